"""Importing on workers, and resuming."""

import pytest

from ctxgui.core.errors import Cancelled
from ctxgui.core.progress import Progress
from ctxgui.parallel import workers
from ctxgui.store import staging
from ctxgui.store.project import Project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import read_tracks
from ctxgui.workflows.training.models import load_model
from ctxgui.workflows.training.windows import cached_features, features_of_sessions


def write_clip(path, level):
    rows = (f"{row / 50},{level},0,9.8" for row in range(100))
    path.write_text("time,acc_x,acc_y,acc_z\n" + "\n".join(rows))


@pytest.fixture
def clips(tmp_path):
    """A manifest of six clips, with a repeat, a missing file and a name that is taken."""
    (folder := tmp_path / "clips").mkdir()
    for number in range(6):
        write_clip(folder / f"{number}.csv", number)
    rows = [f"{number}.csv,,ann" for number in (*range(6), 2, 9)]
    (folder / "manifest.csv").write_text("path,name,subject\n" + "\n".join(rows))
    (folder / "labels.csv").write_text("session,start,end,label\n4,0,1,walk\n1,0,1,run\n4,1,2,sit")
    write_clip(tmp_path / "3.csv", 33)
    return [folder / "manifest.csv", tmp_path / "3.csv", tmp_path / "3.csv"]


def imported(root, sources):
    project, warnings = Project(root), []
    done = import_recordings(
        project, sources, ImportOptions(), Progress(on_warning=warnings.append)
    )
    sessions = [(entry.name, entry.header, entry.settings) for entry in Project(root).sessions()]
    failures = [(source, str(error)) for source, error in done.failures]
    return done.summary(), failures, warnings, sessions, read_tracks(project, "default")


def interrupt(root, sources, at="Reading 4.csv"):
    steps = []
    progress = Progress(lambda share, text: steps.append(text), is_cancelled=lambda: at in steps)
    with pytest.raises(Cancelled):
        import_recordings(Project(root), sources, ImportOptions(), progress)


def test_workers_import_what_one_process_does(clips, tmp_path, monkeypatch):
    alone = imported(tmp_path / "alone", clips)
    assert alone[0].startswith("Imported 7 sessions") and "3_2" in alone[0] and len(alone[1]) == 1
    monkeypatch.setattr(workers, "WORTH_SECONDS", 0.0)
    with workers.using_workers(2):
        assert imported(tmp_path / "spread", clips) == alone
    assert not (tmp_path / "spread" / ".cache" / "imports").exists()


@pytest.mark.parametrize("edited", [False, True])
def test_an_interrupted_import_resumes_unless_its_source_changed(
    clips, tmp_path, monkeypatch, edited
):
    root, written, write = tmp_path / "trial", [], staging.write_session
    monkeypatch.setattr(staging, "WORTH_SECONDS", 0.0)
    interrupt(root, clips)
    assert not Project(root).exists and not Project(root).sessions()
    if edited:
        write_clip(clips[0].with_name("1.csv"), 111)
    expected = imported(tmp_path / "whole", clips)

    def counting(path, recording, progress):
        written.append(recording.session.name)
        return write(path, recording, progress)

    monkeypatch.setattr(staging, "write_session", counting)
    assert imported(root, clips) == expected
    assert written[:2] == (["0", "1"] if edited else ["4", "5"])
    assert not Project(root).staging_folder.exists()


def test_an_import_that_is_cancelled_early_leaves_nothing(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "WORTH_SECONDS", float("inf"))
    interrupt(tmp_path / "trial", clips)
    assert not (tmp_path / "trial").exists()


def test_interrupted_features_resume_from_the_cache(trial, tmp_path):
    features, entries = load_model(trial, "activity").features, trial.sessions()[:2]
    project, steps = Project(tmp_path), []
    progress = Progress(is_cancelled=lambda: bool(cached_features(project, entries[0], features)))
    with pytest.raises(Cancelled):
        list(features_of_sessions(project, entries, features, progress))
    watching = Progress(lambda share, text: steps.append(text))
    assert len(list(features_of_sessions(project, entries, features, watching))) == 2
    assert [step for step in steps if step.startswith("Features")] == ["Features of sim02"]
