"""Cache entries that say what they were made from, so that a stale one is replaced, not used."""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ctxgui import learn, recognizers
from ctxgui.core.columns import Array
from ctxgui.recognizers import registry
from ctxgui.store.project import Project


@dataclass(frozen=True)
class CacheKey:
    """A place in the cache. Edited labels change only the `stamp`, so the cache does not grow."""

    slot: str
    stamp: str

    def within(self, name: str) -> CacheKey:
        return CacheKey(f"{name} {self.slot}", self.stamp)

    def get(self, project: Project) -> dict[str, Array] | None:
        arrays = project.cache.get(self.slot) or {}
        return arrays if str(arrays.pop("stamp", "")) == self.stamp else None

    def put(self, project: Project, arrays: Mapping[str, Array]) -> None:
        project.cache.put(self.slot, {"stamp": np.array(self.stamp), **arrays})


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


@cache
def code_digest(recognizer: str) -> str:
    """The digest of a recognizer's source, which its author may edit between evaluations."""
    found = registry.get(recognizer)
    module = sys.modules.get(getattr(found, "__module__", ""), found)
    own = Path(getattr(module, "__file__", None) or "")
    folders = [Path(folder) for package in (learn, recognizers) for folder in package.__path__]
    paths = {own, *(path for folder in folders for path in folder.rglob("*.py"))}
    paths.update(own.parent.glob("*.py") if getattr(module, "__package__", "") else ())
    hashed = hashlib.sha256()
    for path in sorted(paths):
        with suppress(OSError):
            hashed.update(path.read_bytes())
    return hashed.hexdigest()
