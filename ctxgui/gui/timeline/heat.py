"""The lanes whose pictures are computed off the GUI thread: spectrograms and radio scans."""

from __future__ import annotations

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Self

import numpy as np
from pyqtgraph import colormap
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.stream import Stream
from ctxgui.core.summary import StreamSummary
from ctxgui.core.tier import GREY
from ctxgui.core.wording import counted, listed
from ctxgui.features.sighting_map import heard_at, sighting_channels, sighting_map
from ctxgui.features.spectrogram import spectrogram
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.painting import RIGHT, draw_text, font
from ctxgui.gui.timeline.lane import (
    MARGIN,
    Frame,
    Lane,
    as_image,
    draw_caption,
    draw_ticks,
    draw_title,
    nice_ticks,
    number_text,
)
from ctxgui.gui.timeline.raster import in_gap

_REST, _STANDS_IN = 0.06, 0.1
_BAR_WIDTH = 92
_not_painting = threading.Event()
_not_painting.set()


@contextmanager
def right_of_way() -> Iterator[None]:
    """Hold up the lanes' workers, which would take Python's lock at every call into numpy."""
    _not_painting.clear()
    try:
        yield
    finally:
        _not_painting.set()


@dataclass(frozen=True, eq=False)
class Heat:
    """A picture of `values` (rows from the top, columns), coloured from `low` to `high`.

    It covers `frame`. `ticks` are (fraction of the height from the top, text).
    """

    frame: Frame
    values: Array
    pixels: Array
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]

    def serves(self, frame: Frame) -> bool:
        """Whether the picture is of nearly this frame, but moved along."""
        shift = abs(frame.start - self.frame.start) / frame.span
        return 0 < shift < _STANDS_IN and math.isclose(frame.span, self.frame.span)

    def value_at(self, time: float, fraction: float) -> float:
        rows, columns = self.values.shape
        column = int((time - self.frame.start) / self.frame.span * columns)
        inside = 0 <= column < columns
        return float(self.values[min(int(fraction * rows), rows - 1), column]) if inside else np.nan


class HeatLane(Lane, ABC):
    """A lane whose picture a job computes. Meanwhile, the last one is stretched to the view."""

    caption, unit, colours, first_colour = "", "", "magma", 0.0

    def __init__(self, key: str, title: str, jobs: Jobs) -> None:
        super().__init__(key, title)
        self.heat: Heat | None = None
        self._worker = Newest(jobs)
        self._asked: Hashable = None
        self._fault = ""
        self._table = colour_table(self.colours, self.first_colour)

    @abstractmethod
    def compute(self, frame: Frame, progress: Progress) -> Heat:
        """Compute the picture of a frame. It runs off the GUI thread."""

    def options(self) -> Hashable:
        """Whatever `compute` depends on besides the frame."""
        return None

    def coloured(self, values: Array, low: float, high: float) -> Array:
        """Pixels for the values, clear where they are NaN."""
        levels = np.clip(np.nan_to_num((values - low) * (255 / (high - low))), 0, 255)
        return np.ascontiguousarray(
            np.where(np.isnan(values), np.uint32(0), self._table[levels.astype(np.uint8)])
        )

    def state(self) -> Hashable:
        return self.heat, self.options(), self._fault

    def paint(self, painter: QPainter, frame: Frame) -> None:
        if (wanted := (frame, self.options(), self.growth)) != self._asked:
            self._asked = wanted
            # Letting the running job finish keeps pictures coming during a long drag.
            self._worker.request(
                "", partial(self._work, frame), self._show, self._fail, interrupt=False
            )
        if self._fault:
            draw_text(painter, frame.rect.adjusted(8, 0, -8, 0), self._fault, theme.current().bad)
        elif heat := self.heat:
            start, end = max(heat.frame.start, frame.start), min(heat.frame.end, frame.end)
            if start < end:
                rows, columns = heat.pixels.shape
                left, right = (heat.frame.x(t) / heat.frame.width * columns for t in (start, end))
                source = QRectF(left, 0, right - left, rows)
                painter.drawImage(frame.box(start, end), as_image(heat.pixels), source)

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height)
        if frame.height <= 36:
            return
        draw_caption(painter, self.caption)
        if (heat := self.heat) is None:
            return
        draw_ticks(
            painter,
            [(fraction * frame.height, text) for fraction, text in heat.ticks],
            frame.height,
        )
        painter.drawImage(QRectF(MARGIN, 39, _BAR_WIDTH, 6), as_image(self._table[None, :]))
        painter.setFont(font(0.75))
        box, muted = QRectF(MARGIN, 46, _BAR_WIDTH, 13), theme.current().muted
        draw_text(painter, box, number_text(round(heat.low)), muted)
        draw_text(painter, box, f"{number_text(round(heat.high))} {self.unit}", muted, RIGHT)

    def close(self) -> None:
        super().close()
        self._worker.cancel()

    def _work(self, frame: Frame, progress: Progress) -> Heat:
        asked = self._asked
        if (heat := self.heat) and heat.serves(frame):
            # In a drag the last picture will do until the view rests, and frames get the processor.
            time.sleep(_REST)
            if self._asked is not asked:
                return heat
        patient = replace(progress, on_update=lambda progress, text: _wait_for_painting())
        patient.update(0.0)
        return self.compute(frame, patient)

    def _show(self, heat: Heat) -> None:
        self.heat, self._fault = heat, ""
        self.redraw()

    def _fail(self, error: Exception) -> None:
        self._fault = str(error)
        self.redraw()


def _wait_for_painting() -> None:
    _not_painting.wait()


@cache
def colour_table(name: str, first: float = 0.0) -> Array:
    """The 256 colours of a colour map, from the fraction `first` of it to its end."""
    entries = colormap.get(name).getLookupTable(first, 1.0, 256, alpha=False).tolist()
    return np.array([QColor(*entry).rgba() for entry in entries], dtype=np.uint32)


@dataclass(frozen=True)
class SpectrogramOptions:
    """A spectrogram's options, in seconds and Hz. Zero or empty leaves one to the stream."""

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
        """The samples in a window, by default about 32 ms of sound or 2.5 s of motion."""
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

    def _frequency(self, fraction: Array) -> Array:
        """The frequency at that fraction of the height from the bottom."""
        low, high = self._band()
        return (
            low * (high / low) ** fraction
            if self.chosen.logarithmic
            else low + (high - low) * fraction
        )

    def _ticks(self, frame: Frame) -> tuple[tuple[float, str], ...]:
        low, high = self._band()
        if self.chosen.logarithmic:
            factors = (1, 3) if frame.height > 45 * math.log10(high / low) else (1,)
            values = [f * 10.0**power for power in range(-3, 6) for f in factors]
            values = [value for value in values if low <= value <= high]
            fractions = [math.log(value / low) / math.log(high / low) for value in values]
        else:
            values = nice_ticks(low, high, max(frame.height // 24, 2))
            fractions = [(value - low) / (high - low) for value in values]
        texts = (number_text(value, 1000) for value in values)
        return tuple(zip((1 - fraction for fraction in fractions), texts, strict=True))


def _nearest(frames: Array, times: Array, gaps: Array) -> Array:
    """For each time, the nearest frame with no gap between the two, or -1."""
    after = frames.searchsorted(times)
    sides = np.clip([after - 1, after], 0, len(frames) - 1)
    joined = gaps[:, 0].searchsorted(frames[sides]) == gaps[:, 0].searchsorted(times)
    nearer = np.where(joined, np.abs(frames[sides] - times), np.inf).argmin(axis=0)
    return np.where(joined.any(axis=0) & ~in_gap(times, gaps), np.choose(nearer, sides), -1)


# Per kind, what is heard and the strengths at the ends of the colour bar.
_KINDS = {
    "satellites": ("satellite", 10.0, 50.0),
    "wifi": ("network", -95.0, -35.0),
    "bluetooth": ("device", -95.0, -35.0),
    "cell": ("cell", -120.0, -50.0),
}
_HEADROOM = 1.08
_LOWEST_AXIS = 3
_UNKNOWN_STRENGTH = QColor(GREY).rgba()


class SightingLane(HeatLane):
    """A lane that stacks what each scan heard, strongest lowest and coloured by strength."""

    # The darkest of these colours would vanish on the dark theme.
    colours, first_colour, height = "viridis", 0.14, 72

    def __init__(self, stream: Stream, jobs: Jobs) -> None:
        super().__init__(f"sightings {stream.name}", stream.name, jobs)
        self.stream = stream
        self._noun, self._low, self._high = _KINDS[stream.kind]
        self._identity, self._strength = sighting_channels(stream)
        self.caption = f"{self._noun}s heard"
        self.unit = self._strength.unit if self._strength else ""

    def grow(self, newer: Self) -> None:
        self.stream = newer.stream
        super().grow(newer)

    def compute(self, frame: Frame, progress: Progress) -> Heat:
        heard = sighting_map(self.stream, frame.start, frame.end, frame.columns, progress)
        top = max(len(heard.strength), _LOWEST_AXIS) * _HEADROOM
        # The lowest row of the picture is the lane's border.
        rank = (np.arange(frame.rows)[::-1] - frame.ratio).clip(0) * top // frame.rows
        rank = rank.astype(np.int64).clip(max=len(heard.strength))
        values = np.vstack([heard.strength, np.full(frame.columns, np.nan)])[rank]
        pixels = self.coloured(values, self._low, self._high)
        pixels[np.isnan(values) & (rank[:, None] < heard.counts)] = _UNKNOWN_STRENGTH
        counts = [n for n in nice_ticks(0, top, max(frame.height // 20, 2)) if n == round(n)]
        ticks = tuple((1 - n / top, number_text(n)) for n in counts)
        return Heat(frame, values, pixels, self._low, self._high, ticks)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        if (scan := heard_at(self.stream, time)) is None:
            return f"{self.title}: nothing heard"
        names = [""] * len(scan)
        for channel in filter(None, (self._identity, self.stream.channel("ssid"))):
            if known := scan.channel(channel.name):
                names = [new or old for new, old in zip(known.read(), names, strict=True)]
        strengths = scan.matrix([self._strength.name if self._strength else ""])[:, 0]
        parts = (
            f"{name or 'unnamed'}{'' if np.isnan(value) else f' {value:.0f} {self.unit}'}"
            for name, value in zip(names, strengths, strict=True)
        )
        return f"{self.title}: {counted(len(scan), self._noun)}: {listed(parts, 3)}"
