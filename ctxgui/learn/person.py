"""Finding one person within a population, from their yes and no answers.

A person's class has the population's mean plus an offset, whose prior covariance is the spread
between people. Answers give the offsets a posterior, and the adapted Gaussian is the distribution
of the person's next window: it moves onto them, and tightens as the offset becomes known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.calibration import softmax
from ctxgui.learn.gaussians import Gaussians, Readings, among, on_leading
from ctxgui.learn.population import Population

_ROUNDS = 3
# A phone in a new position moves the classes further than people differ. These are the sizes of
# that move, in covariances of a stranger's windows, and their prior probabilities.
_MOVES = np.array([0.0, 1.0, 3.0, 10.0])
_MOVE_PRIORS = np.array([0.91, 0.03, 0.03, 0.03])
# The spare axes were not fitted to the classes, so they move by only this fraction of that.
_SPARE_MOVE = 0.2
# The fraction of such a move that all classes share.
_SHARED = 0.5
# The fraction of the spread between people that also lies between one person's recordings.
_UNSETTLED = 0.25
# What the population's spread within a person is worth, in windows.
_WITHIN_WINDOWS = 20.0
# How much that spread grows with each standard deviation of a move.
_WIDER = 0.5
# The power of the densities that shares a no among the other classes. It is under 1, as they are
# too sure on so many axes.
_SOFTNESS = 0.2
# The windows that noes to other classes must leave to a class, for it to follow them freely.
_SUPPORT = 0.5
# The furthest that noes push a class, in standard deviations.
_PUSH = 1.0
# The say of the global model falls by a factor of e with each so many answers that it misses.
_MISSES = 3.5
# Even an answer that it gets right counts as this much of a miss.
_LEAST_MISS = 0.1


@dataclass(frozen=True, eq=False)
class Evidence:
    """Answered windows, with the classes that each is `allowed` to be and was `refused` as.

    `sure` marks those with a yes. The answers about one window share its weight.
    """

    readings: Readings
    allowed: Array
    refused: Array
    sure: Array
    weights: Array

    @classmethod
    def of(cls, readings: Readings, answers: Answers, windows: Array, classes: int) -> Evidence:
        """Join the answers that have the same number in `windows`.

        A window that they leave no class for is dropped, so "none of these" moves nothing.
        """
        _, firsts, window = np.unique(windows, return_index=True, return_inverse=True)
        first, count = firsts[window], len(windows)
        allowed, refused = np.ones((count, classes), bool), np.zeros((count, classes), bool)
        sure, weights = np.zeros(count, bool), np.zeros(count)
        np.logical_and.at(allowed, first, answers.allowed(classes))
        refused[first[~answers.yes], answers.asked[~answers.yes]] = True
        sure[first[answers.yes]] = True
        np.maximum.at(weights, first, answers.weights)
        usable = np.zeros(count, bool)
        for rows, _, _ in readings:
            usable[rows] = True
        usable &= allowed.any(axis=1) & (weights > 0)
        allowed[~usable] = True
        return cls(among(readings, usable), allowed, refused, sure, weights * usable)

    def scores(self, gaussians: Gaussians, tails: float) -> Array:
        readings = on_leading(self.readings, gaussians.means.shape[1])
        return np.nan_to_num(gaussians.scores(readings, len(self.weights), tails))


def trust(evidence: Evidence, probabilities: Array) -> float:
    """The weight, from 0 to 1, of the adapted classes in a decision, against the global model.

    It grows with the answers that the global `probabilities` miss. A model that the answers
    confirm has more to lose than to gain from the few windows that they cover.
    """
    missed = 1 - (probabilities * evidence.allowed).sum(axis=1)
    misses = evidence.weights @ (np.maximum(missed, 0) + _LEAST_MISS)
    return float(-np.expm1(-misses / _MISSES))


def adapt_person(population: Population, evidence: Evidence, tails: float) -> Gaussians:
    """The distributions of a person's next windows.

    The yeses place the classes first. Then each no is shared among the classes that it leaves, by
    expectation-maximisation, and last the noes push the classes that they refuse.
    """
    stranger = population.stranger
    if not evidence.readings:
        return stranger
    weights = evidence.weights[:, None]
    confirmed = evidence.allowed * evidence.sure[:, None] * weights
    current, within = stranger, population.within
    if confirmed.any():
        current, within = _posterior(population, evidence, confirmed, current, within, tails)
    by_yeses = current
    for _ in range(_ROUNDS):
        scores = _SOFTNESS * evidence.scores(current, tails)
        memberships = softmax(np.where(evidence.allowed, scores, -np.inf)) * weights
        current, within = _posterior(population, evidence, memberships, current, within, tails)
    yeses = confirmed.sum(axis=0)
    # Once a yes has shown where the person is, a class may pass its own noes on its way to the
    # windows that are left to it. Any other class is held back from them.
    is_free = (memberships.sum(axis=0) - yeses > _SUPPORT) & yeses.any()
    bounds = _either(is_free, current, _either(yeses > 0, by_yeses, stranger))
    claims = softmax(evidence.scores(by_yeses.marginal(population.separating), tails))
    points = current.locate(evidence.readings, len(weights), tails)[:, : population.separating]
    return _pushed(current, bounds, evidence.refused * weights, claims, points, yeses)


def _posterior(
    population: Population,
    evidence: Evidence,
    memberships: Array,
    current: Gaussians,
    within: Array,
    tails: float,
) -> tuple[Gaussians, Array]:
    """The classes, and their spread within the person, given each window's weight in each."""
    precision, pull = np.zeros_like(within), np.zeros_like(population.means)
    weighted = []
    for rows, view, values in evidence.readings:
        distances = current.seen_through(view).distances(values)
        # Student's weights, so that one stray window does not drag its class.
        own = (memberships[rows] * np.minimum((tails + len(view.gain)) / (tails + distances), 1)).T
        seen = Gaussians(population.means, within).seen_through(view)
        solved = np.linalg.solve(seen.covariances, view.gain[None])
        precision += own.sum(axis=1)[:, None, None] * (view.gain.T @ solved)
        pull += np.vecmat(own @ values - own.sum(axis=1)[:, None] * seen.means, solved)
        weighted.append(own)
    offsets, doubt, moved = _offsets(population, precision, pull)
    means, scatter = population.means + offsets, np.zeros_like(within)
    for (_, view, values), own in zip(evidence.readings, weighted, strict=True):
        points, hidden = Gaussians(means, within).complete(view, values)
        steps = points - means[:, None]
        scatter += (steps * own[..., None]).mT @ steps + own.sum(axis=1)[:, None, None] * hidden
    # In a new position, a class with few answers borrows the way in which the others vary.
    sizes, borrowed = memberships.sum(axis=0), min(moved, 1.0)
    prior = population.within + _WIDER * moved * population.within.mean(axis=0)
    prior = _WITHIN_WINDOWS * prior + borrowed * scatter.sum(axis=0)
    prior *= _WITHIN_WINDOWS / (_WITHIN_WINDOWS + borrowed * sizes.sum())
    within = (prior + scatter) / (_WITHIN_WINDOWS + sizes)[:, None, None]
    covariances = within + doubt + _UNSETTLED * population.between
    return Gaussians(means, (covariances + covariances.mT) / 2), within


def _offsets(population: Population, precision: Array, pull: Array) -> tuple[Array, Array, float]:
    """The mean and covariance of each class's offset, and the phone's move in deviations.

    The windows of a class give its offset d the log-likelihood pull·d - dᵀ·precision·d / 2. Each
    size of move gives a Gaussian posterior, and these are averaged by their probability.
    """
    unit = np.eye(pull.shape[1])
    reach = np.where(np.arange(len(unit)) < population.separating, 1.0, _SPARE_MOVE**0.5)
    spread = population.stranger.covariances.mean(axis=0) * np.outer(reach, reach)
    moves = _MOVES[:, None, None] * spread
    shared = _SHARED * moves
    lasting = (1 - _UNSETTLED) * population.between + (moves - shared)[:, None]
    own = lasting + _UNSETTLED * population.between
    # Integrate out each class's own offset, which leaves the evidence about the shared one.
    damping = np.linalg.inv(unit + precision @ own)
    precisions, pulls = damping @ precision, np.matvec(damping, pull)
    system, total = unit + shared @ precisions.sum(axis=1), pulls.sum(axis=1)
    shared_doubt = np.linalg.solve(system, shared)
    shift = np.matvec(shared_doubt, total)
    fit = np.vecdot(np.matvec(own, pulls), pull).sum(axis=1) + np.vecdot(shift, total)
    volume = np.linalg.slogdet(damping)[1].sum(axis=1) - np.linalg.slogdet(system)[1]
    chances = softmax((fit + volume) / 2 + np.log(_MOVE_PRIORS))
    offsets = shift[:, None] + np.matvec(lasting, pulls - np.matvec(precisions, shift[:, None]))
    rest = unit - lasting @ precisions
    doubt = rest @ lasting + rest @ shared_doubt[:, None] @ rest.mT
    return (
        np.tensordot(chances, offsets, 1),
        np.tensordot(chances, doubt, 1),
        float(chances @ np.sqrt(_MOVES)),
    )


def _pushed(
    fitted: Gaussians,
    bounds: Gaussians,
    refusals: Array,
    claims: Array,
    points: Array,
    yeses: Array,
) -> Gaussians:
    """Push each class straight away from the windows that it was refused for, on the drawn axes.

    `refusals` and `claims` (windows, classes) are the weights of the noes, and the probabilities
    before any no had a say. The push grows with both. It starts no nearer to the middle of those
    `points`, on any axis, than in `bounds`. Nor may a class without `yeses` widen towards them.
    """
    means, covariances = fitted.means.copy(), fitted.covariances.copy()
    drawn = slice(points.shape[1])
    for label in np.flatnonzero(refusals.any(axis=0)):
        weights = refusals[:, label]
        crosses, fractions = points[weights > 0], weights[weights > 0] / weights.sum()
        # These two are views, so changing them changes the class.
        mean, covariance = means[label, drawn], covariances[label, drawn, drawn]
        middle, start = fractions @ crosses, bounds.means[label, drawn]
        np.copyto(mean, start, where=np.abs(mean - middle) < np.abs(start - middle))
        least = fractions @ _distances(crosses - start, bounds.covariances[label, drawn, drawn])
        if not yeses[label] and (fractions @ _distances(crosses - mean, covariance) < least).any():
            means[label], covariances[label] = bounds.means[label], bounds.covariances[label]
        claimed, away = weights @ claims[:, label], mean - middle
        length = np.sqrt(away @ np.linalg.solve(covariance, away))
        mean += _PUSH * claimed / (claimed + 1 + 2 * yeses[label]) * away / max(length, 1.0)
    return Gaussians(means, covariances)


def _distances(steps: Array, covariance: Array) -> Array:
    """The steps' squared Mahalanobis lengths on the first axis, the first two, and so on."""
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), steps.T).T
    return np.cumsum(whitened**2, axis=1)


def _either(wanted: Array, first: Gaussians, second: Gaussians) -> Gaussians:
    """The `wanted` classes of the first, and the others of the second."""
    return Gaussians(
        np.where(wanted[:, None], first.means, second.means),
        np.where(wanted[:, None, None], first.covariances, second.covariances),
    )
