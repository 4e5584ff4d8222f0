"""Cutting a recording into segments as its annotators would, with the whole of it in view.

Each window is described together with its neighbours on both sides, and is classified by the mean
of LDA and extremely randomised trees. A semi-Markov decoder then finds the best run of segments,
given which class follows which and how short a segment of each class can be.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.learn.calibration import softmax
from ctxgui.learn.scaling import Scaler

# The seconds, before and after a window, at which its neighbours' levels are read.
_NEIGHBOURS = (1, 2, 3, 4, 6, 8, 12, 16)
# Those at which their distance from its own levels is given too, which marks a change of any kind.
_CONTRASTS = (1, 2, 4)
_RIDGE = 0.3
# Neighbouring windows repeat each other, so LDA's own probabilities are far too sure.
_SHARPNESS = 0.3
_TREES, _TREES_AT_ONCE = 50, 10
# A segment is right more often than its windows are.
_SEGMENT_POWER = 1.5


def with_neighbours(times: Array, values: Array, levels: Array, rows: Array) -> Array:
    """The values of those rows, followed by the columns `levels` of the windows around each."""
    own = values[rows]

    def around(distances: Sequence[int]) -> list[Array]:
        wanted = (times[rows] + sign * seconds for seconds in distances for sign in (-1, 1))
        found = (np.minimum(times.searchsorted(each - 1e-6), len(times) - 1) for each in wanted)
        return [values[np.ix_(each, levels)] for each in found]

    contrasts = [np.abs(other - own[:, levels]) for other in around(_CONTRASTS)]
    return np.hstack([own, *around(_NEIGHBOURS), *contrasts])


@dataclass(frozen=True, eq=False)
class WindowVote:
    """LDA and trees with equal votes. An unknown value counts as its feature's mean."""

    scaler: Scaler
    weights: Array
    offsets: Array
    trees: Any

    @classmethod
    def fit(
        cls, scaler: Scaler, values: Array, labels: Array, progress: Progress = SILENT
    ) -> WindowVote:
        """Fit to rows whose `labels` number the classes from 0, with none left out."""
        from sklearn.ensemble import ExtraTreesClassifier

        values, counts = np.nan_to_num(scaler(values)), np.bincount(labels)
        means = np.array([values[labels == label].mean(axis=0) for label in range(len(counts))])
        residuals = values - means[labels]
        within = residuals.T @ residuals / len(values) + _RIDGE * np.eye(values.shape[1])
        weights = np.linalg.solve(within, means.T)
        offsets = np.log(counts / counts.sum()) - (means * weights.T).sum(axis=1) / 2
        trees = ExtraTreesClassifier(min_samples_leaf=2, random_state=0, warm_start=True)
        for grown in range(0, _TREES, _TREES_AT_ONCE):
            progress.update(grown / _TREES)
            trees.set_params(n_estimators=grown + _TREES_AT_ONCE).fit(values, labels)
        return cls(scaler, weights, offsets, trees)

    def probabilities(self, values: Array) -> Array:
        values = np.nan_to_num(self.scaler(values))
        linear = softmax(_SHARPNESS * (values @ self.weights + self.offsets))
        return (linear + self.trees.predict_proba(values)) / 2


def confidence(probabilities: Array, label: int) -> float:
    """How likely a segment is to be right, from its windows' probabilities."""
    odds = probabilities.mean(axis=0) ** _SEGMENT_POWER
    return float(odds[label] / odds.sum())


# No window can rule a class out by more than this probability does.
_FLOOR = 0.01
# A change of class that was never seen counts as this many that were.
_UNSEEN_CHANGE = 0.2
# A segment is short below this quantile of its class's lengths, and costs so much per e-fold.
_SHORT_QUANTILE, _COST_OF_SHORTNESS = 0.15, 4.0
_LONGEST_SHORT = 60


@dataclass(frozen=True, eq=False)
class SegmentPrior:
    """Log scores of `changes` (from, to), and of `lengths` (windows - 1, class).

    The last row of `lengths` is zero, and serves every longer segment.
    """

    changes: Array
    lengths: Array

    @classmethod
    def fit(cls, sequences: Sequence[Array], classes: int) -> SegmentPrior:
        """Learn from each recording's class per window, which is -1 where it is not known."""
        counts = np.full((classes, classes), _UNSEEN_CHANGE)
        seen: list[list[int]] = [[] for _ in range(classes)]
        for labels in sequences:
            cuts = np.flatnonzero(np.diff(labels, prepend=-2, append=-2))
            runs = labels[cuts[:-1]]
            for label, length in zip(runs[runs >= 0], np.diff(cuts)[runs >= 0], strict=True):
                seen[label].append(length)
            for before, after in pairwise(runs):
                counts[before, after] += min(before, after) >= 0
        np.fill_diagonal(counts, 0)
        with np.errstate(divide="ignore"):
            changes = np.log(counts / counts.max(axis=1, keepdims=True))
        short = np.minimum(
            [np.quantile(own or [1], _SHORT_QUANTILE) for own in seen], _LONGEST_SHORT
        )
        windows = np.arange(1, np.ceil(short.max()) + 1)[:, None]
        return cls(changes, _COST_OF_SHORTNESS * np.minimum(np.log(windows / short), 0))

    def decode(self, probabilities: Array, progress: Progress = SILENT) -> Array:
        """The class of each window in the best run of segments. It takes linear time."""
        count, classes = probabilities.shape
        totals = np.vstack([np.zeros(classes), np.log(probabilities + _FLOOR).cumsum(axis=0)])
        reach, every = len(self.lengths), np.arange(classes)
        # The best score with which a class can begin at each window, less its total until then.
        opening = np.zeros((count + 1, classes))
        begun, previous = np.zeros((2, count + 1, classes), dtype=np.int64)
        earliest, earliest_at = np.full(classes, -np.inf), np.zeros(classes, dtype=np.int64)
        closing = np.zeros(classes)
        for stop in range(1, count + 1):
            if stop % 1000 == 0:
                progress.update(stop / count)
            first = max(stop - reach, 0)
            if first:
                earliest_at = np.where(opening[first - 1] > earliest, first - 1, earliest_at)
                earliest = np.maximum(earliest, opening[first - 1])
            recent = opening[first:stop] + self.lengths[stop - first - 1 :: -1]
            best = recent.argmax(axis=0)
            begun[stop] = np.where(earliest > recent[best, every], earliest_at, first + best)
            closing = np.maximum(earliest, recent[best, every]) + totals[stop]
            changing = closing[:, None] + self.changes
            previous[stop] = changing.argmax(axis=0)
            opening[stop] = changing[previous[stop], every] - totals[stop]
        labels, stop, label = np.zeros(count, dtype=np.int64), count, closing.argmax()
        while stop:
            first = begun[stop, label]
            labels[first:stop] = label
            stop, label = first, previous[first, label]
        return labels
