"""A lane of a stream's channels that share a unit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from pyqtgraph import arrayToQPath
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from ctxgui.core.columns import Array, locate
from ctxgui.core.envelope import Bins
from ctxgui.core.summary import StreamSummary, longest_step
from ctxgui.gui import theme
from ctxgui.gui.timeline import raster
from ctxgui.gui.timeline.frame import GUTTER, Frame, draw_indexed, font, nice_ticks, number_text
from ctxgui.gui.timeline.lane import (
    MARGIN,
    TICKS_WIDTH,
    Lane,
    draw_caption,
    draw_text,
    draw_ticks,
    draw_title,
)
from ctxgui.store.pyramid import Pyramid

MOST_CHANNELS = 6
_PADDING = 0.08
# With more points than this to a sample, lines are smoothed; with more still, samples get dots.
_SMOOTH_FROM, _DOTS_FROM = 3, 12


class TraceLane(Lane):
    """Its scale follows the visible range unless `locked` holds one."""

    def __init__(
        self, title: str, pyramid: Pyramid, summary: StreamSummary, picked: Sequence[int]
    ) -> None:
        """`picked` index the stream's numeric channels."""
        self.stream = pyramid.stream
        self.channels = [self.stream.numeric_channels[index] for index in picked]
        super().__init__(f"trace {self.stream.name} {self.channels[0].name}", title)
        self.locked: tuple[float, float] | None = None
        self.scale = (-1.0, 1.0)
        self._pyramid, self._summary, self._picked = pyramid, summary, list(picked)

    def state(self) -> Hashable:
        return self.locked

    def paint(self, painter: QPainter, frame: Frame) -> None:
        bins = self._bins(frame)
        low, high = raster.envelope(bins, self._summary.gaps, frame)
        self.scale = self.locked or _fitted(low, high) or self.scale
        painter.setPen(QColor(theme.current().grid))
        for y, _ in self._ticks(frame):
            painter.drawLine(0, int(y), frame.width, int(y))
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
        draw_ticks(painter, self._ticks(frame), frame.height)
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
        bins = self._pyramid.bins(frame.start, frame.end, frame.span / frame.columns)
        low = bins.low[self._picked]
        return Bins(bins.times, low, low if bins.low is bins.high else bins.high[self._picked])

    def _stroke(self, painter: QPainter, frame: Frame, bins: Bins) -> None:
        x = frame.x(bins.times)
        unbroken = np.append(
            ~raster.in_gap((bins.times[1:] + bins.times[:-1]) / 2, self._summary.gaps), False
        )
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for values, colour in zip(bins.low, self._colours(), strict=True):
            y = np.clip(self._y(values.astype(np.float64), frame.height), -1e4, 1e4)
            known = np.isfinite(y)
            connect = unbroken & known & np.roll(known, -1)
            painter.setPen(QPen(QColor(colour), 1))
            painter.drawPath(arrayToQPath(x, np.nan_to_num(y), connect))
            # A sample that no line reaches would otherwise be invisible.
            alone = known & ~connect & ~np.roll(connect, 1)
            dotted = known if len(bins) * _DOTS_FROM < frame.width else alone
            painter.setPen(QPen(QColor(colour), 3))
            for point in zip(x[dotted].tolist(), y[dotted].tolist(), strict=True):
                painter.drawPoint(QPointF(*point))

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

    def _y(self, values: Array, height: float) -> Array:
        low, high = self.scale
        return (high - values) * (height / (high - low))

    def _ticks(self, frame: Frame) -> list[tuple[float, str]]:
        values = nice_ticks(*self.scale, max(frame.height // 20, 2))
        return list(
            zip(
                self._y(np.array(values), frame.height).tolist(),
                map(number_text, values),
                strict=True,
            )
        )


def _fitted(low: Array, high: Array) -> tuple[float, float] | None:
    lows, highs = low[np.isfinite(low)], high[np.isfinite(high)]
    if not (len(lows) and len(highs)):
        return None
    least, most = float(lows.min()), float(highs.max())
    padding = (
        max((most - least) * _PADDING, abs(most) * 1e-6)
        if most > least
        else max(abs(most) * 1e-3, 1.0)
    )
    return least - padding, most + padding
