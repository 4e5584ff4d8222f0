"""Spectrograms of a stretch of a stream, at a cost that does not grow with its length."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctxgui.core.columns import Array, Column
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

_MOST_FRAMES = 1200
# Frames that start at most this many samples apart are read in one piece.
_NEAR = 1024
# Samples transformed at a time, which bounds both memory and the wait for a cancel.
_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """The `power` (frames, frequencies) in dB of unit²/Hz, NaN for a frame that spans a gap."""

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
    last = len(stream) - size
    if stream.period <= 0 or last < 0 or end < stream.start or start > stream.end:
        return Spectrogram(np.empty(0), np.empty(0), np.empty((0, 0)))
    visible = stream.rows(start, end)
    low, high = visible.start - size // 2 - 1, visible.stop - size // 2
    # Frames at multiples of a round stride stay in place, so the picture does not shimmer in a pan.
    stride = math.ceil(2 ** (math.ceil(4 * math.log2((high - low) / _MOST_FRAMES)) / 4))
    firsts = np.unique(np.arange(low // stride * stride, high + stride, stride).clip(0, last))
    batches = np.array_split(firsts, min(math.ceil(len(firsts) * size / _BATCH), len(firsts)))
    stamps = [_pieces(stream.times, batch, size) for batch, _ in progress.each(batches)]
    lengths = np.concatenate([times[:, -1] - times[:, 0] for times in stamps])
    steps = np.concatenate([np.array([d.min(1), d.max(1)]).T for d in map(np.diff, stamps)])
    whole = (steps[:, 1] <= longest_step(stream)) & (lengths > 0)
    rate = (size - 1) / float(np.median(lengths[whole])) if whole.any() else 1 / stream.period
    uneven = np.abs(steps[whole] * rate - 1).max(initial=0.0) > 0.05
    if uneven and abs(stream.period * rate - 1) < 0.02:
        # Where samples are only dropped, the rest then lie on the grid and keep their treble.
        rate = 1 / stream.period
    columns = [channel.values for name in channels if (channel := stream.channel(name))]
    parts = []
    for (batch, _), times in zip(progress.each(batches), stamps, strict=True):
        values = np.array([_pieces(column, batch, size) for column in columns])
        if uneven:
            values = _evenly_spaced(times, values, rate)
        parts.append(_decibels(values, rate))
    power = np.concatenate(parts)
    power[~whole] = np.nan
    middles = np.concatenate([times[:, size // 2] for times in stamps])
    return Spectrogram(middles, np.fft.rfftfreq(size, 1 / rate), power)


def _pieces(column: Column, firsts: Array, size: int) -> Array:
    """Read `size` rows from each of the rising `firsts`, as (frames, size)."""
    first, last = int(firsts[0]), int(firsts[-1])
    if last - first <= _NEAR * len(firsts):
        return sliding_window_view(column[first : last + size], size)[firsts - first]
    if hasattr(column, "pieces"):
        return column.pieces(firsts, size)
    return np.array([column[row : row + size] for row in firsts.tolist()])


def _evenly_spaced(times: Array, values: Array, rate: float) -> Array:
    """Each frame interpolated at `rate` about its middle sample."""
    frames, size = times.shape
    own = times - times[:, size // 2, None]
    grid = np.clip((np.arange(size) - size // 2) / rate, own[:, :1], own[:, -1:])
    # Laid end to end, all frames are interpolated in one call.
    places = np.arange(frames)[:, None] * (np.ptp(own) + 1)
    own, grid = (own + places).ravel(), grid + places
    return np.array([np.interp(grid, own, channel.ravel()) for channel in values])


def _decibels(values: Array, rate: float) -> Array:
    """The summed spectra of (channels, frames, size) values."""
    size = values.shape[-1]
    taper = np.hanning(size + 1)[:-1]
    with np.errstate(invalid="ignore", over="ignore"):
        spectra = np.fft.rfft((values - values.mean(-1, np.float64, keepdims=True)) * taper)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0) / (rate * np.sum(taper**2))
        power[:, 1 : (size + 1) // 2] *= 2
        return 10 * np.log10(np.maximum(power, 1e-20, dtype=np.float32))
