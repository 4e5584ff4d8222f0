"""What the readers of logs share: lines in, streams out, and a count of what was left."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from datetime import tzinfo

from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import StartTime
from ctxgui.formats import clock, limits
from ctxgui.formats.builder import StreamBuilder, Values
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import read_lines
from ctxgui.formats.tidy import finish, warn_of_damage

_UNITS = {"bearing": "°", "vertical_accuracy": "m", "frequency": "MHz"}
_READING_FRACTION = 0.9


def one_entry(
    source: Source, options: ReadOptions, read: Callable[[Log], Recording]
) -> list[Entry]:
    return [Entry(source.name, lambda progress: read(Log(source, options, progress)))]


class Log:
    """One file being read. `origin` is the Unix milliseconds that its rows are timed from."""

    def __init__(self, source: Source, options: ReadOptions, progress: Progress) -> None:
        self.source, self.options = source, options
        self.progress = progress.part(0.0, _READING_FRACTION)
        self.report = ImportReport()
        self.zone = clock.parse_zone(options.tz)
        self.origin: int | None = None
        self._finishing = progress.part(_READING_FRACTION, 1.0)
        self._builders: dict[str, StreamBuilder] = {}

    def lines(self, report: ImportReport | None = None) -> Iterator[str]:
        """The lines that are not blank, without spaces around."""
        done, size = 0, max(self.source.size, 1)
        lines = read_lines(self.source, report or self.report, self.options.encoding)
        for index, line in enumerate(lines):
            done += len(line) + 1
            if index % 2048 == 0:
                self.progress.update(done / size)
            if line := line.strip(" \t\0"):
                yield line

    def since_origin(self, unix_ms: float) -> float:
        """The seconds since the first time seen, or NaN for a clock that was not set."""
        if not clock.EARLIEST <= unix_ms / 1000 <= clock.LATEST:
            return math.nan
        if self.origin is None:
            self.origin = math.floor(unix_ms)
        return (unix_ms - self.origin) / 1000

    def add(
        self,
        kind: str,
        time: float,
        values: Values,
        name: str = "",
        units: Mapping[str, str] | None = None,
    ) -> None:
        name = name or kind
        if kind == "location" and math.isnan(
            float(values["latitude"]) + float(values["longitude"])
        ):
            self.report.count(name, "dropped: no position", 1)
            return
        if name not in self._builders:
            if len(self._builders) >= limits.STREAMS:
                cause = f"it has more than {limits.STREAMS:,} types of row"
                raise CtxguiError(self.source, cause, "Check that this is the logger's own file.")
            self._builders[name] = StreamBuilder(
                self.source, kind, name=name, units=units or _UNITS
            )
        self._builders[name].add_row(time, values)

    def number(self, stream: str, cell: str) -> float:
        """A cell's value, counting it if it is damaged rather than empty."""
        value = number(cell)
        if math.isnan(value) and cell.strip().lower() not in ("", "nan", "null"):
            self.report.count(stream, "damaged: kept as unknown", 1)
        return value

    def skip(self, reason: str) -> None:
        """Count a row that belongs to no stream."""
        self.report.count(self.source.name, f"dropped: {reason}", 1)

    def note(self, conversion: str) -> None:
        if conversion not in self.report.conversions:
            self.report.conversions.append(conversion)

    def has(self, kind: str) -> bool:
        return any(builder.kind == kind for builder in self._builders.values())

    def promote(self, kind: str, *names: str) -> None:
        """Name the first of these streams that has rows after its kind, as the main one."""
        if name := next((name for name in names if name in self._builders), None):
            self._builders[name].name = kind
            if name in self.report.rows:
                self.report.rows[kind] = self.report.rows.pop(name)
            self.note(f"{kind} is {name}")

    def finish(self, start: StartTime | None = None, zone: tzinfo | None = None) -> Recording:
        """Make the recording. `start` is the time zero of rows not timed from `origin`."""
        if self.origin is not None:
            start = clock.start_at(self.origin * 10**6, self.zone or zone)
        kinds = list(KINDS)
        builders = sorted(self._builders.values(), key=lambda b: (kinds.index(b.kind), b.name))
        streams = [builder.build() for builder in builders]
        recording = finish(self.source, streams, self.report, start=start, progress=self._finishing)
        warn_of_damage(self.source, self.report)
        return recording


def satellite_name(system: str, number: int) -> str:
    """A satellite's RINEX name: G05, R12, E30, C07, J02, I03, and S31 for SBAS PRN 131."""
    offsets = {"J": (192,), "S": (100,), "R": (64,), "E": (300, 100), "C": (400, 200, 100)}
    offset = next((offset for offset in offsets.get(system, ()) if number > offset), 0)
    return f"{system}{number - offset:02}"


class SatelliteEpoch:
    """The satellites seen at one time. Each has the C/N0 of its strongest signal, and is used if
    any signal is."""

    def __init__(self, log: Log, name: str = "satellites") -> None:
        self._log, self._name = log, name
        self._seen: dict[str, dict[str, float]] = {}

    def see(self, satellite: str, values: dict[str, float]) -> None:
        # Receivers write 0 for a satellite that is in view but not tracked.
        if not values["cn0"] > 0:
            values["cn0"] = math.nan
        known = self._seen.setdefault(satellite, values)
        if known is not values:
            self._log.report.count(self._name, "merged: another signal of a satellite", 1)
            for key, value in values.items():
                if math.isnan(known[key]) or (key in ("cn0", "used") and value > known[key]):
                    known[key] = value

    def write(self, time: float, used: set[str] | None = None) -> None:
        """End the epoch. `used` names the satellites in the fix, where rows do not say."""
        for satellite, values in self._seen.items():
            if used is not None:
                values["used"] = float(satellite in used)
            self._log.add("satellites", time, {"satellite": satellite, **values}, self._name)
        self._seen = {}
