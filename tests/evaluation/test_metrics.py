import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from ctxgui.learn.metrics import Scores, calibration_error, confusion_matrix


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
    assert scores.macro_f1 == pytest.approx(metrics.f1_score(true, predicted, average="macro"))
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
