"""Fast streams: their windows at one common rate, and those windows' shape, spectrum and rhythm.

Spreads and fractions are logarithms, which brings the classes close to Gaussian. Each window is
made from its own samples and every sum runs along the last axis, so a window's result does not
depend on the windows computed with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows

RATE = 50.0

_FEWEST_SAMPLES = 3
_JITTER = 0.25


@dataclass(frozen=True, eq=False)
class Resampled:
    """Windows at the common rate: `values` (windows, channels, samples) and recorded `rates` in Hz.

    Both are NaN for a window that the stream does not cover.
    """

    values: Array
    rates: Array

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.rates).all())


def resample(
    stream: Stream | None, channels: Sequence[str], windows: Windows, common: float = RATE
) -> Resampled:
    count = round(windows.length * common)
    result = Resampled(
        np.full((len(windows), len(channels), count), np.nan), np.full(len(windows), np.nan)
    )
    if stream is None:
        return result
    starts, ends = windows.starts - EDGE, windows.ends - EDGE
    rows = stream.rows(starts[0], ends[-1])
    times, values = stream.times[rows], stream.matrix(channels, rows)
    known = np.isfinite(values).all(axis=1)
    times, values = times[known], np.ascontiguousarray(values[known].T)
    firsts, lasts = times.searchsorted(starts), times.searchsorted(ends)
    for index in np.flatnonzero(lasts - firsts >= _FEWEST_SAMPLES):
        own = slice(firsts[index], lasts[index])
        if rate := _unbroken_rate(times[own], starts[index], ends[index]):
            result.rates[index] = rate
            result.values[index] = _at_common_rate(times[own], values[:, own], rate, common, count)
    return result


def _unbroken_rate(times: Array, start: float, end: float) -> float:
    """The mean rate of a window's samples, or 0 where it has a gap, inside or at an edge."""
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step <= 0 or max(times[0] - start, end - times[-1]) > max(_JITTER, 1.5 * step):
        return 0.0
    steps = times[1:] - times[:-1]
    longest = steps.max()
    if longest > _JITTER and longest > 5 * np.median(steps):
        return 0.0
    return float(1 / step)


def _at_common_rate(times: Array, values: Array, rate: float, common: float, count: int) -> Array:
    """Interpolate at the recorded rate, then cut or pad the spectrum, which does not alias."""
    recorded = count if abs(rate / common - 1) < 0.1 else max(round(count * rate / common), 2)
    grid = times[0] + np.arange(recorded) * (count / common / recorded)
    even = np.array([np.interp(grid, times, channel) for channel in values])
    if recorded == count:
        return even
    # Without its trend the window joins up end to end, so the transform does not ring.
    slope = (even[:, -1:] - even[:, :1]) / (recorded - 1)
    spectrum = np.fft.rfft(even - slope * np.arange(recorded), norm="forward")
    trend = slope * (np.arange(count) * (recorded / count))
    return np.fft.irfft(spectrum, count, norm="forward") + trend


BANDS = tuple(pairwise((0.0, 0.7, 1.3, 2.2, 3.2, 4.5, 6.5, 9.5, 14.0, 25.0)))
# A band is measured when the recorded rate is this many times its upper edge.
RATE_PER_HERTZ = 1.6
# The lags of a step or a stride, in samples.
STRIDE_LAGS = slice(round(0.3 * RATE), round(1.6 * RATE) + 1)

# Name, unit (with the signal's in the braces), and the lowest rate in Hz that can measure it.
_STATISTICS = (
    ("mean", "{}", 0.0),
    ("deviation", "ln {}", 0.0),
    ("range", "ln {}", 0.0),
    ("skew", "1", 8.0),
    ("kurtosis", "ln 1", 8.0),
    ("10th percentile", "deviations", 8.0),
    ("median", "deviations", 8.0),
    ("90th percentile", "deviations", 8.0),
    ("deviation of steps", "ln {}", 35.0),
    ("skew of steps", "1", 35.0),
    ("kurtosis of steps", "ln 1", 35.0),
    *((f"share of {low:g}-{high:g} Hz", "ln 1", RATE_PER_HERTZ * high) for low, high in BANDS),
    ("spectral entropy", "nat", 18.0),
    ("autocorrelation peak", "1", 8.0),
)
_LOWEST_RATES = np.array([rate for _, _, rate in _STATISTICS])


def signal_columns(
    sensor: str, signal: str, unit: str, *, oriented: bool = False
) -> tuple[Feature, ...]:
    return tuple(
        Feature(f"{signal}: {name}", pattern.format(unit or "1"), sensor, oriented)
        for name, pattern, _ in _STATISTICS
    )


def describe(signals: Array, rates: Array, floor: float) -> Array:
    """Compute the columns of `signal_columns` for each signal of (windows, signals, samples).

    `floor` is a deviation below the sensor's noise, which keeps a constant signal finite. What
    a window's recorded rate is too low to measure is NaN.
    """
    count = signals.shape[-1]
    mean = signals.mean(axis=-1)
    centred = signals - mean[..., None]
    deviation, skew, kurtosis = _moments(centred, floor)
    ordered = np.sort(centred, axis=-1)
    steps = np.diff(centred, axis=-1)
    step_deviation, step_skew, step_kurtosis = _moments(steps, floor)
    power = power_spectrum(centred, floor)
    fractions = power / power.sum(axis=-1, keepdims=True)
    columns = [
        mean,
        np.log(deviation),
        np.log(ordered[..., -1] - ordered[..., 0] + floor),
        skew,
        kurtosis,
        *(ordered[..., round(quantile * (count - 1))] / deviation for quantile in (0.1, 0.5, 0.9)),
        np.log(step_deviation),
        step_skew,
        step_kurtosis,
        *np.moveaxis(np.log(band_sums(fractions) + 1e-5), -1, 0),
        -np.vecdot(fractions, np.log(fractions)),
        lagged_products(centred)[..., STRIDE_LAGS].max(axis=-1) / (count * deviation**2),
    ]
    measurable = rates[:, None, None] >= _LOWEST_RATES
    return np.where(measurable, np.stack(columns, axis=-1), np.nan).reshape(len(signals), -1)


def standardised(signals: Array, floor: float) -> Array:
    """The signals at zero mean and unit deviation, so that a mean product is a correlation."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    return centred / np.sqrt((centred * centred).mean(axis=-1, keepdims=True) + floor**2)


def _moments(centred: Array, floor: float) -> tuple[Array, Array, Array]:
    """The deviation, the skew (with its tails drawn in by arsinh) and the log kurtosis."""
    count = centred.shape[-1]
    squares = centred * centred
    variance = squares.mean(axis=-1) + floor**2
    deviation = np.sqrt(variance)
    skew = np.vecdot(squares, centred) / (count * variance * deviation)
    kurtosis = np.vecdot(squares, squares) / (count * variance**2)
    return deviation, np.arcsinh(skew), np.log(np.maximum(kurtosis, 1.0))


def power_spectrum(centred: Array, floor: float) -> Array:
    """Hann-tapered power in bins of 0.25 Hz, or finer for a window of over 4 s."""
    count = centred.shape[-1]
    return _power(centred * np.hanning(count), max(count + count % 2, round(4 * RATE))) + floor**2


def band_sums(power: Array) -> Array:
    frequencies = np.linspace(0, RATE / 2, power.shape[-1])
    return np.add.reduceat(power, frequencies.searchsorted([low for low, _ in BANDS]), axis=-1)


def lagged_products(centred: Array) -> Array:
    """Σ_t x(t)·x(t + lag), for the lags from 0 to the end of STRIDE_LAGS."""
    size = 32 * -(-(centred.shape[-1] + STRIDE_LAGS.stop) // 32)
    return np.fft.irfft(_power(centred, size), size)[..., : STRIDE_LAGS.stop]


def _power(signals: Array, size: int) -> Array:
    spectrum = np.fft.rfft(signals, size)
    return spectrum.real**2 + spectrum.imag**2
