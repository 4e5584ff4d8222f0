"""The gateway to SQLite: connections whose failures are put in the user's terms."""

from __future__ import annotations

import errno
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.store.files import damaged
from ctxgui.system.temporary import scratch_folder

_WAIT_SECONDS = 10
_AS_ERRNO = {
    sqlite3.SQLITE_FULL: errno.ENOSPC,
    sqlite3.SQLITE_IOERR: errno.EIO,
    sqlite3.SQLITE_NOLFS: errno.EFBIG,
    sqlite3.SQLITE_READONLY: errno.EACCES,
    sqlite3.SQLITE_PERM: errno.EACCES,
}


def journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


@contextmanager
def writing(path: Path, shown_as: Path | None = None) -> Iterator[sqlite3.Connection]:
    """Yield a connection in one transaction, which is on disk unless the block raises."""
    with _explained(shown_as or path), _connect(path, "rwc") as database, database:
        database.execute("BEGIN IMMEDIATE")
        yield database


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a consistent view of the file. Nothing is changed, nor need be writable."""
    with _explained(path), ExitStack() as stack:
        database = stack.enter_context(_connect(path, "ro"))
        try:
            database.execute("BEGIN")
            database.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            database = stack.enter_context(_rolled_back(path))
        yield database


def roll_back(path: Path) -> None:
    """Clear away the half edit that a killed process left, if there is one."""
    if journal_of(path).exists():
        with _explained(path), _connect(path, "rw") as database:
            database.execute("PRAGMA schema_version")


@contextmanager
def _rolled_back(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a copy of the file without the half edit that a killed process left."""
    with scratch_folder() as folder:
        copy = Path(folder, "copy.sqlite")
        try:
            shutil.copyfile(journal_of(path), journal_of(copy))
            shutil.copyfile(path, copy)
            unmended = journal_of(path).read_bytes() == journal_of(copy).read_bytes()
        except FileNotFoundError:
            unmended = False
        with _connect(copy, "rw") if unmended else _connect(path, "ro") as database:
            database.execute("BEGIN")
            yield database


def _connect(path: Path, mode: str) -> closing[sqlite3.Connection]:
    address = path.absolute().as_uri().removeprefix("file://")
    # A Windows share's server belongs in the path: SQLite refuses it as the address's host.
    uri = f"file://{'' if address.startswith('/') else '//'}{address}?mode={mode}"
    return closing(sqlite3.connect(uri, timeout=_WAIT_SECONDS, isolation_level=None, uri=True))


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise from_os_error(error, path) from error
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
            cause = "another program is keeping the file locked"
            raise CtxguiError(path, cause, "Close it there, then try again.") from error
        if code == sqlite3.SQLITE_CANTOPEN:
            remedy = "Check the path, its permissions and the free space on the disk."
            raise CtxguiError(path, "the file cannot be opened", remedy) from error
        if number := _AS_ERRNO.get(code):
            raise from_os_error(OSError(number, os.strerror(number)), path) from error
        raise damaged(path, error) from error
