"""Moving a model towards a subject, from yes/no answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.evaluation.answers import YesCurve
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import AdaptiveModel, AdaptMethod, Feedback, ModelWithGaussians
from ctxgui.store.models import Adaptation
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.truth import all_answers
from ctxgui.workflows.training.models import TrainedModel, check_model_name, save_model
from ctxgui.workflows.training.windows import session_features

# Files round times to the millisecond.
_TOLERANCE = 0.001

# The stored methods of a model that is personalised by a mask, not moved as Gaussians are.
MASK, MASK_FROM_LABELS, MASK_REMOVED = "mask", "mask from labels", "mask removed"


@dataclass(frozen=True, eq=False)
class Adapted:
    """An adapted model. `owners` has the index in `answers` of each row of the feedback."""

    model: AdaptiveModel
    answers: tuple[Answer, ...]
    feedback: Feedback
    owners: Array

    def yes_curve(self, method: AdaptMethod) -> YesCurve | None:
        """The confidence measure of a model with Gaussians, if the answers are enough for one."""
        if not isinstance(self.model, ModelWithGaussians):
            return None
        numbers = {answer.stretch: index for index, answer in enumerate(self.answers)}
        stretches = np.array([numbers[answer.stretch] for answer in self.answers])
        return YesCurve.of_answers(self.model, self.feedback, stretches[self.owners], method)


def stored_method(model: TrainedModel, method: AdaptMethod) -> str:
    """The name of what adapting by `method` does to this model."""
    return method if isinstance(model.model, ModelWithGaussians) else MASK


def is_settled(model: TrainedModel, subject: str) -> bool:
    """Whether the user stored a personalisation that the subject's answers would not give again."""
    stored = model.record.adaptations.get(subject)
    return stored is not None and stored.method in (MASK_FROM_LABELS, MASK_REMOVED)


def basis(stored: Adaptation) -> str:
    """What a stored adaptation was made from, such as "3 answers"."""
    return counted(stored.answers, "label" if stored.method == MASK_FROM_LABELS else "answer")


def answered_rows(table: FeatureTable, start: float, end: float) -> Array:
    """The windows wholly inside [start, end], or else the one that best overlaps it."""
    rows = np.flatnonzero((table.starts >= start - _TOLERANCE) & (table.ends <= end + _TOLERANCE))
    if len(rows):
        return rows
    rows = np.flatnonzero((table.starts <= end) & (table.ends > start))
    distance = np.abs(table.starts[rows] + table.ends[rows] - start - end)
    return rows[np.argsort(distance, kind="stable")[:1]]


def adapt_to(
    model: TrainedModel,
    answers: Sequence[Answer],
    windows_for: Callable[[Answer], FeatureTable],
    method: AdaptMethod,
) -> Adapted | None:
    """Adapt to those answers that are about the model's classes and cover a window, if any do."""
    global_model, features = model.adaptive(), model.features
    used, tables = [], []
    for answer in answers:
        if answer.track.tier == model.tier.id and model.index_of(answer.class_id) is not None:
            table = windows_for(answer)
            if len(rows := answered_rows(table, answer.start, answer.end)):
                used.append(answer)
                tables.append(table.take(rows))
    if not used:
        return None
    counts = np.array([len(table) for table in tables])
    owners = np.repeat(np.arange(len(used)), counts)
    # Overlapping windows repeat each other, so an answer weighs as many as would fit end to end.
    weights = (1 + (counts - 1) * features.hop / features.window) / counts
    feedback = Feedback(
        FeatureTable.concatenate(tables),
        np.array([model.index_of(answer.class_id) for answer in used])[owners],
        np.array([answer.yes for answer in used])[owners],
        weights[owners],
    )
    return Adapted(global_model.adapt(feedback, method), tuple(used), feedback, owners)


def adapt_subjects(
    project: Project, model: TrainedModel, method: AdaptMethod, progress: Progress = SILENT
) -> dict[str, Adapted]:
    """Adapt the model to every subject who has usable answers."""
    entries = {entry.id: entry for entry in project.sessions()}
    by_subject: dict[str, list[Answer]] = {}
    for answer in all_answers(project, progress):
        if answer.track.tier == model.tier.id and answer.track.session in entries:
            by_subject.setdefault(entries[answer.track.session].subject, []).append(answer)
    found = {}
    for subject, step in progress.each(list(by_subject)):
        answers = by_subject[subject]
        adapted = adapt_subject(project, model, answers, entries, method, step)
        if unused := len(answers) - (len(adapted.answers) if adapted else 0):
            progress.warn(
                f"{subject}: {counted(unused, 'answer')} left out, being about a class that "
                f"{model.name} lacks or a stretch without a window."
            )
        if adapted:
            found[subject] = adapted
    return found


def adapt(
    project: Project,
    model: TrainedModel,
    name: str,
    method: AdaptMethod,
    progress: Progress = SILENT,
) -> TrainedModel:
    """Store the model under `name` with an adaptation for every subject who has answers.

    A personalisation that answers would not give again stays as it is.
    """
    model.adaptive()
    check_model_name(project, name)
    if not (subjects := adapt_subjects(project, model, method, progress)):
        cause = f"there are no answers that {model.name} can use on tier {model.tier.name}"
        remedy = "Answer with Y and N in the window, or run `ctxgui answers import`."
        raise CtxguiError(project.root, cause, remedy)
    if (used := stored_method(model, method)) == MASK and method != "em":
        progress.warn(f"{model.name} is personalised by a mask, so {method} does not apply.")
    adaptations = {}
    for subject, adapted in subjects.items():
        state, curve = adapted.model.adaptation(), adapted.yes_curve(method)
        arrays = vars(curve) if curve else {}
        adaptations[subject] = Adaptation(used, len(adapted.answers), state, arrays)
    kept = {s: own for s, own in model.record.adaptations.items() if is_settled(model, s)}
    if unmoved := [subject for subject in kept if subject in adaptations]:
        progress.warn(
            f"Personalised from labels, or unmasked, so their answers are not used: "
            f"{listed(unmoved)}. To use them, choose Forget under Models, Reasoning."
        )
    record = replace(model.record, tier=model.tier, adaptations=adaptations | kept)
    return save_model(project, name, record)


def adapt_subject(
    project: Project,
    model: TrainedModel,
    answers: Sequence[Answer],
    entries: dict[str, SessionEntry],
    method: AdaptMethod,
    progress: Progress,
) -> Adapted | None:
    sessions = list(dict.fromkeys(answer.track.session for answer in answers))
    tables = {
        session: session_features(project, entries[session], model.features, step)
        for session, step in progress.each(sessions)
    }
    return adapt_to(model, answers, lambda answer: tables[answer.track.session], method)
