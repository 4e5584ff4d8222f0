"""Moving the class Gaussians to fit yes and no answers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.calibration import softmax
from ctxgui.learn.gaussians import Gaussians, Readings

_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Answers:
    """Yes and no answers: per window, the class asked about, the reply and a weight."""

    asked: Array
    yes: Array
    weights: Array

    def allowed(self, classes: int) -> Array:
        """The classes (windows, classes) left possible: a yes fixes one, and a no rules one out."""
        return (self.asked[:, None] == np.arange(classes)) == self.yes[:, None]


def adapt_em(start: Gaussians, readings: Readings, answers: Answers, tails: float) -> Gaussians:
    """Adapt by expectation-maximisation over partial labels, with a conjugate prior at `start`."""
    allowed = answers.allowed(len(start.means))
    mean_prior, covariance_prior = _priors(start, readings, answers, tails)
    current = start
    for _ in range(_ROUNDS):
        counts = np.zeros(len(start.means))
        sums, scatter = np.zeros_like(start.means), np.zeros_like(start.covariances)
        for rows, view, values in readings:
            scores = current.seen_through(view).log_densities(values, tails)
            memberships = (
                softmax(np.where(allowed[rows], scores, -np.inf)).T * answers.weights[rows]
            )
            points, doubt = current.complete(view, values)
            shifts = points - start.means[:, None]
            weighted = shifts * memberships[..., None]
            counts += memberships.sum(axis=1)
            sums += weighted.sum(axis=1)
            scatter += weighted.mT @ shifts + memberships.sum(axis=1)[:, None, None] * doubt
        shift = sums / (counts + mean_prior)[:, None]
        scatter -= sums[:, :, None] * shift[:, None, :]
        # A class with few answers borrows the way in which this subject's other classes vary.
        prior = covariance_prior * start.covariances + scatter.sum(axis=0)
        prior *= covariance_prior / (covariance_prior + counts.sum())
        covariances = (scatter + prior) / (counts + covariance_prior)[:, None, None]
        current = Gaussians(start.means + shift, (covariances + covariances.mT) / 2)
    return current


def _priors(
    start: Gaussians, readings: Readings, answers: Answers, tails: float
) -> tuple[float, float]:
    """How many windows the global means and covariances are worth.

    A model that the answers mostly confirm has more to lose than to gain from them, so its worth
    falls with the square of its error rate on them, estimated by the rule of succession.
    """
    probabilities = softmax(start.scores(readings, len(answers.asked), tails))
    misses = 1 - (probabilities * answers.allowed(len(start.means))).sum(axis=1)
    scored = ~np.isnan(misses)
    error = (answers.weights[scored] @ misses[scored] + 1) / (answers.weights[scored].sum() + 2)
    return min(max(0.6 / error**2, 4.0), 100.0), min(max(3 / error**2, 20.0), 400.0)
