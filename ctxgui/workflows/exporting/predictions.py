"""Writing predictions as a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import listed
from ctxgui.formats.export.tables import write_table
from ctxgui.recognizers.base import Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.prediction.batch import needs_text, predict_sessions
from ctxgui.workflows.training.models import TrainedModel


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

    def blocks(outputs: Iterator[SessionPredictions]) -> Iterator[dict[str, Array]]:
        nonlocal windows
        for entry, output in zip(entries, outputs, strict=True):
            windows += len(output)
            yield prediction_columns(entry, output)
        if not windows:
            remedy = "Import recordings with those sensors, or train a model on these."
            raise CtxguiError(
                project.root, f"nothing can be predicted: {needs_text(model)}", remedy
            )

    with closing(predict_sessions(project, model, entries, smoothing, adapted, progress)) as each:
        write_table(path, blocks(each))
    if simulated := [entry.name for entry in entries if entry.header.simulated]:
        progress.warn(f"These sessions are simulated: {listed(simulated)}.")
    return windows


def prediction_columns(entry: SessionEntry, predictions: SessionPredictions) -> dict[str, Array]:
    names = np.array([c.name for c in predictions.tier.classes], dtype=object)
    return {
        "session": np.full(len(predictions), entry.name, dtype=object),
        "subject": np.full(len(predictions), entry.subject, dtype=object),
        "start": predictions.starts,
        "end": predictions.ends,
        "predicted": names[predictions.predicted],
        "confidence": predictions.confidence,
        **{f"p_{name}": predictions.probabilities[:, i] for i, name in enumerate(names)},
    }
