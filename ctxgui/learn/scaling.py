"""Standardising features that may be unknown, and imputing them for learners that need them all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

# No single feature far outside its training range may outvote the rest.
LIMIT = 6.0


@dataclass(frozen=True, eq=False)
class Scaler:
    """A scaling of some `columns` to zero mean and unit deviation, as float32. NaN stays NaN."""

    columns: Array
    means: Array
    deviations: Array

    @classmethod
    def fit(cls, values: Array, allowed: Array) -> Scaler:
        """Keep those of the `allowed` columns (a mask) that vary."""
        known = ~np.isnan(values)
        counts = np.maximum(known.sum(axis=0), 1)
        means = np.where(known, values, 0).sum(axis=0, dtype=np.float64) / counts
        centred = np.where(known, values - means.astype(np.float32), 0)
        deviations = np.sqrt(np.einsum("ij,ij->j", centred, centred, dtype=np.float64) / counts)
        return cls.of(means, deviations, allowed)

    @classmethod
    def of(cls, means: Array, deviations: Array, allowed: Array) -> Scaler:
        """Keep the `allowed` columns that vary, given every column's mean and deviation."""
        columns = np.flatnonzero(allowed & (deviations > 1e-6 * np.abs(means) + 1e-12))
        return cls(columns, means[columns].astype("f4"), deviations[columns].astype("f4"))

    def __call__(self, values: Array) -> Array:
        scaled = np.take(values, self.columns, axis=1) - self.means
        scaled /= self.deviations
        return np.clip(scaled, -LIMIT, LIMIT, out=scaled)

    def outliers(self, values: Array) -> tuple[Array, Array]:
        """The rows with a value beyond the limits, and those rows held to them, still unscaled."""
        low, high = np.full((2, values.shape[1]), [[-np.inf], [np.inf]], dtype=np.float32)
        low[self.columns] = self.means - LIMIT * self.deviations
        high[self.columns] = self.means + LIMIT * self.deviations
        rows = np.flatnonzero(((values < low) | (values > high)).any(axis=1))
        return rows, np.clip(values[rows], low, high)

    def keep(self, columns: Array) -> Scaler:
        return Scaler(self.columns[columns], self.means[columns], self.deviations[columns])


def impute(values: Array, labels: Array, rng: np.random.Generator) -> Array:
    """Draw each unknown value from its class's known ones, or else from a standard normal.

    `values` are standardised, (rows, features).
    """
    values = values.astype(float)
    for column in values.T:
        for label in np.unique(labels[np.isnan(column)]):
            own = labels == label
            gaps, known = own & np.isnan(column), column[own & ~np.isnan(column)]
            count = int(gaps.sum())
            column[gaps] = rng.choice(known, count) if len(known) else rng.normal(size=count)
    return values
