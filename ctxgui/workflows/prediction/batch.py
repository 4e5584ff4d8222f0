"""Running a model over whole sessions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.evaluation.answers import YesCurve
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers.base import FilteringModel, Model, Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import MASK_FROM_LABELS, adapt_subjects
from ctxgui.workflows.prediction.predictor import Predictor
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features

# A subject's adapted model, and its confidence measure if it has one.
Personal = tuple[Model, YesCurve | None]


def predict_sessions(
    project: Project,
    model: TrainedModel,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
) -> Generator[SessionPredictions, None, None]:
    """Yield each entry's predictions. With `adapted`, a subject's adaptation is used if any."""
    own = _adapted_models(project, model, entries, progress) if adapted else {}
    seen = model.seen_subjects(project.sessions())
    silent, windows, unknown = [], 0, 0
    lacking: Counter[str] = Counter()
    items = [(entry, entry.subject not in seen, own.get(entry.subject)) for entry in entries]
    task = partial(_predict, project, model.predictor(False), smoothing)
    with closing(parallel_map(task, items, progress)) as outputs:
        for entry, (predictions, missing) in zip(entries, outputs, strict=True):
            windows += len(predictions)
            unknown += int(predictions.unknown.sum())
            lacking.update(missing)
            if not len(predictions):
                silent.append(entry.name)
            yield predictions
    total = counted(windows, "window")
    if absent := [f"{sensor} in {count:,}" for sensor, count in lacking.most_common() if count]:
        progress.warn(f"Missing among {total}, so the other sensors decide: {listed(absent, 20)}.")
    if unknown and isinstance(model.model, FilteringModel):
        progress.warn(f"Under the model's filter, yet given a class: {unknown:,} of {total}.")
    elif unknown:
        progress.warn(f"Far from every class, and given the nearest: {unknown:,} of {total}.")
    if silent:
        progress.warn(f"No prediction for {listed(silent)}: {needs_text(model)}.")


def _predict(
    project: Project,
    shared: Predictor,
    smoothing: Smoothing,
    item: tuple[SessionEntry, bool, Personal | None],
    progress: Progress,
) -> tuple[SessionPredictions, dict[str, int]]:
    """A session's predictions, and how many of their windows lack each sensor."""
    entry, held_out, adapted = item
    model, curve = adapted or (shared.model, None)
    table = session_features(project, entry, model.features, progress)
    origin = replace(shared.origin, held_out=held_out)
    predictions = Predictor(model, shared.tier, origin, curve).predict(table, smoothing)
    if not len(predictions):
        return predictions, {}
    missing = model.missing_sensors(table.take(np.isin(table.ends, predictions.ends)))
    return predictions, {name: int(rows.sum()) for name, rows in missing.items()}


def _adapted_models(
    project: Project, model: TrainedModel, entries: Sequence[SessionEntry], progress: Progress
) -> dict[str, Personal]:
    subjects = list(dict.fromkeys(entry.subject for entry in entries))
    own: dict[str, Personal]
    if model.record.adaptations:
        own = {
            name: (stored, model.stored_yes_curve(name))
            for name in subjects
            if (stored := model.stored_for(name))
        }
        if told := [n for n in own if model.record.adaptations[n].method == MASK_FROM_LABELS]:
            progress.warn(f"Personalised from labels, which are then no fair test: {listed(told)}.")
    else:
        quiet = progress.part(0.0, 0.0)
        found = adapt_subjects(project, model, "em", quiet)
        own = {name: (a.model, a.yes_curve("em")) for name, a in found.items() if name in subjects}
        if found:
            progress.warn(f"{model.name} stores no adaptation, so the project's answers are used.")
    if rest := [name for name in subjects if name not in own]:
        progress.warn(f"No adaptation for {listed(rest)}, who get the global model.")
    return own


def needs_text(model: TrainedModel) -> str:
    """What a recording must hold for the model to predict anything."""
    features = model.features
    return f"{model.name} needs at least {features.window:g} s of {listed(features.sensors, 20)}"
