"""What the views that paint themselves share."""

from __future__ import annotations

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QToolTip, QWidget

from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.timeline.lane import draw_text
from ctxgui.gui.widgets import Interceptor, tooltip

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter


class PaintedView(QWidget):
    """A view without child widgets, whose tooltip and pointer depend on the place."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMouseTracking(True)
        Interceptor(self, QEvent.Type.ToolTip, self._show_tip)

    @property
    def line(self) -> int:
        """The height of a line of text."""
        return self.fontMetrics().height() + 3

    def tip_at(self, point: QPointF) -> str:
        return ""

    def target_at(self, point: QPointF) -> object:
        """What a click there would pick, if anything."""
        return None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        hand, arrow = Qt.CursorShape.PointingHandCursor, Qt.CursorShape.ArrowCursor
        self.setCursor(hand if self.target_at(event.position()) else arrow)

    def _show_tip(self, event: QHelpEvent) -> bool:
        QToolTip.showText(event.globalPos(), tooltip(self.tip_at(QPointF(event.pos()))), self)
        return True


def draw_class(painter: QPainter, place: QRectF, label: LabelClass, text: str = "") -> None:
    """Its colour, then `text` or its name."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(label.colour))
    painter.drawRoundedRect(QRectF(place.left(), place.center().y() - 5, 10, 10), 2, 2)
    draw_text(painter, place.adjusted(15, 0, 0, 0), text or label.name, theme.current().text)
