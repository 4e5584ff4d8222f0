"""The reasoning of `kantola`: decision regions, confusion, transitions and road anomalies."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import QPointF
from PySide6.QtWidgets import QComboBox, QFrame, QScrollArea, QTabWidget, QWidget

from ctxgui.core.wording import clock_text
from ctxgui.gui.jobs import Newest
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.reasoning.exhibits import ExhibitTable
from ctxgui.gui.reasoning.kantola_regions import RegionsView
from ctxgui.gui.review.matrix import MatrixView
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, column, framed, label, row, set_choices
from ctxgui.workflows.systems import kantola as findings
from ctxgui.workflows.systems.kantola import Anomaly, Confusion
from ctxgui.workflows.training.models import TrainedModel

_AROUND = 2.0
_TRIALS = {
    "Leaving one subject out": findings.leaving_a_subject_out,
    "Leaving one window out": findings.leaving_a_window_out,
}


class Page(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.regions, self.confusion = RegionsView(), ConfusionView(bench)
        self.transitions, self.road = _scroller(), RoadView(bench)
        self.tabs = QTabWidget()
        self.tabs.setAccessibleName("Parts of the reasoning")
        self.tabs.addTab(self.regions, "Decision regions")
        self.tabs.addTab(self.confusion, "Confusion")
        self.tabs.addTab(self.transitions, "Transitions")
        self.tabs.addTab(self.road, "Road anomalies")
        self.setLayout(column(self.tabs))

    def show_model(self, model: TrainedModel) -> None:
        for view in (self.regions, self.confusion, self.road):
            view.show_model(model)
        table = ExhibitTable(findings.transitions(model))
        self.transitions.setWidget(framed(column(table, margin=12)))


class _Shares(MatrixView):
    """Cells that may count random points, and so stand for no time and lead nowhere."""

    def target_at(self, point: QPointF) -> None:
        return None

    def tip_at(self, point: QPointF) -> str:
        if (cell := self._at(point)) is None:
            return ""
        share = self.counts[cell] / max(self.counts[cell[0]].sum(), 1)
        return f"{share:.2%} of {self.classes[cell[0]].name} goes to {self.classes[cell[1]].name}"


class _Captioned(QScrollArea):
    """A confusion matrix over its method."""

    def __init__(self, name: str) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.matrix, self.caption = _Shares(), label(role="muted", wrap=True)
        self.matrix.setAccessibleName(name)
        self.setWidget(framed(column(self.matrix, self.caption, STRETCH, spacing=10)))

    def show_confusion(self, model: TrainedModel, confusion: Confusion) -> None:
        self.matrix.setVisible(confusion.counts is not None)
        if confusion.counts is not None:
            self.matrix.show_counts(model.tier.classes, confusion.counts, 1.0)
        self.caption.setText(confusion.caption)


class ConfusionView(QWidget):
    """What the Gaussians promise, beside what a trial finds."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._model: TrainedModel | None = None
        self._integrator = Newest(bench.jobs)
        self.theory = _Captioned("Confusion integrated from the Gaussians")
        self.found = _Captioned("Confusion of what was left out")
        self.trial = ResultPage(bench, lambda result: self.found.show_confusion(*result))
        self.trial.content.setLayout(column(self.found))
        self.trial.empty.text.setFixedWidth(320)
        self.protocol = QComboBox()
        self.protocol.setAccessibleName("What to leave out")
        self.protocol.setToolTip("The paper leaves a window out. A subject is the harder test.")
        set_choices(self.protocol, [(title, title) for title in _TRIALS])
        self.protocol.currentIndexChanged.connect(self._offer)
        heading = label("Integrated from the Gaussians", "heading")
        heading.setMinimumHeight(self.protocol.sizeHint().height())
        sides = column(heading, self.theory), column(row(self.protocol, STRETCH), self.trial)
        self.setLayout(both := row(*sides, margin=12, spacing=20))
        for side in sides:
            both.setStretchFactor(side, 1)

    def show_model(self, model: TrainedModel) -> None:
        self._model = model
        self.theory.show_confusion(model, Confusion("", "Working…"))
        self._integrator.request(
            "",
            lambda _: findings.integrated(model),
            lambda confusion: self.theory.show_confusion(model, confusion),
        )
        self._offer()

    def _offer(self) -> None:
        if model := self._model:
            title, project = self.protocol.currentData(), self.trial.bench.project
            self.trial.offer(
                title,
                f"Fit {model.name} again without each in turn, and judge what was left out.",
                "Work it out",
                lambda progress: (model, _TRIALS[title](project, model, progress)),
                model.identity,
            )


class RoadView(ResultPage):
    """The anomalies of every session. Choosing one goes to it on the timeline."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench, self._show)
        columns = [
            TableColumn("Session", lambda a: a.entry.name),
            TableColumn("Latitude, longitude", _place_text),
            TableColumn("Time", lambda a: clock_text(a.start), lambda a: a.start),
            TableColumn("Size (m/s²)", lambda a: f"{a.size:.1f}", lambda a: a.size),
        ]
        self.table = ItemTable("Road anomalies", columns, lambda a: a.entry.subject, 3)
        self.table.activated.connect(self._go)
        self.note = label(role="muted", wrap=True)
        self.content.setLayout(column(self.note, self.table, margin=12))

    def show_model(self, model: TrainedModel) -> None:
        system, bench = findings.system_of(model), self.bench
        if not system.road.vehicles:
            self.offer("", "")
            train = partial(bench.command_wanted.emit, "model.train")
            self.empty.say("No road anomalies", system.road_note, "Train a model…", train)
            return
        self.offer(
            "Road anomalies",
            system.road_note,
            "Search every session",
            lambda progress: findings.road_anomalies(bench.project, model, "live", progress),
            model.identity,
        )

    def _show(self, result: tuple[list[Anomaly], str]) -> None:
        self.table.fill(result[0])
        self.note.setText(result[1] + " Double-click one to go there." * bool(result[0]))

    def _go(self) -> None:
        if anomaly := self.table.current:
            self.bench.go_to(anomaly.entry, max(anomaly.start - _AROUND, 0), anomaly.end + _AROUND)


def _place_text(anomaly: Anomaly) -> str:
    return "{:.5f}°, {:.5f}°".format(*anomaly.place) if anomaly.place else "–"


def _scroller() -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area
