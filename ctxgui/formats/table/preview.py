"""What the start of a table gives under a mapping, as far as it can be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.formats.table.grid import Grid, find_grid
from ctxgui.formats.table.mapping import TableMapping
from ctxgui.formats.table.opening import fitting_layout, open_table
from ctxgui.formats.table.read import read_content, to_recording
from ctxgui.formats.text import peek_text

_BYTES = 1 << 20
_ROWS = 100


@dataclass(frozen=True, eq=False)
class Preview:
    """Either `recording`, in memory, or the `problem` that stopped the reading.

    `rows` are under `names`; where no table was found they are the file's lines, under no name.
    """

    mapping: TableMapping
    sheets: Sequence[str] = ()
    names: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    is_whole: bool = True
    recording: Recording | None = None
    problem: CtxguiError | None = None


def preview(grids: list[Grid], stated: TableMapping, time_unit: str | None = None) -> Preview:
    source = grids[0].source
    found = Preview(replace(stated, columns=()), [grid.sheet.name for grid in grids if grid.sheet])
    try:
        grid = find_grid(grids, stated.sheet)
        lines = [[line] for line in peek_text(source, encoding=stated.encoding).split("\n")]
        rows = grid.sheet.rows if grid.sheet else lines
        is_whole = len(rows) < 20_000 if grid.sheet else source.size <= _BYTES
        found = replace(found, rows=rows[:_ROWS], is_whole=is_whole)
        layout = fitting_layout(grid, stated)
        found = replace(found, names=layout.names, rows=layout.rows[:_ROWS])
        table = open_table(grid, stated, time_unit)
        found = replace(found, mapping=table.mapping)
        report = ImportReport()
        recording = to_recording(source, [read_content(table, report, limit=_BYTES)], report)
    except CtxguiError as problem:
        return replace(found, problem=problem)
    streams = tuple(stream.take(slice(None)) for stream in recording.session.streams)
    session = replace(recording.session, streams=streams)
    return replace(found, recording=replace(recording, session=session))
