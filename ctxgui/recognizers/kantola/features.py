"""The features of Kantola et al. 2010: the norm of acceleration, speed, and jolts of the road.

Spreads and speeds are logarithms, which brings the classes closer to Gaussian.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctxgui.core.columns import Array
from ctxgui.core.session import Session
from ctxgui.features.dense import RATE, resample
from ctxgui.features.sparse import Location, SlowFamily
from ctxgui.features.table import Feature
from ctxgui.features.windowed import Windows

WINDOW = 5.0
JOLT_SECONDS = 0.5

# Below any phone's noise, in m/s². It keeps the logarithms of a constant signal finite.
_FLOOR = 1e-3
_JOLT_STEP = 5
# The engine and the road's texture shake the phone faster than this, in Hz.
_JOLT_TOP = 8.0
_CALM_SAMPLES, _CALM_QUANTILE, _CALM_DEVIATIONS = 12, 0.2, 8.0


@dataclass(frozen=True)
class MotionNorm:
    """The features of the paper's Figs. 5, 7 and 8, for the stream of that `kind`."""

    ID: ClassVar[str] = "kantola-norm/1"

    kind: str

    @property
    def columns(self) -> tuple[Feature, ...]:
        units = {
            "mean": "m/s²",
            "range": "ln m/s²",
            "variance": "ln (m/s²)²",
            "peak frequency": "Hz",
            "peak amplitude": "ln m/s²",
            "zero crossings": "1/s",
        }
        return tuple(Feature(f"{self.kind} norm: {n}", u, self.kind) for n, u in units.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        signal = norm(session, self.kind, windows)
        mean = signal.mean(axis=1)
        centred = signal - mean[:, None]
        amplitudes = 2 * np.abs(np.fft.rfft(centred, norm="forward"))[:, 1:]
        columns = [
            np.abs(mean),
            np.log(np.ptp(signal, axis=1) + _FLOOR),
            np.log((centred * centred).mean(axis=1) + _FLOOR**2),
            (amplitudes.argmax(axis=1) + 1) * RATE / signal.shape[1],
            np.log(amplitudes.max(axis=1) + _FLOOR),
            np.count_nonzero(np.diff(centred > 0), axis=1) / windows.length,
        ]
        return np.where(np.isnan(mean)[:, None], np.nan, np.column_stack(columns))


class MeanSpeed(SlowFamily):
    """The window's speed as ln(speed + 0.3 m/s). Where fixes give no speed, their positions do."""

    ID = "kantola-speed/1"
    KIND = "location"
    CHANNELS = Location.CHANNELS
    HISTORY = WINDOW
    UNITS: ClassVar = {"mean speed": "ln m/s"}

    @staticmethod
    def describe(ages: Array, values: Array) -> list[float]:
        first = max(min(np.count_nonzero(ages >= WINDOW), len(ages) - 2), 0)
        described = Location.describe(ages[first:], values[:, first:])
        found = dict(zip(Location.UNITS, described, strict=True))
        return [found["speed from positions"] if np.isnan(found["speed"]) else found["speed"]]


@dataclass(frozen=True)
class RoadJolt:
    """The size of a window's strongest jolt, and its start in seconds from the window's.

    It reads the first of `kinds` that covers the window.
    """

    ID: ClassVar[str] = "kantola-jolt/1"

    kinds: tuple[str, ...]

    @property
    def columns(self) -> tuple[Feature, ...]:
        units = {"size": "m/s²", "start": "s"}
        return tuple(Feature(f"road jolt: {n}", u, self.kinds[0]) for n, u in units.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        signal = norm(session, self.kinds[0], windows)
        for kind in self.kinds[1:]:
            signal = np.where(np.isnan(signal), norm(session, kind, windows), signal)
        sizes = jolt_sizes(signal)
        columns = np.column_stack([sizes.max(axis=1), sizes.argmax(axis=1) * _JOLT_STEP / RATE])
        return np.where(np.isnan(signal[:, :1]), np.nan, columns)


def norm(session: Session, kind: str, windows: Windows) -> Array:
    """The norm ‖a‖ of eq. 12, shape (windows, samples); NaN where the stream does not cover one.

    A lone axis keeps its sign: without gravity, its norm would fold every swing in two.
    """
    stream = session.stream_of_kind(kind)
    axes = [axis for axis in "xyz" if stream and stream.channel(axis)]
    values = resample(stream, axes or "xyz", windows).values
    return values[:, 0] if len(axes) == 1 else np.sqrt((values * values).sum(axis=1))


def jolt_sizes(signal: Array) -> Array:
    """The jolt √(R·2√2·σ) - 8·σ₀ in m/s², for each half second of (windows, samples), every 0.1 s.

    R is the range and σ² the part of the variance that the spectrum has up to 8 Hz, so the root
    is a slow sine's height from trough to crest. σ₀ is the deviation of the window's calm
    moments: steady shaking, however hard, is no jolt.
    """
    count = round(JOLT_SECONDS * RATE)
    short = np.ascontiguousarray(sliding_window_view(signal, count, axis=1)[:, ::_JOLT_STEP])
    spectrum = np.fft.rfft(short, norm="forward")[..., 1 : int(_JOLT_TOP * JOLT_SECONDS) + 1]
    slow = np.sqrt(2 * (spectrum.real**2 + spectrum.imag**2).sum(axis=-1))
    moments = np.ascontiguousarray(sliding_window_view(signal, _CALM_SAMPLES, axis=1)[:, ::2])
    deviations = np.sort(moments.std(axis=-1))
    calm = deviations[:, [round(_CALM_QUANTILE * (deviations.shape[1] - 1))]]
    return np.sqrt(np.ptp(short, axis=-1) * np.sqrt(8) * slow) - _CALM_DEVIATIONS * calm
