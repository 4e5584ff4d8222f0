"""The strips above the lanes: the whole-session overview and the time ruler."""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import clock_text, length_text
from ctxgui.gui import theme
from ctxgui.gui.painting import draw_text, font
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.timeline.lane import (
    GUTTER,
    MARGIN,
    SCROLL_BAR,
    Frame,
    draw_caption,
    draw_indexed,
    draw_title,
    nice_step,
)
from ctxgui.gui.timeline.spans import Spans
from ctxgui.gui.timeline.stack import playhead_x
from ctxgui.gui.timeline.traces import TraceLane

_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY = 86400
_MOST_TIERS = 4


class _Strip(QWidget):
    def __init__(self, catalogue: Catalogue, cursor: Cursor, name: str, height: int) -> None:
        super().__init__()
        self._catalogue, self._cursor = catalogue, cursor
        self._playhead: tuple[Frame, int] | None = None
        self.setAccessibleName(name)
        self.setFixedHeight(height)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._cursor.view_changed.connect(self.update)
        self._cursor.moved.connect(self._follow_playhead)
        catalogue.opened.connect(self.update)

    def _place_playhead(self, frame: Frame) -> int:
        self._playhead = frame, playhead_x(frame, self._cursor.time)
        return self._playhead[1]

    def _follow_playhead(self) -> None:
        """Repaint only if the playhead has moved a pixel, which most steps of playback do not."""
        if (drawn := self._playhead) and playhead_x(drawn[0], self._cursor.time) != drawn[1]:
            self.update()

    def _frame(self, start: float, end: float) -> Frame:
        width = max(self.width() - GUTTER - SCROLL_BAR, 1)
        return Frame(start, max(end, start + 1e-3), width, self.height(), self.devicePixelRatioF())

    def _draw_ground(self, painter: QPainter) -> None:
        painter.fillRect(self.rect(), QColor(theme.current().panel))
        painter.setPen(QColor(theme.current().border))
        painter.drawLine(0, self.height() - 1, self.width(), self.height() - 1)


class Ruler(_Strip):
    """The axis of elapsed time, or of the time of day if the start is known. Dragging scrubs."""

    def __init__(self, catalogue: Catalogue, cursor: Cursor) -> None:
        super().__init__(catalogue, cursor, "Time axis", 24)
        self.time_of_day = False

    def text(self, time: float, decimals: int = 1) -> str:
        origin = self._origin()
        if origin is None:
            return clock_text(time, decimals, hours=self._cursor.duration >= 3600)
        return clock_text(round(origin + time, decimals) % _DAY, decimals)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, frame = theme.current(), self._frame(*self._cursor.view)
        origin = self._origin()
        least = frame.span / frame.width * 90
        step = (
            nice_step(least) if least < 1 else next((s for s in _CLOCK_STEPS if s >= least), _DAY)
        )
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        with QPainter(self) as painter:
            self._draw_ground(painter)
            painter.setFont(font(0.82))
            units = "h:min:s" if origin is not None or self._cursor.duration >= 3600 else "min:s"
            title = f"{'elapsed' if origin is None else 'clock time'}, {units}"
            draw_text(
                painter, QRectF(MARGIN, 0, GUTTER - MARGIN, self.height()), title, colours.muted
            )
            painter.translate(GUTTER, 0)
            painter.setClipRect(frame.rect.adjusted(-4, 0, 4, 0))
            metrics = painter.fontMetrics()
            first, last = (((origin or 0) + edge) / step for edge in self._cursor.view)
            for index in range(math.ceil(first), math.floor(last) + 1):
                time = index * step - (origin or 0)
                x, text = round(frame.x(time)), self.text(time, decimals)
                painter.drawLine(x, frame.height - 9, x, frame.height - 2)
                if x < frame.width - 120 or x + 4 + metrics.horizontalAdvance(text) < frame.width:
                    painter.drawText(x + 4, frame.height - 7, text)
            x, y = self._place_playhead(frame), self.height()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colours.playhead))
            if 0 <= x <= frame.width:
                painter.drawPolygon([QPointF(x - 5, y - 8), QPointF(x + 5, y - 8), QPointF(x, y)])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.position().x() >= GUTTER:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            start, end = self._cursor.view
            time = self._frame(start, end).time(event.position().x() - GUTTER)
            self._cursor.seek(min(max(time, start), end))

    def _origin(self) -> float | None:
        """The session's start in seconds after local midnight, if the axis shows clock time."""
        entry = self._catalogue.entry
        start = entry.header.start if entry and self.time_of_day else None
        return (start.unix_ns % (_DAY * 10**9) / 1e9 + start.utc_offset) % _DAY if start else None


class Overview(_Strip):
    """The whole session with its labels. Dragging moves the visible range; its edges resize it."""

    def __init__(self, catalogue: Catalogue, cursor: Cursor, labels: LabelBook) -> None:
        super().__init__(catalogue, cursor, "Overview of the session", 46)
        self._labels = labels
        self._trace: TraceLane | None = None
        self._picture: tuple[Hashable, QImage] | None = None
        self._version = 0
        self._grip: tuple[str, float] = ("", 0.0)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        labels.changed.connect(self._invalidate)
        catalogue.grew.connect(self._invalidate)

    def show_trace(self, trace: TraceLane | None) -> None:
        self._trace = trace
        self._invalidate()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, frame = theme.current(), self._frame(0.0, self._cursor.duration)
        if self._picture is None or self._picture[0] != (frame, colours.name, self._version):
            self._picture = (frame, colours.name, self._version), self._draw_session(frame)
        with QPainter(self) as painter:
            painter.drawImage(0, 0, self._picture[1])
            painter.translate(GUTTER, 0)
            view = frame.box(*self._cursor.view, 1, 2)
            painter.setPen(QPen(QColor(colours.accent), 2))
            painter.setBrush(theme.colour(colours.accent, 0.10))
            painter.drawRect(view.adjusted(0, 1, 0, 0))
            x = self._place_playhead(frame)
            painter.fillRect(x - 1, 0, 2, frame.height - 1, QColor(colours.playhead))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        frame, x = self._frame(0.0, self._cursor.duration), event.position().x() - GUTTER
        left, right = (frame.x(edge) for edge in self._cursor.view)
        if x < -4:
            self._grip = ("", 0.0)
        elif right - left > 16 and min(abs(x - left), abs(x - right)) <= 5:
            self._grip = ("edge", self._cursor.view[abs(x - left) <= 5])
        elif left <= x <= right:
            self._grip = ("body", frame.time(x) - self._cursor.view[0])
        else:
            self._grip = ("body", self._cursor.span / 2)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        time = self._frame(0.0, self._cursor.duration).time(event.position().x() - GUTTER)
        part, anchor = self._grip
        if part == "edge":
            self._cursor.show_range(*sorted((anchor, self._cursor.clamped(time))))
        elif part == "body":
            self._cursor.show_range(time - anchor, time - anchor + self._cursor.span)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._cursor.seek(
            self._frame(0.0, self._cursor.duration).time(event.position().x() - GUTTER)
        )

    def _invalidate(self) -> None:
        self._version += 1
        self.update()

    def _draw_session(self, frame: Frame) -> QImage:
        image = QImage(self.size() * frame.ratio, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(frame.ratio)
        labels, entry = self._labels, self._catalogue.entry
        layers = [(tier, labels.segments(self._cursor.track(tier.id))) for tier in labels.tiers]
        layers = [(tier, segments) for tier, segments in layers if segments.spans][:_MOST_TIERS]
        with QPainter(image) as painter:
            self._draw_ground(painter)
            draw_title(painter, entry.name if entry else "", frame.height, bold=True, ticks=False)
            draw_caption(painter, length_text(self._cursor.duration))
            painter.translate(GUTTER, 0)
            top = frame.height - 4 - 4 * len(layers)
            for row, (tier, segments) in enumerate(layers):
                Spans.of(segments, tier).draw_strip(
                    painter, frame, QRectF(0, top + 4 * row, frame.width, 3)
                )
            if self._trace:
                above = Frame(frame.start, frame.end, frame.width, top - 5, frame.ratio)
                colours = [0, theme.colour(theme.current().muted).rgba()]
                # The lanes say why a session cannot be read.
                with suppress(CtxguiError):
                    silhouette = self._trace.silhouette(above)
                    draw_indexed(painter, above.rect.translated(0, 4), silhouette, colours)
        return image
