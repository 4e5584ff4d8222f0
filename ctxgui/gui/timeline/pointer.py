"""What the mouse does on a stack of lanes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QWheelEvent

from ctxgui.core import editing
from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.timeline.lane import GUTTER, Lane
from ctxgui.gui.timeline.signals import SignalLanes
from ctxgui.gui.timeline.stack import LaneStack
from ctxgui.gui.timeline.tiers import REACH, TierLane

_SNAP_REACH = 7
_DRAG_FROM = 4
_ADDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier


@dataclass
class _Gesture:
    """A press of the mouse. `drag` follows it once it moves, or else `click` ends it."""

    origin: QPointF
    drag: Callable[[QPointF], None]
    drop: Callable[[], None] = lambda: None
    click: Callable[[], None] = lambda: None
    scrolls: bool = False
    position: QPointF | None = None


class Pointer(QObject):
    """The mouse on a stack. `hovered` gives the time and values under it, until it leaves."""

    hovered = Signal(object, str)
    pressed = Signal()
    note_wanted = Signal()
    menu_wanted = Signal(object, QPoint)

    def __init__(
        self,
        stack: LaneStack,
        cursor: Cursor,
        labels: LabelBook,
        signals: SignalLanes,
        assist: Assist | None,
    ) -> None:
        super().__init__(stack)
        self._cursor, self._labels = cursor, labels
        self._stack = stack
        self._signals, self._assist = signals, assist
        self._gesture: _Gesture | None = None
        self._modifiers = Qt.KeyboardModifier.NoModifier
        self._scroller = QTimer(self, interval=30)
        self._scroller.timeout.connect(self._scroll_at_edge)
        stack.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QWheelEvent):
            return self._wheel(event)
        if isinstance(event, QContextMenuEvent):
            self._open_menu(event)
            return True
        if event.type() == QEvent.Type.Leave:
            self.hovered.emit(None, "")
        if not isinstance(event, QMouseEvent):
            return False
        self._modifiers = event.modifiers()
        if event.type() == QEvent.Type.MouseButtonPress:
            self.pressed.emit()
            self._gesture = self._begin(event)
        elif event.type() == QEvent.Type.MouseButtonDblClick:
            self._double_click(event.position())
        elif event.type() == QEvent.Type.MouseButtonRelease:
            self._release()
        else:
            self._move(event.position())
        return True

    def _begin(self, event: QMouseEvent) -> _Gesture | None:
        position, cursor = event.position(), self._cursor
        if event.button() == Qt.MouseButton.MiddleButton:
            held = self._time(position)
            return _Gesture(position, lambda to: cursor.pan(held - self._time(to)))
        if event.button() != Qt.MouseButton.LeftButton or not (
            hit := self._stack.lane_at(position.y())
        ):
            return None
        lane, row = hit
        if lane.tier_id and self._labels.tier(lane.tier_id):
            cursor.set_tier(lane.tier_id)
        if position.x() < GUTTER - REACH:
            return self._arrange(lane, row, position)
        if isinstance(lane, TierLane) and (edge := self._edge_at(lane, position)) is not None:
            return self._move_edge(lane, edge, position)
        anchor = self._snapped(position)
        return _Gesture(
            position,
            lambda to: cursor.select_range(anchor, self._snapped(to)),
            click=lambda: self._click(lane, position),
            scrolls=True,
        )

    def _arrange(self, lane: Lane, row: QRect, position: QPointF) -> _Gesture | None:
        if lane not in self._signals.lanes:
            return None
        if row.bottom() - position.y() <= REACH:
            return _Gesture(
                position, lambda to: self._signals.resize(lane, round(to.y()) - row.top())
            )

        def reorder(to: QPointF) -> None:
            if (hit := self._stack.lane_at(to.y())) and hit[0] is not lane:
                # Passing the other's middle first keeps lanes of unlike height from flickering.
                upwards = self._stack.lanes.index(hit[0]) < self._stack.lanes.index(lane)
                if upwards == (to.y() < hit[1].center().y()):
                    self._signals.move(lane, hit[0])

        return _Gesture(position, reorder)

    def _move_edge(self, lane: TierLane, edge: float, position: QPointF) -> _Gesture:
        track, target = self._cursor.track(lane.tier_id), [edge]

        def change() -> Change:
            return editing.move_edge(lane.segments, edge, target[0], self._cursor.duration)

        def drag(to: QPointF) -> None:
            target[0] = self._snapped(to, ignoring=edge)
            lane.preview = lane.segments.changed(change())
            lane.redraw()

        def drop() -> None:
            lane.preview = None
            lane.redraw()
            self._labels.apply(Edit("Move edge", {track: change()}))

        return _Gesture(position, drag, drop, lambda: self._click(lane, position), scrolls=True)

    def _click(self, lane: Lane, position: QPointF) -> None:
        cursor, time = self._cursor, self._time(position)
        segment = None
        if isinstance(lane, TierLane) and lane.editable:
            segment = lane.segment_at(time, self._stack.frame())
        if segment and self._modifiers & _ADDING:
            cursor.choose(set(cursor.chosen) ^ {segment})
        elif self._modifiers & Qt.KeyboardModifier.ShiftModifier:
            cursor.select_range(cursor.time, self._snapped(position))
        else:
            cursor.choose([segment] if segment else [])
            cursor.seek(time)

    def _double_click(self, position: QPointF) -> None:
        hit, time = self._stack.lane_at(position.y()), self._time(position)
        if not hit or position.x() < GUTTER or not isinstance(lane := hit[0], TierLane):
            return
        segment = lane.segment_at(time, self._stack.frame())
        if segment and lane.editable:
            self.note_wanted.emit()
        elif (
            stretch := (segment.start, segment.end)
            if segment
            else lane.segments.gap_at(time, self._cursor.duration)
        ):
            self._cursor.select_range(*stretch)

    def _move(self, position: QPointF) -> None:
        if gesture := self._gesture:
            if (
                gesture.position is None
                and (position - gesture.origin).manhattanLength() < _DRAG_FROM
            ):
                return
            gesture.position = position
            gesture.drag(position)
            if gesture.scrolls and not self._scroller.isActive():
                self._scroller.start()
        self._hover(position)

    def _release(self) -> None:
        gesture = self._gesture
        self.abandon()
        if gesture:
            (gesture.click if gesture.position is None else gesture.drop)()

    def abandon(self) -> None:
        self._gesture = None
        self._scroller.stop()

    def _scroll_at_edge(self) -> None:
        if (gesture := self._gesture) and (position := gesture.position) is not None:
            time, (start, end) = self._time(position), self._cursor.view
            if beyond := max(time - end, 0.0) + min(time - start, 0.0):
                self._cursor.pan(beyond / 2)
                gesture.drag(position)

    def _hover(self, position: QPointF) -> None:
        hit, shape = self._stack.lane_at(position.y()), Qt.CursorShape.ArrowCursor
        if hit is None:
            self.hovered.emit(None, "")
        elif position.x() < GUTTER - REACH:
            self.hovered.emit(None, hit[0].title)
            if hit[0] in self._signals.lanes:
                at_foot = hit[1].bottom() - position.y() <= REACH
                shape = Qt.CursorShape.SizeVerCursor if at_foot else Qt.CursorShape.OpenHandCursor
        else:
            (lane, row), time = hit, self._cursor.clamped(self._time(position))
            frame = self._stack.frame(row.height())
            try:
                readout = lane.readout(time, position.y() - row.top(), frame)
            except CtxguiError as error:
                readout = str(error)
            self.hovered.emit(time, readout)
            if isinstance(lane, TierLane) and self._edge_at(lane, position) is not None:
                shape = Qt.CursorShape.SplitHCursor
        if self._gesture is None:
            self._stack.viewport().setCursor(shape)

    def _wheel(self, event: QWheelEvent) -> bool:
        across, down = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._cursor.zoom(0.8 ** (down or across), self._time(event.position()))
        elif abs(across) > abs(down):
            self._cursor.pan(-0.1 * across * self._cursor.span)
        elif (
            event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            or not self._stack.verticalScrollBar().maximum()
        ):
            self._cursor.pan(-0.1 * down * self._cursor.span)
        else:
            return False
        return True

    def _open_menu(self, event: QContextMenuEvent) -> None:
        if not (hit := self._stack.lane_at(event.pos().y())):
            return
        lane, time = hit[0], self._time(QPointF(event.pos()))
        selected = self._cursor.selected
        if isinstance(lane, TierLane) and lane.editable:
            self._cursor.set_tier(lane.tier_id)
            if event.pos().x() >= GUTTER and not (selected and selected[0] <= time <= selected[1]):
                self._click(lane, QPointF(event.pos()))
        self.menu_wanted.emit(lane, event.globalPos())

    def _time(self, position: QPointF) -> float:
        return self._stack.frame().time(position.x() - GUTTER)

    def _seconds(self, points: float) -> float:
        return points * self._cursor.span / self._stack.frame().width

    def _edge_at(self, lane: TierLane, position: QPointF) -> float | None:
        time, reach = self._time(position), self._seconds(REACH)
        spans = lane.segments.touching(time - reach, time + reach) if lane.editable else ()
        edges = [
            edge for span in spans for edge in (span.start, span.end) if abs(edge - time) <= reach
        ]
        return min(edges, key=lambda edge: abs(edge - time), default=None)

    def _snapped(self, position: QPointF, ignoring: float | None = None) -> float:
        """The time there, snapped to an edge, the playhead or a change point unless Alt is down."""
        time = self._cursor.clamped(self._time(position))
        if self._modifiers & Qt.KeyboardModifier.AltModifier:
            return time
        reach = self._seconds(_SNAP_REACH)
        edges = [
            self._labels.segments(self._cursor.track(tier.id)).edges for tier in self._labels.tiers
        ]
        edges.append(np.array([0.0, self._cursor.duration]))
        others = [
            np.array([self._cursor.time]),
            *([self._assist.change_points] if self._assist else []),
        ]
        # Labels' edges come first: missing one by a hair would leave a sliver unlabelled.
        for group in (edges, others):
            near = [
                t
                for own in group
                for t in own[slice(*own.searchsorted([time - reach, time + reach]))].tolist()
            ]
            if near := [t for t in near if t != ignoring]:
                return min(near, key=lambda t: abs(t - time))
        return time
