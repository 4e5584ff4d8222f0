"""Two-stage linear discriminant analysis, for features of which any may be missing.

Features are standardised, with NaN for unknown. The first stage whitens the mean within-class
covariance S_W; the second keeps the directions in which the class means then differ
(Parviainen et al. 2014, eqs. 1-4).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.scaling import LIMIT, Scaler

_MOST_CACHED_VIEWS = 256
_FULL_WEIGHT_ROWS = 50
_DOUBT_ROWS = 3


@dataclass(frozen=True, eq=False)
class Moments:
    """Each class's `counts` and `sums` of known values (classes, d), and their `scatter` (d, d).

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
        weights = row_weights(members.sum(axis=1))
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

    def of_columns(self, columns: Array) -> Moments:
        totals = self.counts[:, columns], self.sums[:, columns], self.scatter[columns][:, columns]
        return Moments(self.centres[:, columns], self.weights, *totals)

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
        # A feature known in few rows may be steady by chance.
        within[np.diag_indices_from(within)] += _DOUBT_ROWS / (
            _DOUBT_ROWS + self.counts.sum(axis=0)
        )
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
    """Axes on which z = (x - centre)·axes has unit within-class covariance. `within` is S_W.

    The first `separating` axes, at most classes - 1, tell the class means apart. The means
    agree on the spare axes after them, which give adaptation room to part classes that the
    training data did not.
    """

    centre: Array
    axes: Array
    separating: int
    within: Array
    _views: dict[bytes, View] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def fit(
        cls, means: Array, within: Array, ridge: float, spare: Array | None = None
    ) -> Discriminant:
        """Fit with `ridge` added to the diagonal of S_W. The spare axes span `spare` (d, k)."""
        within = within + ridge * np.eye(len(within))
        centre = means.mean(axis=0)
        # The eigenvectors of the whitened S_B lie in the span of the means: solve there.
        axes = _orthonormal(np.linalg.solve(within, (means - centre).T), within)
        # An eigenvector's sign is arbitrary: put the first class on the negative side.
        axes *= np.where((means[0] - centre) @ axes > 0, -1, 1)
        separating = axes.shape[1]
        if spare is not None:
            rest = _orthonormal(spare - axes @ ((within @ axes).T @ spare), within)
            axes = np.column_stack([axes, rest])
        return cls(centre, axes, separating, within)

    def place(self, values: Array) -> Array:
        """The coordinates z of rows whose features are all known."""
        return (values - self.centre) @ self.axes

    def read(self, values: Array) -> Iterator[tuple[Array, View, Array]]:
        """Yield the rows, view and readings of each informative pattern of known features."""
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

    @cached_property
    def _precision(self) -> Array:
        from scipy.linalg import inv

        return inv(self.within, check_finite=False)

    def _view(self, missing: Array) -> View:
        """Marginalise the missing features, under the model that all classes share S_W.

        Their best linear guess from the known features k gives ẑ = x_k·B, where
        B = S_kk⁻¹ (S_W·axes)_k. Then ẑ = G·z + noise of covariance G(I - G), where
        G = Bᵀ (S_W·axes)_k. Along G's eigenvectors the noise is independent.
        """
        count = self.axes.shape[1]
        if not missing.any():
            return View(self.axes, np.eye(count), np.zeros(count))
        if missing.mean() > 0.5:
            loadings = self.within[~missing] @ self.axes
            guess = np.zeros_like(self.axes)
            guess[~missing] = np.linalg.solve(self.within[~missing][:, ~missing], loadings)
            gain = loadings.T @ guess[~missing]
        else:
            # The same by the inverse of a block, which solves for the few missing features.
            block = self._precision[missing]
            lost = np.linalg.solve(block[:, missing], self.axes[missing])
            guess, gain = self.axes - block.T @ lost, np.eye(count) - self.axes[missing].T @ lost
        retained, directions = np.linalg.eigh(gain)
        kept = retained > 1e-5
        retained, directions = np.minimum(retained[kept], 1.0), directions[:, kept]
        roots = np.sqrt(retained)
        return View(guess @ directions / roots, (directions * roots).T, 1 - retained)


def row_weights(rows: Array) -> Array:
    """Weights that make classes equal, short of letting a few windows set the covariance of all."""
    return 1 / np.maximum(rows, _FULL_WEIGHT_ROWS)


def main_directions(means: Array, within: Array, count: int) -> Array:
    """About the `count` leading principal components, shape (d, count), by subspace iteration."""
    total = within + np.atleast_2d(np.cov(means, rowvar=False, bias=True))
    directions = np.random.default_rng(0).normal(size=(len(total), min(count, len(total))))
    for _ in range(8):
        directions = np.linalg.qr(total @ directions)[0]
    return directions


def _orthonormal(directions: Array, within: Array) -> Array:
    """A basis A of the directions' span with Aᵀ S_W A = I, the widest spread first."""
    spreads, mixes = np.linalg.eigh(directions.T @ within @ directions)
    kept = np.flatnonzero(spreads > 1e-9 * spreads.max(initial=1.0))[::-1]
    return directions @ mixes[:, kept] / np.sqrt(spreads[kept])


def row_products(rows: Array, matrix: Array) -> Array:
    """Multiply rows·matrix, with each row rounded the same however many are multiplied with it."""
    return (np.ascontiguousarray(rows)[:, None, :] @ np.ascontiguousarray(matrix))[:, 0]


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
