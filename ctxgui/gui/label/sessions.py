"""The list of sessions by subject, with how much of each is labelled."""

from __future__ import annotations

from PySide6.QtCore import QPoint, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QHeaderView, QLineEdit, QTreeWidgetItem

from ctxgui.core.edit import Track
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.wording import length_text
from ctxgui.gui import theme
from ctxgui.gui.label.side_list import SideList
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import tooltip
from ctxgui.store.sessions import SessionEntry

_Role = Qt.ItemDataRole
_ID = _Role.UserRole
_FEW, _FIND = 12, "Find a session or subject"


class _SessionItem(QTreeWidgetItem):
    """Works out its texts when asked, so that only the rows in view cost anything."""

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
            segments = self._labels.segments(Track(entry.id, self._cursor.tier_id))
            return f"{min(segments.covered / duration, 1):.0%}"
        if role == _Role.ToolTipRole and column == 0:
            origin = "simulated" if entry.header.simulated else ""
            about = entry.name, origin, length_text(duration), entry.settings.notes
            return tooltip("\n".join(filter(None, about)))
        if role == _Role.ToolTipRole:
            return "How much of the active tier you have labelled"
        if role == _Role.TextAlignmentRole and column == 1:
            return (Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter).value
        return None


class SessionList(SideList):
    """The share is of the active tier, by the current annotator. `filter` narrows the list."""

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
        self.header().resizeSection(1, self.fontMetrics().horizontalAdvance("100%") + 10)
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
        labels.changed.connect(self._show_shares)
        cursor.tier_changed.connect(self._show_shares)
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
                self._items.update(
                    {
                        e.id: _SessionItem(heading, self._catalogue, self._cursor, self._labels, e)
                        for e in entries
                    }
                )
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

    def _show_shares(self) -> None:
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
