"""The connectivity filter and the hidden Markov model of Gao and Groves."""

from itertools import product

import numpy as np

from ctxgui.learn.markov import (
    SwitchingChain,
    connectivity_both_ways,
    connectivity_filter,
    held_still,
)

TABLE_6 = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3


def test_the_connectivity_filter_equals_the_pseudoinverse_form():
    rng = np.random.default_rng(0)
    detected, matrix = rng.dirichlet(np.ones(4), 12), rng.uniform(0.1, 0.9, (4, 4))
    wanted = [detected[0][:, None]]
    for z in detected[1:, :, None]:
        smoothed = 0.3 * z + 0.7 * wanted[-1]
        updated = (smoothed @ np.linalg.pinv(wanted[-1]) * matrix) @ wanted[-1]
        wanted.append(updated / updated.sum())
    # The paper's matrix has a column for the class before.
    found = connectivity_filter(detected, matrix.T, 0.3, np.zeros(12, dtype=bool))
    np.testing.assert_allclose(found, np.hstack(wanted).T)


def test_offline_connectivity_has_no_delay_and_stops_at_a_gap():
    detected = np.repeat([[0.9, 0.1], [0.1, 0.9]], 6, axis=0)
    links, fresh = np.full((2, 2), 0.9), np.arange(12) == 0
    assert connectivity_filter(detected, links, 0.2, fresh).argmax(axis=1).sum() < 6
    both = connectivity_both_ways(detected, links, 0.2, fresh)
    assert both.argmax(axis=1).tolist() == [0] * 6 + [1] * 6
    apart = connectivity_both_ways(detected, links, 0.2, np.arange(12) % 6 == 0)
    np.testing.assert_allclose(apart, detected)


def test_filter_and_smoother_equal_sums_over_every_path():
    rng, initial = np.random.default_rng(0), np.array([0.4, 0.2, 0.4])
    evidence, still, fresh = rng.uniform(size=(6, 3)), rng.uniform(0, 0.9, 6), np.arange(6) % 4 == 0
    chain = SwitchingChain(evidence, lambda k: held_still(TABLE_6, still[k]), fresh, initial)

    def marginals(count):
        result = np.zeros((count, 3))
        for path in product(range(3), repeat=count):
            chance = 1.0
            for k, (before, state) in enumerate(zip((0, *path), path, strict=False)):
                move = still[k] * (before == state) + (1 - still[k]) * TABLE_6[before, state]
                chance *= (initial[state] if fresh[k] else move) * evidence[k, state]
            result[np.arange(count), path] += chance
        return result / result.sum(axis=1, keepdims=True)

    np.testing.assert_allclose(chain.filter(), [marginals(k + 1)[-1] for k in range(6)])
    np.testing.assert_allclose(chain.smooth(), marginals(6))


def test_certain_stillness_does_not_lock_the_state_for_good():
    evidence = np.repeat([[1.0, 0.0, 0.0], [0.05, 0.05, 0.9]], [200, 10], axis=0)
    fresh = np.zeros(210, dtype=bool)
    chain = SwitchingChain(evidence, lambda _: held_still(TABLE_6, 1.0), fresh, np.ones(3))
    assert chain.filter().argmax(axis=1)[[200, -1]].tolist() == [0, 2]
