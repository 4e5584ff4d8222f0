"""Rolling backups. Each is a label file without history, and with the settings that it needs."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ctxgui.core.errors import CtxguiError, restating
from ctxgui.store import sqlite
from ctxgui.store.files import damaged, file_stem, name_of, replacing, visible_files
from ctxgui.store.labels import LabelRows, finished_rows, has_tables, verified_rows, write_rows
from ctxgui.store.project import SETTINGS_FILE, Project
from ctxgui.store.sessions import SessionSettings
from ctxgui.system import log
from ctxgui.system.temporary import move

AUTOMATIC, BY_HAND = "automatic", "by hand"
NEWEST = 8
# The last backup of each of so many hours, days, weeks and months, of those that have any.
PERIODS = {"%Y-%j %H": 8, "%Y-%j": 7, "%G-%V": 4, "%Y-%m": 6}
MOST = 2 * NEWEST + sum(PERIODS.values()) + 3

_TIME = "%Y-%m-%d %H.%M.%S.%f"
_NAME = re.compile(r"(.+) (\d{4}-\d\d-\d\d \d\d\.\d\d\.\d\d\.\d{6})")
_HAS_RECORD = "SELECT 1 FROM sqlite_master WHERE name = 'backup'"


class Contents(NamedTuple):
    """What a backup holds. `files` has the text of project.toml and sessions' settings, by path."""

    rows: LabelRows
    files: dict[str, str]

    def checksum(self) -> str:
        rows = self.rows
        held = [rows.segments, rows.answers, sorted(self.files.items()), *rows.finished]
        return hashlib.sha256(ascii(held).encode()).hexdigest()


@dataclass(frozen=True)
class Backup:
    """A backup file. One that is not `rolling` is a plain copy of labels, and is never thinned."""

    path: Path
    annotator: str
    time: datetime
    reason: str = "copy"
    segments: int = 0
    answers: int = 0
    rolling: bool = False
    fault: CtxguiError | None = None
    finished_seconds: float = 0.0

    @classmethod
    def read(cls, path: Path) -> Backup:
        found = cls(path, *_named(path))
        try:
            with sqlite.reading(path) as database:
                if not has_tables(database, path):
                    raise damaged(path, "it is empty")
                segments, answers = database.execute(
                    "SELECT (SELECT count(*) FROM segments), (SELECT count(*) FROM answers)"
                ).fetchone()
                seconds = sum(row[3] - row[2] for row in finished_rows(database, path))
                found = replace(found, segments=segments, answers=answers, finished_seconds=seconds)
                if database.execute(_HAS_RECORD).fetchone():
                    time, reason = database.execute("SELECT time, reason FROM backup").fetchone()
                    moment = datetime.fromisoformat(time).astimezone(UTC)
                    found = replace(found, time=moment, reason=str(reason), rolling=True)
        except CtxguiError as error:
            return replace(found, fault=error)
        except (TypeError, ValueError) as error:
            return replace(found, fault=damaged(path, error))
        return found

    def contents(self) -> Contents:
        """Read the backup in full, and verify it."""
        if self.fault:
            raise self.fault
        with sqlite.reading(self.path) as database:
            rows = verified_rows(database, self.path)
            if not self.rolling:
                return Contents(rows, {})
            files = database.execute("SELECT path, text FROM files").fetchall()
            contents = Contents(rows, {str(path): text for path, text in files})
            if database.execute("SELECT checksum FROM backup").fetchone() != (contents.checksum(),):
                raise damaged(self.path, "it does not hold what was stored")
            return contents


def backups(project: Project, annotator: str | None = None) -> list[Backup]:
    """The project's backups, or one annotator's, newest first."""
    paths = visible_files(project.backups_folder, ".sqlite")
    if annotator is not None:
        paths = [path for path in paths if _named(path)[0].casefold() == annotator.casefold()]
    return sorted(map(Backup.read, paths), key=lambda backup: backup.time, reverse=True)


def annotators(project: Project) -> list[str]:
    """The annotators who have backups with a date in their name."""
    paths = visible_files(project.backups_folder, ".sqlite")
    return sorted({_named(path)[0] for path in paths if _NAME.fullmatch(path.stem)})


def renamings(project: Project, old: str, new: str) -> list[tuple[Path, Path]]:
    """The path of each of an annotator's backups, and the one that it takes with a new name."""
    pairs = []
    for path in visible_files(project.backups_folder, ".sqlite"):
        if _named(path)[0].casefold() == old.casefold():
            time = f" {match[2]}" if (match := _NAME.fullmatch(path.stem)) else ""
            target = path.with_name(f"{file_stem(new)}{time}.sqlite")
            if not target.exists() or target.samefile(path):
                pairs.append((path, target))
    return pairs


def sound_backups(found: Iterable[Backup]) -> Iterator[tuple[Backup, Contents]]:
    for backup in found:
        try:
            contents = backup.contents()
        except CtxguiError:
            continue
        yield backup, contents


def back_up(
    project: Project, annotator: str, reason: str = AUTOMATIC, *, spare: Backup | None = None
) -> Backup:
    """Back up an annotator, or raise if the labels are damaged.

    An automatic backup that would repeat the last is not made. Older ones are thinned out, except
    `spare`.
    """
    source = project.labels(annotator).path
    contents = Contents(project.labels(annotator).rows(), _settings_files(project))
    earlier = backups(project, name_of(source))
    if reason == AUTOMATIC:
        for last, held in sound_backups(earlier[:1]):
            if held == contents:
                return last
    now = datetime.now(UTC)
    while (target := _path(project, source, now)).exists():
        now = datetime.now(UTC)
    with replacing(target) as temporary, sqlite.writing(temporary, target) as database:
        write_rows(database, contents.rows)
        database.execute("CREATE TABLE files (path TEXT PRIMARY KEY, text TEXT NOT NULL)")
        database.executemany("INSERT INTO files VALUES (?, ?)", contents.files.items())
        database.execute("CREATE TABLE backup (time TEXT, reason TEXT, checksum TEXT)")
        record = now.isoformat(), reason, contents.checksum()
        database.execute("INSERT INTO backup VALUES (?, ?, ?)", record)
    made = Backup.read(target)
    for old in surplus([made, *earlier]):
        if spare is None or old.path.name != spare.path.name:
            with suppress(OSError):
                old.path.unlink()
    return made


def back_up_automatically(project: Project, annotators: Iterable[str]) -> list[CtxguiError]:
    """Back up those annotators who have stored anything, and return why any backup failed."""
    faults = []
    for annotator in annotators:
        try:
            if project.labels(annotator).is_started():
                back_up(project, annotator)
        except CtxguiError as error:
            faults.append(error)
    return faults


@contextmanager
def backed_up(project: Project, annotators: Sequence[str]) -> Iterator[None]:
    """Back up before and after a change, which a failure to do so does not hold up."""
    back_up_automatically(project, annotators)
    yield
    for fault in back_up_automatically(project, annotators):
        log.note(f"No backup was made. {fault}")


def surplus(newest_first: Sequence[Backup]) -> list[Backup]:
    """The backups of one annotator to remove, so that at most MOST rolling ones remain.

    The fullest always stays: labels that vanish unnoticed must not roll out of the backups too.
    """
    own = [backup for backup in newest_first if backup.rolling and not backup.fault]
    kept = own[:NEWEST] + [backup for backup in own if backup.reason != AUTOMATIC][:NEWEST]
    for period, count in PERIODS.items():
        last: dict[str, Backup] = {}
        for backup in own:
            last.setdefault(backup.time.strftime(period), backup)
        kept += list(last.values())[:count]
    if own:
        kept += max(own, key=lambda b: b.segments), max(own, key=lambda b: b.answers)
        kept.append(max(own, key=lambda b: b.finished_seconds))
    return [backup for backup in own if backup not in kept]


def set_aside(project: Project, path: Path) -> Path:
    """Move a damaged file to backups/damaged, where an expert may yet get something out of it."""
    name = f"{path.stem} {datetime.now():{_TIME}}{path.suffix}"
    target = project.backups_folder / "damaged" / name
    with restating(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        # Left behind, it would be played back into the file that takes this one's place.
        if sqlite.journal_of(path).exists():
            move(sqlite.journal_of(path), sqlite.journal_of(target))
        return move(path, target)


def _path(project: Project, source: Path, time: datetime) -> Path:
    return project.backups_folder / f"{source.stem} {time.astimezone():{_TIME}}.sqlite"


def _named(path: Path) -> tuple[str, datetime]:
    """A backup's annotator, and its time by the clock of the computer that made it."""
    if match := _NAME.fullmatch(path.stem):
        with suppress(ValueError, OverflowError, OSError):
            return unquote(match[1]), datetime.strptime(match[2], _TIME).astimezone(UTC)
    with restating(path):
        return name_of(path), datetime.fromtimestamp(path.stat().st_mtime, UTC)


def _settings_files(project: Project) -> dict[str, str]:
    """The text of each settings file by path. A damaged one is left to the older backups."""
    files = {}
    for path in (project.root / SETTINGS_FILE, *visible_files(project.sessions_folder, ".toml")):
        with suppress(CtxguiError, OSError, ValueError):
            if path.parent == project.sessions_folder:
                SessionSettings.read(path)
            name = path.relative_to(project.root).as_posix().encode(errors="replace").decode()
            files[name] = path.read_text(encoding="utf-8-sig")
    return files
