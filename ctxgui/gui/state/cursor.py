"""Where the user is: the playhead, the visible range, the tier and the selection."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from PySide6.QtCore import QObject, Signal

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.segment import Segment
from ctxgui.core.tier import Tier
from ctxgui.gui.state.labels import LabelBook

NARROWEST_VIEW = 0.01
LIVE_VIEW = 60.0
# The fraction of the view that lies behind the playhead while presenting.
_TRAIL = 0.85


class Cursor(QObject):
    """The user's place. The selection is a `range` of time, or `chosen` segments of one tier."""

    moved = Signal()
    about_to_jump = Signal()
    jumped = Signal()
    view_changed = Signal()
    selection_changed = Signal()
    highlights_changed = Signal()
    tier_changed = Signal()

    def __init__(self, labels: LabelBook, parent: QObject) -> None:
        super().__init__(parent)
        self.session_id = ""
        self.duration = 0.0
        self.growing = False
        self.time = 0.0
        self.view = (0.0, 1.0)
        self.tier_id = ""
        self.range: tuple[float, float] | None = None
        self.chosen: tuple[Segment, ...] = ()
        self.mark_in: float | None = None
        self.highlights: Mapping[str, Array] = {}
        self._labels = labels
        labels.tiers_changed.connect(self._keep_a_tier_active)
        labels.changed.connect(self._drop_stale_selection)

    @property
    def tier(self) -> Tier | None:
        """The active tier."""
        return self._labels.tier(self.tier_id)

    @property
    def span(self) -> float:
        return self.view[1] - self.view[0]

    @property
    def selected(self) -> tuple[float, float] | None:
        """The time that the selection covers, from first to last."""
        if self.chosen:
            return min(s.start for s in self.chosen), max(s.end for s in self.chosen)
        return self.range

    def track(self, tier_id: str | None = None) -> Track:
        """The open session's track on that tier, or on the active one."""
        return Track(self.session_id, tier_id or self.tier_id)

    def reset(self, session_id: str, duration: float) -> None:
        self.session_id, self.duration = session_id, duration
        self.clear_selection()
        self.seek(0.0)
        self.show_range(0.0, duration)

    def clamped(self, time: float) -> float:
        return float(min(max(time, 0.0), self.duration))

    def seek(self, time: float) -> None:
        """Move the playhead at the user's request, and keep it in view."""
        self.about_to_jump.emit()
        self.advance(time)
        if not self.view[0] <= self.time <= self.view[1]:
            self.show_range(self.time - self.span / 2, self.time + self.span / 2)
        self.jumped.emit()

    def advance(self, time: float) -> None:
        """Move the playhead in the course of playback."""
        if (time := self.clamped(time)) != self.time:
            self.time = time
            self.moved.emit()

    def show_range(self, start: float, end: float) -> None:
        """Show as near to a range as the session's ends allow, with room for a live one to grow."""
        widest = self.duration + LIVE_VIEW if self.growing else self.duration
        span = max(min(end - start, widest), NARROWEST_VIEW)
        start = max(min(start, self.duration - span * (0.25 if self.growing else 1)), 0.0)
        if (view := (float(start), float(start + span))) != self.view:
            self.view = view
            self.view_changed.emit()

    def frame(self, start: float, end: float) -> None:
        """Show a stretch with some time around it."""
        margin = max((end - start) * 0.5, 10.0)
        self.show_range(start - margin, end + margin)

    def go_to(self, start: float, end: float, tier_id: str = "") -> None:
        """Show and select a stretch, with the playhead at its end, on that tier if there is one."""
        if self._labels.tier(tier_id):
            self.set_tier(tier_id)
        self.frame(start, end)
        self.seek(end)
        self.select_range(start, end)

    def trail(self, span: float) -> None:
        """Show that many seconds, most of them behind the playhead."""
        start = self.time - _TRAIL * span
        self.show_range(start, start + span)

    def pan(self, seconds: float) -> None:
        self.show_range(self.view[0] + seconds, self.view[1] + seconds)

    def zoom(self, factor: float, about: float) -> None:
        """Multiply the visible span, keeping the time `about` where it is on screen."""
        factor = max(factor, NARROWEST_VIEW / self.span)
        self.show_range(*(about + (edge - about) * factor for edge in self.view))

    def set_tier(self, tier_id: str) -> None:
        if tier_id != self.tier_id:
            self.tier_id = tier_id
            if self.chosen:
                self.clear_selection()
            self.tier_changed.emit()

    def select_range(self, first: float, second: float) -> None:
        start, end = sorted((self.clamped(first), self.clamped(second)))
        self._select((start, end) if start < end else None, (), None)

    def choose(self, segments: Iterable[Segment]) -> None:
        self._select(None, tuple(sorted(set(segments))), None)

    def set_mark_in(self) -> None:
        self._select(None, (), self.time)

    def clear_selection(self) -> None:
        self._select(None, (), None)

    def highlight(self, stretches: Mapping[str, Array]) -> None:
        """Mark moments picked in another view: per session id, (n, 2) starts and ends."""
        self.highlights = stretches
        self.highlights_changed.emit()

    def _keep_a_tier_active(self) -> None:
        if self.tier is None:
            self.set_tier(self._labels.tiers[0].id if self._labels.tiers else "")

    def _drop_stale_selection(self) -> None:
        if self.chosen:
            self.choose(set(self.chosen).intersection(self._labels.segments(self.track())))

    def _select(
        self, span: tuple[float, float] | None, chosen: tuple[Segment, ...], mark_in: float | None
    ) -> None:
        if (span, chosen, mark_in) != (self.range, self.chosen, self.mark_in):
            self.range, self.chosen, self.mark_in = span, chosen, mark_in
            self.selection_changed.emit()
