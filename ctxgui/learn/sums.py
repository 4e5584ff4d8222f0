"""The sufficient statistics of Gaussian classes, for features of which any may be missing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.discriminant import Moments, row_weights
from ctxgui.learn.scaling import LIMIT, Scaler


@dataclass(frozen=True, eq=False)
class ClassSums:
    """Sums over each class's rows, in float64 and the features' own units, so that they add.

    Features that are missing in the same rows, as a sensor's are, share one of g `groups`. With
    x a row that has 0 for unknown, and k its g flags for known: `products` is Σ x·xᵀ
    (classes, d, d), `crossed` is Σ x·kᵀ (classes, d, g) and `pairs` is Σ k·kᵀ (classes, g, g).
    """

    groups: Array
    products: Array
    crossed: Array
    pairs: Array

    @classmethod
    def of(cls, values: Array, labels: Array, classes: int) -> ClassSums:
        known = ~np.isnan(values)
        patterns = [column.tobytes() for column in np.packbits(known, axis=0).T]
        _, firsts, groups = np.unique(
            np.array(patterns, dtype=object), return_index=True, return_inverse=True
        )
        d, g = len(groups), len(firsts)
        sums = cls(groups, *(np.zeros((classes, *shape)) for shape in ((d, d), (d, g), (g, g))))
        for label in np.unique(labels):
            rows = np.flatnonzero(labels == label)
            x = np.where(known[rows], values[rows], 0).astype(float)
            k = known[np.ix_(rows, firsts)].astype(float)
            sums.products[label], sums.crossed[label], sums.pairs[label] = x.T @ x, x.T @ k, k.T @ k
        return sums

    def __add__(self, other: ClassSums) -> ClassSums:
        return self._combined(other, np.add)

    def __sub__(self, other: ClassSums) -> ClassSums:
        return self._combined(other, np.subtract)

    def of_classes(self, classes: Array) -> ClassSums:
        if len(classes) == len(self.products):
            return self
        return ClassSums(
            self.groups, self.products[classes], self.crossed[classes], self.pairs[classes]
        )

    @property
    def counts(self) -> Array:
        """The number of known values, shape (classes, d)."""
        return self.pairs[:, self.groups, self.groups]

    @property
    def totals(self) -> Array:
        """The sum of the known values, shape (classes, d)."""
        return self.crossed[:, np.arange(len(self.groups)), self.groups] * (self.counts > 0)

    @property
    def squares(self) -> Array:
        """The sum of the squares of the known values of all classes, shape (d,)."""
        return (self.products.diagonal(axis1=1, axis2=2) * (self.counts > 0)).sum(axis=0)

    def means_and_deviations(self) -> tuple[Array, Array]:
        """Each feature's mean and deviation over all classes, both 0 if it is never known."""
        counts = np.maximum(self.counts.sum(axis=0), 1)
        means = self.totals.sum(axis=0) / counts
        return means, np.sqrt(np.maximum(self.squares / counts - means**2, 0))

    def is_drowned_in(self, whole: ClassSums) -> bool:
        """Whether these, got by subtraction from `whole`, have lost some variance to rounding."""
        counts = self.counts.sum(axis=0)
        scatter = counts * self.means_and_deviations()[1] ** 2
        faint = (self.squares < 0.1 * whole.squares) & (scatter < 1e-7 * whole.squares)
        return bool((faint & (counts > 0)).any())

    def standardised(self, scaler: Scaler, rows: Array) -> Moments:
        """The moments of the scaler's output about the class means. `rows` counts each class's.

        Σ kᵢkⱼ(xᵢ - mᵢ)(xⱼ - mⱼ) = Pᵢⱼ - Tᵢⱼ - Tⱼᵢ, where Tᵢⱼ = (Σ xᵢkⱼ - mᵢ Σ kᵢkⱼ / 2) mⱼ.
        """
        columns, deviations = scaler.columns, scaler.deviations.astype(float)
        groups, counts = self.groups[columns], self.counts[:, columns]
        means, weights = self.totals[:, columns] / np.maximum(counts, 1), row_weights(rows)
        halves = self.crossed[:, columns] - means[..., None] * self.pairs[:, groups] / 2
        shift = sum(w * h[:, groups] * m for w, h, m in zip(weights, halves, means, strict=True))
        scatter = np.tensordot(weights, self.products, 1)[np.ix_(columns, columns)]
        scatter = (scatter - shift - np.transpose(shift)) / np.outer(deviations, deviations)
        centres = np.clip((means - scaler.means) / deviations, -LIMIT, LIMIT)
        return Moments(centres, weights, counts, np.zeros_like(centres), scatter)

    def _combined(self, other: ClassSums, operation: Callable[[Array, Array], Array]) -> ClassSums:
        both = np.column_stack([self.groups, other.groups])
        parents, groups = np.unique(both, axis=0, return_inverse=True)
        own, theirs = parents.T
        return ClassSums(
            groups.ravel(),
            operation(self.products, other.products),
            operation(self.crossed[..., own], other.crossed[..., theirs]),
            operation(self.pairs[:, own][..., own], other.pairs[:, theirs][..., theirs]),
        )
