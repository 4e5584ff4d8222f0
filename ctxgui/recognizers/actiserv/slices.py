"""Labelled windows as short slices in a random order, so that recurrence meets changes of class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.calibration import class_weights

_SLICE = 4
_SLICES_PER_RUN = 3


@dataclass(frozen=True, eq=False)
class Slices:
    """Standardised `values` with their `labels`. A run of slices starts at each `fresh` row."""

    values: Array
    labels: Array
    fresh: Array

    def take(self, rows: Array) -> Slices:
        return Slices(self.values[rows], self.labels[rows], self.fresh[rows])

    def accuracy(self, classes: Array) -> float:
        """The balanced accuracy of those verdicts."""
        return float(class_weights(self.labels) @ (classes == self.labels))


def shuffled(groups: list[tuple[Array, int]], rng: np.random.Generator) -> tuple[Array, Array]:
    """Of each (rows, most), about that many in evenly spread slices; and where runs start."""
    slices = []
    for rows, most in groups:
        count = -(-len(rows) // _SLICE)
        taken = np.linspace(0, count - 1, min(count, -(-most // _SLICE))).round().astype(int)
        slices += [rows[first : first + _SLICE] for first in taken * _SLICE]
    slices = [slices[index] for index in rng.permutation(len(slices))]
    rows = np.concatenate(slices)
    starts = np.cumsum([0, *map(len, slices[:-1])])[::_SLICES_PER_RUN]
    return rows, np.isin(np.arange(len(rows)), starts)
