"""Scoring a recognizer on subjects that it was not trained on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import ACCEPTED, Segments
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.evaluation.metrics import Scores, confusion_matrix
from ctxgui.recognizers.base import Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.models import TrainedModel
from ctxgui.workflows.predicting import predict_sessions
from ctxgui.workflows.training import TrainingPlan, collect, labelled_entries, planned_tier
from ctxgui.workflows.windows import true_classes

HoldOut = Literal["subject", "session"]


@dataclass(frozen=True, eq=False)
class SessionResult:
    """`truth` is a class index per predicted window, or -1 where the window is not scored."""

    entry: SessionEntry
    segments: Segments
    prediction: Prediction
    truth: Array
    held_out: bool

    @classmethod
    def of(
        cls, entry: SessionEntry, segments: Segments, output: Prediction, tier: Tier, held_out: bool
    ) -> SessionResult:
        truth = true_classes(output.starts, output.ends, segments, tier)
        return cls(entry, segments, output, truth, held_out)

    def confusion(self) -> Array:
        scored, classes = self.truth >= 0, self.prediction.probabilities.shape[1]
        return confusion_matrix(self.truth[scored], self.prediction.predicted[scored], classes)

    def accepted_windows(self) -> int:
        """Scored windows whose truth a person accepted from a model."""
        middles = ((self.prediction.starts + self.prediction.ends) / 2)[self.truth >= 0]
        accepted = np.array([span.origin == ACCEPTED for span in self.segments.spans])
        return int(accepted[self.segments.starts.searchsorted(middles, "right") - 1].sum())


@dataclass(frozen=True, eq=False)
class Evaluation:
    tier: Tier
    protocol: str
    smoothing: Smoothing
    results: tuple[SessionResult, ...]

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(r.entry.subject for r in self.results if (r.truth >= 0).any()))

    @property
    def simulated(self) -> bool:
        return any(result.entry.header.simulated for result in self.results)

    def confusion(self, subject: str | None = None) -> Array:
        chosen = [r.confusion() for r in self.results if subject in (None, r.entry.subject)]
        return np.sum(chosen, axis=0)

    def to_json(self) -> dict[str, Any]:
        confusion = self.confusion()
        return {
            "classes": [c.name for c in self.tier.classes],
            "confusion": confusion.tolist(),
            **_figures(confusion),
            "per_subject": {name: _figures(self.confusion(name)) for name in self.subjects},
            "protocol": self.protocol,
            "smoothing": self.smoothing,
            "held_out": all(result.held_out for result in self.results),
            "accepted_share": sum(r.accepted_windows() for r in self.results)
            / int(confusion.sum()),
            "simulated": self.simulated,
        }


def cross_validate(
    project: Project,
    plan: TrainingPlan,
    smoothing: Smoothing,
    hold_out: HoldOut = "subject",
    progress: Progress = SILENT,
) -> Evaluation:
    """Predict each subject (or session) with a model fitted to all the others."""
    dataset = collect(project, plan, progress.part(0.0, 0.4))
    groups = [s.entry.subject if hold_out == "subject" else s.entry.name for s in dataset.sessions]
    if len(set(groups)) < 2:
        cause = f"leaving one {hold_out} out needs two with labels, and there is only {groups[0]}"
        remedy = (
            "Label more subjects (import names them with --subject), or use --hold-out session."
        )
        raise CtxguiError(project.root, cause, remedy)
    results, classes = [], dataset.tier.classes
    for group, step in progress.part(0.4, 1.0).each(list(dict.fromkeys(groups))):
        step.update(0.0, f"Holding out {group}")
        others = [s for s, own in zip(dataset.sessions, groups, strict=True) if own != group]
        if len(np.unique(np.concatenate([s.labels[s.labels >= 0] for s in others]))) < 2:
            cause = f"without {group}, only one class is left to train on"
            raise CtxguiError(project.root, cause, f"Label each class for two or more {hold_out}s.")
        model, present = dataset.fit(others, step)
        if unseen := [c.name for index, c in enumerate(classes) if index not in present]:
            progress.warn(f"Only {group} has {listed(unseen)}, so those windows count as errors.")
        for session in (s for s in dataset.sessions if s not in others):
            output = _widened(model.classify(session.table, smoothing), present, len(classes))
            result = SessionResult.of(session.entry, session.segments, output, dataset.tier, True)
            if unjudged := np.count_nonzero(session.labels >= 0) - np.count_nonzero(
                result.truth >= 0
            ):
                windows = counted(int(unjudged), "labelled window")
                progress.warn(f"{session.entry.name}: {windows} unscored, for want of sensors.")
            results.append(result)
    return _evaluation(project, dataset.tier, f"leave one {hold_out} out", smoothing, results)


def evaluate_model(
    project: Project,
    model: TrainedModel,
    plan: TrainingPlan,
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
) -> Evaluation:
    """Score a stored model as it is, on the plan's subjects and classes.

    Subjects that it was trained on are marked.
    """
    labelled = labelled_entries(project, model.tier, plan.subjects, progress)
    if plan.classes:
        tier = planned_tier(project, plan)
        labelled = [(e, Segments(s for s in own if tier.by_id(s.class_id))) for e, own in labelled]
        labelled = [(entry, segments) for entry, segments in labelled if segments.spans]
    trained_on = set(model.record.provenance.sessions)
    seen = {entry.subject for entry in project.sessions() if entry.id in trained_on}
    if overlap := list(dict.fromkeys(e.subject for e, _ in labelled if e.subject in seen)):
        progress.warn(
            f"{model.name} was trained on {listed(overlap)}, so their figures are on training "
            "data, not held out. Evaluate without --model, or choose others with --subjects."
        )
    used = {span.class_id for _, segments in labelled for span in segments.spans}
    if unknown := sorted(class_id for class_id in used if model.index_of(class_id) is None):
        names = listed(project.tier(model.tier.name).shown(class_id).name for class_id in unknown)
        progress.warn(f"Not scored, as {model.name} has no such class: {names}.")
    entries = [entry for entry, _ in labelled]
    outputs = predict_sessions(project, model, entries, smoothing, adapted, progress)
    results = [
        SessionResult.of(entry, segments, output, model.tier, entry.subject not in seen)
        for (entry, segments), output in zip(labelled, outputs, strict=True)
    ]
    protocol = f"model {model.name}" + (", adapted (answered windows included)" if adapted else "")
    return _evaluation(project, model.tier, protocol, smoothing, results)


def _evaluation(
    project: Project, tier: Tier, protocol: str, smoothing: Smoothing, results: list[SessionResult]
) -> Evaluation:
    if not any((result.truth >= 0).any() for result in results):
        cause = f"no window that the model can judge is labelled on tier {tier.name}"
        remedy = (
            f"Label recordings that have its sensors as {listed(c.name for c in tier.classes)}."
        )
        raise CtxguiError(project.root, cause, remedy)
    return Evaluation(tier, protocol, smoothing, tuple(results))


def _widened(output: Prediction, present: Array, classes: int) -> Prediction:
    probabilities = np.zeros((len(output), classes))
    probabilities[:, present] = output.probabilities
    return Prediction(output.starts, output.ends, probabilities)


def _figures(confusion: Array) -> dict[str, Any]:
    scores = Scores.of(confusion)
    return {
        "windows": int(scores.windows),
        "accuracy": float(scores.accuracy),
        "balanced_accuracy": float(scores.balanced_accuracy),
        "macro_f1": float(scores.macro_f1),
    }
