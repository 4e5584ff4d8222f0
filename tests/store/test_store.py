import shutil
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import RegularTimes
from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.core.recording import Recording
from ctxgui.core.segment import Change, Segment
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.store.files import file_stem, name_of
from ctxgui.store.labels import ConflictError, LabelFile
from ctxgui.store.project import Project
from ctxgui.store.session_file import read_session, write_session
from ctxgui.workflows.training.models import load_model

TRACK = Track("s", "t")


@pytest.fixture
def copy(trial, tmp_path):
    return Project.open(shutil.copytree(trial.root, tmp_path / "moved elsewhere"))


@pytest.fixture
def written(tmp_path):
    random = np.random.default_rng(0)
    times = np.cumsum(random.uniform(0.009, 0.011, 5000))
    times[3000:] += 60
    sound = random.integers(-(2**15), 2**15, 8000) / 2**15
    streams = (
        Stream.of(
            "accelerometer", times, dict(zip("xyz", random.normal(size=(3, 5000)), strict=True))
        ),
        Stream.of("audio", RegularTimes(0.5, 8000, 8000), {"amplitude": sound}),
        Stream.of(
            "wifi", np.zeros(2), {"bssid": ["a", "b"], "ssid": ["咖啡", ""], "rssi": [-50, np.nan]}
        ),
        Stream.of("other", np.zeros(1), {"a/b": [1e15 + 1], ".": [2.0]}, name="../odd"),
    )
    session = Session("walk", streams, "anna", StartTime(1_700_000_000_123_456_789, 7200))
    write_session(tmp_path / "walk.h5", Recording(session), SILENT)
    return session, tmp_path / "walk.h5"


def test_a_session_reads_back_exactly(written):
    session, path = written
    stored = read_session(path, {})
    assert stored.session.start == session.start
    for before, after in zip(session.streams, stored.session.streams, strict=True):
        assert (after.name, after.kind) == (before.name, before.kind)
        np.testing.assert_array_equal(after.times[:], before.times[:])
        for old, new in zip(before.channels, after.channels, strict=True):
            assert (new.name, new.unit) == (old.name, old.unit)
            np.testing.assert_array_equal(new.read(), old.read())
    np.testing.assert_array_equal(
        stored.summaries["accelerometer"].gaps, [session.streams[0].times[2999:3001]]
    )


def test_plain_h5py_reads_the_documented_layout(written):
    session, path = written
    with h5py.File(path) as file:
        x, sound = (
            file["streams/accelerometer/channels/x"],
            file["streams/audio/channels/amplitude"],
        )
        assert x.attrs["unit"] == "m/s²"
        np.testing.assert_array_equal(x, session.streams[0].channels[0].values)
        np.testing.assert_array_equal(
            sound[:] * sound.attrs["scale"], session.streams[1].channels[0].values
        )
        assert (
            file["streams/wifi/categories/ssid"].asstr()[file["streams/wifi/channels/ssid"][0]]
            == "咖啡"
        )


def test_a_clock_correction_moves_times_and_gaps(written):
    session, path = written
    stored = read_session(path, {"accelerometer": ClockCorrection(2.0, 1.5)})
    np.testing.assert_allclose(
        stored.session.streams[0].times[:], 2 + 1.5 * session.streams[0].times
    )
    assert (
        stored.summaries["accelerometer"].gaps[0, 0]
        == stored.session.streams[0].times[2999:3000][0]
    )


@given(st.text(min_size=1, max_size=20).filter(str.strip))
def test_any_name_is_one_visible_file_and_comes_back(tmp_path_factory, name):
    folder = tmp_path_factory.getbasetemp()
    path = folder / f"{file_stem(name)}.h5"
    assert path.parent == folder and not path.name.startswith(".")
    assert name_of(path) == name


def test_a_stale_edit_is_refused_whole(tmp_path):
    file = LabelFile(tmp_path / "kim.sqlite", ())
    file.apply(Edit("first", {TRACK: Change(added=(Segment(0, 10, "a"),))}))
    overlapping = Change(added=(Segment(20, 30, "b"), Segment(5, 15, "b")))
    for change in (overlapping, Change(removed=(Segment(0, 10, "b"),))):
        with pytest.raises(ConflictError):
            file.apply(Edit("stale", {TRACK: change}))
    assert file.segments() == {TRACK: [Segment(0, 10, "a")]}
    assert file.revision() == 1


def test_newer_files_of_every_kind_are_refused(copy):
    for path in (copy.model_path("activity"), copy.sessions_folder / "sim01.h5"):
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    with closing(sqlite3.connect(copy.labels("default").path)) as database:
        database.execute("PRAGMA user_version = 99")
    for read in (
        lambda: load_model(copy, "activity"),
        lambda: copy.session("sim01"),
        copy.labels("default").segments,
    ):
        with pytest.raises(CtxguiError, match=r"version 99.*Upgrade"):
            read()
    settings = copy.root / "project.toml"
    settings.write_text(settings.read_text().replace("format_version = 1", "format_version = 99"))
    with pytest.raises(CtxguiError, match=r"project\.toml.*version 99"):
        Project.open(copy.root)


def test_a_damaged_session_leaves_the_others_readable(copy):
    path = copy.sessions_folder / "sim02.h5"
    path.write_bytes(path.read_bytes()[:5000])
    entries, faults = copy.sessions_and_faults()
    assert [entry.name for entry in entries] == ["sim01", "sim03"]
    assert "sim02.h5" in str(faults[0])


def test_renaming_a_session_keeps_its_labels(copy):
    entry = copy.session("sim01")
    before = copy.labels("default").segments(entry.id)
    entry.renamed("Monday: <bus>/tram")
    assert (
        before and copy.labels("default").segments(copy.session("Monday: <bus>/tram").id) == before
    )
