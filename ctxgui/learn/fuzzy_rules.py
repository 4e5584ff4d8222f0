"""Recurrent Takagi-Sugeno-Kang fuzzy systems, several side by side.

A system's input z is a window's d features followed by its own output for the window before.
Rule j fires with w_j = prior_j |Σ_j|^-½ exp(-½ (z - c_j)ᵀ Σ_j⁻¹ (z - c_j)), and proposes
f_j = level_j + slopes_j · (z - c_j). The output is y = Σ w_j f_j / Σ w_j.

An input that is masked in a rule, or unknown, drops out of both: w_j is the marginal of the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.softmax import softmax


def in_turn(fresh: Array) -> Iterator[Array]:
    """The first rows of all runs, then their second rows, and so on. `fresh` marks the first."""
    rows = np.flatnonzero(fresh | (np.arange(len(fresh)) == 0))
    stops = np.append(rows[1:], len(fresh))[: len(rows)]
    while len(rows):
        yield rows
        going = rows + 1 < stops
        rows, stops = rows[going] + 1, stops[going]


def triangular(outputs: Array, identifiers: Array) -> Array:
    """Membership of the fuzzy number around a class's identifier k: max(0, 1 - |y - k|)."""
    return np.maximum(1 - np.abs(outputs - identifiers), 0.0)


@dataclass(frozen=True, eq=False)
class Rules:
    """`centres` and `slopes` are (systems, rules, d + 1), and `covariances` square in that.

    `priors` and `levels` are (systems, rules).
    """

    centres: Array
    covariances: Array
    priors: Array
    levels: Array
    slopes: Array

    def run(
        self, values: Array, fresh: Array, mask: Array | None = None, before: Array | None = None
    ) -> tuple[Array, Array]:
        """The outputs (n, systems) and ln w (n, systems, rules) for `values` (n, d).

        A `fresh` row is fed 0, and a first row that is not fresh is fed `before`. `mask` has the
        shape of `centres`. With further axes in front, the results have those after n.
        """
        on = np.ones(self.centres.shape, bool) if mask is None else mask
        firing, linear, square, proposed = self._terms(values, on)
        feedback = self.slopes[..., -1] * on[..., -1]
        outputs = np.zeros((len(values) + 1, *on.shape[:-2]))
        outputs[0] = 0 if before is None else before
        for rows in in_turn(fresh):
            last = outputs[rows][..., None]
            last[fresh[rows]] = 0
            firing[rows] = now = firing[rows] + (linear[rows] + square[rows] * last) * last
            outputs[rows + 1] = (softmax(now) * (proposed[rows] + feedback * last)).sum(axis=-1)
        return outputs[1:], firing

    def _terms(self, values: Array, mask: Array) -> Array:
        """With r fed back, ln w = a + b r + c r², and f = p + slope·r: (a, b, c, p) per row."""
        known = ~np.isnan(values)
        terms = np.empty((4, len(values), *mask.shape[:-1]))
        kinds = np.packbits(known, axis=1)
        for first in {kind.tobytes(): row for row, kind in enumerate(kinds)}.values():
            rows = (kinds == kinds[first]).all(axis=1)
            on = mask & np.append(known[first], True)
            terms[:, rows] = self._known_terms(np.nan_to_num(values[rows].astype(float)), on)
        return terms

    def _known_terms(self, x: Array, on: Array) -> Array:
        both, d = on[..., None] & on[..., None, :], x.shape[1]
        covariances = np.where(both, self.covariances, np.eye(d + 1))
        precisions = np.linalg.inv(covariances) * both
        pulls = (precisions * self.centres[..., None, :]).sum(axis=-1)
        constant = (pulls * self.centres).sum(axis=-1) + np.linalg.slogdet(covariances)[1]
        slopes = self.slopes * on
        i, j = np.triu_indices(d)
        products = np.column_stack([x[:, i] * x[:, j] * np.where(i == j, -0.5, -1.0), x])
        firing = _each_row(products, np.concatenate([precisions[..., i, j], pulls[..., :d]], -1))
        return np.array(
            np.broadcast_arrays(
                firing + (np.log(self.priors) - constant / 2),
                pulls[..., d] - _each_row(x, precisions[..., d, :d]),
                -precisions[..., d, d] / 2,
                _each_row(x, slopes[..., :d]) + (self.levels - (slopes * self.centres).sum(-1)),
            )
        )


def least_squares(
    inputs: Array, shares: Array, centres: Array, targets: Array, ridge: float
) -> tuple[Array, Array]:
    """One system's levels and slopes that minimise Σ (y - target)² + ridge Σ slope².

    `inputs` is (n, d + 1), and `shares` (n, rules) holds w_j / Σ w. Given those, y is linear in
    the unknowns.
    """
    offsets = np.dstack([np.ones_like(shares), inputs[:, None] - centres])
    design = (shares[..., None] * offsets).reshape(len(inputs), -1)
    # A rule that never fires would leave its level undetermined.
    penalties = np.tile([1e-6] + [ridge] * inputs.shape[1], len(centres))
    solution = np.linalg.solve(design.T @ design + np.diag(penalties), design.T @ targets)
    table = solution.reshape(len(centres), -1)
    return table[:, 0], table[:, 1:]


def _each_row(rows: Array, factors: Array) -> Array:
    """(n, k) by (..., k) as (n, ...). One product per row, so that none depends on the others."""
    matrix = np.ascontiguousarray(factors.reshape(-1, rows.shape[1]).T)
    return (np.ascontiguousarray(rows)[:, None] @ matrix).reshape(len(rows), *factors.shape[:-1])
