"""Scores per segment, which count the changes of class that scores per window leave out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.segment import Segments
from ctxgui.core.tier import NONE
from ctxgui.evaluation.episodes import NEIGHBOURS_WITHIN, runs

# Stretches of time that do not overlap: their starts, their ends and their class indices.
Stretches = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class SegmentScores:
    """Counts by class of the segments found, missed and invented, with the errors of edges.

    `delays` has the seconds by which each change of class was predicted late, or early if
    negative, and `entered` has the class that began there.
    """

    found: Array
    missed: Array
    invented: Array
    delays: Array
    entered: Array

    @classmethod
    def none(cls, classes: int) -> SegmentScores:
        counts = np.zeros(classes, np.int64)
        return cls(counts, counts, counts, np.empty(0), np.empty(0, np.int64))

    def __add__(self, other: SegmentScores) -> SegmentScores:
        return SegmentScores(
            self.found + other.found,
            self.missed + other.missed,
            self.invented + other.invented,
            np.append(self.delays, other.delays),
            np.append(self.entered, other.entered),
        )

    def edge_error(self, label: int | None = None) -> float | None:
        """The mean error in seconds of the changes into a class or into any, if there are some."""
        delays = self.delays if label is None else self.delays[self.entered == label]
        return float(np.abs(delays).mean()) if len(delays) else None


def score_segments(predictions: SessionPredictions, labels: Segments) -> SegmentScores:
    """Compare one session's predicted stretches with its labels.

    A label is found if its class is predicted for half of it, and is not scored unless half of it
    has predictions. A predicted stretch is invented if half of it is labelled, and none of it as
    its class. An edge is a change between two found labels; anywhere in the unlabelled time
    between them is right. None is no segment, but a stretch that is predicted in it is invented.
    """
    size = len(predictions.tier.classes)
    said, true = _predicted_stretches(predictions), _labelled_stretches(predictions, labels)
    if not len(said[0]) or not len(true[0]):
        return SegmentScores.none(size)
    none = [label.id for label in predictions.tier.with_none().classes].index(NONE.id)
    labelled, own = _overlaps(said, true)
    invented = (labelled >= (said[1] - said[0]) / 2) & (own < 1e-6) & (said[2] != none)
    is_label = true[2] != none
    true = true[0][is_label], true[1][is_label], true[2][is_label]
    covered, right = _overlaps(true, said)
    scored = covered >= (true[1] - true[0]) / 2
    found = scored & (right >= covered / 2)

    starts, ends, classes = true
    is_change = (classes[1:] != classes[:-1]) & (starts[1:] - ends[:-1] <= NEIGHBOURS_WITHIN)
    changes = np.flatnonzero(is_change & found[1:] & found[:-1]) + 1
    delays = []
    for index in changes:
        begins = said[0][np.argmax((said[2] == classes[index]) & (said[1] > starts[index]))]
        delays.append(begins - np.clip(begins, ends[index - 1], starts[index]))
    return SegmentScores(
        np.bincount(classes[found], minlength=size),
        np.bincount(classes[scored & ~found], minlength=size),
        np.bincount(said[2][invented], minlength=size),
        np.array(delays),
        classes[changes],
    )


def _predicted_stretches(predictions: SessionPredictions) -> Stretches:
    """The runs of one class. They meet halfway between the middles of two windows."""
    middles, predicted = (predictions.starts + predictions.ends) / 2, predictions.predicted
    lows, highs = predictions.starts.copy(), predictions.ends.copy()
    for first, stop in runs(predictions):
        halfway = (middles[first : stop - 1] + middles[first + 1 : stop]) / 2
        lows[first + 1 : stop] = highs[first : stop - 1] = halfway
    firsts, stops = np.array(runs(predictions, predicted), np.int64).reshape(-1, 2).T
    return lows[firsts], highs[stops - 1], predicted[firsts]


def _labelled_stretches(predictions: SessionPredictions, labels: Segments) -> Stretches:
    """The labels of the predicted classes, with those of one class joined where they touch."""
    index = {label.id: place for place, label in enumerate(predictions.tier.classes)}
    rows: list[list[float]] = []
    for span in (span for span in labels.spans if span.class_id in index):
        if rows and rows[-1][2] == index[span.class_id] and span.start - rows[-1][1] < 1e-6:
            rows[-1][1] = span.end
        else:
            rows.append([span.start, span.end, index[span.class_id]])
    starts, ends, classes = np.array(rows).reshape(-1, 3).T
    return starts, ends, classes.astype(np.int64)


def _overlaps(own: Stretches, others: Stretches) -> tuple[Array, Array]:
    """The seconds that each of `own` overlaps any of `others`, and those of its own class."""
    starts, ends, classes = own
    anything, alike = np.zeros(len(starts)), np.zeros(len(starts))
    for label in np.unique(others[2]):
        lows, highs = others[0][others[2] == label], others[1][others[2] == label]
        totals = np.cumsum(highs - lows)
        times = np.column_stack([lows, highs]).ravel()
        so_far = np.column_stack([totals - (highs - lows), totals]).ravel()
        seconds = np.interp(ends, times, so_far) - np.interp(starts, times, so_far)
        anything += seconds
        alike += seconds * (classes == label)
    return anything, alike
