"""The Models workspace."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedLayout, QTabWidget

from ctxgui.core.wording import counted
from ctxgui.gui.commands import Command
from ctxgui.gui.jobs import Newest
from ctxgui.gui.models.descriptions import AboutPage, ModelList
from ctxgui.gui.models.features import FeaturesPage
from ctxgui.gui.models.naming import confirm, free_name
from ctxgui.gui.models.scores import RankingPage, ScoresPage
from ctxgui.gui.models.simulation import SimulationPage
from ctxgui.gui.models.train_dialog import TrainDialog
from ctxgui.gui.prompts import ask_export_path, ask_files, show_dialog
from ctxgui.gui.reasoning.host import ReasoningTab
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import ElidedLabel, EmptyView, button, column, framed, label, row
from ctxgui.gui.workspace import Workspace
from ctxgui.recognizers.base import AdaptiveModel
from ctxgui.store.files import name_of
from ctxgui.workflows.exporting.predictions import write_predictions
from ctxgui.workflows.prediction.sources import PredictionSource
from ctxgui.workflows.project.model_list import ListedModel, add_model, delete_model, list_models
from ctxgui.workflows.training.fitting import plan_of
from ctxgui.workflows.training.models import TrainedModel

_LIST_WIDTH = 320


class ModelsWorkspace(Workspace):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.list, self.tabs, self.empty = ModelList(), QTabWidget(), EmptyView()
        inputs = bench.catalogue, bench.labels, bench.jobs
        self.about, self.features = AboutPage(), FeaturesPage(*inputs)
        self.scores, self.compare = ScoresPage(*inputs), RankingPage(*inputs)
        self.reasoning, self.simulation = ReasoningTab(bench), SimulationPage(*inputs)
        self.title, self.simulated = ElidedLabel("title"), label("Simulated", "badge")
        self.advice = label(role="badge", wrap=True)
        self.train = button("Train…", lambda: bench.command_wanted.emit("model.train"), "primary")
        self.open = button("Open a model file…", self._ask_for_file)
        importing = partial(bench.command_wanted.emit, "model.import_predictions")
        self.bring = button("Import another model's predictions…", importing)
        self.use = button("Use on the timeline", self._use)
        self.retrain = button("Retrain", self._retrain)
        self.vary = button("Train a variant…", self._vary)
        self.predict = button("Write predictions…", self._ask_where_to_predict)
        self.delete = button("Delete…", self._delete)
        self._lay_out()
        self._reader, self._stale = Newest(bench.jobs), True
        self._shown: tuple[object, ...] = ()
        self._revision, self._seeks_reasoning = 0, False
        catalogue, labels = bench.catalogue, bench.labels
        for signal in (catalogue.models_listed, catalogue.listed, labels.changed):
            signal.connect(self._outdate)
        bench.recognition.models_changed.connect(self._refill)
        bench.recognition.options_changed.connect(self._show_current)
        self.list.currentRowChanged.connect(self._show_current)
        self.scores.review_wanted.connect(self._review)
        self.compare.training_wanted.connect(self.train.click)
        self.list.itemActivated.connect(self.use.click)

    @property
    def source(self) -> PredictionSource | None:
        return self.list.current.model if self.list.current else None

    @property
    def model(self) -> TrainedModel | None:
        return self.source if isinstance(self.source, TrainedModel) else None

    def add_file(self, path: Path) -> None:
        """Copy a model file into the project, and use it."""
        bench, name = self.bench, free_name(self.bench.project, name_of(path))

        def added(model: TrainedModel) -> None:
            bench.refresh()
            bench.focus_model(model)
            bench.said.emit(f"Added {model.name} to the project.")

        bench.jobs.start(f"Adding {name}", lambda _: add_model(bench.project, path, name), added)

    def write_predictions(self, model: TrainedModel, path: Path) -> None:
        """Write every session's predictions, smoothed and adapted as the timeline is."""
        bench, recognition = self.bench, self.bench.recognition
        entries, smoothing = list(bench.catalogue.entries.values()), recognition.smoothing
        answered = any(answer.track.tier == model.tier.id for answer in bench.labels.answers)
        can_adapt = answered and isinstance(model.model, AdaptiveModel)
        adapted = recognition.show_adapted and (can_adapt or bool(model.record.adaptations))
        bench.jobs.start(
            f"Predicting with {model.name}",
            lambda p: write_predictions(bench.project, model, path, entries, smoothing, adapted, p),
            lambda count: bench.said.emit(f"Wrote {counted(count, 'window')} to {path}."),
        )

    def commands(self) -> list[Command]:
        def is_offered() -> bool:
            model = self.bench.recognition.model
            return model is not None and self.reasoning.suits(model)

        title = "Reasoning of the model in use"
        return [Command("models.reasoning", title, "Model", self._seek_reasoning, (), is_offered)]

    def showEvent(self, event: QShowEvent) -> None:
        if self._stale:
            self._read()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and hasattr(self, "_revision"):
            self._refill()

    def _lay_out(self) -> None:
        for page, title in (
            (self.about, "About"),
            (self.reasoning, "Reasoning"),
            (self.features, "Features"),
            (self.scores, "Accuracy"),
            (self.compare, "Compare"),
            (self.simulation, "Simulated answers"),
        ):
            self.tabs.addTab(page, title)
        for each, hint in (
            (self.open, "Copy a model from elsewhere into this project"),
            (self.retrain, "Train it again with the same choices, on the labels as they are"),
            (self.vary, "Train another model, starting from this one's choices"),
            (self.predict, "Every session's windows, smoothed and adapted as on the timeline"),
        ):
            each.setToolTip(hint)
        self.advice.setMargin(4)
        actions = self.use, self.retrain, self.vary, self.predict, self.delete
        top = row(self.title, self.simulated, *actions)
        top.setStretch(0, 1)
        self._pages = QStackedLayout()
        self._pages.addWidget(self.empty)
        self._detail = framed(column(column(top, self.advice, margin=12), self.tabs, spacing=0))
        self._pages.addWidget(self._detail)
        side = framed(
            column(row(self.train, self.open), self.bring, self.list, margin=12, spacing=10)
        )
        side.setFixedWidth(_LIST_WIDTH)
        self.setLayout(row(side, self._pages, spacing=1))
        self.empty.say("Reading the models…", "")

    def _outdate(self) -> None:
        self._stale = True
        if self.isVisible():
            self._read()

    def _read(self) -> None:
        self._stale = False
        self._reader.request("", lambda p: list_models(self.bench.project, p), self._receive)

    def _receive(self, entries: list[ListedModel]) -> None:
        self._revision += 1
        self._fill(entries)
        if self._seeks_reasoning and (model := self.bench.recognition.model):
            self._fill(entries, model.name)
            self.tabs.setCurrentWidget(self.reasoning)
        self._seeks_reasoning = False

    def _seek_reasoning(self) -> None:
        self._seeks_reasoning = True
        self._read()

    def _refill(self) -> None:
        if self.list.entries:
            self._fill(self.list.entries)

    def _fill(self, entries: list[ListedModel], wanted: str = "") -> None:
        recognition, names = self.bench.recognition, [entry.name for entry in entries]
        added = [n for n in names if all(n != entry.name for entry in self.list.entries)]
        kept = self.list.current or recognition.source
        wanted = wanted or (added[0] if self.list.entries and added else kept.name if kept else "")
        self.list.fill(entries, [model.name for model in recognition.sources.values()], wanted)
        self._show_current()

    def _show_current(self) -> None:
        if (entry := self.list.current) is None:
            return
        if (model := entry.model) is None:
            step = () if entry.built_in else ("Delete it…", self._delete)
            self.empty.say(f"{entry.name} cannot be read", str(entry.fault), *step)
            self._pages.setCurrentWidget(self.empty)
            return
        self._pages.setCurrentWidget(self._detail)
        recognition = self.bench.recognition
        self.title.setText(model.name)
        trained = self.model
        self.simulated.setVisible(bool(trained and trained.record.provenance.simulated))
        self.advice.setText(_advice(entry))
        self.advice.setVisible(bool(self.advice.text()))
        self.use.setText("Stop using" if self._is_used(model) else "Use on the timeline")
        for each in (self.retrain, self.vary):
            each.setVisible(entry.native)
        self.delete.setVisible(not entry.built_in)
        self.predict.setVisible(trained is not None)
        self.predict.setEnabled(bool(self.bench.catalogue.entries))
        if (shown := (entry.name, self._revision, recognition.smoothing)) != self._shown:
            self._shown = shown
            self.about.show_model(model)
            reasons = trained is not None and self.reasoning.suits(trained)
            self.tabs.setTabVisible(self.tabs.indexOf(self.reasoning), reasons)
            self.tabs.setTabVisible(self.tabs.indexOf(self.features), trained is not None)
            adapts = trained is not None and isinstance(trained.model, AdaptiveModel)
            self.tabs.setTabVisible(self.tabs.indexOf(self.simulation), adapts)
            if trained:
                self.simulation.show_model(trained)
                self.reasoning.show_model(trained)
                self.features.show_model(trained)
            self.scores.show_model(model, recognition.smoothing)
            others = [e.model for e in self.list.entries if e.model and e is not entry]
            others = [other for other in others if other.tier.id == model.tier.id]
            self.compare.show_models(model, others, recognition.smoothing)

    def _is_used(self, model: PredictionSource) -> bool:
        used = self.bench.recognition.sources.get(model.tier.id)
        return used is not None and used.name == model.name

    def _use(self) -> None:
        if (model := self.source) and self._is_used(model):
            self.bench.recognition.drop(model.tier.id)
        elif model:
            self.bench.focus_model(model)
            self.bench.said.emit(f"The timeline uses {model.name} for {model.tier.name}.")

    def _review(self) -> None:
        if self.source:
            self.bench.focus_model(self.source)
            self.bench.workspace_wanted.emit("review")

    def _retrain(self) -> None:
        if (model := self.model) is None:
            return
        plan, name = plan_of(model), model.name
        if model.record.adaptations:
            lost = "Its stored adaptations will be lost. The answers behind them stay."
            proceed = confirm(self, f"Retrain {name}?", lost, "Retrain")
            proceed.clicked.connect(lambda: self.bench.train(plan, name))
        else:
            self.bench.train(plan, name)

    def _vary(self) -> None:
        show_dialog(
            TrainDialog(
                self.bench.catalogue,
                self.bench.cursor,
                self.bench.labels,
                self.bench.jobs,
                self.bench.train,
                self,
                self.model,
            )
        )

    def _delete(self) -> None:
        if (entry := self.list.current) is None:
            return
        bench, name = self.bench, entry.name

        def delete() -> None:
            delete_model(bench.project, name)
            for tier_id, used in list(bench.recognition.sources.items()):
                if used.name == name:
                    bench.recognition.drop(tier_id)
            bench.catalogue.reload_models()
            bench.said.emit(f"Deleted {name}.")

        lost = "This cannot be undone. Labels and answers stay."
        confirm(self, f"Delete {name}?", lost, "Delete").clicked.connect(delete)

    def _ask_for_file(self) -> None:
        kinds = "ctxgui models (*.h5)"
        ask_files(self, "Open a model file", kinds, lambda paths: self.add_file(paths[0]))

    def _ask_where_to_predict(self) -> None:
        if model := self.model:
            kinds, write = [("CSV", "csv"), ("Parquet", "parquet")], self.write_predictions
            title, project = "Write predictions", self.bench.project
            ask_export_path(self, project, title, "predictions", kinds, partial(write, model))


def _advice(entry: ListedModel) -> str:
    if entry.outdated:
        return "The labels have changed since this model was trained. Retrain to take them in."
    if entry.built_in:
        return (
            "The starter model has never seen your data. Label two classes and train your own, "
            "or adapt it with yes and no."
        )
    return ""
