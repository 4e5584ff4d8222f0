"""Temporary files: names that say whose they are, moving them into place, and sweeping them."""

from __future__ import annotations

import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from ctxgui.core.errors import is_in_use

# A glob for `unique_name`.
UNIQUE = f"{'[0-9a-f]' * 8}-*-{'[0-9a-f]' * 12}"
_OWNER = re.compile(r"([0-9a-f]{8})-([0-9]{1,9})-[0-9a-f]{12}")
# Whether another computer's process lives cannot be asked, so its files get this long.
_TIMEOUT_SECONDS = 24 * 3600.0


def unique_name() -> str:
    """A new name of the form COMPUTER-PROCESS-RANDOM."""
    return f"{_computer()}-{os.getpid()}-{uuid.uuid4().hex[:12]}"


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A folder among the system's temporary files."""
    _sweep_scratch()
    prefix = f"ctxgui-{unique_name()}-"
    return tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True)


def is_abandoned(path: Path) -> bool:
    """Whether the process that was writing this temporary file or folder has gone."""
    import psutil

    try:
        parts = (path, *(path.iterdir() if path.is_dir() else ()))
        touched = max(part.lstat().st_mtime for part in parts)
    except OSError:
        return False
    owner = _OWNER.search(path.name)
    if owner and owner[1] == _computer() and not psutil.pid_exists(int(owner[2])):
        return True
    return time.time() - touched > _TIMEOUT_SECONDS and not (owner and int(owner[2]) == os.getpid())


def sweep(temporaries: Iterable[Path]) -> None:
    """Remove the temporary files that are abandoned, as far as that is allowed."""
    with suppress(OSError):
        for path in filter(is_abandoned, list(temporaries)):
            with suppress(OSError):
                remove(path)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@cache
def _sweep_scratch() -> None:
    sweep(Path(tempfile.gettempdir()).glob(f"ctxgui-{UNIQUE}-*"))


@cache
def _computer() -> str:
    # Containers may share a computer's name and yet number their processes apart.
    numbering = ""
    if sys.platform == "linux":
        numbering = os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    text = f"{platform.node()} {numbering}"
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


_PAUSES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)


def move(source: Path, target: Path) -> Path:
    """Rename a file in one step, over any that is there, trying again while it is in use.

    Windows refuses while either is open, as it is for a moment whenever a lane is painted or a
    virus scanner looks at a new file.
    """
    for pause in _PAUSES:
        try:
            os.replace(source, target)
            return target
        except OSError as error:
            if not is_in_use(error):
                raise
        time.sleep(pause)
    os.replace(source, target)
    return target
