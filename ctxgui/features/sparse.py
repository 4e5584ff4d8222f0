"""Slow streams, whose features describe the recent past up to a window's last row."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows, unknown

Describe = Callable[[Array, Array], Sequence[float]]


@dataclass(frozen=True)
class SlowFamily(ABC):
    """The features of a slow stream, in which a silence of over `max_gap` seconds is a gap.

    A subclass names its stream's KIND and CHANNELS, the seconds of HISTORY that it looks back,
    and the UNITS of the values that `describe` returns.
    """

    ID: ClassVar[str]
    KIND: ClassVar[str]
    CHANNELS: ClassVar[tuple[str, ...]]
    HISTORY: ClassVar[float]
    UNITS: ClassVar[dict[str, str]]

    max_gap: float

    @staticmethod
    @abstractmethod
    def describe(ages: Array, values: Array) -> Sequence[float]:
        """A window's features, from the rows that `Lookback.fill` gives."""

    @property
    def columns(self) -> tuple[Feature, ...]:
        return tuple(Feature(f"{self.KIND}: {n}", u, self.KIND) for n, u in self.UNITS.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind(self.KIND):
            history = Lookback(self.HISTORY, self.max_gap)
            history.fill(result, stream, self.CHANNELS, windows, self.describe)
        return result


@dataclass(frozen=True)
class Lookback:
    """The rows that a window looks back on: up to `seconds` before its end, or to the last gap."""

    seconds: float
    max_gap: float

    def fill(
        self,
        result: Array,
        stream: Stream,
        channels: Sequence[str],
        windows: Windows,
        describe: Describe,
    ) -> None:
        """Set the row of each window that the stream covers to `describe(ages, values)`.

        `ages` are seconds before the newest row, falling to 0; `values` is (channels, rows).
        """
        ends = windows.ends - EDGE
        seconds = max(self.seconds, self.max_gap)
        rows = stream.rows(ends[0] - self.max_gap - seconds - 1.0, ends[-1])
        times, values = stream.times[rows], stream.matrix(channels, rows)
        known = np.isfinite(values)
        present = known.any(axis=1)
        times, values = times[present], np.where(known, values, np.nan)[present].T.copy()
        steps = np.diff(times)
        resumptions = np.append(0, np.flatnonzero(steps > self.max_gap) + 1)
        lasts = times.searchsorted(ends)
        for last in np.unique(lasts[lasts > 0]):
            newest = times[last - 1]
            resumed = resumptions[resumptions.searchsorted(last) - 1]
            first = max(resumed, times.searchsorted(newest - seconds + EDGE))
            # Once a row is overdue by the stream's recent pace, the sensor has dropped out.
            pace = steps[first : last - 1].max(initial=0.0) or self.max_gap
            fresh = (lasts == last) & (ends - newest <= min(max(3 * pace, 1.0), self.max_gap))
            if fresh.any():
                result[fresh] = describe(newest - times[first:last], values[:, first:last])


def known(values: Array) -> Array:
    return values[~np.isnan(values)]


def summary(values: Array) -> tuple[float, float, float, float]:
    """The mean, deviation, least and greatest of the values that are known, or NaNs."""
    values = known(values)
    if not len(values):
        return np.nan, np.nan, np.nan, np.nan
    mean = values.sum() / len(values)
    centred = values - mean
    return mean, np.sqrt((centred * centred).sum() / len(values)), values.min(), values.max()


def distinct(codes: Array) -> int:
    return len(set(known(codes).tolist()))


def trend(ages: Array, values: Array) -> tuple[float, float]:
    """The least-squares slope per second, and the deviation around that line, or NaNs."""
    present = ~np.isnan(values)
    ages, values = ages[present], values[present]
    if len(ages) < 2 or ages[0] == ages[-1]:
        return np.nan, np.nan
    times, centred = ages.sum() / len(ages) - ages, values - values.sum() / len(ages)
    slope = (times * centred).sum() / (times * times).sum()
    return slope, np.sqrt(((centred - slope * times) ** 2).sum() / len(ages))


def scatter(sources: Array, values: Array) -> float:
    """The pooled deviation of each source's values around its own mean, or NaN.

    `sources` are small whole numbers.
    """
    counts = np.bincount(sources)
    repeats = len(sources) - np.count_nonzero(counts)
    if not repeats:
        return np.nan
    deviations = values - np.bincount(sources, values)[sources] / counts[sources]
    return np.sqrt((deviations * deviations).sum() / repeats)
