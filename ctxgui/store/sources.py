"""The files that a project was imported from, which no export may replace."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError
from ctxgui.store.files import FORMAT_VERSION, replacing
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.store.session_file import read_report
from ctxgui.store.sessions import SessionEntry
from ctxgui.system import log

_SOURCES, _EXPORTED = "sources.json", ".cache/exported.json"
# Exports that lie in an imported folder, but that its import cannot have read.
_NEVER_READ = (".html", ".png", ".svg", ".geojson", ".onnx")
_OWN_FOLDERS = ("sessions", "labels", "backups", "models", "predictions")


def remember_sources(
    project: Project, paths: Iterable[Path], sessions: Iterable[SessionEntry] = ()
) -> None:
    """Note the files at or below `paths`, and those that the import of `sessions` read.

    The import is already stored, so a failure here is only logged.
    """
    try:
        _remember(project, paths, list(sessions))
    except (CtxguiError, OSError) as error:
        log.note(f"The sources were not noted. {error}")


def _remember(project: Project, paths: Iterable[Path], sessions: list[SessionEntry]) -> None:
    named = {_on_disk(path) for entry in sessions for path in _reported(entry)}
    places = {path.resolve() for path in (*paths, *filter(None, named))}
    files = {
        str(file): file.stat().st_size
        for place in places
        if places.isdisjoint(place.parents)
        for file in _files(place, project)
    }
    with project.locked():
        known = _read(project.root / _SOURCES)
        ids = sorted({*known.get("sessions", ()), *(entry.id for entry in sessions)})
        document = {"files": known.get("files", {}) | files, "sessions": ids}
        if any(value != known.get(key) for key, value in document.items()):
            _write(project.root / _SOURCES, document)


def remember_annotations(project: Project, path: Path) -> None:
    """Note an imported file of labels or answers, unless the project itself exported it."""
    if str(path.resolve()) not in _read(project.root / _EXPORTED).get("files", {}):
        remember_sources(project, [path])


def remember_export(project: Project, path: Path) -> None:
    """Note a file of labels or answers, which may be edited, imported and exported again."""
    files = _read(project.root / _EXPORTED).get("files", {})
    # A project that can only be read can still be exported.
    with suppress(CtxguiError):
        _write(project.root / _EXPORTED, {"files": files | {str(path.resolve()): 0}})


def require_free_target(project: Project, path: Path) -> None:
    """Raise if writing to `path` would replace a source, a linked video or the project's data."""
    if what := protected_as(project, path):
        cause = f"this is {what}, and an export never replaces it"
        raise CtxguiError(path, cause, "Export under another name.")


def protected_as(project: Project, path: Path) -> str:
    """What makes the file one that no export may replace, or else empty."""
    if not os.path.isfile(path):
        return ""
    target, root = path.resolve(), project.root
    own = [root / SETTINGS_FILE, root / _SOURCES]
    if target.suffix in (".h5", ".toml", ".sqlite"):
        own += [root / folder / target.name for folder in _OWN_FOLDERS]
    if any(_same(target, file) for file in own):
        return "one of the project's own files"
    known, entries = _read(root / _SOURCES), project.sessions_and_faults()[0]
    if any(e.settings.video and _same(target, root / e.settings.video) for e in entries):
        return "a video that the project links"
    noted, files = set(known.get("sessions", ())), known.get("files", {})
    is_listed = any(_is_noted(target, Path(file), size) for file, size in files.items())
    if is_listed or any(_may_be_source(target, e) for e in entries if e.id not in noted):
        return "a file that the project was imported from"
    return ""


def _is_noted(target: Path, source: Path, size: int) -> bool:
    """Whether the target is that source, in its place or moved since."""
    if source.name.casefold() != target.name.casefold():
        return False
    return _same(target, source) if os.path.exists(source) else target.stat().st_size == size


def _may_be_source(target: Path, entry: SessionEntry) -> bool:
    """Whether the target is older than the session, and at a path that its report gives.

    It serves sessions that sources.json lacks. A report has each path as it was typed, so only the
    end of a relative one can be compared.
    """
    if target.stat().st_mtime > entry.path.stat().st_mtime:
        return False
    for source in _reported(entry):
        if source.is_absolute():
            source = source.resolve()
        tail = tuple(part for part in source.parts if part != "..")
        for whole in (target, *target.parents):
            if tail and whole.parts[-len(tail) :] == tail:
                return True
        # A path may lead on into an archive.
        if target.name in tail[:-1]:
            return True
    return False


def _reported(entry: SessionEntry) -> list[Path]:
    try:
        return [Path(source) for source in read_report(entry.path).sources if source]
    except CtxguiError:
        return []


def _on_disk(path: Path) -> Path | None:
    """The path if it exists, or else the archive that it leads into."""
    return path if os.path.exists(path) else next(filter(os.path.isfile, path.parents), None)


def _files(place: Path, project: Project) -> Iterator[Path]:
    if place.is_file():
        yield place
    root = project.root.resolve()
    for folder, inner, names in os.walk(place):
        inner[:] = [n for n in inner if not n.startswith(".") and Path(folder, n) != root]
        readable = (n for n in names if not n.startswith(".") and not n.endswith(_NEVER_READ))
        files = (Path(folder, name).resolve() for name in readable)
        yield from filter(os.path.isfile, files)


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return False


def _read(path: Path) -> dict[str, Any]:
    """A list's contents. A damaged one counts as empty, and the sessions' reports stand in."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        document = json.loads(path.read_bytes())
        sessions = [str(session) for session in document.get("sessions", ())]
        return {"files": dict(document["files"].items()), "sessions": sessions}
    return {}


def _write(path: Path, document: dict[str, Any]) -> None:
    with replacing(path) as temporary:
        text = json.dumps({"format_version": FORMAT_VERSION, **document}, indent=1)
        temporary.write_text(text, "ascii")
