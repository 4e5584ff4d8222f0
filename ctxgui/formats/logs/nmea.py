"""NMEA 0183 sentences, bare or wrapped as `NMEA,$...*hh,<Unix ms>`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from datetime import date, time
from typing import Any

from ctxgui.core.recording import Recording
from ctxgui.formats import clock
from ctxgui.formats.logs.log import Log, SatelliteEpoch, one_entry, satellite_name
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text

NAME = "nmea"

_SENTENCE = re.compile(r"\$([A-Z]{2})([A-Z0-9]{2,8}),([^$*]*)(?:\*([0-9A-Fa-f]{2})|$)(?:, *(\d+))?")
_SIGNATURE = re.compile(r"\$[A-Z]{2}(GGA|RMC|GNS|GLL|GSV|GSA),")
_STAMP_ALONE = re.compile(r", *\d{12,13}")
_DAY = 86400
_KNOT = 1852 / 3600
_FIRST_DAY = date(1970, 1, 1)
_TALKERS = {"GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
_SYSTEM_IDS = {"2": "R", "3": "E", "4": "C", "5": "J", "6": "I"}
# Without a talker of their own, systems share one run of numbers: the last of each stretch.
_NUMBERING = ((32, "G"), (64, "S"), (99, "R"), (192, "S"), (200, "J"), (300, "C"), (400, "E"))
# Each sentence's fields by channel, with the factor to the channel's unit.
_POSITION = {"latitude": ("lat", 1.0), "longitude": ("lon", 1.0)}
_QUALITY = {"altitude": ("alt", 1.0), "hdop": ("HDOP", 1.0), "satellites_used": ("numSV", 1.0)}
_FIELDS = {
    "GGA": _POSITION | _QUALITY,
    "GNS": _POSITION | _QUALITY,
    "GLL": _POSITION,
    "RMC": _POSITION | {"speed": ("spd", _KNOT), "bearing": ("cog", 1.0)},
    "VTG": {"speed": ("sogn", _KNOT), "bearing": ("cogt", 1.0)},
    "GST": {},
    "ZDA": {},
}


def recognises(source: Source) -> bool:
    return _SIGNATURE.search(peek_text(source, 16384)) is not None


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return one_entry(source, options, _read)


def _read(log: Log) -> Recording:
    read_sentences(log, log.lines())
    if log.origin is None:
        log.report.warnings.append("No sentence gives the date, so the start is unknown.")
    return log.finish()


def read_sentences(log: Log, lines: Iterable[str], kinds: Iterable[str] = ()) -> None:
    """Add the location and satellites, or only those of `kinds`, to the log."""
    from pynmeagps import calc_checksum

    receiver = _Receiver(log, set(kinds) or {"location", "satellites"})
    has_checksums = False
    for line in _rejoined(lines):
        sentences = _SENTENCE.findall(line)
        if not sentences and not line.startswith("#"):
            log.skip("not a sentence")
        for talker, kind, body, checksum, stamp in sentences:
            has_checksums = has_checksums or bool(checksum)
            if has_checksums and checksum.upper() != calc_checksum(f"{talker}{kind},{body}"):
                log.skip("wrong checksum")
            else:
                receiver.hear(talker, kind, body, number(stamp))
    receiver.close()


def _rejoined(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines, rejoining a sentence and its wrapper where Android's line end parts them."""
    held = ""
    for line in lines:
        is_open = "$" in held and "*" not in held and "*" in line and "$" not in line
        if held and (is_open or _STAMP_ALONE.fullmatch(line)) and len(held) < 1024:
            held += line
        else:
            if held:
                yield held
            held = line
    if held:
        yield held


def _satellite(talker: str, system_id: str, cell: str) -> str | None:
    if not 0 < (value := number(cell)) < 1000:
        return None
    prn = int(value)
    shared = next((system for last, system in _NUMBERING if prn <= last), "C")
    system = _TALKERS.get(talker) or _SYSTEM_IDS.get(system_id) or shared
    return satellite_name(system, prn + 87 if system == "S" and prn <= 64 else prn)


def _is_void(message: Any) -> bool:
    """Whether the receiver says that it has no fix, although it may repeat its last position."""
    return (
        getattr(message, "status", "") == "V"
        or getattr(message, "quality", "") == 0
        or set(str(getattr(message, "posMode", ""))) == {"N"}
    )


def _date(message: Any) -> date | None:
    stated = getattr(message, "date", None)
    if message.msgID == "ZDA":
        try:
            stated = date(message.year, message.month, message.day)
        except (AttributeError, TypeError, ValueError, OverflowError):
            return None
    return stated if isinstance(stated, date) and 1990 <= stated.year < 2100 else None


class _Receiver:
    """A collector of sentences into epochs. A new time of day begins a new epoch."""

    def __init__(self, log: Log, kinds: set[str]) -> None:
        self._log, self._kinds = log, kinds
        self._sky = SatelliteEpoch(log)
        self._fix: dict[str, float] = {}
        self._used: set[str] | None = None
        # Seconds since the midnight before the first epoch, and the Unix time of that midnight.
        self._now = self._first = math.nan
        self._midnight: float | None = None
        self._is_date_sure = False
        # The wrapper's Unix milliseconds and the time of day, at the last sentence with a time.
        self._last_timed = (0.0, 0.0)
        # Some receivers list their satellites before the sentences that give the epoch's time.
        self._sky_leads = False
        self._early_sky: list[tuple[str, dict[str, float]]] = []

    def hear(self, talker: str, kind: str, body: str, unix_ms: float) -> None:
        if kind == "GSV":
            self._hear_sky(talker, body.split(","), unix_ms)
        elif kind == "GSA":
            cells = body.split(",")
            system_id = cells[17] if len(cells) > 17 else ""
            names = (_satellite(talker, system_id, cell) for cell in cells[2:14])
            self._used = (self._used or set()) | set(filter(None, names))
        elif kind in _FIELDS:
            self._hear_fix(kind, body, unix_ms)
        else:
            self._log.skip(f"{kind} is not read")

    def close(self) -> None:
        self._take_early_sky()
        self._write()
        if self._log.origin is None and self._midnight is not None:
            self._log.origin = round((self._midnight + self._first) * 1000)

    def _hear_sky(self, talker: str, cells: list[str], unix_ms: float) -> None:
        """Read a GSV sentence: three counts, groups of four, then perhaps signal and system ids."""
        if "satellites" not in self._kinds:
            return
        stamp, of_day = self._last_timed
        if clock.epoch_unit(unix_ms) == "ms" and unix_ms - stamp > 1500:
            # No sentence gives the time while there is no fix, but the phone's clock runs on.
            self._advance((of_day + (unix_ms - stamp) // 1000) % _DAY, None, unix_ms)
        self._sky_leads = self._sky_leads or math.isnan(self._now)
        ids = (len(cells) - 3) % 4
        system_id = cells[-1] if ids == 2 else ""
        for first in range(3, len(cells) - ids, 4):
            if name := _satellite(talker, system_id, cells[first]):
                values = map(number, cells[first + 1 : first + 4])
                seen = dict(zip(("elevation", "azimuth", "cn0"), values, strict=True))
                self._early_sky.append((name, seen))
        if not self._sky_leads:
            self._take_early_sky()
        elif len(self._early_sky) > 10_000:
            self._log.report.count("satellites", "dropped: no time", len(self._early_sky))
            self._early_sky = []

    def _take_early_sky(self) -> None:
        for name, values in self._early_sky:
            self._sky.see(name, values)
        self._early_sky = []

    def _hear_fix(self, kind: str, body: str, unix_ms: float) -> None:
        from pynmeagps import NMEAMessage, NMEAMessageError, NMEAParseError, NMEATypeError

        try:
            message = NMEAMessage("GN", kind, 0, payload=body.split(","), checksum="00")
        except (NMEAMessageError, NMEAParseError, NMEATypeError):
            self._log.skip("damaged sentence")
            return
        if isinstance(moment := getattr(message, "time", None), time):
            seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
            self._last_timed = (unix_ms, seconds + moment.microsecond / 1e6)
            self._advance(self._last_timed[1], message, unix_ms)
        if _is_void(message):
            return
        for channel, (field, factor) in _FIELDS[kind].items():
            if isinstance(value := getattr(message, field, ""), int | float) and abs(value) < 1e9:
                self._fix.setdefault(channel, value * factor)
        if kind == "GST":
            errors = (number(str(getattr(message, name, ""))) for name in ("stdLat", "stdLong"))
            self._fix["accuracy"] = math.hypot(*errors)

    def _advance(self, of_day: float, message: Any, unix_ms: float) -> None:
        """Move to the nearest instant with this time of day, unless a date says otherwise."""
        days = 0 if math.isnan(self._now) else round((self._now - of_day) / _DAY)
        if (now := of_day + days * _DAY) != self._now:
            if math.isnan(self._now):
                self._first = now
            else:
                self._write()
            self._now = now
            self._take_early_sky()
        if message is not None and (stated := _date(message)):
            self._set_date((stated - _FIRST_DAY).days * _DAY + of_day, not _is_void(message))
        elif clock.epoch_unit(unix_ms) == "ms":
            self._set_date(of_day + round((unix_ms / 1000 - of_day) / _DAY) * _DAY, False)

    def _set_date(self, unix_seconds: float, is_sure: bool) -> None:
        if self._is_date_sure and self._midnight is not None:
            if is_sure:
                self._now += round((unix_seconds - self._midnight - self._now) / _DAY) * _DAY
            return
        self._midnight, self._is_date_sure = round(unix_seconds - self._now), is_sure

    def _write(self) -> None:
        seconds = self._now - self._first
        if self._log.origin is not None:
            seconds = self._log.since_origin(((self._midnight or math.nan) + self._now) * 1000)
        seconds = round(seconds, 6)
        if "location" in self._kinds:
            unknown = {"latitude": math.nan, "longitude": math.nan}
            self._log.add("location", seconds, unknown | self._fix)
            self._log.note("location: knots to m/s; altitude is above mean sea level")
        self._sky.write(seconds, self._used)
        self._fix, self._used = {}, None
