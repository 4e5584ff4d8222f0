"""The lists on the left of Review: errors under their matrix, slices, segments and suspects."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QFrame, QMenu, QScrollArea, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import NONE, LabelClass, Tier
from ctxgui.core.wording import counted, length_text
from ctxgui.evaluation.episodes import KINDS
from ctxgui.evaluation.segments import SegmentScores
from ctxgui.gui import theme
from ctxgui.gui.review.content import ReviewContent
from ctxgui.gui.review.findings import (
    SUBJECT,
    FindingTable,
    class_column,
    length_column,
    strength_column,
)
from ctxgui.gui.review.matrix import UNITS, MatrixView
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, button, column, label, literal, row, set_choices, tooltip
from ctxgui.workflows.evaluation.errors import Finding, Review
from ctxgui.workflows.evaluation.slices import Slice

MARGIN = 10
_TALLEST_MATRIX = 340


def fault_text(error: CtxguiError) -> str:
    """An error's cause and remedy, for a view in which its subject is plain."""
    return f"This is because {error.cause.rstrip('.')}. {error.remedy}"


class ErrorsPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._errors: Sequence[Finding] = ()
        self.matrix, self.unit, self.kind = MatrixView(), QComboBox(), QComboBox()
        self.unit.setAccessibleName("Unit of the matrix")
        self.kind.setAccessibleName("Kind of error")
        set_choices(self.unit, UNITS.items())
        set_choices(self.kind, [("Every kind", ""), *((k.capitalize(), k) for k in KINDS)])
        for index, meaning in enumerate(KINDS.values(), 1):
            self.kind.setItemData(index, meaning, Qt.ItemDataRole.ToolTipRole)
        columns = [
            class_column("True", 0),
            class_column("Predicted", 1),
            TableColumn("Kind", lambda error: error.kind),
            SUBJECT,
            length_column(),
            strength_column("Sure", "The model's mean confidence in the wrong class"),
        ]
        self.table = FindingTable("Errors", columns, lambda e: f"{e}\n{KINDS[e.kind]}", 4)
        self.summary, self.caveat = label(role="muted"), label(role="badge", wrap=True)
        self.everything = button("Show all", lambda: self.matrix.pick(None))
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setWidget(self.matrix)
        self._scroll.viewport().setAutoFillBackground(False)
        self.matrix.setAutoFillBackground(False)
        top = row(label("Click a red cell to see its errors.", "muted"), STRETCH, self.unit)
        middle = row(self.summary, STRETCH, self.everything, self.kind)
        self.setLayout(column(self.caveat, top, self._scroll, middle, self.table, margin=MARGIN))
        self.unit.currentIndexChanged.connect(self._change_unit)
        self.kind.currentIndexChanged.connect(self._narrow)
        self.matrix.picked.connect(self._narrow)

    def show_content(self, content: ReviewContent) -> None:
        evaluation = content.shown.evaluation
        classes = evaluation.tier.classes
        if [c.id for c in classes] != [c.id for c in self.matrix.classes]:
            self.matrix.cell = None
        self._errors = content.shown.errors
        self.table.setColumnHidden(len(self.table.columns) - 1, evaluation.classes_only)
        self.caveat.setText(" ".join(content.data_caveats))
        self.caveat.setVisible(bool(self.caveat.text()))
        self.matrix.show_counts(classes, evaluation.confusion(), evaluation.hop)
        self._fit_matrix()
        self._list()

    def _change_unit(self) -> None:
        self.matrix.set_unit(self.unit.currentData())
        self._fit_matrix()

    def _fit_matrix(self) -> None:
        bar = self._scroll.horizontalScrollBar().sizeHint().height()
        self._scroll.setFixedHeight(min(self.matrix.sizeHint().height() + bar, _TALLEST_MATRIX))

    def _narrow(self) -> None:
        self._list()
        if self.matrix.cell or self.kind.currentData():
            self.table.go_to_row(0)

    def _list(self) -> None:
        cell, kind = self.matrix.cell, self.kind.currentData()
        shown = [
            e for e in self._errors if cell in (None, (e.true, e.rival)) and kind in ("", e.kind)
        ]
        self.table.show_findings(shown)
        self.everything.setVisible(cell is not None)
        seconds = length_text(sum(error.seconds for error in shown))
        self.summary.setText(f"{counted(len(shown), 'error')}, {seconds}" if shown else "No errors")


class SlicesPage(QWidget):
    """Lists the scores of slices, the worst first. `wanted` gives the names of some to review."""

    wanted = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        columns = [
            TableColumn("Slice", lambda s: s.name + " (training data)" * s.is_training_data),
            TableColumn("Windows", lambda s: f"{s.scores.windows:,}", lambda s: s.scores.windows),
            TableColumn.of_fraction("Accuracy", lambda s: s.scores.accuracy),
            TableColumn.of_fraction(
                "Balanced", lambda s: s.scores.balanced_accuracy, "The mean recall of its classes"
            ),
            TableColumn.of_fraction("Macro F1", lambda s: s.scores.macro_f1),
        ]
        self.table = ItemTable("Slices", columns, _slice_tip, 3)
        self.table.header().setSortIndicator(3, Qt.SortOrder.AscendingOrder)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.activated.connect(self._ask)
        self.by, self.button = QComboBox(), button("Show their errors", self._ask)
        self.by.setAccessibleName("Group by")
        self.button.setToolTip("Narrow the review to the selected rows")
        self.table.selectionModel().selectionChanged.connect(self._enable)
        top = row(label("Group by"), self.by, STRETCH, self.button)
        self.setLayout(column(top, self.table, margin=MARGIN))

    def show_content(self, content: ReviewContent) -> None:
        set_choices(self.by, [(title, by) for by, title in content.groupings.items()], content.by)
        self.table.fill(content.slices)
        self._enable()

    def _enable(self) -> None:
        self.button.setEnabled(self.table.selectionModel().hasSelection())

    def _ask(self) -> None:
        rows = self.table.selectionModel().selectedRows()
        self.wanted.emit(tuple(self.table.items[index.row()].name for index in rows))


def _slice_tip(part: Slice) -> str:
    error = part.commonest_error or "none"
    return f"{part.name}, {length_text(part.seconds)}\nMost common error: {error}"


class SegmentsPage(QWidget):
    """Lists the scores per segment. A row is (class, index, scores)."""

    def __init__(self) -> None:
        super().__init__()

        def count(name: str, tip: str) -> TableColumn:
            def number(item: tuple[LabelClass, int, SegmentScores]) -> int:
                return int(getattr(item[2], name)[item[1]])

            return TableColumn(name.capitalize(), lambda item: f"{number(item):,}", number, tip=tip)

        columns = [
            TableColumn("Class", lambda item: item[0].name, colour=lambda item: item[0].colour),
            count("found", "Labels whose class is predicted for half of them"),
            count("missed", "The other labels"),
            count("invented", "Predicted stretches in labelled time, with no label of their class"),
            TableColumn(
                "Edge error",
                lambda item: _seconds_text(item[2].edge_error(item[1])),
                lambda item: item[2].edge_error(item[1]) or 0.0,
                tip="The mean time between a change into the class and its prediction",
            ),
        ]
        self.table = ItemTable("Scores per segment", columns, lambda item: item[0].name, 2)
        self.summary = label(wrap=True)
        note = "Scores per window leave out every change of class. These do not."
        self.setLayout(
            column(self.summary, label(note, "muted", wrap=True), self.table, margin=MARGIN)
        )

    def show_content(self, content: ReviewContent) -> None:
        scores, classes = content.segments, content.shown.evaluation.tier.classes
        self.table.fill([(own, i, scores) for i, own in enumerate(classes) if own.id != NONE.id])
        found, labels = scores.found.sum(), counted((scores.found + scores.missed).sum(), "label")
        text = f"{found:,} of {labels} found, and {scores.invented.sum():,} invented."
        if changes := len(scores.delays):
            error = _seconds_text(scores.edge_error())
            text += f" The mean edge error is {error}, at {counted(changes, 'change')} of class."
        self.summary.setText(text)


def _seconds_text(seconds: float | None) -> str:
    return "–" if seconds is None else f"{seconds:.1f} s"


class SuspectsPage(QWidget):
    """Lists suspect labels. `settled` gives one with its class's id, or None to keep it."""

    settled = Signal(object, object)

    def __init__(self) -> None:
        super().__init__()
        columns = [
            class_column("Labelled", 0),
            class_column("Seems", 1),
            SUBJECT,
            length_column(),
            strength_column("Doubt", "The suggested class's part of the two classes' probability"),
        ]
        self.table = FindingTable("Suspect labels", columns, lambda s: f"{s}\n{s.kind}", 4)
        self.summary, self.habits = label(role="muted", wrap=True), label(role="badge", wrap=True)
        self.relabel = button("Relabel", self.accept, "primary")
        self.other, self._classes = button("Another class", lambda: None), QMenu(self)
        self.other.setMenu(self._classes)
        self.keep = button("Label is right", self.dismiss)
        self.keep.setToolTip("Note on the label that it was checked, and take it off this list (D)")
        actions = row(self.relabel, self.other, STRETCH, self.keep)
        self.setLayout(column(self.habits, self.summary, self.table, actions, margin=MARGIN))
        self.table.chosen.connect(self._offer)

    def show_suspects(self, tier: Tier, review: Review) -> None:
        """List the suspects, and offer every class of `tier` for them."""
        suspects = review.suspects
        self.table.show_findings(suspects)
        self.habits.setText(review.habits_text)
        self.habits.setVisible(bool(review.habits))
        self.summary.setText(
            f"{counted(len(suspects), 'label')} that the model contradicts. It may be the one "
            "that is wrong, so look at the signals first. Undo takes a decision back."
            if suspects
            else "No single label is suspect."
        )
        self._classes.clear()
        for option in (tier.with_none() if review.evaluation.tier.by_id(NONE.id) else tier).classes:
            action = self._classes.addAction(theme.swatch(option.colour), literal(option.name))
            action.triggered.connect(lambda _=False, chosen=option.id: self._settle(chosen))
        self._offer()

    def accept(self) -> None:
        if suspect := self.table.current:
            self._settle(suspect.classes[1].id)

    def dismiss(self) -> None:
        self._settle(None)

    def _settle(self, class_id: str | None) -> None:
        if suspect := self.table.current:
            self.settled.emit(suspect, None if class_id == suspect.classes[0].id else class_id)

    def _offer(self) -> None:
        suspect = self.table.current
        for widget in (self.relabel, self.other, self.keep):
            widget.setEnabled(suspect is not None)
        text = f"Relabel as {suspect.classes[1].name}" if suspect else "Relabel"
        short = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, 170)
        self.relabel.setText(literal(short))
        self.relabel.setToolTip(tooltip(f"{text} (R)"))
