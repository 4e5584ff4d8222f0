"""How well a model agrees with yes and no answers (Parviainen et al. 2014, sections 6 and 7.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.table import FeatureTable
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.metrics import calibration_error
from ctxgui.recognizers.base import AdaptMethod, Feedback, ModelWithGaussians

FEWEST_ANSWERS = 10

_NEAREST = 1e-3
_NARROWEST_KERNEL = 0.12
_FOLDS = 4
_CURVE_POINTS = 64
# At a distance with few answers, their overall rate counts as this many answers a decade.
_PRIOR_DENSITY = 6.0


@dataclass(frozen=True, eq=False)
class Distances:
    """The squared Mahalanobis distance of each answered window from the class asked about.

    A window weighs its fraction of an independent observation, and `owners` numbers its answer.
    Distances run over several decades, so densities are of log10(distance).
    """

    values: Array
    yes: Array
    weights: Array
    owners: Array
    dimensions: int

    @property
    def decades(self) -> Array:
        return _decades(self.values)

    def threshold(self, mass: float) -> float:
        from ctxgui.learn.simplex import threshold

        return threshold(self.dimensions, mass)

    def kolmogorov(self) -> tuple[float, float] | None:
        """D_n of the yes distances against χ² (eq. 19), and its critical value at the 5% level."""
        from scipy.special import smirnovi

        from ctxgui.learn.simplex import kolmogorov_distance

        if not self.yes.any():
            return None
        # At this level the two tails of the test as good as never meet.
        limit = float(smirnovi(max(round(self.weights[self.yes].sum()), 1), 0.025))
        return kolmogorov_distance(self.values[self.yes], self.dimensions), limit

    def density(self, reply: bool, grid: Array) -> Array:
        """A kernel estimate for the windows with that reply, of which there must be one."""
        weights = self.weights[self.yes == reply]
        return self._kernels(reply, grid) @ weights / weights.sum()

    def chances_of_yes(self) -> Array:
        """P(yes | distance) of each window (eq. 20), from the windows of the other answers."""
        mass = []
        for reply in (True, False):
            others = self.owners[:, None] != self.owners[self.yes == reply]
            kernels = self._kernels(reply, self.decades) * others
            mass.append(kernels @ self.weights[self.yes == reply] + 1e-12)
        return mass[0] / (mass[0] + mass[1])

    def _kernels(self, reply: bool, grid: Array) -> Array:
        return _kernels(self.decades[self.yes == reply], self.weights[self.yes == reply], grid)


def _decades(distances: Array) -> Array:
    return np.log10(np.maximum(distances, _NEAREST))


def _kernels(centres: Array, weights: Array, grid: Array) -> Array:
    """Gaussian kernels of Silverman's width, with the shape (grid, centres)."""
    width = max(1.06 * centres.std() * max(weights.sum(), 1.0) ** -0.2, _NARROWEST_KERNEL)
    steps = (grid[:, None] - centres) / width
    return np.exp(-(steps**2) / 2) / (width * math.sqrt(2 * math.pi))


@dataclass(frozen=True, eq=False)
class YesCurve:
    """The chance that a subject says yes to a prediction, by its distance from that class (eq. 20).

    `decades` are the log10 of squared Mahalanobis distances. Beyond them the chance stays level.
    """

    decades: Array
    chances: Array

    @classmethod
    def of_answers(
        cls, model: ModelWithGaussians, feedback: Feedback, owners: Array, method: AdaptMethod
    ) -> YesCurve | None:
        """Fit to answered windows, of which `owners` numbers the stretches. None for too few.

        Adaptation draws the yeses in and pushes the noes out, so their distances afterwards say
        little of new windows. Each answer is judged by the model adapted to the other folds.
        """
        numbers, firsts, owners = np.unique(owners, return_index=True, return_inverse=True)
        if len(numbers) < FEWEST_ANSWERS:
            return None
        # Dealing them in the order of time makes the folds the same however they were listed.
        order = np.lexsort(
            [feedback.yes[firsts], feedback.asked[firsts], feedback.table.starts[firsts]]
        )
        folds = (np.argsort(order) % _FOLDS)[owners]
        table = feedback.table.separated()
        guesses, distances = np.full(len(table), -1), np.full(len(table), np.nan)
        for fold in range(_FOLDS):
            adapted = model.adapt(feedback.take(folds != fold), method)
            output = adapted.classify(table.take(folds == fold), "none")
            rows = table.starts.searchsorted(output.starts)
            guesses[rows] = output.predicted
            distances[rows] = _distances(adapted, table.take(rows), output.predicted)
        # "No, it is X" and "none of these" are several rows about one window.
        keys = np.column_stack([owners, feedback.table.starts])
        _, rows, window = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        is_guess = guesses == feedback.asked
        confirmed, settled = (
            np.bincount(window.ravel(), flags) > 0
            for flags in (is_guess & feedback.yes, is_guess | feedback.yes)
        )
        # A no to some other class than the guess leaves it open whether the guess is right.
        yes, known = np.where(settled, confirmed, 0.5), np.isfinite(distances[rows])
        if len(np.unique(owners[rows := rows[known]])) < FEWEST_ANSWERS:
            return None
        return cls.of_distances(distances[rows], yes[known], feedback.weights[rows])

    @classmethod
    def of_distances(cls, distances: Array, yes: Array, weights: Array) -> YesCurve:
        """Apply Bayes' rule to kernel densities. `yes` is 1 for a yes and 0 for a no."""
        centres = _decades(distances)
        grid = np.linspace(centres.min(), centres.max(), _CURVE_POINTS)
        mass = _kernels(centres, weights, grid) * weights
        overall = (weights @ yes + 0.5) / (weights.sum() + 1)
        chances = (mass @ yes + _PRIOR_DENSITY * overall) / (mass.sum(axis=1) + _PRIOR_DENSITY)
        return cls(grid, chances)

    def at(self, distances: Array) -> Array:
        return np.asarray(np.interp(_decades(distances), self.decades, self.chances))

    def of_windows(self, model: ModelWithGaussians, table: FeatureTable, predicted: Array) -> Array:
        """The chance of a yes to the class that the adapted model predicted for each window."""
        return self.at(_distances(model, table, predicted))


def _distances(model: ModelWithGaussians, table: FeatureTable, classes: Array) -> Array:
    gaussians = Gaussians(model.space.means, model.space.covariances)
    return gaussians.distances(model.project(table))[np.arange(len(table)), classes]


def chi_squared_density(dimensions: int, decades: Array) -> Array:
    """The density of log10(x), for x from χ²."""
    half, log_x = dimensions / 2, decades * math.log(10)
    return math.log(10) * np.exp(half * (log_x - math.log(2)) - 10**decades / 2 - math.lgamma(half))


@dataclass(frozen=True, eq=False)
class Reliability:
    """Predicted and observed frequencies, for each tenth of probability that has trials.

    If the predictions are right, `observed` lies from `low` to `high` 95 times in 100 (eq. 21).
    `error` is the expected calibration error.
    """

    trials: Array
    predicted: Array
    observed: Array
    low: Array
    high: Array
    error: float

    @classmethod
    def of(cls, probabilities: Array, happened: Array) -> Reliability:
        bins = np.minimum((probabilities * 10).astype(np.int64), 9)
        _, members, trials = np.unique(bins, return_inverse=True, return_counts=True)
        predicted = np.bincount(members, probabilities) / trials
        observed = np.bincount(members, happened.astype(float)) / trials
        limits = [binomial_limits(n, p) for n, p in zip(trials, predicted, strict=True)]
        low, high = np.reshape(limits, (-1, 2)).T / trials
        error = calibration_error(probabilities, happened)
        return cls(trials, predicted, observed, low, high, error)

    @property
    def within(self) -> Array:
        return (self.low <= self.observed) & (self.observed <= self.high)


def binomial_limits(trials: int, probability: float) -> tuple[int, int]:
    """The 2.5% and 97.5% points of the number of successes."""
    from scipy.special import bdtr

    below = bdtr(np.arange(trials + 1), trials, min(probability, 1.0))
    low, high = below.searchsorted([0.025, 0.975])
    return int(low), int(high)
