"""The import dialog's list of a table's columns, with what each one holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QResizeEvent, QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ctxgui.core.kinds import KINDS, MOTION_KINDS
from ctxgui.formats.table.mapping import (
    DATE,
    LABEL,
    SENSOR,
    SENSOR_KINDS,
    SKIP,
    START,
    TIME,
    ColumnMapping,
    TableMapping,
    with_channel,
    with_use,
)
from ctxgui.formats.table.read import Preview
from ctxgui.formats.table.timing import TEXT_UNIT
from ctxgui.formats.table.units import SECONDS, units_of
from ctxgui.gui import theme
from ctxgui.gui.painting import LEFT
from ctxgui.gui.widgets import STRETCH, row, set_choices, tooltip

NAME, VALUES, USE, CHANNEL, UNIT, NEGATE, TIMED_BY = range(7)

_TITLES = (
    "Column",
    "First values",
    "Holds",
    "Channel or tier",
    "Unit in file",
    "Flip sign",
    "Timed by",
)
_WIDTHS = {USE: 160, CHANNEL: 135, UNIT: 120, NEGATE: 70}
_USES = {
    TIME: "Time",
    **{kind: kind.replace("_", " ").capitalize() for kind in SENSOR_KINDS},
    "wifi": "Wi-Fi",
    "other": "Other readings",
    LABEL: "Labels",
    DATE: "Date of the time",
    START: "Start of session",
    SENSOR: "Name of sensor",
    SKIP: "Leave out",
}
_TIERS = ("activity", "environment", "indoor_outdoor", "phone_position")


class Choice(QComboBox):
    """A combo box that emits `chosen` with the value picked or typed, and ignores the wheel."""

    chosen = Signal(object)

    def __init__(self, name: str) -> None:
        super().__init__()
        self._shown: object = None
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(20)
        self.activated.connect(self._choose)

    def offer(
        self, choices: Iterable[tuple[str, object]], value: object, typed: bool = False
    ) -> None:
        """Show `value`, which is added if it is none of the choices. `typed` allows any text."""
        edit = self.lineEdit()
        if edit and edit.hasFocus() and edit.isModified():
            return
        choices = list(choices)
        if all(value != offered for _, offered in choices):
            choices.append((str(value), value))
        if typed != self.isEditable():
            self.setEditable(typed)
            if edit := self.lineEdit():
                edit.editingFinished.connect(self._choose)
        if choices != [(self.itemText(n), self.itemData(n)) for n in range(self.count())]:
            set_choices(self, choices)
        self.setCurrentIndex([offered for _, offered in choices].index(value))
        if edit := self.lineEdit():
            edit.setCursorPosition(0)
        self._shown = value

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def _choose(self) -> None:
        value = self.currentData()
        if edit := self.lineEdit():
            edit.setModified(False)
            index = self.findText(self.currentText())
            value = self.itemData(index) if index >= 0 else self.currentText().strip()
        if value != self._shown:
            self._shown = value
            self.chosen.emit(value)


def time_units(column: ColumnMapping) -> list[tuple[str, object]]:
    if column.unit == TEXT_UNIT:
        return [("date or clock", TEXT_UNIT)]
    return [(unit.replace("us", "µs"), unit) for unit in SECONDS]


class ColumnsView(QTableWidget):
    """A row per column of the table. `corrected` gives the whole mapping after each change."""

    corrected = Signal(object)

    def __init__(self) -> None:
        super().__init__(0, len(_TITLES))
        self.setAccessibleName("Columns")
        self._mapping = TableMapping()
        self._with_editors: set[int] = set()
        self.setHorizontalHeaderLabels(_TITLES)
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideRight)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(28)
        header = self.horizontalHeader()
        header.setDefaultAlignment(LEFT)
        for index in (VALUES, TIMED_BY):
            header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)
        for index, width in _WIDTHS.items():
            self.setColumnWidth(index, width)
        self.verticalScrollBar().valueChanged.connect(self._add_editors)

    def show_preview(self, preview: Preview) -> None:
        columns = preview.mapping.columns
        if [c.name for c in columns] != [c.name for c in self._mapping.columns]:
            self.setRowCount(0)
            self._with_editors.clear()
            self.setRowCount(len(columns))
        self._mapping = preview.mapping
        for index, column in enumerate(columns):
            cells = [cells[index] for cells in preview.rows if cells[index]][:4]
            for place, text in ((NAME, column.name), (VALUES, "   ".join(cells))):
                item = QTableWidgetItem(text)
                item.setToolTip(tooltip(text))
                if place == VALUES or column.use == SKIP:
                    item.setForeground(theme.colour(theme.current().muted))
                self.setItem(index, place, item)
        widest = max((self.fontMetrics().horizontalAdvance(c.name) for c in columns), default=0)
        self.setColumnWidth(NAME, min(max(widest + 20, 90), 270))
        # There is room for only one of the two; the first rows have a view of their own.
        has_clocks = len(self._mapping.used_as(TIME)) > 1
        self.setColumnHidden(TIMED_BY, not has_clocks)
        self.setColumnHidden(VALUES, has_clocks)
        for index in self._with_editors:
            self._fill_editors(index)
        self._add_editors()

    def choice(self, index: int, place: int) -> Choice:
        return self.cellWidget(index, place).findChildren(Choice)[0]

    def check_box(self, index: int) -> QCheckBox:
        return self.cellWidget(index, NEGATE).findChildren(QCheckBox)[0]

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._add_editors()

    def _add_editors(self) -> None:
        """Make editors only near the rows in view, since a table can have thousands of columns."""
        first = max(self.rowAt(0), 0)
        shown = self.viewport().height() // self.verticalHeader().defaultSectionSize()
        for index in range(first, min(first + shown + 10, self.rowCount())):
            if index not in self._with_editors:
                self._with_editors.add(index)
                self._make_editors(index)
                self._fill_editors(index)

    def _make_editors(self, index: int) -> None:
        name = self._mapping.columns[index].name
        edits = {
            USE: lambda use: with_use(self._mapping, name, use),
            CHANNEL: lambda channel: with_channel(self._mapping, name, channel),
            UNIT: lambda unit: self._with_sensor(index, unit=unit),
            NEGATE: lambda negate: self._mapping.with_column(name, negate=negate),
            TIMED_BY: lambda time: self._with_sensor(index, time=time),
        }
        for place, edit in edits.items():
            holder, title = QWidget(), f"{_TITLES[place]}: {name}"

            def correct(value: object, edit: Callable[[Any], TableMapping] = edit) -> None:
                self._mapping = edit(value)
                self.corrected.emit(self._mapping)

            if place == NEGATE:
                box = QCheckBox()
                box.setAccessibleName(title)
                box.toggled.connect(lambda is_on, correct=correct: correct(is_on))
                holder.setLayout(row(STRETCH, box, STRETCH))
            else:
                choice = Choice(title)
                choice.chosen.connect(correct)
                holder.setLayout(row(choice, margin=2))
            self.setCellWidget(index, place, holder)

    def _with_sensor(self, index: int, **changes: str) -> TableMapping:
        """The mapping with a column's unit or time changed, for all the axes of its sensor."""
        mapping, column = self._mapping, self._mapping.columns[index]
        for other in mapping.used_as(column.use) if column.use in MOTION_KINDS else [column]:
            if other.stream == column.stream:
                mapping = mapping.with_column(other.name, **changes)
        return mapping

    def _fill_editors(self, index: int) -> None:
        column = self._mapping.columns[index]
        use, channel, unit, time = (self.choice(index, n) for n in (USE, CHANNEL, UNIT, TIMED_BY))
        use.offer(((text, value) for value, text in _USES.items()), column.use)
        is_reading, is_time = column.use in KINDS, column.use in (TIME, START)
        names = _TIERS if column.use == LABEL else KINDS.get(column.use, ())
        channel.offer(((n, n) for n in names), column.channel, column.use in (LABEL, "other"))
        channel.setVisible(is_reading or column.use == LABEL)
        units = units_of(column.use, column.channel) if is_reading else {}
        offered = time_units(column) if is_time else [(name, name) for name in units]
        unit.offer(offered, column.unit, column.use == "other")
        unit.setVisible(bool(offered) or column.use == "other")
        others = [c.name for c in self._mapping.used_as(TIME) if c.name != self._mapping.main_time]
        time.offer([(self._mapping.main_time, ""), *((n, n) for n in others)], column.time)
        time.setVisible(is_reading or column.use == LABEL)
        time.setToolTip(tooltip(time.currentText()))
        with QSignalBlocker(box := self.check_box(index)):
            box.setChecked(column.negate)
        box.setVisible(column.use in MOTION_KINDS)
