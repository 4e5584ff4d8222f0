"""How well a model agrees with yes and no answers (Parviainen et al. 2014, sections 6 and 7.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.metrics import calibration_error

_NEAREST = 1e-3
_NARROWEST_KERNEL = 0.12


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
        return np.log10(np.maximum(self.values, _NEAREST))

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
        """Gaussian kernels of Silverman's width, with the shape (grid, windows)."""
        centres = self.decades[self.yes == reply]
        count = max(self.weights[self.yes == reply].sum(), 1.0)
        width = max(1.06 * centres.std() * count**-0.2, _NARROWEST_KERNEL)
        steps = (grid[:, None] - centres) / width
        return np.exp(-(steps**2) / 2) / (width * math.sqrt(2 * math.pi))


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
