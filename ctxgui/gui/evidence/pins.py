"""Where each live phone is on a map, and its mode."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ctxgui.core.columns import Array
from ctxgui.core.tier import GREY
from ctxgui.gui import theme
from ctxgui.gui.evidence.route_image import MapView

if TYPE_CHECKING:
    from ctxgui.workflows.phones.watching import LiveEntry

_RADIUS, _WIDEST = 6.0, 190


@dataclass(frozen=True, eq=False)
class Pin:
    point: Array
    text: str
    colour: str


def phone_pins(entries: Iterable[LiveEntry]) -> list[Pin]:
    pins = []
    for entry in entries:
        if (point := entry.live.position) is not None:
            label = mode[0] if (mode := entry.live.mode) else None
            text = f"{entry.subject}: {label.name}" if label else entry.subject
            pins.append(Pin(point, text, label.colour if label else GREY))
    return pins


def draw_pins(painter: QPainter, pins: Sequence[Pin], view: MapView) -> None:
    """Each text takes the nearest free place, so that phones that travel together can be read."""
    painter.save()
    metrics, plot = painter.fontMetrics(), QColor(theme.current().plot)
    shown = [(pin, QPointF(*view.pixels(pin.point))) for pin in pins if view.holds(pin.point)]
    taken = [QRectF(at.x() - 4, at.y() - 4, 8, 8) for _, at in shown]
    # The north arrow and the scale bar have the top and the bottom.
    room, tags = QRectF(0, 0, view.width, view.height).adjusted(0, 26, 0, -18), []
    for pin, at in shown:
        text = metrics.elidedText(pin.text, Qt.TextElideMode.ElideMiddle, _WIDEST)
        size = metrics.horizontalAdvance(text) + 10, metrics.height() + 2
        if box := _free_box(at, *size, taken, room):
            taken.append(box)
            tags.append((pin, box, text))
            painter.setPen(QColor(theme.current().muted))
            side = min(max(at.x(), box.left()), box.right())
            painter.drawLine(at, QPointF(side, box.center().y()))
    for pin, at in shown:
        painter.setPen(QPen(plot, 2))
        painter.setBrush(QColor(pin.colour))
        painter.drawEllipse(at, _RADIUS, _RADIUS)
    for pin, box, text in tags:
        painter.setPen(QPen(plot, 1))
        painter.setBrush(QColor(pin.colour))
        painter.drawRoundedRect(box, 4, 4)
        painter.setPen(theme.text_on(pin.colour))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


def _free_box(
    at: QPointF, width: float, height: float, taken: Sequence[QRectF], room: QRectF
) -> QRectF | None:
    beside = (at.x() + _RADIUS + 4, at.x() - _RADIUS - 4 - width)
    lefts = (*beside, min(max(beside[0], 0), room.width() - width))
    for step in sorted(range(-12, 13), key=abs):
        for left in lefts:
            box = QRectF(left, at.y() - height / 2 + step * (height + 1), width, height)
            if room.contains(box) and not any(map(box.intersects, taken)):
                return box
    return None
