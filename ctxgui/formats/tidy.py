"""From the rows that a reader found to a session, with each stream sorted and cleaned."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import BLOCK_ROWS, Array, Column, RegularTimes, blocks, locate
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import UNKNOWN_SUBJECT, Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step
from ctxgui.formats import clock, limits
from ctxgui.formats.source import Scratch, Source
from ctxgui.formats.spool import Computed, Spool, mapped, shifted

# The end of a stream's name. Such a stream is the main one of its kind only where it is alone.
UNCALIBRATED = "_uncalibrated"

_DAMAGE = re.compile(
    r"damaged(:| sentence)|no (time|address)$|too (few|many)|wrong|impossible|not a "
)
_LONGEST_LEAD_IN = 60.0
_SUSPICIOUS_SECONDS = 60 * 86400


@dataclass(frozen=True, eq=False)
class TidyRecording(Recording):
    """A recording with `zero`, the seconds that the file's own clock read at its time zero."""

    zero: float = 0.0


def finish(
    source: Source,
    streams: Iterable[Stream],
    report: ImportReport,
    *,
    name: str | None = None,
    subject: str = UNKNOWN_SUBJECT,
    start: StartTime | None = None,
    labels: Iterable[Label] = (),
    progress: Progress = SILENT,
) -> TidyRecording:
    """Make a recording of a reader's streams: sort their rows, and drop invalid and repeated ones.

    Time zero stays where the first row follows it closely, so that times match the file's.
    Otherwise it moves to the first row, and `start` and the labels move with it.

    Args:
        source: The file or folder that was read.
        streams: The streams, timed in seconds. They may be empty, unsorted, or hold NaN times.
        report: Gets the counts and warnings, and becomes the recording's report.
        name: The session's name; by default, the source's stem.
        subject: The person recorded.
        start: The date and time at which the streams' times are 0, if it is known.
        labels: Labels on the same clock as the streams.
        progress: Gets the progress of the tidying.

    Raises:
        CtxguiError: No row has both a time and a reading, or the times span over 200 years.
    """
    tidied = [
        tidy
        for stream, step in progress.each(with_distinct_names(streams))
        if (tidy := tidy_stream(stream, report, source.scratch, step)) is not None
    ]
    if not tidied:
        reasons = dict.fromkeys(reason for counts in report.rows.values() for reason in counts)
        cause = "it holds no rows with both a time and a reading"
        cause += f" ({'; '.join(reasons)})" if reasons else ""
        raise CtxguiError(source, cause, "Check that the recording ran, and export it again.")
    first, last = min(s.start for s in tidied), max(s.end for s in tidied)
    if last - first > limits.SESSION_SECONDS:
        cause = f"its times span more than {limits.SESSION_SECONDS // (365 * 86400)} years"
        raise CtxguiError(source, cause, "Check the unit of time, and look for a damaged row.")
    if last - first > _SUSPICIOUS_SECONDS:
        report.warnings.append(f"The rows span {(last - first) / 86400:,.0f} days.")
    zero = 0.0 if 0 <= first <= max(_LONGEST_LEAD_IN, last - first) else first
    if zero and start is None:
        report.conversions.append(f"time zero is the first row, at {zero:.3f} s in the file")
    if not report.sources:
        report.sources.append(str(source))
    session = Session(
        name or source.stem,
        tuple(with_total_acceleration(move_streams(tidied, -zero), report)),
        subject,
        start and clock.later(start, zero),
    )
    return TidyRecording(session, move_labels(labels, -zero, report), report, zero)


def warn_of_damage(source: Source, report: ImportReport) -> None:
    """Say in one warning what the counts hold of rows that could not be read."""
    damage = [
        f"{rows:,} in {stream} ({reason})"
        for stream, counts in report.rows.items()
        for reason, rows in counts.items()
        if _DAMAGE.search(reason)
    ]
    if damage:
        report.warnings.append(f"{source}: rows that could not be read: {', '.join(damage)}.")


def clock_zero(recording: Recording) -> float:
    return recording.zero if isinstance(recording, TidyRecording) else 0.0


def labelled_throughout(recording: Recording, classes: Mapping[str, str]) -> Recording:
    """The recording with a segment over its whole length for each tier's class."""
    end = recording.session.duration
    labels = tuple(Label(0.0, end, name, tier) for tier, name in classes.items())
    return replace(recording, labels=recording.labels + labels)


def move_streams(streams: Iterable[Stream], seconds: float) -> list[Stream]:
    return [replace(stream, times=shifted(stream.times, seconds)) for stream in streams]


def move_labels(labels: Iterable[Label], seconds: float, report: ImportReport) -> tuple[Label, ...]:
    """The labels moved `seconds` later, and cut at time zero."""
    moved = []
    for label in labels:
        start, end = label.start + seconds, label.end + seconds
        if end > 0 or start == end == 0:
            moved.append(replace(label, start=max(start, 0.0), end=end))
        else:
            report.count("labels", "dropped: before the start", 1)
    return tuple(moved)


def with_distinct_names(streams: Iterable[Stream]) -> list[Stream]:
    """The streams, with a number after each name that an earlier one has."""
    named: dict[str, Stream] = {}
    for stream in streams:
        name, number = stream.name, 1
        while name.casefold() in named:
            number += 1
            name = f"{stream.name}_{number}"
        named[name.casefold()] = replace(stream, name=name)
    return list(named.values())


def with_total_acceleration(streams: Sequence[Stream], report: ImportReport) -> list[Stream]:
    """The streams, after `accelerometer` = `linear_acceleration` + `gravity` if it is missing."""
    session = Session("", tuple(s for s in streams if not s.name.endswith(UNCALIBRATED)))
    linear, gravity = map(session.stream_of_kind, ("linear_acceleration", "gravity"))
    if session.stream_of_kind("accelerometer") or linear is None or gravity is None:
        return list(streams)
    axes = [c for c in linear.channels if c.name in ("x", "y", "z") and gravity.channel(c.name)]
    if not axes:
        return list(streams)
    channels = tuple(replace(axis, values=_sum(linear, gravity, axis.name)) for axis in axes)
    report.conversions.append("accelerometer is linear_acceleration + gravity")
    total = Stream("accelerometer", "accelerometer", linear.times, channels)
    return with_distinct_names([total, *streams])


def _sum(linear: Stream, gravity: Stream, axis: str) -> Column:
    """Linear acceleration plus gravity on one axis, at the times of `linear`; NaN in a gap."""
    reach = longest_step(gravity)

    def read(rows: slice) -> Array:
        times = linear.times[rows]
        if not len(times):
            return times
        span = gravity.rows(times[0], times[-1])
        span = slice(max(span.start - 1, 0), span.stop + 1)
        known = gravity.times[span]
        pull = np.interp(times, known, gravity.matrix([axis], span)[:, 0])
        pull[known.searchsorted(times - reach) == known.searchsorted(times + reach)] = np.nan
        return linear.matrix([axis], rows)[:, 0] + pull

    return Computed(np.dtype(np.float32), len(linear), read)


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
    """The stream with only the rows where `keep` is true."""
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
    """The stream in time order. The order and one column are in memory at a time."""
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
