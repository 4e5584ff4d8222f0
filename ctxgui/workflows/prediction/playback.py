"""Keeping several models' predictions, global and adapted, up to date behind a playhead."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ctxgui.core.edit import Answer
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.evaluation.answers import YesCurve
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.recognizers.base import AdaptiveModel, AdaptMethod, Model, Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted, adapt_to, is_settled
from ctxgui.workflows.prediction.predictor import IncrementalPredictor
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import cached_features, session_features

# After a jump this long it is worth looking for the session's features in the cache.
LONG_JUMP = 120.0
_CLOSING = 60.0


def horizon(time: float, duration: float) -> float:
    """The latest end of a window that is known with the playhead at `time`.

    At the session's end every sample is in, and the last window may close a little after the last.
    """
    return time if time < duration else duration + _CLOSING


@dataclass(frozen=True, eq=False)
class KnownWindows:
    """The windows of a session that end by `until`. Models with the same features share them."""

    features: FeatureSet
    table: FeatureTable
    until: float = -math.inf

    @classmethod
    def none(cls, features: FeatureSet) -> KnownWindows:
        values = np.empty((0, len(features.columns)), np.float32)
        return cls(features, FeatureTable(np.empty(0), np.empty(0), values))

    def advanced(self, session: Session, time: float, progress: Progress = SILENT) -> KnownWindows:
        new = self.features.extract(session, self.until, time, progress)
        table = FeatureTable.concatenate([self.table, new]) if len(new) else self.table
        return KnownWindows(self.features, table, time)

    def rewound(self, time: float) -> KnownWindows:
        """The windows that new samples from `time` on cannot change."""
        if time >= self.until:
            return self
        return KnownWindows(self.features, self.table.take(slice(0, self.count_by(time))), time)

    def count_by(self, time: float) -> int:
        """The number of windows that have ended by `time`."""
        return int(self.table.ends.searchsorted(time, "right"))


@dataclass(frozen=True, eq=False)
class Request:
    """What to predict: a session up to `until`, which is infinite for all of it.

    `answers` are those of its subject, in any session.
    """

    entry: SessionEntry
    session: Session
    until: float
    models: tuple[TrainedModel, ...]
    answers: tuple[Answer, ...]
    entries: Mapping[str, SessionEntry]
    smoothing: Smoothing
    method: AdaptMethod


@dataclass(frozen=True, eq=False)
class Run:
    """One model's predictions so far. `personal` are those of `personal_model`, the adapted one."""

    model: TrainedModel
    windows: KnownWindows
    general: SessionPredictions
    personal: SessionPredictions | None
    personal_model: Model | None
    adapted: Adapted | None
    adapted_from: tuple[object, ...]
    yes_curve: YesCurve | None


@dataclass(eq=False)
class PlaybackRunner:
    """Serves requests, each at the cost of what has changed since the last.

    Use it from one thread at a time.
    """

    project: Project
    _session: Session | None = None
    _runs: dict[str, Run] = field(default_factory=dict)
    _predictors: dict[tuple[str, bool], IncrementalPredictor] = field(default_factory=dict)
    _answered: dict[tuple[object, ...], FeatureTable] = field(default_factory=dict)

    def runs(self, request: Request, progress: Progress = SILENT) -> dict[str, Run]:
        """The run of each model, by the id of its tier."""
        same = request.session.same_until(self._session)
        if same == -math.inf:
            self._session, self._runs, self._predictors = None, {}, {}
        shared = {r.windows.features.key: r.windows.rewound(same) for r in self._runs.values()}
        runs = {}
        for model, step in progress.each(request.models):
            windows = shared.get(model.features.key) or KnownWindows.none(model.features)
            shared[model.features.key] = windows = self._advance(windows, request, step)
            runs[model.tier.id] = self._run(model, windows, request, same)
        self._session, self._runs = request.session, runs
        self._predictors = {key: own for key, own in self._predictors.items() if key[0] in runs}
        return runs

    def _advance(self, windows: KnownWindows, request: Request, progress: Progress) -> KnownWindows:
        features, entry = windows.features, request.entry
        if request.until <= windows.until:
            return windows
        if request.until == math.inf:
            table = session_features(self.project, entry, features, progress)
            return KnownWindows(features, table, math.inf)
        far = request.until - max(windows.until, 0.0) > LONG_JUMP
        if far and (cached := cached_features(self.project, entry, features)):
            # A window's features never depend on later samples, so these are the same rows.
            return KnownWindows(features, cached.take(cached.ends <= request.until), request.until)
        return windows.advanced(request.session, request.until, progress)

    def _run(
        self, model: TrainedModel, windows: KnownWindows, request: Request, same: float
    ) -> Run:
        answers = tuple(a for a in request.answers if a.track.tier == model.tier.id)
        basis, earlier = (model, answers, request.method), self._runs.get(model.tier.id)
        subject, smoothing = request.entry.subject, request.smoothing
        if earlier and earlier.adapted_from == basis:
            adapted, own, curve = earlier.adapted, earlier.personal_model, earlier.yes_curve
        else:
            adapted = self._adapt(model, answers, request)
            own = adapted.model if adapted else model.stored_for(subject)
            curve = (
                adapted.yes_curve(request.method) if adapted else model.stored_yes_curve(subject)
            )
        held_out = subject not in model.seen_subjects(request.entries.values())

        def predictions(personal: Model | None) -> SessionPredictions:
            key = model.tier.id, bool(personal)
            predictor = model.predictor(held_out, personal, curve if personal else None)
            so_far = self._predictors.get(key)
            if not (
                so_far and so_far.smoothing == smoothing and so_far.predictor.is_like(predictor)
            ):
                so_far = IncrementalPredictor(predictor, smoothing, reasoning=True)
            self._predictors[key] = so_far
            return catch_up(so_far, windows, same)

        general, personal = predictions(None), predictions(own) if own else None
        return Run(model, windows, general, personal, own, adapted, basis, curve)

    def _adapt(
        self, model: TrainedModel, answers: tuple[Answer, ...], request: Request
    ) -> Adapted | None:
        if not isinstance(model.model, AdaptiveModel) or is_settled(model, request.entry.subject):
            return None
        features, opened = model.features, {request.entry.id: request.session}

        def windows_for(answer: Answer) -> FeatureTable:
            entry = request.entries[answer.track.session]
            key = (features.key, entry.data_key, answer.start, answer.end)
            if key not in self._answered:
                if entry.id not in opened:
                    opened[entry.id] = entry.open().session
                span = answer.start, answer.end + features.window
                self._answered[key] = features.extract(opened[entry.id], *span)
            return self._answered[key]

        return adapt_to(model, answers, windows_for, request.method)


def catch_up(
    so_far: IncrementalPredictor, windows: KnownWindows, same_until: float = math.inf
) -> SessionPredictions:
    """Predict the windows that are new, or that end after the samples changed at `same_until`."""
    since = min(so_far.until, same_until, windows.until)
    first = windows.count_by(since)
    if so_far.smoothing == "offline" and first < len(windows.table):
        since, first = -math.inf, 0
    so_far.update(windows.table.take(slice(first, None)), since, windows.until)
    return so_far.predictions
