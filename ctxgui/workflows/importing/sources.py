"""Reading sources into recordings, for both import and info."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctxgui.core.errors import CtxguiError, MissingOptionError, from_os_error
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label, Recording
from ctxgui.formats.labels.registry import annotations_in
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.registry import list_entries, recognise
from ctxgui.formats.source import open_source
from ctxgui.store.project import DEFAULT_ANNOTATOR
from ctxgui.store.session_file import is_hdf5, read_recording
from ctxgui.workflows.importing.placing import DEFAULT_TIER


@dataclass(frozen=True)
class ImportOptions:
    """How to import. `labels` gives, per tier, a class for each whole recording.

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
    """Yield a source's entries. What they load stays readable until the block ends."""
    try:
        if options.read.format is None and is_hdf5(path):
            yield [Entry(path.name, lambda progress: read_recording(path))]
        else:
            with open_source(path) as source:
                if options.read.format is None and (kind := annotations_in(source)):
                    remedy = f"Import the recording, then this file with `ctxgui {kind} import`."
                    raise CtxguiError(path, f"it holds {kind}, not a recording", remedy)
                yield list_entries(source, options.read, options.pattern)
    except OSError as error:
        raise from_os_error(error, error.filename or path) from error


def sort_files(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Group paths by what each holds: a recording, a table of samples, labels or answers."""
    kinds: dict[str, list[Path]] = {"recording": [], "table": [], "labels": [], "answers": []}
    for path in paths:
        kinds[_kind_of(path)].append(path)
    return kinds


def _kind_of(path: Path) -> str:
    if not path.is_file() or is_hdf5(path):
        return "recording"
    try:
        with open_source(path) as source:
            unpacked = source.unpacked()
            reader = recognise(unpacked, ReadOptions())
            is_table = reader is not None and reader.NAME == "table"
            return annotations_in(unpacked) or ("table" if is_table else "recording")
    except CtxguiError:
        return "recording"


def unclear_folders(paths: Sequence[Path]) -> dict[Path, list[str]]:
    """The folders and zips that may be many sessions, each with the files that suggest so."""
    from ctxgui.formats.folder import rival_files

    found = {}
    for path in paths:
        with suppress(CtxguiError, OSError), open_source(path) as source:
            if files := rival_files(source.unpacked(), ReadOptions()):
                found[path] = files
    return found


def with_reply(options: ReadOptions, asked: MissingOptionError, reply: str) -> ReadOptions:
    """The options with the user's reply as the one that the question was about."""
    value: Any = reply.strip()
    if asked.option == "rate":
        try:
            value = float(value.lower().removesuffix("hz").replace(",", "."))
        except ValueError:
            cause = f"{reply!r} is not a number of samples per second"
            remedy = "Import it again, and give one such as 50."
            raise CtxguiError(asked.where, cause, remedy) from None
    return replace(options, **{asked.option: value})


def with_options(recording: Recording, options: ImportOptions, progress: Progress) -> Recording:
    """The recording with the user's name, subject and labels, each with a tier and an annotator."""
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
