import shutil
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.edit import Track
from ctxgui.core.prediction import Prediction
from ctxgui.core.segment import ACCEPTED, DRAWN, Segment, Segments
from ctxgui.features.changes import Changes
from ctxgui.recognizers import registry
from ctxgui.store.project import Project
from ctxgui.workflows.labelling import proposals as cached
from ctxgui.workflows.labelling.proposals import Proposal, accept, outside, propose, propose_session
from ctxgui.workflows.labelling.queue import Candidate, most_useful
from ctxgui.workflows.labelling.retraining import Supplemented, better_taught, retrain
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.fitting import TrainingPlan, fit_record
from ctxgui.workflows.training.models import TrainedModel, load_model


def proposed(windows, points=(), duration=None):
    """A letter per 4 s window, one second apart; a dash where there is none."""
    starts = np.array([i for i, c in enumerate(windows) if c != "-"], float)
    rows = [[0.9 if c == name else 0.05 for name in "abc"] for c in windows if c != "-"]
    prediction = Prediction(starts, starts + 4, np.array(rows).reshape(-1, 3))
    changes = Changes(np.array(sorted(points), float), np.ones(len(points)))
    return propose(prediction, "abc", changes, duration or len(windows) + 3)


def spans(proposals):
    return [(p.start, p.end, p.class_id) for p in proposals]


def test_an_edge_lies_between_the_centres_of_the_windows_that_differ():
    proposals = proposed("a" * 10 + "b" * 10, duration=23.6)
    assert spans(proposals) == [(0, 11.5, "a"), (11.5, 23.6, "b")]
    assert [p.confidence for p in proposals] == pytest.approx([0.9, 0.9])


def test_an_edge_goes_to_a_change_point_only_within_half_a_window():
    assert proposed("a" * 10 + "b" * 10, [5, 12.7])[0].end == 12.7
    assert proposed("a" * 10 + "b" * 10, [5, 14])[0].end == 11.5


def test_a_flicker_is_bridged_between_like_classes_and_left_empty_between_unlike():
    assert spans(proposed("a" * 10 + "cc" + "a" * 10)) == [(0, 25, "a")]
    assert spans(proposed("a" * 10 + "cc" + "b" * 10)) == [(0, 11.5, "a"), (13.5, 25, "b")]


def test_a_gap_in_the_recording_gets_no_proposal():
    assert spans(proposed("a" * 8 + "-" * 9 + "a" * 5)) == [(0, 11, "a"), (17, 25, "a")]
    assert proposed("---") == ()


def test_a_brief_recording_gets_its_likeliest_class():
    assert spans(proposed("aab")) == [(0, 6, "a")]


@given(
    st.lists(st.tuples(st.sampled_from("abc-"), st.integers(1, 9)), max_size=9),
    st.sets(st.floats(0, 80), max_size=20),
    st.sets(st.integers(0, 80), max_size=6),
)
def test_accepting_fills_only_unlabelled_time_that_windows_cover(runs, points, edges):
    windows = "".join(name * count for name, count in runs)
    proposals = proposed(windows, points)
    assert all(a.end <= b.start for a, b in pairwise(proposals))
    own = Segments(Segment(a, b, "a") for a, b in list(pairwise(sorted(edges)))[::2])
    after = own.changed(accept(own, proposals))
    assert [s for s in after if s.origin == DRAWN] == list(own)
    assert all(a.end <= b.start for a, b in pairwise(after))
    assert not outside(proposals, after)
    for second in range(len(windows) + 9):
        if (span := after.at(second + 0.5)) and span.origin == ACCEPTED:
            assert windows[max(second - 3, 0) : second + 1].strip("-")


def test_a_sliver_beside_a_label_is_not_proposed():
    own = Segments([Segment(0.4, 5, "b")])
    assert spans(outside([Proposal(0, 9, "a", 1.0)], own)) == [(5, 9, "a")]


def test_proposals_follow_the_labels_of_a_simulated_subject_whom_the_model_has_not_seen(trial):
    model, entry = load_model(trial, "activity"), trial.session("sim03")
    labels = Segments().changed(accept(Segments(), propose_session(trial, model, entry)))
    truth = Truth.of(trial).segments(Track(entry.id, "activity"))
    pairs = [(labels.at(time), truth.at(time)) for time in range(299)]
    assert np.mean([bool(a and b and a.class_id == b.class_id) for a, b in pairs]) > 0.7


def test_change_points_are_cached_until_a_clock_is_corrected(trial, tmp_path, monkeypatch):
    project = Project.open(shutil.copytree(trial.root, tmp_path / "trial"))
    entry = project.session("sim01")
    first = cached.session_changes(project, entry).times
    monkeypatch.setattr(cached, "find_changes", lambda *_: Changes.none())
    assert len(first)
    assert np.array_equal(cached.session_changes(project, entry).times, first)
    clocks = {"accelerometer": ClockCorrection(2.0)}
    shifted = entry.with_settings(replace(entry.settings, clocks=clocks))
    assert not len(cached.session_changes(project, shifted).times)


def test_retraining_takes_in_new_subjects_and_writes_no_model(trial):
    chosen, before = load_model(trial, "activity"), trial.stamps()
    learnt = retrain(trial, trial.tier("activity"), chosen, None)
    assert learnt.record.provenance.subjects == ("sim01", "sim02", "sim03")
    assert trial.stamps() == before
    assert retrain(trial, trial.tier("activity"), chosen, learnt) is learnt
    assert better_taught(chosen, learnt) is learnt


def test_a_few_labels_count_at_once_and_the_chosen_model_keeps_the_other_classes(trial):
    chosen = load_model(trial, "activity")
    provenance = replace(chosen.record.provenance, windows=(40, 40))
    record = replace(chosen.record, provenance=provenance)
    few = replace(chosen, record=record, tier=replace(chosen.tier, classes=chosen.tier.classes[:2]))
    assert better_taught(chosen, few) == Supplemented(few, chosen)
    assert better_taught(None, few) is few
    plenty = replace(
        few, record=replace(record, provenance=replace(provenance, windows=(150, 150)))
    )
    assert better_taught(load_model(trial, "starter"), plenty) is plenty


def test_the_chosen_model_proposes_only_what_the_labels_lack(trial):
    chosen, entry = load_model(trial, "activity"), trial.session("sim03")
    plan = TrainingPlan("activity", classes=("standing", "sitting"))
    record = fit_record(trial, plan)
    few = TrainedModel("few", record, registry.get("bayes").restore(record.state), record.tier)
    both = propose_session(trial, Supplemented(few, chosen), entry)
    assert all(a.end <= b.start for a, b in pairwise(both))
    walking = [p for p in propose_session(trial, chosen, entry) if p.class_id == "walking"]
    assert walking and walking == [p for p in both if p.class_id == "walking"]
    assert any(few.tier.by_id(p.class_id) for p in both)


def candidate(name, proposals, own=(), truth=()):
    entry = SimpleNamespace(id=name, subject=name)
    listed = proposals and tuple(Proposal(*p) for p in proposals)
    own, truth = (Segments(Segment(*span) for span in given) for given in (own, truth))
    return Candidate(entry, 100.0, listed, own, truth)


def best(*candidates, passed=None):
    found = most_useful(candidates, passed or {})
    return found and (found.entry.id, found.proposal.start)


def test_the_queue_prefers_doubt_then_subjects_with_few_labels():
    sure, unsure, done = (0, 30, "a", 0.99), (30, 60, "a", 0.6), [(60, 100, "b")]
    assert best(candidate("x", [sure, unsure])) == ("x", 30)
    assert best(candidate("x", [unsure], done, done), candidate("y", [unsure])) == ("y", 30)
    passed = {"x": Segments([Segment(30, 60, "")])}
    assert best(candidate("x", [sure, unsure]), passed=passed) == ("x", 0)


def test_the_queue_puts_a_colleagues_time_last_and_ends():
    sure, unsure, done = (0, 30, "a", 0.99), (30, 60, "a", 0.3), [(30, 60, "a")]
    assert best(candidate("x", [unsure], truth=done), candidate("y", [sure])) == ("y", 0)
    assert best(candidate("x", [unsure], truth=done)) == ("x", 30)
    assert best(candidate("x", [unsure], own=done)) is None


def test_without_a_model_the_queue_leads_to_the_longest_gap():
    assert best(candidate("x", None, own=[(10, 50, "a")])) == ("x", 50)


def test_learning_beside_another_projects_model_keeps_the_orientation(trial):
    starter = load_model(trial, "starter")
    learnt = retrain(trial, trial.tier("activity"), starter, None)
    assert not any(column.oriented for column in starter.features.columns)
    assert learnt.record.choices["orientation"] == "fixed"
