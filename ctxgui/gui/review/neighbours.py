"""A window's signal above those of the nearest windows of each class."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent

from ctxgui.core.wording import clock_text, number_text
from ctxgui.gui import theme
from ctxgui.gui.painting import CENTRE, RIGHT, PaintedView, draw_class, draw_text
from ctxgui.gui.plots import brush, pen
from ctxgui.workflows.evaluation.explanations import NEIGHBOURS, Explanation, Neighbour
from ctxgui.workflows.signals.excerpts import Excerpt, value_range


class NeighboursView(PaintedView):
    """Draws the windows on one scale. `picked` gives the Neighbour that was clicked."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__("The nearest windows of each class")
        self.explanation: Explanation | None = None
        self._excerpts: Mapping[Neighbour, Excerpt] = {}
        self.setMinimumSize(260, 150)

    def show_windows(self, explanation: Explanation, excerpts: Mapping[Neighbour, Excerpt]) -> None:
        self.explanation, self._excerpts = explanation, excerpts
        self.update()

    def places(self) -> dict[Neighbour, QRectF]:
        if (why := self.explanation) is None:
            return {}
        line, height, width = self.line, self.height() / 3, self.width() / NEIGHBOURS
        return {
            window: QRectF(column * width + 1, row * height + line, width - 5, height - line - 3)
            for row, windows in enumerate(([why.window], *why.neighbours))
            for column, window in enumerate(windows)
        }

    def paintEvent(self, event: QPaintEvent) -> None:
        if (why := self.explanation) is None:
            return
        colours, places = theme.current(), self.places()
        limits = value_range(list(self._excerpts.values())) if self._excerpts else (0.0, 1.0)
        source = "training" if why.from_training else "labelled"
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_text(painter, QRectF(0, 0, self.width(), self.line), "This window", colours.text)
            for row, (label, found) in enumerate(zip(why.classes, why.neighbours, strict=True), 1):
                title = f"{'Nearest' if found else 'No'} {source} windows of {label.name}"
                heading = QRectF(1, row * self.height() / 3, self.width(), self.line)
                draw_class(painter, heading, label, title)
            for window, place in places.items():
                self._paint_window(painter, window, place, limits)
            if self._excerpts:
                self._paint_scale(painter, why, places[why.window], limits)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if window := self.target_at(event.position()):
            self.picked.emit(window)

    def tip_at(self, point: QPointF) -> str:
        if (window := self.target_at(point)) is None:
            return ""
        where = f"{window.entry.name} at {clock_text(window.start, 0, False)}"
        return f"{where}, at distance {window.distance:.2f}.\nClick to see it on the timeline."

    def target_at(self, point: QPointF) -> Neighbour | None:
        return next((w for w, place in self.places().items() if place.contains(point)), None)

    def _paint_window(
        self, painter: QPainter, window: Neighbour, place: QRectF, limits: tuple[float, float]
    ) -> None:
        colours = theme.current()
        painter.setPen(pen(colours.border))
        painter.setBrush(brush(colours.plot))
        painter.drawRoundedRect(place, 3, 3)
        caption = QRectF(place.left() + 4, place.bottom() - self.line, place.width() - 8, 0)
        caption.setHeight(self.line)
        distance = f"{window.distance:.1f}" if window.distance else ""
        draw_text(painter, caption.adjusted(0, 0, -28, 0), window.entry.subject, colours.muted)
        draw_text(painter, caption, distance, colours.muted, RIGHT)
        box = place.adjusted(3, 3, -3, -self.line)
        if (excerpt := self._excerpts.get(window)) is None:
            draw_text(painter, box, "not recorded here", colours.muted, CENTRE)
            return
        xs = np.interp(excerpt.times, (window.start, window.end), (box.left(), box.right()))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for values, colour in zip(excerpt.values, colours.traces, strict=False):
            ys = np.interp(values, limits, (box.bottom(), box.top()))
            painter.setPen(pen(colour, 2.5 if excerpt.scattered else 1))
            if excerpt.scattered:
                known = np.isfinite(ys)
                painter.drawPointsNp(xs[known], ys[known])
            else:
                painter.drawPath(pg.arrayToQPath(xs, ys, connect="finite"))

    def _paint_scale(
        self, painter: QPainter, why: Explanation, own: QRectF, limits: tuple[float, float]
    ) -> None:
        colours, excerpt = theme.current(), next(iter(self._excerpts.values()))
        line = QRectF(own.right() + 10, own.top() - 2, self.width() - own.right() - 10, self.line)
        draw_text(
            painter, line, f"{excerpt.name}, {why.window.end - why.window.start:g} s", colours.muted
        )
        line.translate(0, self.line - 2)
        low, high = (number_text(limit, limits[1] - limits[0]) for limit in limits)
        scale = f"{low} to {high} {excerpt.unit}"
        draw_text(painter, line, scale, colours.muted)
        line.translate(0, self.line - 2)
        for name, colour in zip(excerpt.channels, colours.traces, strict=False):
            draw_text(painter, line, f"— {name}", colour)
            line.setLeft(line.left() + self.fontMetrics().horizontalAdvance(f"— {name}") + 10)
