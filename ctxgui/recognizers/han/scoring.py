"""What the classifiers of motion and of sound share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.calibration import calibrate
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.softmax import softmax

F = TypeVar("F")

_FOLDS = 3
_UNTRIED_SHARPNESS = 0.3


def families_of(features: WindowedFeatures, kind: type[F]) -> Iterator[tuple[F, Array]]:
    """The family of that kind, if there is one, with the numbers of its columns."""
    first = 0
    for family in features.families:
        if isinstance(family, kind):
            yield family, first + np.arange(len(family.columns))
        first += len(family.columns)


def columns_of(features: WindowedFeatures, kind: type) -> Array:
    """The numbers of the columns of the family of that kind; none if there is none."""
    return next((columns for _, columns in families_of(features, kind)), np.arange(0))


def tried(
    score: Callable[[Array, Array], Array], labels: Array, subjects: Array, progress: Progress
) -> tuple[float, float]:
    """A sharpness for `probabilities` and its Brier score, by cross-validation.

    `score` fits to the rows of one mask, and gives the log-likelihoods of those of another.
    """
    folds, scores, truth = assign_folds(labels, subjects, _FOLDS), [], []
    for fold, _ in progress.each(np.unique(folds).tolist()):
        taught = folds != fold
        if (held := ~taught & np.isin(labels, labels[taught])).any():
            scores.append(score(taught, held))
            truth.append(labels[held])
    if not scores:
        return _UNTRIED_SHARPNESS, np.inf
    return calibrate(np.concatenate(scores), np.concatenate(truth))


def probabilities(scores: Array, sharpness: float) -> Array:
    """In the order of the log-likelihoods even among classes that have next to no chance.

    A later stage may rule out all the likely ones, and then that order decides.
    """
    behind = scores.max(axis=1, keepdims=True) - scores
    odds = softmax(sharpness * scores) + 1e-6 / (1 + behind)
    return odds / odds.sum(axis=1, keepdims=True)
