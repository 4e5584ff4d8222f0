"""The Review workspace: where the active model is wrong, and why."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabWidget, QWidget

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.gui.commands import Command
from ctxgui.gui.jobs import Job, Newest
from ctxgui.gui.models.train_dialog import TrainDialog
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.review.audit import AuditBar, AuditPage
from ctxgui.gui.review.compare import ComparePage
from ctxgui.gui.review.content import ReviewContent
from ctxgui.gui.review.findings import FindingTable
from ctxgui.gui.review.header import ReviewHeader
from ctxgui.gui.review.inspector import Inspector
from ctxgui.gui.review.pages import ErrorsPage, SegmentsPage, SlicesPage, SuspectsPage, fault_text
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import EmptyView, column, framed
from ctxgui.gui.workspace import Workspace
from ctxgui.workflows.evaluation.audit import Audit, FindingPlace, audit_trial
from ctxgui.workflows.evaluation.errors import Finding, Review, dismissal, relabelling
from ctxgui.workflows.evaluation.slices import SUBJECT
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.labelling.history import UndoStep


class ReviewWorkspace(Workspace):
    """Reviews the active model, or imported predictions, under the audit of the trial.

    Edited labels are scored at once against the same predictions.
    """

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.content: ReviewContent | None = None
        self._basis: tuple[object, ...] | None = None
        self._scoring: Job | None = None
        self._rescoring, self._labels_changed = Newest(bench.jobs), False
        self._auditing, self._is_audited = Newest(bench.jobs), False
        self._by, self._chosen = SUBJECT, tuple[str, ...]()
        self._then: Callable[[], object] | None = None
        self.header, self.empty = ReviewHeader(), EmptyView()
        self.audit_bar, self.audit = AuditBar(), AuditPage()
        self.inspector = Inspector(bench.timeline_state)
        self.errors, self.slices, self.segments = ErrorsPage(), SlicesPage(), SegmentsPage()
        self.suspects, self.compare = SuspectsPage(), ComparePage(bench.timeline_state)
        self._lay_out()
        self._connect()

    @property
    def review(self) -> Review | None:
        return self.content.whole if self.content else None

    def commands(self) -> list[Command]:
        def row(name: str, title: str, menu: str, key: str, run: Callable[[], object]) -> Command:
            return Command(f"review.{name}", title, menu, run, (key,), group="review")

        relabel, keep = (
            partial(self._decide, d) for d in (self.suspects.accept, self.suspects.dismiss)
        )
        return [
            Command(
                "review.audit",
                "Audit of the trial",
                "Model",
                self.audit_bar.toggle.toggle,
                checked=self.audit_bar.toggle.isChecked,
                group="review",
            ),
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
        if self.tabs.currentWidget() in (self.slices, self.segments) or not self._table().items:
            self.tabs.setCurrentWidget(self.errors)
        if not self._table().items:
            self.bench.said.emit("There is no error in this list.")
        self._table().step(by)

    def showEvent(self, event: QShowEvent) -> None:
        self._update()

    def _lay_out(self) -> None:
        self.tabs, self._content, self._stack = QTabWidget(), QWidget(), QStackedWidget()
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        pages = self.errors, self.slices, self.segments, self.suspects, self.compare
        titles = "Errors", "Slices", "Segments", "Suspect labels", "Compare"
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
        self.audit.hide()
        layout = column(self.audit_bar, self._stack, self.audit, spacing=0)
        layout.setStretch(1, 1)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def _connect(self) -> None:
        bench, header = self.bench, self.header
        bench.catalogue.listed.connect(self._on_sessions_changed)
        for signal in (
            bench.recognition.models_changed,
            bench.recognition.options_changed,
            bench.cursor.tier_changed,
        ):
            signal.connect(self._update)
        bench.labels.changed.connect(self._on_labels_changed)
        header.narrowed.connect(self._narrow)
        header.smoothing.currentIndexChanged.connect(self._change_smoothing)
        header.retrain.clicked.connect(self._train_again)
        header.command_wanted.connect(bench.command_wanted)
        self.audit_bar.toggle.toggled.connect(self.audit.setVisible)
        self.audit_bar.toggle.toggled.connect(self._stack.setHidden)
        self.audit.visited.connect(self._visit)
        for page in (self.errors, self.suspects, self.compare):
            page.table.chosen.connect(self.inspector.show_finding)
        self.compare.other_wanted.connect(self.inspector.show_finding)
        self.compare.training_wanted.connect(partial(bench.command_wanted.emit, "model.train"))
        self.tabs.currentChanged.connect(self._show_own_bands)
        self.slices.wanted.connect(self._show_errors_of)
        self.slices.by.currentIndexChanged.connect(self._regroup)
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
        self._labels_changed, self._is_audited = True, False
        self._update()

    def _on_sessions_changed(self) -> None:
        self._is_audited = False
        self._update()

    def _train_again(self) -> None:
        bench = self.bench
        inputs = bench.catalogue, bench.cursor, bench.labels, bench.jobs, bench.train
        show_dialog(TrainDialog(*inputs, self, bench.recognition.model))

    def _visit(self, place: FindingPlace) -> None:
        if entry := self.bench.catalogue.entries.get(place.session_id):
            self.bench.go_to(entry, place.start, place.end)

    def _audit(self) -> None:
        def show(audit: Audit) -> None:
            self.audit_bar.show_audit(audit)
            self.audit.show_audit(audit)

        def fail(error: Exception) -> None:
            self.audit_bar.say(f"The data could not be audited. {error}")
            if not isinstance(error, CtxguiError):
                self.bench.jobs.failed.emit(error)

        self._is_audited, project = True, self.bench.project
        self._auditing.request(
            "", lambda progress: audit_trial(project, None, progress), show, fail
        )

    def _update(self) -> None:
        if not self.isVisible():
            return
        if not self._is_audited:
            self._audit()
        bench, model = self.bench, self.bench.recognition.source
        truth, tier_id = bench.labels.truth(), model.tier.id if model else ""
        labelled = [
            (entry.id, entry.name, entry.subject, entry.data_key)
            for entry in bench.catalogue.entries.values()
            if truth.with_none(Track(entry.id, tier_id)).spans
        ]
        basis = model, bench.recognition.smoothing, labelled
        if basis != self._basis or (self._labels_changed and not (self.review or self._scoring)):
            self._basis = basis
            self._score()
        elif self._labels_changed and self.review:
            self._labels_changed = False
            self._rescore()

    def _rescore(self) -> None:
        """Work out the same predictions' content again, for the present labels and slices."""
        if (review := self.review) is None:
            return
        truth, by, chosen = self.bench.labels.truth(), self._by, self._chosen

        def work(progress: Progress) -> ReviewContent:
            evaluation = review.evaluation.against(truth)
            is_same = evaluation.results == review.evaluation.results
            return ReviewContent.of(review if is_same else Review.of(evaluation), truth, by, chosen)

        self._rescoring.request("", work, self._receive)

    def _score(self) -> None:
        bench, model = self.bench, self.bench.recognition.source
        if self._scoring:
            self._scoring.cancel()
        self._rescoring.cancel()
        self.content, self._scoring, self._labels_changed = None, None, False
        self._stack.setCurrentWidget(self.empty)
        if model is None:
            self._ask_for_model()
            return
        smoothing, truth = bench.recognition.smoothing, bench.labels.truth()
        by, chosen = self._by, self._chosen

        def work(progress: Progress) -> ReviewContent:
            review = Review.of(evaluate_model(bench.project, model, smoothing, progress))
            return ReviewContent.of(review, truth, by, chosen)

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
        if bench.catalogue.source_names:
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

    def _receive(self, content: ReviewContent) -> None:
        if not content.whole.evaluation.subjects:
            self._score()
            return
        self.content, self._by, self._chosen = content, content.by, content.chosen
        shown, evaluation = content.shown, content.whole.evaluation
        self.inspector.use(evaluation)
        for part in (self.header, self.errors, self.slices, self.segments):
            part.show_content(content)
        self.suspects.show_suspects(
            self.bench.labels.tier(evaluation.tier.id) or evaluation.tier, shown
        )
        title = f"Suspect labels ({len(shown.suspects):,})"
        self.tabs.setTabText(self.tabs.indexOf(self.suspects), title)
        self.compare.use(shown.evaluation)
        self._stack.setCurrentWidget(self._content)
        then, self._then = self._then, None
        if then:
            then()

    def _narrow(self, names: tuple[str, ...]) -> None:
        self._chosen = names
        self._rescore()

    def _regroup(self) -> None:
        self._by = self.slices.by.currentData()
        self._narrow(())

    def _show_errors_of(self, names: tuple[str, ...]) -> None:
        self._then = lambda: self.tabs.setCurrentWidget(self.errors)
        self._narrow(names)

    def _settle(self, suspect: Finding, class_id: str | None) -> None:
        """Give the suspect that class, or with None keep its label. Then show the next one."""
        labels, evaluation = self.bench.labels, suspect.evaluation
        track, tiers = Track(suspect.result.entry.id, evaluation.tier.id), None
        where = labels.truth(), labels.annotator, track, suspect
        if class_id is None:
            title, (owner, edit) = f"Keep {suspect.classes[0].name}", dismissal(*where)
        else:
            name = (labels.tier(track.tier) or evaluation.tier).shown(class_id).name
            title, (owner, edit) = f"Relabel as {name}", relabelling(*where, class_id)
            if class_id == suspect.classes[1].id:
                tiers = labels.tiers_with(evaluation.tier)
        if not edit:
            return
        table = self.suspects.table
        place = table.currentIndex().row()
        # Off the list at once, so that a second key press cannot settle it twice.
        table.fill([other for other in table.items if other is not suspect])
        self.inspector.clear()
        self._then = lambda: table.go_to_row(min(place, len(table.items) - 1))
        labels.perform(UndoStep(title, {owner: replace(edit, title=title)}, tiers))
        whose = "" if owner == labels.annotator else ", in the consensus, as the label is not yours"
        self.bench.said.emit(f"{title}{whose}.")
