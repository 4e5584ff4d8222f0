"""Smoothing, calibration, folds and stored trees."""

from itertools import product

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from ctxgui.learn.calibration import calibrate, softmax
from ctxgui.learn.classifiers import Trees
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.markov import Chain


def test_filter_and_smoother_match_a_sum_over_all_paths():
    probabilities = np.random.default_rng(0).dirichlet(np.ones(3), 5)
    steps = np.array([np.inf, 1, 3, np.inf, 1])
    transition = 0.8 * np.eye(3) + 0.2 / 3

    def posterior(count):
        totals = np.zeros((count, 3))
        for path in product(range(3), repeat=count):
            chance = 1.0
            for t, state in enumerate(path):
                if np.isinf(steps[t]):
                    chance *= probabilities[t, state]
                else:
                    moves = np.linalg.matrix_power(transition, int(steps[t]))
                    chance *= moves[path[t - 1], state] * probabilities[t, state] ** 0.5
            totals[np.arange(count), path] += chance
        return totals / totals.sum(axis=1, keepdims=True)

    chain = Chain(change=0.2, weight=0.5)
    filtered = [posterior(count)[-1] for count in range(1, 6)]
    np.testing.assert_allclose(chain.filter(probabilities, steps), filtered)
    np.testing.assert_allclose(chain.smooth(probabilities, steps), posterior(5))


def test_calibration_undoes_overconfidence():
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 2, (5000, 3))
    labels = (softmax(scores).cumsum(axis=1) < rng.random((5000, 1))).sum(axis=1)
    assert calibrate(5 * scores, labels)[0] == pytest.approx(0.2, rel=0.15)


def test_folds_keep_subjects_whole_and_spread_each_class():
    subjects = np.repeat(np.arange(9), 8)
    labels = np.minimum(subjects // 4, 2)
    folds = assign_folds(labels, subjects, 4)
    assert all(len(set(folds[subjects == subject])) == 1 for subject in range(8))
    assert all(set(folds[labels == label]) == {0, 1, 2, 3} for label in range(3))
    assert folds[labels == 2].tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


def test_stored_trees_match_scikit_learn_with_unknown_values():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 5)).astype("f4")
    labels = np.digitize(values[:, 0] + values[:, 1] * values[:, 2], [-0.5, 0.5])
    values[rng.random(values.shape) < 0.15] = np.nan
    forest = RandomForestClassifier(10, random_state=0).fit(values[:300], labels[:300])
    ours = Trees.of(forest.estimators_).probabilities(values[300:])
    np.testing.assert_allclose(ours, forest.predict_proba(values[300:]), atol=1e-6)
