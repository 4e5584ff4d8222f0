"""The system of Han, Vinh, Lee and Lee 2012.

Gaussian mixtures classify selected features of acceleration. Speed, sound, Wi-Fi and the places
of stations then check and refine that answer, each switched on only when it is needed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.wording import listed
from ctxgui.features import catalogue
from ctxgui.features.dense import RATE
from ctxgui.features.table import FeatureSet
from ctxgui.features.windowed import Family, WindowedFeatures, columns_of
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.han.cascade import MOTION, SOUND, STAGES, Cascade
from ctxgui.recognizers.han.features import (
    Acceleration,
    Cepstra,
    Speed,
    StationDistance,
    WifiPattern,
)
from ctxgui.recognizers.han.model import HanModel, MotionClassifier, SoundClassifier
from ctxgui.recognizers.han.roles import PACES, settings
from ctxgui.recognizers.han.tables import result_tables
from ctxgui.recognizers.settings import chosen
from ctxgui.recognizers.training import alike_error, data_notes, fit_scaler, storable

__all__ = ["NAME", "choose_features", "fit", "restore", "result_tables", "settings"]

NAME = "han"
PAGE = "ctxgui.gui.reasoning.han:HanPage"
FAMILIES = (Acceleration, Cepstra, Speed, StationDistance, WifiPattern)
restore = HanModel.restore

_WINDOW = 3.0
_ACCELERATIONS = ("accelerometer", "linear_acceleration")


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> WindowedFeatures:
    streams = catalogue.streams_by_kind(sessions, options.sensors)
    given = chosen(settings(()), options.settings)
    families: list[Family] = []
    kinds = sorted(_ACCELERATIONS, key=lambda kind: kind not in streams)
    if kinds[0] in streams:
        allowed = tuple(kind for kind in kinds if kind in (options.sensors or kinds))
        families.append(Acceleration(allowed, _motion_top(streams[kinds[0]])))
    if "audio" in streams:
        families.append(Cepstra(catalogue.audio_top(streams["audio"])))
    if not families:
        raise catalogue.no_sensor_error(sessions, "acceleration or audio")
    if "location" in streams:
        families.append(Speed(catalogue.max_gap(streams["location"], 4.0)))
        if given["stations"]:
            _, latitudes, longitudes = zip(*given["stations"], strict=True)
            families.append(StationDistance(latitudes, longitudes))
    if "wifi" in streams:
        max_gap = catalogue.max_gap(streams["wifi"], 32.0)
        families.append(WifiPattern(tuple(given["subway_networks"]), max_gap))
    return WindowedFeatures(tuple(families), _WINDOW, clips=catalogue.are_clips(sessions, _WINDOW))


def _motion_top(streams: Sequence[Stream]) -> float:
    """The highest frequency that nearly every recording holds. Rates near RATE count as RATE."""
    rates = sorted(round(1 / stream.period) for stream in streams if stream.period) or [round(RATE)]
    rate = max(rates[len(rates) // 10], 2)
    return (RATE if rate >= 0.9 * RATE else rate) / 2


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> HanModel:
    progress.update(0.0)
    features, given = storable(features), chosen(settings(examples.classes), options.settings)
    every = fit_scaler(features, examples, options)
    vehicles = _vehicles(examples.classes, given, options)
    motion = MotionClassifier.fit(features, examples, options, given, progress.part(0.0, 0.6))
    sounds = vehicles if motion else np.arange(len(vehicles))
    seed = options.seed % 2**32
    sound = SoundClassifier.fit(features, examples, sounds, given, seed, progress.part(0.6, 1.0))
    if not motion and not sound:
        cause = "no feature differs between two classes that both have acceleration, or both audio"
        raise CtxguiError("labels", cause, alike_error().remedy)
    cascade = _cascade(features, examples.classes, vehicles, given, motion, sound)
    model = HanModel(features, (), motion, sound, cascade)
    progress.update(1.0)
    return replace(model, notes=tuple(_notes(model, examples, every, bool(options.choices))))


def _vehicles(classes: Sequence[str], given: Mapping[str, Any], options: TrainOptions) -> Array:
    """Per class, the number of its vehicle, or -1."""
    vehicles = np.full(len(classes), -1)
    for number, names in enumerate(given["transport"].values()):
        vehicles[[name in names for name in classes]] = number
    # A role that is only a default gives way.
    for role in (role for role in ("subway", *PACES) if role in options.settings):
        for name, vehicle in zip(classes, vehicles, strict=True):
            if name in given[role] and (vehicle >= 0) != (role == "subway"):
                cause = f"{name} is {'not ' * (role == 'subway')}a vehicle's class"
                remedy = "Take it out here, or change the setting transport."
                raise CtxguiError(f"setting {role}", cause, remedy)
    return vehicles


def _cascade(
    features: WindowedFeatures,
    classes: Sequence[str],
    vehicles: Array,
    given: Mapping[str, Any],
    motion: MotionClassifier | None,
    sound: SoundClassifier | None,
) -> Cascade:
    top_speeds = np.full(len(classes), np.inf)
    # A class with several paces, such as "walk or run", gets the fastest.
    for role in sorted(PACES, key=lambda role: given[f"{role}_speed"]):
        top_speeds[[name in given[role] for name in classes]] = given[f"{role}_speed"]
    subway = np.array([name in given["subway"] for name in classes])
    transport = vehicles >= 0
    top_speeds[transport], subway = np.inf, subway & transport

    def lacks(kind: type, sensor: str) -> str:
        return f"training had no {sensor}" * (not len(columns_of(features, kind)))

    no_transport = "no class is a vehicle's" * (not transport.any())
    no_subway = "it needs classes of both the subway and another vehicle"
    no_subway *= not (subway.any() and (transport & ~subway).any())
    no_limits = "no class is still, walking or jogging" * bool(np.isinf(top_speeds).all())
    no_sound = lacks(Cepstra, "audio") or "fewer than two classes have sound" * (not sound)
    if motion and sound:
        one_sound = len(set(vehicles[list(sound.models)].tolist())) < 2
        no_sound = no_transport or "it heard no vehicle beside another sound" * one_sound
    no_stations = "no stations are set" * (not len(columns_of(features, StationDistance)))
    skipped = (
        lacks(Acceleration, "acceleration") or "fewer than two classes have motion" * (not motion),
        lacks(Speed, "location") or no_transport or no_limits,
        no_sound,
        lacks(WifiPattern, "Wi-Fi") or no_subway,
        lacks(Speed, "location") or no_subway or no_stations,
    )
    limits = given["private_networks"], given["station_radius"]
    return Cascade(vehicles, subway.astype(np.int64), top_speeds, *limits, skipped)


def _notes(model: HanModel, examples: Examples, every: Scaler, is_refit: bool) -> list[str]:
    used = every.keep(np.flatnonzero(np.isin(every.columns, model.columns_in_use)))
    # The stages below say better why a sensor is not used.
    notes = [n for n in data_notes(model.features, examples, used) if not n.startswith("Left out")]
    if motion := model.motion:
        notes.append(
            f"Selected {len(motion.scaler.columns)} of {motion.offered} features of acceleration, "
            f"quantised to {motion.selection.levels} levels."
        )
        varying = np.intersect1d(every.columns, columns_of(model.features, Acceleration))
        oriented = sum(model.features.columns[column].oriented for column in varying)
        lost = len(varying) - oriented * (motion.orientation == "any") - motion.offered
        if lost > 0 and not is_refit:
            notes.append(f"{lost} more need gravity, axes or a rate that some recordings lack.")
        advice = ": it expects the phone to be carried as in training"
        notes.append(f"Orientation {motion.orientation}{advice * (motion.orientation == 'fixed')}.")
    else:
        notes.append("Sound alone classifies every window, so the microphone is always on.")
    met = {MOTION: motion.mixtures.owners.tolist() if motion else []}
    met[SOUND] = list(model.sound.models) if model.sound else []
    for stage, (name, reason) in enumerate(zip(STAGES, model.cascade.skipped, strict=True)):
        if reason:
            notes.append(f"The {name} stage is skipped: {reason}.")
        elif stage in met and len(set(met[stage])) < len(examples.classes):
            absent = (own for label, own in enumerate(examples.classes) if label not in met[stage])
            notes.append(f"Training had no {name} of: {listed(absent)}.")
    if motion and model.sound and not model.cascade.runs(SOUND):
        notes.append("Sound still stands in for motion where a window has none.")
    return notes
