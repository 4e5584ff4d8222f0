"""Several recordings as one session, placed by their clocks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Column, RegularTimes, locate
from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.session import UNKNOWN_SUBJECT, Session, StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.spool import Computed, chained, mapped
from ctxgui.formats.tidy import (
    TidyRecording,
    clock_zero,
    move_labels,
    move_streams,
    with_distinct_names,
    with_total_acceleration,
)

_SUSPICIOUS_GAP = 1800.0
_LONGEST_BREAK = 86400.0


def join(
    recordings: Sequence[Recording],
    name: str,
    keep_start: bool = False,
    *,
    started_together: bool = False,
) -> Recording:
    """Make one recording of all the recordings' streams and labels, without copying samples.

    A stream that continues another of its name is appended to it. `keep_start` keeps the first
    recording's time zero, and leaves out rows before it. A recording without a date starts with the
    session, with a warning unless the caller knows that they `started_together`.
    """
    report = ImportReport(" + ".join(dict.fromkeys(r.report.format for r in recordings)))
    for recording in recordings:
        report.absorb(recording.report)
    report.conversions[:] = dict.fromkeys(report.conversions)
    report.warnings[:] = dict.fromkeys(report.warnings)
    start, offsets, zero = _place(recordings, keep_start)
    undated = ", ".join(r.session.name for r in recordings if r.session.start is None)
    if undated and len(recordings) > 1:
        # Sound never has a date, so beside dated tables it is no surprise.
        is_usual = start is None or all(r.session.start or not _states_times(r) for r in recordings)
        notes = report.conversions if started_together and is_usual else report.warnings
        notes.append(f"No date and time in {undated}: taken to start with the session.")
    streams: list[Stream] = []
    labels: list[Label] = []
    for recording, offset in zip(recordings, offsets, strict=True):
        streams += _from_zero(recording, offset, report)
        labels += move_labels(recording.labels, offset, report)
    _warn_of_gaps(recordings, offsets, report)
    subjects = (r.session.subject for r in recordings if r.session.subject != UNKNOWN_SUBJECT)
    session = Session(
        name,
        tuple(with_total_acceleration(_merge(streams, report), report)),
        next(subjects, UNKNOWN_SUBJECT),
        start,
        any(recording.session.simulated for recording in recordings),
    )
    return TidyRecording(session, tuple(labels), report, zero)


def _place(
    recordings: Sequence[Recording], keep_start: bool
) -> tuple[StartTime | None, list[float], float]:
    """The session's start, each recording's offset from it, and time zero on the files' clock."""
    starts = [recording.session.start for recording in recordings]
    start = min(filter(None, starts), key=lambda s: s.unix_ns, default=None)
    if keep_start:
        start = starts[0]
    # Undated files whose seconds count from a far origin, such as a phone's boot, share that clock.
    undated = [r for r in recordings if r.session.start is None]
    zero = min((clock_zero(r) for r in undated if clock_zero(r)), default=0.0)
    is_one_clock = any(-60 < zero <= _reach(r) for r in undated if not clock_zero(r))
    if is_one_clock:
        zero = 0.0 if keep_start else min(zero, 0.0)
    offsets = []
    for recording, own in zip(recordings, starts, strict=True):
        if own and start:
            offsets.append((own.unix_ns - start.unix_ns) / 1e9)
        elif own is None and (is_one_clock or clock_zero(recording)):
            offsets.append(clock_zero(recording) - zero)
        else:
            offsets.append(0.0)
    if keep_start:
        offsets = [offset - offsets[0] for offset in offsets]
    return start, offsets, zero


def _states_times(recording: Recording) -> bool:
    return any(not isinstance(stream.times, RegularTimes) for stream in recording.session.streams)


def _reach(recording: Recording) -> float:
    """How late another file may begin and still be counting from this session's time zero."""
    return recording.session.duration + (_LONGEST_BREAK if _states_times(recording) else 0.0)


def _from_zero(recording: Recording, offset: float, report: ImportReport) -> list[Stream]:
    """The streams in the joined session's time, without the rows before its start."""
    kept = []
    for stream in move_streams(recording.session.streams, offset):
        if early := locate(stream.times, 0.0):
            report.count(stream.name, "dropped: before the start", early)
            report.warnings.append(
                f"{early:,} rows of {stream.name} precede the session's start and were left out."
            )
            channels = tuple(replace(c, values=_after(c.values, early)) for c in stream.channels)
            stream = replace(stream, times=_after(stream.times, early), channels=channels)
        if len(stream):
            kept.append(stream)
    if not kept:
        cause = f"it ends {-offset - recording.session.duration:,.0f} s before the session starts"
        remedy = "Check its time zone with --tz, or import it as a session of its own."
        where = next(iter(recording.report.sources), recording.session.name)
        raise CtxguiError(where, cause, remedy)
    return kept


def _after(column: Column, first: int) -> Column:
    count = len(column) - first
    if isinstance(column, RegularTimes):
        return RegularTimes(column.start + first / column.rate, column.rate, count)
    return Computed(
        column.dtype, count, lambda rows: column[rows.start + first : rows.stop + first]
    )


def _warn_of_gaps(
    recordings: Sequence[Recording], offsets: Sequence[float], report: ImportReport
) -> None:
    covered = 0.0
    for offset, recording in sorted(zip(offsets, recordings, strict=True), key=lambda p: p[0]):
        if offset - covered > _SUSPICIOUS_GAP:
            report.warnings.append(
                f"{recording.session.name} starts {(offset - covered) / 3600:,.1f} h after the "
                "files before it end. If they were recorded together, check --tz."
            )
        covered = max(covered, offset + recording.session.duration)


def _merge(streams: Sequence[Stream], report: ImportReport) -> list[Stream]:
    """Make one stream of each run of like streams that follow one another."""
    alike: dict[object, list[Stream]] = {}
    for stream in streams:
        shape = frozenset((c.name, c.unit, c.is_text) for c in stream.channels)
        alike.setdefault((stream.name, stream.kind, shape), []).append(stream)
    merged: list[Stream] = []
    for group in alike.values():
        runs: list[list[Stream]] = []
        for stream in sorted(group, key=lambda s: s.start):
            run = next((run for run in runs if _continues(run[-1], stream)), None)
            if run is None:
                runs.append([stream])
            else:
                run.append(stream)
        merged += map(_chain, runs)
    named = with_distinct_names(merged)
    pairs = zip(merged, named, strict=True)
    for name in sorted({old.name for old, new in pairs if old.name != new.name} - {"other"}):
        report.warnings.append(
            f"Several files hold {name}; the streams after the first are numbered."
        )
    return named


def _continues(earlier: Stream, later: Stream) -> bool:
    # Sound must stay evenly sampled, so it cannot hold a gap.
    return later.kind != "audio" and later.start > earlier.end


def _chain(run: Sequence[Stream]) -> Stream:
    if len(run) == 1:
        return run[0]
    channels = tuple(
        _chain_channel([c for stream in run for c in stream.channels if c.name == channel.name])
        for channel in run[0].channels
    )
    return replace(run[0], times=chained([stream.times for stream in run]), channels=channels)


def _chain_channel(parts: Sequence[Channel]) -> Channel:
    if not parts[0].is_text:
        return replace(parts[0], values=chained([part.values for part in parts]))
    codes: dict[str, int] = {}
    columns = []
    for part in parts:
        recoded = [codes.setdefault(text, len(codes)) for text in part.categories or ()]
        columns.append(mapped(part.values, np.array(recoded, np.int32).take))
    return replace(parts[0], values=chained(columns), categories=tuple(codes))
