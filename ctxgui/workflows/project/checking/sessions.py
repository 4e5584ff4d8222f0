"""Checking the sessions' data and settings."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.store import backups
from ctxgui.store.files import DamagedError, name_of, visible_files
from ctxgui.store.journal import Journal
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import Project
from ctxgui.store.session_check import verify_session
from ctxgui.store.session_reader import read_header, read_session
from ctxgui.store.sessions import SessionSettings, session_id
from ctxgui.workflows.project.aligning import video_path
from ctxgui.workflows.project.checking.findings import Finding, command_text


def sound_settings(project: Project) -> dict[Path, SessionSettings]:
    """Those that can be read, by the path of their data file, which may be missing."""
    found = {}
    for path in visible_files(project.sessions_folder, ".toml"):
        with suppress(CtxguiError):
            found[path.with_suffix(".h5")] = SessionSettings.read(path)
    return found


def streaming(project: Project) -> set[str]:
    """The ids of sessions whose data is still in a phone's journal."""
    ids = set()
    for journal in Journal.unfinished(project.root):
        with suppress(CtxguiError):
            journal.scan()
            ids.add(journal.notes.id)
    return ids


def check_sessions(project: Project, progress: Progress, *, in_full: bool) -> Iterator[Finding]:
    known, owners = sound_settings(project), dict[str, Path]()
    for path, step in progress.each(visible_files(project.sessions_folder, ".h5")):
        step.update(0.0, f"Reading {name_of(path)}")
        settings = known.get(path)
        try:
            verify_session(path, step) if in_full else read_header(path)
        except DamagedError as error:
            remedy = "Copy it from another copy of the project, or move it out of here and"
            yield _import_again(project, path, settings, error.cause, remedy)
            continue
        except CtxguiError as error:
            yield Finding.of(error)
            continue
        if settings is None:
            yield from _lost_settings(project, path)
            continue
        if (first := owners.setdefault(settings.id, path)) != path:
            cause = f"it has the id of {name_of(first)}, so the two share their labels"
            yield Finding(path, cause, "Move the copy and its .toml file out of the folder.")
        if (video := video_path(settings, project.root)) and not video.is_file():
            remedy = "Put it back, or open the session and link the video again."
            cause = f"its video is not at {video}"
            yield Finding(path.with_suffix(".toml"), cause, remedy, fault=False)
    yield from vanished_sessions(project)


def vanished_sessions(project: Project) -> Iterator[Finding]:
    """Settings without their data."""
    lone = [
        p
        for p in visible_files(project.sessions_folder, ".toml")
        if not p.with_suffix(".h5").exists()
    ]
    known = sound_settings(project) if lone else {}
    in_use = {settings.id for path, settings in known.items() if path.exists()}
    arriving = streaming(project) if lone else set()
    for path in lone:
        data = path.with_suffix(".h5")
        if (settings := known.get(data)) and settings.id in arriving:
            continue
        if settings and settings.id in in_use:
            cause, remedy = "a renaming that was cut short left it behind", "Set it aside."
            mend = partial(backups.set_aside, project, path)
            yield Finding.mendable(project, path, cause, remedy, mend, fault=False)
        else:
            found = _import_again(project, data, settings, "the file is missing", "Put it back, or")
            yield replace(found, remedy=f"{found.remedy} To do without it, delete {path.name}.")


def _import_again(
    project: Project, path: Path, settings: SessionSettings | None, cause: str, first: str
) -> Finding:
    subject = ("--subject", settings.subject) if settings else ()
    command = command_text("import", project.root, "RECORDING", "--name", name_of(path), *subject)
    remedy = f"{first} import the same RECORDING again. Its labels are kept."
    return Finding(path, cause, remedy, command)


def _lost_settings(project: Project, data: Path) -> Iterator[Finding]:
    path, cause = data.with_suffix(".toml"), "the file is missing"
    try:
        if path.exists():
            SessionSettings.read(path)
            return
    except DamagedError as error:
        cause = error.cause
    except CtxguiError as error:
        yield Finding.of(error)
        return

    def mend() -> None:
        with project.locked():
            settings = _earlier_settings(project, data) or _settings_at_import(project, data)
            if path.exists():
                backups.set_aside(project, path)
            settings.write(path)

    remedy = (
        "Take it from a backup or, if none has it, make it again with the subject at import "
        "and without notes or clock corrections."
    )
    yield Finding.mendable(project, path, cause, remedy, mend)


def _earlier_settings(project: Project, data: Path) -> SessionSettings | None:
    """From a lone settings file, as renaming the data by hand leaves, or else from a backup."""
    fingerprint, known = read_header(data).fingerprint, sound_settings(project)
    in_use = {settings.id for path, settings in known.items() if path.exists()}

    def choose(candidates: dict[str, SessionSettings]) -> SessionSettings | None:
        free = {stem: found for stem, found in candidates.items() if found.id not in in_use}
        # A session that recordings were added to has a fingerprint of its own.
        if (own := free.get(data.stem)) and own.fingerprints[1:]:
            return own
        fitting = (s for s in (own, *free.values()) if s and fingerprint in s.fingerprints)
        return next(fitting, None)

    if found := choose({path.stem: settings for path, settings in known.items()}):
        return found
    for _, contents in backups.sound_backups(backups.backups(project)):
        held = {
            Path(name).stem: SessionSettings.of(tomllib.loads(text))
            for name, text in contents.files.items()
            if name.startswith("sessions/")
        }
        if found := choose(held):
            return found
    return None


def _settings_at_import(project: Project, data: Path) -> SessionSettings:
    """The id came from the name at import, which is the file's unless it has been renamed."""
    session, fingerprint = read_session(data, {}).session, read_header(data).fingerprint
    labelled = set()
    for path in visible_files(project.root / "labels", ".sqlite"):
        with suppress(CtxguiError):
            labelled |= {row[0] for rows in LabelFile(path, ()).rows() for row in rows}
    labelled -= {s.id for path, s in sound_settings(project).items() if path.exists()}
    ids = [session_id(fingerprint, name) for name in (name_of(data), session.name)]
    identity = next((each for each in ids if each in labelled), ids[0])
    return SessionSettings(identity, session.subject, fingerprints=(fingerprint,))
