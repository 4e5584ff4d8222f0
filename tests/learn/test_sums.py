"""Sums of classes, against the moments of the rows themselves."""

import numpy as np
import pytest

from ctxgui.learn.discriminant import ClassSums, Moments
from ctxgui.learn.folds import spread_groups
from ctxgui.learn.scaling import Scaler

ALL = np.ones(6, dtype=bool)


@pytest.fixture
def data():
    """Far from zero, with a sensor lost in the first third and single values lost in the last."""
    rng = np.random.default_rng(0)
    labels = rng.choice(3, 300, p=[0.6, 0.3, 0.1])
    values = rng.normal(size=(300, 6)) @ rng.normal(size=(6, 6)) + labels[:, None] + 1000
    values[:100, 3:] = np.nan
    values[200:][rng.random((100, 6)) < 0.2] = np.nan
    values[labels == 2, 5] = np.nan
    return values.astype("f4"), labels


def assert_describes(sums, values, labels):
    scaler = Scaler.of(*sums.means_and_deviations(), ALL)
    np.testing.assert_allclose(scaler.means, np.nanmean(values.astype(float), axis=0), rtol=1e-6)
    np.testing.assert_allclose(scaler.deviations, np.nanstd(values.astype(float), axis=0), 1e-6)
    (expected,) = Moments.by_part(scaler(values), labels, 3, np.zeros_like(labels))
    ours = sums.standardised(scaler, np.bincount(labels))
    for own, theirs in zip(ours.means_and_within(), expected.means_and_within(), strict=True):
        np.testing.assert_allclose(own, theirs, atol=1e-5)


def test_parts_that_lack_different_features_add_and_subtract(data):
    values, labels = data
    parts = [ClassSums.of(values[i : i + 100], labels[i : i + 100], 3) for i in (0, 100, 200)]
    whole = parts[0] + parts[1] + parts[2]
    assert_describes(whole, values, labels)
    assert_describes(whole - parts[0], values[100:], labels[100:])
    assert_describes(whole - parts[2], values[:200], labels[:200])
    assert not (whole - parts[2]).is_drowned_in(whole)


def test_a_feature_that_only_the_subtracted_rows_had_is_gone(data):
    values, labels = data
    rest = ClassSums.of(values, labels, 3) - ClassSums.of(values[100:], labels[100:], 3)
    assert Scaler.of(*rest.means_and_deviations(), ALL).columns.tolist() == [0, 1, 2]


def test_subtracting_wild_values_is_known_to_lose_precision(data):
    values, labels = data
    values[0, 0] = 1e12
    whole = ClassSums.of(values, labels, 3)
    assert (whole - ClassSums.of(values[:1], labels[:1], 3)).is_drowned_in(whole)


def test_groups_are_dealt_so_that_every_fold_has_every_class():
    counts = np.repeat(np.diag([50, 7, 900]), 4, axis=0)
    folds = spread_groups(counts, 4)
    assert all(counts[folds == fold].sum(axis=0).tolist() == [50, 7, 900] for fold in range(4))
