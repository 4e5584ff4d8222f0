"""A Gaussian per class in the discriminant coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.discriminant import View, row_products

# Rows, the view that they share, and their readings (rows, r): see Discriminant.read.
Readings = Sequence[tuple[Array, View, Array]]


@dataclass(frozen=True, eq=False)
class Gaussians:
    """`means` is (classes, q) and `covariances` (classes, q, q)."""

    means: Array
    covariances: Array

    @classmethod
    def around(cls, means: Array, readings: Readings, labels: Array, prior: float) -> Gaussians:
        """Each class's covariance about its mean, drawn to the identity by `prior` rows' worth.

        What a row's missing features hide counts as having the pooled covariance.
        """
        classes, count = means.shape
        scatter = np.tile(prior * np.eye(count), (classes, 1, 1))
        totals = np.full(classes, prior)
        for rows, view, values in readings:
            hidden = np.eye(count) - view.gain.T @ view.gain
            for label in np.unique(labels[rows]):
                deviations = (values[labels[rows] == label] - view.gain @ means[label]) @ view.gain
                scatter[label] += deviations.T @ deviations + len(deviations) * hidden
                totals[label] += len(deviations)
        return cls(means, scatter / totals[:, None, None])

    def seen_through(self, view: View) -> Gaussians:
        """The distributions of a view's readings."""
        covariances = view.gain @ self.covariances @ view.gain.T + np.diag(view.noise)
        return Gaussians(self.means @ view.gain.T, covariances)

    def distances(self, points: Array) -> Array:
        """Squared Mahalanobis distances, shape (points, classes)."""
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances))
        whitened = (
            row_products(points - m, w.T) for m, w in zip(self.means, whiteners, strict=True)
        )
        return np.column_stack([np.vecdot(w, w) for w in whitened])

    def log_densities(self, points: Array, tails: float = math.inf) -> Array:
        """Shape (points, classes). A finite `tails` gives Student's t with that many degrees."""
        count = self.means.shape[1]
        volumes = np.linalg.slogdet(self.covariances)[1] / 2
        if math.isinf(tails):
            return -self.distances(points) / 2 - volumes - count / 2 * math.log(2 * math.pi)
        constant = math.lgamma((tails + count) / 2) - math.lgamma(tails / 2)
        constant -= count / 2 * math.log(tails * math.pi)
        return constant - volumes - (tails + count) / 2 * np.log1p(self.distances(points) / tails)

    def scores(self, readings: Readings, rows: int, tails: float) -> Array:
        """Log densities of all `rows`, shape (rows, classes); NaN for a row without a reading."""
        result = np.full((rows, len(self.means)), np.nan)
        for members, view, values in readings:
            result[members] = self.seen_through(view).log_densities(values, tails)
        return result

    def complete(self, view: View, values: Array) -> tuple[Array, Array]:
        """The mean (classes, rows, q) and covariance (classes, q, q) of z given each reading."""
        seen = self.seen_through(view)
        crossed = view.gain @ self.covariances
        gains = np.linalg.solve(seen.covariances, crossed)
        means = self.means[:, None] + (values - seen.means[:, None]) @ gains
        return means, self.covariances - crossed.mT @ gains


def softmax(scores: Array) -> Array:
    """Probabilities along the last axis, in proportion to exp(scores)."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)
