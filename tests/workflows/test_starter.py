import shutil

import numpy as np
import pytest

from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.project.model_list import list_models
from ctxgui.workflows.training import starter
from ctxgui.workflows.training.models import load_model, save_model


def test_it_ships_parameters_with_their_credit_and_no_windows(trial):
    model, path = load_model(trial, "starter"), starter.starter_path()
    assert set(model.classes) == {
        "walking",
        "running",
        "upstairs",
        "downstairs",
        "sitting",
        "standing",
    }
    assert not len(model.with_gaussians().space.points)
    assert starter.CREDIT in model.model.notes
    assert "Permission is hereby granted" in path.with_name("starter-LICENSE.txt").read_text(
        "utf-8"
    )
    assert path.stat().st_size < 1_500_000


def test_its_features_are_those_that_this_version_computes(trial):
    """If this fails, run scripts/make_starter_model.py."""
    model = load_model(trial, "starter")
    assert model.record.provenance.options["features"] == model.features.key


def test_it_judges_every_window_of_a_new_recording(trial):
    model = load_model(trial, "starter")
    (output,) = predict_sessions(trial, model, [trial.session("sim03")], "none")
    assert len(output) > 280 and output.probabilities.sum(axis=1) == pytest.approx(1)
    assert len(np.unique(output.predicted)) > 1


def test_it_sees_stairs_in_a_real_recording_from_another_app(shared, tmp_path):
    project = Project(tmp_path / "own")
    source = shared / "samples" / "sensor-logger" / "ios-1.15-downstairs.zip"
    import_recordings(project, [source], ImportOptions())
    model = load_model(project, "starter")
    (output,) = predict_sessions(project, model, project.sessions(), "live")
    assert model.classes[np.bincount(output.predicted).argmax()] == "downstairs"


def test_a_projects_own_model_of_that_name_comes_first(trial, tmp_path):
    project = Project.open(shutil.copytree(trial.root, tmp_path / "trial"))
    assert [(m.name, m.built_in) for m in list_models(project)] == [
        ("activity", False),
        ("starter", True),
    ]
    save_model(project, "starter", load_model(project, "activity").record)
    assert load_model(project, "starter").record.provenance.simulated
    assert [m.built_in for m in list_models(project)] == [False, False]
