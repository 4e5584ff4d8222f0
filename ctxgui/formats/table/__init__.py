"""Any table of sensor readings: CSV, TSV or a workbook.

`layout` finds the separator and header, `opening` makes a `TableMapping` from the first rows,
and `read` streams the rest through it. The last two load polars, so they are imported on use.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.table.grid import Grid, find_grid, grids_of, is_workbook
from ctxgui.formats.table.headers import is_familiar, is_label_file
from ctxgui.formats.table.layout import NotATableError, find_layout, is_value
from ctxgui.formats.table.mapping import TableMapping, stated_mapping
from ctxgui.formats.text import is_binary, peek_text

NAME = "table"

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


def recognises(source: Source) -> bool:
    """Whether it is a table, or text with a table's suffix, whose fault reading can then name."""
    if source.suffix in _SUFFIXES and not is_binary(text := peek_text(source, 4096)):
        if is_label_file(re.split('[,;\t"]', text.partition("\n")[0])):
            return False
        return bool(text.strip()) and not text.lstrip().startswith(("<", "{"))
    return is_plain_table(source)


def is_plain_table(source: Source) -> bool:
    """Whether a file is a workbook, or text that is mostly rows of numbers."""
    if is_workbook(source):
        return True
    text = peek_text(source, 4096)
    if is_binary(text) or text.lstrip().startswith(("<", "{", "[")):
        return False
    try:
        layout = find_layout(Grid(source), TableMapping())
    except CtxguiError as error:
        return source.suffix in _SUFFIXES and not isinstance(error, NotATableError) and bool(text)
    cells = [cell for row in layout.rows[:50] for cell in row if cell]
    is_named = layout.header_row > 0 and sum(map(is_familiar, layout.names)) > 0
    is_even = len(layout.rows) > 1 and all(row[-1] for row in layout.rows[:50])
    if layout.separator == " " or source.suffix not in _SUFFIXES:
        fraction = sum(map(is_value, cells)) / len(cells)
        return (
            fraction > 0.2 if is_named and layout.separator != " " else is_even and fraction > 0.7
        )
    return True


def entries(source: Source, options: ReadOptions) -> Sequence[Entry]:
    return [Entry(source.name, partial(read_table, source, options))]


def read_table(source: Source, options: ReadOptions, progress: Progress = SILENT) -> Recording:
    """Read one session from a table, or from every sheet of a workbook."""
    from ctxgui.formats.table.opening import open_table
    from ctxgui.formats.table.read import read_content, to_recording

    stated, grids = stated_mapping(options), grids_of(source)
    main = find_grid(grids, stated.sheet)
    # The columns and the header row of a mapping describe one sheet.
    general = replace(stated, columns=(), header_row=None)
    report, contents = ImportReport(NAME), []
    for grid, step in progress.part(0.0, 0.85).each(grids):
        try:
            table = open_table(grid, stated if grid is main else general, options.time_unit)
            contents.append(read_content(table, report, step))
        except CtxguiError as error:
            if grid is main:
                raise
            report.warnings.append(f"{error.where} was left out: {error.cause}.")
    return to_recording(source, contents, report, progress.part(0.85, 1.0))
