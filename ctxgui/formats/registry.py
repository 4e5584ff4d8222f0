"""The recording formats, and the choice among them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import cast

from ctxgui.core import plugins
from ctxgui.core.errors import Cancelled, CtxguiError, from_os_error
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Recording
from ctxgui.formats import clock
from ctxgui.formats.reader import Entry, Reader, ReadOptions
from ctxgui.formats.source import Source

# Format name to its module in this package. The first that recognises a source reads it.
_MODULES = {
    "manifest": "manifest",
    "hapt": "hapt",
    "motionsense": "motionsense",
    "audio": "audio",
    "sensor-logger": "sensor_logger.export",
    "phyphox": "phyphox",
    "gpx": "logs.gpx",
    "gnsslogger": "logs.gnsslogger",
    "nmea": "logs.nmea",
    "getsensordata": "logs.getsensordata",
    "wigle": "logs.wigle",
    "folder": "folder",
    "table": "table",
}
ENTRY_POINTS = "ctxgui.formats"
_FALLBACKS = ("folder", "table")
_CONTAINERS = ("manifest", "folder")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


class UnforeseenError(CtxguiError):
    """A reader failed in a way that it has no message for. The fuzzer looks for these."""


def format_names() -> tuple[str, ...]:
    """The formats' names, in the order in which they are asked to recognise a source."""
    specific = (name for name in _MODULES if name not in _FALLBACKS)
    return (*specific, *plugins.added_names(ENTRY_POINTS, _MODULES), *_FALLBACKS)


def list_entries(source: Source, options: ReadOptions, pattern: str | None = None) -> list[Entry]:
    """The sessions in a file, folder or zip: at least one, none of them read yet.

    This and each `Entry.load` raise only CtxguiError or Cancelled.
    """
    if options.format and options.format not in format_names():
        cause = f"{options.format!r} is not a format"
        raise CtxguiError("--format", cause, f"Choose one of {', '.join(format_names())}.")
    if options.rate is not None and not 0 < options.rate < float("inf"):
        cause = f"{options.rate:g} is not a sampling rate"
        raise CtxguiError("--rate", cause, "Give the samples per second, such as 50.")
    clock.parse_zone(options.tz)
    with _explained(source):
        if pattern:
            entries = import_module(f"{__package__}.pattern").entries(source, options, pattern)
        else:
            entries = _entries(source.unpacked(), options)
    if not entries:
        raise CtxguiError(source, "it holds no recording", "Check that it is the right one.")
    return [_guarded(source, entry) for entry in entries]


def recognise(source: Source, options: ReadOptions) -> Reader | None:
    """The reader that knows this unpacked source by its content, among those --format allows."""
    names = [name for name in format_names() if not _fault_of(name)]
    if options.format == "folder" and source.is_dir:
        names = ["folder"]
    elif options.format and options.format not in _CONTAINERS:
        names = ["manifest", options.format, "folder"] if source.is_dir else [options.format]
    return next((reader for reader in map(_reader, names) if reader.recognises(source)), None)


def _fault_of(name: str) -> str:
    """Why a plugin cannot be used, if it cannot."""
    try:
        if name not in _MODULES:
            _reader(name)
    except CtxguiError as error:
        return str(error)
    return ""


def _reader(name: str) -> Reader:
    if name not in _MODULES:
        return plugins.load(ENTRY_POINTS, name, ("NAME", "recognises", "entries"))
    return cast(Reader, import_module(f"{__package__}.{_MODULES[name]}"))


def _entries(source: Source, options: ReadOptions) -> list[Entry]:
    if not source.is_dir and not source.head(1):
        raise CtxguiError(source, "the file is empty", "Copy or export it again.")
    reader = _choose(source, options)
    if options.format in _CONTAINERS:
        options = replace(options, format=None)
    entries = [_with_format(entry, reader.NAME) for entry in reader.entries(source, options)]
    if source.is_dir:
        return import_module(f"{__package__}.sidecars").attach(source, entries, options)
    return entries


def _choose(source: Source, options: ReadOptions) -> Reader:
    if options.format == "manifest" or (options.format and not source.is_dir):
        return _reader(options.format)
    if reader := recognise(source, options):
        return reader
    from ctxgui.formats.text import is_binary, peek_text

    if is_binary(peek_text(source, encoding=options.encoding)):
        cause = "the file is binary, and is not audio, a workbook or a zip"
        raise CtxguiError(source, cause, "Unpack it, or export it again as CSV.")
    if options.mapping or source.suffix in _TABLE_SUFFIXES:
        # The table reader says best what such a file lacks.
        return _reader("table")
    cause = "its content is not that of a recording in a known format"
    raise CtxguiError(source, cause, f"If it is one, give --format: {', '.join(format_names())}.")


def _with_format(entry: Entry, name: str) -> Entry:
    def load(progress: Progress) -> Recording:
        recording = entry.load(progress)
        recording.report.format = recording.report.format or name
        if name in _FALLBACKS:
            # A plugin that failed to load might have known this source better.
            recording.report.warnings += filter(None, map(_fault_of, format_names()))
        return recording

    return replace(entry, load=load)


def _guarded(source: Source, entry: Entry) -> Entry:
    where = source if entry.path in ("", source.name) else f"{source}/{entry.path}"

    def load(progress: Progress) -> Recording:
        with _explained(where):
            progress.update(0.0)
            return entry.load(progress)

    return replace(entry, load=load)


@contextmanager
def _explained(where: object) -> Iterator[None]:
    try:
        yield
    except (CtxguiError, Cancelled, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except OSError as error:
        raise from_os_error(error, where) from error
    except MemoryError as error:
        raise CtxguiError(where, "it does not fit in memory", "Split it into parts.") from error
    except BaseException as error:  # A panic in a library written in Rust is not an Exception.
        detail = str(error).partition("\n")[0][:200]
        cause = f"it could not be read ({type(error).__name__}: {detail})"
        remedy = "It may be damaged: export it again, or name its format with --format."
        raise UnforeseenError(where, cause, remedy) from error
