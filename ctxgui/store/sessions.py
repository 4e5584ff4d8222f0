"""The sessions folder: each session's data file, its changeable settings, and an index of all."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple, dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError, restating
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import StartTime
from ctxgui.core.version import __version__
from ctxgui.store.files import damaged, file_stem, name_of, read_toml, replacing, write_toml
from ctxgui.store.session_file import SessionHeader, StoredSession, read_header, read_session
from ctxgui.system.temporary import move


@dataclass(frozen=True)
class SessionSettings:
    """A session's NAME.toml. `video` is relative to the project; `clocks` are by stream name.

    `fingerprints` are those of the data first imported and of every recording added since.
    """

    id: str
    subject: str
    notes: str = ""
    fingerprints: tuple[str, ...] = ()
    clocks: Mapping[str, ClockCorrection] = field(default_factory=dict)
    video: str = ""
    video_clock: ClockCorrection = field(default_factory=ClockCorrection)

    @classmethod
    def read(cls, path: Path) -> SessionSettings:
        document = read_toml(path)
        try:
            return cls.of(document)
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise damaged(path, f"missing or wrong: {error}") from error

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> SessionSettings:
        return cls(
            str(document["id"]),
            str(document["subject"]),
            str(document.get("notes", "")),
            tuple(map(str, document.get("fingerprints", ()))),
            {name: _clock(table) for name, table in document.get("clocks", {}).items()},
            str(document.get("video", "")),
            _clock(document.get("video_clock", {})),
        )

    def document(self) -> dict[str, Any]:
        stated = {key: value for key, value in asdict(self).items() if getattr(self, key)}
        return {"id": self.id, "subject": self.subject, **stated}

    def write(self, path: Path) -> None:
        write_toml(path, self.document())


@dataclass(frozen=True)
class SessionEntry:
    """A session of a project, not opened yet."""

    path: Path
    header: SessionHeader
    settings: SessionSettings
    # Whether a phone is still adding to it.
    is_live: ClassVar[bool] = False

    @classmethod
    def read(cls, path: Path) -> SessionEntry:
        return cls(path, read_header(path), SessionSettings.read(path.with_suffix(".toml")))

    def __reduce__(self) -> tuple[object, ...]:
        """Travel with an absolute path, since a worker may have another working directory."""
        return SessionEntry, (self.path.absolute(), self.header, self.settings)

    @cached_property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def id(self) -> str:
        return self.settings.id

    @property
    def subject(self) -> str:
        return self.settings.subject

    @property
    def duration(self) -> float:
        """The seconds on the corrected clocks. Only a session with corrections is opened for it."""
        if self.settings.clocks:
            with suppress(CtxguiError):
                return self.open().session.duration
        return self.header.duration

    @property
    def data_key(self) -> str:
        """A key that changes whenever the samples or their times do."""
        return f"{self.header.fingerprint} {sorted(self.settings.clocks.items())}"

    def open(self) -> StoredSession:
        with restating(self.path):
            status = self.path.stat()
        version = status.st_ino, status.st_size, status.st_mtime_ns
        stored = _opened(self.path.absolute(), version, tuple(self.settings.clocks.items()))
        session = replace(stored.session, name=self.name, subject=self.subject, id=self.id)
        return replace(stored, session=session)

    def with_settings(self, settings: SessionSettings) -> SessionEntry:
        """Store the settings."""
        settings.write(self.path.with_suffix(".toml"))
        return replace(self, settings=settings)

    def renamed(self, name: str) -> SessionEntry:
        return self.moved(self.path.with_name(f"{file_stem(name)}.h5"))

    def moved(self, path: Path) -> SessionEntry:
        """Move the files. The settings are at both places until the data has moved."""
        old_settings, new_settings = self.path.with_suffix(".toml"), path.with_suffix(".toml")
        if path.exists() and not path.samefile(self.path):
            raise CtxguiError(path, "another session has this name", "Choose another.")
        self.settings.write(new_settings)
        with restating(self.path):
            spare = new_settings
            try:
                move(self.path, path)
                spare = old_settings
            finally:
                if not old_settings.samefile(new_settings):
                    spare.unlink()
        return replace(self, path=path)


@lru_cache(maxsize=16)
def _opened(
    path: Path, version: object, clocks: tuple[tuple[str, ClockCorrection], ...]
) -> StoredSession:
    """Open a session, with a cache: reading its streams' attributes takes longer than most uses."""
    return read_session(path, dict(clocks))


def session_id(fingerprint: str, name: str) -> str:
    """A session's id, the same for all who import the recording, so label files can be shared."""
    return hashlib.sha256(f"{fingerprint} {name}".encode(errors="replace")).hexdigest()[:16]


def natural_order(text: str) -> list[Any]:
    """A sort key that puts sub_2 before sub_10."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _clock(table: Mapping[str, float]) -> ClockCorrection:
    clock = ClockCorrection(float(table.get("offset", 0.0)), float(table.get("scale", 1.0)))
    if not clock.scale > 0:
        raise ValueError("a clock's scale must be above zero")
    return clock


# Reading this many sessions afresh takes no noticeable time.
FEW_SESSIONS = 32

# Size, time and number of the data file, and then of the settings file.
Stamp = tuple[int, ...]
Known = dict[str, tuple[Stamp, SessionEntry]]


class SessionIndex:
    """The list of sessions, checked against the folder at each call. If its saved copy is missing
    or damaged, it is only slower."""

    def __init__(self, folder: Path, index: Path) -> None:
        self._folder, self._index = folder, index
        self._known: Known | None = None
        self._unsaved = 0

    def read(self, progress: Progress = SILENT) -> tuple[list[SessionEntry], list[CtxguiError]]:
        """The sessions by subject, then name, and the faults of those that cannot be read."""
        known, stale = self._sorted_out()
        faults = []
        for (name, stamp), _ in progress.each(sorted(stale.items())):
            try:
                known[name] = stamp, SessionEntry.read(self._folder / name)
                self._unsaved += 1
            except CtxguiError as error:
                faults.append(error)
        self._known = known = _in_order(known) if stale else known
        return [entry for _, entry in known.values()], faults

    def note(self, entries: Sequence[SessionEntry]) -> None:
        """Add sessions that have just been written, without reading them."""
        known, stale = self._sorted_out()
        fresh = {e.path.name: (stale[e.path.name], e) for e in entries if e.path.name in stale}
        self._known = _in_order(known | fresh)
        self._unsaved += len(fresh)

    def unread(self) -> int:
        """How many sessions `read` would have to open."""
        return len(self._sorted_out()[1])

    def save(self) -> None:
        """Leave what has been read for the next process, if that saves it any time."""
        if self._unsaved < FEW_SESSIONS or not self._known:
            return
        self._unsaved = 0
        rows = [[name, stamp, *_as_json(entry)] for name, (stamp, entry) in self._known.items()]
        with suppress(CtxguiError), replacing(self._index) as temporary:
            temporary.write_text(json.dumps({"version": __version__, "sessions": rows}), "ascii")

    def _sorted_out(self) -> tuple[Known, dict[str, Stamp]]:
        """The entries that still hold, in order, and the stamps of the other files."""
        if self._known is None:
            self._known = self._saved()
        stamps = _stamps(self._folder)
        known = {name: pair for name, pair in self._known.items() if stamps.get(name) == pair[0]}
        return known, {name: stamp for name, stamp in stamps.items() if name not in known}

    def _saved(self) -> Known:
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            document = json.loads(self._index.read_bytes())
            if document["version"] == __version__:
                return {
                    name: (tuple(stamp), _from_json(self._folder / name, header, settings))
                    for name, stamp, header, settings in document["sessions"]
                }
        return {}


def _stamps(folder: Path) -> dict[str, Stamp]:
    """Each data file's stamp by name. Take them before reading, so a change meanwhile shows."""
    found: dict[str, Stamp] = {}
    with suppress(OSError), os.scandir(folder) as files:
        for file in files:
            if not file.name.startswith("."):
                found[file.name] = ()
                with suppress(OSError):
                    status = file.stat()
                    found[file.name] = status.st_size, status.st_mtime_ns, status.st_ino
    return {
        name: stamp + found.get(f"{name[:-3]}.toml", ())
        for name, stamp in found.items()
        if os.path.normcase(name).endswith(".h5")
    }


def _in_order(known: Known) -> Known:
    def place(name: str) -> tuple[object, ...]:
        entry = known[name][1]
        return natural_order(entry.subject), natural_order(entry.name), name

    return {name: known[name] for name in sorted(known, key=place)}


def _as_json(entry: SessionEntry) -> tuple[object, object]:
    return astuple(entry.header), entry.settings.document()


def _from_json(path: Path, header: Any, settings: Any) -> SessionEntry:
    fingerprint, duration, start, simulated = header
    start = StartTime(*map(int, start)) if start else None
    read = SessionHeader(str(fingerprint), float(duration), start, bool(simulated))
    return SessionEntry(path, read, SessionSettings.of(settings))
