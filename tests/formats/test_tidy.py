from contextlib import ExitStack
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.core.columns import BLOCK_ROWS
from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport, Label
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats import clock
from ctxgui.formats.source import Scratch, open_source
from ctxgui.formats.spool import Spool, chained
from ctxgui.formats.tidy import finish, tidy_stream


@pytest.fixture
def source(tmp_path):
    with open_source(tmp_path) as opened:
        yield opened


def along_x(kind, times, values):
    return Stream.of(kind, np.array(times, float), {"x": np.array(values, float)})


@given(st.lists(st.tuples(st.none() | st.integers(0, 5), st.none() | st.integers(0, 2))))
def test_tidying_equals_a_stable_sort_of_the_distinct_whole_rows(rows):
    expected = sorted(dict.fromkeys(r for r in rows if None not in r), key=lambda row: row[0])
    stream = along_x("gyroscope", [t for t, _ in rows], [x for _, x in rows])
    report = ImportReport()
    with ExitStack() as stack:
        tidy = tidy_stream(stream, report, Scratch(stack))
        found = list(zip(tidy.times[:], tidy.channel("x").read(), strict=True)) if tidy else []
    assert found == expected
    counts = report.rows.get("gyroscope", {})
    assert sum(n for why, n in counts.items() if "dropped" in why) == len(rows) - len(expected)


def test_duplicates_and_disorder_are_found_across_blocks(source):
    times = np.arange(2.0 * BLOCK_ROWS)
    times[BLOCK_ROWS] = times[BLOCK_ROWS - 1]
    times[-1] = 0.5
    report = ImportReport()
    tidy = tidy_stream(along_x("gyroscope", times, times), report, source.scratch)
    assert np.array_equal(tidy.times[:], np.unique(times))
    assert report.rows == {"gyroscope": {"reordered": 1, "dropped: duplicate": 1}}


@pytest.mark.parametrize(("first", "zero"), [(0.25, 0.0), (-2.0, -2.0), (5000.0, 5000.0)])
def test_time_zero_moves_only_when_it_must_and_takes_labels_and_start_along(source, first, zero):
    stream = along_x("gyroscope", [first, first + 4], [1, 2])
    labels = [Label(first + 1, first + 2, "walking")]
    result = finish(source, [stream], ImportReport(), start=StartTime(10**18), labels=labels)
    assert result.session.streams[0].start == first - zero
    assert result.labels[0].start == first + 1 - zero
    assert result.session.start.unix_ns == 10**18 + int(zero) * 10**9


def test_gravity_is_added_at_its_own_rate_but_not_across_its_gaps(source):
    linear = along_x("linear_acceleration", [0, 0.5, 1, 50, 100], [1] * 5)
    gravity = along_x("gravity", [0, 1, 2, 3, 100], [8, 10, 10, 10, 9])
    total = finish(source, [linear, gravity], ImportReport()).session.stream("accelerometer")
    np.testing.assert_allclose(total.channel("x").read(), [9, 10, 11, np.nan, 10])


def test_names_become_distinct_and_infinity_unknown(source):
    stream = Stream.of("gyroscope", np.zeros(1), {"x": [np.inf], "y": [1.0]})
    session = finish(source, [stream, stream], ImportReport()).session
    assert [s.name for s in session.streams] == ["gyroscope", "gyroscope_2"]
    assert np.isnan(session.streams[0].channel("x").read()).all()


def test_no_rows_is_an_error(source):
    with pytest.raises(CtxguiError, match="no rows"):
        finish(source, [along_x("gyroscope", [np.nan], [1])], ImportReport())


@given(st.slices(400_000), st.sampled_from([10, 400_000]))
def test_columns_slice_as_arrays_do(rows, count):
    values = np.arange(count, dtype=np.float32)
    with ExitStack() as stack:
        spool = Spool(Scratch(stack), np.float32)
        for block in np.array_split(values, 4):
            spool.append(block)
        assert np.array_equal(spool[rows], values[rows])
        assert np.array_equal(chained([values[:3], spool])[rows], np.r_[values[:3], values][rows])


@pytest.mark.parametrize(
    ("zone", "hours"), [("Europe/Helsinki", 3), ("asia/seoul", 9), ("+05:30", 5.5), ("UTC-5", -5)]
)
def test_local_times_are_placed_by_their_zone(zone, hours):
    start = clock.start_of(datetime(2024, 7, 1), clock.parse_zone(zone))
    assert start == StartTime(int(1719792000 - hours * 3600) * 10**9, hours * 3600)


@pytest.mark.parametrize("zone", ["Mars/Olympus", "+25:00", "../etc", "Europe"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(CtxguiError, match="not a time zone"):
        clock.parse_zone(zone)


def test_the_unit_of_a_unix_time_follows_from_its_size():
    units = [clock.epoch_unit(value) for value in (1.7e9, 1.7e12, 1.7e15, 1.7e18, 3600, 5e10)]
    assert units == ["s", "ms", "us", "ns", None, None]
