"""Several models of one tier, on the same held-out subjects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.evaluation.paired import Difference
from ctxgui.recognizers.base import Smoothing
from ctxgui.store.project import Project
from ctxgui.workflows.evaluation.comparison import contrast
from ctxgui.workflows.evaluation.held_out import HeldOutEvaluation, held_out_evaluation
from ctxgui.workflows.training.models import TrainedModel


@dataclass(frozen=True, eq=False)
class Rival:
    """Balanced accuracy by subject as (the chosen model's, this one's), on windows both score."""

    model: TrainedModel
    by_subject: dict[str, tuple[float, float]]
    difference: Difference

    @property
    def means(self) -> tuple[float, float]:
        chosen, own = np.mean(list(self.by_subject.values()), axis=0)
        return float(chosen), float(own)


@dataclass(frozen=True, eq=False)
class Ranking:
    """`subjects` are held out for every one of the models; `left_out` are the others."""

    chosen: TrainedModel
    rivals: list[Rival]
    subjects: list[str]
    left_out: list[str]
    simulated: bool


def rank(
    project: Project,
    chosen: TrainedModel,
    others: Sequence[TrainedModel],
    smoothing: Smoothing,
    progress: Progress = SILENT,
) -> Ranking:
    """A model that has no labelled window in common with `chosen` is left out with a warning."""
    first = held_out_evaluation(project, chosen, smoothing, progress.part(0, 1 / (len(others) + 1)))
    judged: list[tuple[TrainedModel, HeldOutEvaluation]] = []
    for model, step in progress.part(1 / (len(others) + 1), 1).each(others):
        try:
            evaluation = held_out_evaluation(project, model, smoothing, step)
            contrast(first, evaluation)
        except CtxguiError as error:
            progress.warn(f"{model.name} is left out: {error.cause}.")
        else:
            judged.append((model, evaluation))
    held_out = (set(e.subjects) - set(e.training_subjects) for e in (first, *dict(judged).values()))
    shared = set.intersection(*held_out)
    if not judged or not shared:
        cause = "no labelled subject is held out for both it and the other models"
        raise CtxguiError(chosen.name, cause, "Label a second subject, in classes that they share.")
    rivals = []
    for model, evaluation in judged:
        pair = contrast(first.only(shared), evaluation.only(shared))
        rivals.append(Rival(model, pair.by_subject, pair.difference))
    subjects = [subject for subject in first.subjects if subject in shared]
    left_out = [subject for subject in first.subjects if subject not in shared]
    return Ranking(chosen, rivals, subjects, left_out, first.simulated)
