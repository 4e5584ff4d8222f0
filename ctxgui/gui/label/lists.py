"""The lists beside the timeline: sessions, streams and classes."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QEvent, QPoint, QRect, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QSizePolicy, QTreeWidget, QTreeWidgetItem

from ctxgui.core.edit import Track
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import length_text
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.editor import LabelEditor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.timeline.heat import SpectrogramLane
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.signals import SignalLanes, lane_menu
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.widgets import label as plain_label
from ctxgui.gui.widgets import tooltip
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.finishing import SessionProgress


class SideList(QTreeWidget):
    def __init__(self, name: str, columns: int = 1) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setProperty("role", "side")
        self.setColumnCount(columns)
        self.setHeaderHidden(True)
        self.setIndentation(12)
        self.setUniformRowHeights(True)
        # Long names tend to differ at their ends.
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)


_Role = Qt.ItemDataRole
_ID = _Role.UserRole
_FEW, _FIND = 12, "Find a session or subject"


class _SessionItem(QTreeWidgetItem):
    """A session's row. It works out its texts when asked, so only rows in view cost anything."""

    def __init__(
        self,
        parent: QTreeWidgetItem,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        entry: SessionEntry,
    ) -> None:
        super().__init__(parent)
        self._catalogue, self._cursor, self._labels = catalogue, cursor, labels
        self._entry = entry
        self._known: tuple[object, SessionProgress] | None = None

    def data(self, column: int, role: int) -> object:
        entry = self._catalogue.live.get(self._entry.id, self._entry)
        duration = entry.duration
        if role == _ID:
            return entry.id
        if role == _Role.DisplayRole and column == 0:
            return entry.name
        if role == _Role.DisplayRole and entry.is_live:
            return "live"
        if role == _Role.DisplayRole and duration:
            return f"{self._progress(entry).percent}%"
        if role == _Role.DecorationRole and column == 1 and not entry.is_live:
            progress = self._progress(entry)
            if progress.unseen:
                return theme.icon("eye-off-outline")
            return theme.icon("check") if progress.is_finished else None
        if role == _Role.ToolTipRole and column == 0:
            origin = "simulated" if entry.header.simulated else ""
            about = entry.name, origin, length_text(duration), entry.settings.notes
            return tooltip("\n".join(filter(None, about)))
        if role == _Role.ToolTipRole:
            return _progress_text(self._progress(entry))
        if role == _Role.TextAlignmentRole and column == 1:
            return RIGHT.value
        return None

    def _progress(self, entry: SessionEntry) -> SessionProgress:
        track = Track(entry.id, self._cursor.tier_id)
        held = self._labels.segments(track), self._labels.finished(track), entry.duration
        # Every repaint asks, and a finished session may have thousands of segments.
        if self._known is None or self._known[0] != held:
            self._known = held, SessionProgress.of(*held)
        return self._known[1]


def _progress_text(progress: SessionProgress) -> str:
    left = f"{length_text(progress.left)} is neither labelled nor finished"
    text = f"{'Finished' if progress.is_finished else left} on the active tier."
    if progress.unseen:
        text += f"\n{length_text(progress.unseen)} was accepted in bulk, and not looked at."
    return text


class SessionList(SideList):
    """The sessions by subject, with how much of the active tier the user labelled or finished."""

    picked = Signal()
    menu_wanted = Signal(QPoint)

    def __init__(self, catalogue: Catalogue, cursor: Cursor, labels: LabelBook) -> None:
        super().__init__("Sessions", 2)
        self._catalogue, self._cursor, self._labels = catalogue, cursor, labels
        self._items: dict[str, QTreeWidgetItem] = {}
        self.filter = QLineEdit(clearButtonEnabled=True, placeholderText=_FIND)
        self.filter.setAccessibleName(_FIND)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().resizeSection(1, self.fontMetrics().horizontalAdvance("100%") + 32)
        self.customContextMenuRequested.connect(
            lambda at: self.menu_wanted.emit(self.mapToGlobal(at))
        )
        self.currentItemChanged.connect(self._open)
        self.itemClicked.connect(self._pick)
        self.itemActivated.connect(self._pick)
        self.filter.textChanged.connect(self._fill)
        self.filter.returnPressed.connect(self._open_first)
        catalogue.listed.connect(self._fill)
        catalogue.opened.connect(self._follow)
        labels.changed.connect(self._show_progress)
        cursor.tier_changed.connect(self._show_progress)
        self._fill()

    def item_of(self, entry: SessionEntry) -> QTreeWidgetItem:
        return self._items[entry.id]

    def showEvent(self, event: QShowEvent) -> None:
        self._offer_filter()

    def _offer_filter(self) -> None:
        if self.filter.parentWidget():
            many = len(self._catalogue.entries) > _FEW
            self.filter.setVisible(many or bool(self.filter.text()))

    def _fill(self) -> None:
        words = self.filter.text().casefold().split()
        subjects: dict[str, list[SessionEntry]] = {}
        for entry in self._catalogue.entries.values():
            if all(word in f"{entry.name} {entry.subject}".casefold() for word in words):
                subjects.setdefault(entry.subject, []).append(entry)
        with QSignalBlocker(self):
            self.clear()
            self._items.clear()
            for subject, entries in subjects.items():
                heading = self._add_heading(subject, any(e.header.simulated for e in entries))
                state = self._catalogue, self._cursor, self._labels
                self._items |= {entry.id: _SessionItem(heading, *state, entry) for entry in entries}
            self.expandAll()
        self._offer_filter()
        self._follow()

    def _add_heading(self, subject: str, simulated: bool) -> QTreeWidgetItem:
        heading = QTreeWidgetItem(self, [f"{subject} (simulated)" if simulated else subject])
        heading.setToolTip(0, tooltip(f"Subject: {subject}"))
        if subject == UNKNOWN_SUBJECT:
            heading.setText(0, "subject unknown")
            heading.setToolTip(0, "Say who carried the phone in File > Subjects of sessions.")
        heading.setFirstColumnSpanned(True)
        heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
        heading.setForeground(0, QColor(theme.GREY_TEXT))
        return heading

    def _open_first(self) -> None:
        if first := next(iter(self._items.values()), None):
            self._open(first)
            self.picked.emit()

    def _show_progress(self) -> None:
        self.viewport().update()

    def _follow(self) -> None:
        entry = self._catalogue.entry
        if entry and (item := self._items.get(entry.id)):
            with QSignalBlocker(self):
                self.setCurrentItem(item)
            self.scrollToItem(item)

    def _pick(self, item: QTreeWidgetItem) -> None:
        if item.parent():
            self.picked.emit()

    def _open(self, item: QTreeWidgetItem | None) -> None:
        if item and (entry := self._catalogue.entries.get(item.data(0, _ID))):
            self._catalogue.open(entry)


_Check = Qt.CheckState


class StreamList(SideList):
    """A list with a row per stream, which unfolds if it has several lanes.

    `lane_wanted` asks for a lane to be scrolled into view. Enter or the menu key opens a lane's
    menu, so that lanes can be arranged without a mouse.
    """

    lane_wanted = Signal(object)

    def __init__(self, lanes: SignalLanes) -> None:
        super().__init__("Streams")
        self._lanes = lanes
        self._rows: list[tuple[QTreeWidgetItem, list[Lane]]] = []
        self.setProperty("has_checks", True)
        self.setExpandsOnDoubleClick(False)
        self.customContextMenuRequested.connect(self._open_menu)
        self.itemActivated.connect(self._activate)
        self.itemChanged.connect(self._toggle)
        self.currentItemChanged.connect(self._point_at)
        lanes.changed.connect(self._follow)
        self._follow()

    def item_of(self, lane: Lane) -> QTreeWidgetItem:
        return next(item for item, lanes in self._rows if lanes == [lane])

    def _follow(self) -> None:
        # Rows keep their order while lanes are moved, and so their folding and the focus.
        with QSignalBlocker(self):
            if {lane for _, lanes in self._rows for lane in lanes} != set(self._lanes.lanes):
                self._fill()
            for item, lanes in self._rows:
                shown = any(map(self._lanes.is_shown, lanes))
                item.setCheckState(0, _Check.Checked if shown else _Check.Unchecked)

    def _fill(self) -> None:
        self._rows = []
        self.clear()
        for name, lanes in self._lanes.by_stream.items():
            stream = self._add(self.invisibleRootItem(), name, lanes)
            if len(lanes) > 1:
                for lane in lanes:
                    self._add(stream, _name(lane), [lane])
                stream.setExpanded(any(map(self._lanes.is_shown, lanes[1:])))

    def _add(self, under: QTreeWidgetItem, text: str, lanes: list[Lane]) -> QTreeWidgetItem:
        item = QTreeWidgetItem(under, [text])
        more = "Right-click for options." if len(lanes) == 1 else "Unfold it for its other lanes."
        item.setToolTip(0, tooltip(f"{text}\n{more}"))
        self._rows.append((item, lanes))
        return item

    def _lanes_of(self, item: QTreeWidgetItem) -> list[Lane]:
        return next(lanes for each, lanes in self._rows if each is item)

    def _toggle(self, item: QTreeWidgetItem) -> None:
        lanes, ticked = self._lanes_of(item), item.checkState(0) == _Check.Checked
        usual = [lane for lane in lanes if lane.shown_by_default] or lanes[:1]
        for lane in usual if ticked else lanes:
            self._lanes.show(lane, ticked)
        self._point_at(item)

    def _point_at(self, item: QTreeWidgetItem | None) -> None:
        if item and (lane := next(filter(self._lanes.is_shown, self._lanes_of(item)), None)):
            self.lane_wanted.emit(lane)

    def _activate(self, item: QTreeWidgetItem) -> None:
        if item.childCount():
            item.setExpanded(not item.isExpanded())
        else:
            self._open_menu(self.visualItemRect(item).center())

    def _open_menu(self, position: QPoint) -> None:
        if item := self.itemAt(position) or self.currentItem():
            lanes = self._lanes_of(item)
            lane = next(filter(self._lanes.is_shown, lanes), lanes[0])
            lane_menu(self._lanes, lane, self).popup(self.mapToGlobal(position))


def _name(lane: Lane) -> str:
    if isinstance(lane, TraceLane):
        return ", ".join(channel.name for channel in lane.channels)
    return "spectrogram" if isinstance(lane, SpectrogramLane) else lane.title


_POINT = "Point at a class for its definition."
# The room for a definition, in lines and in letters. A longer one is also in the class's tooltip.
_MOST_LINES, _SURELY_FITS = 8, 200


def _defined(label: LabelClass) -> str:
    return f"{label.name}: {label.definition or 'not defined.'}"


class ClassList(SideList):
    """The active tier's classes with their keys. Its owner places `definition` beside it."""

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        run_command: Callable[[str], object],
        editor: LabelEditor,
    ) -> None:
        super().__init__("Classes", 2)
        self._catalogue, self._cursor, self._run_command = catalogue, cursor, run_command
        self._editor = editor
        self.setRootIsDecorated(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Fixed)
        self.header().setMinimumSectionSize(10)
        self.header().resizeSection(0, 22)
        self._another = QTreeWidgetItem(self, ["L", "By name, or a new class…"])
        self._another.setTextAlignment(0, Qt.AlignmentFlag.AlignCenter)
        self._another.setForeground(1, QColor(theme.GREY_TEXT))
        self.itemClicked.connect(self._label)
        self.definition, self._pointed_at = plain_label(role="muted", wrap=True), -1
        self.definition.setAccessibleName("Definition of the class")
        self.definition.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.definition.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMouseTracking(True)
        self.itemEntered.connect(self._point_at)
        for signal in (cursor.moved, cursor.selection_changed, labels.changed):
            signal.connect(self._define)
        for signal in (labels.tiers_changed, cursor.tier_changed, editor.running_changed):
            signal.connect(self._fill)
        self._fill()

    def _fill(self) -> None:
        tier = self._cursor.tier
        classes = tier.classes if tier else ()
        while self.topLevelItemCount() > 1 + len(classes):
            self.takeTopLevelItem(0)
        while self.topLevelItemCount() < 1 + len(classes):
            self.insertTopLevelItem(0, QTreeWidgetItem())
        self._another.setHidden(tier is None)
        items = filter(None, map(self.topLevelItem, range(len(classes))))
        for item, label in zip(items, classes, strict=True):
            item.setText(0, label.key)
            item.setText(1, label.name + "  ● labelling" * (label == self._editor.running))
            item.setIcon(1, theme.swatch(label.colour))
            item.setTextAlignment(0, Qt.AlignmentFlag.AlignCenter)
            too_long = label.definition if len(label.definition) > _SURELY_FITS else ""
            item.setToolTip(1, tooltip(f"Label as {label.name}\n{too_long}".strip()))
        self._fit_definitions()

    def leaveEvent(self, event: QEvent) -> None:
        self._point_at(None)

    def _point_at(self, item: QTreeWidgetItem | None) -> None:
        self._pointed_at = self.indexOfTopLevelItem(item) if item else -1
        self._define()

    def _define(self) -> None:
        """Define the class under the pointer, or else the one being given or at the playhead."""
        classes = self._cursor.tier.classes if self._cursor.tier else ()
        has_definitions = any(each.definition for each in classes)
        if self.definition.parentWidget():
            self.definition.setVisible(has_definitions)
        if not has_definitions:
            return
        editor, at_playhead = self._editor, {each.class_id for each in self._editor.targets()[:1]}
        if 0 <= self._pointed_at < len(classes):
            shown: LabelClass | None = classes[self._pointed_at]
        else:
            here = next((each for each in classes if each.id in at_playhead), None)
            shown = editor.running or here or editor.last_used
            shown = shown if shown and shown.definition else None
        text = _defined(shown) if shown else _POINT
        self.definition.setText(text)
        self.definition.setToolTip(tooltip(text))

    def _fit_definitions(self) -> None:
        """Make room for the longest definition, so that the list keeps still under the pointer."""
        metrics, box = self.fontMetrics(), QRect(0, 0, self.width(), 0)
        texts = map(_defined, self._cursor.tier.classes if self._cursor.tier else ())
        wrap = Qt.TextFlag.TextWordWrap
        needed = max(metrics.boundingRect(box, wrap, text).height() for text in (_POINT, *texts))
        self.definition.setFixedHeight(min(needed, _MOST_LINES * metrics.lineSpacing()))
        self._define()

    def showEvent(self, event: QShowEvent) -> None:
        self._fit_definitions()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_definitions()

    def _label(self, item: QTreeWidgetItem) -> None:
        if item is self._another:
            self._run_command("label.by_name")
        elif (tier := self._cursor.tier) and self._catalogue.entry:
            self._editor.label(tier.classes[self.indexOfTopLevelItem(item)])
