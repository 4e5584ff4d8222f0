"""What `ctxgui explain` says of a `gao` model, and a coupled model in a project."""

import shutil

import pytest

from ctxgui.core.progress import SILENT
from ctxgui.learn.metrics import Scores
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.study import result_tables
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model


@pytest.fixture
def project(trial, tmp_path):
    return Project.open(shutil.copytree(trial.root, tmp_path / "trial"))


def test_the_findings_are_those_of_review_and_only_of_subjects_who_are_held_out(project):
    plan = TrainingPlan("activity", "gao", ("walking", "sitting", "bus"), ("sim01",))
    model = train(project, plan, "doing")
    found = {table.title: table for table in result_tables(project, model, SILENT)}
    assert found["Stages"].rows[1][3] == "F1–F2, F5–F6, F9–F10, F13–F14, F17–F21"
    recalls = found["Before and after the filter"]
    assert (
        "2 subjects that the model never saw" in recalls.caption and "simulated" in recalls.caption
    )
    for column, smoothing in enumerate(("none", "live", "offline"), 2):
        fair = evaluate_model(project, model, smoothing).only(("sim02", "sim03"))
        assert recalls.rows[-1][column] == Scores.of(fair.confusion()).balanced_accuracy
    tree, human = found["Each stage by itself"].rows
    assert tree[1] == recalls.rows[-1][1] > human[1]


def test_a_coupled_model_is_reviewed_after_its_companion_is_deleted(project):
    options = TrainOptions(sensors=("location",), settings={"companion": "activity"})
    train(project, TrainingPlan("indoor_outdoor", options=options), "where")
    project.model_path("activity").unlink()
    evaluation = evaluate_model(project, load_model(project, "where"), "live")
    assert not evaluation.training_subjects
    assert evaluation.protocol.endswith("activity is not refitted")
    assert "Coupled to a copy of activity" in evaluation.fold_model("sim01").model.notes[-1]
