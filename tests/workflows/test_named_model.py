"""Review's figures are those of the model that it names, on real recordings."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

import ctxgui
from ctxgui.core.edit import Edit
from ctxgui.core.segment import Change
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.evaluation.caveats import model_caveats
from ctxgui.workflows.evaluation.comparison import contrast
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.explanations import excerpts_of, explain, value_text
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model
from tests.real_data import hapt, imported

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PLAN = TrainingPlan("activity")


@pytest.fixture(scope="module")
def four_subjects(shared, tmp_path_factory):
    project = hapt(shared, tmp_path_factory.mktemp("hapt"), 4)
    train(project, PLAN, "right")
    return project


@pytest.fixture
def project(four_subjects, tmp_path):
    return Project.open(shutil.copytree(four_subjects.root, tmp_path / "trial"))


def trained_on_wrong_labels(project, wrong_class):
    """Train `wrong` with each label's class replaced, and then put the labels back."""
    labels = project.labels(DEFAULT_ANNOTATOR)
    changes = {
        track: Change.between(own, (replace(s, class_id=wrong_class(s)) for s in own))
        for track, own in labels.segments().items()
        if track.tier == "activity"
    }
    labels.apply(Edit("Spoil", changes))
    model = train(project, PLAN, "wrong")
    labels.apply(Edit("Restore", {track: own.inverse() for track, own in changes.items()}))
    return model


def exchanged(span):
    return {"walking": "lying", "lying": "walking"}.get(span.class_id, span.class_id)


def test_a_model_that_learned_two_classes_exchanged_is_reported_as_wrong(project, tmp_path):
    trained_on_wrong_labels(project, exchanged)
    trial = ctxgui.open_project(project.root)
    stored = trial.evaluate("activity", model="wrong")["balanced_accuracy"]
    held_out = trial.evaluate("activity", model="wrong", held_out=True)["balanced_accuracy"]
    assert stored == pytest.approx(2 / 3, abs=0.02) and 0.5 < held_out <= stored
    trial.report("wrong", tmp_path / "report.html", episodes=0)
    assert f"<b>{held_out:.1%}</b>balanced" in (tmp_path / "report.html").read_text("utf-8")
    assert not len(trial.suspects("wrong")["start"])


def test_mending_seven_labels_shows_in_the_comparison(project):
    left = iter(range(7))

    def seven_wrong(span):
        is_chosen = span.class_id == "sitting" and next(left, None) is not None
        return "standing" if is_chosen else span.class_id

    models = trained_on_wrong_labels(project, seven_wrong), load_model(project, "right")
    compared = contrast(*(evaluate_model(project, model, "live") for model in models))
    assert compared.fixed > compared.broken and compared.pooled[1] > compared.pooled[0] + 0.01


def test_a_file_without_its_labels_and_choices_says_so_beside_the_figure(project):
    trained_on_wrong_labels(project, exchanged)
    assert not model_caveats(evaluate_model(project, load_model(project, "wrong"), "none"))
    said = {}
    for name in ("right", "wrong"):
        with h5py.File(project.model_path(name), "r+") as file:
            del file["training"], file["choices"]
        (said[name],) = model_caveats(evaluate_model(project, load_model(project, name), "none"))
    assert "lacks the choices" in said["right"] and "not this model's" in said["wrong"]


def test_a_training_session_that_has_gone_is_named_as_a_difference(project):
    project.session("exp01_user01").path.unlink()
    (said,) = model_caveats(evaluate_model(project, load_model(project, "right"), "none"))
    assert "lack 1 of the 8 training sessions" in said


def test_a_foreign_model_that_is_simply_wrong_casts_no_doubt_on_labels(project):
    review = Review.of(evaluate_model(project, load_model(project, "starter"), "live"))
    assert sum(habit.contradicted for habit in review.habits) > 2 * len(review.suspects)
    assert "wrong on this data" in review.habits_text


def test_on_transport_like_models_score_alike_and_are_explained_by_what_they_have(shared, tmp_path):
    project = imported(shared / "data" / "transport.zip", tmp_path)
    plan = replace(PLAN, subjects=("p1", "p2", "p4"))
    own = train(project, plan, "own")
    told = TrainOptions(own.record.choices["orientation"], choices=own.record.choices)
    first, second = (
        evaluate_model(project, model, "none", subjects=plan.subjects)
        for model in (own, train(project, replace(plan, options=told), "told"))
    )
    assert first.scores().balanced_accuracy == pytest.approx(
        second.scores().balanced_accuracy, abs=1e-3
    )

    by_sensors = {}
    for error in Review.of(first).errors:
        kinds = frozenset(stream.kind for stream in error.result.entry.open().session.streams)
        by_sensors.setdefault(kinds, error)
    assert len(by_sensors) > 2
    for kinds, error in by_sensors.items():
        why = explain(first, error.result, error.row, error.true, error.rival)
        assert set(np.flatnonzero(why.contributions)) <= set(own.model.scaler.columns)
        assert set(why.sensors()) <= kinds
        assert ("barometer" in why.missing_text()) == ("barometer" not in kinds)
        assert set(excerpts_of(why)) == {why.window, *why.neighbours[0], *why.neighbours[1]}


def test_values_keep_the_digits_that_tell_them_apart():
    assert [value_text(v, "hPa", 0.05) for v in (1021.32, 1021.37)] == [
        "1021.32 hPa",
        "1021.37 hPa",
    ]
    assert [value_text(v, "") for v in (1021.32, 0.012345, 0.0)] == ["1021", "0.0123", "0"]
