"""Windows of a fast stream at one common rate, each made from its own samples alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.stream import Stream
from ctxgui.features.family import EDGE, Windows

RATE = 50.0

_FEWEST_SAMPLES = 3
_JITTER = 0.25


@dataclass(frozen=True, eq=False)
class Resampled:
    """`values` is (windows, channels, samples) at the common rate; `rates` are as recorded, in Hz.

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
