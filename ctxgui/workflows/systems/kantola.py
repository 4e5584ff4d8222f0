"""The findings of `kantola`: confusion in theory and in trial, and the road anomalies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.features.table import FeatureTable
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.metrics import Scores
from ctxgui.learn.regions import DRAWS, integrated_confusion
from ctxgui.recognizers.base import Smoothing
from ctxgui.recognizers.kantola.model import KantolaModel, anomalies
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.subject_windows import evenly
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.systems.exhibit import SIMULATED, Cell, ResultTable
from ctxgui.workflows.training.fitting import Dataset, plan_of
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features

# The paper has under a hundred samples of a class, and each costs a fit.
_WINDOWS_PER_CLASS = 60
_FIX_WITHIN = 5.0


@dataclass(frozen=True, eq=False)
class Confusion:
    """`counts` has a row per true class. It is None where `method` says why there are none."""

    title: str
    method: str
    counts: Array | None = None

    @property
    def caption(self) -> str:
        if self.counts is None:
            return self.method
        return f"Balanced accuracy {Scores.of(self.counts).balanced_accuracy:.1%}. {self.method}"


@dataclass(frozen=True, eq=False)
class Anomaly:
    """`size` is in m/s². `place` is the latitude and longitude of a fix near in time, if any."""

    entry: SessionEntry
    start: float
    end: float
    size: float
    place: tuple[float, float] | None


def system_of(model: TrainedModel) -> KantolaModel:
    return cast(KantolaModel, model.model)


def class_gaussians(model: TrainedModel) -> Gaussians:
    space = system_of(model).space
    return Gaussians(space.means, space.covariances)


def exhibits(project: Project, model: TrainedModel, progress: Progress) -> list[ResultTable]:
    confusions = [
        integrated(model),
        leaving_a_window_out(project, model, progress.part(0.0, 0.4)),
        leaving_a_subject_out(project, model, progress.part(0.4, 0.8)),
    ]
    found = [
        _shares(each.title, each.caption, "True", model.classes, each.counts) for each in confusions
    ]
    found.append(transitions(model))
    events, caption = road_anomalies(project, model, "live", progress.part(0.8, 1.0))
    columns = "Session", "Time (s)", "Size (m/s²)", "Latitude", "Longitude"
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (e.entry.name, e.start, e.size, *(e.place or (None,) * 2)) for e in events
    )
    formats = "", ".1f", ".1f", ".5f", ".5f"
    return [*found, ResultTable("Road anomalies", caption, columns, formats, rows)]


def transitions(model: TrainedModel) -> ResultTable:
    caption = (
        "The chance of each column's class a second after the row's. Across a gap the chances "
        "relax to equal ones. Set Transitions in training to change them."
    )
    matrix = system_of(model).transitions.matrix
    return _shares("Transitions", caption, "From", model.classes, matrix.T)


def integrated(model: TrainedModel) -> Confusion:
    gaussians = class_gaussians(model)
    axes = counted(gaussians.means.shape[1], "axis", "axes")
    method = (
        f"Each Gaussian over the decision regions in the model's {axes}, by {DRAWS:,} random "
        "points. Not held out: it assumes Gaussian classes, every sensor, and people like those "
        "of training."
    )
    method += SIMULATED * model.record.provenance.simulated
    return Confusion("Integrated from the Gaussians", method, integrated_confusion(gaussians))


def leaving_a_window_out(
    project: Project, model: TrainedModel, progress: Progress = SILENT
) -> Confusion:
    """The paper's Table 2, on training windows that share no samples."""
    title, judges = "Leaving one window out", FoldModels(project, model, progress)
    sessions = [judges.windows(*pair, s) for pair, s in progress.part(0, 0.3).each(judges.training)]
    apart = [_apart(session.table, session.labels) for session in sessions]
    labels = np.concatenate([[], *(s.labels[r] for s, r in zip(sessions, apart, strict=True))])
    if len(np.unique(labels)) < 2:
        return Confusion(title, f"This project lacks the labels that {model.name} was trained on.")
    table = FeatureTable.concatenate(
        [s.table.take(r) for s, r in zip(sessions, apart, strict=True)]
    )
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    rows = np.concatenate([evenly(own, _WINDOWS_PER_CLASS) for own in members])
    pool = replace(sessions[0], table=table.take(rows), labels=labels[rows].astype(np.int64))
    dataset = Dataset(plan_of(model), model.tier, model.features, (pool,))
    counts = np.zeros((len(model.classes),) * 2, dtype=np.int64)
    for row, _ in progress.part(0.3, 1.0).each(range(len(rows))):
        rest = replace(pool, labels=np.where(np.arange(len(rows)) == row, -1, pool.labels))
        try:
            refit, columns = dataset.fit([rest], SILENT)
        except CtxguiError as error:
            return Confusion(title, f"There are too few windows to spare one: {error.cause}.")
        output = refit.classify(pool.table.take(slice(row, row + 1)), "none")
        counts[pool.labels[row], columns[output.predicted]] += 1
    method = (
        f"The paper's test: each of {counted(int(counts.sum()), 'window')} that share no samples "
        "is judged by a fit to the rest. Its subject is not held out."
    )
    return Confusion(title, method + SIMULATED * model.record.provenance.simulated, counts)


def leaving_a_subject_out(
    project: Project, model: TrainedModel, progress: Progress = SILENT
) -> Confusion:
    title = "Leaving one subject out"
    try:
        whole = evaluate_model(project, model, "none", progress)
    except CtxguiError as error:
        return Confusion(title, f"Nothing can be scored: {error.cause}. {error.remedy}")
    fair = whole.only(set(whole.subjects) - set(whole.training_subjects))
    if not fair.subjects:
        return Confusion(title, "No subject can be held out. Label a second subject.")
    counts, method = fair.confusion(), f"Before the filter; {fair.protocol}."
    held_out = (
        whole.require_models().windows(r.entry, r.segments) for r in whole.results if r.held_out
    )
    if unscored := sum(int((each.labels >= 0).sum()) for each in held_out) - int(counts.sum()):
        method += f" Unscored, for want of sensors: {counted(unscored, 'window')}."
    return Confusion(title, method + SIMULATED * fair.simulated, counts)


def road_anomalies(
    project: Project, model: TrainedModel, smoothing: Smoothing, progress: Progress = SILENT
) -> tuple[list[Anomaly], str]:
    """Those of every session, and a sentence or two about them."""
    system = system_of(model)
    if not system.road.vehicles:
        return [], system.road_note
    found, windows, simulated = [], 0, []
    for entry, step in progress.each(project.sessions()):
        output = system.classify(session_features(project, entry, system.features, step), smoothing)
        driving = int(np.isin(output.predicted, system.road.vehicles).sum())
        windows += driving
        simulated += [entry.name] * bool(driving and entry.header.simulated)
        marks = anomalies(output)
        if events := marks[~np.isnan(marks[:, 0])].tolist():
            session = entry.open().session
            found += [
                Anomaly(entry, start, end, size, _place(session, start))
                for start, end, size in events
            ]
    time = length_text(windows * system.features.hop)
    caption = (
        f"{counted(len(found), 'anomaly', 'anomalies')} in {time} recognised as driving, training "
        f"sessions included. {system.road_note}"
    )
    return found, caption + (f" Simulated: {listed(simulated)}." if simulated else "")


def _place(session: Session, time: float) -> tuple[float, float] | None:
    if (stream := session.stream_of_kind("location")) is None:
        return None
    rows = stream.rows(time - _FIX_WITHIN, time + _FIX_WITHIN)
    fixes = stream.matrix(("latitude", "longitude"), rows)
    # Receivers without a fix often report 0°, 0°.
    known = np.isfinite(fixes).all(axis=1) & fixes.any(axis=1)
    if not known.any():
        return None
    latitude, longitude = fixes[known][np.abs(stream.times[rows][known] - time).argmin()]
    return float(latitude), float(longitude)


def _apart(table: FeatureTable, labels: Array) -> Array:
    """Labelled rows whose windows do not overlap."""
    rows, free = [], -np.inf
    for row in np.flatnonzero(labels >= 0):
        if table.starts[row] >= free:
            rows.append(row)
            free = table.ends[row]
    return np.array(rows, dtype=np.int64)


def _shares(
    title: str, caption: str, corner: str, classes: tuple[str, ...], counts: Array | None
) -> ResultTable:
    """A matrix with each row as shares of its sum."""
    rows = tuple(
        (name, *(float(count / row.sum()) if row.any() else None for count in row))
        for name, row in zip(classes, () if counts is None else counts, strict=False)
    )
    return ResultTable(title, caption, (corner, *classes), ("", *[".1%"] * len(classes)), rows)
