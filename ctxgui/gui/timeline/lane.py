"""What every lane has: the geometry of its drawing, a gutter that names it, and a plot."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from ctxgui.core.columns import Array
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT, draw_text, font

GUTTER = 158
SCROLL_BAR = 10


@dataclass(frozen=True)
class Frame:
    """A drawing of [start, end) seconds on `width` by `height` points of `ratio` pixels each."""

    start: float
    end: float
    width: int
    height: int
    ratio: float = 1.0

    @property
    def columns(self) -> int:
        return max(round(self.width * self.ratio), 1)

    @property
    def rows(self) -> int:
        return max(round(self.height * self.ratio), 1)

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def rect(self) -> QRectF:
        return QRectF(0, 0, self.width, self.height)

    def x(self, time: Any) -> Any:
        return (time - self.start) / self.span * self.width

    def time(self, x: float) -> float:
        return self.start + x / self.width * self.span

    def column_times(self) -> Array:
        """The time at the middle of every column of device pixels."""
        return self.start + (np.arange(self.columns) + 0.5) * (self.span / self.columns)

    def box(self, start: float, end: float, top: float = 0.0, bottom: float = 0.0) -> QRectF:
        """The rectangle of a stretch, at least a point wide and cut off just outside the frame."""
        left = min(max(self.x(start), -8.0), self.width + 8.0)
        right = min(max(self.x(end), -8.0), self.width + 8.0)
        return QRectF(left, top, max(right - left, 1.0), self.height - top - bottom)


def draw_indexed(painter: QPainter, target: QRectF, indices: Array, colours: Sequence[int]) -> None:
    """Stretch a (rows, columns) array of indices into opaque or clear `colours` over the target."""
    if len(colours) > 256:
        pixels = np.asarray(colours, dtype=np.uint32).take(indices)
        painter.drawImage(target, as_image(pixels))
        return
    # Qt looks colours up several times faster than numpy does.
    pixels, (rows, columns) = np.ascontiguousarray(indices, dtype=np.uint8), indices.shape
    image = QImage(pixels.data, columns, rows, columns, QImage.Format.Format_Indexed8)
    image.setColorTable(list(colours))
    painter.drawImage(target, image)


def as_image(pixels: Array) -> QImage:
    """A view of premultiplied ARGB pixels, valid while the array lives."""
    rows, columns = pixels.shape
    return QImage(
        pixels.data, columns, rows, 4 * columns, QImage.Format.Format_ARGB32_Premultiplied
    )


def nice_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, 20... times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def nice_ticks(low: float, high: float, most: int) -> list[float]:
    """About `most` round values in the range, and at least two, since one gives no scale."""
    step = nice_step((high - low) / max(most, 1))
    values = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return values if len(values) > 1 else nice_ticks(low, high, most + 1)


def number_text(value: float, thousands_from: float = 2000) -> str:
    """A tick's text, such as 2.5k. By default 1000 stays whole, which suits a barometer."""
    if abs(value) >= thousands_from and value % 500 == 0 and abs(value) < 1e6:
        return f"{value / 1000:g}k"
    return f"{value:.9g}".replace("-", "−")


MARGIN = 10
TICKS_WIDTH = 44


class Lane:
    """A row of the timeline. A stack keeps its picture until its frame or `state` changes.

    `key` names the lane in the remembered layout. `redraw` is set by the stack that shows it.
    """

    height = 84
    stretches = True
    # Whether the user may change its height, and whether labels tint its background.
    resizable = False
    tinted = False
    shown_by_default = True
    tier_id = ""
    # How often its stream has grown.
    growth = 0

    def __init__(self, key: str, title: str) -> None:
        self.key, self.title = key, title
        self.redraw: Callable[[], None] = lambda: None

    def state(self) -> Hashable:
        return None

    def is_blank(self) -> bool:
        """Whether the plot looks the same at any time, so that a new view need not redraw it."""
        return False

    def gutter_state(self) -> Hashable:
        """What the gutter depends on, once the plot is drawn. It is kept while that holds."""
        return self.state()

    def paint(self, painter: QPainter, frame: Frame) -> None:
        """Draw the plot, whose top left is the origin. It comes before `paint_gutter`."""

    def paint_gutter(self, painter: QPainter, frame: Frame) -> None:
        draw_title(painter, self.title, frame.height)

    def readout(self, time: float, y: float, frame: Frame) -> str:
        """A description of what lies under the pointer."""
        return ""

    def grow(self, newer: Self) -> None:
        """Take the samples of the same lane of a live session, a moment later."""
        self.growth += 1
        self.redraw()

    def close(self) -> None:
        self.redraw = lambda: None


def draw_title(
    painter: QPainter,
    text: str,
    height: float,
    colour: str = "",
    *,
    bold: bool = False,
    ticks: bool = True,
) -> None:
    """Draw a lane's title: centred in a low lane, and at the top of a high one, clear of ticks."""
    painter.setFont(font(0.95, bold=bold))
    box = QRectF(MARGIN, 0, GUTTER - MARGIN - 4, height)
    if height > 36:
        box = QRectF(MARGIN, 3, GUTTER - MARGIN - (TICKS_WIDTH - 12 if ticks else 4), 18)
    draw_text(painter, box, text, colour or theme.current().text)


def draw_caption(painter: QPainter, text: str, line: int = 1, colour: str = "") -> None:
    painter.setFont(font(0.85))
    box = QRectF(MARGIN, 5 + 15 * line, GUTTER - MARGIN - TICKS_WIDTH + 6, 15)
    draw_text(painter, box, text, colour or theme.current().muted)


def draw_ticks(painter: QPainter, ticks: Iterable[tuple[float, str]], height: float) -> None:
    """Draw (y, text) ticks at the gutter's right edge, leaving out a text with no room."""
    painter.setFont(font(0.78))
    muted, written = QColor(theme.current().muted), -math.inf
    for y, text in ticks:
        top = min(max(y - 7, 0), height - 14)
        if abs(top - written) >= 11:
            draw_text(painter, QRectF(0, top, GUTTER - 6, 14), text, muted, RIGHT)
            written = top
        painter.drawLine(GUTTER - 4, int(y), GUTTER - 1, int(y))
