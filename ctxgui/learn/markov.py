"""Smoothing of class probabilities with a Markov chain.

From one window to the next the class is drawn afresh with probability `change`, and otherwise
stays. Windows overlap and so repeat each other's evidence: each counts to the power `weight`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

_FLOOR = 1e-12


@dataclass(frozen=True)
class Chain:
    change: float
    weight: float

    def filter(self, probabilities: Array, steps: Array, before: Array | None = None) -> Array:
        """P(class | windows so far), shape (windows, classes).

        `steps` counts the hops since the window before, which had the result `before`. An
        infinite step starts afresh, from the window's own probabilities.
        """
        classes = probabilities.shape[1]
        result = np.empty_like(probabilities)
        state = np.full(classes, 1 / classes) if before is None else before
        evidence = self.evidence(probabilities, steps)
        for index, stay in enumerate(self._stays(steps)):
            state = (stay * state + (1 - stay) / classes) * evidence[index]
            result[index] = state = state / state.sum()
        return result

    def smooth(self, probabilities: Array, steps: Array) -> Array:
        """P(class | all windows), by the forward-backward recursion."""
        result = self.filter(probabilities, steps)
        evidence, stays = self.evidence(probabilities, steps), self._stays(steps)
        later = np.ones(probabilities.shape[1])
        for index in range(len(result) - 1, 0, -1):
            later = later * evidence[index]
            later = stays[index] * later / later.mean() + (1 - stays[index])
            result[index - 1] *= later
        return result / result.sum(axis=1, keepdims=True)

    def evidence(self, probabilities: Array, steps: Array) -> Array:
        """What each window counts for: all of it at a fresh start."""
        floored = np.maximum(probabilities, _FLOOR)
        return np.where(np.isinf(steps)[:, None], floored, floored**self.weight)

    def _stays(self, steps: Array) -> list[float]:
        return [(1 - self.change) ** step for step in steps.tolist()]
