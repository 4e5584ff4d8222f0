"""The Reasoning tab, which shows a model's result tables or its recognizer's own page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QAbstractScrollArea,
    QFrame,
    QHeaderView,
    QScrollArea,
    QSizePolicy,
    QStackedWidget,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ctxgui.core.progress import Progress
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.painting import LEFT, RIGHT
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, column, framed, label
from ctxgui.store.project import Project
from ctxgui.workflows.systems import SYSTEMS
from ctxgui.workflows.systems.exhibit import ResultTable
from ctxgui.workflows.training.models import TrainedModel

Compute = Callable[[Project, TrainedModel, Progress], Any]


class ResultTableView(QWidget):
    """A title, the method, and a table as tall as its rows."""

    def __init__(self, exhibit: ResultTable) -> None:
        super().__init__()
        self.exhibit = exhibit
        self.table = table = QTableWidget(len(exhibit.rows), len(exhibit.columns))
        table.setAccessibleName(exhibit.title)
        table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        table.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        table.setShowGrid(False)
        table.setStyleSheet("QTableView::item { padding: 0 6px; }")
        table.setWordWrap(False)
        table.setAlternatingRowColors(True)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.setSizeAdjustPolicy(QAbstractScrollArea.SizeAdjustPolicy.AdjustToContents)
        table.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
        for place, cells in enumerate([exhibit.columns, *exhibit.texts()], -1):
            for index, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setTextAlignment(RIGHT if exhibit.formats[index] else LEFT)
                if place < 0:
                    table.setHorizontalHeaderItem(index, item)
                else:
                    table.setItem(place, index, item)
        caption = label(exhibit.caption, "muted", wrap=True)
        self.setLayout(column(label(exhibit.title, "heading"), caption, table, STRETCH, spacing=4))


class ResultTablesPage(ResultPage):
    """A page that offers to work the result tables out, then shows them one under another."""

    def __init__(
        self,
        bench: Workbench,
        compute: Compute,
        tabulate: Callable[[Any], Sequence[ResultTable]] = list,
    ) -> None:
        super().__init__(bench, lambda found: self._show(tabulate(found)))
        self._compute = compute
        self.tables: list[ResultTableView] = []
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.content.setLayout(column(self._scroll))

    def show_model(self, model: TrainedModel) -> None:
        self.offer(
            "Findings",
            f"Run {model.name} over the labelled sessions. It is fitted again without each "
            "subject that it was trained on, which can take minutes.",
            "Work them out",
            lambda progress: self._compute(self.bench.project, model, progress),
            model.identity,
        )

    def _show(self, exhibits: Sequence[ResultTable]) -> None:
        self.tables = [ResultTableView(exhibit) for exhibit in exhibits]
        self._scroll.setWidget(framed(column(*self.tables, STRETCH, margin=12, spacing=18)))


class ReasoningTab(QStackedWidget):
    """A page is built, and told of its model, only once it is looked at."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._pages: dict[str, Any] = {}
        self._waiting: TrainedModel | None = None

    @staticmethod
    def suits(model: TrainedModel) -> bool:
        return model.record.recognizer in SYSTEMS

    def show_model(self, model: TrainedModel) -> None:
        self._waiting = model if self.suits(model) else None
        if self.isVisible():
            self._show_waiting()

    def showEvent(self, event: QShowEvent) -> None:
        self._show_waiting()

    def _show_waiting(self) -> None:
        model, self._waiting = self._waiting, None
        if model is None:
            return
        if (name := model.record.recognizer) not in self._pages:
            self._pages[name] = import_module(f"{__package__}.{name}").Page(self._bench)
            self.addWidget(self._pages[name])
        self.setCurrentWidget(self._pages[name])
        self._pages[name].show_model(model)
