import numpy as np
import pytest
from scipy import stats

from ctxgui.evaluation.answers import (
    Distances,
    Reliability,
    YesCurve,
    binomial_limits,
    chi_squared_density,
)
from ctxgui.recognizers.base import Feedback
from ctxgui.workflows.training.contract import gait
from tests.recognizers.trials import trained


def distances(values, yes, dimensions=3, owners=None):
    owners = np.arange(len(values)) if owners is None else owners
    return Distances(np.asarray(values), np.asarray(yes), np.ones(len(values)), owners, dimensions)


@pytest.mark.parametrize("dimensions", [1, 2, 5])
def test_the_chi_squared_curve_is_scipys_on_a_logarithmic_axis(dimensions):
    x = np.geomspace(0.01, 60, 40)
    expected = stats.chi2.pdf(x, dimensions) * x * np.log(10)
    assert chi_squared_density(dimensions, np.log10(x)) == pytest.approx(expected)


def test_kolmogorov_distance_and_its_limit_are_scipys():
    values = np.random.default_rng(0).chisquare(3, 30) * 1.4
    found = distances([*values, 99.0], [True] * 30 + [False])
    distance, limit = found.kolmogorov()
    assert distance == pytest.approx(stats.kstest(values, stats.chi2(3).cdf).statistic)
    assert limit == pytest.approx(stats.kstwo.ppf(0.95, 30), abs=1e-4)
    assert found.threshold(0.95) == pytest.approx(stats.chi2.ppf(0.95, 3))
    assert distances([5.0], [False]).kolmogorov() is None


@pytest.mark.parametrize("count", [1, 4000])
def test_a_density_has_unit_area_even_from_one_answer(count):
    found = distances(np.random.default_rng(1).chisquare(3, count), [True] * count)
    grid = np.linspace(-5, 4, 900)
    assert np.trapezoid(found.density(True, grid), grid) == pytest.approx(1, abs=1e-3)


def test_the_chance_of_a_yes_approaches_bayes_rule():
    generator = np.random.default_rng(2)
    yes = generator.random(1500) < 0.7
    values = generator.chisquare(3, 1500) * np.where(yes, 1, 8)
    mass = 0.7 * stats.chi2.pdf(values, 3), 0.3 * stats.chi2.pdf(values, 3, scale=8)
    assert np.abs(distances(values, yes).chances_of_yes() - mass[0] / sum(mass)).mean() < 0.04


def test_an_answer_does_not_vouch_for_itself():
    values, yes = [2.0, 2.1, 2.2, 2.05, 2.15], [True, True, True, False, False]
    chances = distances(values, yes, owners=np.array([0, 1, 2, 3, 3])).chances_of_yes()
    assert chances[3:] == pytest.approx(1)


@pytest.mark.parametrize(("trials", "p"), [(1, 0.5), (7, 0.05), (40, 0.85), (900, 0.999), (5, 1.0)])
def test_binomial_limits_are_scipys(trials, p):
    assert binomial_limits(trials, p) == stats.binom.interval(0.95, trials, p)


def test_honest_probabilities_stay_within_their_limits_and_boastful_ones_do_not():
    generator = np.random.default_rng(3)
    chances = generator.random(5000)
    honest = Reliability.of(chances, generator.random(5000) < chances)
    boastful = Reliability.of(chances, generator.random(5000) < chances / 2)
    assert honest.trials.sum() == 5000 and honest.within.sum() >= 9 and honest.error < 0.03
    assert not boastful.within[1:].any() and boastful.error == pytest.approx(0.25, abs=0.02)
    assert not len(Reliability.of(np.empty(0), np.empty(0, bool)).trials)


def test_the_chance_of_a_yes_for_new_distances_approaches_bayes_rule_and_stays_level_beyond():
    generator = np.random.default_rng(4)
    yes = generator.random(4000) < 0.7
    values = generator.chisquare(3, 4000) * np.where(yes, 1, 8)
    curve, new = YesCurve.of_distances(values[:3000], yes[:3000], np.ones(3000)), values[3000:]
    mass = 0.7 * stats.chi2.pdf(new, 3), 0.3 * stats.chi2.pdf(new, 3, scale=8)
    assert np.abs(curve.at(new) - mass[0] / sum(mass)).mean() < 0.04
    assert curve.at(1e9) == curve.at(values[:3000].max()) < 0.3


def test_the_answers_that_moved_a_model_do_not_vouch_for_it():
    model = trained("bayes")[0]
    table = model.features.extract(gait(9)).take(slice(32, 56, 2))
    guesses, ones = model.classify(table, "none").predicted, np.ones(12)

    def chance(asked, yes):
        curve = YesCurve.of_answers(model, Feedback(table, asked, yes, ones), np.arange(12), "em")
        return curve.chances.mean()

    assert 0.9 < chance(guesses, ones > 0) < 1
    # Every answer is a yes, yet to classes that no model can foretell from the others.
    assert chance(np.arange(12) % 3, ones > 0) < 0.6


def test_a_no_that_names_the_right_class_counts_once():
    model = trained("bayes")[0]
    table = model.features.extract(gait(9)).take(np.repeat(np.arange(32, 56, 2), 2))
    both = Feedback(table, np.tile([0, 1], 12), np.tile([False, True], 12), np.ones(24))
    stretches = np.repeat(np.arange(12), 2)
    assert YesCurve.of_answers(model, both.take(slice(18)), stretches[:18], "em") is None
    assert YesCurve.of_answers(model, both, stretches, "em").chances.min() > 0.9
