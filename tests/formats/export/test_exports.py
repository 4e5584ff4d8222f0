import json

import gpxpy
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.columns import BLOCK_ROWS, RegularTimes
from ctxgui.core.errors import Cancelled, CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats.export.output import protect, unprotect, writing
from ctxgui.formats.export.tables import write_samples, write_table
from ctxgui.formats.export.track import write_track

BLOCKS = [
    {"=n": np.array([-1.5, np.nan]), "text": ["=1+1", ""]},
    {"=n": np.array([2.0]), "text": np.array(["歩く, slowly"])},
]
TRACK_LABELS = [
    Label(0, 2, "walking", "activity"),
    Label(2, 99, "bus & <tram>", "activity"),
    Label(3.1, 3.1, "bump", "event"),
]


@pytest.fixture
def trip():
    times = np.array([0.0, 1, 2, 3, 4, 60, 61])
    latitude = np.where(times == 4, np.nan, 50 + times / 1000)
    columns = {"latitude": latitude, "longitude": np.full(7, 8.5), "speed": times}
    start = StartTime(1_746_511_200 * 10**9, 7200)
    return Session("mon", (Stream.of("location", times, columns),), start=start, simulated=True)


@given(st.text("'=+-@\t\r a", max_size=5))
def test_protected_text_is_no_formula_and_comes_back(text):
    assert not protect(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    assert unprotect(protect(text)) == text


def test_an_ordinary_apostrophe_is_left_alone():
    assert protect("'tis") == unprotect("'tis") == "'tis"


def test_csv_protects_text_and_leaves_nan_empty(tmp_path):
    write_table(tmp_path / "a.csv", iter(BLOCKS))
    lines = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert lines == ["'=n,text", "-1.5,'=1+1", ",", '2.0,"歩く, slowly"']


def test_parquet_keeps_text_as_it_is(tmp_path):
    write_table(tmp_path / "a.parquet", iter(BLOCKS), simulated=True)
    assert pl.read_parquet(tmp_path / "a.parquet").to_dict(as_series=False) == {
        "=n": [-1.5, None, 2.0],
        "text": ["=1+1", None, "歩く, slowly"],
        "simulated": [True] * 3,
    }


def test_samples_have_a_column_per_tier_and_annotator(tmp_path):
    stream = Stream.of("barometer", RegularTimes(0.0, 10.0, 5), {"pressure": np.arange(5.0)})
    labels = [
        Label(0.1, 0.3, "a", "t", annotator="kim"),
        Label(0.3, 0.4, "b", "t", annotator="kim"),
        Label(0.0, 0.2, "c", "t", annotator="ann"),
        Label(0.25, 0.25, "tap", "event"),
    ]
    write_samples(tmp_path / "a.csv", stream, labels)
    assert pl.read_csv(tmp_path / "a.csv").to_dict(as_series=False) == {
        "time (s)": [0.0, 0.1, 0.2, 0.3, 0.4],
        "pressure (hPa)": [0.0, 1.0, 2.0, 3.0, 4.0],
        "t (kim)": [None, "a", "a", "b", None],
        "t (ann)": ["c", "c", None, None, None],
        "event": [None, None, None, "tap", None],
    }


def test_samples_carry_on_across_blocks(tmp_path):
    count = BLOCK_ROWS + 3
    stream = Stream.of("other", RegularTimes(0.0, 1.0, count), {"n": np.arange(count)})
    labels = [Label(BLOCK_ROWS - 2, BLOCK_ROWS + 1, "a", "t"), Label(5, 5, "tap", "t")]
    write_samples(tmp_path / "a.parquet", stream, labels)
    table = pl.read_parquet(tmp_path / "a.parquet")
    assert np.array_equal(table["n"], np.arange(count))
    assert table.drop_nulls()["n"].to_list() == [5, BLOCK_ROWS - 2, BLOCK_ROWS - 1, BLOCK_ROWS]


def test_a_cancelled_export_leaves_the_old_file(tmp_path, trip):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(Cancelled):
        write_samples(path, trip.streams[0], [], Progress(is_cancelled=lambda: True))
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.parametrize("name", [".", "file/a.csv"])
def test_an_unwritable_place_gives_a_message(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(CtxguiError, match=tmp_path.name), writing(tmp_path / name) as temporary:
        temporary.touch()


def test_gpx_has_a_segment_per_run_and_the_labels(tmp_path, trip):
    write_track(tmp_path / "a.gpx", trip, TRACK_LABELS)
    document = gpxpy.parse((tmp_path / "a.gpx").read_text("utf-8"))
    first, second = (segment.points for segment in document.tracks[0].segments)
    assert [p.description for p in first[1:3]] == ["activity: walking", "activity: bus & <tram>"]
    assert (len(first), len(second), second[0].latitude) == (4, 2, 50.06)
    assert second[0].time.isoformat() == "2025-05-06T06:01:00+00:00"
    assert second[0].extensions[0][0].text == "60.0"
    assert [(point.name, point.latitude) for point in document.waypoints] == [("bump", 50.003)]
    assert "Simulated" in document.description


def test_geojson_has_a_line_per_labelled_stretch(tmp_path, trip):
    write_track(tmp_path / "a.geojson", trip, TRACK_LABELS)
    features = json.loads((tmp_path / "a.geojson").read_text("utf-8"))["features"]
    assert [f["geometry"]["coordinates"] for f in features] == [
        [[8.5, 50.0], [8.5, 50.001], [8.5, 50.002]],
        [[8.5, 50.002], [8.5, 50.003]],
        [[8.5, 50.06], [8.5, 50.061]],
        [8.5, 50.003],
    ]
    properties = [feature["properties"] for feature in features]
    assert [p.get("activity") for p in properties] == ["walking", *["bus & <tram>"] * 2, None]
    assert properties[3]["event"] == "bump" and all(p["simulated"] for p in properties)


def test_refusals(tmp_path, trip):
    with pytest.raises(CtxguiError, match="no positions"):
        write_track(tmp_path / "a.gpx", Session("still", ()), [])
    with pytest.raises(CtxguiError, match="geojson"):
        write_track(tmp_path / "a.kml", trip, [])
    with pytest.raises(CtxguiError, match="parquet"):
        write_table(tmp_path / "a.xlsx", BLOCKS)
