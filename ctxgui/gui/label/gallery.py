"""The gallery of stretches that are like an example, to be accepted or rejected in bulk."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyqtgraph import arrayToQPath
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPen, QShortcut
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QListWidget,
    QListWidgetItem,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from ctxgui.core.columns import Array
from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.tier import CLASS_KEYS, NONE, LabelClass, Tier, tier_named, with_tier
from ctxgui.core.wording import clock_text, counted, length_text, listed, number_text
from ctxgui.gui import theme
from ctxgui.gui.jobs import Job
from ctxgui.gui.painting import RIGHT, draw_class, draw_text, font
from ctxgui.gui.prompts import Say, ask_text
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.widgets import (
    STRETCH,
    Index,
    StatusLine,
    button,
    column,
    label,
    literal,
    row,
    set_choices,
    tooltip,
)
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.labelling.similar import (
    AROUND_INSTANT,
    SAME_INSTANT,
    Match,
    Search,
    comparable_channels,
    find_similar,
    label_matches,
    usual_streams,
)
from ctxgui.workflows.signals.excerpts import Excerpt, stream_excerpt, value_range

MATCHES = 47
LEAVE_OUT, KEEP, REPLACE = "leave out", "keep", "replace"
_TILE = QSize(190, 116)
_KEYS = (
    "Arrows move, Shift+arrows or Ctrl+A select more, and a digit chooses the class. "
    "Ctrl+Z takes back the last step."
)


@dataclass(frozen=True, eq=False)
class Tile:
    """A match with its signal. The example has the `rank` 0."""

    match: Match
    rank: int
    excerpt: Excerpt | None


def _plotted(match: Match) -> tuple[float, float]:
    """The time that a tile shows: the match, and half as much again on each side."""
    margin = (match.end - match.start) / 2 or AROUND_INSTANT
    return match.start - margin, match.end + margin


def _tiles(matches: Sequence[Match], name: str, progress: Progress) -> list[Tile]:
    """Read each match's signal from the stream `name`, or else from the main one of its kind."""
    sessions, tiles, kind = {}, [], ""
    for rank, (match, step) in enumerate(progress.each(matches)):
        step.update(0.0, "Reading the matches")
        if match.entry.id not in sessions:
            sessions[match.entry.id] = match.entry.open().session
        session, excerpt = sessions[match.entry.id], None
        if stream := session.stream(name) or session.stream_of_kind(kind):
            kind = kind or stream.kind
            excerpt = stream_excerpt(stream, *_plotted(match), 2 * _TILE.width())
        tiles.append(Tile(match, rank, excerpt))
    return tiles


class TileList(QListWidget):
    """The small plots, on one scale. `known` gives the labels that a match already has."""

    def __init__(self, known: Callable[[Match], list[LabelClass]]) -> None:
        super().__init__()
        self.known = known
        self.tiles: list[Tile] = []
        self.limits = (-1.0, 1.0)
        self.setAccessibleName("Matches")
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setSelectionMode(QListWidget.SelectionMode.ExtendedSelection)
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setUniformItemSizes(True)
        self.setItemDelegate(_TilePainter(self))
        # As a wrapped list, Shift selects in reading order and not in a rectangle.
        self.setFlow(QListWidget.Flow.LeftToRight)
        self.setWrapping(True)

    @property
    def chosen(self) -> list[Tile]:
        return [self.tiles[row] for row in sorted(i.row() for i in self.selectedIndexes())]

    def fill(self, tiles: Sequence[Tile], current: int) -> None:
        self.clear()
        self.tiles = sorted(tiles, key=lambda tile: tile.rank)
        for match in (tile.match for tile in self.tiles):
            text = f"{match.entry.name} at {clock_text(match.start, 1, False)}"
            QListWidgetItem(text, self).setToolTip(tooltip(text))
        self.setCurrentRow(min(current, len(tiles) - 1))


class _TilePainter(QStyledItemDelegate):
    def __init__(self, view: TileList) -> None:
        super().__init__(view)
        self._view = view

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return _TILE

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        tile, colours = self._view.tiles[index.row()], theme.current()
        match, box = tile.match, QRectF(option.rect).adjusted(3, 3, -3, -3)
        chosen = bool(option.state & QStyle.StateFlag.State_Selected)
        edge = colours.accent if chosen else colours.border
        width = 3 if option.state & QStyle.StateFlag.State_HasFocus else 1
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(edge), width))
        painter.setBrush(QColor(colours.chosen if chosen else colours.window))
        painter.drawRoundedRect(box, 4, 4)
        top = QRectF(box.left() + 6, box.top() + 2, box.width() - 12, 16)
        foot = top.translated(0, box.height() - 20)
        painter.setFont(font(0.85, bold=not tile.rank))
        name = match.entry.name if tile.rank else "The example"
        draw_text(painter, top.adjusted(0, 0, -50, 0), name, colours.text)
        painter.setFont(font(0.85))
        draw_text(painter, top, clock_text(match.start, 0, False), colours.muted, RIGHT)
        if tile.rank:
            draw_text(painter, foot, f"{match.distance:.2f}", colours.muted, RIGHT)
        if known := self._view.known(match):
            text = f"has {listed(each.name for each in known)}"
            draw_class(painter, foot.adjusted(0, 0, -32, 0), known[0], text)
        else:
            length = length_text(match.end - match.start) if match.start < match.end else "instant"
            draw_text(painter, foot, length, colours.muted)
        self._plot(painter, tile, box.adjusted(3, 19, -3, -19))
        painter.restore()

    def _plot(self, painter: QPainter, tile: Tile, box: QRectF) -> None:
        """Draw the signal, with the match itself on the brighter ground."""
        colours, match = theme.current(), tile.match
        across = partial(np.interp, xp=_plotted(match), fp=(box.left(), box.right()))
        left, right = float(across(match.start)), float(across(match.end))
        own = QRectF(left - 0.5, box.top(), right - left + 1, box.height())
        painter.setPen(QPen(QColor(colours.border if right > left else colours.accent), 1))
        painter.setBrush(QColor(colours.plot))
        painter.drawRect(own)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        if excerpt := tile.excerpt:
            for values, colour in zip(excerpt.values, colours.traces, strict=False):
                heights = np.interp(values, self._view.limits, (box.bottom(), box.top()))
                painter.setPen(QPen(QColor(colour), 0))
                painter.drawPath(arrayToQPath(across(excerpt.times), heights, connect="finite"))


class Gallery(QDialog):
    """The dialog of Find more like this. The timeline can be used while it is open."""

    def __init__(self, state: TimelineState, say: Say, parent: QWidget) -> None:
        super().__init__(parent)
        self._state, self._say = state, say
        self._job: Job | None = None
        self._example: Match | None = None
        self._visited: Match | None = None
        self._tier_id = ""
        self._rejected: list[Tile] = []
        # The tiles that each decision took away, and the step that it stored if it accepted them.
        self._decisions: list[tuple[list[Tile], UndoStep | None]] = []
        self.list, self.status = TileList(self._known), StatusLine()
        self.legend = label(role="muted")
        self.scope = self._choice("Where to search", "All sessions", "This session")
        self.streams = self._choice("The streams to compare")
        self.labelled = self._choice("What to do with labelled time")
        set_choices(
            self.labelled,
            [
                ("Leave out labelled time", LEAVE_OUT),
                ("Show labelled time, keep its labels", KEEP),
                ("Show labelled time, replace its labels", REPLACE),
            ],
        )
        self.classes = QComboBox()
        self.classes.setAccessibleName("The class to give")
        self.classes.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.classes.currentIndexChanged.connect(self._refresh)
        self.classes.activated.connect(self._focus_tiles)
        self.accept_button = button("", self.accept_chosen, "primary")
        self.reject_button = button("", self.reject_chosen)
        choices = row(self.scope, self.streams, self.labelled, STRETCH, self.legend)
        actions = row(
            self.classes,
            button("New class…", self._ask_class),
            self.accept_button,
            self.reject_button,
            STRETCH,
            button("Show on the timeline (T)", self._visit),
            button("Search again (F5)", self.search),
            button("Close", self.reject),
        )
        self.setLayout(column(choices, self.list, self.status, actions, margin=10, grow=self.list))
        self.resize(6 * _TILE.width() + 40, 4 * _TILE.height() + 140)
        keys: dict[str, Callable[[], object]] = {
            **dict.fromkeys(("Return", "Enter"), self.accept_chosen),
            **dict.fromkeys(("X", "Del"), self.reject_chosen),
            "T": self._visit,
            "F5": self.search,
            "Ctrl+Z": self._take_back,
            **{key: partial(self._choose_class, key) for key in CLASS_KEYS},
        }
        for key, run in keys.items():
            QShortcut(QKeySequence(key), self, run)
        self.list.itemSelectionChanged.connect(self._refresh)
        self.list.itemDoubleClicked.connect(self._visit)
        self.finished.connect(self._stop)
        state.labels.tiers_changed.connect(self._list_classes)
        state.labels.changed.connect(self.list.viewport().update)

    @property
    def _tier(self) -> Tier | None:
        return self._state.labels.tier(self._tier_id)

    @property
    def _class(self) -> LabelClass | None:
        return self._tier.by_id(self.classes.currentData() or "") if self._tier else None

    def find_like(self, start: float, end: float) -> None:
        """Show what is like that stretch of the open session, for labelling on the active tier."""
        catalogue, cursor = self._state.catalogue, self._state.cursor
        if not (catalogue.entry and catalogue.stored and cursor.tier):
            return
        visited, self._visited = self._visited, None
        # Labelling the visited match clears the selection, and leaves the playhead at its end.
        here = visited and visited.entry.id == catalogue.entry.id and end == visited.end
        if visited and here and start in (visited.start, visited.end):
            self._come_forward()
            return
        self._example, self._tier_id = Match(catalogue.entry, start, end), cursor.tier_id
        self._rejected = []
        self.setWindowTitle(f"More like this, on the tier {cursor.tier.name}")
        session = catalogue.stored.session
        usual = [stream.name for stream in usual_streams(session)]
        alone = [[s.name] for s in session.streams if comparable_channels(s) and [s.name] != usual]
        set_choices(self.streams, [(f"By {' and '.join(own)}", own) for own in (usual, *alone)])
        if self.labelled.currentData() == REPLACE:
            self.labelled.setCurrentIndex(self.labelled.findData(KEEP))
        own = self._state.labels.segments(cursor.track())
        example = cursor.chosen[0] if cursor.chosen else own.at((start + end) / 2)
        self._list_classes(example.class_id if example else "")
        self._come_forward()
        self.search()

    def search(self) -> None:
        """Search afresh. What has been rejected stays away."""
        if (example := self._example) is None:
            return
        entries = [example.entry]
        if not self.scope.currentIndex():
            entries = list(self._state.catalogue.entries.values())
        names, rejected = self.streams.currentData(), [tile.match for tile in self._rejected]
        held = {}
        if self.labelled.currentData() == LEAVE_OUT:
            held = {entry.id: self._work_on(entry.id) for entry in entries}

        def work(progress: Progress) -> tuple[list[Tile], list[str]]:
            warnings: list[str] = []
            left_out = _left_out(held, rejected, example)
            search = Search(example, entries, MATCHES, names, left_out)
            matches = find_similar(
                search, replace(progress.part(0.0, 0.8), on_warning=warnings.append)
            )
            return _tiles([example, *matches], names[0], progress.part(0.8, 1.0)), warnings

        self._decisions = []
        self._fill([], 0)
        self.status.say(f"Searching {counted(len(entries), 'session')}…")
        self._stop()
        ends = self._show_found, self._fail, self._note_end
        self._job = self._state.jobs.start("Finding more like this", work, *ends)

    def accept_chosen(self) -> None:
        """Label the selected tiles, in however many sessions, as one undo step."""
        labels, given = self._state.labels, self._class
        tiles = [t for t in self.list.chosen if t.match.entry.id in self._state.catalogue.entries]
        if not tiles:
            return
        if given is None:
            self.status.say("Choose the class first: press its digit, or add a new one.", "error")
            return
        by_track: dict[Track, list[Match]] = defaultdict(list)
        for tile in tiles:
            by_track[Track(tile.match.entry.id, self._tier_id)].append(tile.match)
        replacing = self.labelled.currentData() == REPLACE
        results = {
            track: label_matches(labels.segments(track), matches, given.id, replace=replacing)
            for track, matches in by_track.items()
        }
        changes = {track: change for track, (change, _) in results.items() if change}
        what = f"{counted(len(tiles), 'stretch', 'stretches')} as {given.name}"
        labels.apply(Edit(f"Label {what}", changes))
        text = f"Labelled {what}." if changes else "Nothing changed: that time is already labelled."
        if clashes := sum(count for _, count in results.values()):
            outcome = "were replaced" if replacing else "were kept"
            text += f" {clashes:,} of them met labels of another class, which {outcome}."
        self._decide(tiles, labels.done[-1] if changes else None, text)

    def reject_chosen(self) -> None:
        """Take the selected tiles away. It stores nothing, since they may be of another class."""
        if tiles := [tile for tile in self.list.chosen if tile.rank]:
            self._rejected += tiles
            self._decide(tiles, None, f"Rejected {counted(len(tiles), 'match', 'matches')}.")

    def _come_forward(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()
        self._focus_tiles()

    def _choice(self, name: str, *texts: str) -> QComboBox:
        box = QComboBox()
        box.setAccessibleName(name)
        box.setToolTip(name)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        box.addItems(texts)
        box.activated.connect(self.search)
        return box

    def _work_on(self, session_id: str) -> tuple[Segments, Segments]:
        labels, track = self._state.labels, Track(session_id, self._tier_id)
        return labels.segments(track), labels.finished(track)

    def _known(self, match: Match) -> list[LabelClass]:
        (segments, finished), tier = self._work_on(match.entry.id), self._tier
        start, end = match.start, match.end
        under: Sequence[Segment] = segments.overlapping(start, end)
        if start == end:
            under = segments.instants_in(start - SAME_INSTANT, end + SAME_INSTANT)
        if not under and finished.at((start + end) / 2) and not segments.at((start + end) / 2):
            return [NONE]
        return list(dict.fromkeys(tier.shown(s.class_id) for s in under)) if tier else []

    def _show_found(self, found: tuple[list[Tile], list[str]]) -> None:
        tiles, warnings = found
        if excerpts := [tile.excerpt for tile in tiles if tile.excerpt]:
            self.list.limits = low, high = value_range(excerpts)
            scale = " to ".join(number_text(limit, high - low) for limit in (low, high))
            first = excerpts[0]
            self.legend.setText(f"Plots: {first.name}, {scale} {first.unit}".rstrip())
        self._fill(tiles, 1)
        self._focus_tiles()
        count = counted(len(tiles) - 1, "match", "matches")
        about = "A distance of 0 is the same signal, and near 1 is an unrelated one."
        self.status.say(f"{count}, nearest first. {' '.join(warnings) or about}\n{_KEYS}")

    def _fail(self, error: Exception) -> None:
        if isinstance(error, CtxguiError):
            self.status.say(str(error), "error")
        else:
            self._state.jobs.failed.emit(error)

    def _stop(self) -> None:
        self._visited = None
        if self._job:
            self._job.cancel()

    def _note_end(self) -> None:
        if self._job and self._job.cancelled and not self.list.tiles:
            self.status.say("The search was cancelled. F5 starts it again.")

    def _focus_tiles(self) -> None:
        self.list.setFocus()

    def _fill(self, tiles: Sequence[Tile], current: int) -> None:
        self.list.fill(tiles, current)
        self._refresh()

    def _decide(self, tiles: list[Tile], step: UndoStep | None, text: str) -> None:
        gone, shown = [tile for tile in tiles if tile.rank], self.list.tiles
        self._decisions.append((gone, step))
        place = max(shown.index(tiles[0]), 1)
        self._fill([tile for tile in shown if tile not in gone], place)
        self._focus_tiles()
        self.status.say(f"{text}\n{_KEYS}")

    def _take_back(self) -> None:
        if not self._decisions:
            self.status.say("There is nothing of this search to take back.")
            return
        (tiles, step), labels = self._decisions[-1], self._state.labels
        if step and any(step is done for done in labels.done):
            if labels.done[-1] is not step:
                self.status.say("Labels have changed since. Undo in the main window.", "error")
                return
            labels.undo()
        self._decisions.pop()
        self._rejected = [tile for tile in self._rejected if tile not in tiles]
        first = min((tile.rank for tile in tiles), default=0)
        self._fill([*self.list.tiles, *tiles], sum(tile.rank < first for tile in self.list.tiles))
        self.status.say(f"Taken back.\n{_KEYS}")

    def _visit(self) -> None:
        """Step aside for the timeline, with the current match selected there."""
        catalogue, place = self._state.catalogue, self.list.currentRow()
        match = self.list.tiles[place].match if place >= 0 else None
        if match and (entry := catalogue.entries.get(match.entry.id)):
            catalogue.open(entry)
            self._state.cursor.go_to(match.start, match.end, self._tier_id)
            self._visited = match
            self.hide()
            self._say("Ctrl+F goes back to the matches.")

    def _list_classes(self, chosen: str | None = None) -> None:
        classes = [
            (f"{c.key}  {c.name}".strip(), c.id, theme.swatch(c.colour))
            for c in (self._tier.classes if self._tier else ())
        ]
        set_choices(self.classes, [("Choose a class", ""), *classes], chosen)
        self._refresh()

    def _choose_class(self, key: str) -> None:
        if keyed := [c for c in (self._tier.classes if self._tier else ()) if c.key == key]:
            self._list_classes(keyed[0].id)

    def _ask_class(self) -> None:
        ask_text(self, "New class", "The new class's name:", "", self._add_class)

    def _add_class(self, typed: str) -> None:
        if not (name := " ".join(typed.split())) or (tier := self._tier) is None:
            return
        known = [c.name for c in tier.classes if c.name.casefold() == name.casefold()]
        name = known[0] if known else name
        self._state.labels.change_tiers(
            f"Add class {name}",
            lambda tiers: with_tier(tiers, tier_named(tiers, tier.name).with_classes([name])),
        )
        if self._tier and (added := self._tier.named(name)):
            self._list_classes(added.id)
        self._focus_tiles()

    def _refresh(self) -> None:
        chosen, given = self.list.chosen, self._class
        name = f" as {given.name[:24]}" if given else ""
        self.accept_button.setText(literal(f"Accept {len(chosen)}{name} (Enter)"))
        self.accept_button.setEnabled(bool(chosen))
        matches = sum(bool(tile.rank) for tile in chosen)
        self.reject_button.setText(f"Reject {matches} (X)")
        self.reject_button.setEnabled(bool(matches))


def _left_out(
    held: dict[str, tuple[Segments, Segments]], rejected: Sequence[Match], example: Match
) -> dict[str, Array]:
    """By session id, the stretches that are labelled, finished or rejected.

    An instant may lie inside a label, so only instants and finished time keep out instants.
    """
    rows: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for session_id, (segments, finished) in held.items():
        wanted = segments.instants if example.start == example.end else segments
        rows[session_id] += [(s.start, s.end) for s in (*wanted, *finished)]
    for match in rejected:
        rows[match.entry.id].append((match.start, match.end))
    return {
        key: np.array([(a, b) if a < b else (a - SAME_INSTANT, b + SAME_INSTANT) for a, b in own])
        for key, own in rows.items()
    }
