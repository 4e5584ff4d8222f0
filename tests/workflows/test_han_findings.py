"""What `ctxgui explain` reports of a `han` model, on simulated commutes."""

from dataclasses import replace

import pytest

from ctxgui.core.progress import SILENT
from ctxgui.recognizers.base import TrainOptions
from ctxgui.workflows.evaluation.study import result_tables
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model
from tests.recognizers.commute import SETTINGS, commuters

OPTIONS = TrainOptions("any", settings={**SETTINGS, "features": 6})
PLAN = TrainingPlan("context", "han", options=OPTIONS)


def findings(project, model):
    return {table.title: table for table in result_tables(project, model, SILENT)}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = commuters(tmp_path_factory.mktemp("han"), (1, 2))
    train(project, PLAN, "han")
    return project


def test_reports_stages_sensors_and_families_held_out(project):
    found = findings(project, load_model(project, "han"))
    assert [row[1] for row in found["The cascade"].rows] == ["yes"] * 5
    assert [row[2] for row in found["Selected features"].rows] == [1, 2, 3, 4, 5, 6]
    (_, microphone, seconds, _), (_, gps, *_), _ = found["Sensors needed"].rows
    assert microphone == pytest.approx(seconds / 288)
    assert 0.03 < microphone < 0.2 < 4 / 9 - 0.1 < gps < 4 / 9 + 0.1
    _, _, _, before, after = {row[0]: row for row in found["Which stage decided"].rows}["sound"]
    assert before < 0.9 < after
    families = found["Feature families"]
    assert [row[0] for row in families.rows] == ["1", "2", "All"]
    assert all(0.4 < score < 0.95 for score in families.rows[-1][1:])
    assert [row[0] for row in found["Gain from selection"].rows] == ["frequency", "time", "LPC"]
    for title in ("Sensors needed", "Which stage decided", "Feature families"):
        assert "simulated" in found[title].caption
        assert "not held out" not in found[title].caption


def test_one_subject_is_said_not_to_be_held_out(tmp_path):
    project = commuters(tmp_path, (1,))
    found = findings(project, train(project, PLAN, "han"))
    assert "not held out" in found["Which stage decided"].caption
    assert "stretches of time" in found["Feature families"].caption


def test_a_model_from_another_project_needs_no_labels(project, trial):
    found = findings(trial, load_model(trial, project.model_path("han")))
    assert found["Sensors needed"].rows[1][1] > 0
    assert not found["Feature families"].rows


def test_sound_alone_always_needs_the_microphone(project):
    plan = replace(PLAN, options=TrainOptions(sensors=("audio",)))
    found = findings(project, train(project, plan, "sound"))
    assert [row[1] for row in found["Sensors needed"].rows] == [1, 0, 0]
    assert not found["Selected features"].rows
