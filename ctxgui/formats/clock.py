"""Time zones and Unix times, as files and the --tz option spell them."""

from __future__ import annotations

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import StartTime

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}

# Unix seconds of 1990 and 2100. A logger's time outside them comes from a clock that was not set.
EARLIEST, LATEST = 631_152_000, 4_102_444_800

ZONE_ASSUMED = "The file's times state no zone and were taken as UTC; give --tz if they are local."

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2}):?([0-5]\d)?", re.IGNORECASE)


def find_zone(text: str) -> tzinfo | None:
    """The zone with an IANA name or an offset such as +02:00 or UTC-5, if there is one."""
    text = text.strip()
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        sign = -1 if match[1] == "-" else 1
        return timezone(sign * offset) if offset <= timedelta(hours=18) else None
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        names = (name for name in available_timezones() if name.casefold() == text.casefold())
        return next(map(ZoneInfo, names), None)


def parse_zone(text: str | None) -> tzinfo | None:
    """The zone that --tz names, or None where it was not given."""
    if not text:
        return None
    if (zone := find_zone(text)) is None:
        remedy = "Give a name such as Europe/Helsinki, or an offset such as +02:00."
        raise CtxguiError("--tz", f"{text!r} is not a time zone", remedy)
    return zone


def unix_ns(moment: datetime, zone: tzinfo | None = None) -> int:
    """A moment as Unix nanoseconds. One without a zone is in `zone`, or else in UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone or UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def start_at(nanoseconds: int, zone: tzinfo | None = None) -> StartTime:
    """The start at a Unix time, with the offset that `zone` has at that instant."""
    instant = _EPOCH + timedelta(microseconds=int(nanoseconds) // 1000)
    offset = instant.astimezone(zone or UTC).utcoffset() or timedelta()
    return StartTime(int(nanoseconds), round(offset.total_seconds()))


def start_of(moment: datetime, zone: tzinfo | None = None) -> StartTime:
    """The start at a date and time. `zone` places one without a zone, and gives the offset."""
    return start_at(unix_ns(moment, zone), zone or moment.tzinfo)


def later(start: StartTime, seconds: float) -> StartTime | None:
    """The instant `seconds` after `start`, or None beyond the years that int64 nanoseconds hold."""
    whole = math.floor(seconds)
    # Float64 holds a Unix time only to a quarter of a microsecond, so finer digits are noise.
    fraction = round(seconds - whole, 6 if abs(seconds) > EARLIEST else 9)
    nanoseconds = start.unix_ns + whole * 10**9 + round(fraction * 1e9)
    return StartTime(nanoseconds, start.utc_offset) if abs(nanoseconds) < 2**63 else None


def epoch_unit(value: float) -> str | None:
    """The key of NANOSECONDS in which `value` is a Unix time of 1990 to 2100, if any."""
    units = (u for u, ns in NANOSECONDS.items() if EARLIEST <= value * ns / 1e9 <= LATEST)
    return next(units, None)
