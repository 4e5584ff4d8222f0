"""The features that decided a window: each against both classes, with its contribution."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QSizePolicy

from ctxgui.gui import theme
from ctxgui.gui.painting import CENTRE, RIGHT, PaintedView, draw_text
from ctxgui.gui.plots import DASHED, SOLID, brush, ink, pen
from ctxgui.workflows.evaluation.explanations import Explanation, value_text

_MOST_FEATURES = 12
_NUMBER_WIDTH = 44
_BAR_WIDTH = 64


class ContributionsView(PaintedView):
    """Draws as many features as fit, then the lines that bring their sum to the log-odds."""

    def __init__(self) -> None:
        super().__init__("The features behind the decision")
        self.explanation: Explanation | None = None
        self.setMinimumSize(340, 150)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_explanation(self, explanation: Explanation) -> None:
        self.explanation = explanation
        ledger = explanation.ledger(5)
        self.setAccessibleDescription("; ".join(f"{name} {amount:+.1f}" for name, amount in ledger))
        self.update()

    def shown(self) -> list[int]:
        """The columns of the features that fit."""
        if self.explanation is None:
            return []
        room = self.height() - self.line * (len(self.explanation.ledger(0)) + 1)
        return self.explanation.strongest(min(max(room // self._row, 1), _MOST_FEATURES))

    def paintEvent(self, event: QPaintEvent) -> None:
        if (why := self.explanation) is None:
            return
        colours, columns = theme.current(), self.shown()
        ledger = why.ledger(len(columns))
        scale = max(*(abs(amount) for _, amount in ledger), 1e-9)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            name, spread, bar = self._places(0, self.line)
            draw_text(painter, name, "Feature, and its value here", colours.muted)
            draw_text(painter, spread, "Both classes", colours.muted, CENTRE)
            draw_text(painter, bar, "Contribution", colours.muted, RIGHT)
            top = self.line
            for index, (title, amount) in enumerate(ledger):
                height = self._row if index < len(columns) else self.line
                name, spread, bar = self._places(top, height)
                is_total = index == len(ledger) - 1
                if index <= len(columns) or is_total:
                    painter.setPen(pen(colours.border if is_total else colours.grid))
                    painter.drawLine(QPointF(0, top + 0.5), QPointF(self.width(), top + 0.5))
                if index < len(columns):
                    self._paint_feature(painter, why, columns[index], name, spread)
                else:
                    shade = colours.text if is_total else colours.muted
                    draw_text(painter, name.united(spread), title, shade)
                self._paint_bar(painter, why, amount, scale, bar)
                top += height

    def tip_at(self, point: QPointF) -> str:
        index, columns = int((point.y() - self.line) // self._row), self.shown()
        if self.explanation and 0 <= index < len(columns):
            return self.explanation.feature_story(columns[index])
        return "The contributions add up to the log-odds between the two classes."

    @property
    def _row(self) -> int:
        return 2 * self.fontMetrics().height() + 3

    def _places(self, top: float, height: float) -> tuple[QRectF, QRectF, QRectF]:
        bar = QRectF(self.width() - _BAR_WIDTH - _NUMBER_WIDTH, top, 0, height)
        bar.setRight(self.width())
        width = max(0.28 * bar.left(), 90)
        spread = QRectF(bar.left() - width - 6, top, width, height)
        return QRectF(0, top, spread.left() - 6, height), spread, bar

    def _paint_feature(
        self, painter: QPainter, why: Explanation, column: int, name: QRectF, spread: QRectF
    ) -> None:
        colours, feature, value = theme.current(), why.features[column], why.values[column]
        grid, densities = why.distributions(column)
        signal, _, statistic = feature.name.rpartition(": ")
        half = name.height() / 2 - 1
        draw_text(painter, name.adjusted(0, 1, 0, -half), statistic, colours.text)
        amount = value_text(value, feature.unit, float(np.ptp(grid)))
        below = f"{signal} · {amount}" if signal else amount
        draw_text(painter, name.adjusted(0, half, 0, -1), below, colours.muted)
        box = spread.adjusted(0, 4, 0, -3)
        xs = np.linspace(box.left(), box.right(), len(grid))
        # The rival is only a dashed line, so that two classes of like colour stay apart.
        for label, density, line in zip(why.classes, densities, (SOLID, DASHED), strict=True):
            ys = box.bottom() - box.height() * density
            outline = [QPointF(x, y) for x, y in zip(xs, ys, strict=True)]
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(brush(label.colour, 0.45 if line == SOLID else 0.0))
            painter.drawPolygon(QPolygonF([box.bottomLeft(), *outline, box.bottomRight()]))
            painter.setPen(pen(ink(label.colour), 1.0 if line == SOLID else 1.5, line))
            painter.drawPolyline(QPolygonF(outline))
        x = float(np.interp(value, grid, xs))
        painter.setPen(pen(colours.text, 2))
        painter.drawLine(QPointF(x, box.top()), QPointF(x, box.bottom()))

    def _paint_bar(
        self, painter: QPainter, why: Explanation, amount: float, scale: float, place: QRectF
    ) -> None:
        colours, zero = theme.current(), place.left() + _BAR_WIDTH / 2
        bar = QRectF(zero, place.center().y() - 4, amount / scale * _BAR_WIDTH / 2, 8)
        painter.fillRect(bar.normalized(), brush(why.classes[int(amount > 0)].colour))
        painter.setPen(pen(colours.border))
        painter.drawLine(QPointF(zero, place.top()), QPointF(zero, place.bottom()))
        draw_text(painter, place, f"{amount:+.{1 if scale < 100 else 0}f}", colours.text, RIGHT)
