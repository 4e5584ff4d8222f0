"""A set's bit mask: a row per input, and a column per rule of each module."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent

from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT, PaintedView
from ctxgui.gui.plots import brush, pen
from ctxgui.gui.timeline.lane import draw_text
from ctxgui.recognizers.actiserv.model import PoolModel

_GAP, _WIDEST, _TALLEST = 18, 34, 26


class MaskView(PaintedView):
    """`on` is (modules, rules, inputs), and `owners` has each rule's class."""

    def __init__(self) -> None:
        super().__init__("The mask: which inputs each rule uses")
        self.on = np.ones((0, 0, 0), bool)
        self.inputs: list[str] = []
        self.modules: tuple[str, ...] = ()
        self.owners: list[LabelClass] = []
        self.setMinimumHeight(200)

    def show_mask(self, pool: PoolModel, classes: tuple[LabelClass, ...]) -> None:
        whole = np.ones(pool.modules.rules.centres.shape, bool)
        self.on, self.modules = whole if pool.mask is None else pool.mask, pool.contexts
        names = [pool.features.columns[column].name for column in pool.scaler.columns]
        self.inputs = [*names, "the module's last output"]
        self.owners = [classes[owner] for owner in pool.modules.owners]
        self.update()

    def cells(self) -> dict[tuple[int, ...], QRectF]:
        modules, rules, inputs = self.on.shape
        if not modules:
            return {}
        left = max(map(self.fontMetrics().horizontalAdvance, self.inputs)) + 12
        width = min((self.width() - left - _GAP * (modules - 1)) / (modules * rules), _WIDEST)
        height = min((self.height() - self.line - 2) / inputs, _TALLEST)
        return {
            (m, r, i): QRectF(
                left + m * _GAP + (m * rules + r) * width, self.line + 2 + i * height, width, height
            )
            for m, r, i in np.ndindex(self.on.shape)
        }

    def tip_at(self, point: QPointF) -> str:
        for (module, rule, index), cell in self.cells().items():
            if cell.contains(point):
                verb = "uses" if self.on[module, rule, index] else "does without"
                whose = f"Module {self.modules[module]}: a rule of {self.owners[rule].name}"
                return f"{whose} {verb} {self.inputs[index]}."
        return ""

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, cells = theme.current(), self.cells()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for (module, rule, index), cell in cells.items():
                if not module and not rule:
                    beside = QRectF(0, cell.top(), cell.left() - 8, cell.height())
                    draw_text(painter, beside, self.inputs[index], colours.muted, RIGHT)
                if not rule and not index:
                    above = QRectF(cell.left(), 0, cell.width() * len(self.owners), self.line)
                    draw_text(painter, above, f"Module: {self.modules[module]}", colours.text)
                is_on, inner = self.on[module, rule, index], cell.adjusted(1, 1, -1, -1)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(brush(self.owners[rule].colour, 0.85 if is_on else 0.08))
                painter.drawRoundedRect(inner, 2, 2)
                if not is_on:
                    arm = min(inner.width(), inner.height()) / 4
                    painter.setPen(pen(colours.text, 1.4))
                    for way in (QPointF(arm, arm), QPointF(arm, -arm)):
                        painter.drawLine(cell.center() - way, cell.center() + way)
