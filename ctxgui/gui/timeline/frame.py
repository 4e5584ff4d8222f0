"""The geometry of one drawing of a lane, and helpers for axes and images."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QFont, QGuiApplication, QImage, QPainter

from ctxgui.core.columns import Array

GUTTER = 158
SCROLL_BAR = 10


@dataclass(frozen=True)
class Frame:
    """[start, end) seconds over `width` by `height` points, at `ratio` device pixels to a point."""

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
        """The middle of every column of device pixels."""
        return self.start + (np.arange(self.columns) + 0.5) * (self.span / self.columns)

    def box(self, start: float, end: float, top: float = 0.0, bottom: float = 0.0) -> QRectF:
        """That stretch, at least a point wide, cut off just outside the frame."""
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
    """Round values in the range: about `most`, but two at the least, as one gives no scale."""
    step = nice_step((high - low) / max(most, 1))
    values = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return values if len(values) > 1 else nice_ticks(low, high, most + 1)


def number_text(value: float, thousands_from: float = 2000) -> str:
    """Round thousands are as 2.5k. By default 1000 is not, which suits a barometer's axis."""
    if abs(value) >= thousands_from and value % 500 == 0 and abs(value) < 1e6:
        return f"{value / 1000:g}k"
    return f"{value:.9g}".replace("-", "−")


def font(scale: float = 1.0, *, bold: bool = False) -> QFont:
    result = QGuiApplication.font()
    result.setPointSizeF(max(result.pointSizeF(), 9.0) * scale)
    result.setBold(bold)
    return result
