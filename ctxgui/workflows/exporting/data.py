"""Taking data away: tables, self-contained sessions and tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.tier import NONE, find_named, unused_name
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet
from ctxgui.formats.export.tables import write_samples, write_table
from ctxgui.formats.export.track import write_track
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.store.sessions import SessionEntry
from ctxgui.system.temporary import UNIQUE, sweep
from ctxgui.workflows.importing.label_files import LabelChoice, as_labels, named_labels
from ctxgui.workflows.labelling.truth import Truth, finished_of
from ctxgui.workflows.training.windows import features_of_sessions, true_classes


def export_samples(
    project: Project,
    entry: SessionEntry,
    stream: str | None,
    path: Path,
    progress: Progress = SILENT,
) -> None:
    """Write a row per sample of one stream: by default the accelerometer, or the only one."""
    session = entry.open().session
    if stream:
        chosen = find_named(session.streams, stream, lambda s: s.name)
    else:
        only = session.streams[0] if len(session.streams) == 1 else None
        chosen = only or session.stream_of_kind("accelerometer")
    if chosen is None:
        cause = f"it has no stream {stream!r}" if stream else "it has several streams"
        remedy = f"Choose one with --stream: {listed((s.name for s in session.streams), 30)}."
        raise CtxguiError(entry.name, cause, remedy)
    write_samples(
        path, chosen, _truth(project, entry, progress), progress, simulated=session.simulated
    )


def export_windows(
    project: Project,
    entries: Sequence[SessionEntry],
    features: FeatureSet | None,
    path: Path,
    progress: Progress = SILENT,
) -> None:
    """Write a row per window, with its class on each tier and its features (by default, bayes')."""
    write_table(path, window_tables(project, entries, features, progress))


def export_session(
    project: Project, entry: SessionEntry, path: Path, progress: Progress = SILENT
) -> None:
    """Write one HDF5 file of the streams on their corrected clocks and every annotator's labels."""
    if path.resolve().parent == project.sessions_folder.resolve():
        cause = "this folder holds the project's own sessions"
        raise CtxguiError(path, cause, "Export to another folder.")
    sweep(path.parent.glob(f".{UNIQUE}.part"))
    stored, labels = entry.open(), named_labels(project, [entry], LabelChoice(), progress)
    tiers = {Track(entry.id, tier.id): tier.name for tier in project.tiers()}
    for name, finished in finished_of(project, project.annotators(), progress).items():
        labels += [
            Label(s.start, s.end, NONE.id, tiers[track], entry.name, name, origin=s.origin)
            for track, stretches in finished.items()
            if track in tiers
            for s in stretches
        ]
    recording = Recording(stored.session, tuple(labels), stored.report)
    write_session(path, recording, progress, with_labels=True)


def export_track(project: Project, entry: SessionEntry, path: Path) -> None:
    write_track(path, entry.open().session, _truth(project, entry))


def _truth(project: Project, entry: SessionEntry, progress: Progress | None = None) -> list[Label]:
    truth = Truth.of(project, progress)
    return [
        label
        for tier in project.tiers()
        for label in as_labels(truth.segments(Track(entry.id, tier.id)), tier, entry.name)
    ]


def window_tables(
    project: Project,
    entries: Sequence[SessionEntry],
    features: FeatureSet | None,
    progress: Progress,
) -> Iterator[dict[str, Array]]:
    """Yield the rows of `export_windows`, a session at a time."""
    if not entries:
        raise CtxguiError(project.root, "the project has no sessions", "Import a recording.")
    if features is None:
        sessions = [entry.open().session for entry in entries]
        features = registry.get(registry.DEFAULT).choose_features(sessions, TrainOptions())
    mark_simulated = any(entry.header.simulated for entry in entries)
    truth, tiers = Truth.of(project, progress), project.tiers()
    tables = features_of_sessions(project, entries, features, progress)
    for entry, table in zip(entries, tables, strict=True):
        block = {
            "session": np.full(len(table), entry.name, dtype=object),
            "subject": np.full(len(table), entry.subject, dtype=object),
            "start": table.starts,
            "end": table.ends,
        }
        if mark_simulated:
            block["simulated"] = np.full(len(table), entry.header.simulated)
        for tier in tiers:
            segments = truth.segments(Track(entry.id, tier.id))
            names = np.array([*(c.name for c in tier.classes), ""], dtype=object)
            classes = true_classes(table.starts, table.ends, segments, tier)
            block[unused_name(tier.name, block)] = names[classes]
        for feature, values in zip(features.columns, table.values.T, strict=True):
            heading = f"{feature.name} ({feature.unit})" if feature.unit else feature.name
            block[unused_name(heading, block)] = values
        yield block
