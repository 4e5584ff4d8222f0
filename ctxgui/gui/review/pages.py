"""The lists on the left of Review: errors under their matrix, subjects, and suspect labels."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QFrame, QMenu, QScrollArea, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, length_text
from ctxgui.evaluation.episodes import KINDS
from ctxgui.gui import theme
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
from ctxgui.workflows.evaluation.errors import Finding, SubjectScores, caveats, subject_scores
from ctxgui.workflows.evaluation.scoring import Evaluation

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

    def show_errors(self, evaluation: Evaluation, errors: Sequence[Finding]) -> None:
        classes = evaluation.tier.classes
        if [c.id for c in classes] != [c.id for c in self.matrix.classes]:
            self.matrix.cell = None
        self._errors = errors
        self.caveat.setText(" ".join(caveats(evaluation)))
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


class SubjectsPage(QWidget):
    """Lists each subject's scores. `wanted` gives those whose errors were asked for."""

    wanted = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        columns = [
            TableColumn("Subject", lambda s: s.name + ("" if s.held_out else " (training data)")),
            TableColumn("Windows", lambda s: f"{s.scores.windows:,}", lambda s: s.scores.windows),
            TableColumn.of_fraction("Accuracy", lambda s: s.scores.accuracy),
            TableColumn.of_fraction(
                "Balanced", lambda s: s.scores.balanced_accuracy, "The mean recall"
            ),
            TableColumn.of_fraction("Macro F1", lambda s: s.scores.macro_f1),
        ]
        self.table = ItemTable("Subjects", columns, _subject_tip, 3)
        self.table.header().setSortIndicator(3, Qt.SortOrder.AscendingOrder)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.activated.connect(self._ask)
        self.button = button("Show their errors", self._ask)
        self.table.selectionModel().selectionChanged.connect(self._enable)
        hint = label("Select one or more subjects.", "muted")
        self.setLayout(column(row(hint, STRETCH, self.button), self.table, margin=MARGIN))

    def show_subjects(self, evaluation: Evaluation) -> None:
        self.table.fill(subject_scores(evaluation))
        self._enable()

    def _enable(self) -> None:
        self.button.setEnabled(self.table.selectionModel().hasSelection())

    def _ask(self) -> None:
        rows = self.table.selectionModel().selectedRows()
        self.wanted.emit(tuple(self.table.items[index.row()].name for index in rows))


def _subject_tip(subject: SubjectScores) -> str:
    return f"{subject.name}\nMost common error: {subject.commonest_error or 'none'}"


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
        self.summary = label(role="muted", wrap=True)
        self.relabel = button("Relabel", self.accept, "primary")
        self.other, self._classes = button("Another class", lambda: None), QMenu(self)
        self.other.setMenu(self._classes)
        self.keep = button("Label is right", self.dismiss)
        self.keep.setToolTip("Note on the label that it was checked, and take it off this list (D)")
        actions = row(self.relabel, self.other, STRETCH, self.keep)
        self.setLayout(column(self.summary, self.table, actions, margin=MARGIN))
        self.table.chosen.connect(self._offer)

    def show_suspects(self, tier: Tier, suspects: Sequence[Finding]) -> None:
        """List the suspects, and offer every class of `tier` for them."""
        self.table.show_findings(suspects)
        self.summary.setText(
            f"{counted(len(suspects), 'label')} that the model contradicts. It may be the one "
            "that is wrong, so look at the signals first. Undo takes a decision back."
            if suspects
            else "The model contradicts no label."
        )
        self._classes.clear()
        for option in tier.classes:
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
