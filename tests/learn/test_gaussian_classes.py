"""The discriminant, the Gaussians and their adaptation, against independent references."""

import numpy as np
import pytest
from scipy import stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from ctxgui.learn.adaptation import Answers, adapt_em
from ctxgui.learn.calibration import softmax
from ctxgui.learn.discriminant import Discriminant, Moments, View, main_directions
from ctxgui.learn.gaussians import Gaussians, ellipse_outline, interval
from ctxgui.learn.simplex import adapt_simplex, kolmogorov_distance, threshold

COVARIANCE = np.array([[2.0, -0.9], [-0.9, 0.7]])
START = Gaussians(np.array([[0.0, 0.0], [6.0, 0.0]]), np.array([np.eye(2), COVARIANCE]))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def data(rng):
    labels = np.repeat(np.arange(4), 3000)
    noise = rng.normal(size=(len(labels), 9)) @ (np.eye(9) + rng.normal(0, 0.2, (9, 9)))
    return rng.normal(size=(4, 9))[labels] + noise, labels


def moments_of(values, labels):
    return Moments.by_part(values, labels, 4, np.zeros_like(labels))[0].means_and_within()


def whole(points):
    return [(np.arange(len(points)), View(np.eye(2), np.eye(2), np.zeros(2)), points)]


def test_axes_match_scikit_learn(data):
    ours = Discriminant.fit(*moments_of(*data), ridge=0.0).place(data[0])
    theirs = LinearDiscriminantAnalysis().fit(*data).transform(data[0])
    np.testing.assert_allclose(ours * np.sign(ours[0] * theirs[0]), theirs, atol=0.02)


def test_moments_of_parts_add_up_to_those_of_their_rows(data, rng):
    values, labels = data
    parts = np.tile([0, 1, 2], len(labels) // 3)
    values = values + rng.normal(size=(3, 9))[parts]
    first, second, _ = Moments.by_part(values, labels, 4, parts)
    expected = moments_of(values[parts < 2], labels[parts < 2])
    for ours, theirs in zip((first + second).means_and_within(), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("spare", [0, 3])
@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 5, 6, 8], [1, 4, 7], [2]])
def test_missing_features_give_the_model_trained_without_them(data, kept, spare):
    values, labels = data
    means, within = moments_of(values, labels)
    discriminant = Discriminant.fit(means, within, 0.0, main_directions(means, within, spare))
    assert discriminant.axes.shape == (9, 3 + spare)
    gaussians = Gaussians(discriminant.place(means), np.tile(np.eye(3 + spare), (4, 1, 1)))
    holed = np.where(np.isin(np.arange(9), kept), values[::40], np.nan)
    ours = softmax(gaussians.scores(list(discriminant.read(holed)), len(holed), np.inf))
    reference = LinearDiscriminantAnalysis().fit(values[:, kept], labels)
    np.testing.assert_allclose(ours, reference.predict_proba(values[::40, kept]), atol=2e-3)


def test_covariances_and_densities_match_numpy_and_scipy(rng):
    points = rng.multivariate_normal([6, 0], COVARIANCE, 50)
    fitted = Gaussians.around(points.mean(axis=0)[None], whole(points), np.zeros(50, int), 1e-9)
    np.testing.assert_allclose(fitted.covariances[0], np.cov(points.T, bias=True))
    normal = stats.multivariate_normal([6, 0], COVARIANCE)
    student = stats.multivariate_t([6, 0], COVARIANCE, df=6)
    np.testing.assert_allclose(START.log_densities(points)[:, 1], normal.logpdf(points))
    np.testing.assert_allclose(START.log_densities(points, 6.0)[:, 1], student.logpdf(points))


@pytest.mark.parametrize("mass", [0.5, 0.95, 0.99])
def test_ellipses_and_intervals_hold_their_mass(rng, mass):
    outline = ellipse_outline(np.array([3.0, -1.0]), COVARIANCE, mass)
    assert outline.shape == (128, 2)
    assert outline[0].tolist() == outline[-1].tolist()
    points = rng.multivariate_normal([3, -1], COVARIANCE, 20000)
    edges, offsets = np.diff(outline, axis=0), points[:, None] - outline[:-1]
    sides = np.sign(edges[:, 0] * offsets[..., 1] - edges[:, 1] * offsets[..., 0])
    assert (sides == sides[:, :1]).all(axis=1).mean() == pytest.approx(mass, abs=0.008)
    assert interval(3.0, 4.0, mass) == pytest.approx(stats.norm.interval(mass, 3, 2))


@pytest.mark.parametrize(("asked", "yes"), [(1, True), (0, False)])
def test_em_finds_a_subjects_class_from_either_reply(rng, asked, yes):
    points = rng.multivariate_normal([1, 3], COVARIANCE / 2, 3000)
    answers = Answers(np.full(3000, asked), np.full(3000, yes), np.ones(3000))
    moved = adapt_em(START, whole(points), answers, np.inf)
    np.testing.assert_allclose(moved.means, [[0, 0], [1, 3]], atol=0.06)
    np.testing.assert_allclose(moved.covariances[1], COVARIANCE / 2, atol=0.1)


def test_em_counts_two_half_answers_as_one():
    point = np.array([[2.0, 2.0]])
    once = adapt_em(START, whole(point), Answers(np.array([1]), np.array([True]), np.ones(1)), 6.0)
    halves = Answers(np.array([1, 1]), np.array([True, True]), np.full(2, 0.5))
    twice = adapt_em(START, whole(point.repeat(2, axis=0)), halves, 6.0)
    np.testing.assert_allclose(twice.means, once.means)
    np.testing.assert_allclose(twice.covariances, once.covariances)


def test_simplex_takes_in_the_yes_points_and_leaves_out_the_no_points(rng):
    points = np.vstack([rng.normal([2, 2], 0.6, (40, 2)), rng.normal([-1.2, -1], 0.4, (40, 2))])
    yes = np.arange(80) < 40
    moved = adapt_simplex(START, points, Answers(np.zeros(80, int), yes, np.ones(80)))
    before, after = ((g.distances(points)[:, 0] < threshold(2)) == yes for g in (START, moved))
    assert before.mean() < 0.3 < 0.95 < after.mean()
    np.testing.assert_array_equal(moved.means[1], START.means[1])


def test_simplex_stops_when_the_yes_distances_follow_chi_squared(rng):
    points = rng.normal(size=(200, 2))
    distances = START.distances(points)[:, 0]
    reference = stats.kstest(distances, stats.chi2(2).cdf).statistic
    assert kolmogorov_distance(distances, 2) == pytest.approx(reference)
    assert threshold(2) == pytest.approx(5.991, abs=1e-3)
    moved = adapt_simplex(
        START, points, Answers(np.zeros(200, int), np.ones(200, bool), np.ones(200))
    )
    np.testing.assert_array_equal(moved.covariances, START.covariances)
