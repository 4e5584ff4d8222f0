"""The list of sessions by subject, with how much of each is labelled."""

from __future__ import annotations

from PySide6.QtCore import QPoint, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ctxgui.core.clock import length_text
from ctxgui.core.edit import Track
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import tooltip
from ctxgui.store.sessions import SessionEntry

_ID = Qt.ItemDataRole.UserRole


class SessionList(QTreeWidget):
    """The share is of the active tier, by the current annotator."""

    picked = Signal()
    menu_wanted = Signal(QPoint)

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._items: dict[str, QTreeWidgetItem] = {}
        self.setAccessibleName("Sessions")
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setIndentation(10)
        self.setUniformRowHeights(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.header().resizeSection(1, self.fontMetrics().horizontalAdvance("100%") + 10)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(
            lambda at: self.menu_wanted.emit(self.mapToGlobal(at))
        )
        self.currentItemChanged.connect(self._open)
        self.itemClicked.connect(self._pick)
        self.itemActivated.connect(self._pick)
        bench.catalogue.listed.connect(self._fill)
        bench.catalogue.opened.connect(self._follow)
        bench.labels.changed.connect(self._show_shares)
        bench.cursor.tier_changed.connect(self._show_shares)
        self._fill()

    def item_of(self, entry: SessionEntry) -> QTreeWidgetItem:
        return self._items[entry.id]

    def _fill(self) -> None:
        subjects: dict[str, QTreeWidgetItem] = {}
        with QSignalBlocker(self):
            self.clear()
            self._items.clear()
            for entry in self._bench.catalogue.entries.values():
                if entry.subject not in subjects:
                    subjects[entry.subject] = heading = QTreeWidgetItem(self, [entry.subject])
                    heading.setFirstColumnSpanned(True)
                    heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
                    heading.setForeground(0, QColor("#7d8896"))
                self._items[entry.id] = item = QTreeWidgetItem(
                    subjects[entry.subject], [entry.name]
                )
                item.setData(0, _ID, entry.id)
                item.setTextAlignment(
                    1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
                about = [entry.name, length_text(entry.header.duration), entry.settings.notes]
                if entry.header.simulated:
                    about.insert(1, "simulated")
                    subjects[entry.subject].setText(0, f"{entry.subject} (simulated)")
                item.setToolTip(0, tooltip("\n".join(filter(None, about))))
                item.setToolTip(1, "How much of the active tier you have labelled")
            self.expandAll()
        self._show_shares()
        self._follow()

    def _show_shares(self) -> None:
        bench = self._bench
        for identity, item in self._items.items():
            covered = bench.labels.segments(Track(identity, bench.cursor.tier_id)).covered
            duration = bench.catalogue.entries[identity].header.duration
            item.setText(1, f"{min(covered / duration, 1):.0%}" if duration else "")

    def _follow(self) -> None:
        entry = self._bench.catalogue.entry
        if entry and (item := self._items.get(entry.id)):
            with QSignalBlocker(self):
                self.setCurrentItem(item)
            self.scrollToItem(item)

    def _pick(self, item: QTreeWidgetItem) -> None:
        if item.parent():
            self.picked.emit()

    def _open(self, item: QTreeWidgetItem | None) -> None:
        if item and (entry := self._bench.catalogue.entries.get(item.data(0, _ID))):
            self._bench.catalogue.open(entry)
