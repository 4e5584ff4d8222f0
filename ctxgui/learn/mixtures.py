"""Mixtures of Gaussians: one per class, or one per state of a hidden Markov model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.learn.gaussians import Gaussians

_ROWS_PER_DIMENSION = 5
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A mixture of Gaussians per class: p(x | class) = Σ_i ω_i·N(x; μ_i, Σ_i).

    `owners` has each component's class, `means` is (components, d), `covariances` square in d.
    """

    owners: Array
    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def fit(cls, values: Array, labels: Array, most: int, ridge: float, seed: int) -> Mixtures:
        """Fit by EM, with fewer than `most` components where a class has few rows.

        `values` are standardised and all known. `ridge` is added to every variance.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        parts, dimensions = [], values.shape[1]
        for label in np.unique(labels):
            own = values[labels == label].astype(float)
            count = min(most, len(own) // (_ROWS_PER_DIMENSION * dimensions))
            if count > 1:
                mixture = GaussianMixture(
                    count, reg_covar=ridge, tol=0.01, max_iter=30, random_state=seed
                )
                # The last rounds change little, and identical rows merely leave a component empty.
                with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                    mixture.fit(own)
                fitted = mixture.weights_, mixture.means_, mixture.covariances_
            else:
                centred = own - own.mean(axis=0)
                covariance = centred.T @ centred / len(own) + ridge * np.eye(dimensions)
                fitted = np.ones(1), own.mean(axis=0)[None], covariance[None]
            parts.append((np.full(len(fitted[0]), label), *fitted))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def log_likelihoods(self, values: Array, classes: int) -> Array:
        """The log-likelihoods (rows, classes), with unknown features integrated out.

        They are NaN for a row with none known, and -inf for a class without components.
        """
        result = np.full((len(values), classes), np.nan)
        for rows, gaussians, points in self._marginals(values):
            weighted = gaussians.log_densities(points) + np.log(self.weights)
            result[rows] = -np.inf
            for label in np.unique(self.owners):
                result[rows, label] = np.logaddexp.reduce(weighted[:, self.owners == label], axis=1)
        return result

    def remoteness(self, values: Array) -> Array:
        """Each row's squared distance to the nearest component, per known feature, or NaN."""
        result = np.full(len(values), np.nan)
        for rows, gaussians, points in self._marginals(values):
            result[rows] = gaussians.distances(points).min(axis=1) / points.shape[1]
        return result

    def _marginals(self, values: Array) -> Iterator[tuple[Array, Gaussians, Array]]:
        """Rows that know the same features, the components on those, and the rows' values."""
        known = ~np.isnan(values)
        waiting = np.any(known, axis=1)
        while waiting.any():
            pattern = known[waiting.argmax()]
            rows = np.flatnonzero((known == pattern).all(axis=1))
            waiting[rows] = False
            seen = Gaussians(self.means[:, pattern], self.covariances[:, pattern][:, :, pattern])
            for block in blocks(len(rows), _ROWS_AT_ONCE):
                yield rows[block], seen, values[rows[block]][:, pattern].astype(float)


_ROUNDS = 12
_STEPS_PER_COMPONENT = 50
_NEARLY_NONE = 1e-6


@dataclass(frozen=True, eq=False)
class MixtureHmm:
    """A hidden Markov model whose states emit mixtures of diagonal Gaussians (Rabiner 1989).

    The fields are π (states,), A (from, to), ω (states, m), and μ and σ² (states, m, d). Sequences
    come as one array (sequences, steps, d), in which NaN pads a short one. Working on them together
    makes a fit far quicker than hmmlearn's, which takes them one by one.
    """

    initial: Array
    transitions: Array
    weights: Array
    means: Array
    variances: Array

    @classmethod
    def fit(cls, sequences: Array, states: int, most: int, ridge: float, seed: int) -> MixtureHmm:
        """Fit by Baum-Welch, from states that divide the range of the first coordinate evenly.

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
        """The model after one round of Baum-Welch."""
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
        memberships = (components * (occupancy / emissions)[..., None])[present]
        steps, totals = sequences[present], memberships.sum(axis=0) + _NEARLY_NONE
        means = np.tensordot(memberships, steps, (0, 0)) / totals[..., None]
        squares = np.tensordot(memberships, steps * steps, (0, 0)) / totals[..., None]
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
    """The counts as probabilities, in which nothing is impossible for not having been seen."""
    return (counts + _NEARLY_NONE) / (counts + _NEARLY_NONE).sum(axis=-1, keepdims=True)
