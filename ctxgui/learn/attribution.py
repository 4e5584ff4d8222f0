"""Dividing a model's log-odds for one window among its features."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ctxgui.core.columns import Array

# Log-odds of shape (n,) for rows of features (n, d).
LogOdds = Callable[[Array], Array]

_ORDERS = 6
_STEPS = 33


def contributions(log_odds: LogOdds, values: Array, reference: Array) -> Array:
    """Shapley values, shape (d,), which sum to log_odds(values) - log_odds(reference).

    The features go from `reference` to `values` one at a time, and each is credited with the
    change that it makes. Every order is also walked backwards. That gives the exact Shapley
    values wherever features interact only in pairs, as they do between Gaussians; for other
    models the sum is still exact, and its division is a mean over a few fixed orders.
    """
    moved = np.flatnonzero(~np.isnan(values) & (values != reference))
    credits, generator = np.zeros(len(values)), np.random.default_rng(0)
    switched = np.tri(len(moved) + 1, len(moved), -1, dtype=bool)
    for _ in range(_ORDERS):
        forwards = generator.permutation(moved)
        for order in (forwards, forwards[::-1]):
            rows = np.tile(values, (len(switched), 1))
            rows[:, order] = np.where(switched, values[order], reference[order])
            credits[order] += np.diff(log_odds(rows))
    return credits / (2 * _ORDERS)


def undecided_between(log_odds: LogOdds, low: Array, high: Array) -> Array:
    """The point on the line from `low` to `high` at which the odds turn, or else the most even."""
    for _ in range(4):
        line = np.linspace(low, high, _STEPS).astype(low.dtype)
        odds = log_odds(line)
        if not len(turns := np.flatnonzero((odds[:-1] <= 0) & (odds[1:] > 0))):
            break
        low, high = line[turns[0]], line[turns[0] + 1]
    return line[np.argmin(np.abs(odds))]
