import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctxgui.evaluation.duplicates import fingerprint, shared_rows, suggest_matches

COUNT = 6000
TIMES = np.arange(COUNT) / 50

RESAVED = {
    "exactly": lambda values: values,
    "in g, with the other sign": lambda values: values / -9.80665,
    "with two decimals": lambda values: values.round(2),
    "in whole milli-g": lambda values: (values / 0.00980665).round(),
    "with four digits": lambda values: np.array([float(f"{value:.4g}") for value in values]),
    "without its bias": lambda values: values - 9.5,
}


def walk(seed, noise=0.2):
    stride = sum(np.sin(2 * np.pi * 1.83 * k * TIMES + k) / k for k in range(1, 6))
    return 9.8 + 2 * stride + np.random.default_rng(seed).normal(0, noise, COUNT)


def shared(one, other):
    """Each shared stretch as (offset, first row, stop row)."""
    one, other = one.astype(np.float32), other.astype(np.float32)
    matches = suggest_matches([fingerprint([one]), fingerprint([other])], np.arange(2))
    return [
        (m.offset, *rows) for m in matches for rows in shared_rows(one, other, m.offset, m.rows)
    ]


@given(
    st.integers(0, 5000),
    st.integers(600, 1000),
    st.integers(0, 3000),
    st.sampled_from(list(RESAVED)),
)
def test_an_excerpt_is_found_at_any_offset_however_it_was_saved(first, length, at, how):
    one, other = walk(1), walk(2, noise=1.0)
    other[at : at + length] = one[first : first + length]
    found = shared(one, RESAVED[how](other))
    assert {offset for offset, _, _ in found} == {at - first}
    assert found[0][1] == pytest.approx(first, abs=8)
    assert found[-1][2] == pytest.approx(first + length, abs=8)


def test_a_copy_that_lost_rows_is_found_on_both_sides_of_them():
    one = walk(1)
    found = shared(one, np.delete(one, slice(3000, 3010)))
    assert sorted(found) == [(-10, 3010, COUNT), (0, 0, 3000)]


def test_a_copy_is_followed_through_unknown_values():
    one = walk(1)
    one[2000:2500] = np.nan
    assert shared(one, one) == [(0, 0, COUNT)]


def noise(seed, size):
    return np.random.default_rng(seed).normal(0, size, COUNT)


UNRELATED = {
    "the same gait": lambda seed: walk(seed, noise=0.01),
    "zeros": lambda seed: np.zeros(COUNT),
    "unknown": lambda seed: np.full(COUNT, np.nan),
    "still and coarse": lambda seed: (9.81 + noise(seed, 0.03)).round(1),
    "two levels": lambda seed: noise(seed, 1) > 0,
    "zero-filled": lambda seed: np.where(TIMES % 20 < 12, 0, walk(seed)),
    "clipped": lambda seed: np.clip(walk(seed), 9.5, 10),
    "a clock": lambda seed: TIMES + seed,
    "a counter": lambda seed: np.arange(COUNT) % 256,
    "a pure tone": lambda seed: np.sin(1.2345 * np.arange(COUNT)),
    "a repeated pattern": lambda seed: np.resize(noise(0, 1)[:97], COUNT),
}


@pytest.mark.parametrize("name", UNRELATED)
def test_signals_that_are_merely_alike_share_nothing(name):
    for seed in range(4):
        assert not shared(UNRELATED[name](seed), UNRELATED[name](seed + 10))


@given(st.integers(100, 3000))
def test_fingerprints_do_not_depend_on_the_size_of_a_block(size):
    whole, pieces = fingerprint([walk(1)]), fingerprint([walk(1)], size)
    assert len(whole.rows) > 50
    assert np.array_equal(whole.rows, pieces.rows)
    assert np.array_equal(whole.hashes, pieces.hashes)


def test_many_copies_give_a_linear_number_of_pairs():
    pairs = [m.streams for m in suggest_matches([fingerprint([walk(1)])] * 40, np.arange(40))]
    assert {index for pair in pairs for index in pair} == set(range(40))
    assert len(pairs) <= 3 * 40
