"""What the views that paint themselves share."""

from __future__ import annotations

from functools import lru_cache

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QGuiApplication,
    QHelpEvent,
    QMouseEvent,
    QPainter,
    QStaticText,
    QTransform,
)
from PySide6.QtWidgets import QToolTip, QWidget

from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.widgets import Interceptor, tooltip

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
_INDENTS = {Qt.AlignmentFlag.AlignHCenter: 0.5, Qt.AlignmentFlag.AlignRight: 1.0}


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


def font(scale: float = 1.0, *, bold: bool = False) -> QFont:
    result = QGuiApplication.font()
    result.setPointSizeF(max(result.pointSizeF(), 9.0) * scale)
    result.setBold(bold)
    return result


def draw_text(
    painter: QPainter, box: QRectF, text: str, colour: str | QColor, align: Qt.AlignmentFlag = LEFT
) -> None:
    """Draw a text on one line, shortened to fit its box."""
    painter.setPen(QColor(colour))
    line, indent, rise = _laid_out(text, painter.font(), int(box.width()), align)
    painter.drawStaticText(round(box.left() + indent), round(box.center().y() - rise), line)


@lru_cache(maxsize=2048)
def _laid_out(
    text: str, typeface: QFont, width: int, align: Qt.AlignmentFlag
) -> tuple[QStaticText, float, float]:
    """A shaped line, its indent and half its height. Shaping costs far more than drawing."""
    whole = " ".join(text.split())
    line = QStaticText(QFontMetrics(typeface).elidedText(whole, Qt.TextElideMode.ElideRight, width))
    line.setTextFormat(Qt.TextFormat.PlainText)
    line.prepare(QTransform(), typeface)
    fraction = _INDENTS.get(align & Qt.AlignmentFlag.AlignHorizontal_Mask, 0.0)
    return line, fraction * (width - line.size().width()), line.size().height() / 2


def draw_class(painter: QPainter, place: QRectF, label: LabelClass, text: str = "") -> None:
    """Draw a class's colour, followed by `text` or else its name."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(label.colour))
    painter.drawRoundedRect(QRectF(place.left(), place.center().y() - 5, 10, 10), 2, 2)
    draw_text(painter, place.adjusted(15, 0, 0, 0), text or label.name, theme.current().text)
