"""What the mouse does on a stack of lanes."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from PySide6.QtCore import QEvent, QObject, QPoint, QPointF, QRect, Qt, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QWheelEvent

from ctxgui.core import editing
from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.timeline.lane import GUTTER, Lane
from ctxgui.gui.timeline.signals import SignalLanes
from ctxgui.gui.timeline.snapping import Snapping
from ctxgui.gui.timeline.stack import LaneStack
from ctxgui.gui.timeline.tiers import REACH, FoldedLane, TierLane
from ctxgui.workflows.labelling.proposals import Proposal, as_segments, keeping, outside

# The points that the pointer travels before a drag begins. A shaky click must not move a label.
_DRAG_FROM, _MOVE_FROM = 3, 6
# Snapping changes a drag by no more than this fraction of it, so that it never swallows one.
_MOST_SNAPPED = 0.25
_ADDING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.ShiftModifier
# A change to the segments, and those to choose after it.
_Moved = tuple[Change, tuple[Segment, ...]]


@dataclass
class _Gesture:
    """A press of the mouse. `drag` follows it once it moves by `slack`, or else `click` ends it.

    `previews` is the lane that shows what dropping would do.
    """

    origin: QPointF
    drag: Callable[[QPointF], None]
    drop: Callable[[], None] = lambda: None
    click: Callable[[], None] = lambda: None
    scrolls: bool = False
    previews: TierLane | None = None
    slack: int = _DRAG_FROM
    position: QPointF | None = None


class Pointer(QObject):
    """The mouse on a stack. `hovered` gives the time and values under it, until it leaves."""

    hovered = Signal(object, str)
    pressed = Signal()
    note_wanted = Signal()
    # It gives the lane, and whether the pointer is on the selection.
    menu_wanted = Signal(object, bool, QPoint)

    def __init__(
        self,
        stack: LaneStack,
        cursor: Cursor,
        labels: LabelBook,
        signals: SignalLanes,
        snapping: Snapping,
        assist: Assist | None,
    ) -> None:
        super().__init__(stack)
        self._cursor, self._labels = cursor, labels
        self._stack, self._snapping = stack, snapping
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
            self.abandon()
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
        if isinstance(lane, FoldedLane):
            if tier := lane.tier_at(position.x() - GUTTER):
                cursor.set_tier(tier.id)
            return None
        if lane.tier_id and self._labels.tier(lane.tier_id):
            cursor.set_tier(lane.tier_id)
        if position.x() < GUTTER - REACH:
            return self._arrange(lane, row, position)
        if not (isinstance(lane, TierLane) and lane.editable) or self._modifiers & _ADDING:
            return self._select(lane, position)
        if (edge := self._edge_at(lane, position)) is not None:
            return self._move_edge(lane, edge, position)
        segment = lane.segment_at(self._time(position), self._stack.frame())
        if segment and not self._modifiers:
            return self._move_body(lane, segment, position)
        if self._assist and (edge := self._edge_at(lane, position, proposed=True)) is not None:
            return self._move_proposed_edge(self._assist, lane, edge, position)
        return self._select(lane, position)

    def _arrange(self, lane: Lane, row: QRect, position: QPointF) -> _Gesture | None:
        if self._signals.can_resize(lane) and row.bottom() - position.y() <= REACH:
            return _Gesture(
                position, lambda to: self._signals.resize(lane, round(to.y()) - row.top())
            )
        if lane not in self._signals.lanes:
            return None

        def reorder(to: QPointF) -> None:
            if (hit := self._stack.lane_at(to.y())) and hit[0] is not lane:
                # Passing the other's middle first keeps lanes of unlike height from flickering.
                upwards = self._stack.lanes.index(hit[0]) < self._stack.lanes.index(lane)
                if upwards == (to.y() < hit[1].center().y()):
                    self._signals.move(lane, hit[0])

        return _Gesture(position, reorder)

    def _select(self, lane: Lane, position: QPointF) -> _Gesture:
        cursor, anchor = self._cursor, self._cursor.clamped(self._time(position))

        def drag(to: QPointF) -> None:
            end = cursor.clamped(self._time(to))
            most = abs(end - anchor) * _MOST_SNAPPED
            cursor.select_range(self._snap([anchor], most)[1], self._snap([end], most)[1])

        return _Gesture(position, drag, click=lambda: self._click(lane, position), scrolls=True)

    def _following(self, edge: float, position: QPointF) -> Callable[[QPointF], float]:
        """A function from the pointer's place to the time of an edge that it grasped here."""
        beside = QPointF(round(GUTTER + self._stack.frame().x(edge)) - position.x(), 0)

        def follow(to: QPointF) -> float:
            time = self._cursor.clamped(self._time(to + beside))
            return self._snap([time], abs(time - edge) * _MOST_SNAPPED, [edge])[1]

        return follow

    def _edit(
        self, lane: TierLane, position: QPointF, title: str, change_at: Callable[[QPointF], _Moved]
    ) -> _Gesture:
        """A drag that previews a change, and stores it as one undo step when it is dropped."""
        cursor, track = self._cursor, self._cursor.track(lane.tier_id)
        latest: list[_Moved] = []

        def drag(to: QPointF) -> None:
            latest[:] = [change_at(to)]
            lane.preview = lane.segments.changed(latest[0][0])
            lane.redraw()

        def drop() -> None:
            change, chosen = latest[0]
            self._labels.apply(Edit(title, {track: change}))
            if chosen:
                cursor.choose(set(chosen).intersection(lane.segments))

        click = partial(self._click, lane, position)
        return _Gesture(position, drag, drop, click, scrolls=True, previews=lane)

    def _move_edge(self, lane: TierLane, edge: float, position: QPointF) -> _Gesture:
        follow, cursor = self._following(edge, position), self._cursor

        def change_at(to: QPointF) -> _Moved:
            change = editing.move_edge(lane.segments, edge, follow(to), cursor.duration)
            # What was chosen stays so, and a loop over it plays on.
            kept = {(s.class_id, time) for s in cursor.chosen for time in (s.start, s.end)}
            moved = [s for s in change.added if {(s.class_id, s.start), (s.class_id, s.end)} & kept]
            return change, (*cursor.chosen, *moved)

        return self._edit(lane, position, "Move edge", change_at)

    def _move_body(self, lane: TierLane, segment: Segment, position: QPointF) -> _Gesture:
        """Slide a segment, and with it the others that are chosen if it is one of them."""
        cursor, grasped = self._cursor, self._time(position)
        held = cursor.chosen if segment in cursor.chosen else (segment,)
        own_edges = {time for s in held for time in (s.start, s.end)}

        def change_at(to: QPointF) -> _Moved:
            seconds = editing.allowed_shift(held, self._time(to) - grasped, cursor.duration)
            ends = {time + seconds: time for time in (segment.start, segment.end)}
            time, target = self._snap(list(ends), abs(seconds) * _MOST_SNAPPED, own_edges)
            seconds = editing.allowed_shift(held, target - ends[time], cursor.duration)

            def shifted(old: float) -> float:
                # Rounding must not leave a sliver between the edge and what it snapped to.
                return target if abs(old + seconds - target) < 1e-9 else old + seconds

            moved = tuple(replace(s, start=shifted(s.start), end=shifted(s.end)) for s in held)
            return editing.place(lane.segments, moved, held, join=False), moved

        return replace(self._edit(lane, position, "Move", change_at), slack=_MOVE_FROM)

    def _move_proposed_edge(
        self, assist: Assist, lane: TierLane, edge: float, position: QPointF
    ) -> _Gesture:
        follow, cursor = self._following(edge, position), self._cursor
        old = tuple(p for p in lane.proposals if edge in (p.start, p.end))
        # A shared edge may swallow either proposal, since a short one is often a mistake.
        bounding = as_segments(old if len(old) == 1 else ())
        low, high = editing.edge_limits(bounding, edge, cursor.duration)
        place, new = -1 if old[-1] == assist.current() else 0, list(old)

        def drag(to: QPointF) -> None:
            time = min(max(follow(to), low), high)
            moved = (replace(p, end=time) if p.end == edge else replace(p, start=time) for p in old)
            new[:] = (proposal for proposal in moved if proposal.length > 0)
            lane.proposals_preview = reduce(keeping, new, outside(lane.proposals, as_segments(old)))
            lane.redraw()

        def drop() -> None:
            assist.reshape(old, tuple(new))
            # Enter accepts the proposal at the playhead, which must be the one just shaped.
            if not new[place].start <= cursor.time < new[place].end:
                cursor.seek(max(new[place].start, cursor.view[0]))

        click = partial(self._click, lane, position)
        return _Gesture(position, drag, drop, click, scrolls=True, previews=lane)

    def _click(self, lane: Lane, position: QPointF) -> None:
        cursor, time = self._cursor, self._time(position)
        segment = None
        if isinstance(lane, TierLane) and lane.editable:
            segment = lane.segment_at(time, self._stack.frame())
        if segment and self._modifiers & _ADDING:
            cursor.choose(set(cursor.chosen) ^ {segment})
        elif self._modifiers & Qt.KeyboardModifier.ShiftModifier:
            cursor.select_range(cursor.time, self._snap([time], ignoring=[cursor.time])[1])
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
                and (position - gesture.origin).manhattanLength() < gesture.slack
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
        if self._gesture and (lane := self._gesture.previews):
            lane.preview = lane.proposals_preview = None
            lane.redraw()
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
            if self._signals.can_resize(hit[0]) and hit[1].bottom() - position.y() <= REACH:
                shape = Qt.CursorShape.SizeVerCursor
            elif hit[0] in self._signals.lanes:
                shape = Qt.CursorShape.OpenHandCursor
        else:
            (lane, row), time = hit, self._cursor.clamped(self._time(position))
            frame = self._stack.frame(row.height())
            try:
                readout = lane.readout(time, position.y() - row.top(), frame)
            except CtxguiError as error:
                readout = str(error)
            self.hovered.emit(time, readout)
            if any(self._edge_at(lane, position, proposed=p) is not None for p in (False, True)):
                shape = Qt.CursorShape.SplitHCursor
            elif isinstance(lane, TierLane) and lane.editable and lane.segment_at(time, frame):
                shape = Qt.CursorShape.OpenHandCursor
            elif isinstance(lane, FoldedLane) and lane.tier_at(position.x() - GUTTER):
                shape = Qt.CursorShape.PointingHandCursor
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
        selected, on_plot = self._cursor.selected, event.pos().x() >= GUTTER
        reach = self._seconds(2)
        inside = bool(on_plot and selected and selected[0] - reach <= time <= selected[1] + reach)
        if isinstance(lane, TierLane) and lane.editable:
            self._cursor.set_tier(lane.tier_id)
            if on_plot and not (inside and self._cursor.selected):
                self._click(lane, QPointF(event.pos()))
        self.menu_wanted.emit(lane, inside, event.globalPos())

    def _time(self, position: QPointF) -> float:
        return self._stack.frame().time(position.x() - GUTTER)

    def _seconds(self, points: float) -> float:
        return points * self._cursor.span / self._stack.frame().width

    def _edge_at(self, lane: Lane, position: QPointF, *, proposed: bool = False) -> float | None:
        """The nearest edge within reach: of the user's own spans, or else of the proposals."""
        if not (isinstance(lane, TierLane) and lane.editable):
            return None
        time, reach = self._time(position), self._seconds(REACH)
        spans: Sequence[Segment | Proposal] = lane.segments.touching(time - reach, time + reach)
        if proposed:
            first = bisect_left(lane.proposals, time - reach, key=lambda p: p.end)
            last = bisect_right(lane.proposals, time + reach, key=lambda p: p.start)
            spans = lane.proposals[first:last]
        # The middle of a narrow span is left for moving it, if the pointer can hit that.
        for span in spans:
            quarter = span.length / 4
            if span.length > reach and span.start + quarter < time < span.end - quarter:
                return None
        edges = [
            edge for span in spans for edge in (span.start, span.end) if abs(edge - time) <= reach
        ]
        return min(edges, key=lambda edge: abs(edge - time), default=None)

    def _snap(
        self, times: Sequence[float], most: float = math.inf, ignoring: Collection[float] = ()
    ) -> tuple[float, float]:
        if self._modifiers & Qt.KeyboardModifier.AltModifier:
            return times[0], times[0]
        return self._snapping.nearest(times, self._seconds(1), most, ignoring)
