"""The Reasoning tab, which shows a model's result tables or its recognizer's own page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from pkgutil import resolve_name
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
from ctxgui.gui.tables import TableColumn
from ctxgui.gui.widgets import STRETCH, column, framed, label
from ctxgui.recognizers import registry
from ctxgui.recognizers.results import ModelStudy, ResultTable
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.study import ProjectStudy, has_result_tables, result_tables
from ctxgui.workflows.training.models import TrainedModel


class ResultTableView(QWidget):
    """A result table as its title, its caption, and a grid as tall as its rows."""

    def __init__(self, result: ResultTable) -> None:
        super().__init__()
        self.result = result
        self.table = table = QTableWidget(len(result.rows), len(result.columns))
        table.setAccessibleName(result.title)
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
        for place, cells in enumerate([result.columns, *result.texts()], -1):
            for index, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setTextAlignment(RIGHT if result.formats[index] else LEFT)
                if place < 0:
                    table.setHorizontalHeaderItem(index, item)
                else:
                    table.setItem(place, index, item)
        caption = label(result.caption, "muted", wrap=True)
        self.setLayout(column(label(result.title, "heading"), caption, table, STRETCH, spacing=4))


class ResultTablesPage(ResultPage):
    """A page that offers to work a model's results out, then shows them as `lay_out` has it."""

    def __init__(
        self,
        bench: Workbench,
        compute: Callable[[Project, TrainedModel, Progress], Any] = result_tables,
        lay_out: Callable[[TrainedModel, Any], QWidget] = lambda _, tables: stacked(tables),
    ) -> None:
        super().__init__(bench.catalogue, bench.labels, bench.jobs, self._show)
        self._compute, self._lay_out, self._scroll = compute, lay_out, scroller()
        self.content.setLayout(column(self._scroll))

    @property
    def tables(self) -> list[ResultTableView]:
        return self._scroll.findChildren(ResultTableView)

    def show_model(self, model: TrainedModel) -> None:
        self._model = model
        self.offer(
            "Findings",
            f"Run {model.name} over the labelled sessions. It is fitted again without each "
            "subject that it was trained on, which can take minutes.",
            "Work them out",
            partial(self._compute, self.project, model),
            model.identity,
        )

    def _show(self, found: Any) -> None:
        self._scroll.setWidget(self._lay_out(self._model, found))


def studied(work: Callable[[ModelStudy, Progress], Any]) -> Callable[..., Any]:
    """Turn work on a study into work on a project and a model, with the same progress."""
    return lambda project, model, progress: work(ProjectStudy(project, model, progress), progress)


def number_column(title: str, index: int, spec: str, tip: str) -> TableColumn:
    """A sortable column of the numbers at `index` in a result table's rows."""
    return TableColumn(title, lambda row: format(row[index], spec), itemgetter(index), tip=tip)


def stacked(tables: Sequence[ResultTable]) -> QWidget:
    return framed(column(*map(ResultTableView, tables), STRETCH, margin=12, spacing=18))


def scroller() -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area


class ReasoningTab(QStackedWidget):
    """The tab of each recognizer's page, which is built and given its model once it is seen."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self._pages: dict[str, Any] = {}
        self._waiting: TrainedModel | None = None

    suits = staticmethod(has_result_tables)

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
            self._pages[name] = self._page_of(name)
            self.addWidget(self._pages[name])
        self.setCurrentWidget(self._pages[name])
        self._pages[name].show_model(model)

    def _page_of(self, recognizer: str) -> QWidget:
        """The page that the recognizer's `PAGE` names, or else one that lists its tables."""
        if not (target := getattr(registry.get(recognizer), "PAGE", None)):
            return ResultTablesPage(self._bench)
        if target.startswith(f"{__package__}."):
            return resolve_name(target)(self._bench)
        return ResultTablesPage(self._bench, lay_out=partial(_plugin_page, target))


def _plugin_page(target: str, model: TrainedModel, tables: Sequence[ResultTable]) -> QWidget:
    """A plugin's widget of the model and its tables. If that fails, the tables are still shown."""
    try:
        return framed(column(resolve_name(target)(model.model, tables)))
    except Exception as error:
        cause = f"The page {target} cannot be shown ({type(error).__name__}: {error})."
        note = label(f"{cause} Update the package that adds it.", "badge", wrap=True)
        return framed(column(note, stacked(tables)))
