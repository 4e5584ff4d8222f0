"""The rows and cell editors of the segment table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import (
    QAbstractItemModel,
    QAbstractTableModel,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QIcon
from PySide6.QtWidgets import QComboBox, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from ctxgui.core.segment import Segment
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.core.wording import clock_text, length_text
from ctxgui.gui import theme
from ctxgui.gui.widgets import set_choices, tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

TITLES = ("Tier", "Class", "Start", "End", "Length", "Origin", "Note", "Annotator")
TIER, CLASS, START, END, LENGTH, ORIGIN, NOTE, ANNOTATOR = range(len(TITLES))

_ROOT = QModelIndex()
_READ_ONLY = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
_EDITABLE = _READ_ONLY | Qt.ItemFlag.ItemIsEditable
# A note's lines are shown, and edited, on one line.
_LINE_BREAK = " ¶ "


class Row(NamedTuple):
    tier: Tier
    label: LabelClass
    segment: Segment
    annotator: str
    own: bool

    def has_words(self, words: Sequence[str]) -> bool:
        """`words` are in lower case."""
        about = self.segment
        text = f"{self.tier.name} {self.label.name} {about.origin} {about.note} {self.annotator}"
        text = text.casefold()
        return all(word in text for word in words)


SORT_KEYS: tuple[Callable[[Row], Any], ...] = (
    lambda row: row.tier.name.casefold(),
    lambda row: row.label.name.casefold(),
    lambda row: row.segment.start,
    lambda row: row.segment.end,
    lambda row: row.segment.length,
    lambda row: row.segment.origin,
    lambda row: (not row.segment.note, row.segment.note.casefold()),
    lambda row: row.annotator.casefold(),
)
_TEXTS: tuple[Callable[[Row], str], ...] = (
    lambda row: row.tier.name,
    lambda row: row.label.name,
    lambda row: clock_text(row.segment.start, 3),
    lambda row: clock_text(row.segment.end, 3),
    lambda row: "instant" if row.segment.is_instant else length_text(row.segment.length),
    lambda row: row.segment.origin,
    lambda row: row.segment.note.replace("\n", _LINE_BREAK),
    lambda row: row.annotator,
)


class SegmentModel(QAbstractTableModel):
    """`edited` gives the row, the column and the new text (for a class, its id)."""

    edited = Signal(object, int, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.rows: Sequence[Row] = ()
        self._swatches: dict[str, QIcon] = {}

    def set_rows(self, rows: Sequence[Row]) -> None:
        self.beginResetModel()
        self.rows = rows
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(TITLES)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        return TITLES[section] if role == Role.DisplayRole else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        editable = index.column() in (CLASS, START, END, LENGTH, NOTE)
        return _EDITABLE if editable and self.rows[index.row()].own else _READ_ONLY

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], index.column()
        if role == Role.EditRole and column in (CLASS, LENGTH):
            return row.label.id if column == CLASS else f"{row.segment.length:.3f}"
        if role in (Role.DisplayRole, Role.EditRole):
            return _TEXTS[column](row)
        if role == Role.DecorationRole and column == CLASS:
            if (colour := row.label.colour) not in self._swatches:
                self._swatches[colour] = theme.swatch(colour)
            return self._swatches[colour]
        if role == Role.ForegroundRole and not row.own:
            return QColor(theme.current().muted)
        if role == Role.ToolTipRole:
            return tooltip(row.segment.note if column == NOTE else _TEXTS[column](row))
        return None

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        # An untouched time must not be rounded to the milliseconds that are shown.
        if value == self.data(index, Role.EditRole):
            return False
        text = value.replace(_LINE_BREAK, "\n").strip() if index.column() == NOTE else value
        self.edited.emit(self.rows[index.row()], index.column(), text)
        return True


class ClassDelegate(QStyledItemDelegate):
    """Offers the classes of the row's tier."""

    def __init__(self, model: SegmentModel) -> None:
        super().__init__(model)
        self._model = model

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        box, row = QComboBox(parent), self._model.rows[index.row()]
        choices = [(c.name, c.id, theme.swatch(c.colour)) for c in row.tier.classes]
        set_choices(box, choices, row.label.id)
        box.setAccessibleName("Class")
        box.view().pressed.connect(lambda picked: self._pick(box, picked.row()))
        return box

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        """The editor is made with the row's class chosen."""

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        if isinstance(editor, QComboBox):
            model.setData(index, editor.currentData())

    def _pick(self, box: QComboBox, position: int) -> None:
        box.setCurrentIndex(position)
        box.hidePopup()
        self.commitData.emit(box)
        self.closeEditor.emit(box)
