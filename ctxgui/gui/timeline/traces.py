"""A lane of a stream's channels that share a unit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from pyqtgraph import arrayToQPath
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from ctxgui.core.columns import Array, locate
from ctxgui.core.envelope import Bins
from ctxgui.core.summary import StreamSummary, longest_step
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.timeline import raster
from ctxgui.gui.timeline.lane import (
    GUTTER,
    MARGIN,
    TICKS_WIDTH,
    Frame,
    Lane,
    draw_caption,
    draw_indexed,
    draw_ticks,
    draw_title,
    nice_step,
    nice_ticks,
    number_text,
)
from ctxgui.store.pyramid import Pyramid

MOST_CHANNELS = 6
_PADDING = 0.04
_LARGEST = 1e300
# With more points than this to a sample, lines are smoothed; with more still, samples get dots.
_SMOOTH_FROM, _DOTS_FROM = 3, 12
_HAIRLINES = (QPointF(0, 0), QPointF(0.8, 0), QPointF(0, 0.8))


class TraceLane(Lane):
    """A lane of traces, whose scale follows the visible range unless `locked` holds one."""

    tinted = True

    def __init__(
        self, title: str, pyramid: Pyramid, summary: StreamSummary, picked: Sequence[int]
    ) -> None:
        """Show the stream's numeric channels whose indices are `picked`."""
        self.stream = pyramid.stream
        self.channels = [self.stream.numeric_channels[index] for index in picked]
        super().__init__(f"trace {self.stream.name} {self.channels[0].name}", title)
        self.locked: tuple[float, float] | None = None
        self.scale = (-1.0, 1.0)
        self._ticks: list[tuple[float, str]] = []
        self._pyramid, self._summary, self._picked = pyramid, summary, list(picked)

    def grow(self, newer: Self) -> None:
        self.stream, self.channels = newer.stream, newer.channels
        self._pyramid, self._summary, self._picked = newer._pyramid, newer._summary, newer._picked
        super().grow(newer)

    def state(self) -> Hashable:
        return self.locked

    def gutter_state(self) -> Hashable:
        return self.locked, tuple(self._ticks)

    def paint(self, painter: QPainter, frame: Frame) -> None:
        bins = self._bins(frame)
        low, high = raster.envelope(bins, self._summary.gaps, frame)
        fitted = _fitted(low, high)
        self.scale = self.locked or fitted or self.scale
        self._ticks = self._ticks_for(frame) if fitted or self.locked else []
        grid = QColor(theme.current().grid)
        for y, _ in self._ticks:
            painter.fillRect(0, int(y), frame.width, 1, grid)
        if bins.low is bins.high and 0 < len(bins) * _SMOOTH_FROM < frame.width:
            self._stroke(painter, frame, bins)
            return
        top, bottom = self._y(high, frame.rows), self._y(low, frame.rows)
        image = raster.fill_columns(top, bottom, frame.rows, round(frame.ratio))
        draw_indexed(painter, frame.rect, image, raster.blended(self._colours()))

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height)
        if frame.height <= 36:
            return
        rate = self._summary.rate
        about = [
            self.channels[0].unit,
            f"{rate:,.{0 if rate > 9.5 else 1}f} Hz" if rate >= 0.05 else "",
        ]
        draw_caption(painter, ", ".join(filter(None, [*about, "locked" if self.locked else ""])))
        draw_ticks(painter, self._ticks, frame.height)
        if len(self.channels) > 1:
            self._draw_legend(painter)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        after = locate(self.stream.times, time)
        first = max(after - 1, 0)
        distances = np.abs(self.stream.times[first : after + 1] - time)
        if distances.min() > longest_step(self.stream):
            return f"{self.title}: no samples"
        row = first + int(distances.argmin())
        values = (f"{c.name} {c.values[row : row + 1][0]:.6g}" for c in self.channels)
        return f"{self.title}: {'  '.join(values)} {self.channels[0].unit}"

    def silhouette(self, frame: Frame) -> Array:
        """The first channel as a (rows, columns) image of 0 and 1, on a scale of its own."""
        low, high = (
            part[:1] for part in raster.envelope(self._bins(frame), self._summary.gaps, frame)
        )
        least, most = _fitted(low, high) or self.scale
        top, bottom = ((most - part) * (frame.rows / (most - least)) for part in (high, low))
        return raster.fill_columns(top, bottom, frame.rows)

    def _bins(self, frame: Frame) -> Bins:
        return self._pyramid.bins(frame.start, frame.end, frame.span / frame.columns, self._picked)

    def _stroke(self, painter: QPainter, frame: Frame, bins: Bins) -> None:
        x = frame.x(bins.times)
        y = self._y(bins.low.astype(np.float64), frame.height).clip(-1e4, 1e4)
        known = np.isfinite(y)
        # Whether a line arrives at each sample; one more column tells whether it leaves.
        joined = np.zeros((len(y), len(x) + 1), dtype=bool)
        broken = raster.in_gap((bins.times[1:] + bins.times[:-1]) / 2, self._summary.gaps)
        joined[:, 1:-1] = known[:, 1:] & known[:, :-1] & ~broken
        # A sample that no line reaches would otherwise be invisible.
        alone = known & ~joined[:, 1:] & ~joined[:, :-1]
        dotted = known if len(bins) * _DOTS_FROM < frame.width else alone
        y[~known] = 0.0
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for index, colour in enumerate(map(QColor, self._colours())):
            # Qt strokes a pen wider than a device pixel a hundred times slower than hairlines.
            painter.setPen(QPen(colour, 0))
            path = arrayToQPath(x, y[index], joined[index, 1:], finiteCheck=False)
            for shift in _HAIRLINES[: 3 if frame.ratio >= 1.5 else 1]:
                painter.drawPath(path.translated(shift / frame.ratio))
            dots = np.column_stack([x, y[index]])[dotted[index]] - 1.5
            for left, top in dots.tolist():
                painter.fillRect(QRectF(left, top, 3, 3), colour)

    def _draw_legend(self, painter: QPainter) -> None:
        painter.setFont(font(0.85))
        x, y, right = MARGIN, 36, GUTTER - TICKS_WIDTH + 6
        for channel, colour in zip(self.channels, self._colours(), strict=True):
            width = 13 + painter.fontMetrics().horizontalAdvance(channel.name) + 6
            if x > MARGIN and x + width > right:
                x, y = MARGIN, y + 13
            painter.fillRect(QRectF(x, y + 6, 10, 3), QColor(colour))
            draw_text(
                painter, QRectF(x + 13, y, right - x - 13, 14), channel.name, theme.current().muted
            )
            x += width

    def _colours(self) -> tuple[str, ...]:
        return theme.current().traces[: len(self.channels)]

    def _y(self, values: Any, height: float) -> Any:
        low, high = self.scale
        return (high - values) * (height / (high - low))

    def _ticks_for(self, frame: Frame) -> list[tuple[float, str]]:
        values = nice_ticks(*self.scale, max(frame.height // 20, 2))
        return [(self._y(value, frame.height), number_text(value)) for value in values]


def _fitted(low: Array, high: Array) -> tuple[float, float] | None:
    least, most = float(np.fmin.reduce(low, None)), float(np.fmax.reduce(high, None))
    if not -_LARGEST < least <= most < _LARGEST:
        values = np.array([low, high])
        if not len(values := values[np.isfinite(values)].clip(-_LARGEST, _LARGEST)):
            return None
        least, most = float(values.min()), float(values.max())
    padding = (
        max((most - least) * _PADDING, abs(most) * 1e-6, 1 / _LARGEST)
        if most > least
        else max(abs(most) * 1e-3, 1.0)
    )
    # Round limits keep the axis still while the view pans.
    step = nice_step((most - least + 2 * padding) / 30)
    return math.floor((least - padding) / step) * step, math.ceil((most + padding) / step) * step
