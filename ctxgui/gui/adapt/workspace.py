"""The Adapt workspace."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSplitter, QStackedLayout, QStackedWidget, QWidget

from ctxgui.core.edit import Answer
from ctxgui.core.wording import counted, listed
from ctxgui.gui.adapt.controls import AnswerList, AnswerSlider, Choices, SubjectChoice
from ctxgui.gui.adapt.diagnostics import Diagnostics
from ctxgui.gui.adapt.ellipses import LiveEllipses
from ctxgui.gui.adapt.interview import ClassButtons, Interview, NowCard
from ctxgui.gui.adapt.layouts import Plane, ViewOptions
from ctxgui.gui.adapt.moment import Moment
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.adapt.summary import ClassPanels, Summary
from ctxgui.gui.answering import digit_commands, offer_classes
from ctxgui.gui.commands import Command
from ctxgui.gui.models.naming import NameDialog
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, EmptyView, button, column, framed, label, row
from ctxgui.gui.workspace import Workspace
from ctxgui.recognizers.base import AdaptiveModel
from ctxgui.recognizers.registry import DEFAULT
from ctxgui.workflows.adaptation.answers import adapt
from ctxgui.workflows.training.models import TrainedModel

_SIDE_WIDTH = 272


class AdaptWorkspace(Workspace):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.state = state = AdaptState(
            bench.catalogue,
            bench.cursor,
            bench.labels,
            bench.recognition,
            bench.jobs,
            self,
            bench.framings,
        )
        self.choices, self.history = Choices(state), AnswerSlider(state)
        self.ellipses, self.diagnostics = LiveEllipses(state), Diagnostics(state)
        self.plot = self.ellipses.plot
        say = bench.said.emit
        self.interview = Interview(state, bench.cursor, bench.playback, say, self._go_to)
        classes = ClassButtons(bench.name_class, partial(offer_classes, bench))
        self.now = NowCard(state, self.interview, bench.answer_now, classes)
        self.moment = Moment(self.interview, bench.catalogue, bench.cursor, bench.jobs)
        self.subject, self.summary = SubjectChoice(state), Summary(state)
        self.panels, self._plots = ClassPanels(state), QStackedWidget()
        self.per_class = button("A panel per class", self._arrange, tip="Each class alone (C)")
        self.details = button("Details", self._arrange)
        self.details.setToolTip("Axes, distances, calibration and methods (D)")
        for toggle in (self.per_class, self.details):
            toggle.setCheckable(True)
        self.answers = AnswerList(state, self._go_to, self._remove_chosen)
        self.simulated = label("Simulated model", "badge")
        self.caption = label(role="muted", wrap=True)
        self.replay = button("Replay", self._replay)
        self.replay.setToolTip("Move the classes from before to after")
        self.fit = button("Fit", self.plot.fit)
        self.fit.setToolTip("Show everything. The wheel zooms, and dragging pans.")
        self.store = button("Store as a model…", self.ask_to_store)
        self.store.setToolTip("Keep every subject's adaptation in a model file")
        self.empty, self.filled = EmptyView(), self._lay_out()
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.empty)
        self._pages.addWidget(self.filled)
        self.diagnostics.asked.connect(self.interview.start)
        for signal in (self.choices.changed, state.framing_changed):
            signal.connect(self._set_options)
        self.plot.answer_clicked.connect(self._go_to_answer)
        self.plot.window_clicked.connect(self._go_to_window)
        self.panels.answer_clicked.connect(self._go_to_answer)
        self.panels.window_clicked.connect(self._go_to_window)
        self.plot.restyled.connect(self.answers.refill)
        self.interview.changed.connect(self._take_replies)
        state.scene_changed.connect(self._show_scene)
        self._arrange()

    def commands(self) -> list[Command]:
        state = self.state
        return [
            *digit_commands(self.bench),
            Command(
                "adapt.remove",
                "Remove the chosen answers",
                "Edit",
                self._remove_chosen,
                ("Delete", "Backspace"),
                group="adapt",
            ),
            Command("adapt.fit", "Fit the ellipses", "View", self.plot.fit, ("F",), group="adapt"),
            Command("adapt.replay", "Replay the move", "View", self._replay, ("R",), group="adapt"),
            Command(
                "adapt.per_class",
                "A panel per class",
                "View",
                self.per_class.click,
                ("C",),
                checked=self.per_class.isChecked,
                group="adapt",
            ),
            Command(
                "adapt.details",
                "Details of the adaptation",
                "View",
                self.details.click,
                ("D",),
                checked=self.details.isChecked,
                group="adapt",
            ),
            Command(
                "adapt.play",
                "Play the question",
                "Model",
                self.interview.play,
                ("P",),
                group="adapt",
            ),
            Command(
                "adapt.ask",
                "Ask me",
                "Model",
                self.interview.toggle,
                ("A",),
                checked=lambda: self.interview.on,
                group="adapt",
            ),
            Command(
                "adapt.skip",
                "Skip the question",
                "Model",
                self.interview.skip,
                ("S",),
                group="adapt",
            ),
            Command(
                "adapt.store",
                "Store the adaptation as a model…",
                "Model",
                self.ask_to_store,
                enabled=lambda: state.total,
                group="adapt",
            ),
        ]

    def ask_to_store(self) -> None:
        if (model := self.state.model) is None:
            return
        text = f"A copy of {model.name}, with an adaptation for every subject who has answers."
        dialog = NameDialog(
            self.bench.project, "Store as a model", text, f"{model.name}_adapted", self
        )
        dialog.named.connect(lambda name: self._store(model, name))
        show_dialog(dialog)

    def showEvent(self, event: QShowEvent) -> None:
        self.state.set_active(True)
        self._take_replies()

    def hideEvent(self, event: QHideEvent) -> None:
        self.state.set_active(False)
        self._take_replies()

    def _take_replies(self) -> None:
        asking = self.state.active and self.interview.on
        self.bench.interviewer = self.interview.asked if asking else None

    def _lay_out(self) -> QWidget:
        views = self.subject, self.per_class, self.details
        top = row(*views, STRETCH, self.simulated, self.store)
        bar = column(top, self.choices, margin=6)
        for view in (self.ellipses, self.panels):
            self._plots.addWidget(view)
        below = row(self.history, self.replay, self.fit)
        middle = column(self._plots, self.caption, below, margin=8, grow=self._plots)
        splitter = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=1)
        self._diagnostics_pane = framed(column(self.diagnostics))
        for pane in (framed(middle), self._diagnostics_pane):
            splitter.addWidget(pane)
        splitter.setSizes([6000, 4200])
        left = column(self.summary, splitter, self.moment, spacing=1, grow=splitter)
        side = framed(column(self.now, self.answers, margin=10, spacing=12))
        side.setFixedWidth(_SIDE_WIDTH)
        for quiet in (self.replay, self.fit, self.store, self.per_class, self.details):
            quiet.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        whole = QWidget()
        layout = column(framed(bar, "bar"), row(left, side, spacing=1), spacing=0)
        layout.setStretch(1, 1)
        whole.setLayout(layout)
        return whole

    def _show_scene(self) -> None:
        state = self.state
        if state.scene is None or state.model is None:
            self._explain()
            self._pages.setCurrentWidget(self.empty)
            return
        self._pages.setCurrentWidget(self.filled)
        # The top bar already marks a simulated session.
        marked = all(entry.header.simulated for entry in state.entries)
        self.simulated.setVisible(state.model.record.provenance.simulated and not marked)
        self.now.classes.show_tier(self.bench.tier_of(state.model))
        self.replay.setEnabled(state.scene.after is not None)
        self.store.setEnabled(state.total > 0)

    def _explain(self) -> None:
        bench, model = self.bench, self.bench.recognition.model
        catalogue, run = bench.catalogue, bench.command_wanted.emit
        train = ("Train a model…", lambda: run("model.train"))
        if not catalogue.entries:
            text = "Import a recording, and your yes and no answers can fit a model to its subject."
            self.empty.say("No recordings yet", text, "Import…", lambda: run("file.import"))
        elif model is None and catalogue.model_names:
            text = "Choose one of the project's models, and answer its verdicts with yes or no."
            choose = ("Choose a model", lambda: bench.workspace_wanted.emit("models"))
            self.empty.say("No model is in use", text, *choose)
        elif model is None:
            text = "Label two classes and train a model. Yes and no then fit it to each subject."
            self.empty.say("No model to adapt", text, *train)
        elif catalogue.entry is None:
            first = catalogue.subjects[0]
            text = "The model adapts to the subject of the open session."
            step = (f"Open {first}", lambda: self.state.open_subject(first))
            self.empty.say("No session is open", text, *step)
        elif isinstance(model.model, AdaptiveModel):
            text = (
                f"{model.name} learns from Y and N too, but by choosing and masking a set of "
                "rules, so it has no ellipses to move. Its own panel shows the set and the mask."
            )
            step = ("Personalise in Models", self._go_to_reasoning)
            self.empty.say("This model is personalised by a mask", text, *step)
        else:
            text = (
                f"{model.name} is a {model.record.recognizer} model, which has no ellipses to "
                f"move. A {DEFAULT} model has."
            )
            self.empty.say("This model cannot learn from answers", text, *train)

    def _go_to_reasoning(self) -> None:
        self.bench.workspace_wanted.emit("models")
        self.bench.command_wanted.emit("models.reasoning")

    def _arrange(self) -> None:
        for part in (self.choices, self._diagnostics_pane):
            part.setVisible(self.details.isChecked())
        self._plots.setCurrentWidget(self.panels if self.per_class.isChecked() else self.ellipses)
        self.fit.setVisible(not self.per_class.isChecked())
        self._set_options()

    def _replay(self) -> None:
        for plot in (self.plot, *self.panels.plots.values()):
            plot.replay()

    def _set_options(self) -> None:
        if (scene := self.state.scene) is None:
            return
        options = self.choices.options() if self.details.isChecked() else ViewOptions()
        options = replace(options, framing=self.state.framing)
        for view in (self.ellipses, self.panels, self.summary, self.diagnostics):
            view.set_options(options)
        layout, count = options.layout(scene), scene.dimensions
        shape, drawn = ("ellipse", 2) if isinstance(layout, Plane) else ("interval", 1)
        text = f"Each {shape} is where the model expects {options.mass:.0%} of a class."
        left_out = set(range(len(scene.tier.classes))) - set(options.framing_of(scene).classes)
        if options.plain and left_out:
            names = listed((scene.tier.classes[index].name for index in sorted(left_out)), 4)
            text += f" Left out, as {self.state.subject} is not seen to do it: {names}."
        elif not options.plain and count > drawn:
            text += (
                f" Distances count all {count} axes, so a point can be inside the {shape} and "
                "beyond the threshold, or the reverse."
            )
        self.caption.setText(f"{text} Click a point to see its moment.")

    def _remove_chosen(self) -> None:
        count = counted(len(chosen := self.answers.chosen()), "answer")
        answers = [answer for reply in chosen for answer in reply.answers]
        if self.bench.labels.remove_answers(f"Remove {count}", answers):
            self.bench.said.emit(f"Removed {count}.")

    def _go_to(self, answer: Answer, *, reveal: bool = True) -> None:
        entry = self.bench.catalogue.entries[answer.track.session]
        self.bench.go_to(entry, answer.start, answer.end, answer.track.tier, reveal=reveal)

    def _go_to_answer(self, index: int) -> None:
        if self.state.scene:
            self._go_to(self.state.scene.answers[index])

    def _go_to_window(self, row: int) -> None:
        if (windows := self.state.windows) is not None:
            self.bench.go_to(*windows.moment(row), windows.model.tier.id)

    def _store(self, model: TrainedModel, name: str) -> None:
        bench, method = self.bench, self.bench.recognition.method

        def stored(copy: TrainedModel) -> None:
            bench.refresh()
            bench.said.emit(f"Stored {copy.name}, adapted to {listed(copy.record.adaptations)}.")

        bench.jobs.start(
            f"Storing {name}", lambda p: adapt(bench.project, model, name, method, p), stored
        )
