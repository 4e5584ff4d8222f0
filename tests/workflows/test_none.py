"""None, from finishing through training and scoring to proposals."""

import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from typer.testing import CliRunner

from ctxgui import Trial
from ctxgui.cli.main import app
from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.core.tier import NONE, Tier
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation import errors
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.models import bind_tier, load_model


def remove(project, wanted):
    file = project.labels("default")
    gone = {t: tuple(s for s in own if wanted(t, s)) for t, own in file.segments().items()}
    file.apply(Edit("Remove", {track: Change(own) for track, own in gone.items()}))


@pytest.fixture(scope="module")
def finished(trial, tmp_path_factory):
    """The trial with walking as none, sitting renamed to "none", and a model `all` of both."""
    project = Project.open(shutil.copytree(trial.root, tmp_path_factory.mktemp("none") / "trial"))
    remove(project, lambda track, s: track.tier == "activity" and s.class_id == "walking")
    tier = project.tier("activity")
    renamed = tier.with_changed(replace(tier.named("sitting"), name="none"))
    project.change_tiers(lambda tiers: tuple(renamed if t == tier else t for t in tiers))
    assert Trial(project.root).finish("activity") == ["sim01", "sim02", "sim03"]
    Trial(project.root).train("activity", "all")
    return project


@pytest.fixture
def project(finished, tmp_path):
    return Project.open(shutil.copytree(finished.root, tmp_path / "trial"))


def test_a_model_learns_none_and_its_predictions_come_back_in(project):
    trial, before = Trial(project.root), project.tiers()
    evaluation = evaluate_model(project, load_model(project, "all"), "none")
    names = [c.name for c in evaluation.tier.classes]
    assert names[-1] == "(none)" and "none" in names
    confusion = evaluation.confusion()
    assert confusion[-1, -1] > 0.6 * confusion[-1].sum() > 0
    assert evaluation.against(Truth.of(project)).confusion().tolist() == confusion.tolist()
    trial.import_predictions(
        trial.predict("all", held_out=True, smoothing="none"), "activity", "back", held_out=True
    )
    assert trial.evaluate("activity", model="back")["confusion"] == confusion.tolist()
    assert project.tiers() == before


def test_none_stays_none_in_another_project():
    own = Tier("t", "t").with_classes(["walk"]).with_none()
    bound = bind_tier(own, [Tier("t", "t").with_classes(["None", "walk"])], by_id=False)
    assert [(c.id, c.name) for c in bound.classes] == [("walk", "walk"), (NONE.id, "(none)")]


def test_a_suspect_is_relabelled_to_none_and_from_none_or_kept(project):
    track, file = Track(project.session("sim03").id, "activity"), project.labels("default")
    truth = Truth.of(project).with_none(track)
    none = max((s for s in truth if s.class_id == NONE.id), key=lambda s: s.length)
    sitting = max((s for s in truth if s.class_id == "sitting"), key=lambda s: s.length)
    file.apply(Edit("Spoil", {track: Change((sitting,), (replace(none, class_id="sitting"),))}))
    evaluation = evaluate_model(project, load_model(project, "all"), "offline")

    def suspect(span):
        found = errors.suspects(evaluation.against(Truth.of(project)))
        own = (s for s in found if s.result.entry.name == "sim03")
        return next((s for s in own if s.start < (span.start + span.end) / 2 < s.end), None)

    missed = suspect(sitting)
    owner, edit = errors.dismissal(Truth.of(project), "default", track, missed)
    file.apply(edit)
    assert owner == "default" and suspect(missed) is None
    for wrong, class_id in ((missed, "sitting"), (suspect(none), NONE.id)):
        file.apply(errors.relabelling(Truth.of(project), "default", track, wrong, class_id)[1])
        assert Truth.of(project).with_none(track).at(wrong.start).class_id == class_id
    assert NONE.id not in {class_id for _, class_id in file.classes()}


def test_proposals_keep_out_of_none_and_of_time_that_is_done(project):
    trial, track = Trial(project.root), Track(project.session("sim03").id, "activity")
    truth = Truth.of(project).with_none(track)
    assert not len(trial.propose("activity")["start"])
    assert trial.finish("activity", ["sim03"], undo=True) == ["sim03"]
    remove(project, lambda own, _: own == track)
    project.labels("default").apply(
        Edit("Label", {track: Change(added=(Segment(0, 9, "standing"),))})
    )
    before = project.stamps()
    table = trial.propose("activity")
    assert project.stamps() == before and set(table["session"]) == {"sim03"}
    spans = list(zip(table["start"], table["end"], strict=True))
    assert spans[0][0] >= 9 and all(a[1] <= b[0] for a, b in pairwise(spans))
    proposed = [any(start <= t < end for start, end in spans) for t in range(9, 299)]
    assert (
        np.mean(np.equal(proposed, [truth.at(t).class_id != NONE.id for t in range(9, 299)])) > 0.8
    )


def test_finishing_asks_whose_time_it_is_among_several(project):
    labels = project.root / "labels"
    shutil.copy(labels / "default.sqlite", labels / "kim.sqlite")
    (labels / "default.sqlite").rename(labels / "lee.sqlite")
    with pytest.raises(CtxguiError, match="--annotator: kim, lee"):
        Trial(project.root).finish("activity")


def test_the_commands_reopen_a_session_and_write_proposals_that_can_be_imported(project, tmp_path):
    track, file = Track(project.session("sim03").id, "activity"), tmp_path / "proposals.csv"
    remove(project, lambda own, _: own == track)
    where = str(project.root), "--tier", "activity"
    for words in (
        ("finish", *where, "--session", "sim03", "--undo"),
        ("propose", *where, "--model", "all", "-o", str(file)),
        ("import", str(project.root), str(file)),
    ):
        assert CliRunner().invoke(app, ["labels", *words]).exit_code == 0
    header, *rows = file.read_text().splitlines()
    assert header == "session,tier,start,end,label,confidence,origin"
    assert track not in project.labels("default").finished()
    assert [s.origin for s in Truth.of(project).with_none(track)] == ["accepted"] * len(rows) != []
