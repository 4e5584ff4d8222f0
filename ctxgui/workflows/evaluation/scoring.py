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
from ctxgui.learn.folds import spread_groups
from ctxgui.recognizers.base import Smoothing
from ctxgui.recognizers.coupling import caveat
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.folds import Fold, Refits
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.fitting import TrainingPlan, labelled_entries, planned_tier, survey
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import true_classes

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
    folds: int | None = None,
) -> Evaluation:
    """Predict each subject (or session) with a model fitted to all the others.

    With `folds`, they are dealt into that many groups, and a group is left out at a time. Folds
    that an earlier call finished come from the cache.
    """
    if folds is not None and folds < 2:
        raise CtxguiError("--folds", "cross-validation needs two folds", "Give 2 or more.")
    corpus, _ = survey(project, plan, progress.part(0.0, 0.4))
    refits, (dealt, protocol) = Refits(corpus), _folds(corpus, hold_out, folds)
    for fold in dealt:
        if not refits.can_fit(fold, progress):
            cause = f"without {fold.name}, only one class is left to train on"
            raise CtxguiError(project.root, cause, f"Label each class for two or more {hold_out}s.")
    outputs: dict[int, Prediction] = {}
    for fold, outcome in refits.outcomes(dealt, smoothing, progress.part(0.4, 1.0)):
        if isinstance(outcome, CtxguiError):
            raise outcome
        outputs.update(zip(fold.held, outcome, strict=True))
    results, labelled = [], corpus.counts(SILENT).sum(axis=1)
    for index, (entry, segments) in enumerate(corpus.labelled):
        results.append(SessionResult.of(entry, segments, outputs[index], corpus.tier, True))
        if unjudged := int(labelled[index] - np.count_nonzero(results[-1].truth >= 0)):
            windows = counted(unjudged, "labelled window")
            progress.warn(f"{entry.name}: {windows} unscored, for want of sensors.")
    protocol += caveat(corpus.features)
    return _evaluation(project, corpus.tier, protocol, smoothing, results)


def _folds(corpus: Corpus, hold_out: HoldOut, most: int | None) -> tuple[list[Fold], str]:
    """The folds, and the protocol's name."""
    groups: dict[str, list[int]] = {}
    for index, (entry, _) in enumerate(corpus.labelled):
        groups.setdefault(entry.subject if hold_out == "subject" else entry.name, []).append(index)
    if len(groups) < 2:
        cause = f"leaving one {hold_out} out needs two with labels, and there is only {min(groups)}"
        remedy = (
            "Label more subjects (import names them with --subject), or use --hold-out session."
        )
        raise CtxguiError(corpus.project.root, cause, remedy)
    protocol = f"leave one {hold_out} out"
    if most is not None and most < len(groups):
        counts, members = corpus.counts(SILENT), list(groups.values())
        fold_of = spread_groups(np.array([counts[own].sum(axis=0) for own in members]), most)
        protocol = f"{most} folds of whole {hold_out}s"
        groups = {
            f"fold {fold + 1}": sorted(
                i for g in np.flatnonzero(fold_of == fold) for i in members[g]
            )
            for fold in range(most)
        }
    return [
        Fold(name, tuple(held), tuple(corpus.labelled[index][0] for index in held))
        for name, held in groups.items()
    ], protocol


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


def _figures(confusion: Array) -> dict[str, Any]:
    scores = Scores.of(confusion)
    return {
        "windows": int(scores.windows),
        "accuracy": float(scores.accuracy),
        "balanced_accuracy": float(scores.balanced_accuracy),
        "macro_f1": float(scores.macro_f1),
    }
