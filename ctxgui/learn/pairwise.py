"""A relevance or support vector machine for each pair of classes, coupled into probabilities."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.discriminant import row_products
from ctxgui.learn.folds import assign_folds, even_sample
from ctxgui.learn.scaling import Scaler

_CANDIDATES_PER_CLASS = 100
_PLATT_FOLDS = 3
_LEAST_CHANCE = 1e-6
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class PairMachines:
    """A kernel machine for each pair of classes.

    For each pair i < j, P(i | i or j) = sigmoid(Σᵥ weightᵥ·kernel(x, vectorᵥ) + offset). `vectors`
    is (v, features), `weights` (v, pairs) and `offsets` (pairs,). A pair's kernel multiplies the
    features by its row of `scales`. Pairs are in the order of `combinations`.
    """

    classes: int
    gamma: float
    vectors: Array
    weights: Array
    offsets: Array
    scales: Array

    def chances(self, values: Array) -> Array:
        """The probability of each pair's first class, shape (rows, pairs)."""
        logits = np.tile(self.offsets, (len(values), 1))
        for pair, scales in enumerate(self.scales):
            own = np.flatnonzero(self.weights[:, pair])
            similarities = radial_kernel(values * scales, self.vectors[own] * scales, self.gamma)
            logits[:, pair] += (similarities * self.weights[own, pair]).sum(axis=1)
        return sigmoid(logits)

    def probabilities(self, values: Array) -> Array:
        return couple(self.chances(values), self.classes)


def radial_kernel(values: Array, vectors: Array, gamma: float) -> Array:
    """The kernel exp(−γ·d), with d the mean squared difference over the features both rows have.

    Rows with none in common are as far apart as standardised rows are on average: d = 2.
    """
    own, other = ((~np.isnan(each)).astype(float) for each in (values, vectors))
    x, v = (np.nan_to_num(each).astype(float) for each in (values, vectors))
    squares = row_products(np.hstack([x * x, -2 * x, own]), np.hstack([other, v, v * v]).T)
    shared = own @ other.T
    return np.exp(-gamma * np.where(shared > 0, squares / np.maximum(shared, 1), 2.0))


def couple(chances: Array, classes: int) -> Array:
    """Couple pairs into probabilities Pᵢ ∝ 1 / (Σⱼ 1/Pᵢⱼ − (classes − 2)) (Price et al. 1995)."""
    totals = np.full((len(chances), classes), 2.0 - classes)
    chances = np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    for pair, (first, second) in enumerate(combinations(range(classes), 2)):
        totals[:, first] += 1 / chances[:, pair]
        totals[:, second] += 1 / (1 - chances[:, pair])
    return 1 / totals / (1 / totals).sum(axis=1, keepdims=True)


def relevance_machines(
    values: Array, labels: Array, gamma: float, progress: Progress
) -> PairMachines:
    """Fit relevance vector machines to equally weighted classes, picking from an even sample.

    Each pair standardises the features again: two gaits differ by little beside rest and motion.
    """
    candidates = even_sample(labels, _CANDIDATES_PER_CLASS)
    pairs = _pairs(labels)
    weights, offsets = np.zeros((len(candidates), len(pairs))), np.zeros(len(pairs))
    scales = np.zeros((len(pairs), values.shape[1]))
    for (index, (rows, is_first)), _ in progress.each(list(enumerate(pairs))):
        spread = Scaler.fit(values[rows], np.ones(values.shape[1], dtype=bool))
        scales[index, spread.columns] = 1 / np.maximum(spread.deviations, _LEAST_SPREAD)
        own = np.flatnonzero(np.isin(candidates, rows))
        points, vectors = (values[each] * scales[index] for each in (rows, candidates[own]))
        basis = np.column_stack([radial_kernel(points, vectors, gamma), np.ones(len(rows))])
        fitted, _ = fit_relevance(basis, is_first, len(rows) * class_weights(is_first))
        weights[own, index], offsets[index] = fitted[:-1], fitted[-1]
    return _machines(labels, gamma, values[candidates], weights, offsets, scales)


def support_machines(
    values: Array, labels: Array, subjects: Array, gamma: float, penalty: float, progress: Progress
) -> PairMachines:
    """Fit support vector machines with Platt's sigmoid. Its priors follow the classes' rows."""
    pairs = _pairs(labels)
    weights, offsets = np.zeros((len(values), len(pairs))), np.zeros(len(pairs))
    for (index, (rows, is_first)), _ in progress.each(list(enumerate(pairs))):
        gram = radial_kernel(values[rows], values[rows], gamma)
        duals, offset = _widest_margin(gram, is_first, penalty)
        # The sigmoid is fitted to the margins of rows that their machine has not seen.
        margins, folds = gram @ duals + offset, assign_folds(is_first, subjects[rows], _PLATT_FOLDS)
        for held in (folds == fold for fold in np.unique(folds)):
            if len(np.unique(is_first[~held])) == 2:
                own, shift = _widest_margin(gram[np.ix_(~held, ~held)], is_first[~held], penalty)
                margins[held] = gram[np.ix_(held, ~held)] @ own + shift
        slope, intercept = platt(margins, is_first)
        if slope <= 0:
            # So few or so unlike subjects that they contradict each other: trust the margin's sign.
            slope, intercept = 1.0, float(np.log(is_first.sum() / (1 - is_first).sum()))
        weights[rows, index], offsets[index] = slope * duals, slope * offset + intercept
    scales = np.ones((len(pairs), values.shape[1]))
    return _machines(labels, gamma, values, weights, offsets, scales)


def platt(margins: Array, targets: Array) -> tuple[float, float]:
    """Fit (a, b) of P(1 | margin) = sigmoid(a·margin + b), with the soft targets of Platt 1999."""
    ones = int(targets.sum())
    soft = np.where(targets, (ones + 1) / (ones + 2), 1 / (len(targets) - ones + 2))
    basis = np.column_stack([margins, np.ones(len(margins))])
    fitted, _ = logistic_mode(basis, soft, np.ones(len(soft)), np.full(2, 1e-6), np.zeros(2))
    return float(fitted[0]), float(fitted[1])


def _widest_margin(gram: Array, targets: Array, penalty: float) -> tuple[Array, float]:
    """A weight per row and an offset, whose sum over the kernel is positive for target 1."""
    from sklearn.svm import SVC

    machine = SVC(C=penalty, kernel="precomputed", class_weight="balanced").fit(gram, targets)
    duals = np.zeros(len(targets))
    duals[machine.support_] = machine.dual_coef_[0]
    return duals, float(machine.intercept_[0])


def _pairs(labels: Array) -> list[tuple[Array, Array]]:
    """Each pair's rows, with 1 for those of its first class and 0 for the others."""
    pairs = list(combinations(range(labels.max() + 1), 2))
    members = (np.flatnonzero(np.isin(labels, pair)) for pair in pairs)
    return [
        (rows, (labels[rows] == first).astype(np.int64))
        for rows, (first, _) in zip(members, pairs, strict=True)
    ]


def _machines(
    labels: Array, gamma: float, vectors: Array, weights: Array, offsets: Array, scales: Array
) -> PairMachines:
    classes, used = int(labels.max()) + 1, weights.any(axis=1)
    return PairMachines(classes, gamma, vectors[used], weights[used], offsets, scales)


_ROUNDS = 200
_NEWTON_STEPS = 25
_PRUNED = 1e5
_SETTLED = 0.02


def sigmoid(logits: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def fit_relevance(basis: Array, targets: Array, counts: Array) -> tuple[Array, Array]:
    """Fit a relevance vector machine for two classes (Tipping 2001, section 3).

    It returns weights w for P(1 | row) = sigmoid(basis·w), mostly zero, and their precisions α.
    `basis` is (rows, functions), `targets` are 0 or 1, and a row counts `counts` times. Each weight
    has a prior N(0, 1/α). Rounds alternate between the Laplace approximation N(w, Σ) and α ← (1 −
    αΣᵢᵢ)/w², which raises the evidence. A function whose α diverges is dropped.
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
