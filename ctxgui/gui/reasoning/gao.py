"""The reasoning of `gao`: its stages and matrices, and what its filter gains."""

from __future__ import annotations

from typing import cast

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider, QWidget

from ctxgui.gui.reasoning.host import ResultTablesPage, ResultTableView, scroller, stacked, studied
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, column, framed, label, row, tabbed
from ctxgui.recognizers.gao import tables
from ctxgui.recognizers.gao.model import Environment, GaoModel
from ctxgui.workflows.training.models import TrainedModel


class GaoPage(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.stages, self.results = StagesView(), ResultTablesPage(bench, studied(tables.results))
        parts = {"Stages": self.stages, "Raw and filtered": self.results}
        self.tabs = tabbed("Parts of the reasoning", parts)
        self.setLayout(column(self.tabs))

    def show_model(self, model: TrainedModel) -> None:
        self.stages.show_model(model)
        self.results.show_model(model)


class StagesView(QWidget):
    """The stages and matrices, with a slider for how being stationary changes the transitions."""

    def __init__(self) -> None:
        super().__init__()
        self._model: TrainedModel | None = None
        self._scroll = scroller()
        title, self._percent = "Probability of being stationary", label()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(100)
        self.slider.setSingleStep(5)
        self.slider.setPageStep(25)
        self.slider.setFixedWidth(220)
        self.slider.setAccessibleName(title)
        self.slider.setToolTip("Shows the transitions of eq. 25. The model stays as it is.")
        self.slider.valueChanged.connect(self._fill)
        self._bar = framed(row(label(title), self.slider, self._percent, STRETCH, margin=12), "bar")
        self.setLayout(column(self._bar, self._scroll, spacing=0))

    @property
    def tables(self) -> list[ResultTableView]:
        return self._scroll.findChildren(ResultTableView)

    def show_model(self, model: TrainedModel) -> None:
        self._model = model
        self._bar.setVisible(isinstance(cast(GaoModel, model.model).half, Environment))
        self._fill()

    def _fill(self) -> None:
        if model := self._model:
            still, bar = self.slider.value() / 100, self._scroll.verticalScrollBar()
            self._percent.setText(f"{still:.0%}")
            parts, place = (cast(GaoModel, model.model), model.classes), bar.value()
            shown = [tables.stages(*parts), *tables.matrices(*parts, still)]
            self._scroll.setWidget(stacked(shown))
            bar.setValue(place)
