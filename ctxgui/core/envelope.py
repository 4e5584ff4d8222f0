"""Minima and maxima over stretches of time: what a trace looks like from far away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array


@dataclass(frozen=True, eq=False)
class Bins:
    """Occupied bins only. `times` holds each one's first sample, so none lies in a gap.

    `low` and `high` are (channels, bins), NaN where a channel has no value.
    """

    times: Array
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.times)

    def coarser(self, width: float, origin: float = 0.0) -> Bins:
        """Gathered into bins of `width` seconds, counted from `origin`."""
        if not len(self):
            return self
        index = np.floor((self.times - origin) / width)
        firsts = np.concatenate([[0], np.flatnonzero(index[1:] != index[:-1]) + 1])
        return Bins(
            self.times[firsts],
            np.fmin.reduceat(self.low, firsts, axis=1),
            np.fmax.reduceat(self.high, firsts, axis=1),
        )

    def columns(self, start: float, end: float, count: int) -> tuple[Array, Array]:
        """Low and high of shape (channels, count) over equal columns, NaN where empty."""
        cuts = self.times.searchsorted(start + np.arange(count + 1) * ((end - start) / count))
        filled = cuts[1:] > cuts[:-1]
        firsts = cuts[:-1][filled]
        low, high = np.full((2, len(self.low), count), np.nan)
        if len(firsts):
            where = slice(None) if len(firsts) == count else filled
            low[:, where] = np.fmin.reduceat(self.low[:, : cuts[-1]], firsts, axis=1)
            high[:, where] = np.fmax.reduceat(self.high[:, : cuts[-1]], firsts, axis=1)
        return low, high
