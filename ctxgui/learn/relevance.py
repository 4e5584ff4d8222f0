"""The relevance vector machine for two classes (Tipping 2001, section 3)."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array

_ROUNDS = 200
_NEWTON_STEPS = 25
_PRUNED = 1e5
_SETTLED = 0.02


def sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def fit_relevance(basis: Array, targets: Array, counts: Array) -> tuple[Array, Array]:
    """Weights w for P(1 | row) = sigmoid(basis·w), mostly zero, and their precisions α.

    `basis` is (rows, functions), `targets` are 0 or 1, and a row counts `counts` times. Each
    weight has a prior N(0, 1/α). Rounds alternate between the Laplace approximation N(w, Σ) and
    α ← (1 − αΣᵢᵢ)/w², which raises the evidence. A function whose α diverges is dropped.
    """
    size = basis.shape[1]
    kept, weights, precisions = np.arange(size), np.zeros(size), np.full(size, 0.1)
    for _ in range(_ROUNDS):
        weights, covariance = logistic_mode(basis, targets, counts, precisions, weights)
        determined = np.maximum(1 - precisions * np.diag(covariance), 1e-12)
        revised = determined / np.maximum(weights * weights, 1e-300)
        if np.abs(np.log(revised / precisions)).max() < _SETTLED:
            break
        useful = revised <= max(_PRUNED, revised.min())
        kept, weights, precisions = kept[useful], weights[useful], revised[useful]
        basis = basis if useful.all() else basis[:, useful]
    all_weights, all_precisions = np.zeros(size), np.full(size, np.inf)
    all_weights[kept], all_precisions[kept] = weights, precisions
    return all_weights, all_precisions


def logistic_mode(
    basis: Array, targets: Array, counts: Array, precisions: Array, start: Array
) -> tuple[Array, Array]:
    """The most probable weights of a logistic regression, and their covariance, by Newton."""

    def loss(weights: Array) -> float:
        logits = basis @ weights
        misfit = counts @ (np.logaddexp(0, logits) - targets * logits)
        return float(misfit + precisions @ (weights * weights) / 2)

    weights, least = start, loss(start)
    for _ in range(_NEWTON_STEPS):
        chances = sigmoid(basis @ weights)
        weighted = basis * np.sqrt(counts * chances * (1 - chances))[:, None]
        covariance = np.linalg.inv(weighted.T @ weighted + np.diag(precisions))
        gradient = (counts * (targets - chances)) @ basis - precisions * weights
        step = covariance @ gradient
        if gradient @ step < 1e-3:
            return weights + step, covariance
        while (trial := loss(weights + step)) > least and np.abs(step).max() > 1e-9:
            step = step / 2
        weights, least = weights + step, trial
    return weights, covariance
