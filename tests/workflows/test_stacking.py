"""One model's likelihoods as features of another. The recordings are simulated."""

import shutil

import numpy as np
import pytest

import ctxgui
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.recognizers import parviainen, registry
from ctxgui.recognizers.base import (
    AdaptiveModel,
    Feedback,
    ModelWithGaussians,
    TrainOptions,
    state_digest,
)
from ctxgui.recognizers.stacking import StackedFeatures
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.evaluation.validation import cross_validate, evaluate_model
from ctxgui.workflows.training.contract import DEFAULTS, as_stored, gait, without
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model

EVERYONE = {"sim01", "sim02", "sim03"}


def plan(recognizer="parviainen", subjects=None, feeder="lower", **settings):
    options = TrainOptions(sensors=("location",), settings={"feeder": feeder, **settings})
    return TrainingPlan("activity", recognizer, None, subjects, options)


def train_lower(project, name="lower", subjects=None, recognizer="parviainen", **settings):
    options = TrainOptions(sensors=("accelerometer",), settings=settings)
    return train(project, TrainingPlan("activity", recognizer, None, subjects, options), name)


@pytest.fixture
def project(trial, tmp_path):
    """The trial, with a model `lower` of all three subjects' acceleration."""
    project = Project.open(shutil.copytree(trial.root, tmp_path / "trial"))
    train_lower(project)
    return project


@pytest.fixture
def readings(project, monkeypatch):
    """For each session that a feeder classifies: its subject, and whom that feeder learnt from."""
    taught, found = {}, []
    fit, fed = Corpus.fit, StackedFeatures.fed
    features = load_model(project, "lower").features
    # A subject is known by the values of their windows.
    marks = {e.subject: features.extract(e.open().session).values[:, 0] for e in project.sessions()}

    def fitting(corpus, held, progress):
        model, columns = fit(corpus, held, progress)
        taught[model] = {e.subject for i, (e, _) in enumerate(corpus.labelled) if i not in held}
        return model, columns

    def feeding(self, table, feeder):
        own = self.theirs(table).values[:, 0]
        subject = max(marks, key=lambda name: np.isin(own, marks[name]).sum())
        found.append((subject, taught.get(feeder.model, EVERYONE)))
        return fed(self, table, feeder)

    monkeypatch.setattr(Corpus, "fit", fitting)
    monkeypatch.setattr(StackedFeatures, "fed", feeding)
    return found


def test_no_feeder_in_cross_validation_has_met_the_subject_that_it_reads(project, readings):
    found = cross_validate(project, plan(), "none")
    assert {subject for subject, _ in readings} == EVERYONE and "refitted" not in found.protocol
    assert all(subject not in taught for subject, taught in readings)
    # Each fold reads its two training subjects without the held-out one too.
    assert {len(taught) for _, taught in readings} == {1, 2}


def test_the_upper_model_learns_from_held_out_likelihoods(project, readings):
    train(project, plan(), "upper")
    assert sorted(readings) == [(name, EVERYONE - {name}) for name in sorted(EVERYONE)]


@pytest.mark.parametrize("subjects", [None, ("sim01", "sim02")])
def test_a_fold_models_feeder_is_the_one_trained_without_its_subject(project, subjects):
    model = train(project, plan(subjects=subjects), "upper")
    wanted = train_lower(project, "two", ("sim01", "sim02")).model
    project.model_path("lower").unlink()
    for _ in ("fitted", "from the cache"):
        fold = FoldModels(project, model).of("sim03")
        assert fold.origin.held_out and fold.origin.kind == "fold model"
        assert state_digest(fold.model.feeder.model.state()) == state_digest(wanted.state())
    assert state_digest(model.model.feeder.model.state()) != state_digest(wanted.state())


def test_a_feeder_of_a_feeder_is_refitted_too(project):
    train(project, plan(), "middle")
    model = train(project, plan("tree", feeder="middle", features="parviainen"), "upper")
    wanted = train_lower(project, "two", ("sim01", "sim02")).model
    lowest = FoldModels(project, model).of("sim03").model.feeder.model.feeder.model
    assert state_digest(lowest.state()) == state_digest(wanted.state())


def test_review_gives_the_figures_of_cross_validation_and_the_feeder_helps(project):
    stacked = evaluate_model(project, train(project, plan(), "upper"), "none").scores()
    assert stacked.accuracy == cross_validate(project, plan(), "none").scores().accuracy
    assert stacked.accuracy > cross_validate(project, plan(feeder=""), "none").scores().accuracy


def test_a_feeder_that_cannot_do_without_the_subject_gives_no_held_out_figure(project):
    train_lower(project, subjects=("sim03",))
    with pytest.raises(CtxguiError, match="without sim03"):
        cross_validate(project, plan(), "none")
    model = train(project, plan(), "upper")
    assert "may trust it too much" in model.notes[-1]
    assert not FoldModels(project, model).of("sim03").origin.held_out


@pytest.mark.parametrize(("recognizer", "lower"), [("bayes", "kantola"), ("svm", "parviainen")])
def test_a_stacked_model_stands_alone_adapts_and_live_equals_batch(project, recognizer, lower):
    train_lower(project, recognizer=lower)
    original = train(project, plan(recognizer), "upper").model
    model = registry.restore(recognizer, as_stored(original.state()))
    session = without(project.session("sim03").open().session, 50, 60, ["accelerometer"])
    live = Prediction.empty(0)
    for until in range(7, 92, 7):
        table = model.features.extract(without(session, until + 0.01, np.inf), until - 7, until)
        live = live.followed_by(model.classify(table, "live", live if len(live) else None))
    table = original.features.extract(session, until=91)
    np.testing.assert_array_equal(
        live.probabilities, original.classify(table, "live").probabilities
    )
    assert model.missing_sensors(table)["accelerometer"][table.ends == 55].all()
    assert isinstance(model, AdaptiveModel) == (recognizer == "bayes")
    if recognizer == "bayes":
        adapted = model.adapt(
            Feedback(table.take(slice(9)), np.ones(9), np.ones(9), np.ones(9)), "em"
        )
        assert isinstance(adapted, ModelWithGaussians)
        assert not np.allclose(adapted.space.means, model.space.means)


def test_imported_predictions_and_the_model_itself_cannot_feed(project):
    trial = ctxgui.open_project(project.root)
    with pytest.warns(UserWarning):
        trial.import_predictions(trial.predict("lower"), "activity", "theirs")
    with pytest.raises(CtxguiError, match="imported predictions"):
        train(project, plan(feeder="theirs"), "upper")
    with pytest.raises(CtxguiError, match="the one that feeds it"):
        train(project, plan(), "lower")


@pytest.mark.parametrize("name", ["tree", "svm"])
def test_the_baselines_take_the_papers_features_when_asked(project, name):
    papers = train_lower(project, "baseline", recognizer=name, features="parviainen").features
    assert papers == load_model(project, "lower").features
    usual = registry.get(name).choose_features([gait(1)], DEFAULTS)
    assert usual != parviainen.choose_features([gait(1)], DEFAULTS)
