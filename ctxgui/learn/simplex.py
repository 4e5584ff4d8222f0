"""Adaptation by simplex search, and its stopping rule (Parviainen et al. 2014, eqs. 10-14, 19)."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtr, chdtri

from ctxgui.core.columns import Array
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.gaussians import Gaussians

_FEWEST_TO_STOP = 10


def threshold(dimensions: int, mass: float = 0.95) -> float:
    """The squared distance within which a Gaussian has `mass`: a quantile of χ²."""
    return float(chdtri(dimensions, 1 - mass))


def kolmogorov_distance(distances: Array, dimensions: int) -> float:
    """D_n = sup |S_n - F| between the squared distances' sample distribution and χ²."""
    expected = chdtr(dimensions, np.sort(distances))
    steps = np.arange(len(distances) + 1) / len(distances)
    return float(max((steps[1:] - expected).max(), (expected - steps[:-1]).max()))


def adapt_simplex(start: Gaussians, points: Array, answers: Answers) -> Gaussians:
    """Shift and scale each class, to bring its yes points inside its 95% region and the no's out.

    `points` is (windows, q), with NaN for a window that cannot be placed.
    """
    means, covariances = start.means.copy(), start.covariances.copy()
    usable = ~np.isnan(points).any(axis=1) & (answers.weights > 0)
    for label in np.unique(answers.asked[usable]):
        rows = usable & (answers.asked == label)
        root = np.linalg.cholesky(start.covariances[label])
        whitened = np.linalg.solve(root, (points[rows] - start.means[label]).T).T
        shift, scale = _search(whitened, answers.yes[rows], answers.weights[rows])
        means[label] += root @ shift
        covariances[label] *= scale
    return Gaussians(means, covariances)


def _search(points: Array, yes: Array, weights: Array) -> tuple[Array, float]:
    """The shift and covariance scale of a standard Gaussian that minimise eq. 10."""
    count = points.shape[1]
    limit = threshold(count)
    fractions = weights / np.where(yes, weights[yes].sum(), weights[~yes].sum())

    def misplaced(move: Array) -> float:
        distances = ((points - move[:-1]) ** 2).sum(axis=1) / math.exp(np.clip(move[-1], -9, 9))
        # Eq. 10 is flat almost everywhere: among equals, prefer the smallest move.
        return float(fractions[(distances > limit) == yes].sum() + 1e-6 * (move @ move))

    move = np.zeros(count + 1)
    if not _already_fits((points**2).sum(axis=1), yes, count):
        simplex = np.vstack([move, np.eye(count + 1)])
        options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-4}
        move = minimize(misplaced, move, method="Nelder-Mead", options=options).x
    return move[:-1], math.exp(np.clip(move[-1], -9, 9))


def _already_fits(distances: Array, yes: Array, count: int) -> bool:
    """Whether no no lies inside, and the yes distances pass Kolmogorov's test at the 5% level."""
    accepted = distances[yes]
    if len(accepted) < _FEWEST_TO_STOP or (distances[~yes] < threshold(count)).any():
        return False
    return kolmogorov_distance(accepted, count) < 1.358 / math.sqrt(len(accepted))
