"""The reasoning of `actiserv`: its pool, a subject's mask, the τ filter and the service's steps."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtWidgets import QComboBox, QSizePolicy, QTabWidget, QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted
from ctxgui.gui.plots import Key, Legend
from ctxgui.gui.reasoning.actiserv_filter import FilterView
from ctxgui.gui.reasoning.actiserv_mask import MaskView
from ctxgui.gui.reasoning.exhibits import ExhibitsView
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import basis, is_settled
from ctxgui.workflows.adaptation.personalising import forget, personalise, pool_of, remove_mask
from ctxgui.workflows.systems.actiserv import Study, exhibits_of, pool_exhibit, study
from ctxgui.workflows.systems.actiserv_steps import GLOBAL, PERSONAL, SELECTED, on_check_data
from ctxgui.workflows.systems.exhibit import Exhibit
from ctxgui.workflows.training.models import TrainedModel

Change = Callable[[Project, TrainedModel, str, Progress], TrainedModel]


class Page(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        self.model: TrainedModel | None = None
        self._is_working = False
        self.subject, self.status = QComboBox(), label(role="muted", wrap=True)
        self.from_answers = button("Personalise from answers", lambda: self._personalise(False))
        self.from_labels = button("Personalise from labels", lambda: self._personalise(True))
        self.unmask = button(
            "Remove the mask", lambda: self._undo("Removing the mask of", remove_mask)
        )
        self.forget = button("Forget", lambda: self._undo("Forgetting the set of", forget))
        self.pool = ItemTable("The pool of module sets", _pool_columns(), lambda own: own[1], 6)
        self.pool_caption, self.mask_caption = (label(role="muted", wrap=True) for _ in range(2))
        self.mask_view, self.legend = MaskView(), Legend()
        self.findings = ExhibitsView(bench, study, self._tabulate)
        self.filter = FilterView(self.findings.start)
        self.tabs = QTabWidget()
        self._lay_out()
        self.subject.currentIndexChanged.connect(self._show_subject)
        self.findings.currentChanged.connect(self._show_filter)
        bench.labels.answers_changed.connect(self._show_status)

    def show_model(self, model: TrainedModel) -> None:
        shown, self.model, entry = self.model, model, self.bench.catalogue.entry
        is_new = shown is None or shown.identity != model.identity
        subjects = dict.fromkeys([*self.bench.catalogue.subjects, *model.record.adaptations])
        first = entry.subject if entry and is_new else None
        set_choices(self.subject, [(name, name) for name in subjects], first)
        if is_new:
            self.filter.set_tau(pool_of(model).tau)
        self.findings.show_model(model)
        self._show_subject()

    def _lay_out(self) -> None:
        self.subject.setAccessibleName("Subject")
        self.subject.setMinimumContentsLength(12)
        self.subject.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.tabs.setAccessibleName("Parts of the reasoning")
        self.mask_view.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        for each, hint in (
            (self.subject, "Whose set and mask to show"),
            (self.from_answers, "Choose a set and evolve a mask by their yes and no answers"),
            (self.from_labels, "Choose a set and evolve a mask by all of their labelled time"),
            (self.unmask, "They keep the chosen set, with every input on"),
            (self.forget, "Drop their set and mask from the model. Answers and labels stay."),
        ):
            each.setToolTip(tooltip(hint))
        for title, parts in (
            ("Pool", (self.pool, self.pool_caption)),
            ("Mask", (self.mask_view, self.legend, self.mask_caption)),
        ):
            page = QWidget()
            page.setLayout(column(*parts, margin=12))
            self.tabs.addTab(page, title)
        self.tabs.addTab(self.filter, "Filter")
        self.tabs.addTab(self.findings, "Steps of the service")
        actions = self.from_answers, self.from_labels, self.unmask, self.forget
        top = column(row(label("Subject"), self.subject, *actions, STRETCH), self.status, margin=12)
        self.setLayout(column(top, self.tabs, spacing=0))

    def _show_subject(self) -> None:
        if (model := self.model) is None:
            return
        pool, table = pool_of(model, self.subject.currentData()), pool_exhibit(model)
        self.pool.fill(
            [
                (*own[:2], "in use", *own[3:]) if number == pool.chosen else own
                for number, own in enumerate(table.rows)
            ],
            lambda own: own[2] == "in use",
        )
        self.pool_caption.setText(table.caption)
        self.mask_view.show_mask(pool, model.tier.classes)
        self.legend.set_keys([Key(each.name, each.colour) for each in model.tier.classes])
        on = self.mask_view.on
        masked = f"{on.size - on.sum():,} of {on.size:,} bits are off, and crossed out."
        self.mask_caption.setText(
            f"Set {pool.chosen + 1}, with a column per rule in the colour of its class. Rules of "
            "other modules' classes make up a module's complementary class. "
            + ("There is no mask, so every input is on." if pool.mask is None else masked)
        )
        self._show_status()
        self._show_filter()

    def _show_status(self) -> None:
        if (model := self.model) is None:
            return
        subject = self.subject.currentData() or ""
        given = self.bench.recognition.answers(subject)
        answers = sum(answer.track.tier == model.tier.id for answer in given)
        is_free = bool(subject) and not self._is_working
        self.from_answers.setEnabled(is_free and answers > 0)
        self.from_labels.setEnabled(is_free)
        self.unmask.setEnabled(is_free and pool_of(model, subject).mask is not None)
        self.forget.setEnabled(is_free and subject in model.record.adaptations)
        self.status.setText(_status(model, subject, answers))

    def _show_filter(self) -> None:
        if (model := self.model) is None:
            return
        found: Study | None = self.findings.result
        self.filter.measure.setVisible(found is None)
        if found and found.steps:
            steps = {step: found.steps[step] for step in (GLOBAL, SELECTED, PERSONAL)}
            self.filter.show_outcomes(steps, found.protocol)
            return
        outcomes = {GLOBAL: on_check_data(pool_of(model))}
        if (subject := self.subject.currentData()) in model.record.adaptations:
            outcomes[f"The set of {subject}"] = on_check_data(pool_of(model, subject))
        whose = "simulated " * model.record.provenance.simulated + "training subjects"
        caption = f"On the check data of the {whose}, which is not held out."
        self.filter.show_outcomes(outcomes, f"{caption} {found.protocol}" if found else caption)

    def _tabulate(self, found: Study) -> list[Exhibit]:
        return exhibits_of(self.model, found) if self.model else []

    def _personalise(self, from_labels: bool) -> None:
        self._change(
            "Personalising for",
            lambda project, model, subject, progress: personalise(
                project, model, subject, from_labels=from_labels, progress=progress
            ),
        )

    def _undo(self, title: str, undo: Callable[[Project, TrainedModel, str], TrainedModel]) -> None:
        self._change(title, lambda project, model, subject, _: undo(project, model, subject))

    def _change(self, title: str, change: Change) -> None:
        bench, model, subject = self.bench, self.model, self.subject.currentData()
        if model is None:
            return

        def stored(changed: TrainedModel) -> None:
            if self.model and self.model.identity == changed.identity:
                self.show_model(changed)
            if any(used.name == changed.name for used in bench.recognition.models.values()):
                bench.recognition.use(changed)
            bench.refresh()
            bench.said.emit(f"Stored the change for {subject} in the model {changed.name}.")

        self._set_working(True)
        bench.jobs.start(
            f"{title} {subject}",
            lambda progress: change(bench.project, model, subject, progress),
            stored,
            on_end=lambda: self._set_working(False),
        )

    def _set_working(self, is_working: bool) -> None:
        self._is_working = is_working
        self._show_status()


def _status(model: TrainedModel, subject: str, answers: int) -> str:
    if not subject:
        return "Import a subject's recordings, and the model can be personalised for them."
    if (stored := model.record.adaptations.get(subject)) is None:
        if answers:
            return (
                f"Nothing is stored for {subject}. The timeline follows their "
                f"{counted(answers, 'answer')}: personalise to see the mask here and keep it."
            )
        return (
            f"{subject} has the pool's first set. Label a minute or two of each class, or answer "
            "with Y and N on the timeline, then personalise."
        )
    pool = pool_of(model, subject)
    how = "with its mask removed" if pool.mask is None else f"chosen and masked by {basis(stored)}"
    if is_settled(model, subject):
        later = "Y and N leave that as it is until you personalise from answers, or forget it."
    else:
        later = "The timeline also follows later answers."
    return f"{subject} has set {pool.chosen + 1}, {how}. {later}"


def _pool_columns() -> list[TableColumn]:
    """For the rows of the pool's exhibit."""

    def share(title: str, index: int, tip: str) -> TableColumn:
        return TableColumn(title, lambda own: f"{own[index]:.1%}", lambda own: own[index], tip=tip)

    return [
        TableColumn("Set", lambda own: own[0], lambda own: int(own[0])),
        TableColumn("Trained on", lambda own: own[1]),
        TableColumn("Fate", lambda own: own[2]),
        TableColumn("Rules", lambda own: str(own[3]), lambda own: own[3], tip="In each module"),
        share("Training", 4, "Balanced accuracy on the windows that the set learned from"),
        share("Check", 5, "On later windows of the same subjects"),
        share("Everyone", 6, "On later windows of all the training subjects"),
    ]
