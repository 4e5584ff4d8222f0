"""Moving the class Gaussians to fit yes and no answers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.gaussians import Gaussians, Readings, softmax

_MEAN_PRIOR = 3.0
_COVARIANCE_PRIOR = 12.0
_ROUNDS = 15


@dataclass(frozen=True, eq=False)
class Answers:
    """Per window: the class asked about, whether the reply was yes, and a weight."""

    asked: Array
    yes: Array
    weights: Array

    def allowed(self, classes: int) -> Array:
        """Shape (windows, classes): a yes fixes the class, and a no rules one out."""
        return (self.asked[:, None] == np.arange(classes)) == self.yes[:, None]


def adapt_em(start: Gaussians, readings: Readings, answers: Answers, tails: float) -> Gaussians:
    """Expectation-maximisation over partial labels, with a conjugate prior at `start`."""
    allowed = answers.allowed(len(start.means))
    current = start
    for _ in range(_ROUNDS):
        counts = np.zeros(len(start.means))
        sums, scatter = np.zeros_like(start.means), np.zeros_like(start.covariances)
        for rows, view, values in readings:
            scores = current.seen_through(view).log_densities(values, tails)
            shares = softmax(np.where(allowed[rows], scores, -np.inf)).T * answers.weights[rows]
            points, doubt = current.complete(view, values)
            shifts = points - start.means[:, None]
            weighted = shifts * shares[..., None]
            counts += shares.sum(axis=1)
            sums += weighted.sum(axis=1)
            scatter += weighted.mT @ shifts + shares.sum(axis=1)[:, None, None] * doubt
        shift = sums / (counts + _MEAN_PRIOR)[:, None]
        scatter += _COVARIANCE_PRIOR * start.covariances - sums[:, :, None] * shift[:, None, :]
        covariances = scatter / (counts + _COVARIANCE_PRIOR)[:, None, None]
        current = Gaussians(start.means + shift, (covariances + covariances.mT) / 2)
    return current
