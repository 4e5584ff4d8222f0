"""The commands that train, run and answer models, and the offer of the starter model."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from ctxgui.gui.answering import correcting_commands
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import ask_choice, ask_files, show_dialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.recognizers.base import Smoothing
from ctxgui.workflows.prediction.sources import ImportedPredictions
from ctxgui.workflows.training import starter
from ctxgui.workflows.training.models import TrainedModel, load_model

_SMOOTHING: dict[Smoothing, str] = {
    "none": "None",
    "live": "Live, from earlier windows",
    "offline": "Offline, from later ones too",
}


def model_commands(bench: Workbench, parent: QWidget) -> list[Command]:
    recognition = bench.recognition

    def train() -> None:
        from ctxgui.gui.models.train_dialog import TrainDialog

        show_dialog(
            TrainDialog(
                bench.catalogue, bench.cursor, bench.labels, bench.jobs, bench.train, parent
            )
        )

    def import_predictions() -> None:
        from ctxgui.gui.models.import_dialog import ImportPredictionsDialog

        def imported(predictions: ImportedPredictions) -> None:
            bench.refresh()
            bench.focus_model(predictions)
            bench.said.emit(f"Imported {predictions.name}: {predictions.description}")

        def ask(paths: list[Path]) -> None:
            tiers, active = bench.labels.tiers, bench.cursor.tier_id
            dialog = ImportPredictionsDialog(
                bench.project, bench.jobs, paths[0], tiers, active, parent
            )
            dialog.imported.connect(imported)
            show_dialog(dialog)

        ask_files(parent, "Import predictions", "Tables (*.csv *.tsv *.txt *.parquet)", ask)

    def choose() -> None:
        use = partial(bench.use_model, focus=True)
        ask_choice(
            parent, "Model", "Run this model on the timeline:", bench.catalogue.source_names, use
        )

    def has_personal() -> bool:
        return any(run.personal_model for run in recognition.runs.values())

    def smooths(smoothing: Smoothing) -> bool:
        return recognition.smoothing == smoothing

    def predicts() -> object:
        return recognition.sources and bench.catalogue.entry

    model = partial(Command, menu="Model", enabled=predicts)
    return [
        Command(
            "model.train",
            "Train a model…",
            "Model",
            train,
            ("Ctrl+T",),
            lambda: bench.catalogue.entries,
        ),
        Command(
            "model.import_predictions",
            "Import another model's predictions…",
            "Model",
            import_predictions,
            enabled=lambda: bench.catalogue.entries,
        ),
        Command(
            "model.choose",
            "Choose the model…",
            "Model",
            choose,
            enabled=lambda: bench.catalogue.source_names,
        ),
        model(
            "model.whole_session",
            "Predict the whole session",
            run=lambda: recognition.configure(whole_session=not recognition.whole_session),
            keys=("Ctrl+R",),
            checked=lambda: recognition.whole_session,
            icon="arrow-expand-horizontal",
        ),
        *(
            model(
                f"model.smoothing_{name}",
                title,
                menu="Model/Smoothing",
                run=partial(recognition.configure, smoothing=name),
                checked=partial(smooths, name),
            )
            for name, title in _SMOOTHING.items()
        ),
        model(
            "model.yes",
            "Yes, the prediction is right",
            run=partial(bench.answer_now, True),
            keys=("Y",),
            group="answer",
        ),
        model(
            "model.no",
            "No, it is wrong",
            run=partial(bench.answer_now, False),
            keys=("N",),
            group="answer",
        ),
        *correcting_commands(bench, parent, predicts),
        model(
            "model.adapted",
            "Show the model adapted to this subject's answers",
            run=lambda: recognition.configure(show_adapted=not recognition.show_adapted),
            keys=("B",),
            enabled=has_personal,
            checked=lambda: recognition.show_adapted and has_personal(),
            icon="account-check-outline",
            group="answer",
        ),
    ]


_NOTICE = (
    "The bands come from the starter model, which has never seen your data. Y and N adapt it; "
    "Ctrl+T trains your own."
)


class StarterOffer(QObject):
    """Puts the starter model to use in a project with none, once, so it can be switched off."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._bench, self._made = bench, False
        bench.catalogue.opened.connect(self._consider)

    def _is_needed(self) -> bool:
        return not (self._bench.catalogue.source_names or self._bench.recognition.sources)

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
