"""The active models, one per tier, and their output up to the playhead."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QObject, Signal

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.tier import UNKNOWN, LabelClass
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.recognizers.base import AdaptMethod, Smoothing
from ctxgui.workflows.prediction.playback import LONG_JUMP, PlaybackRunner, Request, Run, horizon
from ctxgui.workflows.prediction.sources import ImportedPredictions, PredictionSource
from ctxgui.workflows.training.models import TrainedModel, bind_tier


@dataclass(frozen=True, eq=False)
class Verdict:
    """What a model says of the window that has just ended.

    `label` is the likeliest class, which answers are about, even where the window is `unknown`.
    """

    start: float
    end: float
    label: LabelClass
    confidence: float
    probabilities: Array
    unknown: bool
    chance_of_yes: float | None = None

    @property
    def shown(self) -> LabelClass:
        return UNKNOWN if self.unknown else self.label

    @property
    def figure(self) -> str:
        return f"{self.label.name}?" if self.unknown else f"{self.confidence:.0%}"

    @property
    def chance_text(self) -> str:
        """How likely the subject is to confirm the class, where their answers can tell."""
        if self.chance_of_yes is None:
            return ""
        return f"Chance of a yes: {self.chance_of_yes:.0%}"


class Recognition(QObject):
    """The models in use and their runs, by tier id. `changed` covers all of `prediction`.

    A tier has a model or `imported` predictions, or neither. `sources` has both kinds.
    """

    models_changed = Signal()
    changed = Signal()
    adapted_changed = Signal()
    options_changed = Signal()

    def __init__(
        self, jobs: Jobs, catalogue: Catalogue, cursor: Cursor, labels: LabelBook, parent: QObject
    ) -> None:
        super().__init__(parent)
        self.models: dict[str, TrainedModel] = {}
        self.imported: dict[str, ImportedPredictions] = {}
        self._given: dict[str, SessionPredictions] = {}
        self.runs: dict[str, Run] = {}
        self.whole_session = False
        self.show_adapted = True
        self.smoothing: Smoothing = "live"
        self.method: AdaptMethod = "em"
        self._jobs, self._catalogue, self._cursor, self._labels = jobs, catalogue, cursor, labels
        self._worker, self._runner = Newest(jobs), PlaybackRunner(catalogue.project)
        self._hops: tuple[int, ...] = ()
        self._broken = False
        self._jumped_to = 0.0
        cursor.jumped.connect(self._note_jump)
        catalogue.opened.connect(self._restart)
        catalogue.grew.connect(self._request)
        cursor.moved.connect(self._follow)
        labels.answers_changed.connect(self._request)
        labels.tiers_changed.connect(self._rebind)

    @property
    def model(self) -> TrainedModel | None:
        """The model of the active tier, or else the first. Imported predictions have none."""
        if self._cursor.tier_id in self.imported:
            return None
        return self.models.get(self._cursor.tier_id) or next(iter(self.models.values()), None)

    @property
    def sources(self) -> dict[str, PredictionSource]:
        return {**self.models, **self.imported}

    @property
    def source(self) -> PredictionSource | None:
        """The model or the imported predictions of the active tier, or else the first."""
        return self.sources.get(self._cursor.tier_id) or next(iter(self.sources.values()), None)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    def use(self, source: PredictionSource) -> None:
        """Make it the source of its tier's predictions."""
        self._set_sources({**self.sources, source.tier.id: source})

    def drop(self, tier_id: str) -> None:
        self._set_sources({key: own for key, own in self.sources.items() if key != tier_id})

    def configure(
        self,
        *,
        whole_session: bool | None = None,
        show_adapted: bool | None = None,
        smoothing: Smoothing | None = None,
        method: AdaptMethod | None = None,
    ) -> None:
        self.whole_session = self.whole_session if whole_session is None else whole_session
        self.show_adapted = self.show_adapted if show_adapted is None else show_adapted
        self.smoothing, self.method = smoothing or self.smoothing, method or self.method
        self.options_changed.emit()
        self.changed.emit()
        self._request()

    def answers(self, subject: str) -> tuple[Answer, ...]:
        entries = self._catalogue.entries
        own = {identity for identity, entry in entries.items() if entry.subject == subject}
        return tuple(answer for answer in self._labels.answers if answer.track.session in own)

    def has_seen_subject(self, model: TrainedModel) -> bool:
        """Whether the open session's subject is in the model's training data."""
        entry, entries = self._catalogue.entry, self._catalogue.entries
        return entry is not None and entry.subject in model.seen_subjects(entries.values())

    def is_adapted(self, tier_id: str) -> bool:
        """Whether `prediction` gives an adapted model's output."""
        run = self.runs.get(tier_id)
        return self.show_adapted and run is not None and run.personal is not None

    def output(self, tier_id: str) -> SessionPredictions | None:
        """All that the global or the adapted model has said so far, whichever is shown."""
        if (run := self.runs.get(tier_id)) is None:
            return self._given.get(tier_id)
        return run.personal if self.is_adapted(tier_id) else run.general

    def missing_sensors(self, tier_id: str) -> list[str]:
        """The sensors that the verdict at the playhead had to do without."""
        if (verdict := self.verdict(tier_id)) is None:
            return []
        run = self.runs[tier_id]
        row = int(run.windows.table.ends.searchsorted(verdict.end))
        missing = run.model.model.missing_sensors(run.windows.table.take(slice(row, row + 1)))
        return [sensor for sensor, rows in missing.items() if rows[0]]

    def prediction(self, tier_id: str) -> SessionPredictions | None:
        """The predictions up to the playhead, unless the whole session was asked for."""
        if (output := self.output(tier_id)) is None:
            return None
        return output if self.whole_session else output.until(self._horizon())

    def marks(self) -> Array:
        """The (start, end, size) of the events that the models have found so far."""
        found = [own.marks() for own in map(self.prediction, self.runs) if own and own.strips]
        return np.concatenate([np.empty((0, 3)), *found])

    def verdict(self, tier_id: str) -> Verdict | None:
        """The verdict at the playhead, or None before the first window and in a gap."""
        prediction, time = self.prediction(tier_id), self._cursor.time
        if prediction is None or not len(past := prediction.until(time)):
            return None
        run = self.runs.get(tier_id)
        # While a job catches up with playback, the last window seen stands; not so after a jump.
        seen = min(time, max(run.windows.until, self._jumped_to)) if run else time
        if seen - past.ends[-1] > 1.5 * past.hop:
            return None
        probabilities = past.probabilities[-1]
        label = past.tier.classes[int(probabilities.argmax())]
        start, end = float(past.starts[-1]), float(past.ends[-1])
        unknown = bool(past.unknown[-1])
        chance = None if past.chances_of_yes is None else float(past.chances_of_yes[-1])
        confidence = float(probabilities.max())
        return Verdict(start, end, label, confidence, probabilities, unknown, chance)

    def _set_sources(self, sources: dict[str, PredictionSource]) -> None:
        models = {key: own for key, own in sources.items() if isinstance(own, TrainedModel)}
        self.imported = {
            k: own for k, own in sources.items() if isinstance(own, ImportedPredictions)
        }
        entry = self._catalogue.entry
        self._given = {key: own.of(entry.id) for key, own in self.imported.items() if entry}
        order = {tier.id: index for index, tier in enumerate(self._labels.tiers)}
        self.models = dict(sorted(models.items(), key=lambda item: order.get(item[0], len(order))))
        self.runs = {key: run for key, run in self.runs.items() if run.model is models.get(key)}
        self._broken = False
        self._worker.cancel()
        self.models_changed.emit()
        self.changed.emit()
        self._request()

    def _rebind(self) -> None:
        """Follow renamed and recoloured classes."""
        sources = {}
        for model in self.sources.values():
            tier = bind_tier(model.tier, self._labels.tiers, by_id=True)
            sources[tier.id] = model if tier == model.tier else replace(model, tier=tier)
        self._set_sources(sources)

    def _restart(self) -> None:
        self.runs = {}
        self._set_sources(self.sources)
        self.adapted_changed.emit()

    def _note_jump(self) -> None:
        self._jumped_to = self._cursor.time
        self.changed.emit()

    def _horizon(self) -> float:
        return horizon(self._cursor.time, self._cursor.duration)

    def _follow(self) -> None:
        time = self._horizon()
        hops = tuple(int(time / own.hop + 1e-9) for own in self.sources.values())
        if hops != self._hops:
            self._hops = hops
            self.changed.emit()
            if self._reached() < time:
                self._request()

    def _reached(self) -> float:
        return min(
            (self.runs[t].windows.until if t in self.runs else 0.0 for t in self.models),
            default=math.inf,
        )

    def _request(self) -> None:
        entry, stored = self._catalogue.entry, self._catalogue.stored
        if entry is None or stored is None or not self.models or self._broken:
            return
        # The features of a whole session are cached, which would be wasted on one that grows.
        whole = horizon(self._cursor.duration, self._cursor.duration) if entry.is_live else math.inf
        request = Request(
            entry,
            stored.session,
            whole if self.whole_session else self._horizon(),
            tuple(self.models.values()),
            self.answers(entry.subject),
            self._catalogue.entries,
            self.smoothing,
            self.method,
        )
        is_long = min(request.until, self._cursor.duration) - self._reached() > LONG_JUMP
        self._worker.request(
            "Recognising" if is_long else "",
            lambda progress: self._runner.runs(request, progress),
            self._receive,
            self._fail,
            interrupt=False,
        )

    def _receive(self, runs: dict[str, Run]) -> None:
        before, self.runs = self.runs, runs
        self.changed.emit()
        if any(t not in before or before[t].adapted_from != runs[t].adapted_from for t in runs):
            self.adapted_changed.emit()

    def _fail(self, error: Exception) -> None:
        """Say so once, not at every step of the playhead."""
        self._broken = True
        self._worker.cancel()
        self._jobs.failed.emit(error)
