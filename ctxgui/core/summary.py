"""What one pass over a stream tells: its rate, gaps and ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes, blocks
from ctxgui.core.kinds import SIGHTING_KINDS
from ctxgui.core.stream import Stream


@dataclass(frozen=True)
class ChannelSummary:
    """Statistics are NaN for text, and where no value is known."""

    min: float = math.nan
    mean: float = math.nan
    max: float = math.nan


@dataclass(frozen=True, eq=False)
class StreamSummary:
    """`rate` is distinct times a second outside gaps (NaN for one); `gaps` is (n, 2) seconds."""

    rate: float
    gaps: Array
    channels: tuple[ChannelSummary, ...]


def longest_step(stream: Stream) -> float:
    """The longest wait between two rows that is not yet a gap."""
    # Phones scan in bursts, and deliver motion samples with jitter.
    floor = 30.0 if stream.kind in SIGHTING_KINDS and stream.kind != "satellites" else 0.25
    return max(5 * stream.period, floor)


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


def _statistics(column: Column) -> ChannelSummary:
    low, high, total, count = math.inf, -math.inf, 0.0, 0
    for rows in blocks(len(column)):
        values = column[rows]
        if not (known := np.isfinite(values)).all():
            values = values[known]
        if len(values):
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            total += float(values.sum(dtype=np.float64))
            count += len(values)
    return ChannelSummary(low, total / count, high) if count else ChannelSummary()
