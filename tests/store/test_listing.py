"""Large projects: the index of sessions, and labels that are built on demand."""

import copy
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change
from ctxgui.store import labels, sessions
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.truth import read_tracks


@pytest.fixture
def large(trial, tmp_path, monkeypatch):
    """Three sessions count as many here."""
    monkeypatch.setattr(sessions, "FEW_SESSIONS", 2)
    monkeypatch.setattr(labels, "FEW_SEGMENTS", 2)
    return Project(shutil.copytree(trial.root, tmp_path / "trial"))


def test_the_index_spares_reading_all_but_what_has_changed(large, monkeypatch):
    entry = large.session("sim02")
    clocks = {"gyroscope": ClockCorrection(0.1, 1.001)}
    entry.with_settings(replace(entry.settings, notes="ä\n", clocks=clocks))
    first, second, third = large.sessions()
    read, opened = sessions.read_header, []
    monkeypatch.setattr(
        sessions, "read_header", lambda path: opened.append(path.stem) or read(path)
    )
    assert Project(large.root).sessions() == [first, second, third] and not opened

    moved = third.with_settings(replace(third.settings, subject="abe"))
    first.path.write_bytes(b"damaged")
    for project in (large, Project(large.root)):
        entries, (fault,) = project.sessions_and_faults()
        assert entries == [moved, second] and "sim01.h5" in str(fault)
    assert set(opened) == {"sim01", "sim03"}
    second.path.unlink()
    assert large.sessions() == [moved]


@pytest.mark.parametrize(
    "change", [lambda t: t[:200], lambda t: "[]", lambda t: t.replace("id", "")]
)
def test_a_damaged_index_is_only_slower(large, change):
    entries, index = large.sessions(), large.root / ".cache" / "sessions.json"
    index.write_text(change(index.read_text()))
    assert Project(large.root).sessions() == entries


def test_deferred_tracks_are_the_labels_of_the_moment_of_asking(large):
    file, before = large.labels("default"), read_tracks(large, "default")
    tracks = labels.deferred_tracks(file)
    file.apply(Edit("Clear", {track: Change(tuple(own)) for track, own in before.items()}))
    assert copy.deepcopy(tracks) == tracks == before and not file.segments()
    assert [own.covered for own in tracks.values()] == [before[track].covered for track in tracks]


def test_a_damaged_row_is_reported_at_once(large):
    file = large.labels("default")
    with closing(sqlite3.connect(file.path)) as database, database:
        database.execute("UPDATE segments SET end = 'soon' WHERE rowid = 5")
    with pytest.raises(CtxguiError, match="damaged"):
        labels.deferred_tracks(file)
