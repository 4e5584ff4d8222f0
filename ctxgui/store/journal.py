"""A phone's messages on disk, from the moment that they arrive. docs/storage.md has the layout."""

from __future__ import annotations

import hashlib
import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.store.files import FORMAT_VERSION, check_version, damaged, visible_files
from ctxgui.system.temporary import move

FOLDER = "live"
OPEN, FINISHED = ".journal", ".finished"

_MARK = b"\xc7CTX"
# The mark, the length and CRC-32 of the packed body, its time (0 for notes), and its digest.
_HEAD = struct.Struct("<4sIIq16s")


@dataclass(frozen=True)
class Notes:
    """What is known of a recording besides its messages.

    `zero` is the Unix nanoseconds from which its labels count. `move` is [seconds, title] while
    they are being moved to a new zero. `fingerprints` are those of the sessions made from it.
    """

    id: str
    name: str
    subject: str
    device: str
    utc_offset: int = 0
    platform: str = ""
    simulated: bool = False
    zero: int | None = None
    move: list[Any] | None = None
    fingerprints: list[str] = field(default_factory=list)


@dataclass(frozen=True, order=True)
class Record:
    """A message's place in a journal. Records sort in an order that does not depend on arrival."""

    time: int
    digest: bytes
    offset: int
    size: int


class Journal:
    """An append-only file of messages, written by its holder. Reading locks and writes nothing."""

    def __init__(self, root: Path, key: str) -> None:
        self.path = root / FOLDER / f"{key}{OPEN}"
        self.records: dict[bytes, Record] = {}
        self.damaged_bytes = 0
        self._notes: Notes | None = None
        self._end = 0
        self._lock: Any = None

    @staticmethod
    def unfinished(root: Path) -> list[Journal]:
        return [Journal(root, path.stem) for path in visible_files(root / FOLDER, OPEN)]

    @property
    def is_empty(self) -> bool:
        return self._notes is None

    @property
    def is_unfinished(self) -> bool:
        """Whether it has messages that may be in no session."""
        return bool(self._notes and self.records) and self.path.suffix == OPEN

    @property
    def notes(self) -> Notes:
        if self._notes is None:
            raise damaged(self.path, "it does not say whose recording it holds")
        return self._notes

    def hold(self, timeout: float = 0.0) -> bool:
        """Take the lock, or return False if another process has it. A process's death frees it."""
        from filelock import FileLock, Timeout

        path = self.path.parent / ".locks" / self.path.stem
        with self._faults():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = FileLock(path, thread_local=False)
            try:
                self._lock.acquire(timeout)
            except Timeout:
                return False
        return True

    def release(self) -> None:
        self._lock.release()

    def resume(self) -> None:
        """Read the journal if it exists. A finished one stays finished until it is written to."""
        for suffix in (OPEN, FINISHED):
            if (path := self.path.with_suffix(suffix)).exists():
                self.path = path
                self.scan()
                return

    def finish(self) -> None:
        """Mark the journal as finished. It is kept, since the phone may resume."""
        with self._faults():
            if self.records:
                move(self.path, self.path.with_suffix(FINISHED))
            else:
                self.path.unlink(missing_ok=True)

    def scan(self) -> None:
        """Find the whole records. A torn last one was never acknowledged, so it is no damage."""
        self.records, self._end, self.damaged_bytes = {}, 0, 0
        with self._faults(), _mapped(self.path) as data:
            place = 0
            while (place := data.find(_MARK, place)) >= 0:
                if (record := _record_at(data, place)) is None:
                    place += 1
                    continue
                if record.time:
                    self.records[record.digest] = record
                else:
                    self._notes = _notes_in(data, record, self.path)
                self.damaged_bytes += place - self._end
                place = self._end = record.offset + record.size

    def bodies(self, records: Iterable[Record]) -> Iterator[bytes]:
        with self._faults(), self.path.open("rb") as file:
            for record in records:
                file.seek(record.offset)
                yield zlib.decompress(file.read(record.size))

    def append(self, body: bytes, time: int, notes: Notes) -> bool:
        """Write a body to disk, or return False if it is there already. `time` orders bodies."""
        digest = hashlib.sha256(body).digest()[:16]
        if digest in self.records:
            self.write_notes(notes)
            return False
        record = _packed(body, time, digest)
        self._write(record, notes)
        size = len(record) - _HEAD.size
        self.records[digest] = Record(time, digest, self._end - size, size)
        return True

    def write_notes(self, notes: Notes) -> None:
        if notes != self._notes:
            self._write(b"", notes)

    def amend(self, **changes: Any) -> None:
        self.write_notes(replace(self.notes, **changes))

    def _write(self, record: bytes, notes: Notes) -> None:
        if notes != self._notes:
            text = json.dumps({"format_version": FORMAT_VERSION, **asdict(notes)})
            record = _packed(text.encode(), 0, b"") + record
        if self.path.suffix == FINISHED:
            with self._faults():
                self.path = move(self.path, self.path.with_suffix(OPEN))
            self._sync_folder()
        with self._faults(), self.path.open("ab", buffering=0) as file:
            try:
                if file.seek(0, os.SEEK_END) != self._end:
                    file.truncate(self._end)
                rest = memoryview(record)
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(self._end)
                raise
        if not self._end:
            self._sync_folder()
        self._end, self._notes = self._end + len(record), notes

    def _sync_folder(self) -> None:
        """Flush the folder so that a new name outlasts a power cut. Windows has no such call."""
        for folder in (self.path.parent, self.path.parent.parent):
            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                try:
                    os.fsync(handle)
                finally:
                    os.close(handle)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise from_os_error(error, self.path) from error
        except zlib.error as error:
            raise damaged(self.path, error) from error


def finished_journals(folder: Path, session: str) -> list[Path]:
    """The journals that became the session of that id. Unreadable ones are passed over."""
    found = []
    for path in visible_files(folder, FINISHED):
        with suppress(CtxguiError, OSError):
            if (notes := _last_notes(path)) and notes.id == session:
                found.append(path)
    return found


def _last_notes(path: Path) -> Notes | None:
    """A journal's last notes, sought from the end, where a finished journal has them."""
    with _mapped(path) as data:
        place = len(data)
        while (place := data.rfind(_MARK, 0, place)) >= 0:
            if (record := _record_at(data, place)) and not record.time:
                return _notes_in(data, record, path)
    return None


@contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap | bytes]:
    with path.open("rb") as file:
        if not os.fstat(file.fileno()).st_size:
            yield b""
            return
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            yield data


def _record_at(data: mmap.mmap | bytes, place: int) -> Record | None:
    """The record that begins at `place`, or None unless a whole one does."""
    if (first := place + _HEAD.size) > len(data):
        return None
    _, size, check, time, digest = _HEAD.unpack_from(data, place)
    if first + size > len(data) or zlib.crc32(data[first : first + size]) != check:
        return None
    return Record(time, digest, first, size)


def _notes_in(data: mmap.mmap | bytes, record: Record, path: Path) -> Notes:
    try:
        document = json.loads(zlib.decompress(data[record.offset : record.offset + record.size]))
        check_version(path, document.get("format_version"))
        return Notes(**{f.name: document[f.name] for f in fields(Notes)})
    except (ValueError, KeyError, AttributeError, zlib.error) as error:
        raise damaged(path, f"missing or wrong: {error}") from error


def _packed(body: bytes, time: int, digest: bytes) -> bytes:
    packed = zlib.compress(body, 1)
    return _HEAD.pack(_MARK, len(packed), zlib.crc32(packed), time, digest) + packed
