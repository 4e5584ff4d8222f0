"""A sortable table of objects."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHeaderView, QTreeView

from ctxgui.core.wording import percent_text
from ctxgui.gui import theme
from ctxgui.gui.painting import LEFT, RIGHT
from ctxgui.gui.widgets import Index, RowsModel, tooltip
from ctxgui.store.sessions import natural_order

# The padding on the right is room for the arrow that shows the order.
_STYLE = "QTreeView::item { padding: 2px 0; } QHeaderView::section { padding: 4px 13px 4px 4px; }"
_MEASURED_ROWS = 300
_swatch = cache(theme.swatch)


@dataclass(frozen=True)
class TableColumn:
    """A table's column. With a `number`, it is narrow, aligned right and sorted by that."""

    title: str
    text: Callable[[Any], str]
    number: Callable[[Any], float] | None = None
    colour: Callable[[Any], str] | None = None
    tip: str = ""

    def order(self, item: Any) -> Any:
        return self.number(item) if self.number else natural_order(self.text(item))

    @classmethod
    def of_fraction(
        cls, title: str, fraction: Callable[[Any], float], tip: str = ""
    ) -> TableColumn:
        return cls(title, lambda item: percent_text(fraction(item)), fraction, tip=tip)


class _Items(RowsModel[Any]):
    def __init__(self, table: ItemTable) -> None:
        super().__init__([column.title for column in table.columns], table)
        self.columns, self.tip = table.columns, table.tip

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        column, item = self.columns[index.column()], self.rows[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return column.text(item) + "  " * bool(column.number)
        if role == Qt.ItemDataRole.DecorationRole and column.colour:
            return _swatch(column.colour(item))
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return RIGHT if column.number else LEFT
        return tooltip(self.tip(item)) if role == Qt.ItemDataRole.ToolTipRole else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return RIGHT if self.columns[section].number else LEFT
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(self.columns[section].tip)
        return super().headerData(section, orientation, role)


class ItemTable(QTreeView):
    """A sortable table of objects. `chosen` gives the one that the user moves to or clicks."""

    chosen = Signal(object)

    def __init__(
        self, name: str, columns: Sequence[TableColumn], tip: Callable[[Any], str], sorted_by: int
    ) -> None:
        super().__init__()
        self.columns, self.tip = columns, tip
        self._rows, self._quiet = _Items(self), False
        self.setModel(self._rows)
        self.setAccessibleName(name)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setStyleSheet(_STYLE)
        header, mode = self.header(), QHeaderView.ResizeMode
        header.setStretchLastSection(False)
        header.setSectionsClickable(True)
        header.setSortIndicatorShown(True)
        header.setSectionResizeMode(mode.Fixed)
        header.setSortIndicator(sorted_by, Qt.SortOrder.DescendingOrder)
        header.sortIndicatorChanged.connect(self._sort_again)
        self.selectionModel().currentRowChanged.connect(self._announce)
        self.clicked.connect(self._announce)

    @property
    def items(self) -> list[Any]:
        return self._rows.rows

    @property
    def current(self) -> Any:
        index = self.currentIndex()
        return self.items[index.row()] if index.isValid() else None

    def fill(self, items: Sequence[Any], keep: Callable[[Any], bool] = lambda item: False) -> None:
        """Show items in the header's order, quietly choosing the first that `keep` accepts."""
        header = self.header()
        column = self.columns[header.sortIndicatorSection()]
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self._quiet = True
        self._rows.set_rows(sorted(items, key=column.order, reverse=descending))
        if (row := next((i for i, item in enumerate(self.items) if keep(item)), None)) is not None:
            self.setCurrentIndex(self._rows.index(row, 0))
        self._quiet = False
        self._fit_columns()

    def go_to_row(self, row: int) -> None:
        if self.items:
            self._quiet = True
            self.setCurrentIndex(self._rows.index(row % len(self.items), 0))
            self._quiet = False
            self.chosen.emit(self.current)

    def step(self, by: int) -> None:
        """Go to the next (1) or the previous (-1) row, going round at the ends."""
        row = self.currentIndex().row()
        self.go_to_row(row + by if row >= 0 else min(by, 0))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_columns()

    def _fit_columns(self) -> None:
        """Give numbers the width that they need, and texts the rest, cutting the longest first."""
        measure, needs = self.fontMetrics().horizontalAdvance, []
        for column in self.columns:
            texts = {column.text(item) for item in self.items[:_MEASURED_ROWS]}
            widest = max(map(measure, texts), default=0) + (32 if column.colour else 12)
            needs.append(max(widest + 8 * bool(column.number), measure(column.title) + 19))
        texts_by_need = sorted(
            (i for i, c in enumerate(self.columns) if not c.number), key=needs.__getitem__
        )
        room = self.viewport().width() - sum(needs) + sum(needs[i] for i in texts_by_need)
        spare = max(self.viewport().width() - sum(needs), 0) // len(texts_by_need)
        for done, index in enumerate(texts_by_need):
            fair = room // (len(texts_by_need) - done)
            needs[index] = needs[index] + spare if spare else min(needs[index], fair)
            room -= needs[index]
        for index, width in enumerate(needs):
            self.setColumnWidth(index, width)

    def _sort_again(self) -> None:
        current = self.current
        self.fill(self.items, lambda item: item is current)

    def _announce(self, index: QModelIndex) -> None:
        if index.isValid() and not self._quiet:
            self.chosen.emit(self.items[index.row()])
