import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import Delaunay
from sklearn import metrics

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.editing import paint
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import ACCEPTED, Change, Segments
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.evaluation import errors as reviewing
from ctxgui.workflows.evaluation.comparison import BROKE, FIXED, after_adaptation, contrast
from ctxgui.workflows.evaluation.explanations import excerpts_of, explain
from ctxgui.workflows.evaluation.scatter import class_outline, scatter_of
from ctxgui.workflows.evaluation.validation import cross_validate, evaluate_model
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model

PLAN = TrainingPlan("activity", subjects=("sim01", "sim02"))


@pytest.fixture
def project(reviewed_trial, tmp_path):
    return Project.open(shutil.copytree(reviewed_trial.root, tmp_path / "trial"))


def scored(project, model="activity", smoothing="none"):
    model = load_model(project, model) if isinstance(model, str) else model
    return evaluate_model(project, model, smoothing)


def with_its_choices(project):
    choices = load_model(project, "activity").record.choices
    assert choices.keys() >= {"orientation", "ridge"}
    return replace(PLAN, options=replace(PLAN.options, choices=choices))


def longest_label(project, session):
    track = Track(project.session(session).id, "activity")
    return track, max(Truth.of(project).segments(track).spans, key=lambda span: span.length)


def replace_label(project, track, old, **fields):
    change = Change((old,), (replace(old, **fields),))
    project.labels(DEFAULT_ANNOTATOR).apply(Edit("Test", {track: change}))


def spoil(project, session="sim03"):
    """Give the session's longest label a wrong class; return the track and the label as it was."""
    track, span = longest_label(project, session)
    wrong = next(
        c.id for c in load_model(project, "activity").tier.classes if c.id != span.class_id
    )
    replace_label(project, track, span, class_id=wrong)
    return track, span


def test_a_new_subject_gets_the_stored_model_and_the_others_a_refit(project):
    evaluation = scored(project, smoothing="live")
    expected = cross_validate(project, with_its_choices(project), "live")
    for result in expected.results:
        own = evaluation.result_of(result.entry.id).predictions
        assert own.probabilities == pytest.approx(result.predictions.probabilities, abs=1e-6)
    assert evaluation.fold_model("sim03").trained is evaluation.fold_models.model
    assert evaluation.subjects == ["sim01", "sim02", "sim03"]
    assert not evaluation.training_subjects


def test_a_subjects_own_labels_never_reach_their_fold_model(project):
    before = scored(project)
    spoil(project, "sim01")
    train(project, with_its_choices(project), "activity")
    first, second = (
        (a.predictions.probabilities, b.predictions.probabilities)
        for a, b in zip(before.results[:2], scored(project).results[:2], strict=True)
    )
    assert np.allclose(*first)
    assert not np.allclose(*second)


def test_reopening_fits_nothing_until_the_model_is_trained_again(project, monkeypatch):
    first, fits, fit = scored(project), [], Corpus.fit
    monkeypatch.setattr(Corpus, "fit", lambda *a: fits.append(1) or fit(*a))
    again = scored(project)
    assert again.confusion().tolist() == first.confusion().tolist()
    result = again.results[0]
    restored = again.fold_model("sim01").predict(again.fold_models.table(result.entry), "none")
    assert restored.probabilities == pytest.approx(result.predictions.probabilities)
    assert not fits
    spoil(project, "sim01")
    assert again.against(Truth.of(project)).is_stale
    assert scored(project).is_stale and not fits
    train(project, PLAN, "activity")
    assert not scored(project).is_stale
    assert len(fits) <= 3


def test_the_only_training_subject_is_marked_as_training_data(project):
    evaluation = scored(project, train(project, replace(PLAN, subjects=("sim01",)), "one"))
    assert evaluation.training_subjects == ["sim01"]
    assert "training data, not held out, for sim01" in evaluation.protocol
    assert "training" not in evaluation.only(["sim02"]).protocol


def test_without_labels_it_says_what_to_label(project):
    shutil.rmtree(project.root / "labels")
    with pytest.raises(CtxguiError, match="Label recordings"):
        scored(project)


def test_scores_match_scikit_learn_and_errors_add_up_to_the_matrix(project):
    spoil(project)
    evaluation = scored(project)
    result, scores = evaluation.results[2], evaluation.scores("sim03")
    true, said = result.truth[result.truth >= 0], result.predictions.predicted[result.truth >= 0]
    assert scores.macro_f1 == pytest.approx(
        metrics.f1_score(true, said, labels=np.unique(true), average="macro")
    )
    seconds = np.diag(evaluation.confusion().diagonal()).astype(float)
    for error in reviewing.errors(evaluation):
        seconds[error.true, error.rival] += error.seconds
    assert seconds.tolist() == evaluation.confusion().tolist()


def test_the_share_accepted_from_a_model_is_counted(project):
    track, span = longest_label(project, "sim03")
    replace_label(project, track, span, origin=ACCEPTED)
    evaluation = scored(project)
    windows = evaluation.accepted_fraction * evaluation.confusion().sum()
    assert span.length - 5 <= round(windows) <= span.length - 3


@pytest.mark.parametrize("recognizer", ["bayes", "parviainen", "tree"])
def test_contributions_sum_to_the_log_odds(project, recognizer):
    model = train(project, replace(PLAN, recognizer=recognizer), "model")
    raw, smooth = scored(project, model), scored(project, model, "live")
    error = reviewing.errors(smooth)[0]
    why = explain(smooth, error.result, error.row, error.true, error.rival)

    def log_odds(evaluation):
        chances = evaluation.result_of(error.result.entry.id).predictions.probabilities[error.row]
        floor = 1e-6 if recognizer == "tree" else 1e-300
        return np.log(max(chances[error.rival], floor) / max(chances[error.true], floor))

    assert why.base + why.contributions.sum() == pytest.approx(log_odds(raw), abs=1e-6)
    if recognizer != "tree":
        assert why.contributions.sum() == pytest.approx(log_odds(raw), abs=0.01)
    *lines, (_, total) = why.ledger(5)
    assert total == pytest.approx(log_odds(smooth))
    assert sum(amount for _, amount in lines) == pytest.approx(total, abs=0.1)


def test_neighbours_are_training_windows_of_their_class_and_of_others(project):
    evaluation = scored(project)
    result = evaluation.results[0]
    row = int(np.flatnonzero(result.truth >= 0)[0])
    true = int(result.truth[row])
    why = explain(evaluation, result, row, true, int(true == 0))
    for label, found in zip(why.classes, why.neighbours, strict=True):
        assert [n.distance for n in found] == sorted(n.distance for n in found)
        assert {n.entry.subject for n in found} == {"sim02"}
        for near in found:
            span = evaluation.result_of(near.entry.id).segments.at(near.start + 1e-3)
            assert span.class_id == label.id
    assert why.window in excerpts_of(why)


def test_the_plane_of_a_pair_keeps_all_of_their_separation(project):
    scatter = scatter_of(scored(project), "sim03")

    def separation(own):
        step = own.means[1] - own.means[0]
        return step @ np.linalg.solve(own.covariances[0] + own.covariances[1], step)

    plane = scatter.plane((0, 1))
    assert plane.T @ plane == pytest.approx(np.eye(2))
    assert separation(scatter.on(plane[:, :1])) == pytest.approx(separation(scatter))


def test_the_fraction_inside_is_that_of_the_drawn_outlines(project):
    scatter = scatter_of(scored(project), "sim03")
    flat = scatter.on(scatter.plane((0, 1)))
    inside = [
        Delaunay(class_outline(flat.means[c], flat.covariances[c])).find_simplex(
            flat.points[flat.truth == c]
        )
        >= 0
        for c in (0, 1)
    ]
    assert flat.inside((0, 1)) == pytest.approx(np.concatenate(inside).mean(), abs=0.02)


def test_a_wrong_label_is_the_top_suspect_until_it_is_dismissed(project):
    track, span = spoil(project)
    evaluation = scored(project)
    top = next(s for s in reviewing.suspects(evaluation) if s.result.entry.name == "sim03")
    assert (top.start, top.end, top.classes[1].id) == (span.start, span.end, span.class_id)
    owner, edit = reviewing.dismissal(Truth.of(project), DEFAULT_ANNOTATOR, track, top)
    project.labels(owner).apply(edit)
    after = scored(project)
    assert top.place not in [suspect.place for suspect in reviewing.suspects(after)]
    assert after.confusion().tolist() == evaluation.confusion().tolist()


@pytest.mark.parametrize("shared", [False, True])
def test_someone_elses_label_is_corrected_in_the_consensus(project, shared):
    track, _ = spoil(project)
    span = longest_label(project, "sim03")[1]
    suspect = next(s for s in reviewing.suspects(scored(project)) if s.start == span.start)
    if shared:
        own = paint(Segments(), span.start, span.end, span.class_id)
        project.labels("kim").apply(Edit("Label", {track: own}))
    where = Truth.of(project), "kim", track, suspect
    owner, edit = reviewing.relabelling(*where, "other")
    project.labels(owner).apply(edit)
    assert owner == CONSENSUS
    assert Truth.of(project).segments(track).at(span.start).class_id == "other"
    assert span in project.labels(DEFAULT_ANNOTATOR).segments()[track]


def on_same_windows(result, other):
    """Without the windows that the other model, lacking its sensors there, does not predict."""
    shared = np.isin(result.predictions.ends, other.predictions.ends)
    return replace(result, truth=np.where(shared, result.truth, -1))


def test_fixed_less_broken_is_the_change_in_right_windows(project):
    weak = replace(PLAN, recognizer="parviainen")
    first, second = scored(project, train(project, weak, "weak")), scored(project)
    compared = contrast(first, second)
    first, second = (
        replace(own, results=tuple(map(on_same_windows, own.results, other.results)))
        for own, other in ((first, second), (second, first))
    )
    gained = second.confusion().trace() - first.confusion().trace()
    assert compared.fixed - compared.broken == gained != 0
    for kind, seconds in ((FIXED, compared.fixed), (BROKE, compared.broken)):
        assert sum(own.seconds for own in compared.findings if own.kind == kind) == seconds
    for name in second.subjects:
        assert compared.by_subject[name][1] == pytest.approx(second.scores(name).balanced_accuracy)
    assert compared.pooled[1] == pytest.approx(second.scores().balanced_accuracy)
    other = compared.counterpart(compared.findings[0])
    assert other.result.predictions.predicted[other.row] == other.true
    assert not contrast(first, first).findings


def test_adaptation_is_scored_outside_the_answered_time(project):
    evaluation = scored(project)
    with pytest.raises(CtxguiError, match="answers"):
        after_adaptation(evaluation, [], "em")
    track, span = longest_label(project, "sim01")
    answer = Answer(track, span.start + 5, span.start + 12, span.class_id, True)
    adapted = after_adaptation(evaluation, [answer], "em")
    (result,), before = adapted.results, evaluation.results[0]
    touched = (result.predictions.starts < answer.end) & (result.predictions.ends > answer.start)
    assert result.truth.tolist() == np.where(touched, -1, before.truth).tolist()
    assert not np.allclose(result.predictions.probabilities, before.predictions.probabilities)
    assert list(contrast(evaluation, adapted).by_subject) == ["sim01"]
