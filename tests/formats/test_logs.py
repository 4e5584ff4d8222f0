import csv
import re
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError, MissingOptionError
from tests.formats.recordings import (
    EXAMPLES,
    GNSS_HEADER,
    WIGLE_HEADER,
    column,
    fix,
    gpx,
    load,
    sentence,
    write,
)


def sample(shared, name, separator=","):
    path = shared / "samples" / name
    return load(path), [line.split(separator) for line in path.read_text("utf-8").splitlines()]


def rows_of_kind(recording, kind):
    return sum(len(stream) for stream in recording.session.streams if stream.kind == kind)


def times(recording, stream):
    return list(recording.session.stream(stream).times)


def began(recording):
    return recording.session.start.to_datetime().isoformat()


@pytest.mark.parametrize("name", ["all-row-types", "pixel4", "pixel6", "v1.4"])
def test_gnsslogger_accounts_for_every_row(shared, name):
    recording, rows = sample(shared, f"gnsslogger/{name}.txt")
    tags = Counter(row[0] for row in rows)
    assert rows_of_kind(recording, "location") == tags["Fix"]
    assert rows_of_kind(recording, "accelerometer") == tags["Accel"] + tags["UncalAccel"]
    counts = recording.report.rows.values()
    merged = sum(count.get("merged: another signal of a satellite", 0) for count in counts)
    assert rows_of_kind(recording, "satellites") + merged == tags["Raw"] + tags["Status"]
    if gps := [float(row[2]) for row in rows if row[0] == "Fix" and row[1].upper() == "GPS"]:
        assert list(column(recording, "location", "latitude")) == gps
    if stream := recording.session.stream_of_kind("accelerometer"):
        tag = "Accel" if tags["Accel"] else "UncalAccel"
        expected = np.array([row[3:6] for row in rows if row[0] == tag], float)
        np.testing.assert_allclose(stream.matrix("xyz"), expected, rtol=1e-6)


def test_old_raw_rows_are_put_on_the_clock_of_the_fixes(shared):
    recording, _ = sample(shared, "gnsslogger/v1.4.txt")
    location, satellites = map(recording.session.stream, ("location", "satellites"))
    assert satellites.start == pytest.approx(location.start, abs=1)
    assert satellites.end == pytest.approx(location.end, abs=1)


def test_status_rows_without_a_time_follow_the_row_before(tmp_path):
    epoch = "Status,,0,1,5,20,0\nStatus,,1,1,5,30,1\nStatus,,2,4,194,0,0\nMystery,1\n"
    text = f"{GNSS_HEADER}Fix,GPS,60,24,1700000000000\n{epoch}Fix,GPS,60,24,1700000001000\n{epoch}"
    recording = load(write(tmp_path / "log.txt", text))
    assert times(recording, "satellites") == [0, 0, 1, 1]
    assert list(column(recording, "satellites", "satellite")) == ["G05", "J02"] * 2
    np.testing.assert_equal(column(recording, "satellites", "cn0"), [30, np.nan] * 2)
    assert recording.report.rows["log.txt"] == {"dropped: a type that the header does not list": 2}


def test_embedded_nmea_stands_in_for_fixes_even_when_broken_across_lines(tmp_path):
    text = f"{GNSS_HEADER}Accel,1735646399000,1,0,0,9.8\nNMEA,{fix('120000')},1735646400100\n"
    whole = fix("120001")
    text += f"NMEA,{whole[:30]}\n{whole[30:-1]},1735646401100\n"
    assert times(load(write(tmp_path / "log.txt", text)), "location") == [1, 2]


def test_a_receivers_log_has_satellites_before_its_first_fix(shared):
    recording, rows = sample(shared, "nmea/quectel.log")
    fixes = [row for row in rows if row[0] == "$GPRMC" and row[2] == "A"]
    speeds = [float(row[7]) * 0.514444 for row in fixes]
    assert column(recording, "location", "speed") == pytest.approx(speeds, rel=1e-5)
    assert column(recording, "location", "latitude")[-1] == pytest.approx(36 + 45.828239 / 60)
    assert began(recording) == "2022-09-11T19:14:34.960000+00:00"
    stream = recording.session.stream("satellites")
    assert len(set(stream.times)) == 60
    first = stream.take(stream.rows(0, 0.5))
    seen = dict(zip(first.channel("satellite").read(), first.channel("cn0").read(), strict=True))
    assert (len(seen), seen["R14"], seen["G14"]) == (14, 22, 20)
    assert np.isnan(seen["G13"])
    assert {name[0] for name in stream.channel("satellite").categories} == set("GREC")


def test_wrapped_sentences_are_unwrapped(shared):
    recording, rows = sample(shared, "nmea/wrapped.nmea")
    heights = [float(row[10]) for row in rows if row[1] == "$GPGGA"]
    assert column(recording, "location", "altitude") == pytest.approx(heights)
    assert column(recording, "location", "longitude")[0] == pytest.approx(-122 - 10.422534 / 60)
    assert recording.session.duration == 564


def test_nmea_crosses_midnight_and_days_of_silence(tmp_path):
    undated = sentence("GPGGA,235958,6010.5,N,02456.4,E,1,08,1.0,5.0,M,,M,,")
    text = undated + fix("235959") + fix("000000", "010125") + fix("130000", "030125")
    recording = load(write(tmp_path / "log", text))
    assert began(recording) == "2024-12-31T23:59:58+00:00"
    assert times(recording, "location") == [0, 1, 2, 2 + 61 * 3600]


def test_nmea_leaves_out_a_sentence_with_a_wrong_checksum(tmp_path):
    text = fix("120000") + fix("120001").replace("6010", "6910") + fix("120002")
    recording = load(write(tmp_path / "log", text))
    assert times(recording, "location") == [0, 2]
    assert "wrong checksum" in recording.report.warnings[0]


def test_a_signal_id_is_no_satellite_and_gsa_marks_those_used(tmp_path):
    recording = load(write(tmp_path / "log", EXAMPLES["nmea"]))
    assert list(column(recording, "satellites", "satellite")) == ["G05", "G07"] * 30
    assert list(column(recording, "satellites", "used")) == [1, 0] * 30


def test_wrapped_satellites_without_any_fix_take_the_phones_times(tmp_path):
    sky = sentence("GPGSV,1,1,01,05,40,100,33").strip()
    text = "".join(f"NMEA,{sky},170000000{second}500\n" for second in range(4))
    assert times(load(write(tmp_path / "log", text)), "satellites") == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "duration"),
    [("car", 514), ("eight-segments", 7190), ("watch", 43), ("year-1901", 183)],
)
def test_gpx_gives_every_track_point(shared, name, duration):
    path = shared / "samples" / "gpx" / f"{name}.gpx"
    recording, text = load(path), path.read_text("utf-8")
    latitudes = [float(value) for value in re.findall(r'<trkpt[^>]* lat="(.*?)"', text)]
    assert list(column(recording, "location", "latitude")) == latitudes
    assert recording.session.duration == duration
    if speeds := [float(value) for value in re.findall("<speed>(.*?)<", text)]:
        assert column(recording, "location", "speed") == pytest.approx(speeds)
    is_nonsense = name == "year-1901"
    assert (recording.session.start is None) == bool(recording.report.warnings) == is_nonsense


def test_gpx_keeps_its_offset_and_counts_points_without_time(tmp_path):
    point = '<trkpt lat="1" lon="2"><ele/>{}</trkpt>'
    points = point.format("<time>2024-01-01T12:00:00+02:00</time>") + point.format("")
    head = '\n<?xml version="1.0" encoding="ISO-8859-1"?><!-- café -->'
    recording = load(write(tmp_path / "a.gpx", gpx(points, head).encode("latin-1")))
    assert began(recording) == "2024-01-01T12:00:00+02:00"
    assert recording.report.rows == {"location": {"dropped: no time": 1}}


def test_gpx_without_times_needs_a_rate(tmp_path):
    path = write(tmp_path / "a.gpx", gpx('<trkpt lat="1" lon="2"/>' * 3))
    with pytest.raises(MissingOptionError, match="--rate"):
        load(path)
    assert times(load(path, rate=0.5), "location") == [0, 2, 4]


def test_gpx_entities_are_refused(tmp_path):
    text = gpx('<trkpt lat="&a;" lon="2"/>', '<!DOCTYPE gpx [<!ENTITY a "1">]>')
    with pytest.raises(CtxguiError, match="entities"):
        load(write(tmp_path / "a.gpx", text))


def test_getsensordata_gives_every_row(shared):
    recording, rows = sample(shared, "getsensordata/ipin2023.txt", ";")
    assert began(recording) == "2023-06-15T09:56:35+02:00"
    assert sum(map(len, recording.session.streams)) == sum(len(row[0]) == 4 for row in rows)
    for tag, place, stream, channel in [
        ("ACCE", 5, "accelerometer", "z"),
        ("MAGN", 4, "magnetometer", "y"),
        ("PRES", 3, "barometer", "pressure"),
        ("GNSS", 8, "location", "speed"),
        ("WIFI", 6, "wifi", "rssi"),
        ("BLE4", 4, "bluetooth", "rssi"),
    ]:
        ordered = sorted((row for row in rows if row[0] == tag), key=lambda row: float(row[1]))
        expected = [float(row[place]) for row in ordered]
        np.testing.assert_allclose(column(recording, stream, channel), expected, rtol=1e-6)


def test_getsensordata_layouts_are_judged_from_the_rows(tmp_path):
    text = (
        "WIFI;1.0;9.0;a;b;00:11:22:33:44:55;-61\n"
        "BLE4;2.0;Eddystone;00:11:22:33:44:66;-72;abc;3000;20.5\n"
        "BLE4;3.0;00:11:22:33:44:77;-83;1;2\n"
        "GNSS;4.0;40.3;-3.5;600;90;8;1.5;1470000000000;9;7\n"
    )
    recording = load(write(tmp_path / "log.txt", text))
    assert list(column(recording, "wifi", "ssid")) == ["a;b"]
    assert list(column(recording, "wifi", "rssi")) == [-61]
    assert list(column(recording, "bluetooth", "rssi")) == [-72, -83]
    assert list(column(recording, "location", "latitude")) == [40.3]


def test_wigle_is_in_local_time_without_its_rows_of_1970(shared):
    path = shared / "samples" / "wigle" / "v1.4.csv"
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()[1:]))
    recording = load(path, tz="Asia/Jerusalem")
    dated = Counter(row["Type"] for row in rows if row["FirstSeen"] > "2000")
    assert rows_of_kind(recording, "wifi") == dated["WIFI"]
    assert rows_of_kind(recording, "cell") == dated["GSM"]
    assert began(recording) == "2017-11-09T02:49:14+02:00"
    assert recording.session.duration == 980
    assert [column(recording, "cell", name)[0] for name in ("lac", "cell_id")] == ["101", "5001"]


def test_wigle_dates_respelled_by_a_spreadsheet_are_named(tmp_path):
    text = EXAMPLES["wigle"].replace("2024-01-01", "01/02/2024")
    with pytest.raises(CtxguiError, match="FirstSeen holds '01/02/2024"):
        load(write(tmp_path / "a.csv", text))


def test_newer_wigle_is_utc_and_latin_1(tmp_path):
    rows = (
        '00:01,"Café, east",2024-1-5 3:04:05,-50,0,0,WIFI\n00:02,,2024-01-05 03:04:06,-70,1,2,BLE\n'
    )
    text = f"WigleWifi-1.6,appRelease=2\n{WIGLE_HEADER}{rows}"
    recording = load(write(tmp_path / "a.csv", text.encode("latin-1")), tz="+02:00")
    assert recording.session.start.to_datetime() == datetime(2024, 1, 5, 3, 4, 5, tzinfo=UTC)
    assert list(column(recording, "wifi", "ssid")) == ["Café, east"]
    assert times(recording, "bluetooth") == times(recording, "location") == [1]
