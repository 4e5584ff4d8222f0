"""A mixture of Gaussians per class: p(x | class) = Σ_i ω_i·N(x; μ_i, Σ_i)."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.learn.gaussians import Gaussians

_ROWS_PER_DIMENSION = 5
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Mixtures:
    """The components of all classes in a row: `owners` has each one's class.

    `means` is (components, d) and `covariances` (components, d, d).
    """

    owners: Array
    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def fit(cls, values: Array, labels: Array, most: int, ridge: float, seed: int) -> Mixtures:
        """By EM, with fewer than `most` components where a class has few rows.

        `values` are standardised and all known. `ridge` is added to every variance.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        parts, dimensions = [], values.shape[1]
        for label in np.unique(labels):
            own = values[labels == label].astype(float)
            count = min(most, len(own) // (_ROWS_PER_DIMENSION * dimensions))
            if count > 1:
                mixture = GaussianMixture(
                    count, reg_covar=ridge, tol=0.01, max_iter=30, random_state=seed
                )
                # The last rounds change little, and identical rows merely leave a component empty.
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    mixture.fit(own)
                fitted = mixture.weights_, mixture.means_, mixture.covariances_
            else:
                centred = own - own.mean(axis=0)
                covariance = centred.T @ centred / len(own) + ridge * np.eye(dimensions)
                fitted = np.ones(1), own.mean(axis=0)[None], covariance[None]
            parts.append((np.full(len(fitted[0]), label), *fitted))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def log_likelihoods(self, values: Array, classes: int) -> Array:
        """Shape (rows, classes), with unknown features integrated out.

        NaN for a row with none known, and -inf for a class without components.
        """
        result = np.full((len(values), classes), np.nan)
        for rows, gaussians, points in self._marginals(values):
            weighted = gaussians.log_densities(points) + np.log(self.weights)
            result[rows] = -np.inf
            for label in np.unique(self.owners):
                result[rows, label] = np.logaddexp.reduce(weighted[:, self.owners == label], axis=1)
        return result

    def remoteness(self, values: Array) -> Array:
        """Each row's squared distance to the nearest component, per known feature, or NaN."""
        result = np.full(len(values), np.nan)
        for rows, gaussians, points in self._marginals(values):
            result[rows] = gaussians.distances(points).min(axis=1) / points.shape[1]
        return result

    def _marginals(self, values: Array) -> Iterator[tuple[Array, Gaussians, Array]]:
        """Rows that know the same features, the components on those, and the rows' values."""
        known = ~np.isnan(values)
        waiting = np.any(known, axis=1)
        while waiting.any():
            pattern = known[waiting.argmax()]
            rows = np.flatnonzero((known == pattern).all(axis=1))
            waiting[rows] = False
            seen = Gaussians(self.means[:, pattern], self.covariances[:, pattern][:, :, pattern])
            for block in blocks(len(rows), _ROWS_AT_ONCE):
                yield rows[block], seen, values[rows[block]][:, pattern].astype(float)
