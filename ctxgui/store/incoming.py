"""Sessions on their way into a project: they all arrive, or the project stays as it was."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ctxgui.core.edit import Edit
from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.store.backups import backed_up
from ctxgui.store.files import file_stem
from ctxgui.store.labels import LabelFile
from ctxgui.store.leftovers import tidy
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.store.session_reader import read_header
from ctxgui.store.session_writer import write_session
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.store.settings import ProjectSettings
from ctxgui.system.moving import move
from ctxgui.system.temporary import unique_name


class Incoming:
    def __init__(self, project: Project, folder: Path) -> None:
        self._project, self.folder = project, folder
        self._staged: dict[Path, tuple[SessionEntry, bool]] = {}

    def write(self, recording: Recording, progress: Progress) -> tuple[Path, str]:
        """Write the data aside, and return where with its fingerprint."""
        path = self.folder / f"{uuid.uuid4().hex}.h5"
        return path, write_session(path, recording, progress)

    def keep(
        self, written: Path, name: str, settings: SessionSettings, *, replaces: bool = False
    ) -> SessionEntry:
        """Have `commit` make it the session of that name."""
        target = self._project.sessions_folder / f"{file_stem(name)}.h5"
        entry = SessionEntry(target, read_header(written), settings)
        self._staged[written] = entry, replaces
        return entry

    def bereft(self, name: str, fingerprint: str) -> SessionSettings | None:
        """The settings of a session of that name and data, whose data file has been lost."""
        with suppress(CtxguiError):
            found = SessionSettings.read(self._project.sessions_folder / f"{file_stem(name)}.toml")
            if found.fingerprints[:1] == (fingerprint,):
                return replace(found, fingerprints=(fingerprint,))
        return None

    def commit(self, settings: ProjectSettings, edits: Mapping[str, Edit]) -> None:
        """Under the project's lock. Data files move last: a session appears with its labels."""
        project = self._project
        with backed_up(project, list(edits)), ExitStack() as undo:
            self._set_aside(project.root / SETTINGS_FILE, undo)
            project.write_settings(settings)
            for annotator, edit in edits.items():
                labels = project.labels(annotator)
                existed = labels.path.exists()
                if not existed:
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
    """If nothing is committed, even the folders made for a new project are removed."""
    if project.root.is_file():
        cause = "this is a file, but a project is a folder"
        raise CtxguiError(project.root, cause, "Name the project first, then the sources.")
    project.require_in_place()
    project.require_writable()
    root = project.root.absolute()
    missing = [folder for folder in (root, *root.parents) if not folder.exists()]
    folder = root / f".incoming-{unique_name()}"
    tidy(project)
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
    """Unless a window has stored something in it meanwhile."""
    with suppress(CtxguiError, OSError):
        if not any(labels.rows()):
            labels.path.unlink()


def _remove_new(folders: Sequence[Path]) -> None:
    if folders and not any(folders[0].glob(".incoming-*")):
        shutil.rmtree(folders[0], ignore_errors=True)
    for parent in folders[1:]:
        with suppress(OSError):
            parent.rmdir()
