"""A table of recordings: `path,name,subject`, optionally `rate`, then a column for each tier."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path, PureWindowsPath
from unicodedata import normalize

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.formats import sidecars
from ctxgui.formats.folder import failing, load_whole
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source, open_source
from ctxgui.formats.table.named_columns import (
    SmallTable,
    SmallTableRow,
    has_header,
    read_small_table,
)
from ctxgui.formats.tidy import labelled_throughout

NAME = "manifest"

_FILE_NAME = "manifest.csv"
_COLUMNS = ("path", "name", "subject", "rate")
_USUAL_TIERS = ("activity", "environment", "indoor_outdoor", "phone_position")


def recognises(source: Source) -> bool:
    if source.is_dir:
        return source.find(_FILE_NAME) is not None
    return source.name.casefold() == _FILE_NAME or has_header(source, _COLUMNS[:3])


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    if source.is_dir:
        if (file := source.find(_FILE_NAME)) is None:
            raise CtxguiError(source, f"it has no {_FILE_NAME}", "Add one, or leave --format out.")
        return _Manifest.read(file, source, options).entries()
    folder = source.scratch.stack.enter_context(open_source(Path(str(source)).parent))
    return sidecars.attach(folder, _Manifest.read(source, folder, options).entries(), options)


@dataclass(frozen=True, eq=False)
class _Manifest:
    table: SmallTable
    folder: Source
    options: ReadOptions
    report: ImportReport

    @classmethod
    def read(cls, file: Source, folder: Source, options: ReadOptions) -> _Manifest:
        report = ImportReport()
        table = read_small_table(
            file, _COLUMNS, encoding=options.encoding, decimal=options.decimal, report=report
        )
        table.require("path")
        if not table.rows:
            raise CtxguiError(file, "it lists no recording", "Add a row for each recording.")
        return cls(table, folder, options, report)

    def entries(self) -> list[Entry]:
        # Listing each folder once keeps a manifest of thousands of clips quick.
        listing = cache(_by_name)
        rows_in = Counter(tuple(_parts(row)[:-1]) for row in self.table.rows)
        lines: dict[str, int] = {}
        entries = []
        for row in self.table.rows:
            path, name = "/".join(_parts(row)), row.get("name").strip()
            try:
                if name and lines.setdefault(name.casefold(), row.line) != row.line:
                    cause = f"the name {name} is also on line {lines[name.casefold()]}"
                    raise CtxguiError(self.table.at(row), cause, "Give each row its own name.")
                trail = [self.folder]
                for part in self._checked_parts(row):
                    children = listing(trail[-1])
                    if (child := children.get(part) or children.get(folded(part))) is None:
                        cause = f"there is no {path} in {self.folder}"
                        raise CtxguiError(self.table.at(row), cause, "Correct the path.")
                    trail.append(child)
                entry = Entry(path, partial(self._load, row, trail[-1]), named=bool(name))
                is_alone = rows_in[tuple(_parts(row)[:-1])] == 1 and not trail[-1].is_dir
                if len(trail) > 2 and is_alone:
                    entry = sidecars.attach(trail[-2], [entry], self.options)[0]
                entries.append(entry)
            except CtxguiError as error:
                entries.append(failing(path or f"line {row.line}", error))
        return entries

    def _checked_parts(self, row: SmallTableRow) -> list[str]:
        path, parts = row.get("path").strip(), _parts(row)
        if PureWindowsPath(path).anchor or ".." in parts:
            cause = f"the path {path} leaves the manifest's folder"
        elif not parts:
            cause = "the path names no file or folder"
        else:
            return parts
        remedy = "Give the path of a recording inside that folder, relative to it."
        raise CtxguiError(self.table.at(row), cause, remedy)

    def _load(self, row: SmallTableRow, source: Source, progress: Progress) -> Recording:
        options = self.options
        if row.get("rate").strip():
            options = replace(options, rate=self.table.number(row, "rate"))
            if not (options.rate or 0) > 0:
                cause = f"the rate is {row.get('rate').strip()}"
                raise CtxguiError(self.table.at(row), cause, "Give the samples per second.")
        if not source.is_dir and recognises(source):
            cause = f"{source.name} is a manifest, not a recording"
            raise CtxguiError(self.table.at(row), cause, "Correct the path.")
        recording = load_whole(source, options, progress)
        recording.report.absorb(self.report)
        name = row.get("name").strip() or recording.session.name
        subject = row.get("subject").strip() or recording.session.subject
        session = replace(recording.session, name=name, subject=subject)
        classes = {
            key if key in _USUAL_TIERS else header: cell.strip()
            for header, key, cell in zip(self.table.header, row.keys, row.cells, strict=True)
            if header and key not in _COLUMNS and cell.strip()
        }
        return labelled_throughout(replace(recording, session=session), classes)


def _parts(row: SmallTableRow) -> list[str]:
    parts = row.get("path").strip().replace("\\", "/").split("/")
    return [part for part in parts if part not in ("", ".")]


def folded(name: str) -> str:
    # macOS stores accents as separate characters.
    return normalize("NFC", name).casefold()


def _by_name(folder: Source) -> dict[str, Source]:
    children = folder.children()
    return {folded(c.name): c for c in children} | {c.name: c for c in children}
