"""What one pass over a stream tells: its rate, gaps and ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes, blocks
from ctxgui.core.stream import Stream

# Phones scan in bursts, log fixes unevenly, and deliver motion samples with jitter.
_SHORTEST_GAP = {"wifi": 30.0, "bluetooth": 30.0, "cell": 30.0, "location": 20.0, "satellites": 3.0}


@dataclass(frozen=True)
class ChannelSummary:
    """A channel's least, mean and greatest value. They are NaN for text, or if none is known."""

    min: float = math.nan
    mean: float = math.nan
    max: float = math.nan


@dataclass(frozen=True, eq=False)
class StreamSummary:
    """A stream's rate, gaps and ranges. `rate` is distinct times a second outside gaps (NaN for a
    single time), and `gaps` is (n, 2) seconds."""

    rate: float
    gaps: Array
    channels: tuple[ChannelSummary, ...]


def longest_step(stream: Stream) -> float:
    """The longest wait between two rows that is not yet a gap."""
    return max(5 * stream.period, _SHORTEST_GAP.get(stream.kind, 0.25))


def find_gaps(stream: Stream) -> tuple[Array, float]:
    """The gaps, and the mean rate outside them."""
    if isinstance(stream.times, RegularTimes):
        return np.empty((0, 2)), stream.times.rate
    limit, found, distinct = longest_step(stream), [np.empty((0, 2))], 0
    for rows in blocks(len(stream)):
        times = stream.times[rows.start : rows.stop + 1]
        steps = np.diff(times)
        before = np.flatnonzero(steps > limit)
        found.append(np.column_stack([times[before], times[before + 1]]))
        distinct += int(np.count_nonzero(steps)) - len(before)
    gaps = np.concatenate(found)
    covered = stream.end - stream.start - float(np.sum(gaps[:, 1] - gaps[:, 0]))
    return gaps, float(distinct / covered) if distinct and covered > 0 else math.nan


def summarise(stream: Stream) -> StreamSummary:
    gaps, rate = find_gaps(stream)
    channels = (ChannelSummary() if c.is_text else _statistics(c.values) for c in stream.channels)
    return StreamSummary(rate, gaps, tuple(channels))


class RunningStatistics:
    """The least, mean and greatest of the finite values added so far."""

    def __init__(self) -> None:
        self._low, self._high, self._total, self._count = math.inf, -math.inf, 0.0, 0

    def add(self, values: Array) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            total = float(values.sum(dtype=np.float64))
        if not math.isfinite(total):
            values = values[np.isfinite(values)]
            total = float(values.sum(dtype=np.float64))
        if len(values):
            self._low = min(self._low, float(values.min()))
            self._high = max(self._high, float(values.max()))
            self._total += total
            self._count += len(values)

    def summary(self) -> ChannelSummary:
        if not self._count:
            return ChannelSummary()
        return ChannelSummary(self._low, self._total / self._count, self._high)


def _statistics(column: Column) -> ChannelSummary:
    statistics = RunningStatistics()
    for rows in blocks(len(column)):
        statistics.add(column[rows])
    return statistics.summary()
