"""Label edits as the user asks for them: on the selection, or else at the playhead."""

from __future__ import annotations

from dataclasses import dataclass, replace

from PySide6.QtCore import QObject, QTimer, Signal

from ctxgui.core import editing
from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import LabelClass
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.workflows.labelling.history import GrowingStep

_STORE_RUNNING_MS = 500


@dataclass
class _Running:
    """A label that grows with the playhead."""

    label: LabelClass
    start: float
    end: float
    step: GrowingStep


class LabelEditor(QObject):
    """Edits the active tier. Each of its methods makes one undo step."""

    running_changed = Signal()

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        playback: Playback,
        say: Say,
        assist: Assist,
    ) -> None:
        super().__init__(cursor)
        self._cursor, self._labels, self._playback, self._say = cursor, labels, playback, say
        self._assist = assist
        self._running: _Running | None = None
        self._last_used: dict[str, str] = {}
        self._timer = QTimer(self, interval=_STORE_RUNNING_MS)
        self._timer.timeout.connect(self._store_running)
        self._cursor.moved.connect(self._follow)
        for signal in (self._cursor.tier_changed, catalogue.leaving):
            signal.connect(self.end_running)
        self._cursor.about_to_jump.connect(self.end_running)
        playback.changed.connect(self._end_when_paused)

    @property
    def segments(self) -> Segments:
        return self._labels.segments(self._cursor.track())

    @property
    def running(self) -> LabelClass | None:
        return self._running.label if self._running else None

    @property
    def last_used(self) -> LabelClass | None:
        """The class that was last given on the active tier."""
        tier = self._cursor.tier
        return tier.by_id(self._last_used.get(tier.id, "")) if tier else None

    def targets(self) -> tuple[Segment, ...]:
        """The chosen segments, or else the one at the playhead."""
        if self._cursor.chosen:
            return self._cursor.chosen
        time = self._cursor.time
        under = self.segments.instants_in(time, time) or (self.segments.at(time),)
        return tuple(segment for segment in under if segment)

    def label(self, label: LabelClass) -> None:
        """Give a class to the selection, the playback, the proposal or what is at the playhead."""
        cursor, title = self._cursor, f"Label {label.name}"
        self._last_used[cursor.tier_id] = label.id
        if cursor.mark_in is not None:
            self.mark_out()
        if cursor.range:
            self._apply(title, editing.paint(self.segments, *cursor.range, label.id))
            cursor.clear_selection()
        elif self._playback.playing and not self._playback.looping:
            self._run(label)
        elif cursor.chosen:
            self._apply(
                title, editing.relabel(self.segments, cursor.chosen, label.id), cursor.chosen
            )
        elif self._assist.correct(label.id):
            return
        elif targets := self.targets():
            self._apply(title, editing.relabel(self.segments, targets, label.id))
        elif gap := self.segments.gap_at(cursor.time, cursor.duration):
            self._apply(title, editing.paint(self.segments, *gap, label.id))

    def mark_out(self) -> None:
        """Select up to the playhead: from the in mark, or else from the last edge before it."""
        cursor, edges = self._cursor, self.segments.edges
        earlier = edges[edges < cursor.time]
        start = cursor.range[0] if cursor.range else float(earlier[-1]) if len(earlier) else 0.0
        cursor.select_range(start if cursor.mark_in is None else cursor.mark_in, cursor.time)

    def add_instant(self) -> None:
        """Add an instant of the class last used, and choose it, so that a digit changes it."""
        if tier := self._cursor.tier:
            label = self.last_used or tier.classes[0]
            instant = Segment(self._cursor.time, self._cursor.time, label.id)
            self._apply("Add instant", editing.place(self.segments, [instant]), (instant,))

    def delete(self) -> None:
        if self._cursor.range:
            self._apply("Erase", editing.erase(self.segments, *self._cursor.range))
            self._cursor.clear_selection()
        else:
            self._apply("Delete", Change(removed=self.targets()))

    def split(self) -> None:
        self._apply("Split", editing.split(self.segments, self._cursor.time))

    def merge(self) -> None:
        """Merge the selected spans, or else the one at the playhead with the next."""
        cursor, spans = self._cursor, self.segments.spans
        chosen = self.segments.overlapping(*cursor.range) if cursor.range else self.targets()
        if len(chosen) == 1 and chosen[0] in spans:
            chosen = spans[spans.index(chosen[0]) :][:2]
        self._apply(
            "Merge", editing.merge(self.segments, chosen), chosen[:1] if cursor.chosen else ()
        )

    def fill_gap(self) -> None:
        """Fill the gap at the playhead with the class before it, or else the one after it."""
        gap = self.segments.gap_at(self._cursor.time, self._cursor.duration)
        if gap and (neighbours := self.segments.touching(*gap)):
            self._apply("Fill gap", editing.paint(self.segments, *gap, neighbours[0].class_id))
        else:
            self._say("Put the playhead in an unlabelled stretch beside a label.")

    def nudge(self, seconds: float) -> None:
        """Slide the chosen segments, or else the edge at the playhead, which follows."""
        cursor, time = self._cursor, self._cursor.time
        if not cursor.chosen and any(
            time in (s.start, s.end) for s in self.segments.touching(time, time)
        ):
            low, high = editing.edge_limits(self.segments, time, cursor.duration)
            to = min(max(time + seconds, low), high)
            self._apply("Nudge edge", editing.move_edge(self.segments, time, to, cursor.duration))
            cursor.seek(to)
            return
        targets = self.targets()
        seconds = editing.allowed_shift(targets, seconds, cursor.duration)
        moved = tuple(replace(s, start=s.start + seconds, end=s.end + seconds) for s in targets)
        self._apply("Nudge", editing.shift(self.segments, targets, seconds, cursor.duration), moved)

    def bring_edge(self, *, start: bool) -> None:
        """Move a span's start or end to the playhead. In a gap, the neighbour grows."""
        time, spans = self._cursor.time, [s for s in self.targets() if not s.is_instant]
        if not spans and (gap := self.segments.gap_at(time, self._cursor.duration)):
            spans = [s for s in self.segments.touching(*gap) if (s.start > time) == start]
        if spans:
            edge = spans[0].start if start else spans[-1].end
            change = editing.move_edge(self.segments, edge, time, self._cursor.duration)
            self._apply("Move edge", change)

    def set_note(self, segments: tuple[Segment, ...], note: str) -> None:
        noted = tuple(replace(segment, note=note) for segment in segments)
        self._apply("Note", Change.between(segments, noted), noted if self._cursor.chosen else ())

    def end_running(self) -> None:
        if self._running:
            try:
                self._store_running()
            finally:
                self._forget_running()

    def _apply(self, title: str, change: Change, then_choose: tuple[Segment, ...] = ()) -> None:
        """Store a change, then choose the segments that lie where those of `then_choose` do."""
        self._labels.apply(Edit(title, {self._cursor.track(): change}))
        if then_choose:
            now = self.segments
            spans = [now.at((s.start + s.end) / 2) for s in then_choose if not s.is_instant]
            instants = [
                i for s in then_choose if s.is_instant for i in now.instants_in(s.start, s.end)
            ]
            self._cursor.choose(segment for segment in (*spans, *instants) if segment)

    def _run(self, label: LabelClass) -> None:
        """End the running label and start this one; its own digit just ends it."""
        same = self.running == label
        self.end_running()
        self._cursor.clear_selection()
        if not same:
            step = GrowingStep(f"Label {label.name}", self._cursor.track())
            self._running = _Running(label, self._cursor.time, self._cursor.time, step)
            self._timer.start()
            self.running_changed.emit()

    def _follow(self) -> None:
        if self._running:
            self._running.end = self._cursor.time

    def _end_when_paused(self) -> None:
        if not self._playback.playing:
            self.end_running()

    def _store_running(self) -> None:
        """Store what the running label has grown by. All of it stays a single undo step."""
        running, labels = self._running, self._labels
        if running is None or running.end <= running.start:
            return
        present = labels.segments(running.step.track)
        if growth := editing.paint(present, running.start, running.end, running.label.id):
            try:
                labels.grow(running.step, growth)
            except CtxguiError:
                # It must not seem to run on, and the user hears of it once.
                self._forget_running()
                raise

    def _forget_running(self) -> None:
        self._running = None
        self._timer.stop()
        self.running_changed.emit()
