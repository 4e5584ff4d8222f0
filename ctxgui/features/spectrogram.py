"""Spectrograms of a stretch of a stream, at a cost that does not grow with its length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

# Up to this many samples are read whole; past it, each frame is read on its own.
_READ_WHOLE = 1_000_000
_MOST_FRAMES = 1200
_MOST_SCATTERED_FRAMES = 600


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """`power` is (frames, frequencies) in dB of unit²/Hz; NaN for a frame that spans a gap."""

    times: Array
    frequencies: Array
    power: Array


def spectrogram(
    stream: Stream,
    channels: Sequence[str],
    start: float,
    end: float,
    size: int,
    progress: Progress = SILENT,
) -> Spectrogram:
    """Hann-windowed periodograms of `size` samples, mean removed, summed over the channels.

    The sum over x, y and z does not depend on how the phone is turned. Frames are spread evenly,
    so on a long stretch they sample it instead of covering it.
    """
    visible = stream.rows(start, end)
    last = len(stream) - size
    low, high = max(visible.start - size // 2 - 1, 0), min(visible.stop - size // 2, last)
    if stream.period <= 0 or visible.start == visible.stop or high < low:
        return Spectrogram(np.empty(0), np.empty(0), np.empty((0, 0)))
    count = _MOST_FRAMES if high - low <= _READ_WHOLE else _MOST_SCATTERED_FRAMES
    firsts = np.unique(np.linspace(low, high, count).round().astype(np.int64))
    times, values = _frames(stream, channels, firsts, size, progress)
    progress.update(0.9)
    rates = (size - 1) / np.maximum(times[:, -1] - times[:, 0], 1e-12)
    steps = np.diff(times, axis=1)
    whole = steps.max(axis=1) <= longest_step(stream)
    rate = float(np.median(rates[whole])) if whole.any() else 1 / stream.period
    if np.abs(steps[whole] * rate - 1).max(initial=0.0) > 0.05:
        values = _evenly_spaced(times, values, rate)
    taper = np.hanning(size + 1)[:-1]
    centred = values - values.mean(axis=-1, keepdims=True)
    power = (np.abs(np.fft.rfft(centred * taper)) ** 2).sum(axis=0) / (rate * np.sum(taper**2))
    power[:, 1 : (size + 1) // 2] *= 2
    decibels = np.where(whole[:, None], 10 * np.log10(np.maximum(power, 1e-20)), np.nan)
    return Spectrogram(times[:, size // 2], np.fft.rfftfreq(size, 1 / rate), decibels)


def _frames(
    stream: Stream, channels: Sequence[str], firsts: Array, size: int, progress: Progress
) -> tuple[Array, Array]:
    """Times (frames, size) and values (channels, frames, size)."""
    if firsts[-1] - firsts[0] <= _READ_WHOLE:
        rows = slice(int(firsts[0]), int(firsts[-1]) + size)
        index = (firsts - firsts[0])[:, None] + np.arange(size)
        return stream.times[rows][index], stream.matrix(channels, rows).T[:, index]
    times, values = np.empty((len(firsts), size)), np.empty((len(channels), len(firsts), size))
    for frame, first in enumerate(firsts.tolist()):
        progress.update(0.9 * frame / len(firsts))
        rows = slice(first, first + size)
        times[frame], values[:, frame] = stream.times[rows], stream.matrix(channels, rows).T
    return times, values


def _evenly_spaced(times: Array, values: Array, rate: float) -> Array:
    offsets = (np.arange(times.shape[1]) - (times.shape[1] - 1) / 2) / rate
    even = np.empty_like(values)
    for frame, own in enumerate(times):
        grid = (own[0] + own[-1]) / 2 + offsets
        even[:, frame] = [np.interp(grid, own, channel) for channel in values[:, frame]]
    return even
