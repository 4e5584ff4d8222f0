"""Putting one stream's rows in order, without the empty, impossible and repeated ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import BLOCK_ROWS, Array, Column, RegularTimes, blocks, locate
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport
from ctxgui.core.stream import Stream
from ctxgui.formats.source import Scratch
from ctxgui.formats.spool import Spool, mapped


def tidy_stream(
    stream: Stream, report: ImportReport, scratch: Scratch, progress: Progress = SILENT
) -> Stream | None:
    """The stream in time order without invalid or repeated rows, or None if no row is left.

    Rows that share a time but differ in a value are all kept. At a fixed rate no row is dropped.
    """
    if not len(stream) or not stream.channels:
        return None
    keep, has_infinity = _valid_rows(stream, report, progress.part(0.0, 0.5))
    if not keep.any():
        return None
    if has_infinity:
        stream = _without_infinity(stream)
    if isinstance(stream.times, RegularTimes):
        return stream
    stream = keep_rows(stream, keep, scratch, progress.part(0.5, 0.6))
    if late := _count_late(stream.times):
        report.count(stream.name, "reordered", late)
        stream = _sorted(stream, scratch, progress.part(0.6, 0.8))
    keep = _first_occurrences(stream, progress.part(0.8, 0.9))
    report.count(stream.name, "dropped: duplicate", len(keep) - int(keep.sum()))
    return keep_rows(stream, keep, scratch, progress.part(0.9, 1.0))


def keep_rows(stream: Stream, keep: Array, scratch: Scratch, progress: Progress = SILENT) -> Stream:
    """The rows where the mask is true."""
    if keep.all():
        return stream
    kept = []
    for column, step in progress.each(_columns(stream)):
        kept.append(Spool(scratch, column.dtype))
        for rows in blocks(len(column)):
            step.update(rows.start / len(column))
            kept[-1].append(column[rows][keep[rows]])
    return _with_columns(stream, kept)


def _columns(stream: Stream) -> list[Column]:
    return [stream.times, *(channel.values for channel in stream.channels)]


def _with_columns(stream: Stream, columns: Sequence[Column]) -> Stream:
    pairs = zip(stream.channels, columns[1:], strict=True)
    channels = tuple(replace(channel, values=values) for channel, values in pairs)
    return replace(stream, times=columns[0], channels=channels)


def _valid_rows(stream: Stream, report: ImportReport, progress: Progress) -> tuple[Array, bool]:
    """A mask of the rows that have a time and a value, and whether any value is infinite."""
    keep, has_infinity = np.empty(len(stream), bool), False
    has_text = any(channel.is_text for channel in stream.channels)
    bounds = {"latitude": 90, "longitude": 180} if stream.kind == "location" else {}
    for rows in blocks(len(stream)):
        progress.update(rows.start / len(stream))
        timed = np.isfinite(stream.times[rows])
        valued, possible = np.full(len(timed), has_text), np.ones(len(timed), bool)
        for channel in stream.numeric_channels:
            values = channel.values[rows]
            known = np.isfinite(values)
            has_infinity = has_infinity or (not known.all() and bool(np.isinf(values).any()))
            valued |= known
            if channel.name in bounds:
                possible &= ~(np.abs(values) > bounds[channel.name])
        keep[rows] = timed & valued & possible
        if not isinstance(stream.times, RegularTimes):
            report.count(stream.name, "dropped: no time", (~timed).sum())
            report.count(stream.name, "dropped: no values", (timed & ~valued).sum())
            report.count(stream.name, "dropped: impossible position", (timed & ~possible).sum())
    return keep, has_infinity


def _without_infinity(stream: Stream) -> Stream:
    def finite(values: Array) -> Array:
        return np.where(np.isinf(values), np.nan, values)

    values = [c.values if c.is_text else mapped(c.values, finite) for c in stream.channels]
    return _with_columns(stream, [stream.times, *values])


def _count_late(times: Column) -> int:
    """How many rows are earlier than a row before them."""
    late, latest = 0, -np.inf
    for rows in blocks(len(times)):
        block = times[rows]
        if block[0] < latest or (block[1:] < block[:-1]).any():
            late += int((block < np.maximum(np.maximum.accumulate(block), latest)).sum())
        latest = max(latest, block.max())
    return late


def _sorted(stream: Stream, scratch: Scratch, progress: Progress) -> Stream:
    """Holds the order and one column in memory at a time."""
    order = np.argsort(stream.times[:], kind="stable")
    columns = []
    for column, _ in progress.each(_columns(stream)):
        values = column[:]
        columns.append(Spool(scratch, column.dtype))
        for rows in blocks(len(order)):
            columns[-1].append(values[order[rows]])
    return _with_columns(stream, columns)


def _first_occurrences(stream: Stream, progress: Progress) -> Array:
    """A mask of the rows of a sorted stream that do not repeat an earlier row exactly."""
    keep = np.ones(len(stream), bool)
    for rows in _blocks_of_whole_instants(stream.times):
        progress.update(rows.start / len(stream))
        tied = np.diff(stream.times[rows]) == 0
        if not tied.any():
            continue
        suspects = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
        # Compared as bytes, NaN equals NaN.
        table = np.column_stack([column[rows][suspects] for column in _columns(stream)])
        records = table.view(f"V{table.shape[1] * table.itemsize}")[:, 0]
        keep[rows.start + suspects] = False
        keep[rows.start + suspects[np.unique(records, return_index=True)[1]]] = True
    return keep


def _blocks_of_whole_instants(times: Column) -> Iterator[slice]:
    first = 0
    while first < len(times):
        last = min(first + BLOCK_ROWS, len(times)) - 1
        stop = locate(times, times[last : last + 1][0], "right")
        yield slice(first, stop)
        first = stop
