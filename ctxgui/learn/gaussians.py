"""A Gaussian per class, with the ellipses and decision regions that follow from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.calibration import softmax
from ctxgui.learn.discriminant import View, row_products

# Rows, the view that they share, and their readings (rows, r): see Discriminant.read.
Readings = Sequence[tuple[Array, View, Array]]


@dataclass(frozen=True, eq=False)
class Gaussians:
    """A Gaussian per class, with `means` (classes, q) and `covariances` (classes, q, q)."""

    means: Array
    covariances: Array

    @classmethod
    def around(cls, means: Array, readings: Readings, labels: Array, prior: float) -> Gaussians:
        """Fit each class's covariance about its mean, drawn to the identity by `prior` rows.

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

    def marginal(self, count: int) -> Gaussians:
        """The distributions on the first `count` axes."""
        return Gaussians(self.means[:, :count], self.covariances[:, :count, :count])

    def widened(self, count: int) -> Gaussians:
        """A copy with further axes up to `count`, on which every class is a standard Gaussian."""
        classes, own = self.means.shape
        covariances = np.tile(np.eye(count), (classes, 1, 1))
        covariances[:, :own, :own] = self.covariances
        return Gaussians(np.pad(self.means, ((0, 0), (0, count - own))), covariances)

    def seen_through(self, view: View) -> Gaussians:
        """The distributions of a view's readings."""
        covariances = view.gain @ self.covariances @ view.gain.T + np.diag(view.noise)
        return Gaussians(self.means @ view.gain.T, covariances)

    def distances(self, points: Array) -> Array:
        """Squared Mahalanobis distances, shape (points, classes)."""
        whiteners = np.linalg.inv(np.linalg.cholesky(self.covariances))
        # One product per point, so that its rounding does not depend on the other points.
        whitened = np.ascontiguousarray(points)[:, None] - self.means
        whitened = (whiteners @ whitened[..., None])[..., 0]
        return np.vecdot(whitened, whitened)

    def log_densities(self, points: Array, tails: float = math.inf) -> Array:
        """The log densities (points, classes). A finite `tails` gives Student's t its degrees."""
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

    def remoteness(self, readings: Readings, rows: int) -> Array:
        """Each row's squared distance to its nearest class, per dimension: about 1 inside one."""
        result = np.full(rows, np.nan)
        for members, view, values in readings:
            result[members] = self.seen_through(view).distances(values).min(axis=1) / len(view.gain)
        return result

    def locate(self, readings: Readings, rows: int, tails: float) -> Array:
        """Each row's expected z, shape (rows, q). With every feature known it is the reading."""
        points = np.full((rows, self.means.shape[1]), np.nan)
        for members, view, values in readings:
            probabilities = softmax(self.seen_through(view).log_densities(values, tails))
            points[members] = np.einsum("nc,cnq->nq", probabilities, self.complete(view, values)[0])
        return points

    def complete(self, view: View, values: Array) -> tuple[Array, Array]:
        """The mean (classes, rows, q) and covariance (classes, q, q) of z given each reading."""
        seen = self.seen_through(view)
        crossed = view.gain @ self.covariances
        gains = np.linalg.solve(seen.covariances, crossed)
        means = self.means[:, None] + (values - seen.means[:, None]) @ gains
        return means, self.covariances - crossed.mT @ gains


def among(readings: Readings, wanted: Array) -> Readings:
    """The readings of the rows that a mask picks. Rows keep their numbers."""
    picked = ((rows[wanted[rows]], view, values[wanted[rows]]) for rows, view, values in readings)
    return [reading for reading in picked if len(reading[0])]


def on_leading(readings: Readings, count: int) -> Readings:
    """What the readings tell of the first `count` axes, with the later ones integrated out."""
    result = []
    for rows, view, values in readings:
        if count < view.gain.shape[1]:
            turn, gains, axes = np.linalg.svd(view.gain[:, :count], full_matrices=False)
            noise = np.maximum(1 - gains**2, 0)
            view = View(view.weights @ turn, gains[:, None] * axes, noise)
            values = row_products(values, turn)
        result.append((rows, view, values))
    return result


def fraction_inside(
    gaussians: Gaussians, points: Array, labels: Array, axes: Sequence[int], mass: float = 0.95
) -> tuple[Array, Array]:
    """Per class, the fraction of its points inside its ellipse on two `axes`, and their number.

    One axis, or the same one twice, gives the fraction inside the interval. Points with NaN or the
    label -1 do not count, and a class without any has the fraction NaN.
    """
    plane, classes = list(dict.fromkeys(axes)), len(gaussians.means)
    usable = (labels >= 0) & ~np.isnan(points[:, plane]).any(axis=1)
    points, labels = points[usable][:, plane], labels[usable]
    distances = on_axes(gaussians, plane).distances(points)[np.arange(len(labels)), labels]
    limit = -2 * math.log1p(-mass) if len(plane) == 2 else interval(0.0, 1.0, mass)[1] ** 2
    counts = np.bincount(labels, minlength=classes)
    inside = np.bincount(labels[distances <= limit], minlength=classes)
    return np.divide(inside, counts, out=np.full(classes, np.nan), where=counts > 0), counts


def ellipse_outline(mean: Array, covariance: Array, mass: float = 0.95, points: int = 128) -> Array:
    """The closed outline, shape (points, 2), around `mass` of a Gaussian in two dimensions.

    It is where the squared Mahalanobis distance equals -2 ln(1 - mass), the quantile of χ² with
    two degrees of freedom (5.991 at 95%).
    """
    variances, axes = np.linalg.eigh(covariance)
    radii = np.sqrt(-2 * math.log1p(-mass) * np.maximum(variances, 0.0))
    angles = np.linspace(0.0, 2 * math.pi, points)
    angles[-1] = 0.0
    return np.asarray(mean) + (np.column_stack([np.cos(angles), np.sin(angles)]) * radii) @ axes.T


def interval(mean: float, variance: float, mass: float = 0.95) -> tuple[float, float]:
    """The central interval that holds `mass` of a Gaussian in one dimension."""
    half = NormalDist().inv_cdf((1 + mass) / 2) * math.sqrt(variance)
    return float(mean - half), float(mean + half)


DRAWS = 40_000


def decide(gaussians: Gaussians, points: Array) -> Array:
    """The class of greatest density at each of the points (n, q)."""
    return gaussians.log_densities(points).argmax(axis=1)


def on_axes(gaussians: Gaussians, axes: list[int]) -> Gaussians:
    """The distributions on those axes, with the others integrated out."""
    return Gaussians(gaussians.means[:, axes], gaussians.covariances[:, axes][:, :, axes])


def integrated_confusion(gaussians: Gaussians, draws: int = DRAWS) -> Array:
    """Each class's density integrated over each decision region (Kantola et al. 2010, Table 1).

    The result counts `draws` seeded random points per true class, a row each. A fraction's standard
    error is at most 1 / (2√draws).
    """
    classes, count = gaussians.means.shape
    normal = np.random.default_rng(0).standard_normal((draws, count))
    roots = np.linalg.cholesky(gaussians.covariances)
    clouds = (mean + normal @ root.T for mean, root in zip(gaussians.means, roots, strict=True))
    return np.array([np.bincount(decide(gaussians, cloud), minlength=classes) for cloud in clouds])


_RESCALE_AT = 1e100


def distance_cdf(offset: Array, spread: Array, covariance: Array, threshold: float) -> float:
    """How far a Gaussian's points lie from another class (Parviainen et al. 2014, eq. 9).

    This is P(xᵀΣ⁻¹x ≤ t) for x ~ N(`offset`, `spread`) in q dimensions, with Σ = `covariance`. The
    form is Σⱼ λⱼ(uⱼ + δⱼ)² for standard normal u. Ruben's series (algorithm AS 106) gives its
    distribution as Σₖ cₖ F(t/β; q + 2k), with F that of χ² and β the least λ.
    """
    from scipy.special import gammainc

    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    weights, axes = np.linalg.eigh(whiten @ spread @ whiten.T)
    centralities = (axes.T @ whiten @ offset) ** 2 / weights
    ratios, half = weights.min() / weights, threshold / weights.min() / 2
    # Beyond this many terms, F is under 1e-15.
    k = np.arange(1, int(half + 9 * math.sqrt(half)) + 30)[:, None]
    steps = ((1 - ratios) ** (k - 1) * (1 - ratios + k * centralities * ratios)).sum(axis=1)
    terms, log_scale = np.ones(len(k) + 1), (np.log(ratios).sum() - centralities.sum()) / 2
    for index in range(1, len(terms)):
        terms[index] = steps[:index] @ terms[index - 1 :: -1] / (2 * index)
        if terms[index] > _RESCALE_AT:
            terms[: index + 1] /= _RESCALE_AT
            log_scale += math.log(_RESCALE_AT)
    total = terms @ gammainc(len(weights) / 2 + np.arange(len(terms)), half)
    return math.exp(log_scale + math.log(total)) if total > 0 else 0.0
