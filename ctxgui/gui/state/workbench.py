"""One open project, and all that its workspaces share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSettings, Signal

from ctxgui.core.edit import Answer, answering
from ctxgui.core.reply import Reply, overruling
from ctxgui.core.tier import NONE, Tier
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.state.session_editor import SessionEditor
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.state.watcher import ProjectWatcher
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.tour import Bookmark
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.prediction.sources import (
    PredictionSource,
    load_source,
    one_per_tier,
)
from ctxgui.workflows.training import starter
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import TrainedModel, load_model

if TYPE_CHECKING:
    from ctxgui.workflows.adaptation.framing import Framing

# A model, and its question in the form of the yes that would confirm it.
Asked = tuple[TrainedModel, Answer]


class Workbench(QObject):
    """One open project: the parts of its state, and the actions that span several of them.

    A workspace has the workbench, and gives each of its widgets only the parts that it shows.
    A slot may raise CtxguiError: the application shows it to the user.
    """

    said = Signal(str)
    warned = Signal(str)
    pointed_at = Signal(str)
    workspace_wanted = Signal(str)
    command_wanted = Signal(str)

    def __init__(
        self,
        project: Project,
        settings: QSettings,
        parent: QObject | None = None,
        *,
        book: type[LabelBook] = LabelBook,
    ) -> None:
        super().__init__(parent)
        self.project, self.settings = project, settings
        self.jobs = Jobs(self)
        self.catalogue = catalogue = Catalogue(project, self)
        self.labels = labels = book(project, self)
        self.cursor = cursor = Cursor(labels, self)
        self.playback = Playback(cursor, self)
        catalogue.leaving.connect(self.playback.pause)
        catalogue.opened.connect(self._reset_cursor)
        catalogue.grew.connect(self._extend_cursor)
        self.recognition = Recognition(self.jobs, catalogue, cursor, labels, self)
        self.session_editor = SessionEditor(catalogue, labels, self.playback)
        self.timeline_state = TimelineState(
            catalogue, cursor, labels, self.recognition, self.jobs, settings
        )
        # A view that puts its own questions gives the one that is up, or None between two.
        self.interviewer: Callable[[], Answer | None] | None = None
        # How the ellipses were last framed, by the model's name and the subject.
        self.framings: dict[tuple[str, str], Framing] = {}
        self._bookmark_loader = Newest(self.jobs)
        self.watcher = ProjectWatcher(catalogue, labels, self)
        self.watcher.warned.connect(self.warned)
        self.jobs.warned.connect(self.warned)

    def refresh(self) -> None:
        """Pick up whatever has changed on disk, by this window or another program."""
        self.watcher.refresh()

    def go_to(
        self,
        entry: SessionEntry,
        start: float,
        end: float,
        tier_id: str = "",
        *,
        reveal: bool = True,
    ) -> None:
        """Select that stretch, with the playhead at its end. `reveal` shows the Label workspace."""
        self.catalogue.open(self.catalogue.entries.get(entry.id, entry))
        self.cursor.go_to(start, end, tier_id)
        if reveal:
            self.workspace_wanted.emit("label")

    def visit(self, bookmark: Bookmark) -> None:
        """Go to a bookmark of the tour, whose session must be in the project, with its model."""
        self.playback.pause()
        self.catalogue.open(self.catalogue.entries[bookmark.session])
        if self.labels.tier(bookmark.tier) or bookmark.tier in self.recognition.sources:
            self.cursor.set_tier(bookmark.tier)
        self.cursor.seek(bookmark.time)
        self.cursor.trail(bookmark.span)
        self._bookmark_loader.cancel()
        name = bookmark.model
        if not name or any(model.name == name for model in self.recognition.models.values()):
            return
        if name in (*self.catalogue.model_names, starter.NAME):
            self._bookmark_loader.request(
                "Loading the model", lambda _: load_model(self.project, name), self.focus_model
            )
        else:
            self.said.emit(f"{name}, the bookmark's model, is not in the project.")

    def take_moment(self, other: Cursor) -> None:
        """Go to another playhead's time. At the end of a live session, that is to follow it."""
        if other.growing and other.time >= other.duration:
            self.playback.follow()
        else:
            self.playback.pause()
            self.cursor.seek(other.time)

    def use_model(self, name_or_path: str, *, focus: bool = False) -> None:
        """Load a model in the background and use it. With `focus`, its tier becomes active."""
        use = self.focus_model if focus else self.recognition.use
        self.jobs.start("Loading the model", lambda _: load_source(self.project, name_or_path), use)

    def use_models(self, names: Sequence[str]) -> None:
        """Load and use the named models, or with no names the newest of each tier."""

        def use(models: list[PredictionSource]) -> None:
            for model in models:
                self.recognition.use(model)

        self.jobs.start("Loading the models", lambda p: one_per_tier(self.project, names, p), use)

    def focus_model(self, model: PredictionSource) -> None:
        if self.labels.tier(model.tier.id):
            self.cursor.set_tier(model.tier.id)
        self.recognition.use(model)

    def train(
        self, plan: TrainingPlan, name: str, then: Callable[[TrainedModel], object] | None = None
    ) -> None:
        """Train a model in the background, and make it the active one of its tier."""

        def trained(model: TrainedModel) -> None:
            self.refresh()
            self.focus_model(model)
            self.said.emit(f"Trained {model.name}.")
            if then:
                then(model)

        self.jobs.start(f"Training {name}", lambda p: train(self.project, plan, name, p), trained)

    def question(self) -> Asked | None:
        """What a reply would answer: the `interviewer`'s question, or else the latest verdict."""
        model, question = self.recognition.model, None
        if model and self.interviewer:
            question = self.interviewer()
        elif model and (verdict := self.recognition.verdict(model.tier.id)):
            track = self.cursor.track(model.tier.id)
            question = Answer(track, verdict.start, verdict.end, verdict.label.id, True)
        if question is None and not self.interviewer:
            self.said.emit("There is no prediction at the playhead to answer.")
        return (model, question) if model and question else None

    def answer_now(self, yes: bool) -> None:
        if asked := self.question():
            self.give(asked[0], [replace(asked[1], yes=yes)])

    def name_class(self, class_id: str | None, asked: Asked | None = None) -> None:
        """Reply that the stretch is of that class, or with None of none that the model has."""
        if asked := asked or self.question():
            model, question = asked
            self.give(model, Reply.naming(question, model.tier, class_id).answers)

    def tier_of(self, model: TrainedModel) -> Tier:
        """The model's tier with the project's other classes too, any of which a reply may name."""
        own = self.labels.tier(model.tier.id) or replace(model.tier, classes=())
        more = (c for c in model.tier.classes if c.id != NONE.id and not own.by_id(c.id))
        return replace(own, classes=(*own.classes, *more))

    def give(self, model: TrainedModel, answers: Sequence[Answer]) -> None:
        """Store the answers of a reply about a model's classes, as one undo step."""
        labels = self.labels
        title = Reply(tuple(answers)).text(self.tier_of(model), model.tier)
        present = labels.answers_of(labels.annotator)
        edit = answering(title, present, overruling(answers, present))
        if edit:
            labels.perform(UndoStep(title, {labels.annotator: edit}, labels.tiers_with(model.tier)))
        self.said.emit(f"{title}." if edit else "That is already answered.")

    def close(self) -> None:
        self.watcher.timer.stop()
        self.playback.pause()
        self.jobs.close()

    def _reset_cursor(self) -> None:
        stored, entry = self.catalogue.stored, self.catalogue.entry
        duration, identity = stored.session.duration if stored else 0.0, entry.id if entry else ""
        self.cursor.growing = bool(entry and entry.is_live)
        if identity == self.cursor.session_id:
            # Reopened after a change of clock or name: the user stays where they were.
            self.playback.extend(duration)
            self.cursor.show_range(*self.cursor.view)
        else:
            self.cursor.reset(identity, duration)
            if self.cursor.growing:
                self.playback.follow()

    def _extend_cursor(self) -> None:
        if stored := self.catalogue.stored:
            self.playback.extend(stored.session.duration)
