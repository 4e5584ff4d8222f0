"""A second workbench on an open project, whose answers stay in memory."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QObject

from ctxgui.core.edit import Answer, answering
from ctxgui.core.reply import Reply, overruling
from ctxgui.core.tier import with_tier
from ctxgui.core.wording import counted
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.tour import Bookmark
from ctxgui.workflows.adaptation.answers import replies
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.training.models import TrainedModel


class Sandbox(Workbench):
    """A workbench with its own playhead, jobs and adaptation, so `source` is never disturbed."""

    labels: SandboxLabels

    def __init__(self, source: Workbench, parent: QObject) -> None:
        super().__init__(source.project, source.settings, parent, book=SandboxLabels)
        self.source = source
        self._asked_by: dict[str, TrainedModel] = {}
        self._earlier: list[tuple[Answer, ...]] = []
        source.catalogue.live_changed.connect(self._mirror_live)

    def mirror(self) -> None:
        """Go to the source's session and moment, with its models and their options."""
        source = self.source
        self.refresh()
        self.labels.annotator = source.labels.annotator
        self.framings.update(source.framings)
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

    def visit(self, bookmark: Bookmark) -> None:
        super().visit(bookmark)
        self.show_tier(self.cursor.tier_id)

    def freeze(self) -> None:
        """Ignore whatever changes on disk from here on."""
        self.watcher.timer.stop()
        self.playback.pause()

    def _mirror_live(self) -> None:
        if self.watcher.timer.isActive():
            self.catalogue.show_live(self.source.catalogue.live)

    def give(self, model: TrainedModel, answers: Sequence[Answer]) -> None:
        self._asked_by[model.tier.id] = model
        labels = self.labels
        self.said.emit(f"{Reply(tuple(answers)).text(self.tier_of(model), model.tier)}.")
        own = {a.question: a for a in (*labels.answers_of(labels.annotator), *labels.unsaved)}
        answers = overruling(answers, own.values())
        asked = {answer.question for answer in answers}
        self._earlier.append(labels.unsaved)
        self.labels.set_unsaved(
            [*(answer for answer in self.labels.unsaved if answer.question not in asked), *answers]
        )
        if not self.recognition.show_adapted:
            self.recognition.configure(show_adapted=True)

    def count_unsaved(self) -> int:
        """The number of replies that are not stored."""
        unsaved = self.labels.unsaved
        return sum(
            len(replies([a for a in unsaved if a.track.tier == tier_id], model.tier))
            for tier_id, model in self._asked_by.items()
        )

    def take_back(self) -> None:
        self.labels.set_unsaved(self._earlier.pop())

    def reset(self) -> None:
        self._earlier.clear()
        self.labels.set_unsaved(())

    def keep(self) -> None:
        """Store the unsaved answers through the source, as one step of its undo history."""
        labels, unsaved = self.source.labels, self.labels.unsaved
        self.source.refresh()
        count = counted(self.count_unsaved(), "answer")
        title = f"Keep {count}"
        if edit := answering(title, labels.answers_of(labels.annotator), unsaved):
            tiers = labels.tiers
            for tier_id in dict.fromkeys(answer.track.tier for answer in unsaved):
                if change := labels.tiers_with(self._asked_by[tier_id].tier):
                    tiers = with_tier(tiers, next(t for t in change[1] if t.id == tier_id))
            grown = None if tiers == labels.tiers else (labels.tiers, tiers)
            labels.perform(UndoStep(title, {labels.annotator: edit}, grown))
        self.labels.reload()
        self.reset()
        self.said.emit(f"Kept {count}.")
