import numpy as np
import pytest
from scipy import stats

from ctxgui.learn.gaussians import distance_cdf


@pytest.mark.parametrize("distance", [0.0, 3.0, 60.0])
def test_equal_covariances_give_the_noncentral_chi_squared(distance):
    threshold, shape = distance**2 + 4, np.eye(3)
    found = distance_cdf(np.array([distance, 0, 0]), shape, shape, threshold)
    assert found == pytest.approx(stats.ncx2.cdf(threshold, 3, distance**2), abs=1e-9)


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_it_agrees_with_monte_carlo(dimensions):
    random = np.random.default_rng(dimensions)
    spread, covariance = (np.atleast_2d(np.cov(random.normal(size=(dimensions, 12)))) for _ in "ab")
    offset = random.normal(size=dimensions)
    points = random.multivariate_normal(offset, spread, 100_000)
    squared = (points @ np.linalg.inv(covariance) * points).sum(axis=1)
    for share in (0.05, 0.5, 0.95):
        found = distance_cdf(offset, spread, covariance, np.quantile(squared, share))
        assert found == pytest.approx(share, abs=0.005)
