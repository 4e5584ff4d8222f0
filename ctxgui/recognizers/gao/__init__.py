"""Gao and Groves: behaviour from motion and pressure, or the environment from the satellites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.wording import listed
from ctxgui.features import catalogue
from ctxgui.features.table import FeatureSet
from ctxgui.features.windowed import Family, WindowedFeatures
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.coupling import (
    CoupledFeatures,
    Features,
    coupled,
    own_examples,
    uncoupled,
    with_values,
)
from ctxgui.recognizers.gao.features import Magnitude, Pressure, Reception
from ctxgui.recognizers.gao.model import (
    ENOUGH_WINDOWS,
    GaoModel,
    fit_behaviour,
    fit_environment,
    with_silence,
)
from ctxgui.recognizers.gao.roles import HALF, settings, suitable_half
from ctxgui.recognizers.gao.tables import result_tables
from ctxgui.recognizers.training import data_notes, fit_scaler, subset

__all__ = ["NAME", "choose_features", "fit", "restore", "result_tables", "settings"]

NAME = "gao"
PAGE = "ctxgui.gui.reasoning.gao:GaoPage"
FAMILIES = (Magnitude, Pressure, Reception)
restore = GaoModel.restore

_PAPER_RATE, _LOW_RATE = 100.0, 50.0
_MAX_GAP = 4.0


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> Features:
    """The features of both halves, unless the settings name one: only `fit` sees the classes."""
    streams = catalogue.streams_by_kind(sessions, options.sensors)
    half = options.settings.get(HALF.key, HALF.default)
    if half == "environment" and "satellites" not in streams:
        cause = "the environment half needs satellite signals, and the chosen sensors have none"
        raise CtxguiError("setting half", cause, "Choose behaviour, or import GNSS logs.")
    kinds = ["accelerometer"]
    lacking = (s for s in sessions if not s.stream_of_kind("accelerometer"))
    if "accelerometer" not in streams or any(
        s.stream_of_kind("linear_acceleration") for s in lacking
    ):
        kinds.append("linear_acceleration")
    if half != "environment":
        kinds += ["gyroscope", "magnetometer"]
    families: list[Family] = [Magnitude(k, _rate(streams[k])) for k in kinds if k in streams]
    for family, other_half in ((Pressure, "environment"), (Reception, "behaviour")):
        if family.KIND in streams and half != other_half:
            families.append(family(catalogue.max_gap(streams[family.KIND], _MAX_GAP)))
    if not families:
        raise catalogue.no_sensor_error(sessions, "motion, pressure or satellite signals")
    own = WindowedFeatures(tuple(families), clips=catalogue.are_clips(sessions))
    return coupled(own, options) if "satellites" in own.sensors else own


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> GaoModel:
    own = uncoupled(features)
    half, reason = _half(own, examples, options)
    is_environment = half == "environment"
    wanted = tuple(f for f in own.families if isinstance(f, Reception) == is_environment)
    deciding = replace(own, families=wanted)
    columns = np.flatnonzero([column in deciding.columns for column in own.columns])
    is_silent = is_environment and options.choices.get("silence", _often_silent(examples, columns))
    silent = columns if is_silent else columns[:0]
    examples = with_values(examples, with_silence(examples.table.values, silent))
    examples = _with_sensors(examples, columns, half)

    narrow = with_values(examples, examples.table.values[:, columns])
    scaler = fit_scaler(deciding, narrow, options)
    notes = [f"The {half} half, as {reason}.", *data_notes(deciding, narrow, scaler)]
    fitted, more = (fit_environment if is_environment else fit_behaviour)(
        features, examples, options, progress
    )
    if len(silent):
        more.append("Where other sensors record and no satellite is listed, none was received.")
    if not is_environment and options.settings.get("companion"):
        more.append("The behaviour model is not used: it serves the environment half alone.")
    if options.orientation == "fixed":
        more.append("Orientation has no effect, as every feature is of a magnitude.")
    progress.update(1.0)
    kept = features if isinstance(features, CoupledFeatures) else own
    scaler = Scaler(columns[scaler.columns], scaler.means, scaler.deviations)
    return GaoModel(kept, (*notes, *more), scaler, silent, fitted)


def _rate(streams: Sequence[Stream]) -> float:
    """The paper's rate, unless the recordings hold nothing that a lower one would lose."""
    is_fast = 0 < median(stream.period for stream in streams) < 0.85 / _LOW_RATE
    return _PAPER_RATE if is_fast else _LOW_RATE


def _half(own: WindowedFeatures, examples: Examples, options: TrainOptions) -> tuple[str, str]:
    narrow = own_examples(own, examples)
    varying = {own.columns[c].sensor for c in fit_scaler(own, narrow, options).columns}
    if (half := options.settings.get(HALF.key, HALF.default)) == HALF.default:
        made = options.choices.get("half")
        if made in {"environment" if sensor == "satellites" else "behaviour" for sensor in varying}:
            return str(made), "the model that is refitted chose"
        return suitable_half(examples.classes, varying)
    return half, "the settings say"


def _often_silent(examples: Examples, columns: Array) -> bool:
    """Whether the receiver lists nothing deep indoors, which only training tells from a dropout."""
    silent = np.isnan(examples.table.values[:, columns]).all(axis=1)
    heard = np.unique(examples.labels[~silent])
    return len(heard) > 0 and (silent.sum() >= ENOUGH_WINDOWS or len(heard) < len(examples.classes))


def _with_sensors(examples: Examples, columns: Array, half: str) -> Examples:
    rows = np.flatnonzero(~np.isnan(examples.table.values[:, columns]).all(axis=1))
    present = set(examples.labels[rows].tolist())
    if absent := [name for index, name in enumerate(examples.classes) if index not in present]:
        cause = f"no window of {listed(absent)} has the sensors of the {half} half"
        raise CtxguiError("labels", cause, "Leave those classes out, or change the setting half.")
    return subset(examples, rows)
