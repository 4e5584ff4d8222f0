"""The loudness, timbre and unsteadiness of sound, from mel bands of short frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.features.table import Feature
from ctxgui.features.windowed import EDGE, Windows, unknown

FRAME_RATE = 25
BANDS = 32
CEPSTRA = 13

_FRAME_SECONDS = 0.032
_LOWEST_HZ = 30.0
_SILENCE = 1e-14
_GROUPS = 8

# Frames (frames, size) and their rate in; power densities out.
Density = Callable[[Array, float], Array]


@lru_cache(maxsize=8)
def mel_filters(rate: float, size: int, top: float) -> Array:
    """Triangles of unit sum, shape (bins, BANDS), evenly spaced in mel = 2595 lg(1 + f / 700)."""
    edges = np.geomspace(700 + _LOWEST_HZ, 700 + top, BANDS + 2) - 700
    bins = np.fft.rfftfreq(size, 1 / rate)
    triangles = [np.interp(bins, edges[b : b + 3], [0, 1, 0]) + 1e-12 for b in range(BANDS)]
    return np.column_stack([triangle / triangle.sum() for triangle in triangles])


def cepstra(bands: Array, count: int) -> Array:
    """The first `count` terms of the orthonormal DCT-II of each frame's (frames, BANDS) levels."""
    basis = np.cos(np.outer(np.arange(count), np.arange(BANDS) + 0.5) * math.pi / BANDS)
    basis[0] /= math.sqrt(2)
    return np.vecdot(bands[:, None, :], basis * math.sqrt(2 / BANDS))


def frame_ranges(windows: Windows) -> tuple[Array, int]:
    """Each window's first frame on the grid from time zero, and the frames in a window."""
    firsts = np.ceil(windows.starts * FRAME_RATE - EDGE).astype(np.int64)
    return firsts, math.floor(windows.length * FRAME_RATE + EDGE)


def power_density(samples: Array, taper: Array, rate: float) -> Array:
    """The power density of each of the frames (frames, size), in the bins of a real DFT."""
    spectrum = np.fft.rfft(samples * taper)
    return (spectrum.real**2 + spectrum.imag**2) / (rate * (taper**2).sum())


def _hann_density(samples: Array, rate: float) -> Array:
    centred = samples - samples.mean(axis=1, keepdims=True)
    return power_density(centred, np.hanning(samples.shape[1]), rate)


def band_levels(
    stream: Stream, frames: range, top: float, density: Density = _hann_density
) -> Array:
    """The power density in dB, shape (frames, BANDS). A frame that is not all there is NaN."""
    levels = np.full((len(frames), BANDS), np.nan)
    # A frame at a time where times are uneven, so that later samples cannot change its rate.
    step = len(frames) if isinstance(stream.times, RegularTimes) else 1
    for first in range(0, len(frames), step):
        starts = np.asarray(frames[first : first + step]) / FRAME_RATE - EDGE
        rows = stream.rows(starts[0], starts[-1] + 1 / FRAME_RATE)
        times = stream.times[rows]
        if len(times) < 16 or times[-1] == times[0]:
            continue
        regular = stream.times if isinstance(stream.times, RegularTimes) else None
        rate = regular.rate if regular else round((len(times) - 1) / (times[-1] - times[0]))
        size = round(_FRAME_SECONDS * rate)
        offsets = times.searchsorted(starts)
        whole = np.flatnonzero(times.searchsorted(starts + 1 / FRAME_RATE) - offsets >= size)
        if len(whole) and rate >= 1.8 * top:
            samples = sliding_window_view(stream.channels[0].values[rows], size)[offsets[whole]]
            # One product per frame: a single large product would round differently with its size.
            power = density(samples, rate)[:, None, :] @ mel_filters(rate, size, top)
            levels[first + whole] = 10 * np.log10(power[:, 0] + _SILENCE)
    return levels


@dataclass(frozen=True)
class Audio:
    """The features of sound up to `top` Hz. Sound recorded without that frequency is unknown."""

    ID: ClassVar[str] = "audio/1"

    top: float

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        units = {f"mean of MFCC {k}": "dB" for k in range(CEPSTRA)}
        units |= {f"deviation of MFCC {k}": "ln dB" for k in range(CEPSTRA)}
        for name, unit in (("deviation", "ln dB"), ("flux", "ln dB"), ("skew", "1")):
            units |= {f"{name} of band {g + 1} of {_GROUPS}": unit for g in range(_GROUPS)}
        return tuple(Feature(f"audio: {name}", unit, "audio") for name, unit in units.items())

    def compute(self, session: Session, windows: Windows) -> Array:
        stream = session.stream_of_kind("audio")
        if stream is None:
            return unknown(self, windows)
        firsts, count = frame_ranges(windows)
        bands = band_levels(stream, range(firsts[0], firsts[-1] + count), self.top)
        groups = bands.reshape(len(bands), _GROUPS, -1).mean(axis=-1)
        tracks = np.column_stack([cepstra(bands, CEPSTRA), groups])
        framed = np.ascontiguousarray(sliding_window_view(tracks, count, 0)[firsts - firsts[0]])
        mean = framed.mean(axis=-1)
        centred = framed - mean[..., None]
        deviation = np.sqrt((centred * centred).mean(axis=-1)) + 0.1
        loudness = centred[:, CEPSTRA:]
        flux = np.abs(np.diff(loudness, axis=-1)).mean(axis=-1) + 0.1
        skew = (loudness * loudness * loudness).mean(axis=-1) / deviation[:, CEPSTRA:] ** 3
        return np.column_stack(
            [mean[:, :CEPSTRA], np.log(deviation), np.log(flux), np.arcsinh(skew)]
        )
