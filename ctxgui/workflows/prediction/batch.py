"""Running a model over whole sessions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.formats.export.tables import write_table
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers.base import FilteringModel, Model, Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import MASK_FROM_LABELS, adapt_subjects
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features


def predict_sessions(
    project: Project,
    model: TrainedModel,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
) -> Generator[Prediction, None, None]:
    """One prediction per entry. With `adapted`, subjects get their own model if they have one."""
    own = _adapted_models(project, model, entries, progress) if adapted else {}
    silent, windows, unknown = [], 0, 0
    lacking: Counter[str] = Counter()
    items = [(entry, own.get(entry.subject)) for entry in entries]
    task = partial(_predict, project, model.model, smoothing)
    with closing(parallel_map(task, items, progress)) as outputs:
        for entry, (prediction, unfamiliar, missing) in zip(entries, outputs, strict=True):
            windows += len(prediction)
            unknown += unfamiliar
            lacking.update(missing)
            if not len(prediction):
                silent.append(entry.name)
            yield prediction
    total = counted(windows, "window")
    if absent := [f"{sensor} in {count:,}" for sensor, count in lacking.most_common() if count]:
        progress.warn(f"Missing among {total}, so the other sensors decide: {listed(absent, 20)}.")
    if unknown and isinstance(model.model, FilteringModel):
        progress.warn(f"Under the model's filter, yet given a class: {unknown:,} of {total}.")
    elif unknown:
        progress.warn(f"Far from every class, and given the nearest: {unknown:,} of {total}.")
    if silent:
        progress.warn(f"No prediction for {listed(silent)}: {_needs(model)}.")


def _predict(
    project: Project,
    shared: Model,
    smoothing: Smoothing,
    item: tuple[SessionEntry, Model | None],
    progress: Progress,
) -> tuple[Prediction, int, dict[str, int]]:
    """Also how many of its windows are unfamiliar, and how many lack each sensor."""
    entry, own = item
    table = session_features(project, entry, shared.features, progress)
    recognizer = own or shared
    prediction = recognizer.classify(table, smoothing)
    if not len(prediction):
        return prediction, 0, {}
    judged = table.take(np.isin(table.ends, prediction.ends))
    missing = {name: int(rows.sum()) for name, rows in recognizer.missing_sensors(judged).items()}
    return prediction, int(recognizer.is_unfamiliar(judged).sum()), missing


def write_predictions(
    project: Project,
    model: TrainedModel,
    path: Path,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
) -> int:
    """Write the predictions CSV (or Parquet) a session at a time; return its number of windows."""
    windows = 0

    def blocks(outputs: Iterator[Prediction]) -> Iterator[dict[str, Array]]:
        nonlocal windows
        for entry, output in zip(entries, outputs, strict=True):
            windows += len(output)
            yield prediction_columns(model, entry, output)
        if not windows:
            remedy = "Import recordings with those sensors, or train a model on these."
            raise CtxguiError(project.root, f"nothing can be predicted: {_needs(model)}", remedy)

    with closing(predict_sessions(project, model, entries, smoothing, adapted, progress)) as each:
        write_table(path, blocks(each))
    if simulated := [entry.name for entry in entries if entry.header.simulated]:
        progress.warn(f"These sessions are simulated: {listed(simulated)}.")
    return windows


def _adapted_models(
    project: Project, model: TrainedModel, entries: Sequence[SessionEntry], progress: Progress
) -> dict[str, Model]:
    subjects = list(dict.fromkeys(entry.subject for entry in entries))
    own: dict[str, Model]
    if model.record.adaptations:
        own = {name: stored for name in subjects if (stored := model.stored_for(name))}
        if told := [n for n in own if model.record.adaptations[n].method == MASK_FROM_LABELS]:
            progress.warn(f"Personalised from labels, which are then no fair test: {listed(told)}.")
    else:
        quiet = progress.part(0.0, 0.0)
        own = {name: a.model for name, a in adapt_subjects(project, model, "em", quiet).items()}
        if own:
            progress.warn(f"{model.name} stores no adaptation, so the project's answers are used.")
    if rest := [name for name in subjects if name not in own]:
        progress.warn(f"No adaptation for {listed(rest)}, who get the global model.")
    return own


def _needs(model: TrainedModel) -> str:
    features = model.features
    return f"{model.name} needs at least {features.window:g} s of {listed(features.sensors, 20)}"


def prediction_columns(
    model: TrainedModel, entry: SessionEntry, prediction: Prediction
) -> dict[str, Array]:
    names = np.array(model.classes, dtype=object)
    return {
        "session": np.full(len(prediction), entry.name, dtype=object),
        "subject": np.full(len(prediction), entry.subject, dtype=object),
        "start": prediction.starts,
        "end": prediction.ends,
        "predicted": names[prediction.predicted],
        "confidence": prediction.confidence,
        **{f"p_{name}": prediction.probabilities[:, i] for i, name in enumerate(names)},
    }
