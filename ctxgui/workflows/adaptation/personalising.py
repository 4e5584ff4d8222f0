"""Keeping a subject's set and mask in an `actiserv` model's file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.store.models import Adaptation
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import MASK, MASK_FROM_LABELS, MASK_REMOVED, adapt_subject
from ctxgui.workflows.labelling.truth import Truth, all_answers
from ctxgui.workflows.training.models import TrainedModel, load_model, save_model


def pool_of(model: TrainedModel, subject: str | None = None) -> PoolModel:
    """The model as it is stored for that subject, or else for everyone."""
    own = (model.stored_for(subject) if subject else None) or model.model
    if not isinstance(own, PoolModel):
        cause = f"a {model.record.recognizer} model has no pool of module sets"
        raise CtxguiError(model.name, cause, "Train an actiserv model.")
    return own


def personalise(
    project: Project,
    model: TrainedModel,
    subject: str,
    *,
    from_labels: bool,
    progress: Progress = SILENT,
) -> TrainedModel:
    """Choose and mask a set by the subject's answers, or by their labels, each taken as a yes."""
    entries = {entry.id: entry for entry in project.sessions() if entry.subject == subject}
    tracks = [Track(session, model.tier.id) for session in entries]
    if from_labels:
        truth = Truth.of(project)
        spans = [(track, span) for track in tracks for span in truth.segments(track).spans]
        answers = [Answer(track, s.start, s.end, s.class_id, True) for track, s in spans]
    else:
        answers = [answer for answer in all_answers(project) if answer.track in tracks]
    if not (adapted := adapt_subject(project, model, answers, entries, "em", progress)):
        source, remedy = (
            ("labels", "Label a minute or two of each class in their sessions.")
            if from_labels
            else ("answers", "Answer with Y and N while one of their sessions plays.")
        )
        cause = f"{subject} has no {source} that it can use on tier {model.tier.name}"
        raise CtxguiError(model.name, cause, remedy)
    progress.update(1.0)
    method = MASK_FROM_LABELS if from_labels else MASK
    made = Adaptation(method, len(adapted.replies), adapted.model.adaptation())
    return _store(project, model, subject, lambda _: made)


def remove_mask(project: Project, model: TrainedModel, subject: str) -> TrainedModel:
    """Remove the subject's mask. They keep their set, as it was trained."""

    def unmasked(stored: Adaptation | None) -> Adaptation | None:
        state = pool_of(model, subject).unmasked().adaptation()
        return stored and replace(stored, method=MASK_REMOVED, state=state)

    return _store(project, model, subject, unmasked)


def forget(project: Project, model: TrainedModel, subject: str) -> TrainedModel:
    """Drop the subject's set and mask. Their answers and labels stay."""
    return _store(project, model, subject, lambda _: None)


def _store(
    project: Project,
    model: TrainedModel,
    subject: str,
    change: Callable[[Adaptation | None], Adaptation | None],
) -> TrainedModel:
    """Store a change to the subject's adaptation in the latest file, which may have others' too."""
    latest = load_model(project, model.name)
    if latest.record.provenance != model.record.provenance:
        cause = "the model was trained again in the meantime"
        raise CtxguiError(project.model_path(model.name), cause, "Personalise the new model.")
    stored = latest.record.adaptations
    changed = {**stored, subject: change(stored.get(subject))}
    adaptations = {name: each for name, each in changed.items() if each}
    record = replace(latest.record, tier=latest.tier, adaptations=adaptations)
    return save_model(project, model.name, record)
