"""A scrolling column of lanes, under the playhead and the selection."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.timeline.heat import SpectrogramLane, right_of_way
from ctxgui.gui.timeline.lane import GUTTER, SCROLL_BAR, Frame, Lane, draw_indexed
from ctxgui.gui.timeline.reasoning import draw_marks
from ctxgui.gui.timeline.spans import Spans, tint_row

_TALLEST_STRETCH = 260


@dataclass
class _Picture:
    """A lane's image, with the states in which its parts were drawn."""

    image: QImage
    look: Hashable
    plot: Hashable = None
    gutter: Hashable = None


class LaneStack(QAbstractScrollArea):
    """A column of lanes. It keeps their pictures, so moving the playhead draws none of them."""

    def __init__(self, cursor: Cursor, name: str) -> None:
        super().__init__()
        self._cursor = cursor
        self.lanes: list[Lane] = []
        self._heights: list[int] = []
        self._pictures: dict[Lane, _Picture] = {}
        self._playhead_x = 0
        self._marks = np.empty((0, 3))
        self._tint: Spans | None = None
        self.setAccessibleName(name)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.verticalScrollBar().setFixedWidth(SCROLL_BAR)
        self.verticalScrollBar().setSingleStep(16)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.viewport().setMouseTracking(True)
        self._cursor.moved.connect(self._move_playhead)
        for signal in ("view_changed", "selection_changed", "highlights_changed", "tier_changed"):
            getattr(self._cursor, signal).connect(self.redraw)

    @property
    def natural_height(self) -> int:
        return sum(lane.height for lane in self.lanes)

    def set_lanes(self, lanes: Sequence[Lane]) -> None:
        self.lanes = list(lanes)
        self._pictures = {lane: kept for lane, kept in self._pictures.items() if lane in lanes}
        for lane in lanes:
            lane.redraw = self.redraw
        self.arrange()

    def arrange(self) -> None:
        """Share any spare height among the lanes that stretch."""
        spare = max(self.viewport().height() - self.natural_height, 0)
        stretching = sum(lane.height for lane in self.lanes if lane.stretches)
        self._heights = [
            min(lane.height + spare * lane.height // stretching, _TALLEST_STRETCH)
            if lane.stretches
            else lane.height
            for lane in self.lanes
        ]
        bar = self.verticalScrollBar()
        bar.setRange(0, max(sum(self._heights) - self.viewport().height(), 0))
        bar.setPageStep(self.viewport().height())
        bar.setEnabled(bar.maximum() > 0)
        self.redraw()

    def redraw(self) -> None:
        self.viewport().update()

    def show_marks(self, marks: Array) -> None:
        """Point out events, given as (start, end, size), over the spectrograms."""
        if not np.array_equal(marks, self._marks):
            self._marks = marks
            self.redraw()

    def show_tint(self, spans: Spans | None) -> None:
        """Colour the background of the traces by these spans."""
        if spans is not self._tint:
            self._tint = spans
            self.redraw()

    def frame(self, height: int = 1) -> Frame:
        width = max(self.viewport().width() - GUTTER, 1)
        return Frame(*self._cursor.view, width, height, self.devicePixelRatioF())

    def placed(self) -> Iterator[tuple[Lane, QRect]]:
        """Each lane with its row of the viewport, gutter included."""
        top = -self.verticalScrollBar().value()
        for lane, height in zip(self.lanes, self._heights, strict=True):
            yield lane, QRect(0, top, self.viewport().width(), height)
            top += height

    def lane_at(self, y: float) -> tuple[Lane, QRect] | None:
        return next(
            (pair for pair in self.placed() if pair[1].top() <= y <= pair[1].bottom()), None
        )

    def reveal(self, lane: Lane) -> None:
        bar, rows = self.verticalScrollBar(), dict(self.placed())
        if lane in rows:
            below = max(rows[lane].bottom() + 1 - self.viewport().height(), 0)
            bar.setValue(bar.value() + min(rows[lane].top(), below))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        def copy(lane: Lane, row: QRect) -> None:
            painter.drawImage(row.topLeft(), self._picture(lane, self.frame(row.height())))

        with right_of_way(), QPainter(self.viewport()) as painter:
            self._paint(painter, event.rect(), copy)

    def paint_afresh(self, painter: QPainter, ratio: float) -> None:
        """Paint the viewport for a file: text stays text, and images get `ratio` pixels a point."""

        def draw(lane: Lane, row: QRect) -> None:
            frame = replace(self.frame(row.height()), ratio=ratio)
            painter.save()
            painter.translate(row.topLeft())
            _draw_plot(painter, lane, frame, self._ground(lane, frame))
            _draw_gutter(painter, lane, frame)
            self._draw_foot(painter, lane, frame)
            painter.restore()

        self._paint(painter, self.viewport().rect(), draw)

    def _paint(self, painter: QPainter, area: QRect, draw: Callable[[Lane, QRect], None]) -> None:
        bottom = 0
        for lane, row in self.placed():
            bottom = row.bottom() + 1
            if row.intersects(area):
                draw(lane, row)
        rest = self.viewport().rect().adjusted(0, bottom, 0, 0)
        if rest.isValid():
            painter.fillRect(rest, QColor(theme.current().panel))
        painter.translate(GUTTER, 0)
        frame = self.frame(min(bottom, self.viewport().height()))
        painter.setClipRect(frame.rect, Qt.ClipOperation.IntersectClip)
        for lane, row in self.placed() if len(self._marks) else ():
            if isinstance(lane, SpectrogramLane):
                draw_marks(painter, frame, self._marks, row.top())
        self._draw_highlights(painter, frame)
        self._draw_cursor(painter, frame)

    def _picture(self, lane: Lane, frame: Frame) -> QImage:
        colours = theme.current()
        look = (frame.width, frame.height, frame.ratio, colours.name, lane is self.lanes[-1])
        picture = self._pictures.get(lane)
        if picture is None or picture.look != look:
            width = round((GUTTER + frame.width) * frame.ratio)
            image = QImage(width, frame.rows, QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(frame.ratio)
            image.fill(QColor(colours.panel))
            picture = self._pictures[lane] = _Picture(image, look)
        ground = self._ground(lane, frame)
        if picture.plot == (plot := (lane.is_blank() or frame, lane.state(), lane.growth, ground)):
            return picture.image
        with QPainter(picture.image) as painter:
            _draw_plot(painter, lane, frame, ground)
            if picture.gutter != (gutter := (lane.gutter_state(),)):
                _draw_gutter(painter, lane, frame)
            self._draw_foot(painter, lane, frame)
        picture.plot, picture.gutter = plot, gutter
        return picture.image

    def _ground(self, lane: Lane, frame: Frame) -> bytes:
        """The pixels of a row of the lane's background, or none where it is plain."""
        if not (lane.tinted and self._tint and self._tint.visible(frame)):
            return b""
        return tint_row(self._tint, replace(frame, height=1), theme.current().plot)

    def _draw_foot(self, painter: QPainter, lane: Lane, frame: Frame) -> None:
        colours, among_tiers = theme.current(), lane.tier_id and lane is not self.lanes[-1]
        border = QColor(colours.grid if among_tiers else colours.border)
        painter.fillRect(0, frame.height - 1, GUTTER + frame.width, 1, border)

    def _draw_highlights(self, painter: QPainter, frame: Frame) -> None:
        stretches = self._cursor.highlights.get(self._cursor.session_id)
        if stretches is None or not len(stretches):
            return
        columns = np.floor(frame.x(np.asarray(stretches)) * frame.ratio).astype(
            np.int64
        ) + np.array([0, 1])
        opened, closed = (
            np.bincount(edge, minlength=frame.columns + 1)
            for edge in columns.clip(0, frame.columns).T
        )
        marked = (np.cumsum(opened - closed)[None, :-1] > 0).astype(np.uint8)
        painter.setOpacity(0.25)
        draw_indexed(painter, frame.rect, marked, [0, QColor(theme.current().caution).rgba()])
        painter.setOpacity(1.0)

    def _draw_cursor(self, painter: QPainter, frame: Frame) -> None:
        cursor, colours = self._cursor, theme.current()
        edges: Sequence[float] = ()
        if selected := cursor.range:
            painter.fillRect(frame.box(*selected), theme.colour(colours.accent, 0.16))
            edges = selected
        elif cursor.mark_in is not None:
            marked = sorted((cursor.mark_in, cursor.time))
            painter.fillRect(frame.box(marked[0], marked[1]), theme.colour(colours.accent, 0.16))
            edges = (cursor.mark_in,)
        elif len(cursor.chosen) == 1:
            edges = (cursor.chosen[0].start, cursor.chosen[0].end)
        painter.setPen(QPen(QColor(colours.accent), 1))
        for edge in edges:
            x = frame.box(edge, edge).left()
            painter.drawLine(QPointF(x, 0), QPointF(x, frame.height))
        self._playhead_x = playhead_x(frame, cursor.time)
        painter.fillRect(QRectF(self._playhead_x - 1, 0, 2, frame.height), QColor(colours.playhead))

    def _move_playhead(self) -> None:
        left, right = sorted((self._playhead_x, playhead_x(self.frame(), self._cursor.time)))
        if left != right:
            self.viewport().update(GUTTER + left - 2, 0, right - left + 4, self.viewport().height())


def playhead_x(frame: Frame, time: float) -> int:
    return round(frame.box(time, time).left())


def _draw_plot(painter: QPainter, lane: Lane, frame: Frame, ground: bytes) -> None:
    painter.save()
    painter.translate(GUTTER, 0)
    painter.setClipRect(frame.rect, Qt.ClipOperation.IntersectClip)
    if ground:
        # A tint under the traces is a copy, where one over them would have to be blended.
        row = QImage(ground, frame.columns, 1, QImage.Format.Format_RGB32)
        if frame.ratio == 1 and isinstance(painter.device(), QImage):
            painter.fillRect(frame.rect, row)  # Repeating a row is twice as fast as stretching it.
        else:
            painter.drawImage(frame.rect, row)
    else:
        painter.fillRect(frame.rect, QColor(theme.current().plot))
    try:
        lane.paint(painter, frame)
    except CtxguiError as error:
        draw_text(painter, frame.rect.adjusted(8, 0, -8, 0), str(error), theme.current().bad)
    finally:
        painter.restore()


def _draw_gutter(painter: QPainter, lane: Lane, frame: Frame) -> None:
    painter.fillRect(0, 0, GUTTER, frame.height, QColor(theme.current().panel))
    lane.paint_gutter(painter, frame)
    painter.fillRect(GUTTER - 1, 0, 1, frame.height, QColor(theme.current().border))
