"""A baseline: a random forest of 100 trees, with the classes weighted equally."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.calibration import calibrate
from ctxgui.learn.classifiers import Trees
from ctxgui.learn.folds import assign_folds
from ctxgui.recognizers.baseline import Fit, choose_features, restore, settings

__all__ = ["NAME", "choose_features", "fit", "restore", "settings"]

NAME = "forest"

_TREES = 100
_TREES_AT_ONCE = 10
_TRIAL_TREES = 30
# Votes are less sure than they are right, so the power that suits them is above 1.
_POWER_SCALE = 3.0


def _learn(values: Array, labels: Array, subjects: Array, seed: int, progress: Progress) -> Trees:
    """Grow the forest. A smaller one sets, on a third of the subjects, how sure votes may be."""
    held = assign_folds(labels, subjects, 3) == 0
    sharpness = 1.0
    if len(np.unique(labels[~held])) == labels.max() + 1:
        trial = _grow(values[~held], labels[~held], _TRIAL_TREES, seed, progress.part(0.0, 0.2))
        scores = np.log(trial.probabilities(values[held]) + 1e-3)
        sharpness = _POWER_SCALE * calibrate(_POWER_SCALE * scores, labels[held])[0]
    return replace(
        _grow(values, labels, _TREES, seed, progress.part(0.2, 1.0)), sharpness=sharpness
    )


def _grow(values: Array, labels: Array, count: int, seed: int, progress: Progress) -> Trees:
    from sklearn.ensemble import RandomForestClassifier

    weights = dict(enumerate(1 / np.bincount(labels)))
    forest = RandomForestClassifier(
        min_samples_leaf=2, class_weight=weights, random_state=seed, warm_start=True
    )
    for grown in range(0, count, _TREES_AT_ONCE):
        progress.update(grown / count)
        forest.set_params(n_estimators=grown + _TREES_AT_ONCE).fit(values, labels)
    return Trees.of(forest.estimators_)


fit = Fit(_learn)
