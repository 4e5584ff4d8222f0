"""The candidate features of acceleration in Han et al. 2012: time, frequency and LPC."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.session import Session
from ctxgui.features.dense import RATE, Resampled, resample
from ctxgui.features.family import Windows
from ctxgui.features.geometry import FLOOR, mean_direction
from ctxgui.features.statistics import RATE_PER_HERTZ, standardised
from ctxgui.features.table import Feature

BANDS = tuple(pairwise((0.0, 1.0, 2.0, 3.0, 4.5, 6.5, 9.5, 14.0, 25.0)))
ORDER = 6
FREQUENCY, TIME, LPC = GROUPS = ("frequency", "time", "LPC")

_AXES = ("x", "y", "z")
# The last two need no gravity, so they serve phones that logged linear acceleration alone.
_SIGNALS = (*_AXES, "norm", "horizontal", "swing", "main direction")
_NORM = _SIGNALS.index("norm")
_LEAST_GRAVITY = STANDARD_GRAVITY / 3
_PAIRS = ((0, 1), (1, 2), (2, 0))
_STATISTICS = (
    ("mean", "m/s²", TIME),
    ("standard deviation", "ln m/s²", TIME),
    ("mean crossing rate", "1/s", TIME),
    ("spectral energy", "ln (m/s²)²", FREQUENCY),
    *((f"energy in {low:g}-{high:g} Hz", "ln (m/s²)²", FREQUENCY) for low, high in BANDS),
    *((f"LPC coefficient {k + 1}", "1", LPC) for k in range(ORDER)),
    ("LPC error", "ln (m/s²)²", LPC),
)


@dataclass(frozen=True)
class Acceleration:
    """Each window is read from the first of the stream `kinds` that covers it.

    `top` is the highest frequency used, in Hz. LPC sees the signal at twice that rate.
    """

    ID: ClassVar[str] = "han-acceleration/1"

    kinds: tuple[str, ...]
    top: float

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        kind = self.kinds[0]
        singles = (
            Feature(f"acceleration {signal}: {name}", unit, kind, signal in _AXES)
            for signal in _SIGNALS
            for name, unit, _ in _STATISTICS
        )
        names = (f"acceleration {_AXES[i]}: correlation with {_AXES[j]}" for i, j in _PAIRS)
        return (*singles, *(Feature(name, "1", kind, True) for name in names))

    @property
    def groups(self) -> tuple[str, ...]:
        """Which of GROUPS each column is in."""
        return tuple(group for *_, group in _STATISTICS) * len(_SIGNALS) + (TIME,) * len(_PAIRS)

    def compute(self, session: Session, windows: Windows) -> Array:
        sensor = self._read(session, windows)
        result = np.full((len(windows), len(self.columns)), np.nan)
        if len(rows := np.flatnonzero(~np.isnan(sensor.rates))):
            signals = _signals(sensor.values[rows])
            scores = standardised(signals[:, :3], FLOOR)
            pairs = [np.vecdot(scores[:, i], scores[:, j]) / scores.shape[-1] for i, j in _PAIRS]
            singles = describe(signals, sensor.rates[rows], self.top)
            # Without gravity, an axis's mean says nothing of how the phone lies.
            singles[np.isnan(signals[:, _NORM, 0]), :_NORM, 0] = np.nan
            result[rows] = np.column_stack([singles.reshape(len(rows), -1), *pairs])
        return result

    def _read(self, session: Session, windows: Windows) -> Resampled:
        """An axis that the stream lacks is NaN."""
        result = resample(None, _AXES, windows)
        for stream in map(session.stream_of_kind, self.kinds):
            axes = [index for index, axis in enumerate(_AXES) if stream and stream.channel(axis)]
            if axes and len(rows := np.flatnonzero(np.isnan(result.rates))):
                own = resample(stream, [_AXES[index] for index in axes], windows)
                result.values[rows[:, None], axes] = own.values[rows]
                result.rates[rows] = own.rates[rows]
        return result


def _signals(axes: Array) -> Array:
    """_SIGNALS, shape (windows, 7, samples). Those that need gravity are NaN without it."""
    vectors = np.nan_to_num(axes)
    mean = vectors.mean(axis=-1, keepdims=True)
    centred = vectors - mean
    squared = (vectors * vectors).sum(axis=1)
    vertical = (vectors * mean_direction(vectors)).sum(axis=1)
    horizontal = np.sqrt(np.maximum(squared - vertical**2, 0.0))
    horizontal[np.isnan(axes[..., 0]).any(axis=1)] = np.nan
    main = np.linalg.eigh(np.vecdot(centred[:, :, None], centred[:, None]))[1][..., -1:]
    swing = np.sqrt((centred * centred).sum(axis=1))
    derived = [np.sqrt(squared), horizontal, swing, (centred * main).sum(axis=1)]
    signals = np.concatenate([axes, np.stack(derived, axis=1)], axis=1)
    signals[(mean * mean).sum(axis=(1, 2)) < _LEAST_GRAVITY**2, _NORM : _NORM + 2] = np.nan
    return signals


def describe(signals: Array, rates: Array, top: float) -> Array:
    """_STATISTICS for (windows, signals, samples) at RATE. What `rates` cannot measure is NaN.

    Energies are mean squares about the mean, so those of the bands add up to the variance.
    """
    count = signals.shape[-1]
    mean = signals.mean(axis=-1)
    centred = signals - mean[..., None]
    variance = (centred * centred).mean(axis=-1)
    crossings = np.count_nonzero(np.diff(centred > FLOOR), axis=-1) * RATE / count
    # Padded to twice the length or more, so that its inverse is the linear autocorrelation.
    size = 2 * round(RATE) * -(-count // round(RATE))
    spectrum = np.fft.rfft(centred, size)
    power = (spectrum.real**2 + spectrum.imag**2) / (count * size)
    both_sides = power * np.r_[1.0, np.full(size // 2 - 1, 2.0), 1.0]
    edges = [round(low * size / RATE) for low, _ in BANDS]
    bands = np.add.reduceat(both_sides, edges, axis=-1)
    kept = power[..., : round(top * size / RATE) + 1]
    lags = np.fft.irfft(kept, max(2 * kept.shape[-1] - 2, ORDER + 1), norm="forward")
    lags[..., 0] += FLOOR**2
    coefficients, error = linear_prediction(lags[..., : ORDER + 1])
    energies = np.concatenate([bands.sum(axis=-1, keepdims=True), bands], axis=-1) + FLOOR**2
    times = np.stack([mean, np.log(variance + FLOOR**2) / 2, crossings], axis=-1)
    values = np.concatenate([times, np.log(energies), coefficients, np.log(error[..., None])], -1)
    highest = [0.0] * 4 + [high for _, high in BANDS] + [top] * (ORDER + 1)
    measurable = rates[:, None, None] >= RATE_PER_HERTZ * np.array(highest)
    # The main direction's mean is 0 but for rounding, which must not pass for a feature.
    values[..., 0] = np.round(values[..., 0], 9)
    return np.where(measurable & ~np.isnan(mean[..., None]), values, np.nan)


def linear_prediction(lags: Array) -> tuple[Array, Array]:
    """The a for which x(n) ≈ Σ a_k·x(n − k), and the mean squared error that is left.

    By the Levinson-Durbin recursion on the autocorrelations r(0..order), along the last axis.
    """
    coefficients, error = lags[..., :0], lags[..., 0]
    for order in range(1, lags.shape[-1]):
        explained = (coefficients * lags[..., order - 1 : 0 : -1]).sum(axis=-1)
        reflection = ((lags[..., order] - explained) / error)[..., None]
        coefficients = coefficients - reflection * coefficients[..., ::-1]
        coefficients = np.concatenate([coefficients, reflection], axis=-1)
        error = error * (1 - reflection[..., 0] ** 2)
    return coefficients, error
