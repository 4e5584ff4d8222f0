"""phyphox exports: a zip or folder of CSV files, one such file, or an Excel workbook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import StartTime
from ctxgui.formats import clock
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.spool import mapped
from ctxgui.formats.table.grid import Grid, grids_of, is_workbook, sheet_names
from ctxgui.formats.table.layout import NotATableError
from ctxgui.formats.table.mapping import stated_mapping
from ctxgui.formats.table.named_columns import SmallTable, read_small_table
from ctxgui.formats.text import peek_text

NAME = "phyphox"

_HEADER = re.compile(r'\s*"(?:Time|t) \(s\)"[,;\t]"', re.IGNORECASE)
_EVENT_COLUMNS = ("event", "experiment time", "system time")
_TIME_SHEET = "metadata time"


@dataclass(frozen=True)
class _Runs:
    """An experiment's runs: where each START lies on its clock, and the seconds paused before."""

    start: StartTime
    begins: Array
    paused: Array

    def restore(self, times: Array) -> Array:
        return times + self.paused[np.maximum(self.begins.searchsorted(times, "right") - 1, 0)]


def recognises(source: Source) -> bool:
    if not source.is_dir:
        if is_workbook(source):
            return _TIME_SHEET in (name.casefold() for name in sheet_names(source))
        return _has_header(source)
    if events := source.find("meta/time.csv"):
        return "experiment time" in peek_text(events, 1024).casefold()
    # Exports from before the app logged its pauses. One folder may also hold many bare exports.
    tables = _tables(source)
    is_export = bool(source.find("meta/device.csv")) or source.suffix == ".zip"
    headers = {peek_text(table, 1024).partition("\n")[0] for table in tables[:20]}
    is_distinct = source.find("meta") or len(headers) == len(tables)
    return bool(is_export and tables and is_distinct) and all(map(_has_header, tables))


def entries(source: Source, options: ReadOptions) -> Sequence[Entry]:
    return [Entry(source.name, partial(_read, source, options))]


def _has_header(source: Source) -> bool:
    return bool(_HEADER.match(peek_text(source, 256)))


def _tables(folder: Source) -> list[Source]:
    files = [child for child in folder.children() if child.suffix in (".csv", ".tsv")]
    return [file for file in files if file.stem.casefold() not in ("labels", "manifest")]


def _read(source: Source, options: ReadOptions, progress: Progress) -> Recording:
    from ctxgui.formats.table.opening import open_table
    from ctxgui.formats.table.read import Content, read_content, to_recording

    report, stated = ImportReport(NAME), stated_mapping(options)
    grids = [Grid(file) for file in _tables(source)] if source.is_dir else grids_of(source)
    runs = _find_runs(source, grids, options, report)
    grids = [grid for grid in grids if not grid.titles[0].casefold().startswith("metadata")]
    if len(grids) > 1:
        stated = replace(stated, columns=(), header_row=None)
    contents, faults = [], []
    for grid, step in progress.part(0.0, 0.85).each(grids):
        try:
            contents.append(read_content(open_table(grid, stated), report, step))
            report.sources.append(str(grid))
        except CtxguiError as error:
            # A sensor that gave nothing leaves a bare header, and a spectrum has no time.
            if not isinstance(error, NotATableError) and getattr(error, "option", "") != "rate":
                raise
            faults.append(error)
            report.warnings.append(f"{error.where} was left out: {error.cause}.")
    if not contents:
        raise faults[0] if faults else CtxguiError(source, "it holds no table", "Export it again.")
    if runs:
        streams = [stream for content in contents for stream in content.streams]
        if runs.paused.any():
            streams = [replace(s, times=mapped(s.times, runs.restore)) for s in streams]
        labels = []
        for label in (label for content in contents for label in content.labels):
            start, end = runs.restore(np.array([label.start, label.end])).tolist()
            labels.append(replace(label, start=start, end=end))
        contents = [Content(streams, labels, runs.start, 0.0)]
    return to_recording(source, contents, report, progress.part(0.85, 1.0))


def _find_runs(
    source: Source, grids: Sequence[Grid], options: ReadOptions, report: ImportReport
) -> _Runs | None:
    is_logged = any(grid.titles[0].casefold() == _TIME_SHEET for grid in grids if grid.sheet)
    log = source if is_logged else source.find("meta/time.csv")
    if log is None:
        report.conversions.append("There is no log of starts, so any pauses cannot be restored.")
        return None
    events = read_small_table(log, _EVENT_COLUMNS, encoding=options.encoding)
    events.require(*_EVENT_COLUMNS)
    runs = _runs_of(events, options)
    for begin, pause in zip(runs.begins[1:], np.diff(runs.paused), strict=True) if runs else ():
        report.conversions.append(f"A pause of {pause:.1f} s after {begin:.1f} s was restored.")
    return runs


def _runs_of(events: SmallTable, options: ReadOptions) -> _Runs | None:
    starts = [row for row in events.rows if row.get("event").strip().upper() == "START"]
    if not starts:
        return None
    begins = np.array([events.number(row, "experiment time") for row in starts])
    moments = np.array([events.number(row, "system time") for row in starts])
    if (np.diff(begins) < 0).any() or any(clock.epoch_unit(moment) != "s" for moment in moments):
        cause = "the times of its START rows are damaged"
        raise CtxguiError(events.where, cause, "Export the recording again.")
    # The phone's clock can be set back during a pause, but time cannot.
    paused = np.maximum.accumulate((moments - moments[0]) - (begins - begins[0]))
    written = starts[0].get("system time text").strip().rpartition(" ")[2]
    zone = clock.parse_zone(options.tz) or (clock.find_zone(written) if written else None)
    start = clock.start_at(round((moments[0] - begins[0]) * 1e6) * 1000, zone)
    return _Runs(start, begins, paused)
