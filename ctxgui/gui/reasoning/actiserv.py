"""The reasoning of `actiserv`: its pool, a subject's mask, the τ filter and the service's steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QSlider, QTabWidget, QWidget

from ctxgui.core.progress import Progress
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.painting import RIGHT, PaintedView
from ctxgui.gui.plots import Key, Legend, Plot, brush, pen
from ctxgui.gui.reasoning.host import ResultTablesPage, number_column, stacked, studied
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.timeline.lane import draw_text
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.recognizers.actiserv.tables import (
    GLOBAL,
    PERSONAL,
    SELECTED,
    ServiceTrial,
    StepOutcome,
    on_check_data,
    pool_table,
    service_tables,
    try_service,
)
from ctxgui.recognizers.results import ResultTable
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import basis, is_settled
from ctxgui.workflows.adaptation.personalising import forget, personalise, pool_of, remove_mask
from ctxgui.workflows.training.models import TrainedModel

Change = Callable[[Project, TrainedModel, str, Progress], TrainedModel]


class ActiservPage(QWidget):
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
        self.findings = ResultTablesPage(bench, studied(try_service), _all_tables)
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
        pool, table = pool_of(model, self.subject.currentData()), _pool_table(model)
        rows = [
            (*own[:2], "in use", *own[3:]) if number == pool.chosen else own
            for number, own in enumerate(table.rows)
        ]
        self.pool.fill(rows, lambda own: own[2] == "in use")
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
        found: ServiceTrial | None = self.findings.result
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


def _pool_table(model: TrainedModel) -> ResultTable:
    provenance = model.record.provenance
    return pool_table(pool_of(model), sorted(provenance.subjects), provenance.simulated)


def _all_tables(model: TrainedModel, found: ServiceTrial) -> QWidget:
    return stacked([*service_tables(pool_of(model), found), _pool_table(model)])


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
    """The columns that show the rows of the pool's result table."""
    return [
        TableColumn("Set", lambda own: own[0], lambda own: int(own[0])),
        TableColumn("Trained on", lambda own: own[1]),
        TableColumn("Fate", lambda own: own[2]),
        number_column("Rules", 3, "d", "In each module"),
        number_column(
            "Training", 4, ".1%", "Balanced accuracy on the windows that the set learned from"
        ),
        number_column("Check", 5, ".1%", "On later windows of the same subjects"),
        number_column("Everyone", 6, ".1%", "On later windows of all the training subjects"),
    ]


_STOPS = 100


class FilterView(QWidget):
    """A plot of accuracy against the fraction of windows kept, as τ moves."""

    def __init__(self, measure: Callable[[], object]) -> None:
        super().__init__()
        self._outcomes: Mapping[str, StepOutcome] = {}
        self._curves: list[np.ndarray] = []
        axes = "Windows kept (%)", "Balanced accuracy of those (%)"
        self.plot = Plot("Accuracy against the fraction kept", *axes)
        self.legend, self.caption, self.value = Legend(), label(role="muted", wrap=True), label()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(_STOPS - 1)
        self.slider.setAccessibleName("Least membership τ")
        self.slider.setToolTip("Try another τ. To keep it, train a variant with that setting.")
        self.value.setMinimumWidth(self.fontMetrics().horizontalAdvance("τ = 0.00  "))
        self.measure = button("Measure on held-out subjects", measure)
        self.measure.setToolTip("Train a pool without each subject in turn, then personalise it")
        top = row(self.value, self.slider, self.measure, spacing=12)
        self.setLayout(column(top, self.plot, self.legend, self.caption, margin=12))
        self.slider.valueChanged.connect(self._draw)
        self.plot.restyled.connect(self._draw)

    def set_tau(self, tau: float) -> None:
        self.slider.setValue(round(tau * _STOPS))

    def show_outcomes(self, outcomes: Mapping[str, StepOutcome], caption: str) -> None:
        taus = np.arange(_STOPS) / _STOPS
        self._outcomes = outcomes
        self._curves = [
            100 * np.array([(own.fraction_kept(tau), own.accuracy(tau)) for tau in taus])
            for own in outcomes.values()
        ]
        self.caption.setText(caption)
        self._draw()

    def _draw(self) -> None:
        stop, keys = self.slider.value(), []
        self.value.setText(f"τ = {stop / _STOPS:.2f}")
        self.plot.clear()
        colours = theme.current().traces
        for name, curve, colour in zip(self._outcomes, self._curves, colours, strict=False):
            kept, accuracy = curve[stop]
            self.plot.curve(curve[:, 0], curve[:, 1], pen(colour, 2), connect="finite")
            if kept:
                self.plot.dots(curve[[stop], 0], curve[[stop], 1], brush(colour), size=11)
            figures = f"{accuracy:.1f}% right, {kept:.1f}% kept" if kept else "nothing kept"
            keys.append(Key(f"{name}: {figures}", colour, "solid"))
        self.legend.set_keys(keys)
        points = np.concatenate([[(90.0, 95.0)], *self._curves])
        left, bottom = np.nanmin(points, axis=0)
        self.plot.box.setRange(xRange=(left, 100), yRange=(bottom, 100), padding=0.04)


_GAP, _WIDEST, _TALLEST = 18, 34, 26


class MaskView(PaintedView):
    """A set's bit mask `on` (modules, rules, inputs): a row per input and a column per rule."""

    def __init__(self) -> None:
        super().__init__("The mask: which inputs each rule uses")
        self.on = np.ones((0, 0, 0), bool)
        self.inputs: list[str] = []
        self.modules: tuple[str, ...] = ()
        self.owners: list[LabelClass] = []
        self.setMinimumHeight(200)

    def show_mask(self, pool: PoolModel, classes: tuple[LabelClass, ...]) -> None:
        whole = np.ones(pool.modules.rules.centres.shape, bool)
        self.on, self.modules = whole if pool.mask is None else pool.mask, pool.contexts
        names = [pool.features.columns[column].name for column in pool.scaler.columns]
        self.inputs = [*names, "the module's last output"]
        self.owners = [classes[owner] for owner in pool.modules.owners]
        self.update()

    def cells(self) -> dict[tuple[int, ...], QRectF]:
        modules, rules, inputs = self.on.shape
        if not modules:
            return {}
        left = max(map(self.fontMetrics().horizontalAdvance, self.inputs)) + 12
        width = min((self.width() - left - _GAP * (modules - 1)) / (modules * rules), _WIDEST)
        height = min((self.height() - self.line - 2) / inputs, _TALLEST)
        return {
            (m, r, i): QRectF(
                left + m * _GAP + (m * rules + r) * width, self.line + 2 + i * height, width, height
            )
            for m, r, i in np.ndindex(self.on.shape)
        }

    def tip_at(self, point: QPointF) -> str:
        for (module, rule, index), cell in self.cells().items():
            if cell.contains(point):
                verb = "uses" if self.on[module, rule, index] else "does without"
                whose = f"Module {self.modules[module]}: a rule of {self.owners[rule].name}"
                return f"{whose} {verb} {self.inputs[index]}."
        return ""

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, cells = theme.current(), self.cells()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for (module, rule, index), cell in cells.items():
                if not module and not rule:
                    beside = QRectF(0, cell.top(), cell.left() - 8, cell.height())
                    draw_text(painter, beside, self.inputs[index], colours.muted, RIGHT)
                if not rule and not index:
                    above = QRectF(cell.left(), 0, cell.width() * len(self.owners), self.line)
                    draw_text(painter, above, f"Module: {self.modules[module]}", colours.text)
                is_on, inner = self.on[module, rule, index], cell.adjusted(1, 1, -1, -1)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(brush(self.owners[rule].colour, 0.85 if is_on else 0.08))
                painter.drawRoundedRect(inner, 2, 2)
                if not is_on:
                    arm = min(inner.width(), inner.height()) / 4
                    painter.setPen(pen(colours.text, 1.4))
                    for way in (QPointF(arm, arm), QPointF(arm, -arm)):
                        painter.drawLine(cell.center() - way, cell.center() + way)
