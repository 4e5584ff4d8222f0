"""Damage to each kind of file: the rest works, `check` names it, and its command mends it."""

import json
import os
import shlex
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import h5py
import pytest

from ctxgui.store.backups import back_up
from ctxgui.store.journal import Journal, Notes
from ctxgui.store.project import Project
from ctxgui.system import log, temporary
from tests.store.hardship import DAMAGE, files, label, overwrite, work_of


@pytest.fixture
def project(copy):
    """Moved to an awkward path, with a second annotator, notes, and backups of it all."""
    opened = Project.open(copy.rename(copy.with_name("Kim's trial #2 100%")))
    entry = opened.session("sim02").renamed("monday")
    entry.with_settings(replace(entry.settings, notes="rain"))
    label(opened, "kim", 0, 5)
    for annotator in opened.annotators():
        back_up(opened, annotator)
    return opened


@pytest.fixture
def check(run, project):
    def report(code):
        before = files(project.root)
        document = json.loads(run("check", project.root, "--json", code=code).out)
        assert files(project.root) == before and document["ok"] == (code == 0)
        return document

    return report


def follow(run, finding, **blanks):
    return run(*(blanks.get(word, word) for word in shlex.split(finding["command"])[1:]))


def test_a_moved_project_is_sound(run, check, project):
    report = check(0)
    assert not report["faults"] and not report["notes"] and report["checked"]["sessions"] == 3
    assert "no faults" in run("check", project.root).out
    assert "not a project" in run("check", project.root.parent, code=1).err


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("project.toml", "missing"),
        ("sessions/monday.toml", "missing"),
        ("labels/kim.sqlite", "empty"),
    ],
)
def test_settings_and_labels_come_back_whole(run, check, project, name, damage):
    before = work_of(project), project.settings(), project.session("monday").settings
    DAMAGE[damage](project.root / name)
    if name != "project.toml":
        run("labels", "export", project.root, "-o", "rest.csv")
    (fault,) = check(1)["faults"]
    assert fault["file"] == name
    follow(run, fault)
    assert (work_of(project), project.settings(), project.session("monday").settings) == before


def test_without_backups_a_renamed_session_still_finds_its_labels(run, check, project):
    identity, classes = project.session("monday").id, project.labels("default").classes()
    shutil.rmtree(project.backups_folder)
    for name in ("sessions/monday.toml", "project.toml", "labels/kim.sqlite"):
        overwrite(project.root / name, 0.0)
    assert len(check(1)["faults"]) == 3
    run("mend", project.root)
    assert project.session("monday").id == identity
    assert set(classes) == {(t.id, c.id) for t in project.settings().tiers for c in t.classes}
    assert len(list((project.backups_folder / "damaged").iterdir())) == 3


@pytest.mark.parametrize("damage", ["missing", "cut short"])
def test_a_lost_session_is_imported_again_under_its_corrected_labels(
    run, check, project, trial, damage
):
    entry = project.session("sim01")
    label(project, "default", 0, 100, "skating")
    before = work_of(project)
    DAMAGE[damage](entry.path)
    run("predict", project.root, "--model", "activity", "--session", "monday", "-o", "rest.csv")
    (fault,) = check(1)["faults"]
    entry.path.unlink(missing_ok=True)
    follow(run, fault, RECORDING=trial.root.parent / "sim01.h5")
    assert work_of(project) == before and project.session("sim01").settings == entry.settings


@pytest.mark.parametrize(
    ("name", "dataset"),
    [
        ("sessions/sim01.h5", "streams/gyroscope/channels/y"),
        ("sessions/sim01.h5", "streams/gyroscope/pyramid/0/max"),
        ("models/activity.h5", None),
    ],
)
def test_one_changed_number_is_found(check, project, name, dataset):
    with h5py.File(project.root / name, "r+") as file:
        names = [dataset]
        if not dataset:
            file.visit(names.append)
        floats = (n for n in names if n and getattr(file[n], "dtype", int) in ("f4", "f8"))
        file[next(n for n in floats if file[n].ndim)][-1] += 0.5
    assert [fault["file"] for fault in check(1)["faults"]] == [name]


def test_a_damaged_model_cache_and_colleague_leave_training_possible(run, check, project):
    cached = list((project.root / ".cache" / "arrays").iterdir())
    for path in cached:
        overwrite(path)
    DAMAGE["cut short"](project.model_path("activity"))
    DAMAGE["overwritten"](project.labels("kim").path)
    report = check(1)
    assert len(report["notes"]) == len(cached) > 0
    labels, model = report["faults"]
    assert "kim.sqlite" in follow(run, model, TIER="activity").err
    follow(run, labels)
    run("mend", project.root)


def test_half_an_edit_is_not_read_and_not_touched(check, project, tmp_path):
    path, before = project.labels("default").path, work_of(project)
    with closing(sqlite3.connect(shutil.copy(path, tmp_path), isolation_level=None)) as database:
        database.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM segments")
        database.execute("INSERT INTO edits VALUES (NULL, '', '', zeroblob(500000))")
        for name in (path.name, f"{path.name}-journal"):
            shutil.copy(tmp_path / name, path.parent)
    assert not check(0)["faults"] and work_of(project) == before
    label(project, "kim", 7, 8)
    label(project, "default", 7, 8)
    assert not path.with_name(f"{path.name}-journal").exists()


def test_only_abandoned_temporary_files_are_swept(run, check, project):
    computer, _, rest = temporary.unique_name().split("-")
    names = {
        "dead": f".{computer}-999999999-{rest}.part",
        "old": f".{'a' * 32}.part",
        "alive": f".{temporary.unique_name()}.part",
        "elsewhere": f".{'0' * 8}-999999999-{rest}.part",
        "the user's": ".notes.part",
    }
    paths = {key: project.sessions_folder / name for key, name in names.items()}
    for path in paths.values():
        path.touch()
    for key in ("old", "the user's"):
        os.utime(paths[key], (1e9, 1e9))
    assert len(check(0)["notes"]) == 4
    run("mend", project.root)
    assert [key for key, path in paths.items() if not path.exists()] == ["dead", "old"]


def test_a_listed_backup_is_restored_and_the_restore_taken_back(run, project, tmp_path):
    first = work_of(project)
    (tmp_path / "new.csv").write_text("session,start,end,label,annotator\nsim01,50,60,bus,kim\n")
    run("labels", "import", project.root, "new.csv")
    second = work_of(project)
    listed = json.loads(run("backups", "list", project.root, "--annotator", "KIM", "--json").out)
    assert [backup["labels"] for backup in listed["backups"]] == [2, 1]
    said = run("backups", "restore", project.root, listed["backups"][1]["name"]).out
    assert "removes 1 label" in said and work_of(project) == first
    follow(run, {"command": said.partition("To take it back: ")[2]})
    assert work_of(project) == second
    assert "no such backup" in run("backups", "restore", project.root, "kim", code=1).err


def test_a_phones_journal_is_a_note_until_it_is_damaged(check, project):
    journal, notes = Journal(project.root, "phone"), Notes("id", "walk", "anna", "phone")
    journal.path.parent.mkdir()
    for number in range(1, 9):
        journal.append(bytes(range(number, 200)), number, notes)
    assert "walk" in check(0)["notes"][0]["cause"]
    overwrite(journal.path, size=4)
    assert check(1)["faults"][0]["file"] == "live/phone.journal"


def test_an_unexpected_error_names_the_log_which_stays_small(run, copy, monkeypatch, tmp_path):
    monkeypatch.setenv("CTXGUI_LOG", str(tmp_path / "logs" / "ctxgui.log"))
    monkeypatch.setattr(Project, "settings", lambda self: 1 / 0)
    for _ in range(12):
        log.note("x" * (log.LARGEST_BYTES // 2))
    (message,) = run("info", copy, code=1).err.splitlines()
    assert "ZeroDivisionError" in message and str(log.log_path()) in message
    assert "Traceback" in log.log_path().read_text()
    assert len(list(log.log_path().parent.iterdir())) == 1 + log.OLDER_FILES
