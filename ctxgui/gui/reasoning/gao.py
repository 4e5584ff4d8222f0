"""The reasoning of `gao`: its stages and matrices, and what its filter gains."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QSlider, QTabWidget, QWidget

from ctxgui.gui.reasoning.host import ResultTablesPage, ResultTableView
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, column, framed, label, row
from ctxgui.recognizers.gao.model import Environment
from ctxgui.workflows.systems import gao as findings
from ctxgui.workflows.training.models import TrainedModel


class Page(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.stages, self.results = StagesView(), ResultTablesPage(bench, findings.results)
        self.tabs = QTabWidget()
        self.tabs.setAccessibleName("Parts of the reasoning")
        self.tabs.addTab(self.stages, "Stages")
        self.tabs.addTab(self.results, "Raw and filtered")
        self.setLayout(column(self.tabs))

    def show_model(self, model: TrainedModel) -> None:
        self.stages.show_model(model)
        self.results.show_model(model)


class StagesView(QWidget):
    """The stages and matrices, with a slider for how being stationary changes the transitions."""

    def __init__(self) -> None:
        super().__init__()
        self._model: TrainedModel | None = None
        self.tables: list[ResultTableView] = []
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        title, self._share = "Probability of being stationary", label()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(100)
        self.slider.setSingleStep(5)
        self.slider.setPageStep(25)
        self.slider.setFixedWidth(220)
        self.slider.setAccessibleName(title)
        self.slider.setToolTip("Shows the transitions of eq. 25. The model stays as it is.")
        self.slider.valueChanged.connect(self._fill)
        self._bar = framed(row(label(title), self.slider, self._share, STRETCH, margin=12), "bar")
        self.setLayout(column(self._bar, self._scroll, spacing=0))

    def show_model(self, model: TrainedModel) -> None:
        self._model = model
        self._bar.setVisible(isinstance(findings.system_of(model).half, Environment))
        self._fill()

    def _fill(self) -> None:
        if model := self._model:
            share, bar = self.slider.value() / 100, self._scroll.verticalScrollBar()
            self._share.setText(f"{share:.0%}")
            shown, place = [findings.stages(model), *findings.matrices(model, share)], bar.value()
            self.tables = [ResultTableView(exhibit) for exhibit in shown]
            self._scroll.setWidget(framed(column(*self.tables, STRETCH, margin=12, spacing=18)))
            bar.setValue(place)
