"""Folders, manifests, patterns and joins: how files become sessions."""

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.formats.join import join
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source
from tests.formats.recordings import (
    START_NS,
    column,
    load,
    load_all,
    sensor_csv,
    sensor_logger,
    sound,
    table,
    write,
    zipped,
)


def outcomes(path, pattern=None):
    """Each entry's session name, or else its error."""
    results = []
    with open_source(path) as source:
        for entry in list_entries(source, ReadOptions(), pattern):
            try:
                results.append(entry.load(SILENT).session.name)
            except CtxguiError as error:
                results.append(error)
    return results


def described(recordings):
    return [
        (r.session.name, r.session.subject, {label.tier: label.label for label in r.labels})
        for r in recordings
    ]


def starts(recording):
    return {stream.name: round(stream.start, 6) for stream in recording.session.streams}


@pytest.mark.parametrize(("name", "inner"), [("walk", ""), ("walk.zip", ""), ("walk.zip", "data/")])
def test_loose_files_are_one_session_with_their_labels(tmp_path, name, inner):
    files = {
        "acc.csv": table(),
        "gyro.csv": table(2.0, sensor="gyro", z=0.1),
        "mic.wav": sound("wav", "pcm_s16le"),
        "Labels.csv": "start,end,tier,label\n1,2,activity,walking\n",
        "SIMULATED.txt": "Not a real recording.",
        "notes.md": "A rainy day.",
        "marks.txt": "0.500000\t1.000000\tdoor\n2.000000\t3.000000\tdoor\n" * 3,
    }
    recording = load(write(tmp_path / name, {inner + file: files[file] for file in files}))
    assert (recording.session.name, recording.session.simulated) == ("walk", True)
    assert starts(recording) == {"accelerometer": 0, "gyroscope": 2, "audio": 0}
    assert [(x.start, x.end, x.label) for x in recording.labels] == [(1, 2, "walking")]
    (warning,) = recording.report.warnings
    assert "marks.txt, notes.md" in warning


@pytest.mark.parametrize("origin", [5000, 1_700_000_000])
def test_tables_and_labels_stay_together_on_a_clock_that_starts_late(tmp_path, origin):
    files = {
        "acc.csv": table(origin),
        "gyro.csv": table(origin + 2, sensor="gyro", z=0.1),
        "mic.wav": sound("wav", "pcm_s16le"),
        "labels.csv": f"start,end,label\n{origin + 1},{origin + 3},walking\n",
    }
    recording = load(write(tmp_path / "walk", files))
    assert starts(recording) == {"accelerometer": 0, "gyroscope": 2, "audio": 0}
    assert not any("audio" in warning or "mic" in warning for warning in recording.report.warnings)
    assert [(label.start, label.end) for label in recording.labels] == [(1, 3)]


def test_a_log_split_into_files_is_one_stream(tmp_path):
    recording = load(write(tmp_path / "walk", {"1.csv": table(0, 900), "2.csv": table(90, 100)}))
    np.testing.assert_allclose(
        recording.session.stream("accelerometer").times, np.arange(1000) / 10
    )


def test_clips_in_one_folder_point_to_the_pattern_that_parts_them(tmp_path):
    clips = write(tmp_path / "clips", {"a.csv": table(), "b.csv": table(z=9.7)})
    assert "--pattern" in load(clips).report.warnings[-1]
    assert outcomes(clips, "{name}") == ["a", "b"]


def test_exports_in_a_folder_are_a_batch_in_which_one_may_fail(tmp_path):
    export = zipped(sensor_logger())
    files = {"a.zip": export, "b.zip": export[:200], "more/c": sensor_logger()}
    first, error, last = outcomes(write(tmp_path / "trial", files))
    assert (first, last) == ("a", "c")
    assert error.where.endswith("b.zip")


def test_labels_beside_a_batch_go_to_the_sessions_they_name(tmp_path):
    labels = "session,start,end,label\nb,0,1,sitting\n"
    files = {"a.zip": sensor_logger(), "b.zip": sensor_logger(), "labels.csv": labels}
    assert [len(r.labels) for r in load_all(write(tmp_path / "trial", files))] == [0, 1]


def test_a_manifest_names_and_labels_its_recordings(tmp_path):
    files = {
        "manifest.csv": "Path;Name;Subject;Rate;Activity;road\n"
        "raw\\A.csv;one;ann;12,5;walking;\nb;;bob;;;worn\n",
        "raw/a.csv": "acc_z\n" + "9.8\n" * 25,
        "b/acc.csv": table(),
        "b/labels.csv": "start,end,tier,label\n0,1,activity,sitting\n",
    }
    trial = write(tmp_path / "trial", files)
    recordings = load_all(trial)
    assert described(recordings) == [
        ("one", "ann", {"activity": "walking"}),
        ("b", "bob", {"activity": "sitting", "road": "worn"}),
    ]
    assert recordings[0].labels[0].end == 2
    assert described(load_all(trial / "manifest.csv")) == described(recordings)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("../outside.csv,bad,", "leaves"),
        ("/outside.csv,bad,", "leaves"),
        ("C:\\outside.csv,bad,", "leaves"),
        ("missing.csv,bad,", "there is no"),
        (".,bad,", "names no file"),
        ("manifest.csv,bad,", "is a manifest"),
        ("a.csv,good,", "also on line 2"),
        ("a.csv,bad,fast", "not a number"),
        ("a.csv,bad,0", "the rate is 0"),
    ],
)
def test_a_bad_row_of_a_manifest_fails_alone(tmp_path, row, cause):
    write(tmp_path / "outside.csv", table())
    files = {"manifest.csv": f"path,name,rate\na.csv,good,\n{row}\n", "a.csv": table()}
    good, error = outcomes(write(tmp_path / "trial", files))
    assert good == "good"
    assert cause in error.cause
    assert error.where.endswith("line 3")


@pytest.mark.parametrize("name", ["my_trial", "my_trial.zip"])
def test_a_pattern_takes_subjects_and_labels_from_paths(tmp_path, name):
    files = {
        "ann/walking_2024_01.csv": table(),
        "ann/sitting_2.zip": zipped(sensor_logger()),
        "ann/readme.txt": "Notes.",
        **{f"bob/running_1/{file}": text for file, text in sensor_logger().items()},
    }
    recordings = load_all(write(tmp_path / name, files), "{subject}/{activity}_*")
    assert described(recordings) == [
        ("sitting_2", "ann", {"activity": "sitting"}),
        ("walking_2024_01", "ann", {"activity": "walking"}),
        ("running_1", "bob", {"activity": "running"}),
    ]
    assert "ann/readme.txt" in recordings[0].report.warnings[-1]


@pytest.mark.parametrize("part", ["ann", "ann/walking_1.csv"])
def test_a_pattern_may_reach_above_the_source(tmp_path, part):
    write(tmp_path / "ann" / "walking_1.csv", table())
    recordings = load_all(tmp_path / part, "{subject}/{activity}_{name}.csv")
    assert described(recordings) == [("1", "ann", {"activity": "walking"})]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("{a}+{b}", "no path matches"), ("{a", "not valid"), ("{a}/{a}", "not valid")],
)
def test_a_pattern_that_cannot_work_says_why(tmp_path, pattern, cause):
    with pytest.raises(CtxguiError, match=cause):
        load_all(write(tmp_path / "trial", {"a.csv": table()}), pattern)


def export_at(tmp_path, seconds):
    start = START_NS + round(seconds * 1e9)
    files = sensor_logger(start_ns=start) | {
        "WiFi.csv": sensor_csv("bssid,level", [(0, f"at {seconds},-50")], start),
        "Annotation.csv": sensor_csv("text", [(1.5, "door")], start),
    }
    return load(write(tmp_path / f"at {seconds}.zip", files))


def test_recordings_join_by_their_clocks(tmp_path):
    joined = join([export_at(tmp_path, 10), export_at(tmp_path, 0)], "both")
    assert joined.session.start.unix_ns == START_NS
    assert list(joined.session.stream("wifi").times[:]) == [0, 10]
    assert list(column(joined, "wifi", "bssid")) == ["at 0", "at 10"]
    assert len(joined.session.stream("accelerometer")) == 40
    assert sorted(label.start for label in joined.labels) == [1.5, 11.5]
    assert joined.report.warnings == []


def test_adding_to_a_session_never_moves_its_zero(tmp_path):
    present = export_at(tmp_path, 10)
    joined = join([present, export_at(tmp_path, 9)], "both", keep_start=True)
    assert joined.session.start == present.session.start
    assert [label.start for label in joined.labels] == [1.5, 0.5]
    assert joined.report.rows["gravity"] == {"dropped: before the start": 10}
    assert starts(joined)["gravity_2"] == 0
    with pytest.raises(CtxguiError, match="before the session starts"):
        join([present, export_at(tmp_path, 0)], "both", keep_start=True)


def test_a_recording_without_a_clock_joins_at_the_start_with_a_warning(tmp_path):
    undated = load(write(tmp_path / "gyro.csv", table(sensor="gyro", z=0.1)))
    joined = join([export_at(tmp_path, 0), undated], "both")
    assert starts(joined)["gyroscope"] == 0
    assert "No date and time in gyro" in joined.report.warnings[0]
