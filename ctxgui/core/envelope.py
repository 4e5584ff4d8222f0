"""Minima and maxima over stretches of time: what a trace looks like from far away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

# Up to this many bins to a column, gathering them is faster than numpy's reduceat.
_FEW = 8


@dataclass(frozen=True, eq=False)
class Bins:
    """The least and greatest values in the bins of time that hold samples.

    `times` has each bin's first sample, so none lies in a gap. `low` and `high` are (channels,
    bins), NaN where a channel has no value.
    """

    times: Array
    low: Array
    high: Array

    def __len__(self) -> int:
        return len(self.times)

    def coarser(self, width: float, origin: float = 0.0) -> Bins:
        """These bins gathered into ones of `width` seconds, counted from `origin`."""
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
        """The lows and highs, each (channels, count), of equal columns of time; NaN where empty."""
        cuts = self.times.searchsorted(start + np.arange(count + 1) * ((end - start) / count))
        sizes = cuts[1:] - cuts[:-1]
        result = np.full((2, len(self.low), count), np.nan)
        if 0 < (most := int(sizes.max())) <= _FEW:
            # A column with fewer bins repeats its last, which changes neither extreme.
            index = np.minimum(cuts[:-1] + np.arange(most)[:, None], cuts[1:] - 1)
            result[0] = np.fmin.reduce(self.low.take(index, axis=1), axis=1)
            result[1] = np.fmax.reduce(self.high.take(index, axis=1), axis=1)
        elif most:
            firsts = cuts[:-1][cuts[:-1] < cuts[-1]]
            result[0, :, : len(firsts)] = np.fmin.reduceat(self.low[:, : cuts[-1]], firsts, axis=1)
            result[1, :, : len(firsts)] = np.fmax.reduceat(self.high[:, : cuts[-1]], firsts, axis=1)
        np.copyto(result, np.nan, where=sizes == 0)
        return result[0], result[1]
