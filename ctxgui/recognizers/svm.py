"""A baseline: linear support vector machines, each class against the rest."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.calibration import calibrate
from ctxgui.learn.classifiers import Margins
from ctxgui.learn.folds import assign_folds
from ctxgui.recognizers.baseline import Fit, choose_features, restore, settings

__all__ = ["NAME", "choose_features", "fit", "restore", "settings"]

NAME = "svm"

_PENALTY = 0.02
# Margins are about ±1, far smaller than the log densities that `calibrate` is made for.
_MARGIN_SCALE = 4.0


def _learn(values: Array, labels: Array, subjects: Array, seed: int, progress: Progress) -> Margins:
    """Fit the machines. A third of the subjects sets the scale from margins to probabilities."""
    held = assign_folds(labels, subjects, 3) == 0
    scale = 2.0
    if len(np.unique(labels[~held])) == labels.max() + 1:
        scores = _machines(values[~held], labels[~held], seed).scores(values[held])
        scale = _MARGIN_SCALE * calibrate(_MARGIN_SCALE * scores, labels[held])[0]
    progress.update(0.4)
    margins = _machines(values, labels, seed)
    return Margins(scale * margins.weights, scale * margins.offsets)


def _machines(values: Array, labels: Array, seed: int) -> Margins:
    from sklearn.svm import LinearSVC

    machine = LinearSVC(
        C=_PENALTY, dual=False, tol=1e-3, class_weight="balanced", random_state=seed
    )
    machine.fit(np.nan_to_num(values), labels)
    weights, offsets = machine.coef_, machine.intercept_
    if len(weights) == 1:
        weights, offsets = np.vstack([-weights, weights]), np.append(-offsets, offsets)
    return Margins(np.ascontiguousarray(weights.T), offsets)


fit = Fit(_learn)
