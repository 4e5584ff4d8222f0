import csv
import io
import zipfile

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.formats import phyphox
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import open_source
from tests.formats.tables import times, values


def load(source):
    assert phyphox.recognises(source)
    (entry,) = phyphox.entries(source, ReadOptions())
    return entry.load(SILENT)


def raw_rows(path, member, separator=","):
    with zipfile.ZipFile(path) as archive:
        rows = list(csv.reader(io.StringIO(archive.read(member).decode()), delimiter=separator))
    return np.array(rows[1:], float)


def export(path, separator=",", decimal=".", start="1700000000.5"):
    files = {
        "Accelerometer.csv": '"Time (s)"|"X (m/s^2)"|"Y (m/s^2)"|"Z (m/s^2)"\n'
        + "".join(f"{n}.500E0|1.000E-1|NaN|9.810E0\n" for n in range(4)),
        "Location.csv": '"Time (s)"|"Latitude (°)"|"Longitude (°)"\n',
        "meta/time.csv": '"event"|"experiment time"|"system time"|"system time text"\n'
        f'"START"|0.000E0|{start}|"2023-11-14 23:13:20 UTC+01:00"\n'
        '"PAUSE"|2.000E0|1700000002.5|""\n"START"|2.000E0|1700000012.5|""\n',
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text.replace(".", decimal).replace("|", separator))
    return path


@pytest.mark.parametrize("dialect", [",.", "\t.", ";.", "\t,", ";,"])
def test_all_five_dialects(tmp_path, dialect):
    with open_source(export(tmp_path / "walk.zip", *dialect)) as source:
        recording = load(source.unpacked())
    assert times(recording).tolist() == [0.5, 1.5, 12.5, 13.5]
    assert values(recording, "accelerometer", "z") == pytest.approx(9.81)
    assert recording.session.start.to_datetime().isoformat() == "2023-11-14T23:13:20.500000+01:00"
    assert "Location.csv was left out" in recording.report.warnings[0]


def test_a_damaged_log_of_starts_is_named(tmp_path):
    path = export(tmp_path / "walk.zip", start="17")
    with open_source(path) as source, pytest.raises(CtxguiError, match=r"time\.csv: .*START"):
        load(source.unpacked())


def test_a_real_pause_is_restored(shared):
    path = shared / "samples/phyphox/android-paused.zip"
    raw = raw_rows(path, "Accelerometer.csv")
    with open_source(path) as source:
        recording = load(source.unpacked())
    pause = 1666268695.525 - 1666268652.231
    expected = raw[:, 0] + pause * (raw[:, 0] > 153.5724758)
    assert times(recording) == pytest.approx(expected, abs=1e-3)
    assert values(recording, "accelerometer", "z") == pytest.approx(raw[:, 3])
    assert recording.session.start.to_datetime().isoformat() == "2022-10-20T14:21:38.659000+02:00"


def test_ios_already_has_androids_signs(shared):
    path = shared / "samples/phyphox/ios-semicolon.zip"
    with open_source(path) as source:
        session = load(source.unpacked()).session
    files = {"accelerometer": "Accelerometer", "linear_acceleration": "Linear Accelerometer"}
    for kind, name in (files | {"gyroscope": "Gyroscope"}).items():
        raw = raw_rows(path, f"{name}.csv", ";")
        assert session.stream(kind).matrix("xyz") == pytest.approx(raw[:, 1:])


@pytest.mark.parametrize(
    ("name", "kind", "count", "channel", "first", "is_dated"),
    [
        ("really-a-zip.CSV", "accelerometer", 2314, "z", 9.745783539, True),
        ("with-g.xls", "accelerometer", 1449, "z", 9.735005951, True),
        ("tab-raw-data.csv", "linear_acceleration", 419, "z", -1.334551836, False),
        ("two-time-columns.csv", "barometer", 61, "pressure", 754.499588, False),
        ("two-time-columns.csv", "velocity", 60, "Velocity", -0.04157961958, False),
    ],
)
def test_other_real_exports(shared, name, kind, count, channel, first, is_dated):
    with open_source(shared / "samples/phyphox" / name) as source:
        recording = load(source.unpacked())
    found = values(recording, kind, channel)
    assert (len(found), found[0]) == (count, pytest.approx(first))
    assert (recording.session.start is not None, recording.report.warnings) == (is_dated, [])


def test_real_journeys(shared):
    path = shared / "data/transport.zip"
    kinds = {"Linear Accelerometer": "linear_acceleration", "Pressure": "barometer"}
    with open_source(path) as source:
        for name in ("p2_cycling_1", "p4_cycling_1", "p5_bus_2"):
            folder = source.unpacked().find(name)
            session = load(folder).session
            for file in (child for child in folder.children() if not child.is_dir):
                raw = raw_rows(path, f"{name}/{file.name}")
                raw = raw[np.unique(raw[:, 0], return_index=True)[1]]
                stream = session.stream(kinds.get(file.stem, file.stem.lower()))
                np.testing.assert_allclose(stream.channels[0].read(), raw[:, 1], rtol=1e-6)
                assert stream.end - stream.start == pytest.approx(np.ptp(raw[:, 0]))
