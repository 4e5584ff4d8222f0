from itertools import permutations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ctxgui.learn.attribution import contributions, undecided_between

RANDOM = np.random.default_rng(1)
MEANS = RANDOM.normal(size=(2, 5)) * 2
FIRST, SECOND = (a @ a.T + np.eye(5) for a in RANDOM.normal(size=(2, 5, 5)))
WINDOW = RANDOM.normal(size=5)


def between(first, second):
    one, two = multivariate_normal(MEANS[0], first), multivariate_normal(MEANS[1], second)
    return lambda rows: two.logpdf(rows) - one.logpdf(rows)


def test_with_one_covariance_they_are_the_terms_of_the_linear_discriminant():
    log_odds, middle = between(FIRST, FIRST), MEANS.mean(axis=0)
    reference = undecided_between(log_odds, *MEANS)
    terms = np.linalg.solve(FIRST, MEANS[1] - MEANS[0]) * (WINDOW - middle)
    assert contributions(log_odds, WINDOW, reference) == pytest.approx(terms, abs=1e-4)


def test_between_gaussians_they_are_the_shapley_values_and_sum_to_the_log_odds():
    log_odds = between(FIRST, SECOND)
    reference, expected = undecided_between(log_odds, *MEANS), np.zeros(5)
    for order in permutations(range(5)):
        point = reference.copy()
        for column in order:
            before, point[column] = log_odds(point), WINDOW[column]
            expected[column] += (log_odds(point) - before) / 120
    shares = contributions(log_odds, WINDOW, reference)
    assert shares == pytest.approx(expected)
    assert shares.sum() == pytest.approx(log_odds(WINDOW), abs=1e-4)


def test_an_unknown_feature_contributes_nothing():
    shares = contributions(lambda x: np.nansum(x, axis=1), np.array([2, np.nan]), np.zeros(2))
    assert shares.tolist() == [2, 0]
