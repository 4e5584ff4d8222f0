"""One open project, and all that its workspaces share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from PySide6.QtCore import QObject, QSettings, QTimer, Signal

from ctxgui.core.edit import Answer, Track, answering
from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import Tier, with_tier
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook, Step
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.recognition import Recognition
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import TrainedModel, load_model, one_per_tier

_WATCH_MS = 2000


class Workbench(QObject):
    """Views read from its parts and listen to their signals.

    A slot may raise CtxguiError: the application shows it to the user.
    """

    said = Signal(str)
    warned = Signal(str)
    pointed_at = Signal(str)
    workspace_wanted = Signal(str)
    command_wanted = Signal(str)
    # Stop timers on this: a running one crashes Qt if a worker thread collects its owner.
    closing = Signal()
    closed = Signal()
    access_changed = Signal()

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
        self.read_only = project.read_only()
        self.missing: CtxguiError | None = None
        project.established = project.exists
        self.jobs = Jobs(self)
        self.catalogue = Catalogue(project, self)
        self.cursor = Cursor(self)
        self.labels = book(project, self)
        self.playback = Playback(self.cursor, self)
        self.catalogue.leaving.connect(self.playback.pause)
        # A view that puts its own questions takes the replies, by returning True.
        self.interviewer: Callable[[bool], bool] | None = None
        self._shown_id = ""
        self.catalogue.opened.connect(self._reset_cursor)
        self.catalogue.grew.connect(self._extend_cursor)
        self.labels.tiers_changed.connect(self._keep_a_tier_active)
        self.labels.changed.connect(self._drop_stale_selection)
        self.recognition = Recognition(self.jobs, self.catalogue, self.cursor, self.labels, self)
        self.jobs.warned.connect(self.warned)
        self._stamps = project.stamps()
        self.labels.reload()
        self.catalogue.reload()
        self.catalogue.reload_models()
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self.refresh)
        self._watch.start()

    @property
    def tier(self) -> Tier | None:
        """The active tier."""
        return self.labels.tier(self.cursor.tier_id)

    def track(self, tier_id: str | None = None) -> Track:
        """Of the open session, on that tier or the active one."""
        entry = self.catalogue.entry
        return Track(entry.id if entry else "", tier_id or self.cursor.tier_id)

    def refresh(self) -> None:
        """Pick up whatever has changed on disk, by this window or another program."""
        before, self._stamps = self._stamps, self.project.stamps()
        self._check_access()
        if not self.project.exists:
            return
        known, entry = set(map(str, self.faults())), self.catalogue.entry
        if before["labels"] != self._stamps["labels"]:
            self.labels.reload()
        if before["sessions"] != self._stamps["sessions"]:
            self.catalogue.reload()
        if before["models"] != self._stamps["models"]:
            self.catalogue.reload_models()
        for fault in map(str, self.faults()):
            if fault not in known:
                self.warned.emit(fault)
        if entry and not self.catalogue.entry and not entry.path.exists():
            self.warned.emit(f"{entry.path} has gone. File > Check the project says what to do.")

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
        if self.labels.tier(tier_id):
            self.cursor.set_tier(tier_id)
        self.cursor.frame(start, end)
        self.cursor.seek(end)
        self.cursor.select_range(start, end)
        if reveal:
            self.workspace_wanted.emit("label")

    def take_moment(self, other: Cursor) -> None:
        """Go to another playhead's time. At the end of a live session, that is to follow it."""
        if other.growing and other.time >= other.duration:
            self.playback.follow()
        else:
            self.playback.pause()
            self.cursor.seek(other.time)

    def use_model(self, name_or_path: str, *, focus: bool = False) -> None:
        """With `focus`, its tier becomes the active one."""
        use = self.focus_model if focus else self.recognition.use
        self.jobs.start("Loading the model", lambda _: load_model(self.project, name_or_path), use)

    def use_models(self, names: Sequence[str]) -> None:
        """Those models, or with no names the newest of each tier."""

        def use(models: list[TrainedModel]) -> None:
            for model in models:
                self.recognition.use(model)

        self.jobs.start("Loading the models", lambda p: one_per_tier(self.project, names, p), use)

    def focus_model(self, model: TrainedModel) -> None:
        if self.labels.tier(model.tier.id):
            self.cursor.set_tier(model.tier.id)
        self.recognition.use(model)

    def train(
        self, plan: TrainingPlan, name: str, then: Callable[[TrainedModel], object] | None = None
    ) -> None:
        """In the background. The model becomes its tier's active one."""

        def trained(model: TrainedModel) -> None:
            self.refresh()
            self.focus_model(model)
            self.said.emit(f"Trained {model.name}.")
            if then:
                then(model)

        self.jobs.start(f"Training {name}", lambda p: train(self.project, plan, name, p), trained)

    def answer_now(self, yes: bool, tier_id: str | None = None) -> None:
        """Reply to the model's verdict on the window that has just ended at the playhead."""
        if self.interviewer and self.interviewer(yes):
            return
        model = self.recognition.models.get(tier_id) if tier_id else self.recognition.model
        verdict = self.recognition.verdict(model.tier.id) if model else None
        if model is None or verdict is None:
            self.said.emit("There is no prediction at the playhead to answer.")
            return
        track = self.track(model.tier.id)
        self.give(model, [Answer(track, verdict.start, verdict.end, verdict.label.id, yes)])

    def give(self, model: TrainedModel, answers: Sequence[Answer]) -> None:
        """Store answers about a model's classes, as one undo step."""
        first, labels = answers[0], self.labels
        title = f"{'Yes' if first.yes else 'No'} to {model.tier.shown(first.class_id).name}"
        edit = answering(title, labels.answers_of(labels.annotator), answers)
        if edit:
            labels.perform(Step(title, {labels.annotator: edit}, self.tiers_for(model)))
        self.said.emit(f"{title}." if edit else "That is already answered.")

    def tiers_for(self, model: TrainedModel) -> tuple[tuple[Tier, ...], tuple[Tier, ...]] | None:
        """The change of tiers that adds the model's classes, if the project lacks any."""
        tier = self.labels.tier(model.tier.id) or replace(model.tier, classes=())
        if not (missing := [c for c in model.tier.classes if not tier.by_id(c.id)]):
            return None
        grown = replace(tier, classes=(*tier.classes, *missing))
        return self.labels.tiers, with_tier(self.labels.tiers, grown)

    def faults(self) -> list[CtxguiError]:
        """Files of the project that cannot be read."""
        return [*self.catalogue.faults, *self.labels.faults]

    def close(self) -> None:
        self.closing.emit()
        self._watch.stop()
        self.playback.pause()
        self.jobs.close()
        self.closed.emit()

    def _check_access(self) -> None:
        """Notice that the folder has gone or come back, or can be written after all."""
        project, before = self.project, (bool(self.read_only), bool(self.missing))
        project.established |= project.exists
        self.read_only = self.read_only and project.read_only()
        self.missing = project.missing()
        if before != (bool(self.read_only), bool(self.missing)):
            self.access_changed.emit()

    def _reset_cursor(self) -> None:
        stored, entry = self.catalogue.stored, self.catalogue.entry
        duration, identity = stored.session.duration if stored else 0.0, entry.id if entry else ""
        self.cursor.growing = bool(entry and entry.is_live)
        if identity == self._shown_id:
            # Reopened after a change of clock or name: the user stays where they were.
            self.playback.extend(duration)
            self.cursor.show_range(*self.cursor.view)
        else:
            self._shown_id = identity
            self.cursor.reset(duration)
            if self.cursor.growing:
                self.playback.follow()

    def _extend_cursor(self) -> None:
        if stored := self.catalogue.stored:
            self.playback.extend(stored.session.duration)

    def _keep_a_tier_active(self) -> None:
        if self.tier is None:
            self.cursor.set_tier(self.labels.tiers[0].id if self.labels.tiers else "")

    def _drop_stale_selection(self) -> None:
        if self.cursor.chosen:
            self.cursor.choose(
                set(self.cursor.chosen).intersection(self.labels.segments(self.track()))
            )
