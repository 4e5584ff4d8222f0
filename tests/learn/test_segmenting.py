from itertools import groupby, pairwise, product

import numpy as np
import pytest

from ctxgui.learn.segmenting import SegmentPrior, with_neighbours


@pytest.mark.parametrize("seed", range(8))
def test_decoding_finds_the_best_of_all_sequences(seed):
    random = np.random.default_rng(seed)
    prior = SegmentPrior.fit([np.repeat([0, 2, 1, 2, -1, 0], [3, 1, 2, 1, 2, 3])], 3)
    probabilities = random.dirichlet([0.3] * 3, 7)

    def score(labels):
        runs = [(label, len(list(run))) for label, run in groupby(labels)]
        return (
            np.log(probabilities[np.arange(7), labels] + 0.01).sum()
            + sum(prior.lengths[min(n, len(prior.lengths)) - 1, label] for label, n in runs)
            + sum(prior.changes[a[0], b[0]] for a, b in pairwise(runs))
        )

    best = max(map(score, product(range(3), repeat=7)))
    assert score(prior.decode(probabilities).tolist()) == pytest.approx(best)


def test_neighbours_are_found_by_time_and_stop_at_the_ends():
    times = np.array([0.0, 1.0, 2.0, 3.0])
    row = with_neighbours(times, 10 * times[:, None], np.array([0]), np.array([1]))[0]
    assert row[:7].tolist() == [10, 0, 20, 0, 30, 0, 30]
