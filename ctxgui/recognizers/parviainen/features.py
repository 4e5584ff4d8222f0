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
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.audio import CEPSTRA, band_levels, cepstra, frame_ranges
from ctxgui.features.dense import RATE, resample
from ctxgui.features.sparse import SlowFamily, distinct, heard, known, summary
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows, unknown

_MINUTE = 60.0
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
    """The speed and accuracy of a minute's fixes, and the time from its start to the first one."""

    ID = "parviainen-location/1"
    KIND = "location"
    CHANNELS = ("speed", "accuracy", "latitude")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"top speed": "m/s", "best accuracy": "m", "time to first fix": "s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [summary(values[0])[3], summary(values[1])[2], max(_MINUTE - ages[0], 0.0)]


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


class Wlan(SlowFamily):
    ID = "parviainen-wifi/1"
    KIND = "wifi"
    CHANNELS = ("bssid", "rssi", "ssid")
    HISTORY = _MINUTE
    UNITS: ClassVar = {"addresses": "1", "names": "1"} | {
        f"{name} in {unit}": unit
        for unit in ("bars", "dBm")
        for name in ("mean signal", "deviation of signal", "strongest signal")
    }

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        sources, rssi = heard(values)
        result: list[float] = [distinct(sources), distinct(values[2, ~np.isnan(sources)])]
        for strengths in (1.0 + np.searchsorted(_BARS_FROM, known(rssi), "right"), rssi):
            mean, deviation, _, strongest = summary(strengths)
            result += [mean, deviation, strongest]
        return result


class Devices(SlowFamily):
    ID = "parviainen-bluetooth/1"
    KIND = "bluetooth"
    CHANNELS = ("address",)
    HISTORY = _MINUTE
    UNITS: ClassVar = {"devices": "1"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        return [distinct(values[0])]


class ServingCell(SlowFamily):
    """The cell in use, which is taken to be the strongest where a scan lists several."""

    ID = "parviainen-cell/1"
    KIND = "cell"
    CHANNELS = ("cell_id", "lac", "rssi")
    HISTORY = _MINUTE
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
