"""Moving a model towards a subject, from yes/no answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import Tier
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
    """An adapted model. `owners` has the index in `answers` of each row of the feedback.

    The answers of a "none of these" have no rows, as they say nothing of where any class is.
    """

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

    @property
    def replies(self) -> list[list[int]]:
        """The indices in `answers` that make up each reply. Count these for the user."""
        about_none = set(range(len(self.answers))) - set(self.owners.tolist())
        return _grouped(self.answers, about_none)


def replies(answers: Sequence[Answer], tier: Tier) -> list[list[int]]:
    """The indices in `answers` that make up each reply, in the order of their first answers.

    A no and a yes on the same stretch are one "no, it is X". A no to every class of the model's
    `tier` on the same stretch is one "none of these".
    """
    return _grouped(answers, _about_none(answers, tier))


def _by_stretch(answers: Sequence[Answer]) -> list[list[int]]:
    groups: dict[tuple[Track, float, float], list[int]] = {}
    for index, answer in enumerate(answers):
        groups.setdefault(answer.stretch, []).append(index)
    return list(groups.values())


def _about_none(answers: Sequence[Answer], tier: Tier) -> set[int]:
    """The indices of the answers whose stretch has a no to every class, and no yes to one."""
    classes = {own.id for own in tier.classes}
    return {
        index
        for group in _by_stretch(answers)
        if classes <= {answers[i].class_id for i in group if not answers[i].yes}
        and not any(answers[i].yes and answers[i].class_id in classes for i in group)
        for index in group
    }


def _grouped(answers: Sequence[Answer], about_none: set[int]) -> list[list[int]]:
    found = []
    for group in _by_stretch(answers):
        yeses, noes = ([i for i in group if answers[i].yes == yes] for yes in (True, False))
        joined = group if group[0] in about_none else sorted(yeses[:1] + noes[-1:])
        found += [joined, *([index] for index in group if index not in joined)]
    return sorted(found)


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
    for index in _about_none(used, model.tier):
        tables[index] = tables[index].take(slice(0))
    counts = np.array([len(table) for table in tables])
    owners = np.repeat(np.arange(len(used)), counts)
    # Overlapping windows repeat each other, so an answer weighs as many as would fit end to end.
    weights = (1 + (counts - 1) * features.hop / features.window) / np.maximum(counts, 1)
    feedback = Feedback(
        FeatureTable.concatenate(tables),
        np.array([model.index_of(answer.class_id) for answer in used])[owners],
        np.array([answer.yes for answer in used])[owners],
        weights[owners],
    )
    moved = global_model.adapt(feedback, method) if len(owners) else global_model
    return Adapted(moved, tuple(used), feedback, owners)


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
        used = set(adapted.answers if adapted else ())
        given = replies(answers, model.tier)
        if unused := sum(all(answers[index] not in used for index in own) for own in given):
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
        adaptations[subject] = Adaptation(used, len(adapted.replies), state, arrays)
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
