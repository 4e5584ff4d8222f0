"""Turn a table's time columns into seconds on one clock, a block at a time."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import polars as pl

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import StartTime
from ctxgui.formats import clock
from ctxgui.formats.numbers import BLANKS
from ctxgui.formats.table import dates
from ctxgui.formats.table.headers import is_time_name, parse_header
from ctxgui.formats.table.layout import sane, usual_step
from ctxgui.formats.table.mapping import DATE, START, TIME, ColumnMapping
from ctxgui.formats.table.opening import OpenedTable
from ctxgui.formats.table.timing import SPREADSHEET_DAYS, TEXT_UNIT
from ctxgui.formats.table.units import SECONDS, known_unit

_SPREADSHEET_DAY_OF_1970 = 25_569
# Two columns that never come this close, in seconds, count from different zeros.
_SAME_CLOCK = 600.0
_WRITTEN_MOMENT = re.compile(
    r"(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]?(\d\d)[-_.:]?(\d\d)[-_.:]?(\d\d)(?:\.(\d{1,6}))?"
)

Fault = Callable[[str, int, str], None]


class _Clock:
    """One time column, as seconds: Unix seconds if it `is_dated`."""

    def __init__(self, table: OpenedTable, column: ColumnMapping, zone: tzinfo | None) -> None:
        self.name, self.zone = column.name, zone
        self._sample = table.sample
        sampled = table.sample[column.name]
        self._day_column: str | None = None
        self._latest, self._turns, self._fell_back = np.nan, 0, False
        self.spelling: dates.Spelling | None = None
        if column.unit == TEXT_UNIT:
            self.spelling = self._find_spelling(table)
            self.is_dated, self.is_local = self.spelling.has_date, self.spelling.offset is None
        else:
            self._unit = _stated_unit(table, column)
            middle = float(np.median(sampled.known)) if len(sampled.known) else 0.0
            self.is_local = self._unit == "days" and SPREADSHEET_DAYS[0] < middle
            self.is_dated = self.is_local or clock.epoch_unit(middle) == self._unit
        self.is_local &= self.is_dated
        self._is_set = False
        self.first = self.seconds(self._first_rows())
        self._latest, self._turns, self._fell_back = np.nan, 0, False
        # A clock that was never set still measures the time between rows.
        self.is_dated = self._is_set = self.is_dated and bool(_is_plausible(self.first).any())
        if self._is_set:
            self.first = np.where(_is_plausible(self.first), self.first, np.nan)

    def _find_spelling(self, table: OpenedTable) -> dates.Spelling:
        order = table.mapping.date_order
        spelling = dates.find_spelling(table.grid, table.sample[self.name].filled, order)
        if not spelling.has_date and not spelling.has_clock:
            cause = f"the column {self.name} holds no times"
            raise CtxguiError(table.grid, cause, "Choose another time column.")
        if spelling.has_date or not (days := table.mapping.used_as(DATE)):
            return spelling
        self._day_column = days[0].name
        cells = self._text(self._first_rows(as_text=True)).drop_nulls().to_list()
        return dates.find_spelling(table.grid, cells, order)

    def _first_rows(self, as_text: bool = False) -> pl.DataFrame:
        names = [self.name, *filter(None, [self._day_column])]
        if as_text or self.spelling:
            return pl.DataFrame({name: self._sample[name].cells for name in names})
        return pl.DataFrame({self.name: self._sample[self.name].values})

    def _text(self, frame: pl.DataFrame) -> pl.Series:
        if self._day_column is None:
            return frame[self.name]
        day = frame[self._day_column].str.strip_chars().str.strip_suffix("T00:00:00")
        return day + " " + frame[self.name].str.strip_chars()

    def seconds(self, frame: pl.DataFrame) -> Array:
        if self.spelling:
            values = dates.parse_moments(self._text(frame), self.spelling) / 1e6
            if not self.spelling.has_date:
                values = self._unwrapped(values, 3600 if self.spelling.lacks_hours else 86400)
        else:
            values, size = sane(frame[self.name].to_numpy()), SECONDS[self._unit]
            if self.is_local:
                values = np.round((values - _SPREADSHEET_DAY_OF_1970) * size, 4)
            elif size != 1:
                values = values * size if size > 1 else values / round(1 / size)
        if self.is_local and self.zone:
            values = self._in_utc(values, self.zone)
        return np.where(_is_plausible(values), values, np.nan) if self._is_set else values

    def _unwrapped(self, values: Array, cycle: float) -> Array:
        """Carry a clock over midnight."""
        known = np.flatnonzero(np.isfinite(values))
        if len(known):
            steps = np.nan_to_num(np.diff(values[known], prepend=self._latest))
            self._latest = values[known[-1]]
            # A step forwards is a gap unless it undoes a midnight, as a late row does.
            back = (steps < -cycle / 2).astype(int) - (steps > cycle * 23 / 24)
            turns = self._turns + np.cumsum(back)
            values[known] += turns * cycle
            self._turns = int(turns[-1])
        return values

    def _in_utc(self, local: Array, zone: tzinfo) -> Array:
        """Local times in UTC. Autumn's repeated hour is summer time until the clock goes back."""
        quarters, index = np.unique(local // 900, return_inverse=True)
        offsets = np.zeros((2, len(quarters)))
        for at in np.flatnonzero(_is_plausible(quarters * 900)):
            moment = datetime.fromtimestamp(quarters[at] * 900, UTC).replace(tzinfo=zone)
            for fold in (0, 1):
                offset = moment.replace(fold=fold).utcoffset()
                offsets[fold, at] = offset.total_seconds() if offset else 0.0
        summer, winter = offsets[:, index]
        is_repeated = summer > winter
        went_back = is_repeated & (np.diff(local, prepend=self._latest) < -600)
        is_winter = is_repeated & (np.logical_or.accumulate(went_back) | self._fell_back)
        self._latest, self._fell_back = local[-1], bool(is_winter[-1])
        return local - np.where(is_winter, winter, summer)


def _is_plausible(seconds: Array) -> Array:
    return (seconds >= clock.EARLIEST) & (seconds <= clock.LATEST)


def _stated_unit(table: OpenedTable, column: ColumnMapping) -> str:
    if (unit := known_unit(column.unit)) in SECONDS:
        return str(unit)
    step = usual_step(table.sample[column.name].values)
    raise MissingOptionError(
        table.grid,
        f"the column {column.name} rises in steps of {step:g}, and its unit is unclear",
        "Give --time-unit s, ms, us or ns.",
        option="time_unit",
        question=f"What is the unit of {column.name}?",
        choices=[(u, f"{u}: a row every {step * SECONDS[u]:g} s") for u in clock.NANOSECONDS],
    )


def _first_known(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known[0]) if len(known) else 0.0


class Timeline:
    """The times of a table. The main time column is the session's clock; others join it.

    `origin` is what that clock reads where `seconds` gives zero, and `start` is that instant.
    """

    def __init__(self, table: OpenedTable, report: ImportReport) -> None:
        self._table, self._report = table, report
        self._zone = clock.parse_zone(table.mapping.tz)
        self.clocks = {c.name: _Clock(table, c, self._zone) for c in table.mapping.used_as(TIME)}
        self.main = table.mapping.main_time
        self.origin = 0.0
        self.start: StartTime | None = None
        self.shifts = dict.fromkeys(self.clocks, 0.0)
        if not self.clocks:
            self._require_rate()
            return
        main = self.clocks[self.main]
        if main.is_dated or main.spelling:
            self.origin = _first_known(main.first)
        self.start = self._find_start(main)
        self._align(main)

    def seconds(self, frame: pl.DataFrame, fault: Fault) -> dict[str, Array]:
        """The seconds of each time column of a block, with NaN where a row has no time."""
        times = {}
        for name, column in self.clocks.items():
            values = column.seconds(frame)
            if column.spelling and (is_lost := np.isnan(values)).any():
                lost = frame[name].filter(is_lost).str.strip_chars().drop_nulls()
                if len(lost := lost.filter(~lost.str.to_lowercase().is_in(BLANKS))):
                    fault(f"rows whose {name} is no valid time", len(lost), lost[0])
            if shift := self.shifts[name] - self.origin:
                # Float64 holds a Unix time to a quarter of a microsecond; finer digits are noise.
                values = np.round(values + shift, 6)
            times[name] = values
        return times

    def _require_rate(self) -> None:
        if (rate := self._table.mapping.rate) is not None:
            self._report.conversions.append(f"The rows have no times; they are {rate:g} a second.")
            return
        cause = "the table has no time column"
        for name, column in self._table.sample.items():
            if is_time_name(parse_header(name)) and column.is_text:
                cause = f"the column {name} holds {column.filled[0][:40]!r}, which is not a time"
        raise MissingOptionError(
            self._table.grid,
            cause,
            "Give the sampling rate with --rate HZ, or name the time column in a --mapping.",
            option="rate",
            question="The table has no time column. How many rows were recorded each second?",
        )

    def _find_start(self, main: _Clock) -> StartTime | None:
        starts = (_Clock(self._table, c, self._zone) for c in self._table.mapping.used_as(START))
        dated = main if main.is_dated else next((c for c in starts if c.is_dated), None)
        if dated is None:
            return self._written_start(main)
        # A coarse clock is never ahead of the true time.
        leads = dated.first - (main.first - self.origin)
        if dated is not main and not np.isfinite(leads).any():
            return None
        seconds = self.origin
        if dated is not main:
            seconds = float(np.nanmax(leads[:200], initial=_first_known(leads)))
        if not clock.EARLIEST <= seconds <= clock.LATEST:
            return None
        if dated.is_local and self._zone is None:
            self._report.warnings.append(clock.ZONE_ASSUMED)
        offset = dated.spelling.offset if dated.spelling else None
        zone = self._zone or timezone(timedelta(seconds=min(max(offset or 0, -86399), 86399)))
        return clock.start_at(round(seconds * 1e6) * 1000, zone)

    def _written_start(self, main: _Clock) -> StartTime | None:
        """The start that a line above the header gives, or a file name that agrees with a clock."""
        lines = [
            line for line in self._table.layout.preamble.split("\n") if "start" in line.lower()
        ]
        for text in lines + ([self._table.grid.source.name] if main.spelling else []):
            if not (match := _WRITTEN_MOMENT.search(text)):
                continue
            try:
                moment = datetime.fromisoformat("{}-{}-{} {}:{}:{}.{}".format(*match.groups("0")))
            except ValueError:
                continue
            if main.spelling:
                midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0)
                if abs((moment - midnight).total_seconds() - self.origin) > 120:
                    continue
                moment = midnight + timedelta(seconds=self.origin)
            elif not 0 <= _first_known(main.first) < 60:
                continue
            self._report.conversions.append(f"The start is taken from {text.strip()[:80]!r}.")
            if self._zone is None:
                self._report.warnings.append(clock.ZONE_ASSUMED)
            return clock.start_of(moment, self._zone)
        return None

    def _align(self, main: _Clock) -> None:
        """Shift clocks that count from another zero, so that no reading precedes its own row."""
        lags = {}
        for name, column in self.clocks.items():
            lag = (main.first - column.first)[column.first != 0]
            lag = lag[np.isfinite(lag)]
            if len(lag) and np.abs(lag).min() > _SAME_CLOCK:
                lags[name] = float(lag.min())
        for name, lag in lags.items():
            # Sensors that count from the same boot must stay in step.
            self.shifts[name] = min(other for other in lags.values() if abs(other - lag) < 86400)
        if lags:
            self._report.conversions.append(f"{', '.join(lags)}: aligned to {self.main}.")
