"""A second workbench on an open project, whose answers stay in memory."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QObject

from ctxgui.core.edit import Answer, answering
from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import with_tier
from ctxgui.core.wording import counted
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.training.models import TrainedModel


class TrialBook(LabelBook):
    """The stored labels and answers, with `trial` answers laid over them. It stores nothing."""

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(project, parent)
        self.trial: tuple[Answer, ...] = ()

    @property
    def answers(self) -> list[Answer]:
        """What the project would hold if the trial answers were kept."""
        asked, own = {answer.question for answer in self.trial}, self.answers_of(self.annotator)
        replaced = {id(answer) for answer in own if answer.question in asked}
        return [*(answer for answer in super().answers if id(answer) not in replaced), *self.trial]

    def set_trial(self, answers: Sequence[Answer]) -> None:
        self.trial = tuple(answers)
        self.answers_changed.emit()

    def store(self, step: UndoStep) -> None:
        cause = "a presentation does not change labels"
        raise CtxguiError(step.title, cause, "Leave it with Esc, and make the change there.")


class Sandbox(Workbench):
    """It has a playhead, jobs and an adaptation of its own, so `source` is never disturbed."""

    labels: TrialBook

    def __init__(self, source: Workbench, parent: QObject) -> None:
        super().__init__(source.project, source.settings, parent, book=TrialBook)
        self.source = source
        self._asked_by: dict[str, TrainedModel] = {}
        source.catalogue.live_changed.connect(self._mirror_live)

    def mirror(self) -> None:
        """Go to the source's session and moment, with its models and their options."""
        source = self.source
        self.refresh()
        self.labels.annotator = source.labels.annotator
        self._mirror_live()
        self.catalogue.open(source.catalogue.entry)
        self.take_moment(source.cursor)
        self.cursor.set_tier(source.cursor.tier_id)
        self.playback.set_speed(source.playback.speed)
        options = source.recognition
        self.recognition.configure(
            show_adapted=options.show_adapted, smoothing=options.smoothing, method=options.method
        )
        self.mirror_models()

    def mirror_models(self) -> None:
        wanted, recognition = self.source.recognition.models, self.recognition
        for tier_id in set(recognition.models) - set(wanted):
            recognition.drop(tier_id)
        for tier_id, model in wanted.items():
            if recognition.models.get(tier_id) is not model:
                recognition.use(model)
        self.show_tier(self.cursor.tier_id)

    def show_tier(self, tier_id: str) -> None:
        """Make that tier the active one, or the first with a model if it has none."""
        models = self.recognition.models
        self.cursor.set_tier(tier_id if tier_id in models else next(iter(models), tier_id))

    def freeze(self) -> None:
        """Ignore whatever changes on disk from here on."""
        self.watcher.timer.stop()
        self.playback.pause()

    def _mirror_live(self) -> None:
        if self.watcher.timer.isActive():
            self.catalogue.show_live(self.source.catalogue.live)

    def give(self, model: TrainedModel, answers: Sequence[Answer]) -> None:
        self._asked_by[model.tier.id] = model
        asked = {answer.question for answer in answers}
        self.labels.set_trial(
            [*(answer for answer in self.labels.trial if answer.question not in asked), *answers]
        )
        if not self.recognition.show_adapted:
            self.recognition.configure(show_adapted=True)

    def take_back(self) -> None:
        self.labels.set_trial(self.labels.trial[:-1])

    def reset(self) -> None:
        self.labels.set_trial(())

    def keep(self) -> None:
        """Store the trial answers through the source, as one step of its undo history."""
        labels, trial = self.source.labels, self.labels.trial
        self.source.refresh()
        title = f"Keep {counted(len(trial), 'answer')}"
        if edit := answering(title, labels.answers_of(labels.annotator), trial):
            tiers = labels.tiers
            for tier_id in dict.fromkeys(answer.track.tier for answer in trial):
                if change := labels.tiers_with(self._asked_by[tier_id].tier):
                    tiers = with_tier(tiers, next(t for t in change[1] if t.id == tier_id))
            grown = None if tiers == labels.tiers else (labels.tiers, tiers)
            labels.perform(UndoStep(title, {labels.annotator: edit}, grown))
        self.labels.reload()
        self.reset()
        self.said.emit(f"Kept {counted(len(trial), 'answer')}.")
