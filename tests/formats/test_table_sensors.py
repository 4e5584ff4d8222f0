import math

import numpy as np
import pytest

from ctxgui.core.kinds import KINDS, TEXT_CHANNELS
from ctxgui.formats.table import batches
from tests.formats.tables import G, lines, read, times, upright, values

COUNT = 100


def table(header, readings, separator=","):
    rows = [[n / 50, *row] for n, row in enumerate(readings)]
    return lines(f"time{separator}{header}", rows, separator)


def kinds(recording):
    return [stream.kind for stream in recording.session.streams]


@pytest.mark.parametrize(
    ("pattern", "name", "size", "kind", "expected"),
    [
        ("acc_{}", "a.csv", G, "accelerometer", G),
        ("acc_{}", "a.csv", 1, "accelerometer", G),
        ("Accel{}", "a.csv", 1000, "accelerometer", G),
        ("{}-axis (g)", "a.csv", 1, "accelerometer", G),
        ("{}_acceleration [m/s²]", "a.csv", G, "accelerometer", G),
        ("acc_{}_g", "a.csv", 1, "accelerometer", G),
        ("gF{}", "a.csv", 1, "accelerometer", G),
        ("a{}", "a.csv", 0.1, "linear_acceleration", 0.1),
        ("accelerometerAcceleration{}(G)", "a.csv", -1, "accelerometer", G),
        ("{}", "a.csv", G, "accelerometer", G),
        ("{}", "magda_on_gravel.csv", G, "accelerometer", G),
        ("{}", "Accelerometer.csv", 1, "accelerometer", G),
        ("{}", "linear_acceleration.csv", 2, "linear_acceleration", 2),
        ("{}", "gravity.csv", 1, "gravity", G),
        ("{}", "walk_gyro_2.csv", 1, "gyroscope", 1),
        ("w{}", "a.csv", 1, "gyroscope", 1),
        ("gyro_{} (°/s)", "a.csv", 180, "gyroscope", math.pi),
        ("G{}", "a.csv", 180, "gyroscope", math.pi),
        ("B{} (μT)", "a.csv", 40, "magnetometer", 40),
        ("mag_{} (G)", "a.csv", 0.4, "magnetometer", 40),
        ("Magnetic field {}", "a.csv", 40_000, "magnetometer", 40),
    ],
)
def test_axes_and_units(tmp_path, pattern, name, size, kind, expected):
    header = ",".join(pattern.format(axis) for axis in "zxy")
    readings = upright(COUNT, size)[:, [2, 0, 1]]
    for spelled in (header, header.upper(), header.lower()):
        recording = read(tmp_path, table(spelled, readings), name)
        assert kinds(recording) == [kind]
        assert values(recording, kind, "z").mean() == pytest.approx(expected, rel=0.01)


def test_a_judgement_by_size_is_reported(tmp_path):
    recording = read(tmp_path, table("acc_x,acc_y,acc_z", upright(COUNT, 1)))
    assert any(
        "no unit is stated" in note and "means g" in note for note in recording.report.conversions
    )


@pytest.mark.parametrize(
    ("header", "size"), [("ax,ay,az", 16384), ("ax (LSB),ay (LSB),az (LSB)", G)]
)
def test_raw_counts_are_not_passed_off_as_acceleration(tmp_path, header, size):
    recording = read(tmp_path, table(header, upright(COUNT, size)))
    assert kinds(recording) == ["other"]
    assert "ax" in recording.report.warnings[0]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("audio", "other")])
def test_our_own_channel_names(tmp_path, kind):
    known = {"z": 9.75, "pressure": 1013.25, "latitude": 60.123456789, "rssi": -60, "used": 1}
    row = {name: "007" if name in TEXT_CHANNELS else known.get(name, 0.5) for name in KINDS[kind]}
    names = [f"{kind}.csv"] + ([] if "x" in row else ["table.csv"])
    for name in names:
        recording = read(tmp_path, table(",".join(row), [row.values()] * 3), name)
        (stream,) = recording.session.streams
        assert stream.kind == kind
        assert {c.name: c.unit for c in stream.channels} == KINDS[kind]
        assert {c.name: c.read()[2] for c in stream.channels} == row


def test_androsensor(tmp_path):
    def axes(name, unit):
        return ";".join(f"{name} {axis} ({unit})" for axis in "XYZ")

    header = (
        f"{axes('ACCELEROMETER', 'm/s²')};{axes('LINEAR ACCELERATION', 'm/s²')};"
        f"{axes('MAGNETIC FIELD', 'μT')};LIGHT (lux);ORIENTATION Z (azimuth °);"
        "ATMOSPHERIC PRESSURE (hPa);LOCATION Latitude : ;LOCATION Longitude : ;"
        "LOCATION Altitude ( m);LOCATION Altitude-atmospheric pressure ( m);LOCATION Speed ( Kmh);"
        "LOCATION Accuracy ( m);Satellites in range;Time since start in ms ;YYYY-MO-DD HH-MI-SS_SSS"
    )
    rows = [
        f"0.1;0.2;9.8;0;0;0.{n};20;5;-4{n};300;12;1001.5;60.{n};24.5;12;15;36;4;7 / 22;"
        f"{500 * n + 3};2016-03-05 14:23:1{n // 2}:{n % 2 * 500:03}"
        for n in range(10)
    ]
    recording = read(tmp_path, "\n".join(["sep=;", header, *rows]), tz="Europe/Helsinki")
    assert set(kinds(recording)) == {
        *("accelerometer", "linear_acceleration", "magnetometer", "barometer", "location", "other")
    }
    assert recording.session.start.to_datetime().isoformat() == "2016-03-05T14:23:10+02:00"
    assert times(recording)[-1] == pytest.approx(4.5)
    assert values(recording, "location", "speed")[0] == pytest.approx(10)
    assert values(recording, "location", "altitude")[0] == 12
    assert values(recording, "other", "Satellites in range")[0] == "7 / 22"
    assert len(recording.session.stream("other").channels) == 4


def test_placeholders_and_held_values(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "BLOCK_BYTES", 900)
    rows = [
        [*row, *((0, 0, 0) if n < 50 else (60 + min(n // 50, 5) / 100, 24, -1)), ""]
        for n, row in enumerate(upright(800, 1))
    ]
    rows[7][0], rows[8][0] = -9999, "null"
    recording = read(tmp_path, "\n" + table("gFx,gFy,gFz,Latitude,Longitude,Speed (m/s),", rows))
    assert kinds(recording) == ["accelerometer", "location"]
    assert np.flatnonzero(np.isnan(values(recording, "accelerometer", "x"))).tolist() == [7, 8]
    assert times(recording, "location")[:5].tolist() == [1, 2, 3, 4, 5]
    assert 14 <= len(times(recording, "location")) <= 15
    assert np.isnan(values(recording, "location", "speed")).all()
    assert recording.report.warnings == []


def test_a_column_that_names_the_sensor_of_each_row(tmp_path):
    rows = [["GYRO" if n % 2 else "ACC", *row] for n, row in enumerate(upright(COUNT, 1))]
    recording = read(tmp_path, table("sensor,x,y,z", rows))
    assert values(recording, "accelerometer", "z").mean() == pytest.approx(G, rel=0.01)
    assert values(recording, "gyroscope", "z").mean() == pytest.approx(1, rel=0.01)
    assert times(recording, "gyroscope") == pytest.approx(np.arange(1, COUNT, 2) / 50)


def test_two_sensors_of_a_kind_and_every_other_column_are_kept(tmp_path):
    header = "hip_acc_x,hip_acc_y,hip_acc_z,arm_acc_x,arm_acc_y,arm_acc_z,heart (bpm),note"
    recording = read(tmp_path, table(header, [[*r, *-r, 71, "ok"] for r in upright(COUNT)]))
    assert values(recording, "accelerometer_2", "z").mean() == pytest.approx(-G, rel=0.01)
    other = recording.session.stream("other").channels
    assert [(c.name, c.unit, c.read()[0]) for c in other] == [
        ("heart", "bpm", 71),
        ("note", "", "ok"),
    ]


def test_label_columns_become_segments(tmp_path):
    classes = ["walk"] * 10 + [""] * 10 + ["bus"] * 20
    rows = [
        [n / 10 + 60 * (n >= 30), *row, classes[n], 1 + n // 25]
        for n, row in enumerate(upright(40))
    ]
    rows[3], rows[15] = rows[15], rows[3]
    recording = read(tmp_path, lines("time,ax,ay,az,Label,road_label", rows))
    assert kinds(recording) == ["accelerometer"]
    assert [(x.tier, x.label, round(x.start, 6), round(x.end, 6)) for x in recording.labels] == [
        ("activity", "walk", 0, 1),
        ("activity", "bus", 2, 3),
        ("activity", "bus", 63, 64),
        ("road", "1", 0, 2.5),
        ("road", "2", 2.5, 3),
        ("road", "2", 63, 64),
    ]
