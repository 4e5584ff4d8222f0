import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from ctxgui.learn.metrics import (
    Scores,
    balanced_accuracy_interval,
    calibration_error,
    confusion_matrix,
)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 4)), min_size=1))
def test_scores_match_scikit_learn(pairs):
    true, predicted = np.array(pairs).T
    confusion = confusion_matrix(true, predicted, 6)
    assert (confusion == metrics.confusion_matrix(true, predicted, labels=range(6))).all()
    scores = Scores.of(confusion)
    assert scores.windows == len(pairs)
    assert scores.accuracy == pytest.approx(metrics.accuracy_score(true, predicted))
    assert scores.balanced_accuracy == pytest.approx(
        metrics.balanced_accuracy_score(true, predicted)
    )
    done = np.unique(true)
    assert scores.macro_f1 == pytest.approx(
        metrics.f1_score(true, predicted, labels=done, average="macro")
    )
    np.testing.assert_allclose(
        [scores.precision, scores.recall, scores.f1, scores.support],
        metrics.precision_recall_fscore_support(true, predicted, labels=range(6), average=None),
    )


def test_no_windows_score_nothing():
    scores = Scores.of(confusion_matrix(np.empty(0), np.empty(0), 3))
    assert (scores.windows, scores.accuracy, scores.balanced_accuracy) == (0, 0, 0)


def test_calibration_error_weighs_each_bin_by_its_size():
    error = calibration_error(np.array([1.0, 0.9, 0.65, 0.65]), np.array([True, True, False, True]))
    assert error == pytest.approx(0.5 * 0.05 + 0.5 * 0.15)


@pytest.mark.parametrize("subjects", [4, 20])
def test_the_interval_holds_the_populations_score_in_about_95_of_100_trials(subjects):
    random, held = np.random.default_rng(0), 0
    for _ in range(400):
        recalls = random.beta(8, 2, (subjects, 1)) + random.normal(0, 0.02, (subjects, 2))
        sizes = random.integers(50, 150, (subjects, 2))
        right = random.binomial(sizes, recalls.clip(0, 1))
        wrong = sizes - right
        confusions = np.stack([right[:, 0], wrong[:, 0], wrong[:, 1], right[:, 1]], axis=1)
        low, high = balanced_accuracy_interval(confusions.reshape(-1, 2, 2))
        held += low <= 0.8 <= high
    assert 0.91 <= held / 400 <= 0.99
    assert balanced_accuracy_interval(confusions.reshape(-1, 2, 2)[:1]) is None
