"""The first steps of training, which all recognizers share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import Session
from ctxgui.features import catalogue
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.discriminant import ClassSums
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, TrainOptions

_FEW_WINDOWS = 20


@dataclass(frozen=True, eq=False)
class Tally:
    """How many `windows` each class has, and how many are `lacking` each of the sensors."""

    windows: Array
    lacking: Array

    @classmethod
    def of(cls, features: FeatureSet, examples: Examples) -> Tally:
        sensors = np.array([column.sensor for column in features.columns])
        missing = np.isnan(examples.table.values)
        lacking = [missing[:, sensors == s].all(axis=1).sum() for s in features.sensors]
        return cls(np.bincount(examples.labels, minlength=len(examples.classes)), np.array(lacking))


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    """Choose the features of `bayes`: those of every sensor, in windows of 4 s every second.

    Args:
        sessions: The training sessions, whose streams decide the features.
        options: Its `sensors` limit the streams. The orientation "any" drops oriented features.

    Returns:
        A `FeatureSet` that also has `state()`, from which `restore_features` rebuilds it.

    Raises:
        CtxguiError: The sessions have none of the sensors.
    """
    return catalogue.choose_features(sessions, options.sensors, axes=options.orientation != "any")


def storable(features: FeatureSet) -> WindowedFeatures:
    if not isinstance(features, WindowedFeatures):
        raise TypeError("fit needs the features that choose_features returned")
    return features


def fit_scaler(
    features: FeatureSet, examples: Examples, options: TrainOptions, sums: ClassSums | None = None
) -> Scaler:
    """Standardise the features that the options allow, or say why training cannot go on.

    Where the examples are only a sample, `sums` are those of all the windows.
    """
    if len(examples.classes) < 2:
        raise CtxguiError(
            "labels",
            f"training needs two classes, but has: {', '.join(examples.classes) or 'none'}",
            f"Label at least {features.window:g} s of each of two classes.",
        )
    allowed = np.array([options.orientation != "any" or not c.oriented for c in features.columns])
    if sums is None:
        scaler = Scaler.fit(examples.table.values, allowed)
    else:
        scaler = Scaler.of(*sums.means_and_deviations(), allowed)
    if not len(scaler.columns):
        raise alike_error()
    return scaler


def orientations(features: FeatureSet, scaler: Scaler, options: TrainOptions) -> dict[str, Array]:
    """The orientations to choose among, each with its columns of the scaler's output.

    A refit gets only the one that its model chose, if the features still allow that one.
    """
    oriented = np.array([features.columns[column].oriented for column in scaler.columns])
    offered = {"fixed" if oriented.any() else "any": np.arange(len(oriented))}
    if options.orientation is None and oriented.any() and not oriented.all():
        offered = {"any": np.flatnonzero(~oriented)} | offered
    made = options.choices.get("orientation")
    return {name: own for name, own in offered.items() if name == made} or offered


def alike_error() -> CtxguiError:
    return CtxguiError(
        "labels",
        "no feature differs between the classes",
        "Check that the sensors were recording, or choose other sensors.",
    )


def data_notes(
    features: FeatureSet, examples: Examples, scaler: Scaler, tally: Tally | None = None
) -> list[str]:
    """What the user should know about the sensors and classes that training had.

    Where the examples are only a sample, `tally` is that of all the windows.
    """
    tally = tally or Tally.of(features, examples)
    sensors = np.array([column.sensor for column in features.columns])
    used = list(dict.fromkeys(sensors[scaler.columns]))
    notes = [f"Uses {len(scaler.columns)} features of: {', '.join(used)}."]
    if unused := [sensor for sensor in features.sensors if sensor not in used]:
        notes.append(f"Left out, as absent or constant in the labelled time: {', '.join(unused)}.")
    for sensor, absent in zip(features.sensors, tally.lacking / tally.windows.sum(), strict=True):
        if sensor in used and absent >= 0.05:
            notes.append(f"{absent:.0%} of the windows lack {sensor}; the other sensors stand in.")
    notes += [
        f"Only {count} window{'s' * (count != 1)} of {name}: label more of it."
        for name, count in zip(examples.classes, tally.windows.tolist(), strict=True)
        if count < _FEW_WINDOWS
    ]
    if len(np.unique(examples.subjects)) == 1:
        notes.append("Trained on one subject: expect it to be less right, and too sure, on others.")
    return notes


def missing_sensors(features: FeatureSet, columns: Array, table: FeatureTable) -> dict[str, Array]:
    """Per sensor among those columns, the windows with none of its features."""
    sensors = np.array([features.columns[column].sensor for column in columns])
    missing = np.isnan(table.values[:, columns])
    return {s: np.all(missing[:, sensors == s], axis=1) for s in dict.fromkeys(sensors.tolist())}


def subset(examples: Examples, rows: Array) -> Examples:
    """Those rows of the examples, in just the classes that they have."""
    present, labels = np.unique(examples.labels[rows], return_inverse=True)
    classes = tuple(examples.classes[index] for index in present)
    return Examples(examples.table.take(rows), classes, labels, examples.subjects[rows])
