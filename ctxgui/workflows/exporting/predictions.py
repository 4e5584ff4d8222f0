"""Predictions, errors and suspect labels as tables."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import listed
from ctxgui.evaluation.answers import FEWEST_ANSWERS
from ctxgui.formats.export.tables import write_table
from ctxgui.recognizers.base import ModelWithGaussians, Smoothing
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.validation import predictions_of
from ctxgui.workflows.prediction.batch import needs_text
from ctxgui.workflows.prediction.sources import PredictionSource
from ctxgui.workflows.training.models import TrainedModel

Table = dict[str, Array]


def prediction_tables(
    project: Project,
    model: PredictionSource,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
    *,
    held_out: bool = False,
) -> Generator[Table, None, None]:
    """Yield a table per entry, with a row per window. It warns of subjects not held out."""
    outputs, models = predictions_of(
        project, model, entries, smoothing, held_out, adapted, progress
    )
    trained, refitted = [], False
    # A model of the first release writes the columns that programs have always had from it.
    marks_unknown = not isinstance(model, TrainedModel) or model.record.labels is not None
    gives_chances = adapted and (marks_unknown or not _has_only_older_adaptations(model))
    for entry, own in zip(entries, outputs, strict=True):
        trained += [entry.subject] if own.origin.held_out is False else []
        refitted |= own.origin.kind == "fold model"
        names = np.array([c.name for c in own.tier.classes], dtype=object)
        table = {
            "session": np.full(len(own), entry.name, dtype=object),
            "subject": np.full(len(own), entry.subject, dtype=object),
            "start": own.starts,
            "end": own.ends,
            "predicted": names[own.predicted],
            "confidence": own.confidence,
            **{f"p_{name}": own.probabilities[:, i] for i, name in enumerate(names)},
            **({"unknown": own.unknown} if marks_unknown else {}),
        }
        if gives_chances:
            chances = own.chances_of_yes
            table["chance_of_yes"] = np.full(len(own), np.nan) if chances is None else chances
        yield table
    if adapted and isinstance(model, TrainedModel):
        _warn_of_older_adaptations(model, entries, progress)
    if trained:
        can_refit = isinstance(model, TrainedModel) and not held_out
        progress.warn(
            f"{model.name} was trained on {listed(dict.fromkeys(trained))}, so their predictions "
            "are on training data." + " Held-out ones (--held-out) are those of Review." * can_refit
        )
    for caveat in models.caveats if models and refitted else ():
        progress.warn(caveat)


def _has_only_older_adaptations(model: PredictionSource) -> bool:
    stored = model.record.adaptations.values() if isinstance(model, TrainedModel) else ()
    return bool(stored) and all(adaptation.yes_curve is None for adaptation in stored)


def _warn_of_older_adaptations(
    model: TrainedModel, entries: Sequence[SessionEntry], progress: Progress
) -> None:
    """Name the subjects whose stored adaptation had answers enough, yet has no chance of a yes."""
    subjects, stored = {entry.subject for entry in entries}, model.record.adaptations.items()
    older = [
        s
        for s, a in stored
        if s in subjects and a.answers >= FEWEST_ANSWERS and a.yes_curve is None
    ]
    if older and isinstance(model.model, ModelWithGaussians):
        progress.warn(
            f"The adaptation to {listed(older)} was stored without a chance_of_yes. "
            "Run `ctxgui adapt` again to get it."
        )


def write_predictions(
    project: Project,
    model: PredictionSource,
    path: Path,
    entries: Sequence[SessionEntry],
    smoothing: Smoothing,
    adapted: bool = False,
    progress: Progress = SILENT,
    *,
    held_out: bool = False,
) -> int:
    """Write the predictions CSV (or Parquet) a session at a time; return its number of windows."""
    windows = 0

    def counting(tables: Iterator[Table]) -> Iterator[Table]:
        nonlocal windows
        for table in tables:
            windows += len(table["start"])
            yield table
        if not windows and isinstance(model, TrainedModel):
            remedy = "Import recordings with those sensors, or train a model on these."
            raise CtxguiError(
                project.root, f"nothing can be predicted: {needs_text(model)}", remedy
            )

    options = smoothing, adapted, progress
    with closing(prediction_tables(project, model, entries, *options, held_out=held_out)) as each:
        write_table(path, counting(each))
    if simulated := [entry.name for entry in entries if entry.header.simulated]:
        progress.warn(f"These sessions are simulated: {listed(simulated)}.")
    return windows


def findings_table(review: Review, suspects: bool, progress: Progress = SILENT) -> Table:
    """A row per episode of error, the longest first, or per suspect label by its doubt."""
    findings = review.suspects if suspects else review.errors
    if suspects and review.habits:
        progress.warn(review.habits_text)
    is_stated = suspects or not review.evaluation.classes_only
    return {
        "session": np.array([f.result.entry.name for f in findings], dtype=object),
        "subject": np.array([f.result.entry.subject for f in findings], dtype=object),
        "start": np.array([f.start for f in findings]),
        "end": np.array([f.end for f in findings]),
        "label": np.array([f.classes[0].name for f in findings], dtype=object),
        "predicted": np.array([f.classes[1].name for f in findings], dtype=object),
        "kind": np.array([f.kind for f in findings], dtype=object),
        "seconds": np.array([f.seconds for f in findings]),
        "doubt" if suspects else "confidence": np.array(
            [f.strength if is_stated else np.nan for f in findings]
        ),
        "held_out": np.array([bool(f.result.held_out) for f in findings], dtype=bool),
    }


def write_findings(review: Review, path: Path, suspects: bool, progress: Progress = SILENT) -> int:
    """Write the errors or the suspect labels as CSV or Parquet, and return their number."""
    table = findings_table(review, suspects, progress)
    write_table(path, [table], simulated=review.evaluation.simulated)
    return len(table["start"])
