"""The list of a project's sessions, without opening those whose files have not changed."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import StartTime
from ctxgui.core.version import __version__
from ctxgui.store.files import replacing
from ctxgui.store.session_reader import SessionHeader
from ctxgui.store.sessions import SessionEntry, SessionSettings, natural_order

# Reading this many sessions afresh takes no noticeable time.
FEW = 32

# Size, time and number of the data file, and then of the settings file.
Stamp = tuple[int, ...]


class Listing:
    """Every call looks at the folder. An index that is missing or damaged is only slower."""

    def __init__(self, folder: Path, index: Path) -> None:
        self._folder, self._index = folder, index
        self._known: dict[str, tuple[Stamp, SessionEntry]] | None = None
        self._unsaved = 0

    def read(self, progress: Progress = SILENT) -> tuple[list[SessionEntry], list[CtxguiError]]:
        """By subject, then name; and the faults of those that cannot be read."""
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
        """Take these, which have just been written, without reading them."""
        known, stale = self._sorted_out()
        fresh = {e.path.name: (stale[e.path.name], e) for e in entries if e.path.name in stale}
        self._known = _in_order(known | fresh)
        self._unsaved += len(fresh)

    def unread(self) -> int:
        """How many sessions `read` would have to open."""
        return len(self._sorted_out()[1])

    def save(self) -> None:
        """Leave what has been read for the next process, if that saves it any time."""
        if self._unsaved < FEW or not self._known:
            return
        self._unsaved = 0
        rows = [[name, stamp, *_as_json(entry)] for name, (stamp, entry) in self._known.items()]
        with suppress(CtxguiError), replacing(self._index) as temporary:
            temporary.write_text(json.dumps({"version": __version__, "sessions": rows}), "ascii")

    def _sorted_out(self) -> tuple[dict[str, tuple[Stamp, SessionEntry]], dict[str, Stamp]]:
        """The entries that still hold, in order, and the stamps of the other files."""
        if self._known is None:
            self._known = self._saved()
        stamps = _stamps(self._folder)
        known = {name: pair for name, pair in self._known.items() if stamps.get(name) == pair[0]}
        return known, {name: stamp for name, stamp in stamps.items() if name not in known}

    def _saved(self) -> dict[str, tuple[Stamp, SessionEntry]]:
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            document = json.loads(self._index.read_bytes())
            if document["version"] == __version__:
                return {
                    name: (tuple(stamp), _from_json(self._folder / name, header, settings))
                    for name, stamp, header, settings in document["sessions"]
                }
        return {}


def _stamps(folder: Path) -> dict[str, Stamp]:
    """By the name of the data file. Taken before reading, so that a change meanwhile shows."""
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


def _in_order(
    known: dict[str, tuple[Stamp, SessionEntry]],
) -> dict[str, tuple[Stamp, SessionEntry]]:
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
