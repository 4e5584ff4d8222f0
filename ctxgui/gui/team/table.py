"""Disagreements as the rows of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt

from ctxgui.core.tier import Tier
from ctxgui.core.wording import clock_text, length_text
from ctxgui.gui import theme
from ctxgui.gui.widgets import tooltip
from ctxgui.workflows.labelling.teams import Disagreement

Index = QModelIndex | QPersistentModelIndex
HEADERS = ("Session", "Start", "Length", "First opinion", "Second opinion", "Settled as")
SESSION, START, LENGTH, FIRST, SECOND, SETTLED = range(len(HEADERS))
_ROOT = QModelIndex()


def opinion_text(tier: Tier, opinion: tuple[str, Sequence[str]]) -> str:
    return f"{tier.shown(opinion[0]).name} ({', '.join(opinion[1])})"


class DisagreementTable(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.rows: Sequence[Disagreement] = ()
        self._tier = Tier("", "")
        self._names: Mapping[str, str] = {}
        self._swatch = cache(theme.swatch)

    def fill(self, rows: Sequence[Disagreement], tier: Tier, names: Mapping[str, str]) -> None:
        """`names` are the sessions', by id."""
        self.beginResetModel()
        self.rows, self._tier, self._names = rows, tier, names
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(HEADERS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        horizontal = orientation == Qt.Orientation.Horizontal
        return HEADERS[section] if horizontal and role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: Index, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return self._cell(index)[0]
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(self._cell(index)[0])
        if role == Qt.ItemDataRole.DecorationRole and (class_id := self._cell(index)[1]):
            return self._swatch(self._tier.shown(class_id).colour)
        return None

    def _cell(self, index: Index) -> tuple[str, str | None]:
        """Its text, and the class whose colour goes with it."""
        row, column = self.rows[index.row()], index.column()
        if column in (FIRST, SECOND):
            shown = row.opinions[:1] if column == FIRST else row.opinions[1:]
            return "; ".join(opinion_text(self._tier, each) for each in shown), shown[0][0]
        if column == SETTLED:
            return self._tier.shown(row.settled).name if row.settled else "", row.settled
        name = self._names.get(row.track.session, "")
        return (name, clock_text(row.start), length_text(row.length))[column], None
