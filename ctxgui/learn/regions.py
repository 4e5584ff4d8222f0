"""The decision regions of Gaussians with equal priors, and the errors that follow from them."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.gaussians import Gaussians

DRAWS = 40_000


def decide(gaussians: Gaussians, points: Array) -> Array:
    """The class of greatest density at each of the points (n, q)."""
    return gaussians.log_densities(points).argmax(axis=1)


def on_axes(gaussians: Gaussians, axes: list[int]) -> Gaussians:
    """The distributions on those axes, with the others integrated out."""
    return Gaussians(gaussians.means[:, axes], gaussians.covariances[:, axes][:, :, axes])


def integrated_confusion(gaussians: Gaussians, draws: int = DRAWS) -> Array:
    """Each class's density integrated over each decision region (Kantola et al. 2010, Table 1).

    The result counts `draws` seeded random points per true class, a row each. A share's standard
    error is at most 1 / (2√draws).
    """
    classes, count = gaussians.means.shape
    normal = np.random.default_rng(0).standard_normal((draws, count))
    roots = np.linalg.cholesky(gaussians.covariances)
    clouds = (mean + normal @ root.T for mean, root in zip(gaussians.means, roots, strict=True))
    return np.array([np.bincount(decide(gaussians, cloud), minlength=classes) for cloud in clouds])
