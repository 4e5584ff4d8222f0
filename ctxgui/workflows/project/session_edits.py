"""Changing a session's name and settings, or taking it out of the project, reversibly."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path

from ctxgui.core.errors import restating
from ctxgui.store import journal
from ctxgui.store.files import file_stem
from ctxgui.store.labels import ConflictError
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.system.temporary import move

REMOVED_FOLDER = "removed"


def under_name(entry: SessionEntry, name: str) -> SessionEntry:
    """The entry as it would be under another name. Nothing is stored."""
    if name == entry.name:
        return entry
    return replace(entry, path=entry.path.with_name(f"{file_stem(name)}.h5"))


def as_removed(project: Project, entry: SessionEntry) -> SessionEntry:
    """The entry as it would be once removed, in a folder not used before. Nothing is stored."""
    number = 1
    while (path := project.root / REMOVED_FOLDER / str(number) / entry.path.name).exists():
        number += 1
    return replace(entry, path=path)


def carry_over(
    project: Project, current: SessionEntry | None, before: SessionEntry, after: SessionEntry
) -> SessionEntry:
    """Store whatever differs from `before` to `after`, and leave the rest as it is.

    `current` is the session as the project lists it, if it does.
    """
    if before.path.parent != project.sessions_folder and not current and before.path.exists():
        current = SessionEntry.read(before.path)
    changes = {
        field.name: getattr(after.settings, field.name)
        for field in fields(SessionSettings)
        if getattr(after.settings, field.name) != getattr(before.settings, field.name)
    }
    # On Windows, paths that differ in letter case are equal, but their parts are not.
    moves = after.path.parts != before.path.parts
    if (
        current is None
        or (moves and current.path != before.path)
        or any(getattr(current.settings, key) != getattr(before.settings, key) for key in changes)
    ):
        cause = "the session has changed or gone since, so this step was not made"
        raise ConflictError(before.path, cause, "Make the change by hand.")
    with project.locked():
        if moves:
            _require_free(project, current, after)
            current = _move_with_journals(project, current, after.path)
        if changes:
            current = current.with_settings(replace(current.settings, **changes))
    return current


def _move_with_journals(project: Project, entry: SessionEntry, path: Path) -> SessionEntry:
    """Move a session with its phones' journals, which hold the whole recording, positions too."""
    source, target = (
        project.root / journal.FOLDER if folder == project.sessions_folder else folder
        for folder in (entry.path.parent, path.parent)
    )
    with ExitStack() as undo:
        for found in journal.finished_journals(source, entry.id) if source != target else ():
            # A phone that has resumed meanwhile has begun another under this name.
            if not any(target.glob(f"{found.stem}.*")):
                with restating(found):
                    target.mkdir(parents=True, exist_ok=True)
                    undo.callback(move, move(found, target / found.name), found)
        moved = entry.moved(path)
        undo.pop_all()
    return moved


def _require_free(project: Project, current: SessionEntry, after: SessionEntry) -> None:
    """Refuse a name that is taken in any letter case: on Windows and macOS that is one file."""
    if after.path.parent == project.sessions_folder:
        own = current.name if current.path.parent == project.sessions_folder else None
        taken = {name.casefold() for name in project.session_names() if name != own}
        if after.name.casefold() in taken:
            raise ConflictError(after.name, "another session has this name", "Choose another.")
