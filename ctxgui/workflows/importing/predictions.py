"""Importing another program's predictions. They are stored apart from labels and models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import NONE, LabelClass, Tier, find_named, with_tier
from ctxgui.core.wording import length_text, listed
from ctxgui.formats.predictions import read_predictions
from ctxgui.store.models import PredictionsRecord, write_predictions_record
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.sources import remember_sources
from ctxgui.workflows.labelling.truth import learnable
from ctxgui.workflows.prediction.sources import ImportedPredictions
from ctxgui.workflows.training import starter

# Rows of unequal length are cut into windows of about this many seconds.
_PIECE = 1.0


@dataclass(frozen=True)
class PredictionsChoice:
    """How to import predictions. `held_out` is None where the user has not said."""

    tier: str
    name: str
    held_out: bool | None = None
    add_classes: bool = False
    skip_unknown_sessions: bool = False


def import_predictions(
    project: Project,
    path: Path,
    choice: PredictionsChoice,
    progress: Progress = SILENT,
    columns: Mapping[str, Any] | None = None,
) -> ImportedPredictions:
    """Store the predictions of the file, or of `columns`, in place of any others of that name.

    A fault stores nothing.
    """
    tier, name = project.tier(choice.tier), choice.name
    if project.model_path(name).exists() or name.casefold() == starter.NAME:
        raise CtxguiError(name, "there is a model of this name", "Choose another name.")
    project.require_writable()
    table = read_predictions(path, progress, columns)
    first = next(iter(table.values()))
    names = [own.name for own in first.tier.classes]
    grown, classes = _matched_classes(path, names, learnable(project, tier), choice.add_classes)
    found = _matched_sessions(project, path, table, choice.skip_unknown_sessions, progress)
    sessions = _evened(path, found, progress)
    window = float(np.median(np.concatenate([own.ends - own.starts for own in sessions.values()])))
    steps = np.concatenate([np.diff(own.ends) for own in sessions.values()])
    hop = float(np.median(steps)) if len(steps) else window
    # Columns go into the tier's order, which is that of every model's.
    order = np.argsort([grown.classes.index(label) for label in classes])
    record = PredictionsRecord(
        replace(grown, classes=tuple(classes[index] for index in order)),
        path.name,
        datetime.now(UTC).isoformat(timespec="milliseconds"),
        choice.held_out,
        first.classes_only,
        round(window, 6),
        round(hop if hop <= 1.1 * window else window, 6),
        {
            key: p.arrays() | {"probabilities": p.probabilities[:, order]}
            for key, p in sessions.items()
        },
    )
    grown = grown.without(NONE)
    if grown != tier:
        project.change_tiers(lambda tiers: with_tier(tiers, grown))
    write_predictions_record(project.imported_path(name), record)
    if columns is None:
        remember_sources(project, [path])
    return ImportedPredictions(name, record, record.tier)


def _matched_classes(
    path: Path, names: Sequence[str], tier: Tier, add: bool
) -> tuple[Tier, list[LabelClass]]:
    """The tier with any class that was added, and its class for each of the names."""
    new = [n for n in names if not find_named(tier.classes, n, lambda c: c.name)]
    if new and not add:
        remedy = (
            f"Use its names ({listed((c.name for c in tier.classes), 30)}), or add the new ones "
            "to it with --add-classes."
        )
        raise CtxguiError(path, f"tier {tier.name} has no class {listed(map(repr, new))}", remedy)
    tier = tier.with_classes(new)
    classes = [c for n in names if (c := find_named(tier.classes, n, lambda c: c.name))]
    if twice := [label.name for label in set(classes) if classes.count(label) > 1]:
        raise CtxguiError(path, f"it spells {listed(twice)} in two ways", "Spell each one way.")
    return tier, classes


def _matched_sessions(
    project: Project,
    path: Path,
    table: Mapping[str, SessionPredictions],
    skip: bool,
    progress: Progress,
) -> dict[str, SessionPredictions]:
    """The table's windows by session id."""
    entries = project.sessions(progress)
    exact = {entry.name: entry for entry in entries}
    found, unknown = {}, []
    for name, windows in table.items():
        entry = exact.get(name) or find_named(entries, name, lambda entry: entry.name)
        if entry is None:
            unknown.append(name)
        elif entry.id in found:
            raise CtxguiError(path, f"it spells {entry.name} in two ways", "Spell each one way.")
        else:
            _check_extent(path, entry, windows, progress)
            found[entry.id] = windows
    if unknown and not (skip and found):
        remedy = f"Use its names ({listed(exact)})"
        remedy += ", or leave those rows out with --skip-unknown-sessions." if found else "."
        raise CtxguiError(path, f"the project has no session {listed(map(repr, unknown))}", remedy)
    if unknown:
        progress.warn(f"{path}: left out the rows of {listed(unknown)}, which the project lacks.")
    return found


def _check_extent(
    path: Path, entry: SessionEntry, windows: SessionPredictions, progress: Progress
) -> None:
    duration, first, last = entry.header.duration, windows.starts[0], windows.ends[-1]
    # The last window may be padded, but no window lies wholly outside.
    longest = float((windows.ends - windows.starts).max())
    if windows.ends[0] <= 0 or windows.starts[-1] > duration or longest > 2 * duration + 60:
        extent = f"{first:.10g} to {last:.10g} s"
        cause = f"its windows run from {extent} in {entry.name}, which lasts {duration:.1f} s"
        remedy = "Write seconds from the session's start, not milliseconds, samples or Unix times."
        raise CtxguiError(path, cause, remedy)
    if last < duration / 20:
        progress.warn(
            f"{path}: the windows of {entry.name} end after {length_text(last)} of its "
            f"{length_text(duration)}. Check that the times are in seconds."
        )


def _evened(
    path: Path, sessions: Mapping[str, SessionPredictions], progress: Progress
) -> Mapping[str, SessionPredictions]:
    """The windows, cut to one length if they are stretches, since scores count windows."""
    lengths = np.concatenate([own.ends - own.starts for own in sessions.values()])
    usual = np.median(lengths)
    odd = np.count_nonzero((lengths > 1.25 * usual) | (lengths < 0.8 * usual))
    short_last = sum(own.ends[-1] - own.starts[-1] < 0.8 * usual for own in sessions.values())
    if odd - short_last <= 0.05 * len(lengths):
        return sessions
    if any((own.starts[1:] < own.ends[:-1] - 0.002).any() for own in sessions.values()):
        cause = f"its windows overlap, and last from {lengths.min():g} to {lengths.max():g} s"
        raise CtxguiError(
            path, cause, "Give windows of one length, or stretches that do not overlap."
        )
    progress.warn(
        f"{path}: its rows differ in length, so they are cut into windows of {_PIECE:g} s."
    )
    return {key: _cut(own) for key, own in sessions.items()}


def _cut(stretches: SessionPredictions) -> SessionPredictions:
    lengths = stretches.ends - stretches.starts
    counts = np.maximum(np.round(lengths / _PIECE), 1).astype(int)
    rows = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    starts, pieces = stretches.starts[rows], (lengths / counts)[rows]
    ends = np.minimum(starts + (places + 1) * pieces, stretches.ends[rows])
    return replace(stretches.take(rows), starts=starts + places * pieces, ends=ends)
