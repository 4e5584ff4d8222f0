"""The project folder, its project.toml, and the files that a killed process leaves in it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import LabelClass, Tier, find_named
from ctxgui.core.wording import listed
from ctxgui.store import sqlite
from ctxgui.store.cache import Cache
from ctxgui.store.files import (
    damaged,
    file_stem,
    is_read_only,
    name_of,
    read_toml,
    visible_files,
    write_toml,
)
from ctxgui.store.labels import LabelFile
from ctxgui.store.sessions import SessionEntry, SessionIndex
from ctxgui.system import temporary

SETTINGS_FILE = "project.toml"
DEFAULT_ANNOTATOR = "default"
# The shorter names of earlier versions say nothing of their owner.
_TEMPORARY_NAMES = (temporary.UNIQUE, "[0-9a-f]" * 32)
_TEMPORARY_PLACES = (
    *(f"{folder}.{{}}.part" for folder in ("", "sessions/", "labels/", "models/", "backups/")),
    "predictions/.{}.part",
    *("backups/.{}.part-journal", ".incoming-{}", ".cache/.{}.part", ".cache/arrays/.{}.npz"),
)


@dataclass(frozen=True)
class ProjectSettings:
    """The contents of project.toml. `truth` names the annotators whose labels train and score
    models; empty means all."""

    tiers: tuple[Tier, ...] = ()
    truth: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path) -> ProjectSettings:
        return cls.of(read_toml(path), path)

    @classmethod
    def of(cls, document: Mapping[str, Any], path: Path) -> ProjectSettings:
        try:
            tiers = tuple(
                Tier(str(t["id"]), str(t["name"]), tuple(_class(c) for c in t.get("classes", ())))
                for t in document.get("tiers", ())
            )
            return cls(tiers, tuple(str(name) for name in document.get("truth", ())))
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(path, f"missing or wrong: {error}") from error

    def write(self, path: Path) -> None:
        document = asdict(self)
        for tier in document["tiers"]:
            for entry in tier["classes"]:
                for optional in ("merged", "definition"):
                    if not entry[optional]:
                        del entry[optional]
        write_toml(path, document)


def _class(table: Mapping[str, Any]) -> LabelClass:
    if not re.fullmatch(r"#[0-9a-fA-F]{6}", table["colour"]):
        raise ValueError(f"the colour {table['colour']!r} is not like #0072b2")
    key, merged = str(table.get("key", "")), tuple(table.get("merged", ()))
    definition = str(table.get("definition", ""))
    return LabelClass(
        str(table["id"]), str(table["name"]), table["colour"], key, merged, definition
    )


def is_project(path: Path) -> bool:
    """Whether this is a project's folder, or its settings file."""
    return (path if path.name == SETTINGS_FILE else path / SETTINGS_FILE).is_file()


class Project:
    """A project's folder. It is read at every call, so what other processes write is seen."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.sessions_folder = root / "sessions"
        self.backups_folder = root / "backups"
        self.cache = Cache(root / ".cache" / "arrays")
        self.staging_folder = root / ".cache" / "imports"
        self.listing = SessionIndex(self.sessions_folder, root / ".cache" / "sessions.json")
        # Once it is, a project without its settings has been moved, and must not begin anew here.
        self.established = False

    def __reduce__(self) -> tuple[object, ...]:
        """Travel with an absolute path, since a worker may have another working directory."""
        return Project, (self.root.absolute(),)

    @classmethod
    def open(cls, path: Path) -> Project:
        project = cls(path.parent if path.name == SETTINGS_FILE else path)
        if not project.exists and project.has_remains:
            remedy = "`ctxgui check PROJECT` says how to mend it."
            raise CtxguiError(project.root / SETTINGS_FILE, "the file is missing", remedy)
        if not project.exists:
            cause = f"it has no {SETTINGS_FILE}" if path.is_dir() else "there is no such folder"
            remedy = "Check the path, or make one with `ctxgui import PROJECT SOURCE`."
            raise CtxguiError(path, f"this is not a project: {cause}", remedy)
        project.settings()
        project.established = True
        return project

    @property
    def exists(self) -> bool:
        return (self.root / SETTINGS_FILE).is_file()

    @property
    def has_remains(self) -> bool:
        """Whether the folder holds a project's sessions or labels."""
        paired = (
            p.with_suffix(".toml").exists() for p in visible_files(self.sessions_folder, ".h5")
        )
        return any(paired) or bool(self.annotators())

    def missing(self) -> CtxguiError | None:
        if not self.established or self.exists:
            return None
        cause = f"the project has been moved or disconnected, or has lost its {SETTINGS_FILE}"
        return CtxguiError(self.root, cause, "Bring it back, or open it where it is.")

    def require_in_place(self) -> None:
        if refusal := self.missing():
            raise refusal

    def read_only(self) -> CtxguiError | None:
        """Why nothing can be stored here, if that is so."""
        labels = self.root / "labels"
        if not (is_read_only(self.root) or (labels.exists() and not os.access(labels, os.W_OK))):
            return None
        remedy = "To change it, get permission to write there, or work on a copy of the folder."
        return CtxguiError(self.root, "the project is read-only, so it can only be viewed", remedy)

    def require_writable(self) -> None:
        if refusal := self.read_only():
            raise refusal

    def settings(self) -> ProjectSettings:
        self.require_in_place()
        return ProjectSettings.read(self.root / SETTINGS_FILE) if self.exists else ProjectSettings()

    def tiers(self) -> tuple[Tier, ...]:
        """The tiers of project.toml, with whatever only a label file from elsewhere mentions."""
        tiers = {tier.id: tier for tier in self.settings().tiers}
        for path in visible_files(self.root / "labels", ".sqlite"):
            # A damaged label file is reported by whatever reads its labels.
            with suppress(CtxguiError):
                for tier_id, class_id in LabelFile(path, ()).classes():
                    tier = tiers.get(tier_id, Tier(tier_id, tier_id))
                    tiers[tier_id] = tier.with_class_id(class_id)
        return tuple(tiers.values())

    def tier(self, name: str) -> Tier:
        tiers = self.tiers()
        if tier := find_named(tiers, name, lambda tier: tier.name):
            return tier
        remedy = f"Its tiers are: {listed(tier.name for tier in tiers)}."
        raise CtxguiError(self.root, f"there is no tier {name!r}", remedy)

    def write_settings(self, settings: ProjectSettings) -> None:
        """Store the settings. Hold `locked` from reading the old ones until this returns."""
        if not self.exists or settings != self.settings():
            settings.write(self.root / SETTINGS_FILE)

    def change_tiers(self, change: Callable[[tuple[Tier, ...]], tuple[Tier, ...]]) -> None:
        with self.locked():
            self.write_settings(replace(self.settings(), tiers=change(self.tiers())))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from changing the settings or adding sessions."""
        from filelock import FileLock, Timeout

        self.require_in_place()
        path = self.root / ".cache" / "write.lock"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path, timeout=30)
            lock.acquire()
        except Timeout as error:
            cause = "another ctxgui is writing to this project"
            raise CtxguiError(self.root, cause, "Try again when it has finished.") from error
        except OSError as error:
            raise (self.read_only() or from_os_error(error, self.root)) from error
        try:
            yield
        finally:
            lock.release()

    def sessions(self, progress: Progress = SILENT) -> list[SessionEntry]:
        """The sessions by subject, then name. An unreadable one is left out with a warning."""
        entries, faults = self.sessions_and_faults()
        self.listing.save()
        for fault in faults:
            progress.warn(f"Session left out. {fault}")
        return entries

    def sessions_and_faults(self) -> tuple[list[SessionEntry], list[CtxguiError]]:
        """The sessions, and the faults of unreadable ones. Nothing is written, even the index."""
        return self.listing.read()

    def session_names(self) -> list[str]:
        return [name_of(path) for path in visible_files(self.sessions_folder, ".h5")]

    def session(self, name: str) -> SessionEntry:
        if path := find_named(visible_files(self.sessions_folder, ".h5"), name, name_of):
            return SessionEntry.read(path)
        remedy = f"Its sessions are: {listed(self.session_names())}."
        raise CtxguiError(self.root, f"there is no session {name!r}", remedy)

    def annotators(self) -> list[str]:
        return [name_of(path) for path in visible_files(self.root / "labels", ".sqlite")]

    def labels(self, annotator: str) -> LabelFile:
        return LabelFile(self._named_file("labels", annotator, ".sqlite"), self.settings().tiers)

    def model_names(self) -> list[str]:
        return [name_of(path) for path in visible_files(self.root / "models", ".h5")]

    def model_path(self, name: str) -> Path:
        return self._named_file("models", name, ".h5")

    def imported_names(self) -> list[str]:
        """The names of the predictions that were imported from other programs."""
        return [name_of(path) for path in visible_files(self.root / "predictions", ".h5")]

    def imported_path(self, name: str) -> Path:
        return self._named_file("predictions", name, ".h5")

    def stamps(self) -> dict[str, object]:
        """A value that changes with each of labels (with the settings), sessions and models."""
        files = {
            "labels": [self.root / SETTINGS_FILE, *visible_files(self.root / "labels", ".sqlite")],
            # Files in these are replaced, never edited, which touches the folder.
            "sessions": [self.sessions_folder],
            "models": [self.root / "models", self.root / "predictions"],
        }
        return {part: [_stamp(path) for path in paths] for part, paths in files.items()}

    def temporaries(self) -> list[Path]:
        """The temporary files and folders in the project, whether abandoned or still in use."""
        patterns = (place.format(name) for place in _TEMPORARY_PLACES for name in _TEMPORARY_NAMES)
        return [path for pattern in patterns for path in self.root.glob(pattern)]

    def tidy(self) -> None:
        """Remove what killed processes left, as far as allowed. None of it was reported saved."""
        temporary.sweep(self.temporaries())
        for path in visible_files(self.root / "labels", ".sqlite"):
            with suppress(CtxguiError):
                sqlite.roll_back(path)

    def _named_file(self, folder: str, name: str, suffix: str) -> Path:
        """The path for a name. Names that differ only in letter case are one file everywhere."""
        self.require_in_place()
        found = find_named(visible_files(self.root / folder, suffix), name, name_of)
        return found or self.root / folder / f"{file_stem(name)}{suffix}"


def _stamp(path: Path) -> tuple[str, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_mtime_ns, status.st_size
