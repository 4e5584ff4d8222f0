"""The default recognizer: features of every sensor, two-stage LDA, a Gaussian per class.

Cross-validation over the training subjects chooses the orientation and the shrinkage, and sets
how sure the probabilities are.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.features.table import FeatureSet
from ctxgui.learn.calibration import calibrate, class_weights
from ctxgui.learn.discriminant import Discriminant, Moments
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.gaussians import Gaussians
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.recognizers.training import (
    alike_error,
    choose_features,
    data_notes,
    fit_scaler,
    storable,
)

__all__ = ["NAME", "choose_features", "fit", "restore"]

NAME = "bayes"
restore = GaussianModel.restore

_FOLDS = 4
_RIDGES = (0.003, 0.03, 0.3)
_TAILS = 6.0
_COVARIANCE_PRIOR = 20.0
_TRIAL_ROWS_PER_CLASS = 600


@dataclass(frozen=True, eq=False)
class _Trial:
    """A choice of columns and ridge, with its results on held-out rows."""

    columns: Array
    ridge: float
    sharpness: float = 0.5
    loss: float = np.inf
    accuracy: float = np.nan


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> GaussianModel:
    scaler = fit_scaler(features, examples, options)
    values, labels = scaler(examples.table.values), np.asarray(examples.labels)
    folds = assign_folds(labels, examples.subjects, _FOLDS)
    moments = Moments.by_part(values, labels, len(examples.classes), folds)
    validation = _Validation(values, labels, folds, moments)

    oriented = np.array([features.columns[column].oriented for column in scaler.columns])
    choices = {"fixed" if oriented.any() else "any": np.arange(len(oriented))}
    if options.orientation is None and oriented.any() and not oriented.all():
        choices = {"any": np.flatnonzero(~oriented)} | choices
    trials = {
        name: min(
            (validation.run(choices[name], ridge) for ridge, _ in step.each(_RIDGES[::-1])),
            key=lambda trial: trial.loss,
        )
        for name, step in progress.part(0.2, 0.9).each(list(choices))
    }
    orientation = min(trials, key=lambda name: trials[name].loss)
    best = trials[orientation]

    means, within = reduce(add, moments).means_and_within()
    discriminant, gaussians = _train(means, within, best, values[:, best.columns], labels)
    if not discriminant.axes.shape[1]:
        raise alike_error()
    scaler = scaler.keep(best.columns)
    notes = data_notes(features, examples, scaler)
    if len(trials) > 1:
        notes.append(_orientation_note(orientation, trials))
    model = GaussianModel(
        storable(features),
        tuple(notes),
        scaler,
        discriminant,
        gaussians,
        gaussians,
        _TAILS,
        best.sharpness,
        np.empty(0),
        np.empty(0),
    )
    progress.update(1.0)
    return model.with_sample_of(examples.table, labels)


def _train(
    means: Array, within: Array, trial: _Trial, values: Array, labels: Array
) -> tuple[Discriminant, Gaussians]:
    means = means[:, trial.columns]
    discriminant = Discriminant.fit(
        means, within[np.ix_(trial.columns, trial.columns)], trial.ridge
    )
    centres = (means - discriminant.centre) @ discriminant.axes
    readings = list(discriminant.read(values))
    return discriminant, Gaussians.around(centres, readings, labels, _COVARIANCE_PRIOR)


class _Validation:
    """Trains without each fold in turn, and scores an even sample of that fold's rows."""

    def __init__(self, values: Array, labels: Array, folds: Array, moments: list[Moments]) -> None:
        members = (np.flatnonzero(labels == label) for label in np.unique(labels))
        rows = np.concatenate([m[:: -(-len(m) // _TRIAL_ROWS_PER_CLASS)] for m in members])
        self.values, self.labels, self.folds = values[rows], labels[rows], folds[rows]
        self.others = [
            reduce(add, moments[:fold] + moments[fold + 1 :]).means_and_within()
            for fold in range(len(moments) if len(moments) > 1 else 0)
        ]

    def run(self, columns: Array, ridge: float) -> _Trial:
        trial = _Trial(columns, ridge)
        values = self.values[:, columns]
        scores = np.full((len(values), self.labels.max() + 1), np.nan)
        for fold, (means, within) in enumerate(self.others):
            taught = self.folds != fold
            held = ~taught & np.isin(self.labels, self.labels[taught])
            discriminant, gaussians = _train(
                means, within, trial, values[taught], self.labels[taught]
            )
            readings = list(discriminant.read(values[held]))
            scores[held] = gaussians.scores(readings, held.sum(), _TAILS)
        judged = ~np.isnan(scores[:, 0])
        if not judged.any():
            return trial
        scores, labels = scores[judged], self.labels[judged]
        accuracy = class_weights(labels) @ (scores.argmax(axis=1) == labels)
        return _Trial(columns, ridge, *calibrate(scores, labels), accuracy)


def _orientation_note(chosen: str, trials: dict[str, _Trial]) -> str:
    if np.isnan(trials[chosen].accuracy):
        return f"Orientation {chosen}: there are too few windows to compare the two."
    scores = ", ".join(f"{name} {trial.accuracy:.1%}" for name, trial in trials.items())
    advice = " It expects the phone to be carried as in training." * (chosen == "fixed")
    return f"Orientation {chosen}, by cross-validation within the training data ({scores}).{advice}"
