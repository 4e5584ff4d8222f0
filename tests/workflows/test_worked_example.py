import numpy as np
import pytest
from scipy import stats

from ctxgui.evaluation.answers import chi_squared_density
from ctxgui.workflows.adaptation import worked_example as paper


def test_after_perfect_adaptation_the_yes_distances_are_chi_squared():
    decades = np.linspace(-2, 2, 50)
    density = paper.distance_density(paper.TRUE, paper.TRUE, decades)
    assert density == pytest.approx(chi_squared_density(2, decades), abs=1e-6)


@pytest.mark.parametrize("reply", [True, False])
@pytest.mark.parametrize("method", ["perfect", "em", "simplex"])
def test_the_distributions_agree_with_monte_carlo(reply, method):
    example = paper.Example.of(paper.OTHER_MEAN, 40, method)
    source, model = example.source(reply), example.adapted
    points = stats.multivariate_normal(source.means[0], source.covariances[0], seed=0).rvs(60000)
    shifts = points - model.means[0]
    squared = (shifts @ np.linalg.inv(model.covariances[0]) * shifts).sum(axis=1)
    for share in (0.1, 0.5, 0.9):
        found = paper.probability_within(source, model, np.quantile(squared, share))
        assert found == pytest.approx(share, abs=0.01)
        decades = np.linspace(-5.0, np.log10(np.quantile(squared, share)), 300)
        area = np.trapezoid(paper.distance_density(source, model, decades), decades)
        assert area == pytest.approx(share, abs=0.01)
