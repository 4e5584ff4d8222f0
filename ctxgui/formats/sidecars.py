"""The files beside a recording that speak about it: labels.csv and SIMULATED.txt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.formats import clock
from ctxgui.formats.reader import Entry
from ctxgui.formats.source import Source
from ctxgui.formats.tidy import clock_zero, move_labels

LABELS = "labels.csv"
SIMULATED = "simulated.txt"


def is_sidecar(file: Source) -> bool:
    return file.name.casefold() in (LABELS, SIMULATED)


def attach(folder: Source, entries: Sequence[Entry]) -> list[Entry]:
    """The entries of a folder, each with what its sidecars say. Nothing is read until a load."""
    labels_file, is_simulated = folder.find(LABELS), folder.find(SIMULATED) is not None
    read_once = cache(partial(_read_labels, labels_file))

    def load(entry: Entry, progress: Progress) -> Recording:
        recording = entry.load(progress)
        if is_simulated:
            recording = replace(recording, session=replace(recording.session, simulated=True))
        if labels_file is None:
            return recording
        return _with_labels(recording, labels_file, read_once, is_alone=len(entries) == 1)

    return [replace(entry, load=partial(load, entry)) for entry in entries]


def _read_labels(file: Source) -> list[Label]:
    from ctxgui.formats.labels import csv_labels

    return csv_labels.read(file)


def _with_labels(
    recording: Recording, file: Source, read: Callable[[], list[Label]], is_alone: bool
) -> Recording:
    labels, report = read(), recording.report
    sessions = {label.session for label in labels}
    if not is_alone and "" in sessions:
        report.warnings.append(
            f"{file}: rows that name no session were left out, as the folder holds several."
        )
    if not is_alone or len(sessions - {""}) > 1:
        names = {recording.session.name.casefold(), *([""] if is_alone else [])}
        labels = [label for label in labels if label.session.casefold() in names]
        if is_alone and not labels:
            report.warnings.append(f"{file}: no row names the session {recording.session.name}.")
    if not labels:
        return recording
    report.sources.append(str(file))
    labels = [replace(label, session="") for label in labels]
    moved = move_labels(labels, -_origin(recording, labels, file), report)
    return replace(recording, labels=recording.labels + moved)


def _origin(recording: Recording, labels: Sequence[Label], file: Source) -> float:
    """Time zero on the labels' clock, which is Unix time, the tables' own or the session's."""
    session, zero = recording.session, clock_zero(recording)
    first, last = min(label.start for label in labels), max(label.end for label in labels)
    if session.start and clock.epoch_unit(first) == "s":
        zero = session.start.unix_ns / 1e9
    elif session.start:
        zero = 0.0
    for origin in (zero, 0.0):
        if first <= origin + session.duration and last >= origin:
            return origin
    cause = (
        f"its labels run from {first:g} to {last:g}, outside the {session.duration:g} s recorded"
    )
    raise CtxguiError(file, cause, "Give start and end in seconds from the recording's start.")
