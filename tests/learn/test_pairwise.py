"""Relevance and support vector machines, Platt's sigmoid and pairwise coupling."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics.pairwise import nan_euclidean_distances, rbf_kernel
from sklearn.svm import SVC

from ctxgui.core.progress import SILENT
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.pairwise import (
    couple,
    fit_relevance,
    radial_kernel,
    relevance_machines,
    support_machines,
)

CENTRES = np.array([[0.0, 0.0], [2.0, 0.0], [0.0, 2.0]])


def clouds(counts, seed=0):
    labels = np.repeat(np.arange(len(counts)), counts)
    return CENTRES[labels] + np.random.default_rng(seed).normal(size=(len(labels), 2)), labels


def test_the_kernel_is_radial_over_the_features_that_both_rows_have():
    values = np.random.default_rng(0).normal(size=(8, 4))
    np.testing.assert_allclose(radial_kernel(values, values, 2.0), rbf_kernel(values, gamma=0.5))
    values[:3, 1] = values[2:5, 3] = np.nan
    wanted = np.exp(-0.5 * nan_euclidean_distances(values, squared=True))
    np.testing.assert_allclose(radial_kernel(values, values, 2.0), wanted)


def test_coupling_recovers_the_probabilities_behind_consistent_pairs():
    wanted = np.random.default_rng(0).dirichlet(np.ones(5), 20)
    pairs = [wanted[:, i] / (wanted[:, i] + wanted[:, j]) for i, j in combinations(range(5), 2)]
    np.testing.assert_allclose(couple(np.column_stack(pairs), 5), wanted)


def test_coupling_is_equation_21_normalised():
    by_hand = 1 / np.array([1 / 0.9 + 1 / 0.2 - 1, 1 / 0.1 + 1 / 0.6 - 1, 1 / 0.8 + 1 / 0.4 - 1])
    np.testing.assert_allclose(couple(np.array([[0.9, 0.2, 0.6]]), 3)[0], by_hand / by_hand.sum())


def test_the_relevance_machine_ends_at_a_sparse_maximum_of_the_evidence():
    values, targets = clouds([80, 80])
    basis = np.column_stack([rbf_kernel(values, gamma=0.5), np.ones(160)])
    weights, precisions = fit_relevance(basis, targets, np.ones(160))
    kept = np.isfinite(precisions)
    assert 0 < kept.sum() < 10 and not weights[~kept].any()
    basis, weights, precisions = basis[:, kept], weights[kept], precisions[kept]

    def misfit(w):
        chances = expit(basis @ w)
        return precisions @ w**2 / 2 - np.log(np.where(targets, chances, 1 - chances)).sum()

    np.testing.assert_allclose(weights, minimize(misfit, 0 * weights).x, atol=2e-3)

    # The marginal likelihood in its N × N form (Tipping and Faul 2003), which fitting never uses.
    chances = expit(basis @ weights)
    noise = 1 / (chances * (1 - chances))
    linearised = basis @ weights + noise * (targets - chances)

    def surprise(logs):
        covariance = np.diag(noise) + basis / np.exp(logs) @ basis.T
        fit = linearised @ np.linalg.solve(covariance, linearised)
        return (np.linalg.slogdet(covariance)[1] + fit) / 2

    found = np.log(precisions)
    assert surprise(found) - minimize(surprise, found, options={"maxiter": 15}).fun < 0.02


def test_relevance_machines_come_near_the_true_posterior_with_equal_priors():
    machines = relevance_machines(*clouds([400, 400, 100]), 0.3, SILENT)
    points, _ = clouds([100, 100, 100], seed=1)
    densities = rbf_kernel(points, CENTRES, gamma=0.5)
    true = densities / densities.sum(axis=1, keepdims=True)
    assert np.abs(machines.probabilities(points) - true).mean() < 0.04
    assert len(machines.vectors) < 30


def test_each_support_machine_with_its_sigmoid_equals_that_of_scikit_learn():
    values, labels = clouds([60, 40, 30])
    subjects, points = np.arange(len(labels)) % 3, clouds([5, 5, 5], seed=1)[0]
    found = support_machines(values, labels, subjects, 1.0, 2.0, SILENT).chances(points)
    for index, pair in enumerate(combinations(range(3), 2)):
        rows = np.isin(labels, pair)
        is_first = (labels[rows] == pair[0]).astype(int)
        folds = assign_folds(is_first, subjects[rows], 3)
        splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(3)]
        machine = SVC(C=2.0, gamma=0.5, class_weight="balanced")
        peer = CalibratedClassifierCV(machine, cv=splits, ensemble=False).fit(
            values[rows], is_first
        )
        assert found[:, index] == pytest.approx(peer.predict_proba(points)[:, 1], abs=2e-3)
