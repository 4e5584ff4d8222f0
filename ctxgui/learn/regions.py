"""The ellipses and decision regions of Gaussians, and the probability that falls in them."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.gaussians import Gaussians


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
