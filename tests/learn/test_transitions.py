from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from ctxgui.learn.gaussians import Gaussians, decide, integrated_confusion, on_axes
from ctxgui.learn.markov import Transitions

LOPSIDED = np.array([[0.9, 0.3, 0.05], [0.08, 0.6, 0.15], [0.02, 0.1, 0.8]])
SYMMETRIC = np.array([[0.9, 0.08, 0.02], [0.08, 0.85, 0.07], [0.02, 0.07, 0.91]])


def by_every_path(likelihoods, matrices):
    """P(class | all windows), summed over every sequence of classes."""
    result = np.zeros_like(likelihoods)
    for path in product(range(3), repeat=len(likelihoods)):
        moves = [m[b, a] for m, a, b in zip(matrices, path, path[1:], strict=False)]
        rows = np.arange(len(path))
        result[rows, path] += np.prod(moves) * likelihoods[rows, path].prod()
    return result / result.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("matrix", "hops"), [(LOPSIDED, [1, 1, 1, 1]), (SYMMETRIC, [1, 7, 1, 2])])
def test_filter_and_smoother_agree_with_a_sum_over_paths(matrix, hops):
    likelihoods = np.random.default_rng(0).dirichlet(np.ones(3), 5)
    chain, steps = Transitions(matrix), np.array([np.inf, *hops])
    powers = [np.linalg.matrix_power(matrix, hop) for hop in hops]
    so_far = [by_every_path(likelihoods[:count], powers)[-1] for count in range(1, 6)]
    np.testing.assert_allclose(chain.filter(likelihoods, steps), so_far)
    np.testing.assert_allclose(chain.smooth(likelihoods, steps), by_every_path(likelihoods, powers))


@pytest.mark.parametrize(
    "matrix", [LOPSIDED, np.eye(3), np.eye(3)[[1, 0, 2]], np.outer([1.0, 0, 0], np.ones(3))]
)
def test_any_matrix_relaxes_to_equal_chances_across_a_gap(matrix):
    def after(hops):
        return Transitions(matrix).filter(np.ones((1, 3)), np.array([hops]), np.eye(3)[0])[0]

    np.testing.assert_allclose(after(1), matrix[:, 0], atol=1e-9)
    assert np.ptp(after(1)) > np.ptp(after(5)) > np.ptp(after(20))
    for hops in (1e4, 1e9, np.inf):
        np.testing.assert_allclose(after(hops), 1 / 3, atol=1e-6)


def test_a_forbidden_change_yields_only_to_lasting_certainty():
    likelihoods, steps = np.repeat(np.eye(2), 60, axis=0), np.array([np.inf, *[1] * 119])
    chain = Transitions(np.eye(2))
    for result in (chain.filter(likelihoods, steps), chain.smooth(likelihoods, steps)):
        np.testing.assert_allclose(result.sum(axis=1), 1)
        assert result.argmax(axis=1)[[0, 59, 119]].tolist() == [0, 0, 1]


def test_integrated_confusion_of_one_axis_is_the_normal_tail():
    gaussians = Gaussians(np.array([[0.0], [2.0]]), np.ones((2, 1, 1)))
    shares = integrated_confusion(gaussians, 20_000) / 20_000
    wrong = norm.sf(1)
    np.testing.assert_allclose(shares, [[1 - wrong, wrong], [wrong, 1 - wrong]], atol=0.01)


def test_regions_and_confusion_agree_with_quadrature():
    means = np.array([[0.0, 0], [2, 0.5], [0, 2]])
    covariances = np.array([[[1, 0.8], [0.8, 1]], [[0.3, 0], [0, 2]], [[2, -0.5], [-0.5, 0.5]]])
    grid = np.mgrid[-7:7:0.07, -7:7:0.07].reshape(2, -1).T
    pairs = zip(means, covariances, strict=True)
    densities = np.array([multivariate_normal(*pair).pdf(grid) for pair in pairs])
    winners, gaussians = densities.argmax(axis=0), Gaussians(means, covariances)
    np.testing.assert_array_equal(decide(gaussians, grid), winners)
    expected = densities @ np.eye(3)[winners] * 0.07**2
    np.testing.assert_allclose(integrated_confusion(gaussians, 20_000) / 2e4, expected, atol=0.01)
    assert on_axes(gaussians, [1, 0]).covariances[2].tolist() == [[0.5, -0.5], [-0.5, 2]]
