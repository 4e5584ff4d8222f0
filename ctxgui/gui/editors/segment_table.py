"""A sortable, filterable table of the open session's segments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

from PySide6.QtCore import (
    QAbstractItemModel,
    QEvent,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QWidget,
)

from ctxgui.core import editing
from ctxgui.core.edit import Edit
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.core.wording import clock_text, counted, length_text
from ctxgui.gui import theme
from ctxgui.gui.editors.times import TIME_HINT, typed_seconds
from ctxgui.gui.painting import LEFT
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import (
    STRETCH,
    EmptyView,
    Index,
    Interceptor,
    RowsModel,
    column,
    label,
    row,
    set_choices,
    tooltip,
)

Role = Qt.ItemDataRole

TITLES = ("Tier", "Class", "Start", "End", "Length", "Origin", "Note", "Annotator")
TIER, CLASS, START, END, LENGTH, ORIGIN, NOTE, ANNOTATOR = range(len(TITLES))

_READ_ONLY = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
_EDITABLE = _READ_ONLY | Qt.ItemFlag.ItemIsEditable
# A note's lines are shown, and edited, on one line.
_LINE_BREAK = " ¶ "


class SegmentTableRow(NamedTuple):
    tier: Tier
    label: LabelClass
    segment: Segment
    annotator: str
    own: bool

    def has_words(self, words: Sequence[str]) -> bool:
        """Whether the row's texts hold all of `words`, which are in lower case."""
        about = self.segment
        text = f"{self.tier.name} {self.label.name} {about.origin} {about.note} {self.annotator}"
        text = text.casefold()
        return all(word in text for word in words)


SORT_KEYS: tuple[Callable[[SegmentTableRow], Any], ...] = (
    lambda row: row.tier.name.casefold(),
    lambda row: row.label.name.casefold(),
    lambda row: row.segment.start,
    lambda row: row.segment.end,
    lambda row: row.segment.length,
    lambda row: row.segment.origin,
    lambda row: (not row.segment.note, row.segment.note.casefold()),
    lambda row: row.annotator.casefold(),
)
_TEXTS: tuple[Callable[[SegmentTableRow], str], ...] = (
    lambda row: row.tier.name,
    lambda row: row.label.name,
    lambda row: clock_text(row.segment.start, 3),
    lambda row: clock_text(row.segment.end, 3),
    lambda row: "instant" if row.segment.is_instant else length_text(row.segment.length),
    lambda row: row.segment.origin,
    lambda row: row.segment.note.replace("\n", _LINE_BREAK),
    lambda row: row.annotator,
)


class SegmentModel(RowsModel[SegmentTableRow]):
    """The table's rows. `edited` gives the row, the column and the new text, or class id."""

    edited = Signal(object, int, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(TITLES, parent)
        self._swatch = cache(theme.swatch)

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
            return self._swatch(row.label.colour)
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
    """The cell editor that offers the classes of the row's tier."""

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
        """Do nothing, since the editor is made with the row's class chosen."""

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: Index) -> None:
        if isinstance(editor, QComboBox):
            model.setData(index, editor.currentData())

    def _pick(self, box: QComboBox, position: int) -> None:
        box.setCurrentIndex(position)
        box.hidePopup()
        self.commitData.emit(box)
        self.closeEditor.emit(box)


Key = Qt.Key
_ENTER = (Key.Key_Return, Key.Key_Enter)
# While the focus is here, these keys are the table's and not the timeline's.
_OWN_KEYS = (
    *(Key.Key_Up, Key.Key_Down, Key.Key_Left, Key.Key_Right, Key.Key_PageUp, Key.Key_PageDown),
    *(Key.Key_Home, Key.Key_End, Key.Key_F2, *_ENTER),
)
_WIDTHS_IN_DIGITS = (15, 17, 13, 13, 12, 11, 0, 12)
_NO_UPDATE = QItemSelectionModel.SelectionFlag.NoUpdate


class SegmentTable(QWidget):
    def __init__(self, catalogue: Catalogue, cursor: Cursor, labels: LabelBook, warn: Say) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._labels, self._warn = catalogue, cursor, labels, warn
        self._all: list[SegmentTableRow] = []
        self._syncing = False
        self._edited: tuple[str, Segment] | None = None
        self.model = SegmentModel(self)
        self.view = self._make_view()
        hint = "Filter by class, note, annotator…"
        self.filter = QLineEdit(clearButtonEnabled=True, placeholderText=hint)
        self.filter.setFixedWidth(250)
        self.filter.setAccessibleName("Filter the segments")
        self.active_only, self.mine_only = QCheckBox("Active tier only"), QCheckBox("Mine only")
        self.count, self.empty = label(role="muted"), EmptyView()
        filters = self.filter, self.active_only, self.mine_only
        bar = row(*filters, STRETCH, self.count, margin=4, spacing=12)
        self.setLayout(column(bar, self.view, self.empty, spacing=0))
        # Later, so that an editor closes before its row goes, and many changes cost one reading.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._read)
        for signal in (labels.changed, catalogue.opened):
            signal.connect(self._read_soon)
        cursor.tier_changed.connect(self._follow_tier)
        cursor.selection_changed.connect(self._follow_selection)
        header = self.view.horizontalHeader()
        for change in (self.filter.textChanged, header.sortIndicatorChanged):
            change.connect(self._arrange)
        for box in (self.active_only, self.mine_only):
            box.toggled.connect(self._arrange)
        self.view.selectionModel().selectionChanged.connect(self._choose)
        self.view.doubleClicked.connect(self._reveal)
        self.model.edited.connect(self._edit)
        Interceptor(self, QEvent.Type.ShortcutOverride, self._needs_key)

    def showEvent(self, event: QShowEvent) -> None:
        self._read()

    def _needs_key(self, event: QKeyEvent) -> bool:
        clears = event.key() == Key.Key_Escape and self.filter.hasFocus()
        editing_cell = self.view.state() == QTableView.State.EditingState
        return clears or editing_cell or event.key() in _OWN_KEYS

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.filter.hasFocus() and event.key() in (Key.Key_Escape, Key.Key_Down, *_ENTER):
            if event.key() == Key.Key_Escape:
                self.filter.clear()
            elif self.model.rows:
                self.view.setCurrentIndex(self.model.index(0, CLASS))
            self.view.setFocus()
        elif event.key() in _ENTER and self.view.hasFocus():
            self._reveal(self.view.currentIndex())
        else:
            super().keyPressEvent(event)

    def _make_view(self) -> QTableView:
        view = QTableView(showGrid=False, wordWrap=False)
        view.setTabKeyNavigation(False)
        view.setStyleSheet("QTableView::item { padding: 0 3px; }")
        view.setAccessibleName("Segments")
        view.setModel(self.model)
        view.setFrameShape(QTableView.Shape.NoFrame)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        triggers = QTableView.EditTrigger
        view.setEditTriggers(triggers.DoubleClicked | triggers.EditKeyPressed)
        view.setItemDelegateForColumn(CLASS, ClassDelegate(self.model))
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = view.horizontalHeader()
        # A header that knew the selection would ask the model about every selected row.
        header.setSelectionModel(QItemSelectionModel(self.model, header))
        header.setDefaultAlignment(LEFT)
        header.setSortIndicator(START, Qt.SortOrder.AscendingOrder)
        view.setSortingEnabled(True)
        for index, digits in enumerate(_WIDTHS_IN_DIGITS):
            header.resizeSection(index, self.fontMetrics().horizontalAdvance("0" * digits))
        header.setSectionResizeMode(NOTE, QHeaderView.ResizeMode.Stretch)
        header.setMinimumSectionSize(48)
        return view

    def _read_soon(self) -> None:
        if self.isVisible():
            self._soon.start()

    def _follow_tier(self) -> None:
        if self.active_only.isChecked():
            self._read_soon()

    def _read(self) -> None:
        labels, self._all = self._labels, []
        for tier in labels.tiers:
            classes = {c.id: c for c in tier.classes}
            for name in labels.annotators:
                own = name == labels.annotator
                for segment in labels.segments(self._cursor.track(tier.id), name):
                    shown = classes.get(segment.class_id) or tier.shown(segment.class_id)
                    self._all.append(SegmentTableRow(tier, shown, segment, name, own))
        self._all.sort(key=SORT_KEYS[START])
        self.mine_only.setVisible(len(labels.annotators) > 1 or self.mine_only.isChecked())
        self._arrange()

    def _arrange(self) -> None:
        rows, header = self._all, self.view.horizontalHeader()
        if self.active_only.isChecked():
            rows = [r for r in rows if r.tier.id == self._cursor.tier_id]
        if self.mine_only.isChecked():
            rows = [r for r in rows if r.own]
        if words := self.filter.text().casefold().split():
            rows = [r for r in rows if r.has_words(words)]
        descending = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        rows = sorted(rows, key=SORT_KEYS[header.sortIndicatorSection()], reverse=descending)
        current, scrolled = self.view.currentIndex(), self.view.verticalScrollBar().value()
        place = min(current.row(), len(rows) - 1), current.column()
        self.model.set_rows(rows)
        self.view.selectionModel().setCurrentIndex(self.model.index(*place), _NO_UPDATE)
        self.view.verticalScrollBar().setValue(scrolled)
        self._choose_edited()
        self._follow_selection()
        self._describe()

    def _describe(self) -> None:
        shown, total = len(self.model.rows), counted(len(self._all), "segment")
        self.count.setText(total if shown == len(self._all) else f"{shown:,} of {total}")
        if self._all:
            self.empty.say("No segment matches", "", "Show all", self._show_all)
        elif self._catalogue.entry:
            how = "Drag across the timeline, then press the digit of a class."
            self.empty.say("No segments yet", how)
        else:
            self.empty.say("No session is open", "Choose one in the list of sessions.")
        self.empty.setVisible(not shown)
        self.view.setVisible(bool(shown))

    def _show_all(self) -> None:
        self.filter.clear()
        self.active_only.setChecked(False)
        self.mine_only.setChecked(False)

    def _follow_selection(self) -> None:
        if self._syncing or not self.isVisible():
            return
        cursor, model = self._cursor, self.model
        chosen = {(s.start, s.end) for s in cursor.chosen}
        positions = [
            position
            for position, r in enumerate(model.rows if chosen else ())
            if r.own and r.tier.id == cursor.tier_id and (r.segment.start, r.segment.end) in chosen
        ]
        selection, selecting = QItemSelection(), self.view.selectionModel()
        for _, run in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
            together = [position for _, position in run]
            selection.select(model.index(together[0], 0), model.index(together[-1], ANNOTATOR))
        self._syncing = True
        selecting.select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._syncing = False
        if positions and (current := self.view.currentIndex()).row() not in positions:
            first = model.index(positions[0], max(current.column(), CLASS))
            selecting.setCurrentIndex(first, _NO_UPDATE)

    def _choose(self) -> None:
        """Select the picked rows: one's own segments of one tier, or the time of another's."""
        if self._syncing:
            return
        cursor, rows = self._cursor, self.model.rows
        ranges = self.view.selectionModel().selection()
        picked = [r for part in ranges for r in rows[part.top() : part.bottom() + 1]]  # type: ignore[attr-defined]
        own = [r for r in picked if r.own]
        self._syncing = True
        try:
            if own:
                if all(r.tier.id != cursor.tier_id for r in own):
                    cursor.set_tier(own[0].tier.id)
                cursor.choose(r.segment for r in own if r.tier.id == cursor.tier_id)
            elif picked:
                cursor.set_tier(picked[0].tier.id)
                cursor.select_range(picked[0].segment.start, picked[0].segment.end)
            else:
                cursor.clear_selection()
        finally:
            self._syncing = False

    def _reveal(self, index: QModelIndex) -> None:
        if index.isValid():
            segment = self.model.rows[index.row()].segment
            self._cursor.frame(segment.start, segment.end)
            self._cursor.seek(segment.start)

    def _edit(self, edited: SegmentTableRow, where: int, text: str) -> None:
        segment = edited.segment
        track = self._cursor.track(edited.tier.id)
        segments = self._labels.segments(track)
        if where == CLASS:
            title = f"Relabel as {edited.tier.shown(text).name}"
            change = editing.relabel(segments, [segment], text)
        elif where == NOTE:
            title, change = "Edit a note", Change.between([segment], [replace(segment, note=text)])
        else:
            title, change = "Change a time", self._retimed(segments, segment, where, text)
        self._labels.apply(Edit(title, {track: change}))
        if change.added:
            # What the row has become: the piece that has most of its time, or else a moved instant.
            alike = [s for s in change.added if s.is_instant == segment.is_instant]
            wanted = text if where == CLASS else segment.class_id
            heir = max(alike, key=lambda s: (s.class_id == wanted, _shared(s, segment)))
            self._edited = edited.tier.id, heir

    def _choose_edited(self) -> None:
        if self._edited:
            (tier_id, segment), self._edited = self._edited, None
            self._cursor.set_tier(tier_id)
            self._cursor.choose([segment])

    def _retimed(self, segments: Segments, segment: Segment, where: int, text: str) -> Change:
        """The change that a typed time makes. If the text will not do, warn and change nothing."""
        duration, refuse = self._cursor.duration, self._warn
        if (time := typed_seconds(text)) is None:
            refuse(f"{text!r} is not a time. {TIME_HINT}")
            return Change()
        time = self._cursor.clamped(time + (segment.start if where == LENGTH else 0))
        if segment.is_instant:
            if where == LENGTH:
                refuse("An instant has no length. Change its start to move it.")
            elif segments.instants_in(time, time) not in ((), (segment,)):
                refuse(f"There is already an instant at {clock_text(time, 3)}.")
            else:
                return editing.place(segments, [replace(segment, start=time, end=time)], [segment])
            return Change()
        edge = segment.start if where == START else segment.end
        low, high = editing.edge_limits(segments, edge, duration)
        if not low <= time <= high:
            limits = f"between {clock_text(low, 3)} and {clock_text(high, 3)}"
            refuse(f"That would leave a segment with no length. Keep this edge {limits}.")
            return Change()
        return editing.move_edge(segments, edge, time, duration)


def _shared(first: Segment, second: Segment) -> float:
    return min(first.end, second.end) - max(first.start, second.start)
