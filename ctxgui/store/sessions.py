"""The sessions folder: each session's data file and its changeable settings."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.store.files import damaged, file_stem, name_of, read_toml, write_toml
from ctxgui.store.session_reader import SessionHeader, StoredSession, read_header, read_session
from ctxgui.system.moving import move


@dataclass(frozen=True)
class SessionSettings:
    """NAME.toml. `video` is relative to the project; `clocks` are by stream name.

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
        """A worker may have another working directory."""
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
        """With its clocks corrected. Only a session that has corrections is opened for it."""
        if self.settings.clocks:
            with suppress(CtxguiError):
                return self.open().session.duration
        return self.header.duration

    @property
    def data_key(self) -> str:
        """Changes whenever the samples or their times do."""
        return f"{self.header.fingerprint} {sorted(self.settings.clocks.items())}"

    def open(self) -> StoredSession:
        try:
            status = self.path.stat()
        except OSError as error:
            raise from_os_error(error, self.path) from error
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
        try:
            spare = new_settings
            try:
                move(self.path, path)
                spare = old_settings
            finally:
                if not old_settings.samefile(new_settings):
                    spare.unlink()
        except OSError as error:
            raise from_os_error(error, self.path) from error
        return replace(self, path=path)


@lru_cache(maxsize=16)
def _opened(
    path: Path, version: object, clocks: tuple[tuple[str, ClockCorrection], ...]
) -> StoredSession:
    """Reading the attributes of a dozen streams takes longer than most uses of them."""
    return read_session(path, dict(clocks))


def session_id(fingerprint: str, name: str) -> str:
    """The same for everyone who imports the same recording, so that label files can be shared."""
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
