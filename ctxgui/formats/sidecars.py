"""The files beside a recording that speak about it: labels.csv and SIMULATED.txt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.session import StartTime
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.tidy import clock_zero, move_labels

LABELS = "labels.csv"
SIMULATED = "simulated.txt"


def is_sidecar(file: Source) -> bool:
    return file.name.casefold() in (LABELS, SIMULATED)


def attach(folder: Source, entries: Sequence[Entry], options: ReadOptions) -> list[Entry]:
    """The entries of a folder, each with what its sidecars say. Nothing is read until a load."""
    file, is_simulated = folder.find(LABELS), folder.find(SIMULATED) is not None
    labels = file and _LabelsFile(file, options, is_for_one=len(entries) == 1)

    def load(entry: Entry, progress: Progress) -> Recording:
        recording = entry.load(progress)
        if is_simulated:
            recording = replace(recording, session=replace(recording.session, simulated=True))
        return labels.add_to(recording) if labels else recording

    return [replace(entry, load=partial(load, entry)) for entry in entries]


@dataclass
class _Rows:
    """Labels with their places in the file. If `dated`, they hold only for that `start`."""

    start: StartTime | None
    dated: bool = False
    by_session: dict[str, list[tuple[int, Label]]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def start_of(self, session: str) -> StartTime | None:
        self.dated = True
        return self.start


class _LabelsFile:
    def __init__(self, file: Source, options: ReadOptions, is_for_one: bool) -> None:
        self._file, self._is_for_one = file, is_for_one
        # The rate and the unit of time describe the recording, not its labels.
        self._options = ReadOptions(tz=options.tz, encoding=options.encoding)
        self._rows: _Rows | None = None

    def add_to(self, recording: Recording) -> Recording:
        # One file may serve a thousand sessions, so it is read again only if it has to be.
        start, rows = recording.session.start, self._rows
        if rows is None or (rows.dated and rows.start != start):
            rows = self._rows = self._read(start)
        report = recording.report
        report.warnings += rows.warnings
        if not (labels := self._own(rows, recording)):
            return recording
        report.sources.append(str(self._file))
        moved = move_labels(labels, -self._zero(labels, recording), report)
        return replace(recording, labels=recording.labels + moved)

    def _read(self, start: StartTime | None) -> _Rows:
        from ctxgui.formats.labels import csv_labels
        from ctxgui.formats.labels.base import Context

        rows = _Rows(start)
        context = Context(rows.start_of, Progress(on_warning=rows.warnings.append), self._options)
        for place, label in enumerate(csv_labels.read(self._file, context)):
            rows.by_session.setdefault(label.session.casefold(), []).append((place, label))
        return rows

    def _own(self, rows: _Rows, recording: Recording) -> list[Label]:
        """This recording's labels. In its own folder, a session may have been renamed since."""
        name, warnings = recording.session.name, recording.report.warnings
        sessions = set(rows.by_session)
        if not self._is_for_one:
            if "" in sessions:
                warnings.append(f"{self._file}: rows that name no session were left out.")
            sessions = {name.casefold()}
        elif len(sessions - {""}) > 1:
            if name.casefold() not in sessions:
                warnings.append(f"{self._file}: no row names the session {name}.")
            sessions = {name.casefold(), ""}
        own = sorted(row for session in sessions for row in rows.by_session.get(session, ()))
        return [replace(label, session="") for _, label in own]

    def _zero(self, labels: Sequence[Label], recording: Recording) -> float:
        """Time zero on the labels' clock: the undated tables' own if they fit it, or else 0."""
        session = recording.session
        first, last = min(label.start for label in labels), max(label.end for label in labels)
        for zero in (0.0 if session.start else clock_zero(recording), 0.0):
            if first <= zero + session.duration and last >= zero:
                return zero
        recording.report.warnings.append(
            f"{self._file}: the labels run from {first:g} to {last:g} s, outside the "
            f"{session.duration:g} s recorded. Give seconds from the recording's start."
        )
        return 0.0
