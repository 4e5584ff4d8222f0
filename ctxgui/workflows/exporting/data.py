"""Taking data away: tables, self-contained sessions and tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.core.tier import NONE, find_named, unused_name
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet
from ctxgui.formats.export.tables import (
    TIME,
    TierIndex,
    clock_times,
    sample_blocks,
    write_samples,
    write_table,
)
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
    *,
    clock: bool = False,
) -> None:
    """Write a row per sample of one stream: by default the accelerometer, or the only one."""
    session = entry.open().session
    if (chosen := _stream_of(session, stream)) is None:
        cause = f"it has no stream {stream!r}" if stream else "it has several streams"
        remedy = f"Choose one with --stream: {listed((s.name for s in session.streams), 30)}."
        raise CtxguiError(entry.name, cause, remedy)
    if clock:
        warn_of_unknown_starts([entry], progress)
    extend = partial(_with_clock, start=session.start) if clock else None
    labels = _truth(project, entry, progress)
    write_samples(path, chosen, labels, progress, simulated=session.simulated, extend=extend)


def export_all_samples(
    project: Project,
    stream: str | None,
    path: Path,
    progress: Progress = SILENT,
    *,
    clock: bool = False,
) -> None:
    """Write one stream of every session that has it, with the session and subject in each row."""
    entries, found = _require_some(project, project.sessions(progress)), []
    names: dict[str, None] = {}
    for entry, _ in progress.part(0.0, 0.05).each(entries):
        session = entry.open().session
        names |= dict.fromkeys(s.name for s in session.streams)
        if (chosen := _stream_of(session, stream)) is not None:
            found.append((entry, chosen))
    if not stream and any(chosen.kind == "accelerometer" for _, chosen in found):
        found = [pair for pair in found if pair[1].kind == "accelerometer"]
    if len({chosen.kind for _, chosen in found}) != 1:
        cause = f"no session has a stream {stream!r}" if stream else "it has several streams"
        raise CtxguiError(project.root, cause, f"Choose one with --stream: {listed(names, 30)}.")
    kept = {entry.id for entry, _ in found}
    if others := [entry.name for entry in entries if entry.id not in kept]:
        progress.warn(f"Left out, as they have no {stream or found[0][1].name}: {listed(others)}.")
    if clock:
        warn_of_unknown_starts([entry for entry, _ in found], progress)
    write_table(path, _joined_samples(project, found, clock, progress.part(0.05, 1.0)))


def export_chosen_samples(
    project: Project,
    session: str | None,
    stream: str | None,
    path: Path,
    progress: Progress = SILENT,
    *,
    clock: bool = False,
) -> None:
    """Write the samples of the session named, or of the only one, or else of them all."""
    names = [session] if session else project.session_names()
    if len(names) == 1:
        export_samples(project, project.session(names[0]), stream, path, progress, clock=clock)
    else:
        export_all_samples(project, stream, path, progress, clock=clock)


def warn_of_unknown_starts(entries: Sequence[SessionEntry], progress: Progress) -> None:
    if undated := [entry.name for entry in entries if entry.header.start is None]:
        progress.warn(f"These sessions have no date, so no clock times: {listed(undated)}.")


def _require_some(project: Project, entries: Sequence[SessionEntry]) -> Sequence[SessionEntry]:
    if not entries:
        raise CtxguiError(project.root, "the project has no sessions", "Import a recording.")
    return entries


def _stream_of(session: Session, name: str | None) -> Stream | None:
    if name:
        return find_named(session.streams, name, lambda stream: stream.name)
    only = session.streams[0] if len(session.streams) == 1 else None
    return only or session.stream_of_kind("accelerometer")


def _with_clock(block: dict[str, Array], start: StartTime | None) -> dict[str, Array]:
    return block | {unused_name("clock", block): clock_times(start, block[TIME])}


def _joined_samples(
    project: Project, found: Sequence[tuple[SessionEntry, Stream]], clock: bool, progress: Progress
) -> Iterator[dict[str, Array]]:
    """Yield the sessions' samples with the same columns, empty where a session lacks one."""
    truth, types = Truth.of(project, progress), dict[str, np.dtype]()
    tracks = {track.tier for own in truth.by_annotator.values() for track in own if own[track]}
    tiers = [tier for tier in project.tiers() if tier.id in tracks]
    for _, stream in found:
        for name, values in next(sample_blocks(stream.take(slice(0, 1)), {}, SILENT), {}).items():
            types[name] = np.result_type(types.get(name, values.dtype), values.dtype, np.float32)
    mark_simulated = any(entry.header.simulated for entry, _ in found)
    for (entry, stream), step in progress.each(found):
        indices = [
            TierIndex(as_labels(truth.segments(Track(entry.id, tier.id)), tier, entry.name))
            for tier in tiers
        ]
        for own in sample_blocks(stream, {}, step):
            rows = len(own[TIME])
            block = {
                "session": np.full(rows, entry.name, dtype=object),
                "subject": np.full(rows, entry.subject, dtype=object),
            }
            for name, kind in types.items():
                block[unused_name(name, block)] = _as_type(own.get(name), kind, rows)
            for tier, index in zip(tiers, indices, strict=True):
                block[unused_name(tier.name, block)] = index.classes_of_samples(own[TIME], stream)
            block = _with_clock(block, entry.header.start) if clock else block
            if mark_simulated:
                block[unused_name("simulated", block)] = np.full(rows, entry.header.simulated)
            yield block


def _as_type(values: Array | None, kind: np.dtype, rows: int) -> Array:
    """A column as numbers of that type, or else as text, which it is in some session."""
    if kind.kind == "f":
        return np.full(rows, np.nan, kind) if values is None else values.astype(kind, copy=False)
    if values is None:
        return np.full(rows, "", dtype=object)
    return (
        np.where(np.isnan(values), "", values.astype(str)) if values.dtype.kind == "f" else values
    )


def export_windows(
    project: Project,
    entries: Sequence[SessionEntry],
    features: FeatureSet | None,
    path: Path,
    progress: Progress = SILENT,
    *,
    clock: bool = False,
) -> None:
    """Write a row per window, with its class on each tier and its features (by default, bayes')."""
    write_table(path, window_tables(project, entries, features, progress, clock=clock))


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
    *,
    clock: bool = False,
) -> Iterator[dict[str, Array]]:
    """Yield the rows of `export_windows`, a session at a time."""
    _require_some(project, entries)
    if clock:
        warn_of_unknown_starts(entries, progress)
    if features is None:
        sessions = [entry.open().session for entry in entries]
        features = registry.get(registry.DEFAULT).choose_features(sessions, TrainOptions())
    mark_simulated = any(entry.header.simulated for entry in entries)
    truth, tiers = Truth.of(project, progress), [tier.with_none() for tier in project.tiers()]
    tables = features_of_sessions(project, entries, features, progress)
    for entry, table in zip(entries, tables, strict=True):
        block = {
            "session": np.full(len(table), entry.name, dtype=object),
            "subject": np.full(len(table), entry.subject, dtype=object),
            "start": table.starts,
            "end": table.ends,
        }
        if clock:
            for edge in ("start", "end"):
                block[f"{edge}_clock"] = clock_times(entry.header.start, block[edge]).astype(str)
        if mark_simulated:
            block["simulated"] = np.full(len(table), entry.header.simulated)
        for tier in tiers:
            segments = truth.with_none(Track(entry.id, tier.id))
            names = np.array([*(c.name for c in tier.classes), ""], dtype=object)
            classes = true_classes(table.starts, table.ends, segments, tier)
            block[unused_name(tier.name, block)] = names[classes]
        for feature, values in zip(features.columns, table.values.T, strict=True):
            heading = f"{feature.name} ({feature.unit})" if feature.unit else feature.name
            block[unused_name(heading, block)] = values
        yield block
