"""Read an opened table into streams and labels, or only its start for a preview."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ctxgui.core.columns import Array, blocks
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, MOTION_KINDS, SIGHTING_KINDS
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step
from ctxgui.formats.source import Source
from ctxgui.formats.table.batches import Batches
from ctxgui.formats.table.grid import Grid, find_grid
from ctxgui.formats.table.headers import parse_header, time_owner
from ctxgui.formats.table.layout import SampledColumn, sane
from ctxgui.formats.table.mapping import (
    DATE,
    LABEL,
    SENSOR,
    SENSOR_KINDS,
    TIME,
    ColumnMapping,
    TableMapping,
)
from ctxgui.formats.table.opening import OpenedTable, fitting_layout, open_table
from ctxgui.formats.table.sensors import assign_sensors
from ctxgui.formats.table.sinks import (
    HeldRows,
    StreamSink,
    column_type,
    holding_period,
    spread_ticks,
)
from ctxgui.formats.table.timeline import Timeline
from ctxgui.formats.table.timing import TEXT_UNIT
from ctxgui.formats.text import peek_text
from ctxgui.formats.tidy import finish, move_streams, tidy_stream

_MOST_SENSORS = 100


@dataclass(frozen=True, eq=False)
class Content:
    """A table's untidied streams and labels, in seconds since the file's clock read `origin`."""

    streams: list[Stream]
    labels: list[Label]
    start: StartTime | None
    origin: float


def read_content(
    table: OpenedTable, report: ImportReport, progress: Progress = SILENT, limit: int | None = None
) -> Content:
    """Read every row, or about the first `limit` bytes."""
    report.conversions += table.mapping.notes
    report.warnings += [f"{table.grid}: {doubt}" for doubt in table.mapping.doubts]
    timeline = Timeline(table, report)
    collector = _Collector(table, timeline, report)
    batches = Batches(table, _column_types(table), report)
    for frame in batches.frames(progress, limit):
        collector.add(frame, timeline.seconds(frame, batches.fault))
    streams, labels = [], []
    for sink in collector.sinks():
        if (stream := sink.stream()) is None:
            continue
        stream = spread_ticks(stream, report)
        if sink.kind != LABEL:
            _check_times(table, stream, report)
            streams.append(stream)
        elif rows := tidy_stream(stream, ImportReport(), table.grid.source.scratch):
            labels += labels_of(rows)
    return Content(streams, labels, timeline.start, timeline.origin)


def to_recording(
    source: Source, contents: Sequence[Content], report: ImportReport, progress: Progress = SILENT
) -> Recording:
    """Make one session from the tables of a file, placed by their clocks."""
    first = next((content for content in contents if content.start), contents[0])
    streams, labels = [], []
    for content in contents:
        shift = content.origin - first.origin
        if first.start and content.start:
            shift = (content.start.unix_ns - first.start.unix_ns) / 1e9
        elif first.start:
            shift = 0.0
        streams += move_streams(content.streams, shift)
        labels += [replace(x, start=x.start + shift, end=x.end + shift) for x in content.labels]
    report.conversions[:] = dict.fromkeys(report.conversions)
    report.warnings[:] = dict.fromkeys(report.warnings)
    tidy = finish(source, streams, report, start=first.start, labels=labels, progress=progress)
    return tidy if first.start else replace(tidy, zero=tidy.zero + first.origin)


def _column_types(table: OpenedTable) -> dict[str, type[pl.DataType]]:
    types: dict[str, type[pl.DataType]] = {}
    for column in table.mapping.columns:
        if column.use in (DATE, SENSOR):
            types[column.name] = pl.String
        elif column.use == TIME:
            types[column.name] = pl.String if column.unit == TEXT_UNIT else pl.Float64
        elif column.use in (LABEL, *SENSOR_KINDS):
            types[column.name] = column_type(table, column)
    return types


def _check_times(table: OpenedTable, stream: Stream, report: ImportReport) -> None:
    times = stream.times[:65536]
    steps = np.diff(times[np.isfinite(times)])
    if stream.kind not in MOTION_KINDS or len(steps) < 10:
        return
    if not steps.any():
        cause = f"all the rows of {stream.name} have the same time"
        remedy = "A spreadsheet may have rounded the times: import the logger's own file."
        raise CtxguiError(table.grid, cause, remedy)
    if steps.min() < -max(0.5 * np.ptp(times[np.isfinite(times)]), 1.0) and np.median(steps) > 0:
        report.warnings.append(
            f"{table.grid}: the time of {stream.name} jumps back by {-steps.min():g} s. The rows "
            "were sorted; if the table holds several recordings, split it."
        )


class _Collector:
    """A collector that hands each block to the sinks of its streams and tiers."""

    def __init__(self, table: OpenedTable, timeline: Timeline, report: ImportReport) -> None:
        self._table, self._timeline, self._report = table, timeline, report
        mapping = table.mapping
        for column in mapping.columns:
            if column.time and column.time not in timeline.clocks:
                cause = f"{column.name} is timed by {column.time!r}, which is not a time column"
                raise CtxguiError(table.grid, cause, "Correct the mapping.")
        self._readings = mapping.used_as(*SENSOR_KINDS)
        if not self._readings:
            cause = "the table has no column of readings"
            raise CtxguiError(table.grid, cause, "Check that it is a recording.")
        self._sensor = next((column.name for column in mapping.used_as(SENSOR)), None)
        self._by_sensor: dict[str, list[StreamSink]] = {}
        self._sinks = [StreamSink(table, c.channel, [c], report) for c in mapping.used_as(LABEL)]
        if self._sensor is None:
            self._sinks += self._make_sinks(self._readings, table.grid.titles[0])

    def sinks(self) -> Iterator[StreamSink]:
        yield from self._sinks
        for sinks in self._by_sensor.values():
            yield from sinks

    def add(self, frame: pl.DataFrame, times: dict[str, Array]) -> None:
        main = self._timeline.main
        for sink in self._sinks:
            sink.add(frame, times.get(sink.time or main))
        if self._sensor is None:
            return
        sensors = frame[self._sensor].fill_null("").str.strip_chars()
        for sensor in sensors.unique(maintain_order=True):
            is_its = (sensors == sensor).to_numpy()
            rows = frame.filter(is_its)
            if sensor not in self._by_sensor:
                self._by_sensor[sensor] = self._sinks_of_sensor(sensor, rows)
            for sink in self._by_sensor[sensor]:
                sink.add(rows, times[sink.time or main][is_its] if times else None)

    def _sinks_of_sensor(self, sensor: str, rows: pl.DataFrame) -> list[StreamSink]:
        """The sinks for one sensor's rows in a long table, as if in a file named after it."""
        if len(self._by_sensor) == _MOST_SENSORS:
            cause = f"the column {self._sensor} names more than {_MOST_SENSORS} sensors"
            raise CtxguiError(self._table.grid, cause, "Give it another use in a --mapping.")
        open_names = [c.name for c in self._readings if rows[c.name].dtype == pl.Float64]
        sample = {
            name: SampledColumn([], sane(rows[name].head(2000).to_numpy()), ".", True)
            for name in open_names
        }
        filled = [name for name in open_names if len(sample[name].known)]
        inferred = assign_sensors(filled, sample, [sensor])
        self._report.conversions += [f"{sensor}: {note}" for note in inferred.notes]
        self._report.warnings += [f"{self._table.grid}: {sensor}: {d}" for d in inferred.doubts]
        columns = [*inferred.columns, *(c for c in self._readings if c.name not in filled)]
        return self._make_sinks([c for c in columns if c.use in SENSOR_KINDS], sensor)

    def _make_sinks(self, columns: Sequence[ColumnMapping], title: str) -> list[StreamSink]:
        groups: dict[tuple[str, str, str], list[ColumnMapping]] = {}
        for column in columns:
            time = column.time or self._timeline.main
            groups.setdefault((column.use, column.stream, time), []).append(column)
        sensors = sum(kind != "other" for kind, _, _ in groups)
        sinks = []
        for (kind, name, time), group in sorted(groups.items(), key=lambda g: g[0][0] == "other"):
            if kind == "other" and not name:
                name = self._name_of_other(time, title if not sensors else "")
            held = self._held_rows(kind, time, group, is_among_others=sensors > 1)
            sink = StreamSink(self._table, name or kind, group, self._report, held, len(groups) > 1)
            sinks.append(sink)
        return sinks

    def _name_of_other(self, time: str, title: str) -> str:
        """Name an `other` stream by its time column, or its file if that is a word like Light."""
        name = "_".join(parse_header(title).words)
        if time != self._timeline.main:
            name = time_owner(parse_header(time))
        if not re.fullmatch(r"[a-z_]{3,24}", name):
            return "other"
        return f"{name}_other" if name in KINDS and name != "other" else name

    def _held_rows(
        self, kind: str, time: str, columns: Sequence[ColumnMapping], is_among_others: bool
    ) -> HeldRows | None:
        timeline = self._timeline
        if not time or kind in SIGHTING_KINDS or self._sensor:
            return None
        times = timeline.clocks[time].first
        if time != timeline.main:
            is_held = timeline.shifts[time] or (np.diff(times) == 0).any()
            first = (
                np.nanmin(timeline.clocks[timeline.main].first, initial=np.inf) - timeline.origin
            )
            return HeldRows(None, first, kind == "location") if is_held else None
        if kind == "other" or not is_among_others:
            return None
        period = holding_period(kind, times, [self._table.sample[c.name].values for c in columns])
        return HeldRows(period) if period else None


def labels_of(stream: Stream) -> list[Label]:
    """A label for each run of rows with one text. It ends at the next row, or at a gap."""
    channel, limit = stream.channels[0], longest_step(stream)
    texts = channel.categories or ()
    labels, start = [], stream.start

    def close(code: int, end: float) -> None:
        if texts[code]:
            labels.append(Label(start, end, texts[code], tier=channel.name))

    for rows in blocks(len(stream)):
        span = slice(rows.start, rows.stop + 1)
        times, codes = stream.times[span], channel.values[span]
        is_gap = np.diff(times) > limit
        for last in np.flatnonzero(is_gap | (np.diff(codes) != 0)):
            close(
                codes[last], float(times[last] + stream.period if is_gap[last] else times[last + 1])
            )
            start = float(times[last + 1])
    close(channel.values[-1:][0], stream.end + stream.period)
    return labels


_BYTES = 1 << 20
_ROWS = 100


@dataclass(frozen=True, eq=False)
class Preview:
    """What a table's start gives: a `recording` in memory, or the `problem` that stopped it.

    `rows` are under `names`; where no table was found they are the file's lines, under no name.
    """

    mapping: TableMapping
    sheets: Sequence[str] = ()
    names: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    is_whole: bool = True
    recording: Recording | None = None
    problem: CtxguiError | None = None


def preview(grids: list[Grid], stated: TableMapping, time_unit: str | None = None) -> Preview:
    source = grids[0].source
    found = Preview(replace(stated, columns=()), [grid.sheet.name for grid in grids if grid.sheet])
    try:
        grid = find_grid(grids, stated.sheet)
        lines = [[line] for line in peek_text(source, encoding=stated.encoding).split("\n")]
        rows = grid.sheet.rows if grid.sheet else lines
        is_whole = len(rows) < 20_000 if grid.sheet else source.size <= _BYTES
        found = replace(found, rows=rows[:_ROWS], is_whole=is_whole)
        layout = fitting_layout(grid, stated)
        found = replace(found, names=layout.names, rows=layout.rows[:_ROWS])
        table = open_table(grid, stated, time_unit)
        found = replace(found, mapping=table.mapping)
        report = ImportReport()
        recording = to_recording(source, [read_content(table, report, limit=_BYTES)], report)
    except CtxguiError as problem:
        return replace(found, problem=problem)
    streams = tuple(stream.take(slice(None)) for stream in recording.session.streams)
    session = replace(recording.session, streams=streams)
    return replace(found, recording=replace(recording, session=session))
