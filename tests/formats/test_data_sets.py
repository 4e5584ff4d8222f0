"""The public data sets, against values read from their files without ctxgui."""

import csv
import io
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest

from ctxgui.core.progress import SILENT
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source
from tests.formats.recordings import column, load, load_all, write


@contextmanager
def data_set(shared, name):
    path = shared / "data" / f"{name}.zip"
    with open_source(path) as source, zipfile.ZipFile(path) as archive:
        yield list_entries(source, ReadOptions()), archive


def rows_of(archive, name):
    return list(csv.DictReader(io.StringIO(archive.read(name).decode())))


def test_hapt_is_in_metres_with_labels_counted_from_one(shared):
    with data_set(shared, "hapt") as (entries, archive):
        assert len(entries) == sum("/acc_" in name for name in archive.namelist())
        assert all(entry.named for entry in entries)
        recording = entries[-1].load(SILENT)
        raw = np.loadtxt(archive.open("RawData/acc_exp41_user20.txt"))
        marks = np.loadtxt(archive.open("RawData/labels.txt"))
        session = recording.session
        assert (session.name, session.subject) == ("exp41_user20", "user20")
        assert session.duration == pytest.approx(len(raw) / 50)
        np.testing.assert_allclose(session.streams[0].matrix("xyz"), raw * 9.80665, atol=1e-5)
    marks = marks[marks[:, 0] == 41]
    spans = [(label.start, label.end) for label in recording.labels]
    np.testing.assert_allclose(spans, (marks[:, 3:] - [1, 0]) / 50)
    classes = dict(zip(marks[:, 2], ((x.tier, x.label) for x in recording.labels), strict=True))
    assert classes[2] == ("activity", "upstairs")
    assert classes[6] == ("activity", "lying")
    assert classes[7] == ("transition", "stand_to_sit")


def test_motionsense_has_android_signs_and_its_folder_as_label(shared):
    path = "A_DeviceMotion_data/jog_16/sub_3.csv"
    with data_set(shared, "motionsense") as (entries, archive):
        assert len(entries) == 240
        recording = next(entry for entry in entries if entry.path == path).load(SILENT)
        rows = rows_of(archive, path)
        total = [-9.80665 * (float(r["gravity.y"]) + float(r["userAcceleration.y"])) for r in rows]
        np.testing.assert_allclose(column(recording, "accelerometer", "y"), total, atol=1e-4)
        turning = [float(row["rotationRate.x"]) for row in rows]
        np.testing.assert_allclose(column(recording, "gyroscope", "x"), turning, atol=1e-5)
    assert (recording.session.name, recording.session.subject) == ("jog_16_sub_3", "sub_3")
    (label,) = recording.labels
    assert (label.tier, label.label, label.start) == ("activity", "running", 0)
    assert label.end == pytest.approx(len(rows) / 50)


@pytest.mark.parametrize("name", ["part", "part.zip"])
def test_a_subset_of_either_data_set_is_found_inside_other_folders(tmp_path, name):
    sensors = ("gravity", "rotationRate", "userAcceleration")
    header = "," + ",".join(f"{sensor}.{axis}" for sensor in sensors for axis in "xyz")
    files = {
        "a/HAPT Data Set/RawData/acc_exp61_user30.txt": "1 0 0\r\n1 oops 0\r\n1 0 0\r\n",
        "a/HAPT Data Set/RawData/labels.txt": "61 30 4 2 3\n1 1 5 1 2\n",
        "b/A_DeviceMotion_data/std_6/sub_24.csv": f"{header}\n0,0,0,-1,0,0,0,0,0,0\n",
    }
    hapt, motionsense = load_all(write(tmp_path / name, files))
    assert (hapt.session.name, hapt.session.subject) == ("exp61_user30", "user30")
    assert [(x.start, x.end, x.label) for x in hapt.labels] == [(0.02, 0.06, "sitting")]
    assert hapt.report.rows == {"accelerometer": {"damaged: kept as unknown": 1}}
    assert motionsense.session.name == "std_6_sub_24"
    assert column(motionsense, "accelerometer", "z") == pytest.approx(9.80665)
    if name == "part":
        alone = load(tmp_path / name / "b/A_DeviceMotion_data/std_6/sub_24.csv")
        assert alone.labels == motionsense.labels


@pytest.mark.parametrize(
    ("name", "kind", "file"),
    [
        ("gnss-surroundings", "satellites", "{}/satellites.csv"),
        ("wifi-indoor-outdoor", "wifi", "{}/wifi.csv"),
        ("road-surface", "accelerometer", "{}"),
        ("transport", "location", "{}/Location.csv"),
        ("vehicle-audio", "audio", "{}"),
    ],
)
def test_a_manifest_gives_its_rows_as_sessions(shared, name, kind, file):
    with data_set(shared, name) as (entries, archive):
        rows = rows_of(archive, "manifest.csv")
        assert [entry.path for entry in entries] == [row["path"] for row in rows]
        row, recording = rows[0], entries[0].load(SILENT)
        session, file = recording.session, file.format(row["path"])
        assert (session.name, session.subject) == (row["name"], row["subject"])
        if kind == "audio":
            # FLAC states its count of samples in the 36 bits before its checksum.
            count = int.from_bytes(archive.read(file)[21:26]) % 2**36
        else:
            count = len(rows_of(archive, file))
        dropped = sum(n for why, n in recording.report.rows.get(kind, {}).items() if "drop" in why)
        assert len(session.stream_of_kind(kind)) + dropped == count
        if tiers := row.keys() - {"path", "name", "subject", "rate"}:
            expected = [(0, session.duration, tier, row[tier]) for tier in tiers]
        else:
            marks = rows_of(archive, f"{row['path']}/labels.csv")
            expected = [(float(m["start"]), float(m["end"]), m["tier"], m["label"]) for m in marks]
    assert [(x.start, x.end, x.tier, x.label) for x in recording.labels] == expected
