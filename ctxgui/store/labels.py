"""One annotator's SQLite file: segments, answers and the history of edits."""

from __future__ import annotations

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.segment import Change, Segment
from ctxgui.core.tier import Tier
from ctxgui.store.files import FORMAT_VERSION, check_version, damaged, replacing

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
_SAME_LABEL = (
    "session = ? AND tier = ? AND start = ? AND end = ?"
    " AND current_class(tier, class) = current_class(tier, ?)"
)


class ConflictError(CtxguiError):
    """An edit was made from labels that someone else has since changed."""


class LabelFile:
    """Every call has its own connection, so any thread may use it and no lock is kept.

    Stored ids of classes that `tiers` has since merged are read as the class that absorbed them.
    """

    def __init__(self, path: Path, tiers: Sequence[Tier]) -> None:
        self.path = path
        self._merged = {(t.id, old): c.id for t in tiers for c in t.classes for old in c.merged}

    def segments(self, session: str | None = None) -> dict[Track, list[Segment]]:
        """Of one session, or of all."""
        query = "SELECT session, tier, start, end, class, origin, note FROM segments"
        rows = self._read(f"{query} WHERE session = ?", session) if session else self._read(query)
        found: dict[Track, list[Segment]] = defaultdict(list)
        for session_id, tier, start, end, stored, origin, note in rows:
            segment = Segment(start, end, self._class(tier, stored), origin, note)
            found[Track(session_id, tier)].append(segment)
        return dict(found)

    def answers(self) -> list[Answer]:
        """In the order given."""
        rows = self._read("SELECT session, tier, start, end, class, yes FROM answers ORDER BY id")
        return [
            Answer(Track(session, tier), start, end, self._class(tier, stored), bool(yes))
            for session, tier, start, end, stored, yes in rows
        ]

    def classes(self) -> list[tuple[str, str]]:
        """Each (tier id, class id) that a segment or an answer uses."""
        return self._read("SELECT tier, class FROM segments UNION SELECT tier, class FROM answers")

    def revision(self) -> int:
        """Grows with every edit."""
        rows = self._read("SELECT max(id) FROM edits")
        return rows[0][0] or 0 if rows else 0

    def apply(self, edit: Edit) -> int:
        """Store all of the edit or none of it, and return the new revision."""
        try:
            self.path.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise from_os_error(error, self.path) from error
        with self._connection() as database, database:
            database.create_function("current_class", 2, self._class)
            database.execute("BEGIN IMMEDIATE")
            if not self._has_tables(database):
                for statement in _SCHEMA:
                    database.execute(statement)
            for track, change in edit.changes.items():
                self._change_segments(database, track, change)
            for answer in edit.answers_removed:
                question = (*answer.track, answer.start, answer.end, answer.class_id)
                database.execute(f"DELETE FROM answers WHERE {_SAME_LABEL}", question)
            database.executemany(
                "INSERT OR REPLACE INTO answers VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                [_answer_row(answer) for answer in edit.answers_added],
            )
            entry = (datetime.now(UTC).isoformat(timespec="seconds"), edit.title, _detail(edit))
            return (
                database.execute("INSERT INTO edits VALUES (NULL, ?, ?, ?)", entry).lastrowid or 0
            )

    def back_up(self, folder: Path) -> Path:
        """Copy the file, whole even while others edit, to a dated name in `folder`."""
        target = folder / f"{self.path.stem} {datetime.now():%Y-%m-%d %H.%M.%S.%f}.sqlite"
        with (
            replacing(target) as temporary,
            self._connection() as database,
            closing(sqlite3.connect(temporary)) as copy,
        ):
            database.backup(copy)
        return target

    def _change_segments(self, database: sqlite3.Connection, track: Track, change: Change) -> None:
        for segment in change.removed:
            query = f"DELETE FROM segments WHERE {_SAME_LABEL} AND origin = ? AND note = ?"
            if database.execute(query, (*track, *_segment_row(segment))).rowcount != 1:
                raise self._conflict()
        for segment in change.added:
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
                database.execute("INSERT INTO segments VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            except sqlite3.IntegrityError as error:
                raise self._conflict() from error

    def _class(self, tier: str, stored: str) -> str:
        return self._merged.get((tier, stored), stored)

    def _conflict(self) -> ConflictError:
        cause = "these labels were changed in another window, so this edit was not made"
        return ConflictError(self.path, cause, "Look at the labels as they are, and edit again.")

    def _read(self, query: str, *parameters: object) -> list[tuple]:
        if not self.path.exists():
            return []
        with self._connection() as database:
            if not self._has_tables(database):
                return []
            return database.execute(query, parameters).fetchall()

    def _has_tables(self, database: sqlite3.Connection) -> bool:
        version = database.execute("PRAGMA user_version").fetchone()[0]
        if version == 0 and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            return False
        check_version(self.path, version)
        return True

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=10, isolation_level=None)) as database:
                yield database
        except sqlite3.OperationalError as error:
            remedy = "Check its permissions and the free space on the disk, then try again."
            raise CtxguiError(self.path, str(error), remedy) from error
        except sqlite3.DatabaseError as error:
            raise damaged(self.path, error) from error


def _segment_row(segment: Segment) -> tuple:
    return float(segment.start), float(segment.end), segment.class_id, segment.origin, segment.note


def _answer_row(answer: Answer) -> tuple:
    return (*answer.track, float(answer.start), float(answer.end), answer.class_id, int(answer.yes))


def _detail(edit: Edit) -> str:
    changes = edit.changes.items()
    detail = {
        "removed": [(*track, *_segment_row(s)) for track, c in changes for s in c.removed],
        "added": [(*track, *_segment_row(s)) for track, c in changes for s in c.added],
        "answers_removed": [_answer_row(answer) for answer in edit.answers_removed],
        "answers_added": [_answer_row(answer) for answer in edit.answers_added],
    }
    return json.dumps({key: rows for key, rows in detail.items() if rows})
