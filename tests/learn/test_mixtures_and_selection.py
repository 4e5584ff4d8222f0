"""Selection by mutual information, Gaussian mixtures and their HMM, against references."""

from itertools import pairwise, product

import numpy as np
import pytest
from hmmlearn.hmm import GMMHMM
from scipy.stats import multivariate_normal
from sklearn.metrics import mutual_info_score

from ctxgui.learn.mixtures import MixtureHmm, Mixtures
from ctxgui.learn.mutual_information import MOST_LEVELS, information, quantise, select


def trial():
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 4, 400)
    first, second = (
        bit + rng.normal(0, s, 400) for bit, s in ((labels % 2, 0.1), (labels // 2, 0.3))
    )
    return np.column_stack([rng.normal(size=400), first, 50 * first + 3, second]), labels


def bits(first, second):
    return mutual_info_score(first, second) / np.log(2)


def test_quantising_takes_the_fewest_levels_that_meet_the_tolerance():
    values = trial()[0][:, [0, 1, 3]]

    def quantised(column, levels):
        partition = np.linspace(column.min(), column.max(), levels + 1)
        codes = np.digitize(column, partition[1:-1], right=True)
        return codes, np.mean((column - partition[codes]) ** 2)

    codes, levels = quantise(values, 0.05)
    worst = [max(quantised(c, n)[1] for c in values.T) for n in range(2, levels + 1)]
    assert worst[-1] < 0.05 <= min(worst[:-1])
    np.testing.assert_array_equal(codes.T, [quantised(c, levels)[0] for c in values.T])
    assert quantise(values, 1e-9)[1] == MOST_LEVELS


def test_selection_weighs_relevance_against_redundancy():
    values, labels = trial()
    found = select(values, labels, 10, 0.05)
    codes, levels = quantise((values - values.mean(axis=0)) / values.std(axis=0), 0.05)
    assert information(codes, labels) == pytest.approx([bits(c, labels) for c in codes.T])
    picked = []
    for column, relevance, redundancy in zip(*list(vars(found).values())[:3], strict=True):
        scores = {
            i: (
                bits(codes[:, i], labels) / 2,
                np.mean([bits(codes[:, i], codes[:, j]) for j in picked] or 0) / np.log2(levels),
            )
            for i in set(range(4)) - set(picked)
        }
        assert (relevance, redundancy) == pytest.approx(scores[column])
        assert relevance - redundancy == pytest.approx(max(a - b for a, b in scores.values()))
        picked.append(column)
    assert picked[1] == 3, "the copy of the best feature must wait"
    assert len(picked) == 4


def test_a_class_is_a_weighted_sum_of_gaussians_with_unknown_features_integrated_out():
    values, labels = trial()
    values = values[:, [0, 1, 3]] * [0.1, 1, 1]
    mixtures = Mixtures.fit(values, 2 * (labels // 2), 2, 1e-3, 0)
    assert np.bincount(mixtures.owners, mixtures.weights) == pytest.approx([1, 0, 1])
    assert sorted(mixtures.means[:2, 1]) == pytest.approx([0, 1], abs=0.1)
    points = np.array([[0.3, 0.9, 0.2], [0.3, np.nan, 0.2], [np.nan] * 3])
    found = mixtures.log_likelihoods(points, 3)
    for point, own in zip(points[:2], found, strict=False):
        seen = ~np.isnan(point)
        densities = [
            multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).pdf(point[seen])
            for mean, covariance in zip(mixtures.means, mixtures.covariances, strict=True)
        ]
        assert np.exp(own) == pytest.approx(
            np.bincount(mixtures.owners, mixtures.weights * densities)
        )
    assert np.isnan(found[2]).all()


@pytest.fixture
def hmm():
    rng = np.random.default_rng(0)
    shares = (rng.dirichlet([3, 3], size) for size in (None, 2, 2))
    return MixtureHmm(*shares, rng.normal(size=(2, 2, 3)), rng.uniform(0.5, 2, (2, 2, 3)))


@pytest.fixture
def sequences():
    values = np.random.default_rng(1).normal(size=(30, 5, 3))
    values[0, 3:] = np.nan
    return values


def test_the_likelihood_is_the_sum_over_all_paths(hmm, sequences):
    def emission(state, x):
        parts = zip(hmm.weights[state], hmm.means[state], hmm.variances[state], strict=True)
        return sum(w * multivariate_normal(m, np.diag(v)).pdf(x) for w, m, v in parts)

    for steps, found in zip(
        (sequences[0, :3], sequences[1]), hmm.log_likelihoods(sequences), strict=False
    ):
        emissions = np.array([[emission(state, x) for state in (0, 1)] for x in steps])
        paths = (
            hmm.initial[path[0]]
            * np.prod([hmm.transitions[move] for move in pairwise(path)])
            * emissions[range(len(steps)), path].prod()
            for path in product((0, 1), repeat=len(steps))
        )
        assert found == pytest.approx(np.log(sum(paths)))


def test_a_round_of_baum_welch_agrees_with_hmmlearn(hmm, sequences):
    reference = GMMHMM(2, 2, n_iter=1, init_params="", random_state=0)
    names = "startprob_", "transmat_", "weights_", "means_", "covars_"
    for name, value in zip(names, vars(hmm).values(), strict=True):
        setattr(reference, name, value.copy())
    reference.fit(sequences[~np.isnan(sequences[..., 0])], [3] + [5] * 29)
    found = hmm.improved(sequences, 0.0)
    # hmmlearn takes the variances about the means of the round before.
    spreads = found.variances + (found.means - hmm.means) ** 2
    for name, value in zip(names, [*list(vars(found).values())[:4], spreads], strict=True):
        np.testing.assert_allclose(value, getattr(reference, name), atol=1e-5)


def test_fitting_learns_the_order_of_the_steps():
    rng = np.random.default_rng(0)
    steady = np.repeat(rng.choice([-2.0, 2.0], (40, 2, 1)), 10, axis=1) + rng.normal(
        size=(40, 20, 2)
    )
    model = MixtureHmm.fit(steady, 2, 2, 0.01, 0)
    assert model.transitions.diagonal().min() > 0.9
    shuffled = steady[:, rng.permutation(20)]
    assert model.log_likelihoods(steady).mean() > model.log_likelihoods(shuffled).mean() + 5
