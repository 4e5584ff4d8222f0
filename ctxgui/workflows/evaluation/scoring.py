"""Scoring predictions against labels. Every figure that any front shows starts here."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions, Strip
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import ACCEPTED, Segments
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.evaluation.segments import SegmentScores, score_segments
from ctxgui.learn.metrics import Scores, balanced_accuracy_interval, confusion_matrix
from ctxgui.recognizers.base import ReasoningModel, Smoothing
from ctxgui.recognizers.coupling import caveat
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModel, FoldModels
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.windows import true_classes

_STATED = {
    True: "stated to be held out",
    False: "on training data, not held out",
    None: "not known to be held out",
}


@dataclass(frozen=True, eq=False)
class SessionResult:
    """A session's predictions beside its labels.

    `truth` is a class index per predicted window, or -1 where the window is not scored.
    """

    entry: SessionEntry
    segments: Segments
    predictions: SessionPredictions
    truth: Array

    @classmethod
    def of(cls, entry: SessionEntry, segments: Segments, own: SessionPredictions) -> SessionResult:
        return cls(entry, segments, own, true_classes(own.starts, own.ends, segments, own.tier))

    @property
    def held_out(self) -> bool | None:
        return self.predictions.origin.held_out

    @property
    def is_scored(self) -> bool:
        return bool((self.truth >= 0).any())

    def confusion(self) -> Array:
        scored, classes = self.truth >= 0, len(self.predictions.tier.classes)
        return confusion_matrix(self.truth[scored], self.predictions.predicted[scored], classes)

    def within(self, rows: Array) -> SessionResult:
        """The result on the windows of that mask, and on the labels that hold their middles."""
        if rows.all():
            return self
        middles = ((self.predictions.starts + self.predictions.ends) / 2)[rows]
        spans = self.segments.spans
        held = (s for s in spans if middles.searchsorted(s.start) < middles.searchsorted(s.end))
        return replace(self, segments=Segments(held), truth=np.where(rows, self.truth, -1))

    def accepted_windows(self) -> int:
        """The number of scored windows whose truth a person accepted from a model."""
        middles = ((self.predictions.starts + self.predictions.ends) / 2)[self.truth >= 0]
        accepted = np.array([span.origin == ACCEPTED for span in self.segments.spans])
        return int(accepted[self.segments.starts.searchsorted(middles, "right") - 1].sum())


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Predictions of one tier, scored against the labels of each session.

    `method` names the protocol where the predictions' origins do not tell it. `fold_models` are
    only needed to explain errors, and `personal` has those that were adapted to their subject.
    """

    project: Project
    name: str
    tier: Tier
    hop: float
    smoothing: Smoothing
    results: tuple[SessionResult, ...]
    method: str = ""
    fold_models: FoldModels | None = None
    personal: Mapping[str, FoldModel] = field(default_factory=dict)

    @property
    def subjects(self) -> list[str]:
        """The subjects who have a scored window."""
        return list(dict.fromkeys(r.entry.subject for r in self.results if r.is_scored))

    @property
    def training_subjects(self) -> list[str]:
        """The subjects whose figures are on training data."""
        return list(dict.fromkeys(r.entry.subject for r in self.results if r.held_out is False))

    @property
    def simulated(self) -> bool:
        return any(result.entry.header.simulated for result in self.results)

    @property
    def accepted_fraction(self) -> float:
        """The fraction of the scored windows whose truth was accepted from a model."""
        accepted = sum(result.accepted_windows() for result in self.results if result.is_scored)
        return accepted / max(int(self.confusion().sum()), 1)

    @property
    def unknown_windows(self) -> int:
        """The number of scored windows that are `unknown`. Each counts as its likeliest class."""
        return sum(int(r.predictions.unknown[r.truth >= 0].sum()) for r in self.results)

    @property
    def protocol(self) -> str:
        """Who predicted whom, in words."""
        if self.method:
            return self.method
        origins = {r.entry.subject: r.predictions.origin for r in self.results if r.is_scored}
        if any(origin.kind == "imported" for origin in origins.values()):
            status = _STATED[self.results[0].held_out]
            return f"imported predictions of {counted(len(origins), 'subject')}, {status}"
        refitted = sum(origin.kind == "fold model" for origin in origins.values())
        trained = [subject for subject, origin in origins.items() if not origin.held_out]
        parts = []
        if refitted:
            each = ", each" if refitted > 1 else ""
            parts.append(f"{counted(refitted, 'subject')}{each} predicted by a refit without them")
        if new := len(origins) - refitted - len(trained):
            parts.append(f"{counted(new, 'subject')} that the model never saw")
        if trained:
            parts.append(f"training data, not held out, for {listed(trained)}")
        models = self.fold_models
        return "; ".join(parts) + (caveat(models.model.features) if models else "")

    @property
    def is_stale(self) -> bool:
        """Whether the labels of the model's training sessions have changed since it was trained."""
        if (models := self.fold_models) is None or models.model.record.labels is None:
            return False

        def spans(segments: Segments) -> list[tuple[float, float, str]]:
            return [(s.start, s.end, s.class_id) for s in segments.spans if s.class_id in known]

        known, now = {c.id for c in self.tier.classes}, {r.entry.id: r for r in self.results}
        return any(
            e.id in now and spans(now[e.id].segments) != spans(s) for e, s in models.training
        )

    @property
    def classes_only(self) -> bool:
        """Whether the predictions came without probabilities."""
        return any(result.predictions.classes_only for result in self.results)

    def confusion(self, subject: str | None = None) -> Array:
        """Counts of windows with a row per true class, for one subject or for all."""
        chosen = [r.confusion() for r in self.results if subject in (None, r.entry.subject)]
        return sum(chosen, np.zeros((len(self.tier.classes),) * 2, np.int64))

    def scores(self, subject: str | None = None) -> Scores:
        return Scores.of(self.confusion(subject))

    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of the balanced accuracy over subjects, if there are several."""
        return balanced_accuracy_interval(np.array([*map(self.confusion, self.subjects)]))

    def segment_scores(self) -> SegmentScores:
        each = (score_segments(result.predictions, result.segments) for result in self.results)
        return sum(each, SegmentScores.none(len(self.tier.classes)))

    def result_of(self, session_id: str) -> SessionResult | None:
        return next((r for r in self.results if r.entry.id == session_id), None)

    def only(self, subjects: Collection[str]) -> Evaluation:
        return replace(self, results=tuple(r for r in self.results if r.entry.subject in subjects))

    def within(self, masks: Mapping[str, Array]) -> Evaluation:
        """The evaluation on some windows alone, given as a mask by session id."""
        kept = (r.within(masks[r.entry.id]) for r in self.results if r.entry.id in masks)
        return replace(self, results=tuple(kept))

    def against(self, truth: Truth) -> Evaluation:
        """The same predictions, scored on other labels. Nothing is fitted again."""

        def rescored(result: SessionResult) -> SessionResult:
            segments = truth.with_none(Track(result.entry.id, self.tier.id))
            if segments == result.segments:
                return result
            return SessionResult.of(result.entry, segments, result.predictions)

        return replace(self, results=tuple(map(rescored, self.results)))

    def require_models(self) -> FoldModels:
        if self.fold_models is None:
            cause = "these predictions come without their model"
            raise CtxguiError(self.name, cause, "Choose a model that ctxgui has trained.")
        return self.fold_models

    def fold_model(self, subject: str, progress: Progress = SILENT) -> FoldModel:
        """The model that made the subject's predictions."""
        return self.personal.get(subject) or self.require_models().of(subject, progress)

    def reasoning(self, entry: SessionEntry, progress: Progress = SILENT) -> tuple[Strip, ...]:
        """The strips of the model that predicted the session, if it has any."""
        if (models := self.fold_models) is None or not isinstance(
            models.model.model, ReasoningModel
        ):
            return ()
        fold_model, table = self.fold_model(entry.subject, progress), models.table(entry, progress)
        return fold_model.predict(table, self.smoothing, reasoning=True).strips

    def to_json(self) -> dict[str, Any]:
        return {
            "classes": [c.name for c in self.tier.classes],
            "confusion": self.confusion().tolist(),
            **figures_json(self.scores()),
            "per_subject": {name: figures_json(self.scores(name)) for name in self.subjects},
            "protocol": self.protocol,
            "smoothing": self.smoothing,
            "held_out": all(result.held_out for result in self.results),
            "accepted_share": self.accepted_fraction,
            "simulated": self.simulated,
            "interval": (interval := self.interval()) and list(interval),
            "unknown": self.unknown_windows,
            "segments": _segments_json(self.segment_scores()),
        }


def evaluate(
    project: Project,
    tier: Tier,
    labelled: Sequence[tuple[SessionEntry, Segments]],
    predictions: Iterable[SessionPredictions],
    smoothing: Smoothing,
    *,
    method: str = "",
    fold_models: FoldModels | None = None,
) -> Evaluation:
    """Score each labelled session's predictions, on the windows wholly inside one label."""
    results = tuple(
        SessionResult.of(*pair, own) for pair, own in zip(labelled, predictions, strict=True)
    )
    if not any(result.is_scored for result in results):
        cause = f"no window that has a prediction is labelled on tier {tier.name}"
        classes = listed(c.name for c in tier.classes)
        remedy = f"Label recordings that have the model's sensors as {classes}."
        raise CtxguiError(project.root, cause, remedy)
    name, hop = results[0].predictions.origin.name, results[0].predictions.hop
    return Evaluation(project, name, tier, hop, smoothing, results, method, fold_models)


def figures_json(scores: Scores) -> dict[str, Any]:
    return {
        "windows": scores.windows,
        "accuracy": scores.accuracy,
        "balanced_accuracy": scores.balanced_accuracy,
        "macro_f1": scores.macro_f1,
    }


def _segments_json(scores: SegmentScores) -> dict[str, Any]:
    counts = {name: int(getattr(scores, name).sum()) for name in ("found", "missed", "invented")}
    return counts | {"edges": len(scores.delays), "edge_error": scores.edge_error()}
