"""The simulated example of Parviainen et al. 2014 (section 6.2, table 3), worked out afresh."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.adaptation import Answers, adapt_em
from ctxgui.learn.discriminant import View
from ctxgui.learn.gaussians import Gaussians, distance_cdf


def _gaussian(mean: tuple[float, float], covariance: list[list[float]]) -> Gaussians:
    return Gaussians(np.array([mean], dtype=float), np.array([covariance], dtype=float))


TRAINED = _gaussian((1, 2), [[0.4, -0.2], [-0.2, 1.2]])
TRUE = _gaussian((4, 6), [[0.8, 0.5], [0.5, 0.7]])
OTHER_COVARIANCE = [[2, -0.6], [-0.6, 1]]
# Not the paper's value, which is not available: it is chosen to lie near the trained class.
OTHER_MEAN = (2.0, 3.0)
PERFECT = "perfect"
_ANGLES = np.linspace(0, 2 * math.pi, 360, endpoint=False)


@dataclass(frozen=True, eq=False)
class Example:
    """The example's `points` (n, 2), drawn from TRUE where `yes` and otherwise from `other`."""

    other: Gaussians
    points: Array
    yes: Array
    adapted: Gaussians

    @classmethod
    def of(cls, other_mean: tuple[float, float], each: int, method: str) -> Example:
        """Work it out with `each` answers of either kind. `method` is em, simplex or PERFECT."""
        other = _gaussian(other_mean, OTHER_COVARIANCE)
        points = np.vstack([_draw(TRUE, each, seed=0), _draw(other, each, seed=1)])
        yes = np.arange(2 * each) < each
        return cls(other, points, yes, _adapted(points, yes, method))

    def source(self, reply: bool) -> Gaussians:
        return TRUE if reply else self.other


def distance_density(source: Gaussians, model: Gaussians, decades: Array) -> Array:
    """The density of log10 of the squared distance from `model`, for points from `source`.

    Points at squared distance t lie on an ellipse, so this is the source's density summed round
    it: p(t) = π·|Σ|^½·mean f(μ + √t·Σ^½·u) over unit vectors u.
    """
    root, t = np.linalg.cholesky(model.covariances[0]), 10.0**decades
    ring = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ root.T
    points = model.means[0] + np.sqrt(t)[:, None, None] * ring
    heights = np.exp(source.log_densities(points.reshape(-1, 2))).reshape(len(t), -1)
    return math.pi * np.linalg.det(root) * heights.mean(axis=1) * t * math.log(10)


def probability_within(source: Gaussians, model: Gaussians, threshold: float) -> float:
    """The probability that a source's point is within that squared distance of `model`."""
    offset = source.means[0] - model.means[0]
    return distance_cdf(offset, source.covariances[0], model.covariances[0], threshold)


def _draw(source: Gaussians, count: int, seed: int) -> Array:
    """Draw points from the source, such that a larger `count` adds to the earlier ones."""
    noise = np.random.default_rng(seed).standard_normal((count, 2))
    return source.means[0] + noise @ np.linalg.cholesky(source.covariances[0]).T


def _adapted(points: Array, yes: Array, method: str) -> Gaussians:
    if method == PERFECT:
        return TRUE
    if method == "simplex":
        from ctxgui.learn.simplex import adapt_simplex

        return adapt_simplex(TRAINED, points, _about_the_class(yes))
    # A no hands its window to the other trained classes, and here there are none.
    readings = [(np.arange(yes.sum()), View(np.eye(2), np.eye(2), np.zeros(2)), points[yes])]
    return adapt_em(TRAINED, readings, _about_the_class(yes[yes]), math.inf)


def _about_the_class(yes: Array) -> Answers:
    return Answers(np.zeros(len(yes), dtype=np.int64), yes, np.ones(len(yes)))
