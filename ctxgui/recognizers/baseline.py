"""What `tree`, `forest` and `svm` share: other classifiers for the same features."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.classifiers import Margins, Trees
from ctxgui.learn.folds import even_sample
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers import parviainen, training
from ctxgui.recognizers.base import Examples, Smoothing, State, TrainOptions
from ctxgui.recognizers.coupling import FEEDER, Features
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.settings import Setting
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import data_notes, fit_scaler, missing_sensors, storable

# Standardised values, labels, subjects, a seed and progress in; a classifier out.
Learner = Callable[[Array, Array, Array, int, Progress], Trees | Margins]

# Neighbouring windows share most of their samples, so a sample loses little and saves minutes.
_ROWS_PER_CLASS = 1000
_ROWS_AT_ONCE = 2048

FEATURES = Setting(
    "features",
    "choice",
    "Features",
    "The recognizer whose features to classify. With parviainen, this is that paper's baseline.",
    "bayes",
    choices=("bayes", parviainen.NAME),
)


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    return FEATURES, FEEDER


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    if options.settings.get(FEATURES.key) == parviainen.NAME:
        return parviainen.choose_features(sessions, options)
    return training.choose_features(sessions, options)


@dataclass(frozen=True, eq=False)
class BoundaryModel:
    """The base of models that learn the boundaries between classes, and not where they lie."""

    features: Features
    notes: tuple[str, ...]
    scaler: Scaler

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        """Call nothing unknown, since trees and margins have no distance to a class."""
        return np.zeros(len(table), dtype=bool)

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return missing_sensors(self.features, self.scaler.columns, table)

    def state(self) -> State:
        return {
            "features": self.features.state(),
            "notes": list(self.notes),
            "scaler": asdict(self.scaler),
        }


@dataclass(frozen=True, eq=False)
class BaselineModel(BoundaryModel):
    classifier: Trees | Margins

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        pieces = []
        for rows in list(blocks(len(table), _ROWS_AT_ONCE)) or [slice(0)]:
            values = self.scaler(table.values[rows])
            pieces.append(self.classifier.probabilities(values))
            pieces[-1][np.isnan(values).all(axis=1)] = np.nan
        return smoothed(table, np.concatenate(pieces), self.features.hop, smoothing, earlier)

    def state(self) -> State:
        name = "trees" if isinstance(self.classifier, Trees) else "margins"
        return {**super().state(), name: asdict(self.classifier)}


def restore(state: State) -> BaselineModel:
    classifier = Trees(**state["trees"]) if "trees" in state else Margins(**state["margins"])
    features = restore_features(state["features"])
    return BaselineModel(features, tuple(state["notes"]), Scaler(**state["scaler"]), classifier)


@dataclass(frozen=True)
class Fit:
    """A recognizer's `fit`, made from its learner."""

    learn: Learner

    def __call__(
        self, features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
    ) -> BaselineModel:
        scaler = fit_scaler(features, examples, options)
        notes = data_notes(features, examples, scaler)
        if options.orientation is None and any(
            features.columns[c].oriented for c in scaler.columns
        ):
            notes.append("Orientation fixed: it expects the phone to be carried as in training.")
        rows = even_sample(examples.labels, _ROWS_PER_CLASS)
        progress.update(0.1)
        classifier = self.learn(
            scaler(examples.table.values[rows]),
            examples.labels[rows],
            examples.subjects[rows],
            options.seed % 2**32,
            progress.part(0.1, 1.0),
        )
        progress.update(1.0)
        return BaselineModel(storable(features), tuple(notes), scaler, classifier)
