"""A model's evaluation in which nobody is judged by a model that was trained on them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.recognizers.base import Smoothing
from ctxgui.recognizers.coupling import caveat
from ctxgui.recognizers.reasoning import ReasoningModel, Strip
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModel, FoldModels
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.prediction.incremental import OutputSoFar, WindowsSoFar
from ctxgui.workflows.training.fitting import labels_digest
from ctxgui.workflows.training.models import TrainedModel


@dataclass(frozen=True, eq=False)
class HeldOutEvaluation(Evaluation):
    """`personal` has the judges that were adapted to their subject, if any were."""

    fold_models: FoldModels
    personal: Mapping[str, FoldModel] = field(default_factory=dict)

    def fold_model(self, subject: str, progress: Progress = SILENT) -> FoldModel:
        """The model that made the subject's predictions."""
        return self.personal.get(subject) or self.fold_models.of(subject, progress)

    def reasoning(self, entry: SessionEntry, progress: Progress = SILENT) -> tuple[Strip, ...]:
        """The strips of the model that judged the session, with bands in all the classes."""
        judge = self.fold_model(entry.subject, progress)
        if not isinstance(model := judge.model.model, ReasoningModel):
            return ()
        windows = WindowsSoFar(model.features, self.fold_models.table(entry, progress))
        output = OutputSoFar.none(model, self.smoothing, len(judge.columns)).caught_up(windows)
        places = np.eye(judge.classes)[judge.columns]
        return tuple(
            replace(strip, values=strip.values @ places) if strip.kind == "bands" else strip
            for strip in output.strips
        )

    @property
    def hop(self) -> float:
        """The seconds that one window stands for."""
        return self.fold_models.model.features.hop

    @property
    def training_subjects(self) -> list[str]:
        """Those whose figures are on training data."""
        return list(dict.fromkeys(r.entry.subject for r in self.results if not r.held_out))

    @property
    def accepted_share(self) -> float:
        """Of the scored windows, those whose truth was accepted from a model."""
        scored = [result for result in self.results if (result.truth >= 0).any()]
        windows = sum(int((result.truth >= 0).sum()) for result in scored)
        return sum(result.accepted_windows() for result in scored) / max(windows, 1)

    @property
    def is_stale(self) -> bool:
        """Whether labels that the refits learned from have changed since."""
        fitted_on = {entry.id: segments for entry, segments in self.fold_models.training}
        now = [(r.entry, r.segments) for r in self.results if r.entry.id in fitted_on]
        then = [(entry, fitted_on[entry.id]) for entry, _ in now]
        return len(self.fold_models.seen) > 1 and labels_digest(now) != labels_digest(then)

    def only(self, subjects: Collection[str]) -> HeldOutEvaluation:
        results = tuple(result for result in self.results if result.entry.subject in subjects)
        return replace(self, protocol=_protocol(self.fold_models, results), results=results)

    def result_of(self, session_id: str) -> SessionResult | None:
        return next((r for r in self.results if r.entry.id == session_id), None)

    def against(self, truth: Truth) -> HeldOutEvaluation:
        """The same predictions, scored on other labels. Nothing is fitted again."""

        def rescored(result: SessionResult) -> SessionResult:
            segments = truth.segments(Track(result.entry.id, self.tier.id))
            if segments == result.segments:
                return result
            return SessionResult.of(
                result.entry, segments, result.prediction, self.tier, result.held_out
            )

        return replace(self, results=tuple(map(rescored, self.results)))


def held_out_evaluation(
    project: Project, model: TrainedModel, smoothing: Smoothing, progress: Progress = SILENT
) -> HeldOutEvaluation:
    """Every labelled session, in the model's classes. A result says if it is on training data."""
    judges, tier = FoldModels(project, model, progress), model.tier
    outputs = judges.predict(smoothing, progress)
    results = [
        SessionResult.of(entry, segments, output, tier, held_out)
        for (entry, segments), (output, held_out) in zip(judges.labelled, outputs, strict=True)
    ]
    if not any((result.truth >= 0).any() for result in results):
        cause = f"no window that {model.name} can judge is labelled on tier {tier.name}"
        remedy = f"Label recordings that have its sensors as {listed(model.classes)}."
        raise CtxguiError(project.root, cause, remedy)
    return HeldOutEvaluation(tier, _protocol(judges, results), smoothing, tuple(results), judges)


def _protocol(judges: FoldModels, results: Sequence[SessionResult]) -> str:
    held_out = {r.entry.subject: r.held_out for r in results if (r.truth >= 0).any()}
    new = [subject for subject in held_out if subject not in judges.seen]
    trained = [subject for subject, is_held_out in held_out.items() if not is_held_out]
    refitted = len(held_out) - len(new) - len(trained)
    parts = []
    if refitted:
        each = ", each" if refitted > 1 else ""
        parts.append(f"{counted(refitted, 'subject')}{each} judged by a refit without them")
    if new:
        parts.append(f"{counted(len(new), 'subject')} that the model never saw")
    if trained:
        parts.append(f"training data, not held out, for {listed(trained)}")
    return "; ".join(parts) + caveat(judges.model.features)
