"""A hidden Markov model whose states emit mixtures of diagonal Gaussians (Rabiner 1989).

Sequences come as one array (sequences, steps, d), and are worked on together. That makes a fit
far quicker than hmmlearn's, which takes them one by one. NaN pads the end of a short sequence.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

_ROUNDS = 12
_STEPS_PER_COMPONENT = 50
_NEARLY_NONE = 1e-6


@dataclass(frozen=True, eq=False)
class MixtureHmm:
    """π (states,), A (from, to), ω (states, m), and μ and σ² (states, m, d)."""

    initial: Array
    transitions: Array
    weights: Array
    means: Array
    variances: Array

    @classmethod
    def fit(cls, sequences: Array, states: int, most: int, ridge: float, seed: int) -> MixtureHmm:
        """By Baum-Welch, from states that divide the range of the first coordinate evenly.

        Few steps get fewer states, and fewer than `most` components. `ridge` widens each variance.
        """
        steps = sequences[~np.isnan(sequences[..., 0])]
        affordable = max(len(steps) // _STEPS_PER_COMPONENT, 1)
        states = min(states, affordable)
        count, generator = min(most, affordable // states), np.random.default_rng(seed)
        parts = np.array_split(steps[np.argsort(steps[:, 0], kind="stable")], states)
        model = cls(
            np.full(states, 1 / states),
            (np.eye(states) + 1 / states) / 2,
            np.full((states, count), 1 / count),
            np.stack([generator.choice(part, count, replace=False) for part in parts]),
            np.stack([np.tile(part.var(axis=0) + ridge, (count, 1)) for part in parts]),
        )
        for _ in range(_ROUNDS):
            model = model.improved(sequences, ridge)
        return model

    def log_likelihoods(self, sequences: Array) -> Array:
        """ln P(sequence), by the forward recursion. A result does not depend on the other rows."""
        components, peaks = self._components(sequences)
        scales = self._forward(components.sum(axis=-1))[1]
        return (np.log(scales) + peaks).sum(axis=1)

    def improved(self, sequences: Array, ridge: float) -> MixtureHmm:
        """One round of Baum-Welch."""
        present = ~np.isnan(sequences[..., 0])
        components, _ = self._components(sequences)
        emissions = components.sum(axis=-1)
        forward, scales = self._forward(emissions)
        # `onward` is B(j, x_t)·β_t(j), scaled like `forward`.
        backward, onward = np.ones_like(forward), emissions / scales[..., None]
        for step in range(sequences.shape[1] - 1, 0, -1):
            backward[:, step - 1] = onward[:, step] @ self.transitions.T
            onward[:, step - 1] *= backward[:, step - 1]
        occupancy = forward * backward * present[..., None]
        later = present[:, 1:]
        moves = self.transitions * (forward[:, :-1][later].T @ onward[:, 1:][later])
        shares = (components * (occupancy / emissions)[..., None])[present]
        steps, totals = sequences[present], shares.sum(axis=0) + _NEARLY_NONE
        means = np.tensordot(shares, steps, (0, 0)) / totals[..., None]
        squares = np.tensordot(shares, steps * steps, (0, 0)) / totals[..., None]
        return MixtureHmm(
            _normalised(occupancy[:, 0].sum(axis=0)),
            _normalised(moves),
            _normalised(totals),
            means,
            np.maximum(squares - means * means, 0.0) + ridge,
        )

    def _components(self, sequences: Array) -> tuple[Array, Array]:
        """ω·N(x; μ, σ²), shape (sequences, steps, states, m), over each step's largest, and its ln.

        Padding has the likelihood 1 in every state.
        """
        means, variances = (p.reshape(-1, p.shape[-1]).T for p in (self.means, self.variances))
        spread = (means * means / variances + np.log(2 * math.pi * variances)).sum(axis=0)
        steps = np.ascontiguousarray(np.nan_to_num(sequences), dtype=float)
        logs = steps @ (means / variances) - (steps * steps) @ (0.5 / variances) - spread / 2
        logs[np.isnan(sequences[..., 0])] = 0.0
        peaks = logs.max(axis=-1)
        relative = np.exp(np.maximum(logs - peaks[..., None], -300.0))
        return relative.reshape(*peaks.shape, *self.weights.shape) * self.weights, peaks

    def _forward(self, emissions: Array) -> tuple[Array, Array]:
        """P(state | steps so far), and the likelihood of each step given those before."""
        forward, scales = np.empty_like(emissions), np.empty(emissions.shape[:2])
        expected = self.initial
        for step in range(emissions.shape[1]):
            joint = expected * emissions[:, step]
            scales[:, step] = joint.sum(axis=1)
            forward[:, step] = joint / scales[:, step, None]
            expected = (forward[:, step, :, None] * self.transitions).sum(axis=1)
        return forward, scales


def _normalised(counts: Array) -> Array:
    """Nothing becomes impossible for not having been seen."""
    return (counts + _NEARLY_NONE) / (counts + _NEARLY_NONE).sum(axis=-1, keepdims=True)
