import csv
import random
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ctxgui
from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.simulate.journey import simulate_journey
from ctxgui.store.journal import Journal
from ctxgui.store.project import Project
from ctxgui.store.staging import Incoming
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.phones.replaying import replay
from ctxgui.workflows.project.describing import describe_project
from ctxgui.workflows.project.session_edits import as_removed, carry_over
from tests.live.phones import (
    ZERO,
    assert_same_streams,
    files,
    message,
    post_all,
    record,
    wait_until,
    walk,
)


def session_of(receiver, messages):
    post_all(receiver.url, messages)
    (entry,) = receiver.finish()
    return entry


def first_seconds(shared, name, folder):
    """Write the start of a real export to the folder, and return it as a message a second."""
    batches = {}
    folder.mkdir()
    with zipfile.ZipFile(shared / "samples" / "sensor-logger" / f"{name}.zip") as archive:
        for file in archive.namelist():
            lines = archive.read(file).decode().splitlines()[:1000]
            if lines and "seconds_elapsed" in lines[0]:
                lines[1:] = [line for line in lines[1:] if float(line.split(",")[1]) < 3]
                for row in csv.DictReader(lines):
                    time, batch = int(row.pop("time")), float(row.pop("seconds_elapsed")) // 1
                    values = {
                        key: cell if key == "text" else float(cell) for key, cell in row.items()
                    }
                    pushed = {"name": Path(file).stem.lower(), "time": time, "values": values}
                    batches.setdefault(max(batch, 0), []).append(pushed)
            (folder / file).write_text("\n".join(lines))
    return [message(number, batches[key]) for number, key in enumerate(sorted(batches))]


@pytest.mark.parametrize("name", ["android-1.49", "ios-1.15-downstairs", "ios-1.15-early-zero-row"])
def test_a_pushed_recording_is_its_export(listen, shared, tmp_path, name):
    messages, project = first_seconds(shared, name, tmp_path / "export"), Project(tmp_path / "p")
    import_recordings(project, [tmp_path / "export"], ImportOptions())
    pushed, imported = session_of(listen(), messages).open(), project.sessions()[0].open()
    assert_same_streams(pushed.session, imported.session, 2e-6)
    assert abs(pushed.session.duration - imported.session.duration) < 1
    assert not pushed.report.warnings


def test_orientation_gives_an_iphone_away(listen, shared, tmp_path):
    messages = first_seconds(shared, "ios-1.15-downstairs", tmp_path / "export")
    kept = [each for each in messages[0]["payload"] if each["name"] in ("gravity", "orientation")]
    assert (
        session_of(listen("ios"), [message(0, kept)]).open().session.streams[0].matrix("z")[0] > 9
    )
    for each in kept:
        if each["name"] == "gravity":
            each["values"] = {axis: -value for axis, value in each["values"].items()}
    standardised = session_of(listen("standardised"), [message(0, kept)]).open()
    assert standardised.session.streams[0].matrix("z")[0] > 9
    assert not standardised.report.warnings


def test_signs_are_stated_or_the_guess_is_told(listen):
    receiver, flat = listen(), [record("gravity", 0, x=0, y=0, z=-9.8)]
    post_all(receiver.url, [message(0, flat, "unstated")])
    post_all(f"{receiver.url}?platform=ios", [message(0, flat, "by-address")])
    receiver.state_platform("ios")
    post_all(receiver.url, [message(0, flat, "by-option")])
    found = {entry.subject: entry.open() for entry in receiver.finish()}
    ups = {name: each.session.streams[0].matrix("z")[0, 0] > 0 for name, each in found.items()}
    assert ups == {"unstated": False, "by-address": True, "by-option": True}
    assert [name for name, each in found.items() if each.report.warnings] == ["unstated"]
    assert any("signs were assumed" in text for text in receiver.told)


def test_unknown_sensors_and_marks_are_kept(listen):
    receiver = listen()
    payload = [
        record("battery", 0, batteryLevel=0.5, batteryState="full", lowPowerMode=False),
        {"name": "heartrate", "time": ZERO + 10**9, "bpm": 70},
        record("bluetooth", 1, id="AA", rssi=None),
        record("annotation", 0.5, text="door"),
    ]
    entry = session_of(receiver, [message(0, payload)])
    session = entry.open().session
    kinds = {stream.name: stream.kind for stream in session.streams}
    assert kinds == {"bluetooth": "bluetooth", "battery": "other", "heart_rate": "other"}
    assert [c.read()[0] for c in session.stream("battery").channels] == [0.5, "full", "false"]
    marks = ctxgui.open_project(receiver.project.root).labels(entry.name, "annotation")
    assert (list(marks["start"]), list(marks["label"])) == ([0.5], ["door"])


def test_stale_fixes_that_come_first_do_not_stretch_the_session(listen):
    stale = [record("location", -4e7 + step, latitude=1, longitude=1) for step in (0, 1)]
    entry = session_of(listen(), [message(0, stale), *walk(2)])
    assert (entry.header.start.unix_ns, round(entry.header.duration)) == (ZERO, 2)


def test_repeats_disorder_and_a_restart_give_the_clean_session(listen):
    messages = walk(8)
    clean = session_of(listen("clean"), messages)
    muddled = random.Random(1).sample(messages * 2, 16)
    first = session_of(listen("resumed"), messages[4:6])
    first.renamed("mine").with_settings(replace(first.settings, subject="kim"))
    resumed = session_of(listen("resumed"), muddled)
    for entry in (session_of(listen("muddled"), muddled), resumed):
        assert (entry.id, entry.header) == (clean.id, clean.header)
        assert entry.open().report == clean.open().report
    assert (resumed.name, resumed.subject) == ("mine", "kim")


def test_a_resume_never_overwrites_data_that_its_journal_lacks(listen):
    messages, receiver = walk(4), listen()
    first = session_of(receiver, messages[:3]).renamed("mine")
    shutil.rmtree(receiver.project.root / "live")
    second = session_of(listen(), messages[3:])
    assert second.id != first.id
    assert receiver.project.session("mine").header == first.header


def test_labels_stay_on_their_samples_when_the_first_message_comes_last(listen, monkeypatch):
    receiver, messages = listen(), walk(6)
    post_all(receiver.url, messages[2:])
    wait_until(lambda: receiver.entries)
    project, track = receiver.project, Track(next(iter(receiver.entries)), "activity")
    made = Change(added=(Segment(1.0, 2.0, "walking"),))
    answer = Answer(track, 0.0, 3.0, "walking", True)
    project.labels("kim").apply(Edit("", {track: made}, answers_added=(answer,)))
    post_all(receiver.url, messages[:2])
    amend = Journal.amend

    def fail_once_moved(journal, **changes):
        if changes == {"move": None}:
            raise CtxguiError(journal.path, "the disk is full", "Free some.")
        amend(journal, **changes)

    with monkeypatch.context() as patch, pytest.raises(CtxguiError, match="tries again"):
        patch.setattr(Journal, "amend", fail_once_moved)
        receiver.finish()
    recover(project)
    assert project.sessions()[0].id == track.session
    assert project.labels("kim").segments() == {track: [Segment(3.0, 4.0, "walking")]}
    assert project.labels("kim").answers() == [replace(answer, start=2.0, end=5.0)]


def test_a_removed_session_takes_its_journal_along_and_brings_it_back(listen):
    receiver = listen()
    post_all(receiver.url, [*walk(2), *walk(2, "ben")])
    receiver.finish()
    project = receiver.project
    entry, live = project.session("anna_walk"), project.root / "live"
    before, removed = files(live), as_removed(project, entry)
    carry_over(project, entry, entry, removed)
    for folder, device in ((live, "ben"), (removed.path.parent, "anna")):
        (journal,) = folder.glob("*.finished")
        kept = Journal(project.root, journal.stem)
        kept.path = journal
        kept.scan()
        assert kept.notes.device == device
    carry_over(project, None, removed, entry)
    assert files(live) == before and not files(removed.path.parent)


@pytest.fixture
def abandoned(listen, tmp_path):
    """A project as a kill would leave it, and its journal."""
    receiver = listen()
    post_all(receiver.url, walk(3))
    recover(receiver.project)
    assert not receiver.project.session_names()
    root = shutil.copytree(receiver.project.root, tmp_path / "abandoned")
    return Project.open(root), Journal.unfinished(root)[0].path


def test_info_shows_a_journal_and_the_api_recovers_it_despite_a_torn_end(abandoned):
    project, journal = abandoned
    journal.write_bytes(journal.read_bytes()[:-100])
    before = files(project.root)
    (shown,) = describe_project(project)[0]["sessions"]
    assert (shown["name"], shown["streams"][0]["samples"]) == ("anna_walk", 100)
    assert files(project.root) == before
    with pytest.warns(UserWarning, match="Recovered anna_walk"):
        trial = ctxgui.open_project(project.root)
    assert len(trial.samples("anna_walk", "accelerometer")["time"]) == 100
    assert not Journal.unfinished(project.root)


def test_damage_in_the_middle_costs_one_message_and_is_told(abandoned):
    project, journal = abandoned
    data = bytearray(journal.read_bytes())
    data[len(data) // 2] ^= 1
    journal.write_bytes(data)
    recover(project)
    stored = project.sessions()[0].open()
    np.testing.assert_allclose(stored.session.stream("location").times[:], [0.5, 2.5])
    assert "damaged" in stored.report.warnings[0]


def test_a_project_that_cannot_be_written_still_opens(abandoned, monkeypatch):
    project, journal = abandoned

    def refuse(*arguments):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Incoming, "write", refuse)
    with pytest.warns(UserWarning, match="waits to be recovered.*Permission denied"):
        assert ctxgui.open_project(project.root).sessions() == {}
    assert journal.exists()


def test_a_replay_arrives_as_the_session_and_marked_as_simulated(listen, monkeypatch):
    receiver = listen()
    monkeypatch.setenv("http_proxy", receiver.url.replace("http", "unusable"))
    session = simulate_journey(1, duration=25).session
    replay(session, receiver.url, speed=0)
    arrived = receiver.finish()[0].open().session
    silent = replace(session, streams=tuple(s for s in session.streams if s.kind != "audio"))
    assert_same_streams(arrived, silent, 1e-9)
    assert (arrived.simulated, arrived.start) == (True, session.start)


def test_a_refused_replay_says_why_without_the_token(listen):
    session, url = simulate_journey(1, duration=5, kinds=["gyroscope"]).session, listen().url
    with pytest.raises(CtxguiError, match=r"answered 403.*token is wrong") as refused:
        replay(session, f"{url}x", speed=0)
    assert "s3cret" not in str(refused.value)
