"""A list of names to tick."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import (
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.gui import theme
from ctxgui.gui.widgets import STRETCH, button, column, label, row, tooltip

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class CheckList(QWidget):
    """Names to tick, each with a note of how much there is of it."""

    changed = Signal()

    def __init__(self, title: str) -> None:
        super().__init__()
        self.tree = QTreeWidget(columnCount=2)
        self.tree.setHeaderHidden(True)
        self.tree.setRootIsDecorated(False)
        self.tree.setAccessibleName(title)
        self.tree.setProperty("has_checks", True)
        self.tree.setMinimumSize(230, 190)
        header = self.tree.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.all = button("All", lambda: self.tick(None))
        self.none = button("None", lambda: self.tick(()))
        self.setLayout(
            column(row(label(title, "heading"), STRETCH, self.all, self.none), self.tree, spacing=4)
        )
        self.tree.itemChanged.connect(self.changed)

    def fill(self, rows: Iterable[tuple[str, str, QIcon]], ticked: Collection[str] | None) -> None:
        self.tree.clear()
        for name, note, icon in rows:
            item = QTreeWidgetItem([name, note])
            item.setIcon(0, icon)
            item.setSizeHint(0, QSize(0, self.fontMetrics().height() + 7))
            item.setToolTip(0, tooltip(name))
            item.setForeground(1, theme.colour(theme.current().muted))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.tree.addTopLevelItem(item)
        self.tick(ticked)

    def tick(self, names: Collection[str] | None) -> None:
        """Those names alone, or with None all."""
        with QSignalBlocker(self):
            for item in self.items():
                item.setCheckState(0, _ON if names is None or item.text(0) in names else _OFF)
        self.changed.emit()

    def items(self) -> list[QTreeWidgetItem]:
        rows = range(self.tree.topLevelItemCount())
        return [item for index in rows if (item := self.tree.topLevelItem(index))]

    def ticked(self) -> tuple[str, ...]:
        return tuple(item.text(0) for item in self.items() if item.checkState(0) == _ON)

    def choice(self) -> tuple[str, ...] | None:
        """None for all, so that training again takes in whatever has been added since."""
        return None if len(self.ticked()) == len(self.items()) else self.ticked()
