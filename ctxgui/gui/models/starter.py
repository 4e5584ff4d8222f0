"""Putting the starter model on the timeline of a project that has none of its own."""

from __future__ import annotations

from PySide6.QtCore import QObject

from ctxgui.gui.state.workbench import Workbench
from ctxgui.workflows.training import starter
from ctxgui.workflows.training.models import TrainedModel, load_model

_NOTICE = (
    "The bands come from the starter model, which has never seen your data. Y and N adapt it; "
    "Ctrl+T trains your own."
)


class StarterOffer(QObject):
    """It acts once, so that someone who switches the starter off is left in peace."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, self._made = bench, False
        bench.catalogue.opened.connect(self._consider)

    def _is_needed(self) -> bool:
        return not (self._bench.catalogue.model_names or self._bench.recognition.models)

    def _consider(self) -> None:
        bench, stored = self._bench, self._bench.catalogue.stored
        suits = stored and stored.session.stream_of_kind("accelerometer")
        if suits and not self._made and self._is_needed():
            self._made = True
            bench.jobs.start("", lambda _: load_model(bench.project, starter.NAME), self._use)

    def _use(self, model: TrainedModel) -> None:
        if self._is_needed():
            self._bench.recognition.use(model)
            self._bench.said.emit(_NOTICE)
