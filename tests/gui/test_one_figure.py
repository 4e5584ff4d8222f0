"""Every front gives one figure for one model, and one answer to who it was trained on."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ctxgui
from ctxgui.cli.main import main
from ctxgui.core.progress import SILENT
from ctxgui.simulate.journey import simulate_journey
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.training.models import load_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def project(reviewed_trial, tmp_path):
    return Project.open(shutil.copytree(reviewed_trial.root, tmp_path / "trial"))


def printed(capsys, root, model, *options):
    command = ["evaluate", str(root), "--tier", "activity", "--model", str(model), "--json"]
    assert main([*command, *options]) == 0
    return json.loads(capsys.readouterr().out)


def reviewed(view, model):
    view.bench.use_model(str(model))
    view.bench.jobs.finish()
    view.show_workspace("review")
    view.bench.jobs.finish()
    return view.workspace


def test_the_command_the_api_the_report_and_review_agree(window, project, capsys, tmp_path):
    scores = printed(capsys, project.root, "activity", "--held-out")
    assert scores["held_out"] and list(scores["per_subject"]) == ["sim01", "sim02", "sim03"]
    assert scores["confusion"] != printed(capsys, project.root, "activity")["confusion"]

    trial = ctxgui.open_project(project.root)
    assert trial.evaluate("activity", model="activity", held_out=True) == scores

    figure, page = f"{scores['balanced_accuracy']:.1%}", tmp_path / "report.html"
    command = ["report", str(project.root), "--model", "activity", "--episodes", "0"]
    assert main([*command, "-o", str(page)]) == 0
    assert re.search(r"<b>([\d.]+%)</b>balanced accuracy", page.read_text("utf-8"))[1] == figure

    review = reviewed(window.view, "activity")
    assert review.header.headline.text() == figure
    assert review.errors.matrix.counts.tolist() == scores["confusion"]


def test_a_training_subject_in_another_project_is_nowhere_held_out(
    blank_window, project, capsys, tmp_path
):
    recording = simulate_journey(7, duration=200, kinds=["accelerometer", "gyroscope"])
    again = replace(recording, session=replace(recording.session, name="again", subject="sim01"))
    write_session(tmp_path / "again.h5", again, SILENT, with_labels=True)
    other, model = tmp_path / "other", project.model_path("activity")
    trial = ctxgui.create_project(other)
    trial.import_recordings(tmp_path / "again.h5")

    assert not printed(capsys, other, model)["held_out"]
    assert not printed(capsys, other, model, "--held-out")["held_out"]
    with pytest.warns(UserWarning, match="was trained on sim01"):
        assert not trial.evaluate("activity", model=model)["held_out"]
    view = blank_window.open_project(Project.open(other))
    view.bench.catalogue.open(view.bench.catalogue.named("again"))
    assert reviewed(view, model).header.training.isVisible()
    assert view.bench.recognition.has_seen_subject(view.bench.recognition.model)


def test_a_renamed_training_subject_is_still_seen(project):
    entry = project.session("sim01")
    entry.with_settings(replace(entry.settings, subject="anna"))
    seen = load_model(project, "activity").seen_subjects(project.sessions())
    assert "anna" in seen and "sim03" not in seen


def test_the_same_windows_are_unknown_on_the_timeline_in_review_and_in_files(
    blank_window, project, tmp_path
):
    recording = simulate_journey(7, duration=120, kinds=["accelerometer", "gyroscope"])

    def wild(stream):
        shaken = np.where((stream.times[:] > 40) & (stream.times[:] < 60), 40, 1)
        channels = (replace(own, values=own.values[:] * shaken) for own in stream.channels)
        return replace(stream, channels=tuple(channels))

    streams = tuple(map(wild, recording.session.streams))
    session = replace(recording.session, name="wild", subject="wild", streams=streams)
    write_session(
        tmp_path / "wild.h5", replace(recording, session=session), SILENT, with_labels=True
    )
    trial = ctxgui.open_project(project.root)
    trial.import_recordings(tmp_path / "wild.h5")
    written = trial.predict("activity", "wild")["unknown"].tolist()
    assert any(written) and not all(written)

    view = blank_window.open_project(project)
    view.bench.catalogue.open(entry := view.bench.catalogue.named("wild"))
    view.bench.recognition.configure(whole_session=True)
    review = reviewed(view, "activity")
    assert view.bench.recognition.prediction("activity").unknown.tolist() == written
    assert review.review.evaluation.result_of(entry.id).predictions.unknown.tolist() == written
    count = trial.evaluate("activity", model="activity", held_out=True)["unknown"]
    assert f"{count:,} unknown" in review.header.figures.text()
