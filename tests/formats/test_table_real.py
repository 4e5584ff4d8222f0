"""Real tables, against values read from them with the csv module."""

import csv
import io
import zipfile

import numpy as np
import pytest

from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import open_source
from ctxgui.formats.table import read_table
from tests.formats.tables import G, read, source_of, times, values


def columns(text, separator=","):
    rows = csv.reader((x for x in io.StringIO(text) if x[0] != "#"), delimiter=separator)
    return {name: cells for name, *cells in zip(*rows, strict=True)}


def numbers(cells):
    return np.array([float(cell.replace(",", ".")) for cell in cells])


def sample(shared, name, separator=","):
    path = shared / "samples" / "tables" / name
    return read_table(source_of(path), ReadOptions()), columns(path.read_text("utf-8"), separator)


def test_physics_toolbox_with_a_clock_and_decimal_commas(shared):
    recording, raw = sample(shared, "2023-03-0108.32.38.csv", ";")
    clock = np.array([cell.split(":") for cell in raw["time"]], float) @ [3600, 60, 1, 1e-4]
    assert times(recording) == pytest.approx(clock - clock[0], abs=1e-6)
    assert values(recording, "accelerometer", "z") == pytest.approx(numbers(raw["gFz"]) * G)
    assert values(recording, "other", "TgF") == pytest.approx(numbers(raw["TgF"]))
    assert f"{recording.session.start.to_datetime():%F %T.%f}" == "2023-03-01 08:32:38.427000"


def test_physics_toolbox_without_gravity(shared):
    recording, raw = sample(shared, "physics-toolbox-preamble.csv")
    assert recording.session.stream("accelerometer") is None
    assert times(recording, "linear_acceleration") == pytest.approx(numbers(raw["time"]))
    assert values(recording, "linear_acceleration", "y") == pytest.approx(
        numbers(raw["ay (m/s^2)"])
    )


def test_sensorlog(shared):
    recording, raw = sample(shared, "sensorlog-watch.csv")
    own = numbers(raw["accelerometerTimestamp_sinceReboot(s)"])
    motion, firsts = np.unique(numbers(raw["motionTimestamp_sinceReboot(s)"]), return_index=True)
    assert times(recording) == pytest.approx(own - motion[0], abs=1e-5)
    assert times(recording, "gyroscope") == pytest.approx(motion - motion[0], abs=1e-5)
    z = values(recording, "accelerometer", "z")
    assert z == pytest.approx(-G * numbers(raw["accelerometerAccelerationZ(G)"]))
    assert z.mean() > 9
    turning = numbers(raw["motionRotationRateY(rad/s)"])[firsts]
    assert values(recording, "gyroscope", "y") == pytest.approx(turning)
    assert values(recording, "barometer", "pressure")[0] == pytest.approx(1009.387)
    assert recording.session.stream("magnetometer") is None
    assert recording.session.duration < 12
    assert (recording.session.start.utc_offset, recording.labels) == (7200, ())


@pytest.mark.parametrize(
    ("archive", "member", "kind"),
    [
        ("wifi-indoor-outdoor.zip", "day2/wifi.csv", "wifi"),
        ("gnss-surroundings.zip", "run1/satellites.csv", "satellites"),
    ],
)
def test_long_tables(shared, tmp_path, archive, member, kind):
    with zipfile.ZipFile(shared / "data" / archive) as packed:
        text = packed.read(member).decode()
    header, *rows = text.splitlines()
    raw = columns("\n".join([header, *dict.fromkeys(rows)]))
    recording = read(tmp_path, text)
    assert times(recording, kind).tolist() == numbers(raw.pop("time")).tolist()
    for name, cells in raw.items():
        found = values(recording, kind, name)
        assert found.tolist() == (cells if found.dtype == object else numbers(cells).tolist())


def test_road_snippets_keep_their_values(shared):
    with open_source(shared / "data" / "road-surface.zip") as source:
        for file in [f for f in source.unpacked().children() if f.stem != "manifest"][::10]:
            recording = read_table(file, ReadOptions(rate=50))
            raw = numbers(file.head().decode().split()[1:])
            assert values(recording, "accelerometer", "z") == pytest.approx(raw)
            assert recording.session.duration == pytest.approx(len(raw) / 50)
