"""File names, whole-or-nothing writes and format versions."""

from __future__ import annotations

import errno
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import tomli_w

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.system.temporary import move, unique_name

FORMAT_VERSION = 1
LONGEST_STEM_BYTES = 200

# What Windows, macOS or Linux forbids in a name, hides, or strips from its ends.
_UNSAFE = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*%]|^[. ]|[. ]$')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class DamagedError(CtxguiError):
    """A file can be reached, but does not hold what it should."""


def file_stem(name: str) -> str:
    """Any text as a file name without a suffix; `name_of` reverses it."""
    stem = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)
    if _DEVICE.match(stem):
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    if not name.strip() or len(stem.encode(errors="replace")) > LONGEST_STEM_BYTES:
        cause = "the name is too long for a file" if name.strip() else "the name is empty"
        raise CtxguiError(repr(name[:60]), cause, "Choose a name of 1 to 60 characters.")
    return stem


def name_of(path: Path) -> str:
    return unquote(path.stem)


def visible_files(folder: Path, suffix: str) -> list[Path]:
    """The files with that suffix, without hidden ones such as unfinished writes and ._ copies."""
    return sorted(path for path in folder.glob(f"*{suffix}") if not path.name.startswith("."))


def part_in(folder: Path) -> Path:
    """A name for a file that is not finished."""
    return folder / f".{unique_name()}.part"


def is_read_only(folder: Path) -> bool:
    """Whether a write fails there. Permissions do not tell on Windows or on a network drive."""
    probe = part_in(folder)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        return isinstance(error, PermissionError) or error.errno == errno.EROFS
    return False


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which becomes `path` only if the block succeeds."""
    temporary = part_in(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        move(temporary, path)
    except OSError as error:
        raise from_os_error(error, path) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def check_version(path: Path, version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise damaged(path, "it has no format version")
    if version > FORMAT_VERSION:
        cause = f"it is in format version {version}; this ctxgui reads up to {FORMAT_VERSION}"
        raise CtxguiError(path, cause, "Upgrade ctxgui to open this newer file.")


def damaged(path: Path, detail: object) -> DamagedError:
    remedy = "Restore it from a backup; for a project's files, `ctxgui check PROJECT` says how."
    return DamagedError(path, f"the file is damaged ({detail})", remedy)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise from_os_error(error, path) from error
    except ValueError as error:
        remedy = "Correct it in a text editor and save it as UTF-8, or run `ctxgui check PROJECT`."
        raise DamagedError(path, f"it is not valid TOML ({error})", remedy) from error
    check_version(path, document.get("format_version"))
    return document


def write_toml(path: Path, document: Mapping[str, Any]) -> None:
    with replacing(path) as temporary:
        text = tomli_w.dumps({"format_version": FORMAT_VERSION, **document})
        temporary.write_bytes(text.encode(errors="replace"))
