"""Scores of predictions against the truth, as fractions, and whether two models' differ."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.wording import counted


def confusion_matrix(true: Array, predicted: Array, classes: int) -> Array:
    """Counts of shape (classes, classes), a row per true class."""
    cells = np.asarray(true, dtype=np.int64) * classes + np.asarray(predicted, dtype=np.int64)
    return np.bincount(cells, minlength=classes * classes).reshape(classes, classes)


@dataclass(frozen=True, eq=False)
class Scores:
    """A confusion matrix's scores. The last four have a value per class, 0 where undefined.

    `balanced_accuracy` is the mean recall of the classes in the truth, and `macro_f1` their mean
    F1. A class that is only predicted counts through the recall of those that it was taken for.
    """

    windows: int
    accuracy: float
    balanced_accuracy: float
    macro_f1: float
    precision: Array
    recall: Array
    f1: Array
    support: Array

    @classmethod
    def of(cls, confusion: Array) -> Scores:
        counts = np.asarray(confusion)
        right, support, claimed = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
        recall = right / np.maximum(support, 1)
        f1 = 2 * right / np.maximum(support + claimed, 1)
        return cls(
            windows=int(support.sum()),
            accuracy=float(right.sum() / max(support.sum(), 1)),
            balanced_accuracy=float(recall.sum() / max(np.count_nonzero(support), 1)),
            macro_f1=float(f1.sum() / max(np.count_nonzero(support), 1)),
            precision=right / np.maximum(claimed, 1),
            recall=recall,
            f1=f1,
            support=support,
        )


def calibration_error(confidence: Array, correct: Array, bins: int = 10) -> float:
    """The expected calibration error: Σ_b (n_b / n) |accuracy_b - confidence_b| over equal bins."""
    index = np.minimum((np.asarray(confidence) * bins).astype(np.int64), bins - 1)
    excess = np.bincount(index, weights=np.asarray(confidence) - np.asarray(correct, dtype=float))
    return float(np.abs(excess).sum() / max(len(index), 1))


@dataclass(frozen=True)
class Difference:
    """The mean of second - first over `subjects`, with its 95% interval if there are several."""

    mean: float
    interval: tuple[float, float] | None
    subjects: int

    @property
    def is_clear(self) -> bool:
        return self.interval is not None and not self.interval[0] <= 0 <= self.interval[1]

    def __str__(self) -> str:
        """The difference of two fractions, in percentage points."""
        text = f"{100 * self.mean:+.1f} points"
        if self.interval is None:
            return f"{text} (one subject gives no interval)"
        low, high = (100 * bound for bound in self.interval)
        over = counted(self.subjects, "subject")
        return f"{text} (95% interval {low:+.1f} to {high:+.1f}, paired over {over})"


def paired_difference(first: Array, second: Array) -> Difference:
    """Compare by Student's mean ± t·s/√n over subjects, since windows repeat each other."""
    from scipy.special import stdtrit

    differences = np.asarray(second, dtype=float) - np.asarray(first, dtype=float)
    mean, count = float(differences.mean()), len(differences)
    if count < 2:
        return Difference(mean, None, count)
    half = float(stdtrit(count - 1, 0.975) * differences.std(ddof=1) / math.sqrt(count))
    return Difference(mean, (mean - half, mean + half), count)


def balanced_accuracy_interval(confusions: Array) -> tuple[float, float] | None:
    """A 95% interval of the pooled balanced accuracy, from each subject's confusion matrix.

    The standard error is the jackknife's, which leaves out one subject at a time. Student's
    interval is taken on the logit scale, so that it stays within 0 and 1. One subject gives none.
    """
    from scipy.special import expit, logit, stdtrit

    if (count := len(confusions)) < 2:
        return None
    total = confusions.sum(axis=0)
    score = Scores.of(total).balanced_accuracy
    error = math.sqrt(
        (count - 1) * np.var([Scores.of(total - own).balanced_accuracy for own in confusions])
    )
    if not 0 < score < 1:
        return score, score
    half = stdtrit(count - 1, 0.975) * error / (score * (1 - score))
    return float(expit(logit(score) - half)), float(expit(logit(score) + half))
