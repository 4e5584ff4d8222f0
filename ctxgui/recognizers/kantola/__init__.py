"""The system of Kantola, Perttunen, Leppänen, Collin and Riekki 2010.

Features of the acceleration norm and speed over 5 s, LDA, a Gaussian per class, and a Markov
filter. Road anomalies are looked for while it recognises driving.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.wording import listed
from ctxgui.features import catalogue
from ctxgui.features.table import FeatureSet
from ctxgui.features.windowed import Family, WindowedFeatures, columns_of
from ctxgui.learn.markov import Transitions
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.gaussian_model import GaussianModel, fit_gaussians
from ctxgui.recognizers.kantola.features import WINDOW, MeanSpeed, MotionNorm, RoadJolt
from ctxgui.recognizers.kantola.model import THRESHOLD, KantolaModel, RoadWatch
from ctxgui.recognizers.kantola.tables import result_tables
from ctxgui.recognizers.settings import Setting, chosen, vehicles
from ctxgui.recognizers.training import alike_error, data_notes, fit_scaler, storable

__all__ = ["NAME", "choose_features", "fit", "restore", "result_tables", "settings"]

NAME = "kantola"
PAGE = "ctxgui.gui.reasoning.kantola:KantolaPage"
FAMILIES = (MotionNorm, MeanSpeed, RoadJolt)
restore = KantolaModel.restore

# The chance per second that the class is drawn afresh.
_CHANGE = 0.1
# Just enough to keep the covariances invertible.
_RIDGE = 1e-3


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    move = round(_CHANGE / max(len(classes), 1), 3)
    stay = round(1 - move * (len(classes) - 1), 3)
    return (
        Setting(
            "transitions",
            "matrix",
            "Transitions",
            "The chance of each class a second after each other. The chances from one class are "
            "scaled to sum to 1.",
            {start: {end: stay if end == start else move for end in classes} for start in classes},
        ),
        Setting(
            "vehicles",
            "classes",
            "Driving",
            "Road anomalies are looked for while one of these classes is recognised.",
            vehicles(classes),
        ),
        Setting(
            "road_threshold",
            "number",
            "Road anomaly threshold",
            "How far a jolt must rise above the vehicle's steady shaking. A lower value finds "
            "more anomalies, and more that are none.",
            THRESHOLD,
            "m/s²",
            low=0.1,
            high=50.0,
        ),
    )


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    streams = catalogue.streams_by_kind(sessions, options.sensors)
    kinds = [kind for kind in ("accelerometer", "linear_acceleration") if kind in streams]
    if len(kinds) == 2 and all(session.stream_of_kind(kinds[0]) for session in sessions):
        kinds.pop()
    families: list[Family] = [MotionNorm(kind) for kind in kinds]
    if "location" in streams:
        families.append(MeanSpeed(catalogue.max_gap(streams["location"], WINDOW)))
    if kinds:
        families.append(RoadJolt(tuple(kinds)))
    if not families:
        raise catalogue.no_sensor_error(sessions, "acceleration or positions")
    return WindowedFeatures(tuple(families), WINDOW, clips=catalogue.are_clips(sessions, WINDOW))


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> KantolaModel:
    progress.update(0.0)
    windowed, classes = storable(features), examples.classes
    scaler, jolts = fit_scaler(features, examples, options), columns_of(windowed, RoadJolt)
    scaler = scaler.keep(np.flatnonzero(~np.isin(scaler.columns, jolts)))
    if not len(scaler.columns):
        raise alike_error()
    given = chosen(settings(classes), options.settings)
    notes = data_notes(features, examples, scaler)
    matrix, scaled = _transition_matrix(given["transitions"], classes)
    if scaled:
        notes.append(f"The transitions from {listed(scaled)} were scaled to sum to 1.")
    if "location" not in features.sensors:
        notes.append("There is no GPS speed, so acceleration alone decides.")
    driving = tuple(index for index, name in enumerate(classes) if name in given["vehicles"])
    road = RoadWatch(driving if len(jolts) else (), float(given["road_threshold"]))
    notes.append(_road_note(road, classes, len(jolts) > 0))
    fitted = fit_gaussians(scaler, examples, _RIDGE)
    modes = GaussianModel.of(windowed, examples, notes, scaler, fitted)
    progress.update(1.0)
    return KantolaModel(modes, Transitions(matrix), road)


def _transition_matrix(
    chances: Mapping[str, Mapping[str, float]], classes: Sequence[str]
) -> tuple[Array, list[str]]:
    """The matrix Φ of eq. 9, and the classes whose column had to be scaled."""
    matrix = np.array([[chances[start][end] for start in classes] for end in classes], dtype=float)
    sums = matrix.sum(axis=0)
    for name, column in zip(classes, matrix.T, strict=True):
        if not (np.isfinite(column).all() and column.min() >= 0 and column.any()):
            cause = f"the chances from {name} are all 0, or are not chances"
            raise CtxguiError("transitions", cause, f"Give {name} to {name} a chance near 1.")
    scaled = [name for name, total in zip(classes, sums, strict=True) if abs(total - 1) > 1e-3]
    return matrix / sums, scaled


def _road_note(road: RoadWatch, classes: Sequence[str], has_jolts: bool) -> str:
    if not has_jolts:
        return "Road anomalies are skipped: they need an accelerometer."
    if not road.vehicles:
        return "Road anomalies are skipped: the setting vehicles names none of the classes."
    names = listed(classes[index] for index in road.vehicles)
    return f"Road anomalies are jolts of at least {road.threshold:g} m/s² during: {names}."
