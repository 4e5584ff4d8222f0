"""A map of a route that zooms and pans, with a marker, a scale bar and a legend."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QWidget

from ctxgui.core.columns import Array
from ctxgui.gui import theme
from ctxgui.gui.evidence.pins import Pin, draw_pins
from ctxgui.gui.evidence.route_image import MapView
from ctxgui.workflows.signals.route import Route, metres_per_unit

_REACH = 14


def scale_bar(metres_per_pixel: float, most_pixels: float) -> tuple[float, str]:
    """The pixels and the text of the longest round distance that fits."""
    most = metres_per_pixel * most_pixels
    decade = 10.0 ** math.floor(math.log10(most))
    metres = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= most)
    return metres / metres_per_pixel, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


class RouteMap(QWidget):
    """It asks for an image with `view_changed`, and stretches the last one until that comes."""

    view_changed = Signal()
    picked = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Map of the route")
        self.setToolTip("Click the route to go there. Drag to pan; the wheel zooms.")
        self.route: Route | None = None
        self.view = self._whole = MapView(0.0, 0.0, 1.0, 1, 1)
        self.marker: tuple[Array, bool] | None = None
        self._image: tuple[QImage, MapView] | None = None
        self._pressed: tuple[QPointF, MapView] | None = None
        self._dragged = False
        self.events: list[Array] = []
        self.pins: Sequence[Pin] = ()

    def set_route(self, route: Route | None) -> None:
        self.route, self._image, self.marker, self.events = route, None, None, []
        self.fit()

    def extend_route(self, route: Route | None) -> None:
        """A later state of the same route. A view that the user has chosen stays."""
        self.route = route
        self._refit()

    def set_image(self, image: QImage, view: MapView) -> None:
        self._image = image, view
        self.update()

    def set_events(self, times: Array) -> None:
        """Point out where the route was at those times, leaving out any with no fix."""
        placed = (self.route.position(time) for time in times) if self.route else ()
        self.events = [point for point, known in placed if known]
        self.update()

    def set_time(self, time: float) -> None:
        """The map follows a marker that leaves it."""
        if self.route:
            before, self.marker = self.marker, self.route.position(time)
            point = self.marker[0]
            followed = before and self.view.holds(before[0]) and not self._pressed
            if followed and not self.view.holds(point):
                self._look(replace(self.view, east=float(point[0]), north=float(point[1])))
            self.update()

    def fit(self) -> None:
        if self.route:
            self._whole = MapView.fitting(self.route.points, self.width(), self.height())
            self._look(self._whole)

    def zoom(self, factor: float, about: QPointF | None = None) -> None:
        """By default about the marker. Zooming out stops at the whole route."""
        if about is None:
            seen = self.marker and self.view.holds(self.marker[0])
            centre = QRectF(self.rect()).center()
            about = QPointF(*self.view.pixels(self.marker[0])) if self.marker and seen else centre
        view = self.view.zoomed(factor, about.x(), about.y())
        self._look(view if view.unit < self._whole.unit else self._whole)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._refit()

    def _refit(self) -> None:
        view, whole = self.view, self._whole
        self.fit()
        if view != whole:
            self._look(replace(view, width=self.width(), height=self.height()))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom(1.3 ** (event.angleDelta().y() / 120), event.position())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed, self._dragged = (event.position(), self.view), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed:
            moved = event.position() - self._pressed[0]
            self._dragged |= moved.manhattanLength() >= QApplication.startDragDistance()
            if self._dragged:
                self.setCursor(Qt.CursorShape.ClosedHandCursor)
                self._look(self._pressed[1].panned(moved.x(), moved.y()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed = None
        self.unsetCursor()
        if self.route and not self._dragged and event.button() == Qt.MouseButton.LeftButton:
            point = self.view.point(event.position().x(), event.position().y())
            if (time := self.route.time_near(point, _REACH * self.view.unit)) is not None:
                self.picked.emit(time)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.current().plot)
            if self._image:
                image, drawn = self._image
                corners = drawn.point(0, 0), drawn.point(drawn.width, drawn.height)
                first, last = (QPointF(*self.view.pixels(corner)) for corner in corners)
                painter.drawImage(QRectF(first, last), image)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_events(painter)
            if self.marker:
                self._paint_marker(painter, *self.marker)
            if self.route:
                draw_pins(painter, self.pins, self.view)
            if self.marker or self.pins:
                self._paint_bearings(painter)

    def _look(self, view: MapView) -> None:
        self.view = view
        self.update()
        self.view_changed.emit()

    def _paint_events(self, painter: QPainter) -> None:
        painter.setBrush(QColor(theme.current().bad))
        painter.setPen(QPen(QColor(theme.current().plot), 1))
        for x, y in map(self.view.pixels, self.events):
            painter.drawPolygon([QPointF(x - 5, y - 10), QPointF(x + 5, y - 10), QPointF(x, y)])

    def _paint_marker(self, painter: QPainter, point: Array, known: bool) -> None:
        colours = theme.current()
        fill, rim = (colours.playhead, colours.plot) if known else (colours.plot, colours.playhead)
        painter.setBrush(QColor(fill))
        painter.setPen(QPen(QColor(rim), 2))
        painter.drawEllipse(QPointF(*self.view.pixels(point)), 5.5, 5.5)
        if not known:
            painter.setPen(colours.muted)
            painter.drawText(6, self.fontMetrics().ascent() + 2, "No fix at the playhead")

    def _paint_bearings(self, painter: QPainter) -> None:
        colours, metrics, bottom = theme.current(), self.fontMetrics(), self.height() - 5.5
        length, text = scale_bar(self.view.unit * metres_per_unit(self.view.north), 70)
        backing = QRectF(2, bottom - 11, length + metrics.horizontalAdvance(text) + 14, 16)
        painter.fillRect(backing, theme.colour(colours.plot, 0.8))
        painter.setPen(QPen(QColor(colours.muted), 1))
        ends = (6.5, 6.5 + length)
        painter.drawLine(QLineF(ends[0], bottom, ends[1], bottom))
        painter.drawLines([QLineF(x, bottom, x, bottom - 4) for x in ends])
        painter.drawText(QPointF(ends[1] + 5, bottom + 1), text)
        x = self.width() - 11.0
        painter.drawText(
            QPointF(x - metrics.horizontalAdvance("N") / 2, 12 + metrics.ascent()), "N"
        )
        painter.setBrush(QColor(colours.muted))
        painter.drawPolygon([QPointF(x, 4), QPointF(x - 3, 11), QPointF(x + 3, 11)])


class Legend(QWidget):
    """Names with their colours, on as many of a few lines as they need."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[tuple[str, str]] = ()
        self._places: list[tuple[int, int, str, str]] = []

    def set_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        """Each is a name and a colour."""
        if entries != self.entries:
            self.entries = entries
            self.setAccessibleName(f"Legend: {', '.join(name for name, _ in entries)}")
            self._lay_out()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, metrics = theme.current(), self.fontMetrics()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colours.plot)
            painter.setPen(colours.text)
            for x, y, name, colour in self._places:
                if colour:
                    painter.fillRect(x, y + metrics.height() // 2 - 2, 9, 4, colour)
                painter.drawText(x + (12 if colour else 0), y + metrics.ascent(), name)

    def _lay_out(self) -> None:
        metrics, width = self.fontMetrics(), self.width() - 6
        parent = self.parentWidget()
        most_lines = max((parent.height() if parent else 0) // 4 // metrics.height(), 2)
        for count in range(len(self.entries), -1, -1):
            rest = len(self.entries) - count
            x, line, self._places = 6, 0, []
            for whole, colour in [*self.entries[:count], *([(f"+{rest}", "")] if rest else [])]:
                name = metrics.elidedText(whole, Qt.TextElideMode.ElideRight, width - 20)
                needed = (12 if colour else 0) + metrics.horizontalAdvance(name)
                if x > 6 and x + needed > width:
                    x, line = 6, line + 1
                self._places.append((x, line * metrics.height(), name, colour))
                x += needed + 8
            if line < most_lines:
                break
        self.setFixedHeight((line + 1) * metrics.height() + 3)
        self.update()
