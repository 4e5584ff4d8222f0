"""A folder or zip. Its loose files are one session; each recording inside it is another."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.core.wording import listed
from ctxgui.formats import registry
from ctxgui.formats.join import join
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.sidecars import is_sidecar
from ctxgui.formats.source import Scratch, Source
from ctxgui.formats.table.grid import find_grid, grids_of, is_workbook
from ctxgui.formats.table.mapping import SENSOR_KINDS, stated_mapping
from ctxgui.formats.text import peek_text

NAME = "folder"

_AUDACITY_LABEL = re.compile(r"(\d+[.,]\d{6}\t){2}[^\t\n]*[^\t\n\d.,eE+-][^\t\n]*$", re.MULTILINE)


class NoRecordingError(CtxguiError):
    """A folder holds nothing that a reader knows."""


def recognises(source: Source) -> bool:
    return source.is_dir


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    if not source.is_dir:
        raise CtxguiError(source, "this is a file, not a folder", "Leave --format out.")
    if any(child.is_dir for child in source.children()):
        # Refuses folders nested too deep, and links that lead in a circle.
        list(source.files())
    found: list[Entry] = []
    parts: list[Source] = []
    skipped: list[str] = []
    for child in source.children():
        if is_sidecar(child):
            continue
        try:
            if _is_whole(child, options):
                found += entries_within(child, child.name, options)
            elif is_part(child, options):
                parts.append(child)
            else:
                skipped.append(child.name)
        except NoRecordingError:
            skipped.append(child.name)
        except CtxguiError as error:
            found.append(failing(child.name, error))
    if parts:
        found.insert(0, Entry(source.name, partial(_load_parts, source, parts, options)))
    elif not found:
        what = f"{options.format} recording" if options.format else "recording"
        cause = f"it holds no {what}" + (f", only {listed(skipped)}" if skipped else "")
        remedy = "Import a folder with a logger's export, tables or audio."
        raise NoRecordingError(source, cause, remedy)
    elif source.suffix == ".zip" and len(found) == 1 and not found[0].named:
        # Zipping a folder wraps it in another. The zip has the name that the user sees.
        found = [replace(found[0], load=partial(_renamed, found[0], source.stem))]
    if skipped:
        found[0] = with_warning(found[0], skip_note(source, skipped))
    return found


def rival_files(source: Source, options: ReadOptions) -> list[str]:
    """The paths of the loose files in a folder or zip that hold the same sensor as another.

    They are more likely recordings of their own than parts of one. Only first rows are read.
    """
    reader = registry.recognise(source, options) if source.is_dir else None
    if reader is None or reader.NAME != NAME:
        return []
    children = [child for child in source.children() if not is_sidecar(child)]
    if len(children) == 1 and children[0].is_dir:
        return [f"{children[0].name}/{path}" for path in rival_files(children[0], options)]
    holders: dict[str, list[str]] = {}
    for child in children:
        with suppress(CtxguiError):
            if not _is_whole(child, options) and is_part(child, options):
                for sensor in _sensors(child, options):
                    holders.setdefault(sensor, []).append(child.name)
    return sorted({name for names in holders.values() if len(names) > 1 for name in names})


def _sensors(file: Source, options: ReadOptions) -> set[str]:
    """A table's sensors by name, with its columns for those of no known kind; else the format."""
    from ctxgui.formats.table.opening import open_table

    reader = registry.recognise(file, options)
    if reader is None or reader.NAME != "table":
        return {reader.NAME} if reader else set()
    stated = stated_mapping(options)
    mapping = open_table(find_grid(grids_of(file), stated.sheet), stated).mapping
    return {
        f"other {column.name}" if column.use == "other" else column.stream or column.use
        for column in mapping.used_as(*SENSOR_KINDS)
    }


def is_part(file: Source, options: ReadOptions) -> bool:
    """Whether a loose file holds streams."""
    reader = None if file.is_dir else registry.recognise(file, options)
    if reader is not None and reader.NAME == "table" and file.suffix == ".txt":
        return not _AUDACITY_LABEL.match(peek_text(file, 1024))
    return reader is not None and reader.NAME != "manifest"


def entries_within(child: Source, path: str, options: ReadOptions) -> list[Entry]:
    """The entries of something inside a folder, with their paths from that folder."""
    if not child.is_dir:
        with _briefly(child) as brief:
            inner = registry.list_entries(brief, options)
        if len(inner) == 1:
            return [Entry(path, partial(load_whole, child, options), inner[0].named)]
    return [
        replace(entry, path=path if entry.path == child.name else f"{path}/{entry.path}")
        for entry in registry.list_entries(child, options)
    ]


def load_whole(source: Source, options: ReadOptions, progress: Progress) -> Recording:
    """Load everything in a source as one recording."""
    with _briefly(source) as brief:
        inner = registry.list_entries(brief, options)
        recordings = [entry.load(step) for entry, step in progress.each(inner)]
    if len(recordings) == 1:
        return recordings[0]
    return join(recordings, source.stem, started_together=True)


def load_files(
    files: Sequence[Source], options: ReadOptions, progress: Progress
) -> tuple[list[Recording], list[CtxguiError]]:
    """The recordings of loose files, and the faults of those that cannot be read."""
    recordings, faults = [], []
    for file, step in progress.each(files):
        try:
            recordings.append(load_whole(file, options, step))
        except MissingOptionError:
            raise
        except CtxguiError as error:
            faults.append(error)
    return recordings, faults


def failing(path: str, error: CtxguiError) -> Entry:
    """An entry that fails when it is loaded, and so does not stop the rest of its batch."""

    def load(progress: Progress) -> Recording:
        raise error

    return Entry(path, load)


def with_warning(entry: Entry, warning: str) -> Entry:
    def load(progress: Progress) -> Recording:
        recording = entry.load(progress)
        recording.report.warnings.append(warning)
        return recording

    return replace(entry, load=load)


def skip_note(folder: Source, names: Sequence[str]) -> str:
    return f"{folder}: skipped {listed(names)}, in which no recording was recognised."


def _is_whole(child: Source, options: ReadOptions) -> bool:
    """Whether a child holds whole sessions, rather than a sensor or two of the folder's session."""
    if child.is_dir or child.suffix == ".zip":
        return True
    with _briefly(child) as brief:
        if brief.unpacked().is_dir:
            return True
    reader = registry.recognise(child, options)
    if reader is not None and reader.NAME == "sensor-logger":
        return peek_text(child, 1024).lstrip().startswith("[")
    return reader is not None and reader.NAME == "phyphox" and is_workbook(child)


def _load_parts(
    folder: Source, parts: Sequence[Source], options: ReadOptions, progress: Progress
) -> Recording:
    recordings, faults = load_files(parts, options, progress)
    if not recordings:
        raise faults[0]
    recording = join(recordings, folder.stem, started_together=True)
    recording.report.warnings += [f"Skipped {fault}" for fault in faults]
    if len(recordings) > 1 and _look_separate(recordings, recording):
        recording.report.warnings.append(
            "A folder's files are one session. For a session from each, give --pattern '{name}'."
        )
    return recording


def _look_separate(parts: Sequence[Recording], joined: Recording) -> bool:
    """Whether the files repeat a sensor at the same time, or lie far apart."""
    session = joined.session
    if session.duration > sum(part.session.duration for part in parts) + 1800:
        return True
    return any(s.kind != "other" and session.stream(f"{s.name}_2") for s in session.streams)


def _renamed(entry: Entry, name: str, progress: Progress) -> Recording:
    recording = entry.load(progress)
    return replace(recording, session=replace(recording.session, name=name))


class _BriefScratch(Scratch):
    """A scratch that closes its archives early, but leaves its files to one that lasts longer."""

    def __init__(self, stack: ExitStack, lasting: Scratch) -> None:
        super().__init__(stack)
        self._lasting = lasting

    def new_path(self, suffix: str = "") -> Path:
        return self._lasting.new_path(suffix)


@contextmanager
def _briefly(source: Source) -> Iterator[Source]:
    """Close the source's archives after the block: a batch can have more than may be open."""
    with ExitStack() as stack:
        yield replace(source, scratch=_BriefScratch(stack, source.scratch))
