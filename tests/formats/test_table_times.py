from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.formats.table import batches
from tests.formats.tables import lines, read, timed, times, upright, values

START = datetime(2024, 3, 25, 23, 59, 59, 500_000, UTC)
STEPS = np.arange(50) * 0.02
MOMENTS = [START + timedelta(seconds=step) for step in STEPS]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Whatever is carried from row to row must also be carried from block to block."""
    monkeypatch.setattr(batches, "BLOCK_BYTES", 400)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.timestamp(),
        lambda t: round(t.timestamp() * 1e3),
        lambda t: round(t.timestamp() * 1e6),
        lambda t: round(t.timestamp() * 1e3) * 10**6,
        lambda t: f"{t.timestamp() / 86400 + 25569:.10f}",
        lambda t: t.isoformat(),
        lambda t: f"{t:%Y-%m-%dT%H:%M:%S.%f}Z",
        lambda t: f"{t + timedelta(hours=5.5):%Y-%m-%d %H:%M:%S.%f} +0530",
        lambda t: f"{t - timedelta(hours=4):%Y-%m-%d %H:%M:%S.%f} UTC-04:00",
        lambda t: f"{t:%Y-%m-%d %H:%M:%S}:{t.microsecond // 1000}",
        lambda t: f"{t:%Y-%m-%d_%H-%M-%S}_{t.microsecond // 1000:03}",
        lambda t: f"{t:%Y%m%dT%H%M%S.%f}",
        lambda t: f"{t:%Y/%m/%d %H:%M:%S,%f}",
        lambda t: f"{t:%d.%m.%Y %H:%M:%S.%f}",
        lambda t: f"{t:%d/%m/%y %H:%M:%S.%f}",
        lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}",
        lambda t: f"{t:%d-%b-%Y %H:%M:%S.%f}",
        lambda t: f"{t:%B %d, %Y %H:%M:%S.%f}",
    ],
)
def test_spellings_of_one_instant(tmp_path, spell):
    recording = read(tmp_path, timed([spell(moment) for moment in MOMENTS], separator=";"))
    assert abs(recording.session.start.to_datetime() - START) < timedelta(milliseconds=0.1)
    assert times(recording) == pytest.approx(STEPS, abs=1e-4)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:%H:%M:%S.%f}",
        lambda t: f"{t:%H:%M:%S}:{t.microsecond // 100:04}",
        lambda t: f"{t:%H:%M:%S}:{t.microsecond // 1000:04}",
        lambda t: f"{t:%M:%S}.{t.microsecond // 10000:02}",
    ],
)
def test_a_clock_runs_over_midnight(tmp_path, spell):
    recording = read(tmp_path, timed([spell(moment) for moment in MOMENTS]))
    assert recording.session.start is None
    assert times(recording) == pytest.approx(STEPS)


def test_date_and_clock_in_two_columns(tmp_path):
    cells = [f"{moment:%d.%m.%Y,%H:%M:%S.%f}" for moment in MOMENTS]
    recording = read(tmp_path, timed(cells, "Date,Time,ax,ay,az"), tz="+02:00")
    assert recording.session.start.to_datetime() == START - timedelta(hours=2)
    assert times(recording) == pytest.approx(STEPS)
    assert recording.report.warnings == []


@pytest.mark.parametrize(
    ("name", "scale", "first", "is_judged"),
    [
        ("t", 1, 0, False),
        ("Time since start in ms", 1e3, 0, False),
        ("time_us", 1e6, 0, False),
        ("elapsedRealtimeNanos", 1e9, 1.2e15, False),
        ("time [min]", 1 / 60, 0, False),
        ("time", 1e3, 0, True),
        ("timestamp", 1e9, 1.2e12, True),
    ],
)
def test_elapsed_time_in_any_unit(tmp_path, name, scale, first, is_judged):
    recording = read(tmp_path, timed((STEPS * scale + first).round(9), f"{name},ax,ay,az"))
    assert recording.session.start is None
    assert times(recording) == pytest.approx(STEPS, abs=1e-6)
    assert any("--time-unit" in warning for warning in recording.report.warnings) == is_judged


@pytest.mark.parametrize(
    ("content", "option", "answer", "last"),
    [
        (timed([f"01/02/2024 10:00:{s:02}" for s in range(9)]), "date_order", "dmy", 8),
        (lines("ax,ay,az", upright(9)), "rate", 4, 2),
        (timed(1_200_000_000_000_000 + np.arange(9) * 10**7), "time_unit", "ns", 0.08),
        (lines("time,lux", [(n * 100, n % 2) for n in range(9)]), "time_unit", "ms", 0.8),
        ("t\tp\n1,250\t1,500\n2,250\t1,750\n", "decimal", "comma", 2.25),
    ],
    ids=["dates", "rate", "boot", "slow", "comma"],
)
def test_what_is_unclear_is_asked(tmp_path, content, option, answer, last):
    with pytest.raises(MissingOptionError, match=f"--{option.replace('_', '-')}") as raised:
        read(tmp_path, content)
    assert raised.value.option == option
    assert read(tmp_path, content, **{option: answer}).session.streams[0].end == pytest.approx(last)


def test_the_order_of_dates_is_obeyed_and_checked(tmp_path):
    content = timed([f"01/02/2024 10:00:{second:02}" for second in range(9)])
    months = [read(tmp_path, content, date_order=o).session.start for o in ("dmy", "mdy")]
    assert [start.to_datetime().month for start in months] == [2, 1]
    with pytest.raises(CtxguiError, match="--date-order dmy"):
        read(tmp_path, content.replace("01/", "25/"), date_order="mdy")


@pytest.mark.parametrize(
    "day", [datetime(2024, 3, 31, tzinfo=UTC), datetime(2024, 10, 27, tzinfo=UTC)]
)
def test_local_time_runs_on_when_the_clocks_change(tmp_path, day):
    moments = [
        (day + timedelta(minutes=5 * n)).astimezone(ZoneInfo("Europe/Berlin")) for n in range(40)
    ]
    recording = read(
        tmp_path, timed([f"{m:%Y-%m-%d %H:%M:%S}" for m in moments]), tz="Europe/Berlin"
    )
    assert recording.session.start.to_datetime() == day
    assert times(recording) == pytest.approx(np.arange(40) * 300)


def test_an_unset_clock_does_not_stretch_the_session(tmp_path):
    recording = read(tmp_path, timed([0, *(round(t.timestamp() * 1e3) for t in MOMENTS)]))
    assert times(recording) == pytest.approx(STEPS)
    assert recording.report.rows["accelerometer"] == {"dropped: no time": 1}


def test_rows_within_whole_seconds_are_spread(tmp_path):
    exact = 0.6 + np.arange(42) / 10
    recording = read(tmp_path, timed([f"2024-03-25 10:00:{int(t + 1e-9):02}" for t in exact]))
    assert times(recording) == pytest.approx(exact)


def test_a_coarse_date_starts_a_fine_elapsed_time(tmp_path):
    cells = [f"{t:%Y-%m-%d %H:%M:%S},{step:.2f}" for t, step in zip(MOMENTS, STEPS, strict=True)]
    recording = read(tmp_path, timed(cells, "datetime,elapsed,ax,ay,az"))
    assert recording.session.start.to_datetime() == START
    assert times(recording) == pytest.approx(STEPS)


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    with pytest.raises(CtxguiError, match="same time"):
        read(tmp_path, timed(["1.71141E+12"] * 30))


def test_row_numbers_give_way_to_a_rate(tmp_path):
    assert times(read(tmp_path, timed(range(50)), rate=50)) == pytest.approx(STEPS)
    assert times(read(tmp_path, timed(STEPS), rate=7)) == pytest.approx(STEPS)


def test_each_sensor_may_have_its_own_time_column(tmp_path):
    rows = [
        [n / 50, *row, *([n / 2, 1000 + n] if n < 3 else ["", ""])]
        for n, row in enumerate(upright(50))
    ]
    recording = read(tmp_path, lines("time,ax,ay,az,time,pressure", rows))
    assert times(recording) == pytest.approx(STEPS)
    assert times(recording, "barometer").tolist() == [0, 0.5, 1]
    assert values(recording, "barometer", "pressure").tolist() == [1000, 1001, 1002]


@pytest.mark.parametrize("header", ["time,light (lx)", "time,value", "date,a"])
def test_a_lone_reading_after_a_time_is_its_own_column(tmp_path, header):
    rows = [(moment.isoformat(timespec="milliseconds"), 125.3) for moment in MOMENTS]
    (stream,) = read(tmp_path, lines(header, rows)).session.streams
    np.testing.assert_allclose(stream.channels[0].values[:], np.full(len(rows), 125.3), rtol=1e-6)
