"""Widgets that the editors' dialogs share."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QLabel, QTreeWidget, QTreeWidgetItem

_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class Listing(QTreeWidget):
    """Columns as wide as their text. Column `wide` takes the rest, and `right` align right."""

    def __init__(
        self, name: str, titles: Sequence[str], wide: int, right: Sequence[int] = ()
    ) -> None:
        super().__init__()
        self._right = right
        self.setAccessibleName(name)
        self.setHeaderLabels(titles)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setStyleSheet("QTreeView::item { padding: 2px 4px; }")
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(wide, QHeaderView.ResizeMode.Stretch)
        self._align(self.headerItem())

    def add(self, texts: Sequence[str], under: QTreeWidgetItem | None = None) -> QTreeWidgetItem:
        return self._align(QTreeWidgetItem(under or self.invisibleRootItem(), list(texts)))

    def _align(self, item: QTreeWidgetItem) -> QTreeWidgetItem:
        for index in self._right:
            item.setTextAlignment(index, _RIGHT)
        return item


class StatusLine(QLabel):
    """What was just done, or why it was not."""

    def __init__(self, text: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setMinimumHeight(2 * self.fontMetrics().height())
        self.say(text)

    def say(self, text: str, role: str = "muted") -> None:
        self.setText(text)
        self.setProperty("role", role)
        self.style().polish(self)
