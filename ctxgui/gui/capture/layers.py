"""A widget and its descendants as layers, each of which can be painted on any device."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyqtgraph as pg
from PySide6.QtCore import QPoint, QRectF
from PySide6.QtGui import QPainter, QRegion, QTransform
from PySide6.QtWidgets import QGraphicsView, QWidget

from ctxgui.gui.present.magnifier import Magnifier
from ctxgui.gui.timeline.stack import LaneStack

# Pixels to a point, in a PNG and in the parts of an SVG that are images.
SHARPNESS = 2
_TOPMOST = 1e8


@dataclass(frozen=True)
class Layer:
    """One widget without its children. `transform` and `clip` place it in the picture."""

    widget: QWidget
    transform: QTransform
    clip: QRectF

    def paint(self, painter: QPainter) -> None:
        """In the widget's own coordinates."""
        widget, parent = self.widget, self.widget.parentWidget()
        if isinstance(parent, LaneStack) and widget is parent.viewport():
            parent.paint_afresh(painter, SHARPNESS * self.transform.m11())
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
