"""Wrong windows gathered into episodes, each of a kind."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction

LATE_EDGE, EARLY_EDGE = "late edge", "early edge"
FRAGMENTATION, INSERTION = "fragmentation", "insertion"
DELETION, SUBSTITUTION = "deletion", "substitution"

KINDS = {
    LATE_EDGE: "The true class is recognised, but only some time after it began.",
    EARLY_EDGE: "The true class is given up before it has ended.",
    INSERTION: "Another class appears once, inside a stretch that is right on both sides.",
    FRAGMENTATION: "One of several interruptions that break a true stretch into pieces.",
    DELETION: "A whole true stretch is missed: a neighbouring label's class runs over it.",
    SUBSTITUTION: "All or most of a true stretch is taken for a class that is not its neighbour.",
}

# Labels this close count as neighbours: people leave the change itself unlabelled.
NEIGHBOURS_WITHIN = 10.0


@dataclass(frozen=True)
class Episode:
    """The windows from `first` up to `stop`, all of class `true` and all taken for `predicted`.

    `confidence` is their mean, and `worst` the row where `predicted` leads `true` the most.
    """

    first: int
    stop: int
    true: int
    predicted: int
    kind: str
    confidence: float
    worst: int

    @property
    def windows(self) -> int:
        return self.stop - self.first


def runs(prediction: Prediction, *keys: Array) -> list[tuple[int, int]]:
    """The (first, stop) rows of each stretch without a gap in which no key changes."""
    if not len(prediction):
        return []
    # Another program may end each window at its last sample, a little before the next begins.
    slack = 0.1 * (prediction.ends - prediction.starts)[:-1]
    apart = prediction.starts[1:] > prediction.ends[:-1] + slack
    for key in keys:
        apart |= key[1:] != key[:-1]
    return list(pairwise([0, *(np.flatnonzero(apart) + 1).tolist(), len(prediction)]))


def find_episodes(prediction: Prediction, truth: Array) -> list[Episode]:
    """Gather each wrong window into one episode. `truth` is -1 where it is not scored."""
    events = [(first, stop) for first, stop in runs(prediction, truth) if truth[first] >= 0]
    episodes = []
    for index, (first, stop) in enumerate(events):
        before = after = -1
        if index > 0 and _adjoin(prediction, events[index - 1][1], first):
            before = int(truth[events[index - 1][0]])
        if index + 1 < len(events) and _adjoin(prediction, stop, events[index + 1][0]):
            after = int(truth[events[index + 1][0]])
        event = prediction.take(slice(first, stop))
        episodes += _within(event, first, int(truth[first]), before, after)
    return episodes


def worst_row(probabilities: Array, true: int, predicted: int) -> int:
    """Where the odds of `predicted` against `true` are highest."""
    logs = np.log(np.maximum(probabilities[:, [predicted, true]], np.finfo(float).tiny))
    return int(np.argmax(logs[:, 0] - logs[:, 1]))


def _adjoin(prediction: Prediction, stop: int, first: int) -> bool:
    return bool(prediction.starts[first] - prediction.ends[stop - 1] <= NEIGHBOURS_WITHIN)


def _within(event: Prediction, offset: int, true: int, before: int, after: int) -> list[Episode]:
    """The episodes of one true stretch, whose neighbours have the classes `before` and `after`."""
    predicted = event.predicted
    right = np.flatnonzero(predicted == true)
    interruptions = np.count_nonzero(np.diff(right) > 1)

    def kind(first: int, stop: int) -> str:
        said, is_minor = predicted[first], stop - first <= len(event) / 2
        if not len(right):
            return DELETION if said in (before, after) else SUBSTITUTION
        if stop <= right[0]:
            return LATE_EDGE if said == before or is_minor else SUBSTITUTION
        if first > right[-1]:
            return EARLY_EDGE if said == after or is_minor else SUBSTITUTION
        return INSERTION if interruptions == 1 else FRAGMENTATION

    episodes = []
    for first, stop in runs(event, predicted):
        if (said := int(predicted[first])) != true:
            own = event.probabilities[first:stop]
            rows = offset + first, offset + stop
            worst = rows[0] + worst_row(own, true, said)
            confidence = float(own[:, said].mean())
            episodes.append(Episode(*rows, true, said, kind(first, stop), confidence, worst))
    return episodes
