"""Getting the predictions to score: a recognizer's, a stored model's or imported ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import tier_named
from ctxgui.core.wording import counted
from ctxgui.learn.folds import spread_groups
from ctxgui.recognizers.base import Smoothing
from ctxgui.recognizers.coupling import caveat
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.caveats import caveats, warn_of_caveats
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.evaluation.folds import Fold, Refits
from ctxgui.workflows.evaluation.scoring import Evaluation, evaluate, figures_json
from ctxgui.workflows.evaluation.slices import slices
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.prediction.sources import ImportedPredictions, PredictionSource, load_source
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
    model: PredictionSource,
    smoothing: Smoothing,
    progress: Progress = SILENT,
    *,
    held_out: bool = True,
    adapted: bool = False,
    subjects: Sequence[str] = (),
    classes: Sequence[str] = (),
) -> Evaluation:
    """Score a stored model or imported predictions on those subjects and classes, or on all.

    With `held_out`, fold models predict the subjects that the model was trained on. Without, it
    predicts everyone as it is, or as `adapted` to them.
    """
    labelled = labelled_entries(project, model.tier, subjects, progress)
    if classes:
        only = planned_tier(project, TrainingPlan(model.tier.name, classes=tuple(classes)))
        labelled = [(e, Segments(s for s in own if only.by_id(s.class_id))) for e, own in labelled]
        labelled = [(entry, segments) for entry, segments in labelled if segments.spans]
    entries, tier = [entry for entry, _ in labelled], model.tier
    outputs, models = predictions_of(
        project, model, entries, smoothing, held_out, adapted, progress
    )
    if isinstance(model, TrainedModel):
        method = f"model {model.name}" + ", adapted (answered windows included)" * adapted
        method = "" if held_out else method
        return evaluate(
            project, tier, labelled, outputs, smoothing, method=method, fold_models=models
        )
    if model.record.classes_only:
        # A class that is labelled and never predicted is a class that is always missed.
        used = {span.class_id for _, segments in labelled for span in segments.spans}
        known = tier_named(project.tiers(), tier.name).classes
        wanted = [label for label in known if label.id in used or label in tier.classes]
        tier = replace(tier, classes=tuple(dict.fromkeys([*wanted, *tier.classes])))
        outputs = [own.in_classes_of(tier) for own in outputs]
    return evaluate(project, tier, labelled, outputs, "none")


def reviewed(project: Project, model: str, smoothing: Smoothing, progress: Progress) -> Evaluation:
    """Review's evaluation of the model of that name, with its caveats as warnings."""
    evaluation = evaluate_model(project, load_source(project, model), smoothing, progress)
    warn_of_caveats(evaluation, progress)
    return evaluation


def predictions_of(
    project: Project,
    model: PredictionSource,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    held_out: bool,
    adapted: bool,
    progress: Progress,
) -> tuple[Iterable[SessionPredictions], FoldModels | None]:
    """Each entry's predictions, and the fold models if they made them.

    Imported predictions are given as they came. Those of the stored model are made as they are
    asked for.
    """
    if isinstance(model, ImportedPredictions):
        if adapted:
            cause = "imported predictions cannot be adapted"
            raise CtxguiError(model.name, cause, "Leave out --adapted.")
        return [model.of(entry.id) for entry in entries], None
    if not held_out:
        return predict_sessions(project, model, entries, smoothing, adapted, progress), None
    if adapted:
        cause = "an adaptation belongs to the stored model, and not to its fold models"
        raise CtxguiError(model.name, cause, "Leave out --adapted or --held-out.")
    models = FoldModels(project, model)
    return models.predict(entries, smoothing, progress), models


def evaluation_json(evaluation: Evaluation, by: str | None, progress: Progress) -> dict[str, Any]:
    """What `ctxgui evaluate --json` prints, with the slices if `by` names a way to slice."""
    document = evaluation.to_json() | {"caveats": caveats(evaluation)}
    if by:
        parts = slices(evaluation, by, progress=progress)
        document["slices"] = {
            own.name: figures_json(own.scores) | {"seconds": own.seconds} for own in parts
        }
    return document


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
