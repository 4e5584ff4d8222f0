"""The active model beside another, or beside itself after adaptation."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QStackedWidget, QTabWidget, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import length_text, percent_text
from ctxgui.gui.jobs import Newest
from ctxgui.gui.review.findings import SUBJECT, FindingTable, class_column, length_column
from ctxgui.gui.review.pages import MARGIN, fault_text
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import EmptyView, button, column, label, row, set_choices
from ctxgui.recognizers.base import AdaptiveModel
from ctxgui.workflows.evaluation.comparison import (
    FIXED,
    Contrast,
    after_adaptation,
    caveats_of_second,
    contrast,
)
from ctxgui.workflows.evaluation.errors import Finding
from ctxgui.workflows.evaluation.scoring import Evaluation
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.prediction.sources import load_source
from ctxgui.workflows.project.model_list import models_of_other_tiers

# No model can have an empty name.
ADAPTED = ""


class ComparePage(QWidget):
    """Compares with `other`, whose data is a model's name, ADAPTED or None, while it is shown.

    `other_wanted` gives the current finding as the other model of the two saw it.
    """

    other_wanted = Signal(object)
    training_wanted = Signal()

    def __init__(self, state: TimelineState) -> None:
        super().__init__()
        self._state = state
        self.contrast: Contrast | None = None
        self._evaluation: Evaluation | None = None
        self._worker, self._is_current = Newest(state.jobs), False
        self.other = QComboBox()
        self.other.setAccessibleName("What to compare with")
        self.other.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.verdict, self.changes = label(wrap=True), label(role="muted", wrap=True)
        self.caveat = label(role="badge", wrap=True)
        self.swap = button("Swap", self._swap)
        self.swap.setToolTip("Show this moment's bands and explanation for the other model")
        self.swap.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self._shown: Finding | None = None
        self.subjects = _side_by_side("Subject", "Balanced accuracy by subject")
        self.classes = _side_by_side("Class", "Recall by class")
        figures = QTabWidget()
        for table in (self.subjects, self.classes):
            figures.addTab(table, table.accessibleName())
        columns = [
            TableColumn("B has", lambda change: "fixed" if change.kind == FIXED else "broken"),
            class_column("True", 0),
            class_column("Error", 1),
            SUBJECT,
            length_column(),
        ]
        self.table = FindingTable("What was fixed and what broke", columns, str, 4)
        self.empty, self._content, self._stack = EmptyView(), QWidget(), QStackedWidget()
        self.empty.text.setFixedWidth(340)
        self._content.setLayout(
            column(self.verdict, self.caveat, figures, row(self.changes, self.swap), self.table)
        )
        self._stack.addWidget(self.empty)
        self._stack.addWidget(self._content)
        choice = row(label("Compare this model (A) with B:"), self.other)
        choice.setStretch(1, 1)
        self.setLayout(column(choice, self._stack, margin=MARGIN))
        self.other.currentIndexChanged.connect(self._restart)
        self.table.chosen.connect(self._offer_other)
        state.catalogue.models_listed.connect(self._restart)
        state.labels.answers_changed.connect(self._restart)
        state.recognition.options_changed.connect(self._restart)

    def use(self, evaluation: Evaluation) -> None:
        self._evaluation = evaluation
        self._restart()

    def showEvent(self, event: QShowEvent) -> None:
        if not self._is_current:
            self._restart()

    def _restart(self) -> None:
        self._worker.cancel()
        self._is_current = self.isVisible()
        if not self._is_current or (own := self._evaluation) is None:
            return
        self._worker.request(
            "",
            lambda _: models_of_other_tiers(own.project, own.tier.id),
            partial(self._compare, own),
        )

    def _compare(self, own: Evaluation, unlike: list[str]) -> None:
        state, models = self._state, own.fold_models
        choices: list[tuple[str, object]] = [("choose…", None)]
        if models and isinstance(models.model.model, AdaptiveModel):
            choices.append(("this model after adaptation", ADAPTED))
        choices += [(n, n) for n in state.catalogue.source_names if n not in (own.name, *unlike)]
        set_choices(self.other, choices)
        if (name := self.other.currentData()) is None:
            text = "Choose another model above, or this one after adaptation to people's answers."
            train = self.training_wanted.emit
            self._say("What is fixed, and what breaks?", text, "Train another model", train)
            return
        answers, method = state.labels.answers, state.recognition.method
        smoothing = state.recognition.smoothing

        def work(progress: Progress) -> Contrast:
            if name == ADAPTED:
                return contrast(own, after_adaptation(own, answers, method, progress))
            other = load_source(own.project, name)
            found = contrast(own, evaluate_model(own.project, other, smoothing, progress))
            # Reading why it may mislead takes the disk, and is remembered.
            caveats_of_second(found)
            return found

        self._say("Comparing…", "Both are scored on held-out subjects.", "Stop", self._stop)
        self._worker.request("Comparing", work, self._show, self._fail)

    def _offer_other(self, shown: Finding | None) -> None:
        self._shown = shown
        is_second = self.contrast and shown and shown.evaluation is self.contrast.second
        self.swap.setText("See A here" if is_second else "See B here")
        self.swap.setEnabled(shown is not None)

    def _swap(self) -> None:
        if self.contrast and (finding := self.table.current):
            is_own = self._shown is None or self._shown.evaluation is finding.evaluation
            shown = self.contrast.counterpart(finding) if is_own else finding
            self._offer_other(shown)
            self.other_wanted.emit(shown)

    def _stop(self) -> None:
        self.other.setCurrentIndex(0)

    def _say(
        self, title: str, text: str, step: str = "", action: Callable[[], object] | None = None
    ) -> None:
        self.contrast = None
        self.table.show_findings([])
        self.empty.say(title, text, step, action)
        self._stack.setCurrentWidget(self.empty)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, CtxguiError):
            self._say("Nothing to compare", fault_text(error))
        else:
            self._stop()
            self._state.jobs.failed.emit(error)

    def _show(self, contrast: Contrast) -> None:
        self.contrast = contrast
        difference = contrast.difference
        better = "B is better" if difference.mean > 0 else "A is better"
        verdict = better if difference.is_clear else "Neither is shown to be better"
        first, second = map(percent_text, contrast.pooled)
        self.verdict.setText(
            f"{verdict}. On the {length_text(contrast.common)} that both score, balanced accuracy "
            f"is {first} for A and {second} for B. The mean over subjects changes by {difference}."
        )
        self.caveat.setText(" ".join(caveats_of_second(contrast)))
        self.caveat.setVisible(bool(self.caveat.text()))
        amounts = map(length_text, (contrast.differing, contrast.fixed, contrast.broken))
        self.changes.setText("They differ on {}: B fixes {} and breaks {}.".format(*amounts))
        classes = contrast.first.tier.classes
        self.subjects.fill([(name, *pair) for name, pair in contrast.by_subject.items()])
        self.classes.fill([(classes[i].name, *pair) for i, pair in contrast.by_class.items()])
        self.table.show_findings(contrast.findings)
        self._offer_other(self.table.current)
        self._stack.setCurrentWidget(self._content)


def _side_by_side(what: str, name: str) -> ItemTable:
    """A table whose rows are (name, A's score, B's score)."""
    columns = [
        TableColumn(what, lambda item: item[0]),
        TableColumn.of_fraction("A", lambda item: item[1]),
        TableColumn.of_fraction("B", lambda item: item[2]),
        TableColumn("Points", lambda i: f"{100 * (i[2] - i[1]):+.1f}", lambda i: i[2] - i[1]),
    ]
    table = ItemTable(name, columns, lambda item: item[0], 3)
    table.header().setSortIndicator(3, Qt.SortOrder.AscendingOrder)
    return table
