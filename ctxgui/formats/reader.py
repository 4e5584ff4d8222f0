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
    """What the user has settled about a source, through the options of the same names.

    Attributes:
        format: The format to read it as. Like every field, it is None unless the user gave it.
        rate: The samples per second of rows that have no times.
        tz: The zone of local times: a name such as "Europe/Helsinki", or an offset.
        encoding: The text encoding, such as "cp1252".
        date_order: The order of the parts of a date: "dmy", "mdy" or "ymd".
        decimal: The decimal mark: ".", "point" or "dot", or else "," or "comma".
        time_unit: The unit of a numeric time column, such as "s", "ms", "us" or "ns".
        mapping: A table mapping that was saved from the import dialog.
    """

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

    Attributes:
        path: Its place in the source, with forward slashes. For a lone file, the file's name.
        load: Reads it, given a Progress. It raises CtxguiError for a fault in the file.
        named: Whether the source itself states the session's name, as a manifest does. A name
            that is taken is then an error, where otherwise it would get a number.
    """

    path: str
    load: Callable[[Progress], Recording]
    named: bool = False


class Reader(Protocol):
    """A recording format: usually a module with these three names at its top level.

    Attributes:
        NAME: The format's name, as `--format` takes it.
    """

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Return whether the content of `source` is in this format. Be quick, and do not raise."""

    def entries(self, source: Source, options: ReadOptions) -> Sequence[Entry]:
        """List the sessions in `source`, to be read with the user's `options` when loaded."""
