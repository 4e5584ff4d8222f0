"""Sessions on their way into a project: they all arrive, or the project stays as it was.

Those that an interrupted import has read wait in the cache, where its next attempt finds them.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.version import __version__
from ctxgui.store.backups import backed_up
from ctxgui.store.files import file_stem
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import SETTINGS_FILE, Project, ProjectSettings
from ctxgui.store.session_file import read_header, write_session
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.system.temporary import is_abandoned, move, unique_name


class Incoming:
    def __init__(self, project: Project, folder: Path) -> None:
        self._project, self.folder = project, folder
        self._staged: dict[Path, tuple[SessionEntry, bool]] = {}

    def write(self, recording: Recording, progress: Progress) -> tuple[Path, str]:
        """Write the data aside, and return its path and fingerprint."""
        path = self.folder / f"{uuid.uuid4().hex}.h5"
        return path, write_session(path, recording, progress)

    def keep(
        self, written: Path, name: str, settings: SessionSettings, *, replaces: bool = False
    ) -> SessionEntry:
        """Have `commit` make the written file the session of that name."""
        target = self._project.sessions_folder / f"{file_stem(name)}.h5"
        entry = SessionEntry(target, read_header(written), settings)
        self._staged[written] = entry, replaces
        return entry

    def orphaned_settings(self, name: str, fingerprint: str) -> SessionSettings | None:
        """The settings of a session of that name and data, whose data file has been lost."""
        with suppress(CtxguiError):
            found = SessionSettings.read(self._project.sessions_folder / f"{file_stem(name)}.toml")
            if found.fingerprints[:1] == (fingerprint,):
                return replace(found, fingerprints=(fingerprint,))
        return None

    def commit(self, settings: ProjectSettings, edits: Mapping[str, Edit]) -> None:
        """Store everything; hold the project's lock. Data moves last, so labels come with it."""
        project = self._project
        with backed_up(project, list(edits)), ExitStack() as undo:
            self._set_aside(project.root / SETTINGS_FILE, undo)
            project.write_settings(settings)
            for annotator, edit in edits.items():
                labels = project.labels(annotator)
                if not labels.path.exists():
                    undo.callback(_remove_unused, labels)
                labels.apply(edit)
                undo.callback(labels.apply, edit.inverse())
            for written, (entry, replaces) in self._staged.items():
                if entry.path.exists() and not replaces:
                    cause = "another import has just added a session of this name"
                    raise CtxguiError(entry.path, cause, "Import again.")
                sidecar, staged = entry.path.with_suffix(".toml"), written.with_suffix(".toml")
                self._set_aside(sidecar, undo)
                entry.settings.write(staged)
                entry.path.parent.mkdir(exist_ok=True)
                moves = [(staged, sidecar), (written, entry.path)]
                # After a kill, the settings must not claim an added recording that is not there.
                for source, target in moves[::-1] if replaces else moves:
                    move(source, target)
                if not replaces:
                    undo.callback(entry.path.unlink)
            undo.pop_all()

    def _set_aside(self, path: Path, undo: ExitStack) -> None:
        if path.exists():
            copy = self.folder / uuid.uuid4().hex
            shutil.copy2(path, copy)
            undo.callback(move, copy, path)
        else:
            undo.callback(path.unlink, missing_ok=True)


@contextmanager
def incoming(project: Project) -> Iterator[Incoming]:
    """Yield a place for new sessions. Without a commit, even a new project's folders go."""
    if project.root.is_file():
        cause = "this is a file, but a project is a folder"
        raise CtxguiError(project.root, cause, "Name the project first, then the sources.")
    project.require_in_place()
    project.require_writable()
    root = project.root.absolute()
    missing = [folder for folder in (root, *root.parents) if not folder.exists()]
    folder = root / f".incoming-{unique_name()}"
    project.tidy()
    try:
        folder.mkdir(parents=True)
        yield Incoming(project, folder)
    except OSError as error:
        raise from_os_error(error, error.filename or project.root) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if not project.exists and not project.staging_folder.exists():
            _remove_new(missing)


def _remove_unused(labels: LabelFile) -> None:
    """Remove a label file, unless a window has stored something in it meanwhile."""
    with suppress(CtxguiError, OSError):
        if not any(labels.rows()):
            labels.path.unlink()


def _remove_new(folders: Sequence[Path]) -> None:
    if folders and not any(folders[0].glob(".incoming-*")):
        shutil.rmtree(folders[0], ignore_errors=True)
    for parent in folders[1:]:
        with suppress(OSError):
            parent.rmdir()


# An import that is stopped sooner than this leaves nothing behind.
WORTH_SECONDS = 5.0
_PARKED = ".parked-"
_KEPT_SECONDS = 7 * 24 * 3600.0


@dataclass(frozen=True)
class StagedSession:
    """A written data file, and what else its recording held. `named` is as in an Entry."""

    path: Path
    fingerprint: str
    name: str
    subject: str
    named: bool
    labels: tuple[Label, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, path: Path, fingerprint: str, recording: Recording, named: bool) -> StagedSession:
        session, warnings = recording.session, tuple(recording.report.warnings)
        return cls(
            path, fingerprint, session.name, session.subject, named, recording.labels, warnings
        )


@dataclass(frozen=True)
class StagingArea:
    """A folder of sessions read so far. A `key` must change with all that shapes its session."""

    folder: Path

    def put(self, key: str, recording: Recording, named: bool, progress: Progress) -> StagedSession:
        path = self._path(key)
        staged = StagedSession.of(path, write_session(path, recording, progress), recording, named)
        about = {**asdict(staged), "path": None}
        # Without this note, or with half of it, the recording is only read again.
        with suppress(OSError):
            path.with_suffix(".json").write_text(json.dumps(about, default=float), "ascii")
        return staged

    def get(self, key: str) -> StagedSession | None:
        path = self._path(key)
        with suppress(OSError, ValueError, TypeError, KeyError):
            about = json.loads(path.with_suffix(".json").read_bytes())
            about["labels"] = tuple(Label(**label) for label in about["labels"])
            about |= {"path": path, "warnings": tuple(about["warnings"])}
            return StagedSession(**about) if path.is_file() else None
        return None

    def _path(self, key: str) -> Path:
        return self.folder / f"{_digest(key)}.h5"


@contextmanager
def staging_area_for(project: Project, staging: Incoming, request: str) -> Iterator[StagingArea]:
    """Yield a staging area, holding what an interrupted import of the same `request` has left."""
    areas, name = project.staging_folder.absolute(), _digest(request)
    folder, began = areas / f"{name}.{unique_name()}", time.monotonic()
    try:
        folder.mkdir(parents=True)
        resumed = _claim(folder)
        usable = folder.stat().st_dev == staging.folder.stat().st_dev
    except OSError:
        resumed = usable = False
    try:
        # A file can be renamed into the project only from the same disk.
        yield StagingArea(folder if usable else staging.folder)
    except BaseException:
        if (resumed or time.monotonic() - began > WORTH_SECONDS) and any(folder.glob("*.json")):
            with suppress(OSError):
                folder.rename(areas / f"{name}{_PARKED}{uuid.uuid4().hex}")
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            areas.rmdir()
            areas.parent.rmdir()


def _claim(folder: Path) -> bool:
    """Take over this request's idle staging areas, and remove any that are a week old."""
    for other in set(folder.parent.glob("*")) - {folder}:
        with suppress(OSError):
            if other.stem == folder.stem and (_PARKED in other.name or is_abandoned(other)):
                # Of two imports, only one can rename it.
                for file in list(other.rename(folder / other.name).glob("[!.]*.*")):
                    os.replace(file, folder / file.name)
            elif time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(other)
    return any(folder.glob("*.json"))


def _digest(text: str) -> str:
    return hashlib.sha256(ascii((__version__, text)).encode()).hexdigest()[:24]
