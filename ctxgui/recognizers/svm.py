"""A baseline: linear support vector machines, each class against the rest."""

from __future__ import annotations

from functools import partial

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.features.table import FeatureSet
from ctxgui.learn.calibration import calibrate
from ctxgui.learn.classifiers import Margins
from ctxgui.learn.folds import assign_folds
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.baseline import (
    FEATURES,
    BaselineModel,
    Fit,
    choose_features,
    restore,
    settings,
)

__all__ = ["NAME", "choose_features", "fit", "restore", "settings"]

NAME = "svm"

# By the setting `features`. Hundreds need a soft margin, and the paper took the usual one.
_PENALTIES = {"bayes": 0.02, "parviainen": 1.0}
# Margins are about ±1, far smaller than the log densities that `calibrate` is made for.
_MARGIN_SCALE = 4.0


def _learn(
    penalty: float, values: Array, labels: Array, subjects: Array, seed: int, progress: Progress
) -> Margins:
    """Fit the machines. A third of the subjects sets the scale from margins to probabilities."""
    held = assign_folds(labels, subjects, 3) == 0
    scale = 2.0
    if len(np.unique(labels[~held])) == labels.max() + 1:
        scores = _machines(values[~held], labels[~held], seed, penalty).scores(values[held])
        scale = _MARGIN_SCALE * calibrate(_MARGIN_SCALE * scores, labels[held])[0]
    progress.update(0.4)
    margins = _machines(values, labels, seed, penalty)
    return Margins(scale * margins.weights, scale * margins.offsets)


def _machines(values: Array, labels: Array, seed: int, penalty: float) -> Margins:
    from sklearn.svm import LinearSVC

    machine = LinearSVC(C=penalty, dual=False, tol=1e-3, class_weight="balanced", random_state=seed)
    machine.fit(np.nan_to_num(values), labels)
    weights, offsets = machine.coef_, machine.intercept_
    if len(weights) == 1:
        weights, offsets = np.vstack([-weights, weights]), np.append(-offsets, offsets)
    return Margins(np.ascontiguousarray(weights.T), offsets)


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> BaselineModel:
    penalty = _PENALTIES[options.settings.get(FEATURES.key, FEATURES.default)]
    return Fit(partial(_learn, penalty))(features, examples, options, progress)
