"""The features of Parviainen et al. 2014, section 3.

The paper describes one-minute recordings. Here the radios look back a minute from each window,
and the accelerometer and the sound use the window itself.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import KINDS, MOTION_KINDS, SIGHTING_KINDS
from ctxgui.core.session import Session
from ctxgui.core.stream import Channel, Stream
from ctxgui.features.audio import CEPSTRA, band_levels, cepstra, frame_ranges
from ctxgui.features.dense import RATE, resample
from ctxgui.features.sparse import (
    INAUDIBLE,
    Lookback,
    SlowFamily,
    distinct,
    heard,
    is_sound_fix,
    known,
    metres_between,
    summary,
)
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows, unknown

_MINUTE = 60.0
# Positions jitter by metres, which between consecutive fixes would pass for a run.
_SPEED_SECONDS = 3.0
_PAUSE = 0.5
_PLACEHOLDERS = {"", "-", "n/a", "nan", "none", "null", "<unknown ssid>", "00:00:00:00:00:00"}
_BARS_FROM = (-85.0, -75.0, -65.0, -55.0)


@dataclass(frozen=True)
class AccelerationNorm:
    ID: ClassVar[str] = "parviainen-acceleration/1"

    @property
    def columns(self) -> tuple[Feature, ...]:
        units = {
            "variance": "(m/s²)²",
            "spectrum peak": "m/s²",
            "frequency of the spectrum peak": "Hz",
            "spectrum range": "m/s²",
            "zero crossings": "1/s",
        }
        return tuple(
            Feature(f"accelerometer norm: {n}", u, "accelerometer") for n, u in units.items()
        )

    def compute(self, session: Session, windows: Windows) -> Array:
        stream = session.stream_of_kind("accelerometer")
        axes = [axis for axis in "xyz" if stream and stream.channel(axis)]
        signal = resample(stream, axes or "xyz", windows)
        norm = np.sqrt((signal.values**2).sum(axis=1))
        centred = norm - norm.mean(axis=1, keepdims=True)
        spectrum = np.abs(np.fft.rfft(centred, norm="forward"))[:, 1:]
        columns = [
            (centred * centred).mean(axis=1),
            spectrum.max(axis=1),
            (spectrum.argmax(axis=1) + 1) * RATE / norm.shape[1],
            np.ptp(spectrum, axis=1),
            np.count_nonzero(np.diff(centred > 0), axis=1) / windows.length,
        ]
        return np.where(np.isnan(signal.rates)[:, None], np.nan, np.column_stack(columns))


class Fixes(SlowFamily):
    """The top speed and best accuracy of a minute's fixes. Positions give a speed not logged."""

    ID = "parviainen-location/2"
    KIND = "location"
    CHANNELS: ClassVar[tuple[str, ...]] = ("speed", "accuracy", "latitude", "longitude")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"top speed": "m/s", "best accuracy": "m"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        speeds, accuracy, latitude, longitude = values
        if not len(speeds := speeds[speeds >= 0]):
            sound = is_sound_fix(latitude, longitude, accuracy)
            times, places = -ages[sound], values[2:, sound]
            earlier = times.searchsorted(times - _SPEED_SECONDS + EDGE) - 1
            later = np.flatnonzero(earlier >= 0)
            metres = metres_between(*places[:, earlier[later]], *places[:, later])
            speeds = metres / (times[later] - times[earlier[later]])
        return [summary(speeds)[3], summary(accuracy)[2]]


@dataclass(frozen=True)
class FirstFix:
    """The wait for a fix, from the later of the recording's start and the minute's.

    Without a fix it is the whole wait, even in a session that never has one: that is what tells
    indoors. It is unknown while no stream of the kinds in `witnesses` is recorded.

    The paper's recordings are all equally long. Ours are shorter in their first minute, so the
    wait is also given as a fraction.
    """

    ID: ClassVar[str] = "parviainen-first-fix/1"

    max_gap: float
    witnesses: tuple[str, ...]

    @property
    def columns(self) -> tuple[Feature, ...]:
        units = {"time to first fix": "s", "fraction of the time spent waiting": "1"}
        return tuple(Feature(f"location: {n}", u, "location") for n, u in units.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        ends = windows.ends
        origins = self._origins(session, np.maximum(ends - _MINUTE, 0.0))
        firsts = np.full(len(ends), np.inf)
        if stream := session.stream_of_kind("location"):
            rows = stream.rows(origins.min() - EDGE, ends[-1] - EDGE)
            # A receiver may log rows without a position while it searches.
            evidence = ["latitude"] if stream.channel("latitude") else ["speed", "accuracy"]
            fixes = stream.times[rows][np.isfinite(stream.matrix(evidence, rows)).any(axis=1)]
            firsts = np.append(fixes, np.inf)[fixes.searchsorted(origins - EDGE)]
        waits = np.maximum(np.where(firsts < ends - EDGE, firsts, ends) - origins, 0.0)
        values = np.column_stack([waits, waits / (ends - origins)])
        return np.where(self._is_recording(session, windows)[:, None], values, np.nan)

    @staticmethod
    def _origins(session: Session, minutes: Array) -> Array:
        """When each wait begins. Motion never rests, so where all is silent there was a pause."""
        moving = min((s.start for s in session.streams if s.kind in MOTION_KINDS), default=np.inf)
        resumed = np.min([_next_rows(stream, minutes) for stream in session.streams], axis=0)
        return np.where((moving < minutes) & (resumed > minutes + _PAUSE), resumed, minutes)

    def _is_recording(self, session: Session, windows: Windows) -> Array:
        """Per window, whether a witness has a row in its last second, or one that still stands."""
        standing = unknown(self, windows)
        for stream in (stream for stream in session.streams if stream.kind in self.witnesses):
            if stream.kind in (*SIGHTING_KINDS, "location"):
                lookback, names = Lookback(_MINUTE, self.max_gap), list(KINDS[stream.kind])
                lookback.fill(standing, stream, names, windows, lambda *_: [1.0, 1.0])
            standing[_next_rows(stream, windows.ends - 1.0) < windows.ends - EDGE] = 1.0
        return standing[:, 0] == 1.0


def _next_rows(stream: Stream, times: Array) -> Array:
    """The time of the stream's first row from each of the sorted `times` on, or infinity."""
    rows = stream.rows(times[0] - EDGE, times[-1])
    own = np.append(stream.times[rows.start : rows.stop + 1], np.inf)
    return own[own.searchsorted(times - EDGE)]


class SatelliteSignals(SlowFamily):
    ID = "parviainen-satellites/1"
    KIND = "satellites"
    CHANNELS = ("cn0", "elevation", "used")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"median C/N0": "dB-Hz", "lowest elevation in use": "°"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        cn0, elevation, used = values[:, values[0] > 0]
        return [np.median(cn0) if len(cn0) else 0.0, summary(elevation[used != 0])[2]]


class _Scans(SlowFamily):
    """The base of the radios. In `describe`, a text that names nothing is NaN.

    A logger writes an empty scan as a row whose address is blank or a placeholder.
    """

    HISTORY = _MINUTE

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind(self.KIND):
            blanks = [_blank_codes(stream.channel(name)) for name in self.CHANNELS]

            def describe(ages: Array, values: Array) -> Sequence[float]:
                is_blank = [np.isin(row, own) for row, own in zip(values, blanks, strict=True)]
                return self.describe(ages, np.where(is_blank, np.nan, values))

            Lookback(_MINUTE, self.max_gap).fill(result, stream, self.CHANNELS, windows, describe)
        return result


def _blank_codes(channel: Channel | None) -> list[int]:
    texts = (channel.categories if channel else None) or ()
    return [code for code, text in enumerate(texts) if text.strip().lower() in _PLACEHOLDERS]


class Wlan(_Scans):
    """Wi-Fi. Where the scans are empty, the signal has no bars and is too weak to hear."""

    ID = "parviainen-wifi/2"
    KIND = "wifi"
    CHANNELS = ("bssid", "rssi", "ssid")
    UNITS: ClassVar = {"addresses": "1", "names": "1"} | {
        f"{name} in {unit}": unit
        for unit in ("bars", "dBm")
        for name in ("mean signal", "deviation of signal", "strongest signal")
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        sources, rssi = heard(values)
        if np.isnan(sources).all() and np.isnan(rssi).all():
            return [0.0] * 5 + [INAUDIBLE, 0.0, INAUDIBLE]
        return _networks(ages, values)


def _networks(ages: Array, values: Array) -> list[float]:
    sources, rssi = heard(values)
    result: list[float] = [distinct(sources), distinct(values[2, ~np.isnan(sources)])]
    for strengths in (1.0 + np.searchsorted(_BARS_FROM, known(rssi), "right"), rssi):
        mean, deviation, _, strongest = summary(strengths)
        result += [mean, deviation, strongest]
    return result


class Devices(_Scans):
    ID = "parviainen-bluetooth/2"
    KIND = "bluetooth"
    CHANNELS: ClassVar[tuple[str, ...]] = ("address", "rssi")
    UNITS: ClassVar = {"devices": "1"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        # Some loggers mark an empty scan by this strength.
        return [distinct(values[0, values[1] != -1])]


class ServingCell(_Scans):
    """The cell in use, which is taken to be the strongest where a scan lists several."""

    ID = "parviainen-cell/2"
    KIND = "cell"
    CHANNELS = ("cell_id", "lac", "rssi")
    UNITS: ClassVar = {
        "cells": "1",
        "location areas": "1",
        "changes of cell": "1/min",
        "changes of location area": "1/min",
        "deviation of signal": "dB",
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        order = np.lexsort([-values[2], -ages])
        cells, areas, rssi = values[:, order[np.append(True, np.diff(ages[order]) != 0)]]
        changes = [float(np.count_nonzero(np.diff(known(codes)))) for codes in (cells, areas)]
        return [distinct(cells), distinct(areas), *changes, summary(rssi)[1]]


# Stored models were trained on the values of these first versions, which must never change.


class FixesV1(Fixes):
    ID = "parviainen-location/1"
    CHANNELS = ("speed", "accuracy", "latitude")
    UNITS: ClassVar = Fixes.UNITS | {"time to first fix": "s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [summary(values[0])[3], summary(values[1])[2], max(_MINUTE - ages[0], 0.0)]


class WlanV1(Wlan):
    ID = "parviainen-wifi/1"
    compute = SlowFamily.compute
    describe = staticmethod(_networks)


class DevicesV1(Devices):
    ID = "parviainen-bluetooth/1"
    CHANNELS = ("address",)
    compute = SlowFamily.compute

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [distinct(values[0])]


class ServingCellV1(ServingCell):
    ID = "parviainen-cell/1"
    compute = SlowFamily.compute


@dataclass(frozen=True)
class Likelihoods:
    """The columns for the log likelihoods of a `model` of that `sensor` (section 5.1).

    They depend on what that model learnt, so the stacked model fills them in.
    """

    ID: ClassVar[str] = "parviainen-likelihoods/1"

    model: str
    classes: tuple[str, ...]
    sensor: str

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        names = (f"{self.model}: likelihood of {name}" for name in self.classes)
        return tuple(Feature(name, "ln 1", self.sensor) for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        return unknown(self, windows)


COMPONENTS = 32

_TRAINING_SECONDS = 400


@dataclass(frozen=True)
class AudioMixture:
    """Sound as the likelihoods of diagonal Gaussians over 13 MFCCs and two derivatives (3.6).

    `means` and `variances` are (COMPONENTS, 39), flattened. A feature is the logarithm of one
    weighted component's mean density over a window's frames.
    """

    ID: ClassVar[str] = "audio-mixture/1"

    top: float
    weights: tuple[float, ...]
    means: tuple[float, ...]
    variances: tuple[float, ...]

    @classmethod
    def fit(cls, streams: Sequence[Stream], top: float, seed: int) -> AudioMixture | None:
        """Fit to single seconds spread over the streams. None where they hold too little sound."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        pieces = [np.empty((0, 3 * CEPSTRA))]
        for stream in streams:
            count = math.ceil(_TRAINING_SECONDS / len(streams))
            for second in np.unique(np.linspace(stream.start, stream.end, count, False).round()):
                (first,), length = frame_ranges(Windows(np.array([second]), 1.0))
                bands = band_levels(stream, range(first, first + length), top)
                pieces.append(_with_derivatives(cepstra(bands, CEPSTRA)))
        frames = np.concatenate(pieces)
        frames = frames[np.isfinite(frames).all(axis=1)]
        if len(frames) < 2 * COMPONENTS:
            return None
        mixture = GaussianMixture(
            COMPONENTS, covariance_type="diag", reg_covar=0.1, max_iter=30, random_state=seed
        )
        # The components need only cover the sounds, which a few rounds achieve.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixture.fit(frames)
        parameters = mixture.weights_, mixture.means_, mixture.covariances_
        return cls(top, *(tuple(float(f"{v:.6g}") for v in p.ravel()) for p in parameters))

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        names = (f"audio: likelihood of component {k + 1}" for k in range(len(self.weights)))
        return tuple(Feature(name, "ln 1", "audio") for name in names)

    def compute(self, session: Session, windows: Windows) -> Array:
        result = unknown(self, windows)
        if stream := session.stream_of_kind("audio"):
            firsts, count = frame_ranges(windows)
            bands = band_levels(stream, range(firsts[0], firsts[-1] + count), self.top)
            frames = cepstra(bands, CEPSTRA)
            for row, first in enumerate(firsts - firsts[0]):
                logs = self.log_likelihoods(_with_derivatives(frames[first : first + count]))
                peak = logs.max(axis=0)
                result[row] = peak + np.log(np.exp(logs - peak).mean(axis=0))
        return result

    def log_likelihoods(self, frames: Array) -> Array:
        """The ln(weight × density) of each component, shape (frames, components)."""
        squares, linear, constant = self._quadratic
        return (frames * frames) @ squares + frames @ linear + constant

    @cached_property
    def _quadratic(self) -> tuple[Array, Array, Array]:
        shape = len(self.weights), -1
        means, variances = np.reshape(self.means, shape).T, np.reshape(self.variances, shape).T
        spread = (means**2 / variances + np.log(2 * math.pi * variances)).sum(axis=0)
        return -0.5 / variances, means / variances, np.log(self.weights) - spread / 2


def _with_derivatives(frames: Array) -> Array:
    """The frames with two derivatives, taken within them alone so that no later sound is used."""
    slopes = np.gradient(frames, axis=0)
    return np.column_stack([frames, slopes, np.gradient(slopes, axis=0)])
