"""The result tables of `kantola`: confusion in theory and in trial, and the road anomalies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.features.table import FeatureTable
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import DRAWS, Gaussians, integrated_confusion
from ctxgui.learn.metrics import Scores
from ctxgui.recognizers.base import Examples
from ctxgui.recognizers.kantola.model import KantolaModel, anomalies
from ctxgui.recognizers.results import (
    SIMULATED,
    Cell,
    ModelStudy,
    ResultTable,
    StudySession,
    held_out_only,
)

# The paper has under a hundred samples of a class, and each costs a fit.
_WINDOWS_PER_CLASS = 60
_FIX_WITHIN = 5.0


@dataclass(frozen=True, eq=False)
class Confusion:
    """A confusion matrix `counts`, with a row per true class, or None if `method` says why."""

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
    """A road anomaly of `size` m/s², at the latitude and longitude of a fix near in time."""

    session: StudySession
    start: float
    end: float
    size: float
    place: tuple[float, float] | None


def class_gaussians(system: KantolaModel) -> Gaussians:
    return Gaussians(system.space.means, system.space.covariances)


def result_tables(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    confusions = [
        integrated(study.model, study.simulated),
        leaving_a_window_out(study, progress.part(0.0, 0.4)),
        leaving_a_subject_out(study, progress.part(0.4, 0.8)),
    ]
    found = [
        _row_fractions(each.title, each.caption, "True", study.classes, each.counts)
        for each in confusions
    ]
    found.append(transitions(study.model, study.classes))
    events, caption = road_anomalies(study, progress.part(0.8, 1.0))
    columns = "Session", "Time (s)", "Size (m/s²)", "Latitude", "Longitude"
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (e.session.name, e.start, e.size, *(e.place or (None,) * 2)) for e in events
    )
    formats = "", ".1f", ".1f", ".5f", ".5f"
    return [*found, ResultTable("Road anomalies", caption, columns, formats, rows)]


def transitions(system: KantolaModel, classes: tuple[str, ...]) -> ResultTable:
    caption = (
        "The chance of each column's class a second after the row's. Across a gap the chances "
        "relax to equal ones. Set Transitions in training to change them."
    )
    return _row_fractions("Transitions", caption, "From", classes, system.transitions.matrix.T)


def integrated(system: KantolaModel, simulated: bool) -> Confusion:
    gaussians = class_gaussians(system)
    axes = counted(gaussians.means.shape[1], "axis", "axes")
    method = (
        f"Each Gaussian over the decision regions in the model's {axes}, by {DRAWS:,} random "
        "points. Not held out: it assumes Gaussian classes, every sensor, and people like those "
        "of training."
    )
    method += SIMULATED * simulated
    return Confusion("Integrated from the Gaussians", method, integrated_confusion(gaussians))


def leaving_a_window_out(study: ModelStudy, progress: Progress) -> Confusion:
    """The paper's Table 2, on training windows that share no samples."""
    title, training = "Leaving one window out", [s for s in study.sessions() if s.trained_on]
    sessions = [study.windows(*pair) for pair in progress.part(0, 0.3).each(training)]
    apart = [_apart(session.table, session.labels) for session in sessions]
    labels = np.concatenate([[], *(s.labels[r] for s, r in zip(sessions, apart, strict=True))])
    if len(np.unique(labels)) < 2:
        return Confusion(title, f"This project lacks the labels that {study.name} was trained on.")
    tables = [session.table.take(own) for session, own in zip(sessions, apart, strict=True)]
    table = FeatureTable.concatenate(tables)
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    rows = np.concatenate([evenly(own, _WINDOWS_PER_CLASS) for own in members])
    pool = Examples(table.take(rows), study.classes, labels[rows].astype(int), np.zeros_like(rows))
    counts = np.zeros((len(study.classes),) * 2, dtype=np.int64)
    for row, _ in progress.part(0.3, 1.0).each(range(len(rows))):
        rest = replace(pool, labels=np.where(np.arange(len(rows)) == row, -1, pool.labels))
        try:
            refit, columns = study.fit([rest])
        except CtxguiError as error:
            return Confusion(title, f"There are too few windows to spare one: {error.cause}.")
        output = refit.classify(pool.table.take(slice(row, row + 1)), "none")
        counts[pool.labels[row], columns[output.predicted]] += 1
    method = (
        f"The paper's test: each of {counted(int(counts.sum()), 'window')} that share no samples "
        "is classified by a fit to the rest. Its subject is not held out."
    )
    return Confusion(title, method + SIMULATED * study.simulated, counts)


def leaving_a_subject_out(study: ModelStudy, progress: Progress) -> Confusion:
    title = "Leaving one subject out"
    try:
        whole = study.predict([s for s in study.sessions() if s.labelled], "none", progress)
        fair = held_out_only(whole)
        method = f"Before the filter; {study.protocol(fair or whole)}."
    except CtxguiError as error:
        return Confusion(title, f"Nothing can be scored: {error.cause}. {error.remedy}")
    if not fair:
        return Confusion(title, "No subject can be held out. Label a second subject.")
    counts = np.sum([result.confusion() for result in fair], axis=0)
    held_out = (study.windows(result.session) for result in whole if result.held_out)
    if unscored := sum(int((each.labels >= 0).sum()) for each in held_out) - int(counts.sum()):
        method += f" Unscored, for want of sensors: {counted(unscored, 'window')}."
    return Confusion(title, method + SIMULATED * any(r.session.simulated for r in fair), counts)


def road_anomalies(study: ModelStudy, progress: Progress) -> tuple[list[Anomaly], str]:
    """The road anomalies of every session, and a sentence or two about them."""
    system: KantolaModel = study.model
    if not system.road.vehicles:
        return [], system.road_note
    found, windows, simulated = [], 0, []
    for session, step in progress.each(study.sessions()):
        output = system.classify(study.windows(session, step).table, "live")
        driving = int(np.isin(output.predicted, system.road.vehicles).sum())
        windows += driving
        simulated += [session.name] * bool(driving and session.simulated)
        marks = anomalies(output)
        if events := marks[~np.isnan(marks[:, 0])].tolist():
            opened = study.open(session)
            found += [
                Anomaly(session, start, end, size, _place(opened, start))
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


def _row_fractions(
    title: str, caption: str, corner: str, classes: tuple[str, ...], counts: Array | None
) -> ResultTable:
    """A matrix as a table, with each row as fractions of its sum."""
    rows = tuple(
        (name, *(float(count / row.sum()) if row.any() else None for count in row))
        for name, row in zip(classes, () if counts is None else counts, strict=False)
    )
    return ResultTable(title, caption, (corner, *classes), ("", *[".1%"] * len(classes)), rows)
