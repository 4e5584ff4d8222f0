"""A large label file's tracks, each built when it is first looked at."""

from __future__ import annotations

import sqlite3
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from ctxgui.core.edit import Track
from ctxgui.core.segment import Segments
from ctxgui.store import sqlite
from ctxgui.store.files import damaged
from ctxgui.store.labels import LabelFile, has_tables

# Building this many segments takes no noticeable time.
FEW = 2000

_TEXTS = " OR ".join(
    f"typeof({n}) != 'text'" for n in ("session", "tier", "class", "origin", "note")
)
_UNSOUND = (
    f"SELECT 1 FROM segments WHERE {_TEXTS} OR typeof(start) != 'real' OR typeof(end) != 'real'"
    " OR NOT (-9e999 < start AND start <= end AND end < 9e999) LIMIT 1"
)


def deferred_tracks(file: LabelFile) -> dict[Track, Segments]:
    """The tracks as they are at this call, whatever is stored before they are looked at."""
    if file.path.exists():
        with sqlite.reading(file.path) as database:
            if has_tables(database, file.path) and _is_large_and_sound(database):
                snapshot = _Snapshot(file, database)
                rows = database.execute("SELECT DISTINCT session, tier FROM segments")
                return {t: _Deferred(partial(snapshot.read, t)) for t in map(Track._make, rows)}
    return {track: Segments(segments) for track, segments in file.segments().items()}


def _is_large_and_sound(database: sqlite3.Connection) -> bool:
    large = database.execute("SELECT 1 FROM segments LIMIT 1 OFFSET ?", (FEW,)).fetchone()
    return bool(large) and not database.execute(_UNSOUND).fetchone()


class _Snapshot:
    def __init__(self, file: LabelFile, database: sqlite3.Connection) -> None:
        self._file, self._lock = file, threading.Lock()
        self._copy = sqlite3.connect(":memory:", check_same_thread=False)
        weakref.finalize(self, self._copy.close)
        database.backup(self._copy)

    def read(self, track: Track) -> Segments:
        try:
            with self._lock:
                return Segments(self._file.track_in(self._copy, track))
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise damaged(self._file.path, error) from error


class _Deferred(Segments):
    def __init__(self, read: Callable[[], Segments]) -> None:
        self._read = read

    def __getattr__(self, name: str) -> Any:
        if name not in ("_all", "spans", "instants"):
            raise AttributeError(name)
        vars(self).update(vars(self._read()))
        return vars(self)[name]

    def __reduce__(self) -> tuple[object, ...]:
        return Segments, (tuple(self),)
