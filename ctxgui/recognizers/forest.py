"""A baseline: a random forest of 100 trees, with the classes weighted equally."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.trees import Trees
from ctxgui.recognizers.baseline import Fit, restore
from ctxgui.recognizers.training import choose_features

__all__ = ["NAME", "choose_features", "fit", "restore"]

NAME = "forest"

_TREES = 100
_TREES_AT_ONCE = 10


def _learn(values: Array, labels: Array, subjects: Array, seed: int, progress: Progress) -> Trees:
    from sklearn.ensemble import RandomForestClassifier

    weights = dict(enumerate(1 / np.bincount(labels)))
    forest = RandomForestClassifier(
        min_samples_leaf=2, class_weight=weights, random_state=seed, warm_start=True
    )
    for grown in range(0, _TREES, _TREES_AT_ONCE):
        progress.update(grown / _TREES)
        forest.set_params(n_estimators=grown + _TREES_AT_ONCE).fit(values, labels)
    return Trees.of(forest.estimators_)


fit = Fit(_learn)
