"""Reading sources into recordings, for both import and info."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from ctxgui.core.errors import from_os_error
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.registry import list_entries
from ctxgui.formats.source import open_source
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.store.session_reader import is_hdf5, read_recording
from ctxgui.workflows.placing import DEFAULT_TIER


@dataclass(frozen=True)
class ImportOptions:
    """`labels` gives, per tier, a class for each whole recording.

    `join` makes one session of all the sources; `add_to` joins them to an existing session.
    """

    read: ReadOptions = field(default_factory=ReadOptions)
    subject: str | None = None
    name: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    pattern: str | None = None
    join: bool = False
    add_to: str | None = None
    annotator: str = DEFAULT_ANNOTATOR


@contextmanager
def entries_of(path: Path, options: ImportOptions) -> Iterator[list[Entry]]:
    """What the entries load stays readable until the block ends."""
    try:
        if options.read.format is None and is_hdf5(path):
            yield [Entry(path.name, lambda progress: read_recording(path))]
        else:
            with open_source(path) as source:
                yield list_entries(source, options.read, options.pattern)
    except OSError as error:
        raise from_os_error(error, error.filename or path) from error


def with_options(recording: Recording, options: ImportOptions, progress: Progress) -> Recording:
    """With the user's name, subject and labels, and a tier and annotator for every label."""
    session = recording.session
    session = replace(
        session, name=options.name or session.name, subject=options.subject or session.subject
    )
    overruled = {tier.casefold() for tier in options.labels}
    labels = [
        replace(x, tier=x.tier or DEFAULT_TIER, annotator=x.annotator or options.annotator)
        for x in recording.labels
    ]
    kept = [label for label in labels if label.tier.casefold() not in overruled]
    if len(kept) < len(labels):
        progress.warn(f"{session.name}: --label replaces the recording's own labels on that tier.")
    kept += [
        Label(0.0, session.duration, name, tier, annotator=options.annotator)
        for tier, name in options.labels.items()
    ]
    return Recording(session, tuple(kept), recording.report)
