"""Text and class names for the views that paint themselves."""

from __future__ import annotations

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter


def draw_text(
    painter: QPainter, place: QRectF, text: str, colour: str, alignment: Qt.AlignmentFlag = LEFT
) -> None:
    """On one line, cut short with an ellipsis where it does not fit."""
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(place.width()))
    painter.setPen(QColor(colour))
    painter.drawText(place, alignment | Qt.TextFlag.TextSingleLine, fitted)


def draw_class(painter: QPainter, place: QRectF, label: LabelClass, text: str = "") -> None:
    """Its colour, then `text` or its name."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(label.colour))
    painter.drawRoundedRect(QRectF(place.left(), place.center().y() - 5, 10, 10), 2, 2)
    draw_text(painter, place.adjusted(15, 0, 0, 0), text or label.name, theme.current().text)
