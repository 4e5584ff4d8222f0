"""Themed pyqtgraph plots, and a legend that wraps. Users' text stays plain text."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QGuiApplication, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ctxgui.core.columns import Array
from ctxgui.gui import theme
from ctxgui.gui.widgets import elided

SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
_SAMPLE_WIDTH = 22
_GAP = 14


def pen_scale() -> float:
    """The factor that keeps a cosmetic pen, measured in device pixels, bold on a dense screen."""
    return QGuiApplication.primaryScreen().devicePixelRatio()


def pen(colour: str, width: float = 1.0, style: Qt.PenStyle = SOLID, alpha: float = 1.0) -> QPen:
    """A pen whose `width` is in points on screen, at any zoom."""
    result = QPen(theme.colour(colour, alpha), width * pen_scale(), style)
    result.setCosmetic(True)
    return result


def brush(colour: str, alpha: float = 1.0) -> QBrush:
    return QBrush(theme.colour(colour, alpha))


def ink(colour: str) -> str:
    """A class's colour for thin marks: deepened or lifted if it would fade into the plot."""
    own = QColor(colour)
    brightness = 0.3 * own.redF() + 0.59 * own.greenF() + 0.11 * own.blueF()
    if theme.current().name == "light":
        return own.darker(128).name() if brightness > 0.72 else colour
    return own.lighter(150).name() if brightness < 0.3 else colour


def own_the_menu(plot: pg.PlotWidget) -> None:
    """Delete a plot's unused menu with it. pyqtgraph makes one without a parent for every plot."""
    plot.destroyed.connect(plot.getPlotItem().ctrlMenu.deleteLater)


class Plot(pg.PlotWidget):
    """A plot in the theme's colours. On `restyled`, redraw whatever took a colour from it.

    It never takes the focus, so the window's keys keep working. `clicked` gives data coordinates.
    With `zoomable`, the wheel zooms and dragging pans.
    """

    restyled = Signal()
    clicked = Signal(float, float)

    def __init__(self, name: str, x: str = "", y: str = "", *, zoomable: bool = False) -> None:
        super().__init__(enableMenu=False)
        self._titles = {"bottom": x, "left": y}
        self._theme = theme.current()
        self.box = self.getPlotItem().getViewBox()
        self.box.setMouseEnabled(zoomable, zoomable)
        self.getPlotItem().hideButtons()
        self.getPlotItem().layout.setContentsMargins(2, 8, 12, 2)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(160, 110)
        self.scene().sigMouseClicked.connect(self._on_click)
        own_the_menu(self)
        self._style()

    def set_titles(self, x: str, y: str) -> None:
        """Set the axes' names with their units, as plain text."""
        if (titles := {"bottom": x, "left": y}) != self._titles:
            self._titles = titles
            self._style()

    def set_names(self, side: str, names: Sequence[str] | None) -> None:
        """Name the positions 0, 1, 2... of an axis, or with None go back to numbers."""
        self.getAxis(side).setTicks(None if names is None else [list(enumerate(names)), []])

    def curve(self, x: Array, y: Array, line: QPen, **options: Any) -> pg.PlotCurveItem:
        item = pg.PlotCurveItem(np.asarray(x), np.asarray(y), pen=line, antialias=True, **options)
        self.addItem(item)
        return item

    def dots(
        self,
        x: Array,
        y: Array,
        fill: QBrush | None,
        outline: QPen | None = None,
        size: float = 8,
        symbol: str = "o",
    ) -> pg.ScatterPlotItem:
        look = {"brush": pg.mkBrush(fill), "pen": pg.mkPen(outline), "antialias": True}
        item = pg.ScatterPlotItem(x=x, y=y, size=size, symbol=symbol, **look)
        # A click belongs to the plot, which picks the nearest point across all its items.
        item.mouseClickEvent = lambda event: event.ignore()
        self.addItem(item)
        return item

    def caption(
        self, text: str, x: float, y: float, colour: str, anchor: tuple[float, float] = (0.5, 0.5)
    ) -> pg.TextItem:
        item = pg.TextItem(text, QColor(colour), anchor=anchor)
        item.setPos(x, y)
        self.addItem(item, ignoreBounds=True)
        return item

    def rule(self, position: float, line: QPen, *, upright: bool = True) -> pg.InfiniteLine:
        item = pg.InfiniteLine(position, 90 if upright else 0, line)
        self.addItem(item, ignoreBounds=True)
        return item

    def nearest(self, points: Array, x: float, y: float, reach: float = 9.0) -> int | None:
        """The row of `points` (n, 2) nearest to (x, y) on screen, if within `reach` pixels."""
        pixels = np.hypot(*((points - (x, y)) / self.box.viewPixelSize()).T)
        near = np.flatnonzero(pixels <= reach)
        return int(near[pixels[near].argmin()]) if len(near) else None

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        # The base class changes its palette while it is still being built.
        styled = self.__dict__.get("_theme")
        if event.type() == QEvent.Type.PaletteChange and styled not in (None, theme.current()):
            self._theme = theme.current()
            self._style()
            self.restyled.emit()

    def _style(self) -> None:
        colours = self._theme
        self.setBackground(colours.plot)
        for side, title in self._titles.items():
            axis = self.getAxis(side)
            axis.setPen(pen(colours.border))
            axis.setTextPen(pen(colours.muted))
            axis.setStyle(maxTickLevel=1, maxTextLevel=0, tickLength=4)
            # Without ranges for SI prefixes, the ticks are never multiplied by a thousand.
            axis.setLabel(html.escape(title), siPrefixEnableRanges=(), color=colours.muted)
            axis.showLabel(bool(title))

    def _on_click(self, event: Any) -> None:
        inside = self.box.sceneBoundingRect().contains(event.scenePos())
        if inside and event.button() == Qt.MouseButton.LeftButton:
            point = self.box.mapSceneToView(event.scenePos())
            self.clicked.emit(point.x(), point.y())


@dataclass(frozen=True)
class Key:
    """A legend's entry.

    `mark` is square, diamond, dot, disc, circle, cross, bar, or a line: solid, dashed or dotted.
    """

    text: str
    colour: str
    mark: str = "square"


class Legend(QWidget):
    """A legend beside or under a plot, where it hides no data, on as many lines as it needs."""

    def __init__(self) -> None:
        super().__init__()
        self.keys: tuple[Key, ...] = ()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def set_keys(self, keys: Sequence[Key]) -> None:
        self.keys = tuple(keys)
        self.setAccessibleName("Legend: " + ", ".join(key.text for key in keys))
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, round(max((place.bottom() for place in self._places()), default=0)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.updateGeometry()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for key, place in zip(self.keys, self._places(), strict=True):
                _paint_mark(painter, key, QPointF(place.left() + 9, place.center().y()))
                room = place.adjusted(_SAMPLE_WIDTH, 0, 0, 0)
                text = elided(self, key.text, round(room.width()))
                painter.setPen(QColor(theme.current().text))
                painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, text)

    def _places(self) -> list[QRectF]:
        metrics, places, x, y = self.fontMetrics(), [], 0, 0
        for key in self.keys:
            width = min(_SAMPLE_WIDTH + metrics.horizontalAdvance(key.text) + 2, self.width())
            if x and x + width > self.width():
                x, y = 0, y + metrics.height() + 3
            places.append(QRectF(x, y, width, metrics.height() + 3))
            x += width + _GAP
        return places


def _paint_mark(painter: QPainter, key: Key, centre: QPointF) -> None:
    def stroke(x: float, y: float) -> None:
        painter.drawLine(centre - QPointF(x, y), centre + QPointF(x, y))

    lines = {"solid": SOLID, "dashed": DASHED, "dotted": DOTTED}
    painter.setPen(pen(key.colour, 1.6, lines.get(key.mark, SOLID)))
    painter.setBrush(Qt.BrushStyle.NoBrush if key.mark == "circle" else brush(key.colour))
    if key.mark in lines:
        stroke(8, 0)
    elif key.mark == "bar":
        stroke(0, 6)
    elif key.mark == "cross":
        stroke(4, 4)
        stroke(4, -4)
    elif key.mark == "diamond":
        painter.drawPolygon([centre + QPointF(*to) for to in ((0, -6), (4, 0), (0, 6), (-4, 0))])
    elif key.mark == "square":
        painter.drawRoundedRect(QRectF(centre.x() - 4.5, centre.y() - 4.5, 9, 9), 2, 2)
    else:
        radius = 2.0 if key.mark == "dot" else 4.0
        painter.drawEllipse(centre, radius, radius)
