"""The protocol that every recording format implements."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.formats.source import Source


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open. Each field is the command-line option of the same name."""

    format: str | None = None
    rate: float | None = None
    tz: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    mapping: Path | None = None


@dataclass(frozen=True)
class Entry:
    """One session that a source holds, not read yet, so that one can fail without the rest.

    `path` is its place in the source, with forward slashes. `named` is true where the source
    itself states the session's name, as a manifest does.
    """

    path: str
    load: Callable[[Progress], Recording]
    named: bool = False


class Reader(Protocol):
    """Modules implement this: `NAME`, `recognises` and `entries` at their top level."""

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Judge by content, quickly, and without raising for a file of another format."""
        ...

    def entries(self, source: Source, options: ReadOptions) -> Sequence[Entry]: ...
