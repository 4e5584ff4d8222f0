"""Making a phone's journal an ordinary session. After a kill at any step it can be done again."""

from __future__ import annotations

import uuid
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctxgui.core.edit import Edit
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Recording
from ctxgui.core.segment import Change
from ctxgui.live.inbox import free_name
from ctxgui.live.pushed import pushed_recording
from ctxgui.store.files import file_stem
from ctxgui.store.journal import Journal, Notes
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry, SessionSettings, session_id
from ctxgui.store.staging import incoming
from ctxgui.workflows.importing.placing import plan_labels
from ctxgui.workflows.importing.sources import ImportOptions, with_options


def keep_as_session(
    project: Project, journal: Journal, progress: Progress = SILENT
) -> SessionEntry | None:
    """Make a session of a journal that the caller holds, replacing any made of it before."""
    entry = None
    with pushed_recording(journal, progress.part(0.0, 0.8)) as recording:
        if recording:
            entry = _store(project, journal, recording, progress.part(0.8, 1.0))
        elif journal.records:
            progress.warn(f"{journal.notes.name}: no sensor had a reading, so it is no session.")
    journal.finish()
    return entry


def live_settings(project: Project, notes: Notes) -> SessionSettings:
    path = project.sessions_folder / f"{file_stem(notes.name)}.h5"
    return settings_at(path, SessionSettings(notes.id, notes.subject))


def settings_at(path: Path, otherwise: SessionSettings) -> SessionSettings:
    """The settings that the user gave that session while it streamed, or else `otherwise`."""
    if (path := path.with_suffix(".toml")).exists():
        settings = SessionSettings.read(path)
        if settings.id == otherwise.id:
            return settings
    return otherwise


def _store(
    project: Project, journal: Journal, recording: Recording, progress: Progress
) -> SessionEntry:
    recording = with_options(recording, ImportOptions(), progress)
    with incoming(project) as staging:
        written, fingerprint = staging.write(recording, progress)
        with project.locked():
            earlier = _earlier_session(project, journal, progress)
            journal.amend(fingerprints=[*journal.notes.fingerprints, fingerprint])
            if start := recording.session.start:
                _move_labels(project, journal, start.unix_ns)
            settings = earlier.settings if earlier else live_settings(project, journal.notes)
            settings = replace(settings, fingerprints=(fingerprint,))
            entry = staging.keep(written, journal.notes.name, settings, replaces=bool(earlier))
            labels = [replace(label, session=entry.id) for label in recording.labels]
            placement = plan_labels(project, labels, "Marks from the phone", progress)
            staging.commit(replace(project.settings(), tiers=placement.tiers), placement.edits)
    for warning in recording.report.warnings:
        progress.warn(f"{entry.name}: {warning}")
    return entry


def _earlier_session(project: Project, journal: Journal, progress: Progress) -> SessionEntry | None:
    """The session to replace, if any. This also settles the name, and the id if that is taken."""
    notes = journal.notes
    earlier = next((entry for entry in project.sessions() if entry.id == notes.id), None)
    if earlier and earlier.header.fingerprint in notes.fingerprints:
        journal.amend(name=earlier.name)
        return earlier
    name = free_name(notes.name, project.session_names())
    if earlier:
        progress.warn(f"{earlier.name} has other data too, so what its phone sent is {name}.")
        journal.amend(id=session_id(notes.id, name))
    elif name != notes.name:
        journal.amend(subject=live_settings(project, notes).subject)
    journal.amend(name=name)
    return None


def _move_labels(project: Project, journal: Journal, zero: int) -> None:
    """Keep labels and answers on their samples when a late message has moved time zero."""
    _finish_move(project, journal)
    seconds = ((journal.notes.zero or zero) - zero) / 1e9
    title = f"Move with the start of the recording ({uuid.uuid4().hex[:8]})"
    journal.amend(zero=zero, move=[seconds, title] if seconds else None)
    _finish_move(project, journal)


def _finish_move(project: Project, journal: Journal) -> None:
    if not journal.notes.move:
        return
    seconds, title = journal.notes.move
    for file in map(project.labels, project.annotators()):
        if not file.has_edit(title) and (edit := _moved(file, journal.notes.id, seconds, title)):
            file.apply(edit)
    journal.amend(move=None)


def _moved(file: LabelFile, session: str, seconds: float, title: str) -> Edit:
    def shifted(held: Iterable[Any]) -> tuple[Any, ...]:
        return tuple(replace(x, start=x.start + seconds, end=x.end + seconds) for x in held)

    changes = {t: Change(tuple(own), shifted(own)) for t, own in file.segments(session).items()}
    given = tuple(answer for answer in file.answers() if answer.track.session == session)
    finished = {
        t: Change(own.spans, shifted(own))
        for t, own in file.finished().items()
        if t.session == session
    }
    return Edit(title, changes, given, shifted(given), finished)
