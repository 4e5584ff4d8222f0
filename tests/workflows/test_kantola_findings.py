import pytest

from ctxgui.core.progress import SILENT
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.study import result_tables
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model


def test_findings_of_one_subject_and_of_a_model_from_elsewhere(trial, tmp_path):
    home, away = Project(tmp_path / "home"), Project(tmp_path / "away")
    for project, name in ((home, "sim01"), (away, "sim02")):
        import_recordings(project, [trial.root.parent / f"{name}.h5"], ImportOptions())
    model = train(home, TrainingPlan("activity", "kantola", ("walking", "bus")), "k")

    theory, window, subject, transitions, road = result_tables(home, model, SILENT)
    for table in (theory, window, transitions):
        assert [row[0] for row in table.rows] == ["walking", "bus"]
        assert [sum(row[1:]) for row in table.rows] == pytest.approx([1, 1])
    assert "simulated" in window.caption and "Simulated: sim01" in road.caption
    assert not subject.rows and "second subject" in subject.caption

    _, window, subject, *_ = result_tables(away, load_model(away, home.model_path("k")), SILENT)
    assert not window.rows and "lacks the labels" in window.caption
    assert len(subject.rows) == 2 and "never saw" in subject.caption
