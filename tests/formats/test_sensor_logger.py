import csv
import io
import json
import zipfile

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import StartTime
from ctxgui.formats.sensor_logger import export
from tests.formats.recordings import (
    EXAMPLES,
    START_NS,
    column,
    load,
    sensor_csv,
    sensor_logger,
    sound,
    table,
    write,
)


def raw(path, sensor, name):
    if path.suffix == ".json":
        rows = [row for row in json.loads(path.read_text()) if row["sensor"] == sensor]
    else:
        with zipfile.ZipFile(path) as archive:
            rows = csv.DictReader(io.StringIO(archive.read(f"{sensor}.csv").decode()))
    return np.array([float(row[name]) for row in rows if float(row["seconds_elapsed"]) >= 0])


@pytest.mark.parametrize(
    ("name", "sensors", "factor", "duration"),
    [
        ("android-1.49.zip", ["TotalAcceleration"], 1, 158.5),
        ("android-total-only.zip", ["TotalAcceleration"], 1, 8.9),
        ("ios-1.15-downstairs.zip", ["Accelerometer", "Gravity"], -1, 93.0),
        ("ios-1.15-early-zero-row.zip", ["AccelerometerUncalibrated"], -9.80665, 1649.7),
        ("ios-1.8.json", ["Accelerometer", "Gravity"], -1, 8.2),
    ],
)
def test_real_exports_have_gravity_with_androids_sign(shared, name, sensors, factor, duration):
    path = shared / "samples" / "sensor-logger" / name
    recording = load(path)
    stream = recording.session.stream_of_kind("accelerometer")
    for axis in "xyz":
        expected = factor * sum(raw(path, sensor, axis) for sensor in sensors)
        np.testing.assert_allclose(stream.channel(axis).read(), expected, atol=1e-4)
    np.testing.assert_allclose(stream.times, raw(path, sensors[0], "seconds_elapsed"), atol=1e-6)
    assert recording.session.duration == pytest.approx(duration, abs=0.1)
    assert recording.report.warnings == []


def test_the_start_has_the_phones_zone_and_annotations_are_instants(shared):
    recording = load(shared / "samples" / "sensor-logger" / "android-1.49.zip")
    assert recording.session.start == StartTime(1766385749329 * 10**6, 9 * 3600)
    (label,) = recording.labels
    assert (label.tier, label.label) == ("annotation", "My Annotation 1")
    assert label.start == label.end == pytest.approx(38.905)


def test_cached_fixes_are_counted_and_unknown_speed_is_nan(shared):
    recording = load(shared / "samples" / "sensor-logger" / "ios-1.15-downstairs.zip")
    assert recording.report.rows["location"] == {"dropped: before the start": 2}
    assert np.isnan(column(recording, "location", "speed")).all()


@pytest.mark.parametrize(
    ("platform", "standardised", "z"),
    [("android", "false", 10.8), ("ios", "false", -10.8), ("ios", "true", 10.8)],
)
def test_signs_follow_the_metadata(tmp_path, platform, standardised, z):
    recording = load(write(tmp_path / "walk.zip", sensor_logger(platform, standardised)))
    assert column(recording, "accelerometer", "z") == pytest.approx(z)


def test_one_file_alone_is_read_with_a_warning_about_its_signs(tmp_path):
    file = write(tmp_path / "Accelerometer (1).csv", sensor_logger()["Accelerometer.csv"])
    recording = load(file)
    assert [stream.kind for stream in recording.session.streams] == ["linear_acceleration"]
    assert "platform is unknown" in recording.report.warnings[0]


def test_sound_radios_and_other_files_come_along(tmp_path):
    files = sensor_logger() | {
        "Microphone.mp4": sound("mp4", "aac"),
        "WiFi.csv": sensor_csv("ssid,bssid,level", [(1, '"a, b",00:01,-50'), (1, "007,00:02,-60")]),
        "bluetooth-AB12.csv": sensor_csv("rssi,manufacturerData", [(1.5, "127,004c")]),
        "Bluetooth.csv": sensor_csv("id,rssi", [(0.5, "CD34,-70")]),
        "Battery.csv": sensor_csv("batteryLevel,batteryState", [(0, "0.5,charging")]),
        "Camera/1.jpg": b"\xff\xd8\xff",
        "gyro.csv": table(sensor="gyro", z=0.1),
    }
    recording = load(write(tmp_path / "walk", files))
    assert len(recording.session.stream("audio")) == pytest.approx(16000, abs=2048)
    assert list(column(recording, "wifi", "ssid")) == ["a, b", "007"]
    assert list(column(recording, "wifi", "rssi")) == [-50, -60]
    assert list(column(recording, "bluetooth", "address")) == ["CD34", "AB12"]
    np.testing.assert_equal(column(recording, "bluetooth", "rssi"), [-70, np.nan])
    assert list(column(recording, "battery", "battery_state")) == ["charging"]
    assert len(recording.session.stream("gyroscope")) == 50
    assert any("Camera" in warning for warning in recording.report.warnings)


def test_a_file_saved_again_by_a_spreadsheet_keeps_its_times(tmp_path):
    text = "time;seconds_elapsed;z;y;x\r\n1,7E+18;0,5;9,8;0;0\r\n1,7E+18;0,6;9,7;0;0\r\n;;;;\r\n"
    files = sensor_logger() | {"TotalAcceleration.csv": text.encode("utf-16")}
    recording = load(write(tmp_path / "walk", files))
    assert list(recording.session.stream("accelerometer").times) == [0.5, 0.6]
    assert column(recording, "accelerometer", "z") == pytest.approx([9.8, 9.7])
    assert recording.session.start.unix_ns == START_NS


def test_damaged_rows_are_counted_and_warned_of(tmp_path):
    rows = [(0, "1,2,3"), (1, "1,2x,3"), (2, "1,2,3,4,5"), (3, "1,2,3")]
    text = sensor_csv("z,y,x", rows).replace(",3,1,", ",,1,")
    files = sensor_logger() | {"Gyroscope.csv": text}
    recording = load(write(tmp_path / "walk", files))
    np.testing.assert_equal(column(recording, "gyroscope", "y"), [2, np.nan, 2])
    assert recording.report.rows["Gyroscope.csv"] == {"dropped: too many cells": 1}
    assert "could not be read" in recording.report.warnings[0]


def test_json_is_the_same_in_any_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "_CHUNK_CHARACTERS", 37)
    monkeypatch.setattr(export, "_HELD_RECORDS", 7)
    recording = load(write(tmp_path / "walk.json", EXAMPLES["sensor-logger"]))
    assert list(recording.session.stream("gravity").times) == list(range(30))
    assert column(recording, "gravity", "z") == pytest.approx(9.8)


def test_json_cut_off_before_its_metadata_still_warns_about_signs(tmp_path):
    records = json.loads(EXAMPLES["sensor-logger"])
    recording = load(write(tmp_path / "walk.json", json.dumps(records[::-1])[:-200]))
    assert ["cut off" in warning for warning in recording.report.warnings] == [True, False]


def test_json_damaged_in_the_middle_is_refused(tmp_path):
    text = EXAMPLES["sensor-logger"].replace('"seconds_elapsed":"5"', "oops")
    with pytest.raises(CtxguiError, match="damaged in record 7"):
        load(write(tmp_path / "walk.json", text))
