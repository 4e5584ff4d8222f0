"""Keeping the model behind the proposals up with the labels, in the background."""

from __future__ import annotations

import time

from PySide6.QtCore import QObject, QTimer, Signal

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.recognition import Recognition
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.retraining import better_taught, retrain
from ctxgui.workflows.training.models import TrainedModel

_SHORTEST_REST = 2.0
_LONGEST_REST = 120.0
# It rests this many times as long as it last trained, which leaves the processor to the labeller.
_REST_PER_WORK = 4.0


class Learner(QObject):
    """For the active tier. `obstacle` says why the labels give no model, if they do not."""

    changed = Signal()

    def __init__(
        self,
        project: Project,
        cursor: Cursor,
        labels: LabelBook,
        recognition: Recognition,
        jobs: Jobs,
    ) -> None:
        super().__init__(jobs)
        self._project, self._cursor, self._recognition = project, cursor, recognition
        self._jobs = jobs
        self.obstacle: CtxguiError | None = None
        self._worker = Newest(jobs)
        self._on = False
        self._learnt: dict[str, tuple[TrainedModel | None, TrainedModel]] = {}
        self._rest = QTimer(self, singleShot=True, interval=round(_SHORTEST_REST * 1000))
        self._rest.timeout.connect(self._after_rest)
        jobs.closing.connect(self._stop)
        labels.changed.connect(self._note_labels)
        cursor.tier_changed.connect(self._restart)
        recognition.models_changed.connect(self._follow_choice)
        self._followed = self._chosen

    @property
    def model(self) -> TrainedModel | None:
        return better_taught(self._chosen, self._latest)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def _chosen(self) -> TrainedModel | None:
        return self._recognition.models.get(self._cursor.tier_id)

    @property
    def _latest(self) -> TrainedModel | None:
        recipe, learnt = self._learnt.get(self._cursor.tier_id, (None, None))
        return learnt if recipe is self._chosen else None

    def switch(self, on: bool) -> None:
        self._on = on
        self._restart()

    def learn(self) -> None:
        """Without waiting for the rest to end."""
        self._rest.stop()
        if not self._on or (tier := self._cursor.tier) is None:
            return
        project, chosen, latest = self._project, self._chosen, self._latest
        began = time.monotonic()

        def receive(model: TrainedModel) -> None:
            rest = _REST_PER_WORK * (time.monotonic() - began)
            if model is not latest:
                self._rest.setInterval(round(1000 * min(max(rest, _SHORTEST_REST), _LONGEST_REST)))
            self._learnt[tier.id], self.obstacle = (chosen, model), None
            self.changed.emit()

        # Only the first model is waited for, so only that shows in the status bar.
        self._worker.request(
            "" if self.model or self.obstacle else "Learning from the labels",
            lambda progress: retrain(project, tier, chosen, latest, progress),
            receive,
            self._fail,
        )

    def _stop(self) -> None:
        self._on = False
        self._rest.stop()

    def _note_labels(self) -> None:
        if self._on and not self._rest.isActive():
            self._rest.start()

    def _after_rest(self) -> None:
        if self.busy:
            self._rest.start()
        else:
            self.learn()

    def _follow_choice(self) -> None:
        if self._chosen is not self._followed:
            self._restart()

    def _restart(self) -> None:
        self._followed, self.obstacle = self._chosen, None
        self._worker.cancel()
        self.learn()
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, CtxguiError):
            self._jobs.failed.emit(error)
            return
        # Too few labels is the ordinary start of a project, and no reason to interrupt.
        self._learnt.pop(self._cursor.tier_id, None)
        self.obstacle = error
        self.changed.emit()
