"""The system of Parviainen, Bojja, Collin, Leppänen and Eronen 2014.

Its features, two-stage LDA, and a Gaussian per class with equal priors. Its three classifiers
are this recognizer on three tiers, each with its own sensors.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.features import catalogue
from ctxgui.features.table import FeatureSet
from ctxgui.features.windowed import Family, WindowedFeatures
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.coupling import FEEDER
from ctxgui.recognizers.gaussian_model import GaussianModel, fit_gaussians
from ctxgui.recognizers.parviainen.features import (
    AccelerationNorm,
    AudioMixture,
    Devices,
    DevicesV1,
    FirstFix,
    Fixes,
    FixesV1,
    Likelihoods,
    SatelliteSignals,
    ServingCell,
    ServingCellV1,
    Wlan,
    WlanV1,
)
from ctxgui.recognizers.settings import Setting
from ctxgui.recognizers.training import data_notes, fit_scaler, storable

NAME = "parviainen"
FAMILIES = (
    *(
        AccelerationNorm,
        Fixes,
        FirstFix,
        SatelliteSignals,
        Wlan,
        Devices,
        ServingCell,
        AudioMixture,
    ),
    Likelihoods,
    *(FixesV1, WlanV1, DevicesV1, ServingCellV1),
)
restore = GaussianModel.restore

_MAX_GAP = 32.0
# Just enough to keep the covariances invertible.
_RIDGE = 1e-4

# Table 10: the mean and deviation of speed in km/h, under the usual names of its classes.
_SPEEDS = {
    "running": (7.0, 2.0),
    "walking": (4.0, 2.0),
    **dict.fromkeys(("bicycling", "cycling"), (15.0, 5.0)),
    **dict.fromkeys(("standing", "sitting", "table"), (0.5, 0.5)),
    **dict.fromkeys(("vehicles", "vehicle", "car", "bus", "tram", "train", "metro"), (60.0, 30.0)),
}
_TOP_SPEED = Fixes(_MAX_GAP).columns[0]


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    return (FEEDER,)


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    streams = catalogue.streams_by_kind(sessions, options.sensors)
    families: list[Family] = [AccelerationNorm()] if "accelerometer" in streams else []
    if families and "location" not in streams and "location" in (options.sensors or ["location"]):
        families.append(Fixes(_MAX_GAP))
    for family in (Fixes, SatelliteSignals, Wlan, Devices, ServingCell):
        if family.KIND in streams:
            families.append(family(catalogue.max_gap(streams[family.KIND], _MAX_GAP)))
    if sounds := streams.get("audio"):
        mixture = AudioMixture.fit(sounds, catalogue.audio_top(sounds), options.seed % 2**32)
        families += [mixture] if mixture else []
    # Where no session has a fix, the wait would only tell the time since the start.
    if fixes := streams.get("location"):
        # A model of motion must not classify a recording that has none of its sensors.
        own = WindowedFeatures(tuple(families)).sensors
        witnesses = own if "accelerometer" in own else tuple(KINDS)
        families.append(FirstFix(catalogue.max_gap(fixes, _MAX_GAP), witnesses))
    if not families:
        raise catalogue.no_sensor_error(sessions, "an accelerometer, positions, radios or audio")
    return WindowedFeatures(tuple(families), clips=catalogue.are_clips(sessions))


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> GaussianModel:
    progress.update(0.0)
    given = examples
    if options.choices.get("drawn_speeds", True):
        given = _with_speeds(features, examples, options.seed % 2**32)
    scaler = fit_scaler(features, given, options)
    fitted = fit_gaussians(scaler, given, _RIDGE)
    notes = data_notes(features, given, scaler)
    if given is not examples:
        notes.append("Training had no speeds, so they were drawn from the paper's Table 10.")
    progress.update(1.0)
    model = GaussianModel.of(storable(features), given, notes, scaler, fitted)
    return replace(model, choices={"drawn_speeds": given is not examples})


def _with_speeds(features: FeatureSet, examples: Examples, seed: int) -> Examples:
    """Supply speeds where training has none and Table 10 knows every class."""
    names = [name.lower() for name in examples.classes]
    if _TOP_SPEED not in features.columns or not set(names) <= _SPEEDS.keys():
        return examples
    column = features.columns.index(_TOP_SPEED)
    if not np.isnan(examples.table.values[:, column]).all():
        return examples
    means, deviations = np.reshape([_SPEEDS[name] for name in names], (-1, 2))[examples.labels].T
    values = examples.table.values.copy()
    values[:, column] = np.random.default_rng(seed).normal(means, deviations) / 3.6
    return replace(examples, table=replace(examples.table, values=values))
