"""Keeping several models' output, global and adapted, up to date over one session."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ctxgui.core.edit import Answer
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.recognizers.base import AdaptiveModel, AdaptMethod, Model, Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted, adapt_to, is_settled
from ctxgui.workflows.prediction.incremental import OutputSoFar, WindowsSoFar
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import cached_features, session_features

# After a jump this long it is worth looking for the session's features in the cache.
LONG_JUMP = 120.0


@dataclass(frozen=True, eq=False)
class Request:
    """`until` is infinite for the whole session. `answers` are the subject's, in any session."""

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
    """One model over the session. `personal` is absent until the subject has an adaptation."""

    model: TrainedModel
    windows: WindowsSoFar
    general: OutputSoFar
    personal: OutputSoFar | None
    adapted: Adapted | None
    adapted_from: tuple[object, ...]

    def rewound(self, time: float) -> Run:
        """As it was before it saw any sample from `time` on."""
        windows = self.windows.rewound(time)
        general, personal = self.general.rewound(windows), self.personal
        personal = personal.rewound(windows) if personal else None
        return replace(self, windows=windows, general=general, personal=personal)


@dataclass(eq=False)
class Recogniser:
    """Remembers its last result, so that each request costs only what has changed.

    Use it from one thread at a time.
    """

    project: Project
    _session: Session | None = None
    _runs: dict[str, Run] = field(default_factory=dict)
    _answered: dict[tuple[object, ...], FeatureTable] = field(default_factory=dict)

    def runs(self, request: Request, progress: Progress = SILENT) -> dict[str, Run]:
        """By tier id."""
        same = request.session.same_until(self._session)
        earlier = {key: run.rewound(same) for key, run in self._runs.items() if same > -math.inf}
        shared = {run.windows.features.key: run.windows for run in earlier.values()}
        runs = {}
        for model, step in progress.each(request.models):
            features = model.features
            windows = shared.get(features.key) or WindowsSoFar.none(features)
            shared[features.key] = windows = self._advance(windows, request, step)
            runs[model.tier.id] = self._run(model, windows, request, earlier.get(model.tier.id))
        self._session, self._runs = request.session, runs
        return runs

    def _advance(self, windows: WindowsSoFar, request: Request, progress: Progress) -> WindowsSoFar:
        features, entry = windows.features, request.entry
        if request.until <= windows.until:
            return windows
        if request.until == math.inf:
            table = session_features(self.project, entry, features, progress)
            return WindowsSoFar(features, table, math.inf)
        far = request.until - max(windows.until, 0.0) > LONG_JUMP
        if far and (cached := cached_features(self.project, entry, features)):
            # A window's features never depend on later samples, so these are the same rows.
            return WindowsSoFar(features, cached.take(cached.ends <= request.until), request.until)
        return windows.advanced(request.session, request.until, progress)

    def _run(
        self, model: TrainedModel, windows: WindowsSoFar, request: Request, earlier: Run | None
    ) -> Run:
        answers = tuple(a for a in request.answers if a.track.tier == model.tier.id)
        basis = (model, answers, request.method)
        if earlier and earlier.adapted_from == basis:
            adapted, own = earlier.adapted, earlier.personal.model if earlier.personal else None
        else:
            adapted = self._adapt(model, answers, request)
            own = adapted.model if adapted else model.stored_for(request.entry.subject)

        def output(recognizer: Model, so_far: OutputSoFar | None) -> OutputSoFar:
            if not so_far or (so_far.model, so_far.smoothing) != (recognizer, request.smoothing):
                so_far = OutputSoFar.none(recognizer, request.smoothing, len(model.classes))
            return so_far.caught_up(windows)

        general = output(model.model, earlier.general if earlier else None)
        personal = output(own, earlier.personal if earlier else None) if own else None
        return Run(model, windows, general, personal, adapted, basis)

    def _adapt(
        self, model: TrainedModel, answers: tuple[Answer, ...], request: Request
    ) -> Adapted | None:
        subject = request.entry.subject
        if not isinstance(model.model, AdaptiveModel) or is_settled(model, subject):
            return None
        features, opened = model.features, {request.entry.id: request.session}

        def windows_for(answer: Answer) -> FeatureTable:
            entry = request.entries[answer.track.session]
            key = (features.key, entry.data_key, answer.start, answer.end)
            if key not in self._answered:
                if entry.id not in opened:
                    opened[entry.id] = entry.open().session
                self._answered[key] = _around(answer, features, opened[entry.id])
            return self._answered[key]

        return adapt_to(model, answers, windows_for, request.method)


def _around(answer: Answer, features: FeatureSet, session: Session) -> FeatureTable:
    return features.extract(session, answer.start, answer.end + features.window)
