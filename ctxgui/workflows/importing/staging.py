"""The part of an import that workers share: reading each recording and writing its data file."""

from __future__ import annotations

import atexit
import hashlib
import threading
import uuid
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.formats.reader import Entry
from ctxgui.formats.source import open_source
from ctxgui.parallel.workers import on_cluster, parallel_map
from ctxgui.store.staging import StagedSession, StagingArea
from ctxgui.workflows.importing.sources import ImportOptions, entries_of, with_options

Result = StagedSession | CtxguiError

# How long a worker keeps a source open for its next recording.
_IDLE_SECONDS = 3.0


def stage_recordings(
    staging: StagingArea, sources: Sequence[Path], options: ImportOptions, progress: Progress
) -> Generator[tuple[Path, Result], None, None]:
    """Yield each recording of each source, in order. One already staged is not read again."""
    paths, mapping = list(sources), options.read.mapping
    if on_cluster():
        paths, mapping = [path.absolute() for path in paths], mapping and mapping.absolute()
        options = replace(options, read=replace(options.read, mapping=mapping))
    samples = {path.parent: path for path in paths}.values()
    shared = [staging.folder, *samples, *([mapping] if mapping else [])]
    # Workers take a source each where sources are many, and else a recording each.
    reader = _Reader(staging, options, most_at_once=len(sources))
    try:
        with closing(parallel_map(reader.source, paths, progress, shared)) as found:
            for index, results in enumerate(found):
                source = sources[index]
                if isinstance(results, _Contents):
                    task = partial(reader.entry, paths[index], results.stamp)
                    step = progress.part(index / len(paths), (index + 1) / len(paths))
                    with closing(parallel_map(task, results.places, step, shared)) as each:
                        yield from ((source, result) for result in each)
                else:
                    yield from ((source, result) for result in results)
    finally:
        _close_idle(staging)


@dataclass(frozen=True)
class _Contents:
    """The entries of a source too large for one worker. A place is an entry's index and path."""

    stamp: str
    places: list[tuple[int, str]]


@dataclass(frozen=True)
class _Reader:
    staging: StagingArea
    options: ImportOptions
    most_at_once: int

    def source(self, source: Path, progress: Progress) -> list[Result] | _Contents:
        progress.update(0.0, f"Reading {source.name}")
        try:
            with self._entries(source) as entries:
                if self.options.name and len(entries) > 1:
                    cause = f"it holds {len(entries)} sessions, so one name cannot fit them"
                    raise CtxguiError(source, cause, "Leave out --name, or add --join.")
                stamp = _stamp(source, entries, self.options)
                places = list(enumerate(entry.path for entry in entries))
        except CtxguiError as error:
            return [error]
        if len(places) > self.most_at_once:
            return _Contents(stamp, places)
        return [self.entry(source, stamp, place, step) for place, step in progress.each(places)]

    def entry(self, source: Path, stamp: str, place: tuple[int, str], progress: Progress) -> Result:
        (index, path), key = place, f"{stamp} {place}"
        progress.update(0.0, f"Reading {path or source.name}")
        if staged := self.staging.get(key):
            return staged
        try:
            with self._entries(source) as entries:
                if index >= len(entries) or (entry := entries[index]).path != path:
                    raise CtxguiError(source, "it changed while it was read", "Import it again.")
                writing = progress.part(0.7, 1.0)
                recording = with_options(entry.load(progress.part(0.0, 0.7)), self.options, writing)
                return self.staging.put(key, recording, entry.named, writing)
        except CtxguiError as error:
            return error

    @contextmanager
    def _entries(self, source: Path) -> Iterator[list[Entry]]:
        """Yield a source's entries. It stays open a while, as listing can outlast reading."""
        key = self.staging, threading.get_ident()
        opened = _idle.pop(key, None)
        if opened is None or not opened.take(source):
            opened = _Opened(source, self.options)
        try:
            yield opened.entries
        finally:
            opened.rest(key)


class _Opened:
    def __init__(self, source: Path, options: ImportOptions) -> None:
        self._source, self._stack = source, ExitStack()
        self.entries = self._stack.enter_context(entries_of(source, options))
        self._timer: threading.Timer | None = None

    def take(self, source: Path) -> bool:
        """Return whether this is that source. If so it stays open, and otherwise it is closed."""
        if source != self._source:
            self.close()
        elif self._timer:
            self._timer.cancel()
        return source == self._source

    def rest(self, key: tuple[StagingArea, int]) -> None:
        _idle[key] = self
        self._timer = threading.Timer(_IDLE_SECONDS, _close, [key])
        self._timer.daemon = True
        self._timer.start()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._stack.close()


# By import and thread. Whoever takes one out owns it.
_idle: dict[tuple[StagingArea, int], _Opened] = {}


def _close(key: tuple[StagingArea, int]) -> None:
    if opened := _idle.pop(key, None):
        opened.close()


@atexit.register
def _close_idle(staging: StagingArea | None = None) -> None:
    for key in list(_idle):
        if staging in (None, key[0]):
            _close(key)


def _stamp(path: Path, entries: Sequence[Entry], options: ImportOptions) -> str:
    """A key that changes with the options, and with any file that reading the source may touch."""
    try:
        files = [*_files(path, entries), *filter(None, [options.read.mapping])]
        states = [(str(file), (s := file.stat()).st_size, s.st_mtime_ns) for file in files]
    except (OSError, CtxguiError):
        return uuid.uuid4().hex
    return hashlib.sha256(ascii((path.absolute(), options, states)).encode()).hexdigest()


def _files(path: Path, entries: Sequence[Entry]) -> Iterator[Path]:
    from ctxgui.formats import manifest, sidecars

    with open_source(path) as source:
        yield from (Path(str(file)) for file in source.files())
        if source.is_dir or all(entry.path in ("", source.name) for entry in entries):
            return
    # A manifest names files that lie beside it.
    named = {manifest.folded(entry.path.partition("/")[0]) for entry in entries}
    with open_source(path.parent) as folder:
        for child in folder.children():
            if manifest.folded(child.name) in named or sidecars.is_sidecar(child):
                yield from (Path(str(file)) for file in child.files())
