"""A hidden Markov model whose transitions change from one window to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

# No window rules a state out, so that a forbidden transition cannot leave every state impossible.
_LEAST = 1e-12


@dataclass(frozen=True, eq=False)
class SwitchingChain:
    """`evidence` (windows, states) is in proportion to the likelihood of each window.

    `transitions(k)[i, j]` is P(state j at window k | state i at the window before). A window that
    is `fresh` does not depend on the one before, and has the prior `initial`.
    """

    evidence: Array
    transitions: Callable[[int], Array]
    fresh: Array
    initial: Array

    def filter(self, before: Array | None = None) -> Array:
        """P(state | windows so far), by the forward recursion. `before` precedes the first."""
        result, state = np.empty_like(self.evidence), before
        for index, evidence in enumerate(np.maximum(self.evidence, _LEAST)):
            if state is None or self.fresh[index]:
                state = self.initial * evidence
            else:
                state = (state[:, None] * self.transitions(index)).sum(axis=0) * evidence
            result[index] = state = state / state.sum()
        return result

    def smooth(self) -> Array:
        """P(state | all windows), by the forward-backward recursion."""
        result, evidence = self.filter(), np.maximum(self.evidence, _LEAST)
        later = unknown = np.ones(len(self.initial))
        for index in range(len(result) - 1, 0, -1):
            later = self.transitions(index) @ (later * evidence[index])
            later = unknown if self.fresh[index] else np.maximum(later / later.max(), 1e-200)
            result[index - 1] *= later
        return result / result.sum(axis=1, keepdims=True)


def held_still(transitions: Array, stationary: float) -> Array:
    """Eq. 25 of Gao and Groves: p·I + (1 − p)·A₀, with p the probability of being stationary.

    p stops at 0.99, since at 1 the state could never change again.
    """
    share = min(stationary, 0.99)
    return share * np.eye(len(transitions)) + (1 - share) * transitions
