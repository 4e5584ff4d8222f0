"""Lanes whose picture is computed off the GUI thread, with a colour bar."""

from __future__ import annotations

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from pyqtgraph import colormap
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.timeline.frame import Frame, as_image, font, number_text
from ctxgui.gui.timeline.lane import (
    MARGIN,
    RIGHT,
    Lane,
    draw_caption,
    draw_text,
    draw_ticks,
    draw_title,
)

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
    """`values` (rows from the top, columns) over `frame`, coloured from `low` to `high`.

    `ticks` are (share of the height from the top, text).
    """

    frame: Frame
    values: Array
    pixels: Array
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]

    def serves(self, frame: Frame) -> bool:
        """Whether it is of nearly this view, but moved along."""
        shift = abs(frame.start - self.frame.start) / frame.span
        return 0 < shift < _STANDS_IN and math.isclose(frame.span, self.frame.span)

    def value_at(self, time: float, share: float) -> float:
        rows, columns = self.values.shape
        column = int((time - self.frame.start) / self.frame.span * columns)
        inside = 0 <= column < columns
        return float(self.values[min(int(share * rows), rows - 1), column]) if inside else np.nan


class HeatLane(Lane, ABC):
    """While a new picture is computed, the last one is stretched to the view."""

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
        """Runs in a worker."""

    def options(self) -> Hashable:
        """Whatever else `compute` depends on."""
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
            painter, [(share * frame.height, text) for share, text in heat.ticks], frame.height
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
        patient = replace(progress, on_update=lambda share, text: _wait_for_painting())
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
    """256 colours of a map, from that share of it to its end."""
    entries = colormap.get(name).getLookupTable(first, 1.0, 256, alpha=False).tolist()
    return np.array([QColor(*entry).rgba() for entry in entries], dtype=np.uint32)
