"""Getting the predictions to score: a recognizer's by cross-validation, or a stored model's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.wording import counted, listed
from ctxgui.learn.folds import spread_groups
from ctxgui.recognizers.base import Smoothing
from ctxgui.recognizers.coupling import caveat
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.evaluation.folds import Fold, Refits
from ctxgui.workflows.evaluation.scoring import Evaluation, evaluate
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.fitting import TrainingPlan, labelled_entries, planned_tier, survey
from ctxgui.workflows.training.models import TrainedModel

HoldOut = Literal["subject", "session"]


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
    refits, (dealt, protocol) = Refits(corpus, plan.recognizer), _folds(corpus, hold_out, folds)
    for fold in dealt:
        if not refits.can_fit(fold, progress):
            cause = f"without {fold.name}, only one class is left to train on"
            raise CtxguiError(project.root, cause, f"Label each class for two or more {hold_out}s.")
    outputs: dict[int, SessionPredictions] = {}
    for fold, outcome in refits.outcomes(dealt, smoothing, progress.part(0.4, 1.0)):
        if isinstance(outcome, CtxguiError):
            raise outcome
        outputs.update(zip(fold.held, outcome, strict=True))
    predictions = [outputs[index] for index in range(len(corpus.labelled))]
    protocol += caveat(corpus.features)
    found = evaluate(project, corpus.tier, corpus.labelled, predictions, smoothing, method=protocol)
    for result, labelled in zip(found.results, corpus.counts(SILENT).sum(axis=1), strict=True):
        if unscored := int(labelled - np.count_nonzero(result.truth >= 0)):
            windows = counted(unscored, "labelled window")
            progress.warn(f"{result.entry.name}: {windows} unscored, for want of sensors.")
    return found


def evaluate_model(
    project: Project,
    model: TrainedModel,
    smoothing: Smoothing,
    progress: Progress = SILENT,
    *,
    held_out: bool = True,
    adapted: bool = False,
    subjects: Sequence[str] = (),
    classes: Sequence[str] = (),
) -> Evaluation:
    """Score a stored model on those subjects and classes, or on all that are labelled.

    With `held_out`, fold models predict the subjects that it was trained on. Without, the model
    predicts everyone as it is, or as `adapted` to them.
    """
    if held_out and adapted:
        cause = "an adaptation belongs to the stored model, and not to its fold models"
        raise CtxguiError(model.name, cause, "Leave out --adapted or --held-out.")
    labelled = labelled_entries(project, model.tier, subjects, progress)
    if classes:
        tier = planned_tier(project, TrainingPlan(model.tier.name, classes=tuple(classes)))
        labelled = [(e, Segments(s for s in own if tier.by_id(s.class_id))) for e, own in labelled]
        labelled = [(entry, segments) for entry, segments in labelled if segments.spans]
    entries = [entry for entry, _ in labelled]
    if held_out:
        models = FoldModels(project, model)
        outputs = models.predict(entries, smoothing, progress)
        return evaluate(project, model.tier, labelled, outputs, smoothing, fold_models=models)
    each = predict_sessions(project, model, entries, smoothing, adapted, progress)
    method = f"model {model.name}" + (", adapted (answered windows included)" if adapted else "")
    return evaluate(project, model.tier, labelled, each, smoothing, method=method)


def warn_of_limits(evaluation: Evaluation, progress: Progress) -> None:
    """Say which subjects' figures are on training data, and which classes go unscored."""
    name, tier = evaluation.name, evaluation.tier
    if trained := evaluation.training_subjects:
        advice = "Ask for held-out figures (--held-out), or choose other subjects."
        if evaluation.fold_models:
            advice = "Label another subject, and train again."
        progress.warn(
            f"{name} was trained on {listed(trained)}, so their figures are on training data, "
            f"not held out. {advice}"
        )
    used = {span.class_id for result in evaluation.results for span in result.segments.spans}
    if unknown := sorted(class_id for class_id in used if not tier.by_id(class_id)):
        names = listed(evaluation.project.tier(tier.name).shown(own).name for own in unknown)
        progress.warn(f"Not scored, as {name} has no such class: {names}.")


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
