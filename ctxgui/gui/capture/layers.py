"""A widget and its descendants as layers, each of which can be painted on any device."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyqtgraph as pg
from PySide6.QtCore import QPoint, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QRegion, QTransform
from PySide6.QtWidgets import QGraphicsView, QWidget

from ctxgui.gui import theme
from ctxgui.gui.present.magnifier import Magnifier
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.timeline.frame import GUTTER, Frame
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.stack import LaneStack, playhead_x

# Pixels to a point, in a PNG and in the parts of an SVG that are images.
SHARPNESS = 2
_TOPMOST = 1e8


@dataclass(frozen=True)
class Layer:
    """One widget without its children. `transform` and `clip` place it in the picture."""

    widget: QWidget
    transform: QTransform
    clip: QRectF

    def paint(self, painter: QPainter, bench: Workbench) -> None:
        """In the widget's own coordinates."""
        widget, parent = self.widget, self.widget.parentWidget()
        if isinstance(parent, LaneStack) and widget is parent.viewport():
            _paint_lanes(painter, parent, bench, SHARPNESS * self.transform.m11())
            return
        with _true_shapes(parent):
            QWidget.render(widget, painter, QPoint(), QRegion(), QWidget.RenderFlag(0))


def layers(widget: QWidget) -> list[Layer]:
    """From back to front."""
    return list(_layers(widget, QTransform(), QRectF(widget.rect())))


def _layers(widget: QWidget, transform: QTransform, within: QRectF) -> Iterator[Layer]:
    if (clip := within & transform.mapRect(QRectF(widget.rect()))).isEmpty():
        return
    if isinstance(widget, Magnifier):
        enlarged = QTransform.fromScale(widget.zoom, widget.zoom) * transform
        yield from _layers(widget.content, enlarged, clip)
        return
    yield Layer(widget, transform, clip)
    for child in widget.children():
        if isinstance(child, QWidget) and child.isVisible() and not child.isWindow():
            moved = QTransform.fromTranslate(child.x(), child.y()) * transform
            yield from _layers(child, moved, clip)


@contextmanager
def _true_shapes(view: QWidget | None) -> Iterator[None]:
    """On screen, a plot copies its background and its symbols from images."""
    if not isinstance(view, QGraphicsView):
        yield
        return
    scatters = [item for item in view.items() if isinstance(item, pg.ScatterPlotItem)]
    # Qt's SVG generator clips whatever follows a text item to that text, so those go last.
    depths = {item: item.zValue() for item in view.items() if isinstance(item, pg.TextItem)}
    for text in depths:
        text.setZValue(_TOPMOST)
    caching = view.cacheMode()
    view.setCacheMode(QGraphicsView.CacheModeFlag.CacheNone)
    for scatter in scatters:
        scatter.setExportMode(True, {"antialias": True})
    try:
        yield
    finally:
        view.setCacheMode(caching)
        for text, depth in depths.items():
            text.setZValue(depth)
        for scatter in scatters:
            scatter.setExportMode(False)


def _paint_lanes(painter: QPainter, stack: LaneStack, bench: Workbench, ratio: float) -> None:
    """The stack itself shows stored images of its lanes, so its text would be pixels."""
    area, colours, cursor = stack.viewport().rect(), theme.current(), bench.cursor
    painter.fillRect(area, QColor(colours.panel))
    rows = [(lane, place) for lane, place in stack.placed() if place.intersects(area)]
    for lane, place in rows:
        painter.save()
        painter.translate(place.topLeft())
        _paint_lane(painter, lane, replace(stack.frame(place.height()), ratio=ratio))
        painter.restore()
    frame = stack.frame(rows[-1][1].bottom() + 1 if rows else 1)
    painter.translate(GUTTER, 0)
    marked = [(pair, colours.caution) for pair in cursor.highlights.get(bench.track().session, ())]
    for stretch, colour in [*marked, *([(cursor.range, colours.accent)] if cursor.range else [])]:
        painter.fillRect(frame.box(*stretch) & frame.rect, theme.colour(colour, 0.2))
    playhead = QRectF(playhead_x(frame, cursor.time) - 1, 0, 2, frame.height)
    painter.fillRect(playhead & frame.rect, QColor(colours.playhead))


def _paint_lane(painter: QPainter, lane: Lane, frame: Frame) -> None:
    colours = theme.current()
    painter.save()
    painter.translate(GUTTER, 0)
    painter.setClipRect(frame.rect, Qt.ClipOperation.IntersectClip)
    painter.fillRect(frame.rect, QColor(colours.plot))
    lane.paint(painter, frame)
    painter.restore()
    painter.fillRect(0, 0, GUTTER, frame.height, QColor(colours.panel))
    lane.paint_gutter(painter, frame)
    painter.fillRect(GUTTER - 1, 0, 1, frame.height, QColor(colours.border))
    painter.fillRect(0, frame.height - 1, GUTTER + frame.width, 1, QColor(colours.border))
