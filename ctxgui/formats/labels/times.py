"""The times of labels, however spelled, as seconds from their session's start."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cached_property

from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import StartTime
from ctxgui.formats import clock
from ctxgui.formats.labels.base import Context, check_order
from ctxgui.formats.numbers import parse_number

SECONDS_PER = {unit: ns / 1e9 for unit, ns in clock.NANOSECONDS.items()}
SECONDS_PER |= dict.fromkeys(("sec", "secs", "seconds"), 1.0)
SECONDS_PER |= dict.fromkeys(("msec", "millis", "milliseconds"), 1e-3)
SECONDS_PER |= {"μs": 1e-6, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}

_DAY = 86_400
_ELAPSED = re.compile(r"(?:(\d{1,4}):(?=[0-5]\d:))?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_DATED = re.compile(
    r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4})[T_,\s]+(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
    r"\s*([AP]M)?\s*(Z|(?:UTC|GMT)?(?:[+-][\d:]+)?)",
    re.IGNORECASE,
)
_REMEDY = "Write seconds from the session's start, such as 12.5."


@dataclass(frozen=True)
class Span:
    """A start and an end as the file spells them. `where` is their place in it."""

    where: str
    session: str
    start: str
    end: str


def to_seconds(
    spans: Sequence[Span],
    context: Context,
    decimal: str = ".",
    units: tuple[float | None, float | None] = (None, None),
) -> list[tuple[float, float]]:
    """Each span's start and end. `units` are the seconds per unit that the file states for them.

    A time is a number (from the session's start, or a Unix time), [h:]mm:ss, or a date and time.
    """
    start_unit, end_unit = (unit or _chosen_unit(context) for unit in units)
    by_session: dict[str, list[Span]] = defaultdict(list)
    for span in spans:
        by_session[span.session].append(span)
    timelines = {name: _Timeline(group, context, decimal) for name, group in by_session.items()}
    result = []
    for span in spans:
        timeline = timelines[span.session]
        start = timeline.seconds(span.where, "start", span.start.strip(), start_unit)
        end = timeline.seconds(span.where, "end", span.end.strip(), end_unit)
        check_order(span.where, start, end)
        result.append((start, end))
    return result


def _chosen_unit(context: Context) -> float | None:
    unit, rate = context.options.time_unit, context.options.rate
    if unit and unit.casefold() not in SECONDS_PER:
        raise CtxguiError("--time-unit", f"{unit!r} is not a unit", "Give s, ms, us or ns.")
    if rate is not None and not 0 < rate < math.inf:
        raise CtxguiError("--rate", f"{rate} is not a rate", "Give the samples per second.")
    return SECONDS_PER[unit.casefold()] if unit else 1 / rate if rate else None


def _sexagesimal(hours: str | None, minutes: str, seconds: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float((seconds or "0").replace(",", "."))


class _Timeline:
    """A reader of one session's times, which asks for its start only if they need it."""

    def __init__(self, spans: Sequence[Span], context: Context, decimal: str) -> None:
        self._session, self._context, self._decimal = spans[0].session, context, decimal
        self._start_of_day = self._infer_time_of_day(spans)

    def seconds(self, where: str, name: str, text: str, unit: float | None) -> float:
        if (number := parse_number(text, self._decimal)) is not None:
            if unit is None and (epoch_unit := clock.epoch_unit(number)):
                unit = SECONDS_PER[epoch_unit]
            seconds = number * (unit or 1.0)
            if abs(seconds) < clock.EARLIEST:
                return seconds
            if clock.EARLIEST <= seconds <= clock.LATEST:
                return round(seconds - self._start(where, text).unix_ns / 1e9, 6)
        elif elapsed := _ELAPSED.fullmatch(text):
            seconds = _sexagesimal(elapsed[1], elapsed[2], elapsed[3])
            if self._start_of_day is None or not elapsed[1]:
                return seconds
            return _since(self._start_of_day, seconds)
        elif (dated := _DATED.fullmatch(text)) and (readings := self._dated(where, dated)):
            # The session's own date settles the order of day and month.
            return min(readings, key=abs)
        cause = f"{name} is {text[:40]!r}, not a time" if text else f"{name} is empty"
        raise CtxguiError(where, cause, _REMEDY)

    @cached_property
    def _began(self) -> StartTime | None:
        return self._context.start_of(self._session)

    def _start(self, where: str, text: str) -> StartTime:
        if self._began is None:
            cause = f"{text} is a clock time, but the session's start time is unknown"
            raise CtxguiError(where, cause, _REMEDY)
        return self._began

    def _dated(self, where: str, match: re.Match[str]) -> list[float]:
        """The seconds from the session's start, for each way of reading the date."""
        began = self._start(where, match[0])
        first, second, third, hour = map(int, match.groups()[:4])
        if match[7]:
            hour = hour % 12 + 12 * (match[7].upper() == "PM")
        local = clock.parse_zone(self._context.options.tz)
        local = local or timezone(timedelta(seconds=began.utc_offset))
        zone = clock.find_zone(match[8]) if match[8] else local
        dates = [(first, second, third), (third, second, first), (third, first, second)]
        readings = []
        for year, month, day in dates if zone else []:
            with suppress(ValueError):
                moment = datetime(year + 2000 * (year < 100), month, day, hour, int(match[5]))
                minute = (clock.unix_ns(moment, zone) - began.unix_ns) / 1e9
                readings.append(round(minute + _sexagesimal(None, "0", match[6]), 6))
        return readings

    def _infer_time_of_day(self, spans: Sequence[Span]) -> float | None:
        """The start's seconds since midnight, where h:mm:ss fits best as the local clock."""
        matches = [_ELAPSED.fullmatch(t.strip()) for span in spans for t in (span.start, span.end)]
        where, warn = spans[0].where, self._context.progress.warn
        short = [m[0] for m in matches if m and not m[1]]
        if short and not any(m[1] or len(m[3]) > 2 for m in matches if m):
            warn(f"{where}: times such as {short[-1]} were read as minutes and seconds.")
        values = [_sexagesimal(m[1], m[2], m[3]) for m in matches if m and m[1]]
        if not values:
            return None
        if began := self._began:
            start_of_day = (began.unix_ns + began.utc_offset * 10**9) % (_DAY * 10**9) / 1e9
            if max(_since(start_of_day, value) for value in values) < max(values) < _DAY:
                warn(f"{where}: the times were read as the local time of day.")
                return start_of_day
        if min(values) >= 3600:
            warn(f"{where}: the times were read as hours since the session's start, not of day.")
        return None


def _since(start_of_day: float, time_of_day: float) -> float:
    """A time of day as seconds since the start, across midnight. Rounding may be a minute early."""
    return round((time_of_day - start_of_day + 60) % _DAY - 60, 6)
