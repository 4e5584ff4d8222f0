"""The tab that holds whichever system's page suits the model."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget

from ctxgui.gui.state.workbench import Workbench
from ctxgui.workflows.systems import SYSTEMS
from ctxgui.workflows.training.models import TrainedModel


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
