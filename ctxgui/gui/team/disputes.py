"""Stepping through the active tier's disagreements, and settling them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from ctxgui.core.edit import Track
from ctxgui.core.segment import Segment
from ctxgui.core.wording import counted, length_text
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.workflows.labelling.teams import Disagreement, NearEdge, TeamLabels
from ctxgui.workflows.labelling.truth import CONSENSUS

# For the first opinion and the second.
SETTLE_KEYS = ("J", "K")


class Disputes(QObject):
    """The disagreements that the panel and the keys step through, from `shortest` seconds up."""

    options_changed = Signal()
    stepped = Signal()

    def __init__(
        self, catalogue: Catalogue, cursor: Cursor, labels: LabelBook, playback: Playback, say: Say
    ) -> None:
        super().__init__(cursor)
        self._catalogue, self._cursor, self._labels = catalogue, cursor, labels
        self._playback, self._say = playback, say
        self.whole_project = False
        self.shortest = 0.5
        self._known: dict[Track, tuple[list[object], list[Disagreement]]] = {}

    def configure(self, whole_project: bool, shortest: float) -> None:
        self.whole_project, self.shortest = whole_project, shortest
        self.options_changed.emit()

    def snapshot(self) -> TeamLabels:
        """A copy of every annotator's labels, which a job may read."""
        labels = self._labels
        return TeamLabels(
            {name: dict(labels.tracks(name)) for name in labels.annotators},
            {name: dict(labels.finished_tracks(name)) for name in labels.annotators},
        )

    def tracks(self) -> list[Track]:
        if not self.whole_project:
            return [self._cursor.track()]
        return [Track(session, self._cursor.tier_id) for session in self._catalogue.entries]

    def current(self) -> Disagreement | None:
        """The selected range, if it lies within one disagreement."""
        if (selected := self._cursor.range) is None:
            return None
        start, end = selected
        found = self._on(self._cursor.track())
        index = bisect_right(found, start, key=lambda each: each.start) - 1
        if index < 0 or end > found[index].end:
            return None
        return replace(found[index], start=start, end=end)

    def show(self, disagreement: Disagreement) -> None:
        (session, tier) = disagreement.track
        if entry := self._catalogue.entries.get(session):
            self._playback.pause()
            self._catalogue.open(entry)
            self._cursor.go_to(disagreement.start, disagreement.end, tier)
            self._cursor.seek(disagreement.start)

    def step(self, direction: int) -> None:
        """Go to the next (1) or previous (-1) unsettled disagreement, going round at the ends."""
        if found := next(self._unsettled(direction), None):
            self.show(found)
        else:
            where = "the project" if self.whole_project else "this session"
            least = f" of {length_text(self.shortest)} or more" if self.shortest else ""
            shorter = sum(d.settled is None for track in self.tracks() for d in self._on(track))
            text = f"No disagreement{least * bool(shorter)} is left on this tier in {where}."
            if shorter:
                text += f" Not settled: {counted(shorter, 'shorter one')}."
            elif not self.whole_project and len(self._catalogue.entries) > 1:
                text += " Choose Whole project for the others."
            self._say(text)
        self.stepped.emit()

    def side_with(self, opinion: int) -> None:
        if (current := self.current()) and opinion < len(current.opinions):
            self.settle(current.opinions[opinion][0])

    def settle(self, class_id: str) -> None:
        """Give the selection that class in the consensus, and move on. Nobody's labels change."""
        labels, current, tier = self._labels, self.current(), self._cursor.tier
        if current and tier:
            title = f"Settle as {tier.shown(class_id).name}"
            ruling = {current.track: [Segment(current.start, current.end, class_id)]}
            labels.apply(self.snapshot().settling(title, ruling), CONSENSUS)
            self._cursor.clear_selection()
            self._cursor.seek(current.end)
            self.step(1)

    def settle_edges(self, edges: Sequence[NearEdge]) -> None:
        """Settle all these edges as one undo step."""
        self._labels.apply(self.snapshot().settling_edges(edges), CONSENSUS)
        self._cursor.clear_selection()
        self._say(f"Settled {counted(len(edges), 'near edge')}.")
        self.stepped.emit()

    def _unsettled(self, direction: int) -> Iterator[Disagreement]:
        here, tracks = self._cursor.track(), self.tracks()[::direction]
        current, time = self.current(), self._cursor.time

        def is_ahead(each: Disagreement) -> bool:
            if direction < 0:
                return each.start < (current.start if current else time)
            return each.start > current.start if current else each.end > time

        def wanted(track: Track) -> Iterator[Disagreement]:
            # A label may lie beyond the end of its session, where nothing can be selected.
            end = self._cursor.duration if track == here else float("inf")
            return (
                each
                for each in self._on(track)[::direction]
                if each.settled is None and each.length >= self.shortest and each.start < end
            )

        yield from filter(is_ahead, wanted(here))
        after = tracks.index(here) + 1 if here in tracks else 0
        for track in (*tracks[after:], *tracks[:after]):
            yield from wanted(track)

    def _on(self, track: Track) -> list[Disagreement]:
        labels = self._labels
        names = labels.annotators
        held = [
            {name: {track: read(track, name)} for name in names}
            for read in (labels.segments, labels.finished)
        ]
        # Comparing lists tries identity first, and a track stays one object until it changes.
        state: list[object] = [*names, *(own[track] for each in held for own in each.values())]
        before, found = self._known.get(track, ([], []))
        if before != state:
            found = TeamLabels(*held).disagreements(track)
            self._known[track] = state, found
        return found
