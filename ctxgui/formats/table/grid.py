"""A text file or a sheet, as lines of separated cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.formats.source import Source
from ctxgui.formats.table.sheets import Sheet, is_workbook, read_sheets
from ctxgui.formats.text import read_blocks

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
        """Whole lines in UTF-8. A sheet gives one line for each row."""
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
