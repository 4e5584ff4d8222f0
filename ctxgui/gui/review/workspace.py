"""The Review workspace: where the active model is wrong, and why."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabWidget, QWidget

from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.gui.commands import Command
from ctxgui.gui.jobs import Job, Newest
from ctxgui.gui.review.compare import ComparePage
from ctxgui.gui.review.findings import FindingTable
from ctxgui.gui.review.header import ReviewHeader
from ctxgui.gui.review.inspector import Inspector
from ctxgui.gui.review.pages import ErrorsPage, SubjectsPage, SuspectsPage, fault_text
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import EmptyView, column, framed
from ctxgui.gui.workspace import Workspace
from ctxgui.workflows.evaluation.errors import Finding, Review, dismissal, relabelling
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.labelling.history import UndoStep


class ReviewWorkspace(Workspace):
    """Edited labels are scored at once against the same predictions; only Refit trains again."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.review: Review | None = None
        self._basis: tuple[object, ...] | None = None
        self._scoring: Job | None = None
        self._rescoring, self._labels_changed = Newest(bench.jobs), False
        self._then: Callable[[], object] | None = None
        self.header, self.empty = ReviewHeader(), EmptyView()
        self.inspector = Inspector(bench.timeline_state)
        self.errors, self.subjects, self.suspects = ErrorsPage(), SubjectsPage(), SuspectsPage()
        self.compare = ComparePage(bench.timeline_state)
        self._lay_out()
        self._connect()

    def commands(self) -> list[Command]:
        def row(name: str, title: str, menu: str, key: str, run: Callable[[], object]) -> Command:
            return Command(f"review.{name}", title, menu, run, (key,), group="review")

        relabel, keep = (
            partial(self._decide, d) for d in (self.suspects.accept, self.suspects.dismiss)
        )
        return [
            row("next", "Next error", "Go", "J", partial(self.step, 1)),
            row("previous", "Previous error", "Go", "K", partial(self.step, -1)),
            row("relabel", "Relabel the suspect as suggested", "Labels", "R", relabel),
            row("dismiss", "Keep the suspect's label", "Labels", "D", keep),
        ]

    def prepare_snapshot(self) -> None:
        if self.review:
            self.step(1)
        else:
            self._then = lambda: self.step(1)

    def step(self, by: int) -> None:
        """Move through the list that is on show or, if that is empty, through the errors."""
        if self.review is None:
            return
        if self.tabs.currentWidget() is self.subjects or not self._table().items:
            self.tabs.setCurrentWidget(self.errors)
        if not self._table().items:
            self.bench.said.emit("There is no error in this list.")
        self._table().step(by)

    def showEvent(self, event: QShowEvent) -> None:
        self._update()

    def _lay_out(self) -> None:
        self.tabs, self._content, self._stack = QTabWidget(), QWidget(), QStackedWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        pages = self.errors, self.subjects, self.suspects, self.compare
        titles = "Errors", "Subjects", "Suspect labels", "Compare"
        for page, title in zip(pages, titles, strict=True):
            self.tabs.addTab(page, title)
        split = QSplitter(childrenCollapsible=False, handleWidth=1)
        split.addWidget(framed(column(self.tabs)))
        split.addWidget(self.inspector)
        split.setSizes([3900, 6100])
        layout = column(self.header, split, spacing=0)
        layout.setStretch(1, 1)
        self._content.setLayout(layout)
        self._stack.addWidget(self.empty)
        self._stack.addWidget(self._content)
        self.setLayout(column(self._stack))

    def _connect(self) -> None:
        bench, header = self.bench, self.header
        for signal in (
            bench.recognition.models_changed,
            bench.recognition.options_changed,
            bench.cursor.tier_changed,
            bench.catalogue.listed,
        ):
            signal.connect(self._update)
        bench.labels.changed.connect(self._on_labels_changed)
        header.subjects.currentIndexChanged.connect(self._show_review)
        header.smoothing.currentIndexChanged.connect(self._change_smoothing)
        header.refit.clicked.connect(self._score)
        header.report.clicked.connect(lambda: bench.command_wanted.emit("export.report"))
        for page in (self.errors, self.suspects, self.compare):
            page.table.chosen.connect(self.inspector.show_finding)
        self.compare.other_wanted.connect(self.inspector.show_finding)
        self.compare.training_wanted.connect(partial(bench.command_wanted.emit, "model.train"))
        self.tabs.currentChanged.connect(self._show_own_bands)
        self.subjects.wanted.connect(self._show_errors_of)
        self.suspects.settled.connect(self._settle)
        self.inspector.next_wanted.connect(lambda: self.step(1))

    def _table(self) -> FindingTable:
        page = self.tabs.currentWidget()
        return page.table if isinstance(page, SuspectsPage | ComparePage) else self.errors.table

    def _decide(self, decision: Callable[[], None]) -> None:
        """Make the decision, but only about a suspect that is on show."""
        if self.suspects.isVisible() and self.suspects.table.current:
            decision()
        else:
            self.bench.said.emit("Choose a row of Suspect labels first.")

    def _show_own_bands(self) -> None:
        """Draw this model's bands again, since Compare may have left the other's."""
        if self.review:
            self.inspector.use(self.review.evaluation)

    def _change_smoothing(self) -> None:
        self.bench.recognition.configure(smoothing=self.header.smoothing.currentData())

    def _on_labels_changed(self) -> None:
        self._labels_changed = True
        self._update()

    def _update(self) -> None:
        if not self.isVisible():
            return
        bench, model = self.bench, self.bench.recognition.model
        truth, tier_id = bench.labels.truth(), model.tier.id if model else ""
        labelled = [
            (entry.id, entry.name, entry.subject, entry.data_key)
            for entry in bench.catalogue.entries.values()
            if truth.segments(Track(entry.id, tier_id)).spans
        ]
        basis = model, bench.recognition.smoothing, labelled
        if basis != self._basis or (self._labels_changed and not (self.review or self._scoring)):
            self._basis = basis
            self._score()
        elif self._labels_changed and (review := self.review):
            self._labels_changed = False
            self._rescoring.request(
                "", lambda _: Review.of(review.evaluation.against(truth)), self._receive
            )

    def _score(self) -> None:
        bench, model = self.bench, self.bench.recognition.model
        if self._scoring:
            self._scoring.cancel()
        self._rescoring.cancel()
        self.review, self._scoring, self._labels_changed = None, None, False
        self._stack.setCurrentWidget(self.empty)
        if model is None:
            self._ask_for_model()
            return
        smoothing = bench.recognition.smoothing

        def work(progress: Progress) -> Review:
            return Review.of(evaluate_model(bench.project, model, smoothing, progress))

        def ended() -> None:
            if job is self._scoring:
                self._scoring = None
                if job.cancelled:
                    text = "It carries on from the subjects that are done."
                    self.empty.say("The review was stopped", text, "Carry on", self._score)
                self._update()

        title = f"Reviewing {model.name}"
        self._scoring = job = bench.jobs.start(title, work, self._receive, self._fail, ended)
        text = (
            "Each subject is predicted by a model that was not trained on them, so the first "
            "review fits one model per subject. After that it opens at once."
        )
        self.empty.say(f"{title}…", text, "Stop", job.cancel)

    def _ask_for_model(self) -> None:
        bench, text = self.bench, "Review shows where a model is wrong, and why."
        if bench.catalogue.model_names:
            step, action = "Choose a model", lambda: bench.workspace_wanted.emit("models")
        else:
            step, action = "Train a model", lambda: bench.command_wanted.emit("model.train")
        self.empty.say("No model to review", text, step, action)

    def _fail(self, error: Exception) -> None:
        if isinstance(error, CtxguiError):
            text = fault_text(error)
            wanted = self.bench.workspace_wanted
            self.empty.say("Nothing to review", text, "Go to Label", lambda: wanted.emit("label"))
        else:
            self.empty.say("The review failed", str(error), "Try again", self._score)
            self.bench.jobs.failed.emit(error)

    def _receive(self, review: Review) -> None:
        if not review.evaluation.subjects:
            self._score()
            return
        self.review = review
        self.header.offer(review.evaluation.subjects, self.header.chosen)
        self.header.refit.setVisible(review.evaluation.is_stale)
        self.subjects.show_subjects(review.evaluation)
        self.inspector.use(review.evaluation)
        self._show_review()
        self._stack.setCurrentWidget(self._content)
        then, self._then = self._then, None
        if then:
            then()

    def _show_review(self) -> None:
        if self.review is None:
            return
        shown = self.review.only(self.header.chosen) if self.header.chosen else self.review
        evaluation = shown.evaluation
        self.header.show_figures(evaluation)
        self.errors.show_errors(evaluation, shown.errors)
        tier = self.bench.labels.tier(evaluation.tier.id) or evaluation.tier
        self.suspects.show_suspects(tier, shown.suspects)
        self.tabs.setTabText(2, f"Suspect labels ({len(shown.suspects):,})")
        self.compare.use(evaluation)

    def _show_errors_of(self, subjects: tuple[str, ...]) -> None:
        if self.review:
            self.header.offer(self.review.evaluation.subjects, subjects)
            self._show_review()
            self.tabs.setCurrentWidget(self.errors)

    def _settle(self, suspect: Finding, class_id: str | None) -> None:
        """Give the suspect that class, or with None keep its label. Then show the next one."""
        labels, evaluation = self.bench.labels, suspect.evaluation
        track, tiers = Track(suspect.result.entry.id, evaluation.tier.id), None
        where = labels.truth(), labels.annotator, track, suspect.start, suspect.end
        if class_id is None:
            title, (owner, change) = f"Keep {suspect.classes[0].name}", dismissal(*where)
        else:
            name = (labels.tier(track.tier) or evaluation.tier).shown(class_id).name
            title, (owner, change) = f"Relabel as {name}", relabelling(*where, class_id)
            if class_id == suspect.classes[1].id:
                tiers = labels.tiers_with(evaluation.tier)
        if not change:
            return
        table = self.suspects.table
        place = table.currentIndex().row()
        # Off the list at once, so that a second key press cannot settle it twice.
        table.fill([other for other in table.items if other is not suspect])
        self.inspector.clear()
        self._then = lambda: table.go_to_row(min(place, len(table.items) - 1))
        labels.perform(UndoStep(title, {owner: Edit(title, {track: change})}, tiers))
        whose = "" if owner == labels.annotator else ", in the consensus, as the label is not yours"
        self.bench.said.emit(f"{title}{whose}.")
