"""Arrays that can be computed again. A missing, damaged or unwritable cache is only slower."""

from __future__ import annotations

import hashlib
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.version import __version__
from ctxgui.system.temporary import unique_name


class Cache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> dict[str, Array] | None:
        try:
            with self._path(key).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return dict(arrays)
        except (OSError, ValueError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
            return None

    def put(self, key: str, arrays: Mapping[str, Array]) -> None:
        temporary = self._folder / f".{unique_name()}.npz"
        with suppress(OSError):
            # Not the project's own folder: if that is missing, it has been moved.
            for folder in (self._folder.parent, self._folder):
                folder.mkdir(exist_ok=True)
            try:
                np.savez(temporary, allow_pickle=False, **arrays)
                os.replace(temporary, self._path(key))
            finally:
                temporary.unlink(missing_ok=True)

    def drop(self, key: str) -> None:
        with suppress(OSError):
            self._path(key).unlink()

    def _path(self, key: str) -> Path:
        name = hashlib.sha256(f"{__version__} {key}".encode(errors="replace")).hexdigest()[:32]
        return self._folder / f"{name}.npz"
