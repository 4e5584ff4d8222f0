"""What the label formats share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Label
from ctxgui.core.segment import DRAWN, IMPORTED
from ctxgui.core.session import StartTime
from ctxgui.core.tier import Tier
from ctxgui.formats import text
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import Source

StartOf = Callable[[str], StartTime | None]

# The class of a segment that its file leaves without text.
NO_TEXT = "(no text)"

# A person's labels need no mark. Any other origin, such as "simulated", travels with the label.
_PLAIN_ORIGINS = ("", DRAWN, IMPORTED)


def unknown_start(session: str) -> StartTime | None:
    return None


@dataclass(frozen=True)
class Context:
    """What a label reader may need beyond the file. `start_of` takes a session's name, or ""."""

    start_of: StartOf = unknown_start
    progress: Progress = SILENT
    options: ReadOptions = field(default_factory=ReadOptions)

    @contextmanager
    def reporting(self) -> Iterator[ImportReport]:
        """A report whose warnings go to `progress`."""
        report = ImportReport()
        yield report
        for warning in report.warnings:
            self.progress.warn(warning)

    def read_text(self, source: Source, declared: str | None = None) -> str:
        with self.reporting() as report:
            return text.read_text(source, self.options.encoding or declared, report)


ALONE = Context()


@dataclass(frozen=True)
class Surroundings:
    """What a label writer may need beyond the labels.

    `tiers` have every class, used or not. `shared` names the tiers that several annotators have
    labelled. `starts` are the sessions' starts by name, and are given only to ask for clock times.
    """

    tiers: Sequence[Tier] = ()
    shared: frozenset[str] = frozenset()
    starts: Mapping[str, StartTime | None] | None = None


BARE = Surroundings()


class UnfitLabelsError(Exception):
    """A format cannot hold these labels. The arguments are the cause and the remedy."""


def check_order(where: object, start: float, end: float) -> None:
    if end < start:
        cause = f"the end ({seconds_text(end)} s) is before the start ({seconds_text(start)} s)"
        raise CtxguiError(where, cause, "Correct the times.")


def name_the_blank(labels: Sequence[Label], source: Source, progress: Progress) -> list[Label]:
    """Keep segments that have no text, under the class NO_TEXT."""
    if blank := sum(not label.label.strip() for label in labels):
        progress.warn(f"{source}: labels without text were given the class {NO_TEXT} ({blank}).")
    return [label if label.label.strip() else replace(label, label=NO_TEXT) for label in labels]


def only_session(labels: Sequence[Label], file_kind: str) -> str:
    """The session of labels bound for a format that has one timeline."""
    sessions = {label.session for label in labels}
    if len(sessions) > 1:
        cause = f"{file_kind} has one timeline, but the labels are of {len(sessions)} sessions"
        raise UnfitLabelsError(cause, "Choose one with --session, or export to .csv or .json.")
    return next(iter(sessions), "")


def remarks(label: Label) -> dict[str, str]:
    """The label's note and origin by field name, where they say anything."""
    origin = "" if label.origin in _PLAIN_ORIGINS else label.origin
    return {name: value for name, value in (("note", label.note), ("origin", origin)) if value}


def with_fields(label: Label, fields: object) -> Label:
    """The label with those text fields that a mapping from a file states."""
    if not isinstance(fields, dict):
        return label
    names = ("label", "tier", "annotator", "note", "origin")
    return replace(label, **{n: fields[n] for n in names if isinstance(fields.get(n), str)})


def seconds_text(seconds: float) -> str:
    """Seconds as text, to the microsecond and without needless zeros."""
    return f"{seconds:z.6f}".rstrip("0").rstrip(".")
