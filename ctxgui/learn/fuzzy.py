"""Recurrent Takagi-Sugeno-Kang fuzzy systems, and the clustering and search that train them.

A system's input z is a window's d features followed by its own output for the window before.
Rule j fires with w_j = prior_j |Σ_j|^-½ exp(-½ (z - c_j)ᵀ Σ_j⁻¹ (z - c_j)), and proposes
f_j = level_j + slopes_j · (z - c_j). The output is y = Σ w_j f_j / Σ w_j.

An input that is masked in a rule, or unknown, drops out of both: w_j is the marginal of the rest.

Rules come from subtractive clustering (Chiu 1994) and fuzzy maximum likelihood clustering (Gath
and Geva 1989) of points (n, d) that are standardised and all known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.learn.calibration import softmax


def in_turn(fresh: Array) -> Iterator[Array]:
    """The first rows of all runs, then their second rows, and so on. `fresh` marks the first."""
    rows = np.flatnonzero(fresh | (np.arange(len(fresh)) == 0))
    stops = np.append(rows[1:], len(fresh))[: len(rows)]
    while len(rows):
        yield rows
        going = rows + 1 < stops
        rows, stops = rows[going] + 1, stops[going]


def triangular(outputs: Array, identifiers: Array) -> Array:
    """The membership of the fuzzy number around a class's identifier k: max(0, 1 - |y - k|)."""
    return np.maximum(1 - np.abs(outputs - identifiers), 0.0)


@dataclass(frozen=True, eq=False)
class Rules:
    """The rules of several fuzzy systems side by side.

    `centres` and `slopes` are (systems, rules, d + 1), and `covariances` square in that. `priors`
    and `levels` are (systems, rules).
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
        """Each row's (a, b, c, p), such that ln w = a + b r + c r² and f = p + slope·r, fed r."""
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
    inputs: Array, strengths: Array, centres: Array, targets: Array, ridge: float
) -> tuple[Array, Array]:
    """One system's levels and slopes that minimise Σ (y - target)² + ridge Σ slope².

    `inputs` is (n, d + 1), and `strengths` (n, rules) holds w_j / Σ w. Given those, y is linear in
    the unknowns.
    """
    offsets = np.dstack([np.ones_like(strengths), inputs[:, None] - centres])
    design = (strengths[..., None] * offsets).reshape(len(inputs), -1)
    # A rule that never fires would leave its level undetermined.
    penalties = np.tile([1e-6] + [ridge] * inputs.shape[1], len(centres))
    solution = np.linalg.solve(design.T @ design + np.diag(penalties), design.T @ targets)
    table = solution.reshape(len(centres), -1)
    return table[:, 0], table[:, 1:]


def _each_row(rows: Array, factors: Array) -> Array:
    """Multiply (n, k) by (..., k) into (n, ...), row by row so that none depends on the others."""
    matrix = np.ascontiguousarray(factors.reshape(-1, rows.shape[1]).T)
    return (np.ascontiguousarray(rows)[:, None] @ matrix).reshape(len(rows), *factors.shape[:-1])


# Chiu's constants: the reach of a centre's suppression, and the bounds of his grey zone.
_SQUASH, _ACCEPT, _REJECT = 1.5, 0.5, 0.15
_ROUNDS = 4
_POPULATION, _GENERATIONS = 4, 3


def subtractive(points: Array, radius: float, most: int) -> Array:
    """The rows that are centres, the densest first.

    A point's potential is Σ_j exp(-4 |x - x_j|² / radius²). The highest, P at x*, becomes a
    centre, and P exp(-4 |x - x*|² / (1.5 radius)²) is taken from every potential. A candidate is
    accepted above half of the first potential and ends the search below 0.15 of it. In between,
    that fraction and its distance in radii from the nearest centre must add up to 1.
    """
    lengths = (points**2).sum(axis=1)
    squares = np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0) / radius**2
    potentials = np.exp(-4 * squares).sum(axis=1)
    first, centres = potentials.max(), list[int]()
    while len(centres) < most and (fraction := potentials.max() / first) >= _REJECT:
        row = int(potentials.argmax())
        if fraction > _ACCEPT or fraction + np.sqrt(squares[row, centres].min()) >= 1:
            centres.append(row)
            potentials = potentials - potentials[row] * np.exp(-4 * squares[row] / _SQUASH**2)
        potentials[row] = 0
    return np.array(centres)


@dataclass(frozen=True, eq=False)
class Clusters:
    """Fuzzy clusters: `centres` (k, d), `covariances` (k, d, d) and `priors` (k,) that sum to 1."""

    centres: Array
    covariances: Array
    priors: Array

    @classmethod
    def of(cls, points: Array, memberships: Array, ridge: float | Array) -> Clusters:
        """Fit to memberships u (n, k) by moments weighted by u², adding `ridge` to variances."""
        weights = memberships.T**2 + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        centres = weights @ points
        offsets = points - centres[:, None]
        scatter = (offsets * weights[..., None]).transpose(0, 2, 1) @ offsets
        priors = memberships.sum(axis=0) + 1e-12
        return cls(centres, scatter + ridge * np.eye(points.shape[1]), priors / priors.sum())

    def closeness(self, points: Array) -> Array:
        """The -ln D² (n, k) of the distance D² = √|Σ| / prior · exp(½ (x-c)ᵀ Σ⁻¹ (x-c))."""
        offsets = points - self.centres[:, None]
        squares = np.einsum("knd,knd->nk", offsets @ np.linalg.inv(self.covariances), offsets)
        return np.log(self.priors) - (squares + np.linalg.slogdet(self.covariances)[1]) / 2

    def memberships(self, points: Array) -> Array:
        """The memberships u_k = (1 / D²_k) / Σ_j (1 / D²_j), which is the fuzzifier 2."""
        return softmax(self.closeness(points))


def gath_geva(points: Array, memberships: Array, ridge: float | Array, rounds: int) -> Clusters:
    """Estimate clusters and memberships in turn, starting from `memberships`."""
    clusters = Clusters.of(points, memberships, ridge)
    for _ in range(rounds if memberships.shape[1] > 1 else 0):
        clusters = Clusters.of(points, clusters.memberships(points), ridge)
    return clusters


def fittest_clusters(
    points: Array, check: Array, centres: Array, ridge: float, rng: np.random.Generator
) -> Clusters:
    """Gath-Geva clusters from that subset of `centres` under which `check` is likeliest.

    A genetic search finds the subset. Each cluster costs as much as Akaike's criterion asks for
    its centre.
    """
    distances = ((points[:, None] - centres) ** 2).sum(axis=2)
    found: dict[bytes, Clusters] = {}

    def fitness(chosen: Array) -> float:
        if not chosen.any():
            return -np.inf
        nearest = np.eye(chosen.sum())[distances[:, chosen].argmin(axis=1)]
        found[chosen.tobytes()] = clusters = gath_geva(points, nearest, ridge, _ROUNDS)
        likelihood = np.logaddexp.reduce(clusters.closeness(check), axis=1).sum()
        return float(likelihood - clusters.centres.size)

    count = len(centres)
    founders = np.arange(count) < np.linspace(1, count, _POPULATION).round()[:, None]
    best = evolve(
        lambda subsets: np.array([fitness(chosen) for chosen in subsets]),
        founders,
        np.eye(count, dtype=bool),
        _GENERATIONS,
        rng,
    )
    return found[best.tobytes()]


def evolve(
    fitness: Callable[[Array], Array],
    founders: Array,
    mutations: Array,
    generations: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Array:
    """Search for the fittest bit vector. `fitness` scores vectors (n, bits), each only once.

    Each generation has as many children as there are `founders`. A child takes each bit from one
    of two parents, who each won a tournament of two. Then the bits of one row of `mutations`
    (k, bits) are all set to the opposite of the first of them. The best half of a generation's
    worth survives, and of equals the older.
    """
    size, seen = len(founders), set[bytes]()
    living, scores, born = founders[:0], np.empty(0), founders
    for generation in range(generations + 1):
        progress.update(generation / (generations + 1))
        if new := {key: bits for bits in born if (key := bits.tobytes()) not in seen}:
            seen.update(new)
            born = np.array(list(new.values()))
            living, scores = np.concatenate([living, born]), np.append(scores, fitness(born))
            order = np.argsort(-scores, kind="stable")[: max(size // 2, 1)]
            living, scores = living[order], scores[order]
        mothers, fathers = living[rng.integers(len(living), size=(2, 2, size)).min(axis=0)]
        born = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        changed = mutations[rng.integers(len(mutations), size=size)]
        first = born[np.arange(size), changed.argmax(axis=1)]
        born = np.where(changed, ~first[:, None], born)
    return living[0]
