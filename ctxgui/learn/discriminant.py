"""Two-stage linear discriminant analysis, for features of which any may be missing.

Features are standardised, with NaN for unknown. The first stage whitens the mean within-class
covariance S_W; the second keeps the directions in which the class means then differ
(Parviainen et al. 2014, eqs. 1-4).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ctxgui.core.columns import Array

_MOST_CACHED_VIEWS = 256
_FULL_WEIGHT_ROWS = 50


@dataclass(frozen=True, eq=False)
class Moments:
    """Per class: `counts` and `sums` of the known values (classes, d); `scatter` is (d, d).

    `scatter` is the weighted sum of products of deviations from `centres`, with unknown
    deviations as 0, and `weights` holds each class's weight per row. Moments of disjoint rows
    about the same centres add and subtract.
    """

    centres: Array
    weights: Array
    counts: Array
    sums: Array
    scatter: Array

    @classmethod
    def by_part(cls, values: Array, labels: Array, classes: int, parts: Array) -> list[Moments]:
        """The moments of each part of the rows, about the class means of all of them."""
        known = ~np.isnan(values)
        members = (labels == np.arange(classes)[:, None]).astype(values.dtype)
        seen = known.astype(values.dtype)
        centres = (members @ np.where(known, values, 0)) / np.maximum(members @ seen, 1)
        # Classes weigh the same, but a handful of windows must not set the covariance of all.
        weights = 1 / np.maximum(members.sum(axis=1), _FULL_WEIGHT_ROWS)
        moments = []
        for part in range(parts.max() + 1):
            rows = np.flatnonzero(parts == part)
            deviations = np.where(known[rows], values[rows] - centres[labels[rows]], 0)
            counts, sums = members[:, rows] @ seen[rows], members[:, rows] @ deviations
            deviations *= np.sqrt(weights[labels[rows], None])
            totals = (a.astype(float) for a in (counts, sums, deviations.T @ deviations))
            moments.append(cls(centres.astype(float), weights.astype(float), *totals))
        return moments

    def __add__(self, other: Moments) -> Moments:
        totals = self.counts + other.counts, self.sums + other.sums, self.scatter + other.scatter
        return Moments(self.centres, self.weights, *totals)

    def means_and_within(self) -> tuple[Array, Array]:
        """Class means (classes, d) and S_W (d, d). A mean never observed is that of the others."""
        shifts = self.sums / np.maximum(self.counts, 1)
        observed = self.counts > 0
        means = np.where(observed, self.centres + shifts, 0.0)
        means = np.where(observed, means, means.sum(axis=0) / np.maximum(observed.sum(axis=0), 1))
        offsets = shifts * np.sqrt(self.counts * self.weights[:, None])
        mass = self.weights @ self.counts
        scale = 1 / np.sqrt(np.maximum(mass, 1e-12))
        within = (self.scatter - offsets.T @ offsets) * np.outer(scale, scale)
        # A feature that some classes lack varies in unknown ways there.
        within[np.diag_indices_from(within)] += mass == 0
        return means, within


@dataclass(frozen=True, eq=False)
class View:
    """What a set of known features tells of the discriminant coordinates z, of which there are q.

    The reading y = x·weights, of r ≤ q numbers, is `gain`·z plus independent noise of variance
    `noise`. With every feature known, y = z.
    """

    weights: Array  # (d, r)
    gain: Array  # (r, q)
    noise: Array  # (r,)


@dataclass(frozen=True, eq=False)
class Discriminant:
    """z = (x - centre)·axes has unit within-class covariance. `precision` is S_W⁻¹, (d, d)."""

    centre: Array
    axes: Array
    precision: Array
    _views: dict[bytes, View] = field(default_factory=dict, repr=False)

    @classmethod
    def fit(cls, means: Array, within: Array, ridge: float | Array) -> Discriminant:
        """`ridge` is added to the diagonal of S_W. There are min(classes - 1, d) axes."""
        precision = np.linalg.inv(within + ridge * np.eye(len(within)))
        centre = means.mean(axis=0)
        # The eigenvectors of the whitened S_B lie in the span of the means: solve there.
        directions = precision @ (means - centre).T
        spreads, mixes = np.linalg.eigh((means - centre) @ directions)
        kept = np.flatnonzero(spreads > 1e-9 * max(spreads[-1], 1.0))[::-1]
        axes = directions @ mixes[:, kept] / np.sqrt(spreads[kept])
        # An eigenvector's sign is arbitrary: put the first class on the negative side.
        return cls(centre, axes * np.where((means[0] - centre) @ axes > 0, -1, 1), precision)

    def read(self, values: Array) -> Iterator[tuple[Array, View, Array]]:
        """For each pattern of known features that tells anything: its rows, view and readings."""
        missing = np.isnan(values)
        patterns: dict[bytes, list[int]] = {}
        for row, packed in enumerate(np.packbits(missing, axis=1)):
            patterns.setdefault(packed.tobytes(), []).append(row)
        for pattern, members in patterns.items():
            rows = np.array(members)
            if (view := self._views.get(pattern)) is None:
                view = self._view(missing[rows[0]])
                if len(self._views) < _MOST_CACHED_VIEWS:
                    self._views[pattern] = view
            if len(view.noise):
                centred = values[rows] - self.centre
                centred[:, missing[rows[0]]] = 0.0
                yield rows, view, row_products(centred, view.weights)

    def _view(self, missing: Array) -> View:
        """Marginalise the missing features m, under the model that all classes share S_W.

        Their best linear guess gives ẑ = G·z + noise of covariance G(I - G), where
        G = I - A_mᵀ P_mm⁻¹ A_m for axes A and precision P. Along G's eigenvectors the noise is
        independent.
        """
        count = self.axes.shape[1]
        if not missing.any():
            return View(self.axes, np.eye(count), np.zeros(count))
        lost = np.linalg.solve(self.precision[np.ix_(missing, missing)], self.axes[missing])
        shares, directions = np.linalg.eigh(np.eye(count) - self.axes[missing].T @ lost)
        kept = shares > 1e-5
        shares, directions = np.minimum(shares[kept], 1.0), directions[:, kept]
        weights = (self.axes - self.precision[:, missing] @ lost) @ directions / np.sqrt(shares)
        return View(weights, (directions * np.sqrt(shares)).T, 1 - shares)


def row_products(rows: Array, matrix: Array) -> Array:
    """rows·matrix, with each row rounded the same however many are multiplied with it."""
    return (np.ascontiguousarray(rows)[:, None, :] @ np.ascontiguousarray(matrix))[:, 0]
