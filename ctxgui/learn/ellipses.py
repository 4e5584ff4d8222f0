"""The regions that hold a given share of a Gaussian."""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from ctxgui.core.columns import Array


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
