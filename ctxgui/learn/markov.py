"""Filters and smoothers of class probabilities from one window to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctxgui.core.columns import Array

# No window rules a state out, so that a forbidden transition cannot leave every state impossible.
_LEAST_EVIDENCE = 1e-12
# No change is ruled out altogether, or the recursions could come to 0 / 0.
_LEAST_TRANSITION = 1e-100
_SLOWEST_DRIFT, _FASTEST_DRIFT = 1e-3, 0.5
# A matrix of zeros would leave nothing to normalise.
_LEAST_LINK = 1e-9


def _forward(evidence: Array, state: Array | None, advance: Callable[[int, Any], Array]) -> Array:
    """P(state | windows so far). `advance(k, state)` carries a state on to window k's prior."""
    result = np.empty_like(evidence)
    for index, own in enumerate(evidence):
        joint = advance(index, state) * own
        result[index] = state = joint / joint.sum()
    return result


def _backward(filtered: Array, evidence: Array, retreat: Callable[[int, Array], Array]) -> Array:
    """P(state | all windows), from the result of `_forward`, which it overwrites.

    `retreat(k, later)` carries the likelihood of the windows from k on back to the state before k.
    """
    later = np.ones(filtered.shape[1])
    for index in range(len(filtered) - 1, 0, -1):
        later = retreat(index, later * evidence[index])
        filtered[index - 1] *= later
    return filtered / filtered.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class SwitchingChain:
    """A hidden Markov model whose transitions change from one window to the next.

    `evidence` (windows, states) is in proportion to the likelihood of each window.
    `transitions(k)[i, j]` is P(state j at window k | state i at the window before). A window that
    is `fresh` does not depend on the one before, and has the prior `initial`.
    """

    evidence: Array
    transitions: Callable[[int], Array]
    fresh: Array
    initial: Array

    def filter(self, before: Array | None = None) -> Array:
        """P(state | windows so far), by the forward recursion. `before` precedes the first."""

        def advance(index: int, state: Array | None) -> Array:
            if state is None or self.fresh[index]:
                return self.initial
            return (state[:, None] * self.transitions(index)).sum(axis=0)

        return _forward(np.maximum(self.evidence, _LEAST_EVIDENCE), before, advance)

    def smooth(self) -> Array:
        """P(state | all windows), by the forward-backward recursion."""
        unknown = np.ones(len(self.initial))

        def retreat(index: int, later: Array) -> Array:
            if self.fresh[index]:
                return unknown
            later = self.transitions(index) @ later
            return np.maximum(later / later.max(), 1e-200)

        return _backward(self.filter(), np.maximum(self.evidence, _LEAST_EVIDENCE), retreat)


def held_still(transitions: Array, stationary: float) -> Array:
    """Eq. 25 of Gao and Groves: p·I + (1 − p)·A₀, with p the probability of being stationary.

    p stops at 0.99, since at 1 the state could never change again.
    """
    still = min(stationary, 0.99)
    return still * np.eye(len(transitions)) + (1 - still) * transitions


@dataclass(frozen=True)
class Chain:
    """A Markov chain whose class is drawn afresh with probability `change` a hop, or else stays.

    Windows overlap and so repeat each other's evidence: each counts to the power `weight`.
    """

    change: float
    weight: float

    def filter(self, probabilities: Array, steps: Array, before: Array | None = None) -> Array:
        """P(class | windows so far), shape (windows, classes).

        `steps` counts the hops since the window before, which had the result `before`. An
        infinite step starts afresh, from the window's own probabilities.
        """
        classes = probabilities.shape[1]
        start = np.full(classes, 1 / classes) if before is None else before
        stays = self._stays(steps)

        def advance(index: int, state: Array) -> Array:
            return stays[index] * state + (1 - stays[index]) / classes

        return _forward(self.evidence(probabilities, steps), start, advance)

    def smooth(self, probabilities: Array, steps: Array) -> Array:
        """P(class | all windows), by the forward-backward recursion."""
        stays = self._stays(steps)

        def retreat(index: int, later: Array) -> Array:
            return stays[index] * later / (later.sum() / len(later)) + (1 - stays[index])

        filtered = self.filter(probabilities, steps)
        return _backward(filtered, self.evidence(probabilities, steps), retreat)

    def evidence(self, probabilities: Array, steps: Array) -> Array:
        """What each window counts for: its probabilities to `weight`, or whole at a fresh start."""
        floored = np.maximum(probabilities, _LEAST_EVIDENCE)
        return np.where(np.isinf(steps)[:, None], floored, floored**self.weight)

    def _stays(self, steps: Array) -> list[float]:
        return [(1 - self.change) ** step for step in steps.tolist()]


@dataclass(frozen=True, eq=False)
class Transitions:
    """A Markov filter and smoother with any transition matrix (Kantola et al. 2010, eqs. 6-10).

    `matrix` is Φ for one hop: Φ[i, j] = P(class i | class j before), so columns sum to one. `steps`
    counts each window's hops since the one before, and is infinite where there is none.
    """

    matrix: Array

    def filter(self, likelihoods: Array, steps: Array, before: Array | None = None) -> Array:
        """P(class | windows so far), (windows, classes). `before` is that of the window before."""
        return self._chain(likelihoods, steps).filter(before)

    def smooth(self, likelihoods: Array, steps: Array) -> Array:
        """P(class | all windows)."""
        return self._chain(likelihoods, steps).smooth()

    def over(self, step: float) -> Array:
        """The transitions over that many hops: Φ for the first, and `drift` for each unseen one."""
        if step <= 1:
            return self._possible
        return np.linalg.matrix_power(self.drift, round(step) - 1) @ self._possible

    @cached_property
    def drift(self) -> Array:
        """Φ made symmetric and regular, since only then do its powers tend to equal chances.

        It is Φ itself for the matrices that the paper has in mind.
        """
        moves = np.maximum((self.matrix + self.matrix.T) / 2, _SLOWEST_DRIFT)
        np.fill_diagonal(moves, 0.0)
        moves *= min(_FASTEST_DRIFT / moves.sum(axis=0).max(), 1.0)
        return moves + np.diag(1 - moves.sum(axis=0))

    @cached_property
    def _possible(self) -> Array:
        return np.maximum(self.matrix, _LEAST_TRANSITION)

    def _chain(self, likelihoods: Array, steps: Array) -> SwitchingChain:
        equal = np.full(len(self.matrix), 1 / len(self.matrix))
        return SwitchingChain(likelihoods, lambda k: self.over(steps[k]).T, np.isinf(steps), equal)


def connectivity_filter(
    detected: Array, links: Array, gain: float, fresh: Array, before: Array | None = None
) -> Array:
    """Filter the `detected` probabilities z (windows, classes), as Gao and Groves, section 3.3.

    `links[j, i]` says how well class j connects to a following class i. With x the estimate
    before, eqs. 8 to 13 come to x⁺ᵢ ∝ (gain·zᵢ + (1 − gain)·xᵢ)·Σⱼ links[j, i]·xⱼ². A window that
    is `fresh` starts again from its own probabilities. `before` precedes the first window.
    """
    result, links, estimate = np.empty_like(detected), np.maximum(links, _LEAST_LINK), before
    for index, own in enumerate(detected):
        if estimate is None or fresh[index]:
            estimate = own
        else:
            reach = ((estimate * estimate)[:, None] * links).sum(axis=0)
            estimate = (gain * own + (1 - gain) * estimate) * reach
            estimate = estimate / estimate.sum()
        result[index] = estimate
    return result


def connectivity_both_ways(detected: Array, links: Array, gain: float, fresh: Array) -> Array:
    """The mean of the filter run forwards and backwards in time, whose delays cancel."""
    forwards = connectivity_filter(detected, links, gain, fresh)
    backwards = connectivity_filter(detected[::-1], links.T, gain, np.roll(fresh, -1)[::-1])
    return (forwards + backwards[::-1]) / 2
