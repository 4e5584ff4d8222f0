"""The mathematics of `actiserv`, each against a plain calculation."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ctxgui.learn.fuzzy import (
    Clusters,
    Rules,
    evolve,
    fittest_clusters,
    gath_geva,
    least_squares,
    subtractive,
    triangular,
)


def blobs(rng, count=40):
    return np.concatenate([rng.normal(at, 0.3, (count, 2)) for at in ((0, 0), (4, 0), (0, 5))])


def chiu(points, radius):
    def near(a, b, reach):
        return math.exp(-4 * math.dist(a, b) ** 2 / reach**2)

    potentials = [sum(near(p, q, radius) for q in points) for p in points]
    first, centres = max(potentials), []
    while (top := max(potentials)) >= 0.15 * first:
        row = potentials.index(top)
        gap = min((math.dist(points[row], points[c]) for c in centres), default=math.inf)
        if top <= 0.5 * first and gap / radius + top / first < 1:
            potentials[row] = 0
            continue
        centres.append(row)
        lost = [top * near(p, points[row], 1.5 * radius) for p in points]
        potentials = [own - less for own, less in zip(potentials, lost, strict=True)]
    return centres


@pytest.mark.parametrize("radius", [0.3, 0.6, 2.0])
def test_subtractive_clustering_follows_chiu(radius):
    points = blobs(np.random.default_rng(0), 20)
    expected = chiu(points.tolist(), radius)
    assert subtractive(points, radius, 99).tolist() == expected
    assert subtractive(points, radius, 2).tolist() == expected[:2]


def test_a_round_of_gath_geva_follows_its_equations():
    rng = np.random.default_rng(1)
    points, start = blobs(rng), rng.dirichlet([1, 1], 120)

    def estimate(u):
        centres = [np.average(points, axis=0, weights=w**2) for w in u.T]
        scatters = [np.cov(points.T, aweights=w**2, ddof=0) + 0.01 * np.eye(2) for w in u.T]
        return centres, scatters, u.mean(axis=0)

    def distance(x, centre, scatter, prior):
        square = (x - centre) @ np.linalg.solve(scatter, x - centre)
        return math.sqrt(np.linalg.det(scatter)) / prior * math.exp(square / 2)

    clusters = list(zip(*estimate(start), strict=True))
    inverse = np.array([[1 / distance(x, *cluster) for cluster in clusters] for x in points])
    memberships = inverse / inverse.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(Clusters.of(points, start, 0.01).memberships(points), memberships)
    found = gath_geva(points, start, 0.01, 1)
    for own, expected in zip(vars(found).values(), estimate(memberships), strict=True):
        np.testing.assert_allclose(own, expected)


def test_the_genetic_choice_keeps_a_centre_per_blob():
    rng = np.random.default_rng(2)
    points, check = blobs(rng), blobs(rng)
    found = fittest_clusters(points, check, points[[0, 40, 80, 1, 41, 81]], 0.01, rng)
    assert sorted(found.centres.round().tolist()) == [[0, 0], [0, 5], [4, 0]]


def test_evolution_finds_what_a_full_search_finds_and_scores_nothing_twice():
    rng, seen = np.random.default_rng(3), []
    couplings = rng.normal(size=(8, 8))

    def worth(bits):
        return ((bits @ couplings) * bits).sum(axis=1)

    def fitness(bits):
        seen.extend(map(bytes, bits))
        return worth(bits)

    best = evolve(fitness, np.ones((16, 8), bool), np.eye(8, dtype=bool), 15, rng)
    every = np.array(list(product([False, True], repeat=8)))
    assert best.tolist() == every[worth(every).argmax()].tolist()
    assert len(seen) == len(set(seen)) < len(every)


def random_rules(rng):
    roots = rng.normal(size=(2, 3, 4, 4))
    covariances = roots @ roots.swapaxes(-1, -2) + np.eye(4)
    centres, slopes = rng.normal(size=(2, 2, 3, 4))
    return Rules(centres, covariances, rng.uniform(0.2, 1, (2, 3)), rng.normal(size=(2, 3)), slopes)


def takagi_sugeno(rules, system, inputs, mask):
    weights, proposals = [], []
    for rule in range(3):
        at, on = (system, rule), mask[system, rule] & ~np.isnan(inputs)
        offset = (inputs - rules.centres[at])[on]
        density = 1.0
        if on.any():
            normal = multivariate_normal(cov=rules.covariances[at][np.ix_(on, on)])
            density = normal.pdf(offset) * (2 * math.pi) ** (on.sum() / 2)
        weights.append(rules.priors[at] * density)
        proposals.append(rules.levels[at] + rules.slopes[at][on] @ offset)
    return np.average(proposals, weights=weights)


def test_recurrent_rules_with_masked_and_unknown_inputs():
    rng = np.random.default_rng(4)
    rules, values = random_rules(rng), rng.normal(size=(7, 3))
    values[2, 0] = values[5, 1:] = np.nan
    masks = np.stack([np.ones((2, 3, 4), bool), rng.random((2, 3, 4)) < 0.6])
    masks[1, 0, 0] = False
    fresh, before = np.isin(np.arange(7), [3, 4]), np.array([0.7, -0.2])
    outputs, _ = rules.run(values, fresh, masks, before)
    for number, system in np.ndindex(2, 2):
        last = before[system]
        for row in range(7):
            inputs = np.append(values[row], 0 if fresh[row] else last)
            last = takagi_sugeno(rules, system, inputs, masks[number])
            assert outputs[row, number, system] == pytest.approx(last)


def test_least_squares_recovers_the_consequences():
    rng = np.random.default_rng(5)
    rules, inputs = random_rules(rng), rng.normal(size=(60, 4))
    targets = [takagi_sugeno(rules, 0, z, np.ones((2, 3, 4), bool)) for z in inputs]
    shares = Clusters(rules.centres[0], rules.covariances[0], rules.priors[0]).memberships(inputs)
    levels, slopes = least_squares(inputs, shares, rules.centres[0], np.array(targets), 0.0)
    np.testing.assert_allclose(levels, rules.levels[0], atol=1e-3)
    np.testing.assert_allclose(slopes, rules.slopes[0], atol=1e-3)


def test_a_class_is_a_triangular_fuzzy_number():
    outputs = np.linspace(0, 4, 33)
    np.testing.assert_allclose(triangular(outputs, 2), np.interp(outputs, [1, 2, 3], [0, 1, 0]))
