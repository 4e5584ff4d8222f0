"""A Markov filter and smoother with any transition matrix (Kantola et al. 2010, eqs. 6-10)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.switching import SwitchingChain

# No change is ruled out altogether, or the recursions could come to 0 / 0.
_LEAST_TRANSITION = 1e-100
_SLOWEST_DRIFT, _FASTEST_DRIFT = 1e-3, 0.5


@dataclass(frozen=True, eq=False)
class Transitions:
    """`matrix` is Φ for one hop: Φ[i, j] = P(class i | class j before), so columns sum to one.

    `steps` counts each window's hops since the one before, and is infinite where there is none.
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
