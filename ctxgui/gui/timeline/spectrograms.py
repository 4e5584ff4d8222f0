"""The spectrogram lane, of audio or of any motion signal."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.core.summary import StreamSummary
from ctxgui.features.spectrogram import spectrogram
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.timeline.frame import Frame, nice_ticks, number_text
from ctxgui.gui.timeline.heat import Heat, HeatLane
from ctxgui.gui.timeline.raster import in_gap


@dataclass(frozen=True)
class SpectrogramOptions:
    """Zero or empty leaves a choice to the stream: `window` is in s, `low` and `high` in Hz."""

    channel: str = ""
    window: float = 0.0
    low: float = 0.0
    high: float = 0.0
    logarithmic: bool = False
    decibels: float = 60.0


class SpectrogramLane(HeatLane):
    unit = "dB"

    def __init__(self, title: str, stream: Stream, summary: StreamSummary, jobs: Jobs) -> None:
        super().__init__(f"spectrogram {stream.name}", title, jobs)
        self.stream, self.rate = stream, summary.rate
        self.chosen = SpectrogramOptions()
        self.caption = "spectrogram, Hz"
        self._gaps = summary.gaps

    @property
    def size(self) -> int:
        """Samples in a window: by default about 32 ms of sound or 2.5 s of motion."""
        if self.chosen.window:
            return min(max(round(self.chosen.window * self.rate), 8), 8192)
        seconds = 0.032 if self.stream.kind == "audio" else 2.5
        return int(2 ** min(max(round(math.log2(seconds * self.rate)), 3), 11))

    def grow(self, newer: Self) -> None:
        self.stream, self.rate, self._gaps = newer.stream, newer.rate, newer._gaps
        super().grow(newer)

    def options(self) -> Hashable:
        return self.chosen

    def compute(self, frame: Frame, progress: Progress) -> Heat:
        chosen, size = self.chosen, min(self.size, len(self.stream))
        names = [channel.name for channel in self.stream.numeric_channels]
        names = [chosen.channel] if chosen.channel in names else names[:3]
        result = spectrogram(self.stream, names, frame.start, frame.end, size, progress)
        edges = self._frequency(1 - np.arange(frame.rows + 1) / frame.rows)
        times = frame.column_times()
        values = np.full((frame.rows, frame.columns), np.nan, dtype=np.float32)
        if len(result.times):
            # Each row shows the strongest of its frequencies, so that a thin line is never lost.
            bins = np.rint(edges[::-1] / result.frequencies[1]).astype(np.int64)
            bins = bins.clip(0, len(result.frequencies) - 1)
            rows = np.maximum.reduceat(result.power[:, : bins[-1] + 1], bins[:-1], axis=1)[:, ::-1]
            nearest = _nearest(result.times, times, self._gaps)
            covered = (nearest >= 0) & (times >= self.stream.start) & (times <= self.stream.end)
            values[:, covered] = rows[nearest[covered]].T
        known = values[:, ::4][np.isfinite(values[:, ::4])]
        high = 5 * math.ceil(float(np.percentile(known, 99.8)) / 5) if len(known) else 0
        low = high - chosen.decibels
        return Heat(frame, values, self.coloured(values, low, high), low, high, self._ticks(frame))

    def readout(self, time: float, y: float, frame: Frame) -> str:
        level = self.heat.value_at(time, y / frame.height) if self.heat else math.nan
        frequency = float(self._frequency(np.array(1 - y / frame.height)))
        return f"{self.title}: {frequency:,.1f} Hz" + (
            "" if math.isnan(level) else f"  {level:.0f} dB"
        )

    def _band(self) -> tuple[float, float]:
        high = min(self.chosen.high or math.inf, self.rate / 2)
        low = self.chosen.low if self.chosen.low < high else 0.0
        return (
            min(max(low, self.rate / self.size), high / 2) if self.chosen.logarithmic else low
        ), high

    def _frequency(self, share: Array) -> Array:
        """At that share of the height from the bottom."""
        low, high = self._band()
        return (
            low * (high / low) ** share if self.chosen.logarithmic else low + (high - low) * share
        )

    def _ticks(self, frame: Frame) -> tuple[tuple[float, str], ...]:
        low, high = self._band()
        if self.chosen.logarithmic:
            factors = (1, 3) if frame.height > 45 * math.log10(high / low) else (1,)
            values = [f * 10.0**power for power in range(-3, 6) for f in factors]
            values = [value for value in values if low <= value <= high]
            shares = [math.log(value / low) / math.log(high / low) for value in values]
        else:
            values = nice_ticks(low, high, max(frame.height // 24, 2))
            shares = [(value - low) / (high - low) for value in values]
        texts = (number_text(value, 1000) for value in values)
        return tuple(zip((1 - share for share in shares), texts, strict=True))


def _nearest(frames: Array, times: Array, gaps: Array) -> Array:
    """For each time, the nearest frame with no gap between the two, or -1."""
    after = frames.searchsorted(times)
    sides = np.clip([after - 1, after], 0, len(frames) - 1)
    joined = gaps[:, 0].searchsorted(frames[sides]) == gaps[:, 0].searchsorted(times)
    nearer = np.where(joined, np.abs(frames[sides] - times), np.inf).argmin(axis=0)
    return np.where(joined.any(axis=0) & ~in_gap(times, gaps), np.choose(nearer, sides), -1)
