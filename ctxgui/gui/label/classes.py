"""The active tier's classes, with their keys. A click does what the key does."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ctxgui.gui import theme
from ctxgui.gui.label.side_list import SideList
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.editor import Editor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import tooltip


class ClassList(SideList):
    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        run_command: Callable[[str], object],
        editor: Editor,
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
        for signal in (
            labels.tiers_changed,
            cursor.tier_changed,
            editor.running_changed,
        ):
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
            item.setText(
                1, f"{label.name}  ● labelling" if label == self._editor.running else label.name
            )
            item.setIcon(1, theme.swatch(label.colour))
            item.setTextAlignment(0, Qt.AlignmentFlag.AlignCenter)
            item.setToolTip(1, tooltip(f"Label as {label.name}"))

    def _label(self, item: QTreeWidgetItem) -> None:
        if item is self._another:
            self._run_command("label.by_name")
        elif (tier := self._cursor.tier) and self._catalogue.entry:
            self._editor.label(tier.classes[self.indexOfTopLevelItem(item)])
