"""Subtractive clustering (Chiu 1994) and fuzzy maximum likelihood clustering (Gath, Geva 1989).

Points are (n, d), standardised, and all known.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.genetic import evolve
from ctxgui.learn.softmax import softmax

# Chiu's constants: the reach of a centre's suppression, and the bounds of his grey zone.
_SQUASH, _ACCEPT, _REJECT = 1.5, 0.5, 0.15
_ROUNDS = 4
_POPULATION, _GENERATIONS = 4, 3


def subtractive(points: Array, radius: float, most: int) -> Array:
    """The rows that are centres, the densest first.

    A point's potential is Σ_j exp(-4 |x - x_j|² / radius²). The highest, P at x*, becomes a
    centre, and P exp(-4 |x - x*|² / (1.5 radius)²) is taken from every potential. A candidate is
    accepted above half of the first potential and ends the search below 0.15 of it. In between,
    that share and its distance in radii from the nearest centre must add up to 1.
    """
    lengths = (points**2).sum(axis=1)
    squares = np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0) / radius**2
    potentials = np.exp(-4 * squares).sum(axis=1)
    first, centres = potentials.max(), list[int]()
    while len(centres) < most and (share := potentials.max() / first) >= _REJECT:
        row = int(potentials.argmax())
        if share > _ACCEPT or share + np.sqrt(squares[row, centres].min()) >= 1:
            centres.append(row)
            potentials = potentials - potentials[row] * np.exp(-4 * squares[row] / _SQUASH**2)
        potentials[row] = 0
    return np.array(centres)


@dataclass(frozen=True, eq=False)
class Clusters:
    """`centres` is (k, d), `covariances` (k, d, d), and `priors` (k,) sums to 1."""

    centres: Array
    covariances: Array
    priors: Array

    @classmethod
    def of(cls, points: Array, memberships: Array, ridge: float | Array) -> Clusters:
        """From memberships u (n, k): moments weighted by u², with `ridge` added to variances."""
        weights = memberships.T**2 + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        centres = weights @ points
        offsets = points - centres[:, None]
        scatter = (offsets * weights[..., None]).transpose(0, 2, 1) @ offsets
        priors = memberships.sum(axis=0) + 1e-12
        return cls(centres, scatter + ridge * np.eye(points.shape[1]), priors / priors.sum())

    def closeness(self, points: Array) -> Array:
        """-ln D², shape (n, k), of the distance D² = √|Σ| / prior · exp(½ (x-c)ᵀ Σ⁻¹ (x-c))."""
        offsets = points - self.centres[:, None]
        squares = np.einsum("knd,knd->nk", offsets @ np.linalg.inv(self.covariances), offsets)
        return np.log(self.priors) - (squares + np.linalg.slogdet(self.covariances)[1]) / 2

    def memberships(self, points: Array) -> Array:
        """u_k = (1 / D²_k) / Σ_j (1 / D²_j), which is the fuzzifier 2."""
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
