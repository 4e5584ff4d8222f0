"""A map of a route that zooms and pans, with a marker, pins, a scale bar and a legend."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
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

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import Progress
from ctxgui.core.tier import GREY
from ctxgui.gui import theme
from ctxgui.workflows.signals.route import Route, metres_per_unit

_MARGIN = 18
# Map units across the least that is fitted, and the least that a pixel may span.
_SMALLEST_EXTENT, _FINEST = 40.0, 0.02
_CROWDED = 4000


@dataclass(frozen=True)
class MapView:
    """A view of `width` × `height` pixels, each `unit` across, centred on `east` and `north`."""

    east: float
    north: float
    unit: float
    width: int
    height: int

    @classmethod
    def fitting(cls, points: Array, width: int, height: int) -> MapView:
        low, high = points.min(axis=0), points.max(axis=0)
        room = np.maximum(np.array([width, height]) - 2 * _MARGIN, 1)
        unit = float((np.maximum(high - low, _SMALLEST_EXTENT) / room).max())
        east, north = ((low + high) / 2).tolist()
        return cls(east, north, unit, width, height)

    def pixels(self, points: Array) -> Array:
        offsets = (points - (self.east, self.north)) / (self.unit, -self.unit)
        return offsets + np.array([self.width, self.height]) / 2

    def point(self, x: float, y: float) -> Array:
        right, up = x - self.width / 2, self.height / 2 - y
        return np.array([self.east + right * self.unit, self.north + up * self.unit])

    def holds(self, point: Array) -> bool:
        x, y = self.pixels(point)
        return bool(0 <= x <= self.width and 0 <= y <= self.height)

    def panned(self, right: float, down: float) -> MapView:
        east, north = self.east - right * self.unit, self.north + down * self.unit
        return replace(self, east=east, north=north)

    def zoomed(self, factor: float, x: float, y: float) -> MapView:
        """The view magnified by `factor` about the pixel (x, y)."""
        closer = replace(self, unit=max(self.unit / factor, _FINEST))
        moved_x, moved_y = closer.pixels(self.point(x, y)).tolist()
        return closer.panned(x - moved_x, y - moved_y)


def draw_route(
    route: Route,
    classes: Array,
    colours: Sequence[str],
    view: MapView,
    pixel_ratio: float,
    progress: Progress,
) -> QImage:
    """Draw a route, on any thread. `classes` indexes `colours` per leg; -1 is thin and lowest."""
    # A splitter can squeeze the map to nothing, and Qt cannot paint on that.
    columns, rows = (max(round(side * pixel_ratio), 1) for side in (view.width, view.height))
    image = QImage(columns, rows, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(pixel_ratio)
    image.fill(Qt.GlobalColor.transparent)
    legs, classes = _distinct_legs(route, classes, view)
    present, counts = np.unique(classes, return_counts=True)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Rare classes go on top, where a short stop is not buried under a long ride.
        for index in present[np.lexsort((-counts, present >= 0))].tolist():
            # Qt is many times quicker with a pen of one pixel, and a crowd fills in anyway.
            width = 0.0 if counts[present == index][0] > _CROWDED else 1.5 if index < 0 else 3.0
            pen = QPen(QColor(colours[index]), width)
            pen.setCapStyle(Qt.PenCapStyle.RoundCap)
            painter.setPen(pen)
            own = legs[classes == index]
            for block in blocks(len(own), 500):
                progress.update(0.0)
                painter.drawLines([QLineF(*leg) for leg in own[block].tolist()])
            # A fix before a gap has a leg of no length, and shows as a dot.
            pen.setWidthF(width + 2)
            painter.setPen(pen)
            for x, y in own[(own[:, :2] == own[:, 2:]).all(axis=1), :2].tolist():
                painter.drawPoint(QPointF(x, y))
    return image


def _distinct_legs(route: Route, classes: Array, view: MapView) -> tuple[Array, Array]:
    """The legs in view as (n, 4) pixels, with their classes. Legs that look alike count once."""
    starts = view.pixels(route.points)
    ends = route.following(starts)
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    seen = ((high >= -2) & (low <= (view.width + 2, view.height + 2))).all(axis=1)
    legs, classes = np.hstack([starts[seen], ends[seen]]), classes[seen]
    key = classes.astype(np.int64)
    for cells in np.floor(legs / 1.5).astype(np.int64).T:
        key = key * 8191 + cells
    kept = np.unique(key, return_index=True)[1]
    return legs[kept], classes[kept]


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
    """Draw pins with each text in the nearest free place, so that a crowd can be read."""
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


_REACH = 14


def scale_bar(metres_per_pixel: float, most_pixels: float) -> tuple[float, str]:
    """The pixels and the text of the longest round distance that fits."""
    most = metres_per_pixel * most_pixels
    decade = 10.0 ** math.floor(math.log10(most))
    metres = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= most)
    return metres / metres_per_pixel, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


class RouteMap(QWidget):
    """A map that asks for an image with `view_changed`, and stretches the last one meanwhile."""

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
        """Show a later state of the same route. A view that the user has chosen stays."""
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
        """Put the marker at a time. The map follows a marker that leaves it."""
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
        """Zoom about a point, by default the marker. Zooming out stops at the whole route."""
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
        letter = QPointF(x - metrics.horizontalAdvance("N") / 2, 12 + metrics.ascent())
        painter.drawText(letter, "N")
        painter.setBrush(QColor(colours.muted))
        painter.drawPolygon([QPointF(x, 4), QPointF(x - 3, 11), QPointF(x + 3, 11)])


class MapLegend(QWidget):
    """A legend of names with their colours, on as many of a few lines as they need."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[tuple[str, str]] = ()
        self._places: list[tuple[int, int, str, str]] = []

    def set_entries(self, entries: Sequence[tuple[str, str]]) -> None:
        """Show these pairs of a name and a colour."""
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
