"""The confusion matrix, with each class's recall, precision and F1."""

from __future__ import annotations

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent

from ctxgui.core.columns import Array
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import clock_text, counted, length_text, percent_text
from ctxgui.gui import theme
from ctxgui.gui.painting import CENTRE, LEFT, RIGHT, PaintedView, draw_class, draw_text
from ctxgui.gui.plots import brush, pen
from ctxgui.learn.metrics import Scores

UNITS = {"Percent of the true class": "percent", "Windows": "counts", "Time (min:s)": "time"}

_ROW = 25
_LONGEST_NAME = 110
_SLANT = math.radians(35)


class MatrixView(PaintedView):
    """Draws a row per true class. `picked` gives a cell as (true, predicted), or None."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__("Confusion matrix")
        self.classes: tuple[LabelClass, ...] = ()
        self.counts: Array = np.zeros((0, 0), dtype=np.int64)
        self.unit, self.hop = "percent", 1.0
        self.cell: tuple[int, int] | None = None

    def show_counts(self, classes: tuple[LabelClass, ...], counts: Array, hop: float) -> None:
        self.classes, self.counts, self.hop = classes, counts, hop
        self.set_unit(self.unit)

    def set_unit(self, unit: str) -> None:
        self.unit = unit
        self.setMinimumSize(self.sizeHint())
        self.update()

    def pick(self, cell: tuple[int, int] | None) -> None:
        self.cell = cell
        self.update()
        self.picked.emit(cell)

    def text(self, true: int, predicted: int) -> str:
        count = self.counts[true, predicted].item()
        if not count:
            return ""
        if self.unit == "percent":
            return percent_text(count / self.counts[true].sum()).rstrip("%")
        return f"{count:,}" if self.unit == "counts" else clock_text(count * self.hop, 0, False)

    def place(self, row: int, column: int) -> QRectF:
        """A cell's rectangle. Past the classes come columns of recall and F1, and precision."""
        left, top = self._margins()
        width = (self.width() - left) / (len(self.classes) + 2)
        return QRectF(left + column * width, top + row * _ROW, width, _ROW)

    def sizeHint(self) -> QSize:
        left, top = self._margins()
        texts = ["100.0", *(self.text(*cell) for cell in zip(*self.counts.nonzero(), strict=True))]
        width = max(map(self.fontMetrics().horizontalAdvance, texts)) + 4
        size = len(self.classes)
        return QSize(left + (size + 2) * width, top + (size + 1) * _ROW)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.classes:
            return
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_names(painter)
            self._paint_cells(painter)
            self._paint_scores(painter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            cell = self.target_at(event.position())
            self.pick(None if cell == self.cell else cell)

    def tip_at(self, point: QPointF) -> str:
        if (cell := self._at(point)) is None:
            return ""
        true, predicted = cell
        count, total = self.counts[true, predicted].item(), max(self.counts[true].sum(), 1)
        verb = "recognised" if true == predicted else f"taken for {self.classes[predicted].name}"
        amounts = counted(round(count), "window"), length_text(count * self.hop)
        return f"{self.classes[true].name} {verb}\n{', '.join(amounts)}, {count / total:.1%}"

    def _at(self, point: QPointF) -> tuple[int, int] | None:
        first = self.place(0, 0)
        row, column = (point.y() - first.y()) // _ROW, (point.x() - first.x()) // first.width()
        inside = 0 <= row < len(self.classes) and 0 <= column < len(self.classes)
        return (int(row), int(column)) if inside else None

    def target_at(self, point: QPointF) -> tuple[int, int] | None:
        cell = self._at(point)
        return cell if cell and cell[0] != cell[1] and self.counts[cell] else None

    def _margins(self) -> tuple[int, int]:
        names = ["Precision", *(c.name for c in self.classes)]
        longest = min(max(map(self.fontMetrics().horizontalAdvance, names)) + 2, _LONGEST_NAME)
        return longest + 22, round((longest + 16) * math.sin(_SLANT)) + 16

    def _paint_names(self, painter: QPainter) -> None:
        colours, (left, top) = theme.current(), self._margins()
        draw_text(painter, QRectF(0, top - 40, left + 12, 18), "Predicted →", colours.muted, LEFT)
        draw_text(painter, QRectF(0, top - 20, left, 18), "True ↓", colours.muted, LEFT)
        for index, label in enumerate(self.classes):
            draw_class(painter, QRectF(0, self.place(index, 0).top(), left - 4, _ROW), label)
            painter.save()
            painter.translate(self.place(0, index).center().x() - 5, top - 6)
            painter.rotate(-math.degrees(_SLANT))
            draw_class(painter, QRectF(0, -10, left - 4, 20), label)
            painter.restore()

    def _paint_cells(self, painter: QPainter) -> None:
        colours = theme.current()
        fractions = self.counts / np.maximum(self.counts.sum(axis=1, keepdims=True), 1)
        for (true, predicted), fraction in np.ndenumerate(fractions):
            place = self.place(true, predicted).adjusted(1, 1, -1, -1)
            # The root makes the small fractions, which are the errors, visible.
            tint = colours.accent if true == predicted else colours.bad
            strength = 0.3 * fraction if true == predicted else 0.08 + 0.6 * math.sqrt(fraction)
            is_picked = (true, predicted) == self.cell
            painter.setPen(pen(colours.text, 2) if is_picked else pen(colours.text, alpha=0))
            painter.setBrush(brush(tint, strength) if fraction else QColor(colours.window))
            painter.drawRoundedRect(place, 3, 3)
            draw_text(painter, place, self.text(true, predicted), colours.text, CENTRE)

    def _paint_scores(self, painter: QPainter) -> None:
        colours, size, scores = theme.current(), len(self.classes), Scores.of(self.counts)
        claimed = self.counts.sum(axis=0)

        def figure(place: QRectF, fraction: float, defined: object) -> None:
            text = percent_text(fraction).rstrip("%") if defined else "–"
            draw_text(painter, place, text, colours.muted, CENTRE)

        for column, title in ((size, "Recall"), (size + 1, "F1")):
            place = self.place(-1, column).adjusted(-8, 0, 8, 0)
            draw_text(painter, place, title, colours.muted, CENTRE)
        row = self.place(size, 0)
        draw_text(painter, QRectF(0, row.y(), row.x() - 6, _ROW), "Precision", colours.muted, RIGHT)
        draw_text(painter, self.place(size, size + 1), "in %", colours.muted, CENTRE)
        for index, support in enumerate(scores.support):
            figure(self.place(index, size), scores.recall[index], support)
            figure(self.place(index, size + 1), scores.f1[index], support + claimed[index])
            figure(self.place(size, index), scores.precision[index], claimed[index])
