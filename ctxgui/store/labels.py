"""One annotator's SQLite file: segments, answers, finished time and the history of edits."""

from __future__ import annotations

import json
import math
import sqlite3
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError, restating
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import NONE, Tier
from ctxgui.store import sqlite
from ctxgui.store.files import FORMAT_VERSION, check_version, damaged

_SCHEMA = (
    """CREATE TABLE segments (
        session TEXT NOT NULL, tier TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL,
        class TEXT NOT NULL, origin TEXT NOT NULL, note TEXT NOT NULL,
        PRIMARY KEY (session, tier, start, end), CHECK (start <= end))""",
    """CREATE TABLE answers (
        id INTEGER PRIMARY KEY, session TEXT NOT NULL, tier TEXT NOT NULL,
        start REAL NOT NULL, end REAL NOT NULL, class TEXT NOT NULL, yes INTEGER NOT NULL,
        UNIQUE (session, tier, start, end, class))""",
    """CREATE TABLE edits (
        id INTEGER PRIMARY KEY, time TEXT NOT NULL, title TEXT NOT NULL, detail TEXT NOT NULL)""",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)
# A file gets this table with its first finished stretch, so a file without it is whole.
_FINISHED_SCHEMA = """CREATE TABLE IF NOT EXISTS finished (
    session TEXT NOT NULL, tier TEXT NOT NULL, start REAL NOT NULL, end REAL NOT NULL,
    origin TEXT NOT NULL, PRIMARY KEY (session, tier, start), CHECK (start < end))"""
_FINISHED = "SELECT session, tier, start, end, origin FROM finished ORDER BY session, tier, start"
_ADD_FINISHED = "INSERT INTO finished VALUES (?, ?, ?, ?, ?)"
_SEGMENTS = "SELECT session, tier, start, end, class, origin, note FROM segments"
_ANSWERS = "SELECT session, tier, start, end, class, yes FROM answers ORDER BY id"
_ADD_SEGMENT = "INSERT INTO segments VALUES (?, ?, ?, ?, ?, ?, ?)"
_ADD_ANSWER = "INSERT OR REPLACE INTO answers VALUES (NULL, ?, ?, ?, ?, ?, ?)"
_ROW_TYPES = {(str, str, float, float, str, *rest) for rest in ((str, str), (int,), ())}
_SAME_LABEL = (
    "session = ? AND tier = ? AND start = ? AND end = ?"
    " AND current_class(tier, class) = current_class(tier, ?)"
)


class ConflictError(CtxguiError):
    """An edit was made from labels that someone else has since changed."""


class LabelRows(NamedTuple):
    """A label file's rows as stored. Each begins with its session, tier, start and end."""

    segments: list[tuple]
    answers: list[tuple]
    finished: Sequence[tuple] = ()


class LabelFile:
    """One annotator's labels. Each call connects afresh, so any thread may call and no lock stays.

    Stored ids of classes that `tiers` has since merged are read as the class that absorbed them.
    """

    def __init__(self, path: Path, tiers: Sequence[Tier]) -> None:
        self.path = path
        self._merged = {(t.id, old): c.id for t in tiers for c in t.classes for old in c.merged}

    def segments(self, session: str | None = None) -> dict[Track, list[Segment]]:
        """The segments of one session, or of all, by track."""
        query = (f"{_SEGMENTS} WHERE session = ?", session) if session else (_SEGMENTS,)
        return self._by_track(self._read(*query))

    def track_in(self, copy: sqlite3.Connection, track: Track) -> list[Segment]:
        """Read one track's segments from a copy of this file."""
        rows = copy.execute(f"{_SEGMENTS} WHERE session = ? AND tier = ?", track).fetchall()
        return self._by_track(rows).get(track, [])

    def _by_track(self, rows: list[tuple]) -> dict[Track, list[Segment]]:
        found: dict[Track, list[Segment]] = defaultdict(list)
        for session_id, tier, start, end, stored, origin, note in _sound(rows, self.path):
            segment = Segment(start, end, self._class(tier, stored), origin, note)
            found[Track(session_id, tier)].append(segment)
        return dict(found)

    def answers(self) -> list[Answer]:
        """The answers, in the order in which they were given."""
        rows = _sound(self._read(_ANSWERS), self.path)
        return [
            Answer(Track(session, tier), start, end, self._class(tier, stored), bool(yes))
            for session, tier, start, end, stored, yes in rows
        ]

    def finished(self) -> dict[Track, Segments]:
        """The finished stretches of each track that has any."""
        if not self.path.exists():
            return {}
        with sqlite.reading(self.path) as database:
            rows = finished_rows(database, self.path) if has_tables(database, self.path) else ()
        return {
            Track(*track): Segments(Segment(row[2], row[3], NONE.id, row[4]) for row in own)
            for track, own in groupby(rows, key=lambda row: row[:2])
        }

    def classes(self) -> list[tuple[str, str]]:
        """Each (tier id, class id) that a segment or an answer uses."""
        rows = self._read("SELECT tier, class FROM segments UNION SELECT tier, class FROM answers")
        if not all(isinstance(text, str) for row in rows for text in row):
            raise damaged(self.path, "a row has no class")
        return rows

    def rows(self, *, history: bool = False) -> LabelRows:
        """The stored rows, checked as `verified_rows` does."""
        if not self.path.exists():
            return LabelRows([], [])
        with sqlite.reading(self.path) as database:
            return verified_rows(database, self.path, history=history)

    def is_started(self) -> bool:
        """Whether anything was ever stored, so that the file is neither missing nor empty."""
        return bool(self._read("SELECT 1"))

    def revision(self) -> int:
        """A number that grows with every edit."""
        rows = self._read("SELECT max(id) FROM edits")
        return rows[0][0] or 0 if rows else 0

    def has_edit(self, title: str) -> bool:
        return bool(self._read("SELECT 1 FROM edits WHERE title = ?", title))

    def apply(self, edit: Edit) -> int:
        """Store all of the edit or none of it, and return the new revision."""
        with restating(self.path):
            self.path.parent.mkdir(exist_ok=True)
        with sqlite.writing(self.path) as database:
            database.create_function("current_class", 2, self._class)
            if not has_tables(database, self.path):
                write_rows(database, LabelRows([], []))
            for track, change in edit.changes.items():
                self._change_segments(database, track, change)
            for track, change in edit.finished.items():
                self._change_finished(database, track, change)
            for answer in edit.answers_removed:
                question = (*answer.track, answer.start, answer.end, answer.class_id)
                database.execute(f"DELETE FROM answers WHERE {_SAME_LABEL}", question)
            database.executemany(_ADD_ANSWER, map(_answer_row, edit.answers_added))
            entry = (datetime.now(UTC).isoformat(timespec="seconds"), edit.title, _detail(edit))
            added = database.execute("INSERT INTO edits VALUES (NULL, ?, ?, ?)", entry)
            return added.lastrowid or 0

    def _change_segments(self, database: sqlite3.Connection, track: Track, change: Change) -> None:
        for segment in change.removed:
            query = f"DELETE FROM segments WHERE {_SAME_LABEL} AND origin = ? AND note = ?"
            if database.execute(query, (*track, *_segment_row(segment))).rowcount != 1:
                raise self._conflict()
        for segment in change.added:
            if segment.class_id == NONE.id:
                raise ValueError("None is finished time without a segment, and is not stored.")
            if not segment.is_instant:
                # Spans are disjoint, so only the last one to start before this ends can overlap.
                before = database.execute(
                    "SELECT end FROM segments WHERE session = ? AND tier = ? AND start < ?"
                    " AND start < end ORDER BY start DESC LIMIT 1",
                    (*track, segment.end),
                ).fetchone()
                if before and before[0] > segment.start:
                    raise self._conflict()
            row = (*track, *_segment_row(segment))
            try:
                database.execute(_ADD_SEGMENT, row)
            except sqlite3.IntegrityError as error:
                raise self._conflict() from error

    def _change_finished(self, database: sqlite3.Connection, track: Track, change: Change) -> None:
        database.execute(_FINISHED_SCHEMA)
        own = "FROM finished WHERE session = ? AND tier = ?"
        for stretch in change.removed:
            query = f"DELETE {own} AND start = ? AND end = ? AND origin = ?"
            if database.execute(query, _finished_row(track, stretch)).rowcount != 1:
                raise self._conflict()
        for stretch in change.added:
            row = _finished_row(track, stretch)
            if database.execute(f"SELECT 1 {own} AND end > ? AND start < ?", row[:4]).fetchone():
                raise self._conflict()
            database.execute(_ADD_FINISHED, row)

    def _class(self, tier: str, stored: str) -> str:
        return self._merged.get((tier, stored), stored)

    def _conflict(self) -> ConflictError:
        cause = "these labels were changed in another window, so this edit was not made"
        return ConflictError(self.path, cause, "Look at the labels as they are, and edit again.")

    def _read(self, query: str, *parameters: object) -> list[tuple]:
        if not self.path.exists():
            return []
        with sqlite.reading(self.path) as database:
            if not has_tables(database, self.path):
                return []
            return database.execute(query, parameters).fetchall()


def has_tables(database: sqlite3.Connection, path: Path) -> bool:
    """Whether the file has its tables, which it lacks until its first edit is complete."""
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        return False
    check_version(path, version)
    return True


def verified_rows(database: sqlite3.Connection, path: Path, *, history: bool = False) -> LabelRows:
    """Read the rows. Raise if they are damaged, or with `history` if any part of the file is."""
    if not has_tables(database, path):
        return LabelRows([], [])
    tables = ["segments", "answers", *["finished"] * _has_finished(database)]
    for scope in [""] if history else [f"({table})" for table in tables]:
        if (verdict := database.execute(f"PRAGMA integrity_check{scope}").fetchone()[0]) != "ok":
            raise damaged(path, verdict.splitlines()[-1])
    segments = database.execute(f"{_SEGMENTS} ORDER BY session, tier, start, end").fetchall()
    answers = _sound(database.execute(_ANSWERS).fetchall(), path)
    if _overlap(_sound(segments, path)):
        raise damaged(path, "segments of one tier overlap")
    return LabelRows(segments, answers, finished_rows(database, path))


def finished_rows(database: sqlite3.Connection, path: Path) -> tuple[tuple, ...]:
    """Read and check the finished stretches, in order."""
    rows = database.execute(_FINISHED).fetchall() if _has_finished(database) else []
    if _overlap(_sound(rows, path)):
        raise damaged(path, "finished stretches of one tier overlap")
    return tuple(rows)


def _has_finished(database: sqlite3.Connection) -> bool:
    return bool(database.execute("SELECT 1 FROM sqlite_master WHERE name = 'finished'").fetchone())


def _overlap(sorted_rows: list[tuple]) -> bool:
    spans = (row for row in sorted_rows if row[2] < row[3])
    return any(a[:2] == b[:2] and a[3] > b[2] for a, b in pairwise(spans))


def write_rows(database: sqlite3.Connection, rows: LabelRows) -> None:
    """Make an empty database a label file."""
    for statement in _SCHEMA:
        database.execute(statement)
    database.executemany(_ADD_SEGMENT, rows.segments)
    database.executemany(_ADD_ANSWER, rows.answers)
    if rows.finished:
        database.execute(_FINISHED_SCHEMA)
        database.executemany(_ADD_FINISHED, rows.finished)


def _sound(rows: list[tuple], path: Path) -> list[tuple]:
    """Check the rows' types and times: SQLite has no checksums, and lets a column hold anything."""
    for row in rows:
        if tuple(map(type, row)) not in _ROW_TYPES or not -math.inf < row[2] <= row[3] < math.inf:
            raise damaged(path, "a row is not a segment, an answer or a finished stretch")
    return rows


def _segment_row(segment: Segment) -> tuple:
    return float(segment.start), float(segment.end), segment.class_id, segment.origin, segment.note


def _finished_row(track: Track, stretch: Segment) -> tuple:
    return (*track, float(stretch.start), float(stretch.end), stretch.origin)


def _answer_row(answer: Answer) -> tuple:
    return (*answer.track, float(answer.start), float(answer.end), answer.class_id, int(answer.yes))


def _detail(edit: Edit) -> str:
    changes, finished = edit.changes.items(), edit.finished.items()
    detail = {
        "removed": [(*track, *_segment_row(s)) for track, c in changes for s in c.removed],
        "added": [(*track, *_segment_row(s)) for track, c in changes for s in c.added],
        "answers_removed": [_answer_row(answer) for answer in edit.answers_removed],
        "answers_added": [_answer_row(answer) for answer in edit.answers_added],
        "finished_removed": [_finished_row(track, s) for track, c in finished for s in c.removed],
        "finished_added": [_finished_row(track, s) for track, c in finished for s in c.added],
    }
    return json.dumps({key: rows for key, rows in detail.items() if rows})


# Building this many segments takes no noticeable time.
FEW_SEGMENTS = 2000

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
    large = database.execute("SELECT 1 FROM segments LIMIT 1 OFFSET ?", (FEW_SEGMENTS,)).fetchone()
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
