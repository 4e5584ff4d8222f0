"""A baseline: one decision tree, with the classes weighted equally."""

from __future__ import annotations

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.classifiers import Trees
from ctxgui.recognizers.baseline import Fit, choose_features, restore, settings

__all__ = ["NAME", "choose_features", "fit", "restore", "settings"]

NAME = "tree"


def _learn(values: Array, labels: Array, subjects: Array, seed: int, progress: Progress) -> Trees:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(min_samples_leaf=5, class_weight="balanced", random_state=seed)
    return Trees.of([tree.fit(values, labels)])


fit = Fit(_learn)
