"""Rows that repeat a reading, or a time, because of how the logger writes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.kinds import SIGHTING_KINDS
from ctxgui.core.recording import ImportReport
from ctxgui.core.stream import Stream

_LATENCY = 0.25


def _changes(columns: Sequence[Array]) -> Array:
    """Whether each row after the first differs from the one before."""
    differ = [(v[1:] != v[:-1]) & ((v[1:] == v[1:]) | (v[:-1] == v[:-1])) for v in columns]
    return np.logical_or.reduce(differ)


def holding_period(kind: str, times: Array, columns: Sequence[Array]) -> float | None:
    """The seconds between a sensor's new readings, where most rows only repeat its last."""
    is_filled = np.isfinite(times) & np.logical_or.reduce([np.isfinite(v) for v in columns])
    times, is_new = times[is_filled], _changes([values[is_filled] for values in columns])
    if len(is_new) < 20 or is_new.mean() > 0.6:
        return None
    if is_new.sum() < 3:
        return 1.0 if kind == "location" else None
    period = float(np.median(np.diff(times[1:][is_new])))
    return min(period, 1.0) if period > 0 else None


class HeldRows:
    """Drops the repeats of a slow sensor's last reading from rows that faster sensors fill.

    Past twice the `period`, one repeat a period stays: a steady value is no gap. With no period,
    the sensor has a time column of its own, and a repeat is a row with the same time. `first` is
    the time at which the table begins; a reading from before it was only remembered.
    """

    def __init__(self, period: float | None, first: float = -np.inf, is_fix: bool = False) -> None:
        self._period, self._first, self._is_fix = period, first, is_fix
        self._last: list[Array] = []
        self._changed, self._beat = np.nan, 0.0
        self.dropped = 0

    def thin(self, times: Array, columns: list[Array], keep: Array) -> tuple[Array, Array]:
        """The times, and `keep` without the repeats."""
        compared = columns if self._period else [times, *columns]
        before = self._last or [values[:1] for values in compared]
        is_new = _changes([np.concatenate(pair) for pair in zip(before, compared, strict=True)])
        is_new[0] |= not self._last
        self._last = [values[-1:] for values in compared]
        if self._period:
            latest = np.maximum.accumulate(np.where(is_new, np.arange(len(times)), -1))
            changed = np.where(latest < 0, self._changed, times[latest])
            beats = np.abs(times - changed) // self._period
            is_new |= ~(beats < 2) & (np.diff(beats, prepend=self._beat) != 0)
            self._changed, self._beat = changed[-1], beats[-1]
        if (is_stale := times < self._first - _LATENCY).any():
            times = np.where(is_stale, self._first, times)
            is_new &= ~(is_stale & self._is_fix)
        self.dropped += int((keep & ~is_new).sum())
        return times, keep & is_new


def spread_ticks(stream: Stream, report: ImportReport) -> Stream:
    """Space out rows that share the time of a clock too coarse for them, such as whole seconds."""
    if stream.kind in SIGHTING_KINDS or isinstance(stream.times, RegularTimes):
        return stream
    steps = np.diff(stream.times[:65536])
    rises = steps[steps > 0]
    if not len(rises) or (steps == 0).sum() < 2 * len(rises) or (steps < 0).sum() > len(rises) / 9:
        return stream
    tick = float(np.median(rises))
    is_new = _changes([channel.values[:65536] for channel in stream.channels])
    if tick < 0.09 or (stream.kind != "other" and is_new[steps == 0].mean() < 0.5):
        return stream
    times = stream.times[:]
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(times))
    usual = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    # A tick beside a gap, or at either end, is only partly filled.
    is_after_gap = ~(np.diff(times[firsts], prepend=np.nan) < 1.5 * tick)
    is_edge = is_after_gap | np.append(is_after_gap[1:], True)
    spacing = tick / np.where(is_edge, np.maximum(counts, usual), counts)
    begins = times[firsts] + np.where(is_after_gap, tick - counts * spacing, 0.0)
    for first, count, begin, step in zip(firsts, counts, begins, spacing, strict=True):
        times[first : first + count] = begin + step * np.arange(count)
    report.conversions.append(f"{stream.name}: rows were spread over ticks of {tick:g} s.")
    return replace(stream, times=times)
