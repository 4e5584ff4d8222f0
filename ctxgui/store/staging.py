"""Sessions that an import has read. They wait in the cache, where its next attempt finds them."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.core.version import __version__
from ctxgui.store.incoming import Incoming
from ctxgui.store.project import Project
from ctxgui.store.session_writer import write_session
from ctxgui.system.temporary import is_abandoned, unique_name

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
    """A `key` must change with anything that the recording depends on."""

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
            if path.is_file():
                return StagedSession(
                    **{**about, "path": path, "warnings": tuple(about["warnings"])}
                )
        return None

    def _path(self, key: str) -> Path:
        return self.folder / f"{_digest(key)}.h5"


@contextmanager
def staging_area_for(project: Project, staging: Incoming, request: str) -> Iterator[StagingArea]:
    """With what an interrupted import of the same `request` has left."""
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
    """Take what is on this request's idle areas, and clear away the forgotten."""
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
