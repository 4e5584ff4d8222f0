"""A text file or a sheet of a workbook (xlsx, xls, ods), as rows of text."""

from __future__ import annotations

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.formats import limits
from ctxgui.formats.source import Source
from ctxgui.formats.text import read_blocks

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# A workbook is read into memory whole. A full sheet of a million rows stays below this.
_UNPACKED_BYTES = min(limits.UNPACKED_BYTES, 2 * 2**30)


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet as text with decimal points. `rows[0]` is its first row, even if empty."""

    name: str
    rows: list[list[str]]


def is_workbook(source: Source) -> bool:
    try:
        head = source.head(4)
        return head == _OLE or (head == _ZIP and not _WORKBOOK_PARTS.isdisjoint(_parts(source)))
    except (CtxguiError, zipfile.BadZipFile, ValueError, RuntimeError, OSError):
        return False


def sheet_names(source: Source) -> list[str]:
    """The names of the sheets; none if the workbook cannot be opened."""
    try:
        with _opened(source) as book:
            return list(book.sheet_names)
    except CtxguiError:
        return []


def read_sheets(source: Source) -> list[Sheet]:
    """The sheets that hold anything, in their order."""
    with _opened(source) as book:
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    sheets = [
        Sheet(name, [[_cell_text(cell) for cell in row] for row in rows])
        for name, rows in cells.items()
        if any(cell != "" for row in rows for cell in row)
    ]
    if not sheets:
        raise CtxguiError(source, "the workbook is empty", "Copy or export it again.")
    return sheets


@contextmanager
def _opened(source: Source) -> Iterator[CalamineWorkbook]:
    from python_calamine import CalamineWorkbook

    if source.head(4) == _ZIP and sum(_parts(source).values()) > _UNPACKED_BYTES:
        cause = f"the workbook unpacks to more than {_UNPACKED_BYTES // 2**30} GiB"
        raise CtxguiError(source, cause, "Save it as CSV.")
    with source.open() as file:
        content = io.BytesIO(file.read())
    try:
        yield CalamineWorkbook.from_filelike(content)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        cause = f"the workbook is damaged, protected or not a spreadsheet ({error})"
        raise CtxguiError(source, cause, "Save it again as xlsx or CSV.") from error


def _parts(source: Source) -> dict[str, int]:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        return {info.filename: info.file_size for info in archive.infolist()}


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds" if cell.microsecond else "seconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell)


SHEET_SEPARATOR = "\t"

_SHEET_BLOCK_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Grid:
    source: Source
    sheet: Sheet | None = None

    def __str__(self) -> str:
        return f"{self.source}, sheet {self.sheet.name}" if self.sheet else str(self.source)

    @property
    def titles(self) -> tuple[str, ...]:
        """The names that may say which sensor this is, the most telling first."""
        return (self.sheet.name, self.source.stem) if self.sheet else (self.source.stem,)

    def blocks(self, report: ImportReport, encoding: str | None, size: int) -> Iterator[bytes]:
        """Yield blocks of whole lines in UTF-8. A sheet gives one line for each row."""
        if self.sheet is None:
            yield from read_blocks(self.source, report, encoding, size)
            return
        for first in range(0, len(self.sheet.rows), _SHEET_BLOCK_ROWS):
            text = io.StringIO()
            csv.writer(text, delimiter=SHEET_SEPARATOR, lineterminator="\n").writerows(
                [re.sub(r"[\r\n]+", " ", cell) if "\n" in cell else cell for cell in row]
                for row in self.sheet.rows[first : first + _SHEET_BLOCK_ROWS]
            )
            yield text.getvalue().encode()


def grids_of(source: Source) -> list[Grid]:
    """The file itself or, for a workbook, each sheet that holds anything."""
    if is_workbook(source):
        return [Grid(source, sheet) for sheet in read_sheets(source)]
    return [Grid(source)]


def find_grid(grids: list[Grid], sheet: str | None) -> Grid:
    """The sheet of that name or, where none is stated or there is no choice, the longest."""
    if sheet is None or len(grids) == 1:
        return max(grids, key=lambda grid: len(grid.sheet.rows) if grid.sheet else 0)
    for grid in grids:
        if grid.sheet and grid.sheet.name.casefold() == sheet.casefold():
            return grid
    cause = f"the mapping is for a sheet {sheet!r}, which the workbook lacks"
    raise CtxguiError(grids[0].source, cause, "Rename the sheet, or correct the mapping.")
