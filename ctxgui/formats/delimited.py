"""CSV files whose header a reader knows, as blocks of text cells."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport
from ctxgui.formats.source import Source
from ctxgui.formats.table.small import SEPARATORS, split_records
from ctxgui.formats.text import peek_text, read_blocks

if TYPE_CHECKING:
    import polars as pl

_HEADER_CHARACTERS = 8192
_BLOCK_BYTES = 1 << 22


def find_header(text: str, required: Collection[str]) -> tuple[int, str, list[str]] | None:
    """The line from 1, separator and cells of the first row with these lower-case names."""
    for index, line in enumerate(text.split("\n"), 1):
        if not all(name in line.lower() for name in required):
            continue
        for separator in SEPARATORS:
            cells = next(split_records(line, separator, trim=True))[1]
            if {cell.lower() for cell in cells}.issuperset(required):
                return index, separator, cells
    return None


def has_header(source: Source, required: Collection[str]) -> bool:
    return find_header(peek_text(source, _HEADER_CHARACTERS), required) is not None


def read_frames(
    source: Source,
    required: Collection[str],
    report: ImportReport,
    encoding: str | None,
    progress: Progress,
) -> Iterator[pl.DataFrame]:
    """Blocks of the rows that are not empty, with a text column for each named header."""
    import polars as pl

    header, done = None, 0
    for block in read_blocks(source, report, encoding, _BLOCK_BYTES):
        progress.update(done / max(source.size, 1))
        done += len(block)
        if header is None:
            header = find_header(block[:_HEADER_CHARACTERS].decode(errors="replace"), required)
            if header is None:
                cause = f"there is no header row with {', '.join(required)}"
                raise CtxguiError(source, cause, "Check --format, or leave it out.")
            block = block.split(b"\n", header[0])[-1]
        _, separator, names = header
        frame, overlong = _split(block, separator, len(names))
        report.count(source.name, "dropped: too many cells", overlong)
        places = {name: names.index(name) for name in names if name}
        frame = pl.DataFrame({name: frame.to_series(place) for name, place in places.items()})
        frame = frame.filter(pl.any_horizontal(pl.all().str.strip_chars() != ""))
        if frame.height:
            yield frame


def numbers(cells: pl.Series) -> Array:
    """Float64, with NaN where a cell is no number. Either decimal mark will do."""
    import polars as pl

    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        trimmed = cells.str.strip_chars().str.replace_many([",", "−"], [".", "-"])
        values = trimmed.cast(pl.Float64, strict=False)
    return values.to_numpy(writable=True)


def count_damaged(cells: pl.Series, values: Array) -> int:
    """How many of the cells that `numbers` made NaN hold something other than a blank."""
    from ctxgui.formats.numbers import is_blank

    return sum(not is_blank(cell) for cell in cells.filter(values != values).drop_nulls())


def _split(block: bytes, separator: str, width: int) -> tuple[pl.DataFrame, int]:
    """The rows that fit the header, and the number that have more cells."""
    import polars as pl

    schema = {f"c{index}": pl.String for index in range(width)}
    if b'"' not in block:
        first = (separator.join(schema) + "\n").encode()
        try:
            return pl.read_csv(io.BytesIO(first + block), separator=separator, schema=schema), 0
        except pl.exceptions.PolarsError:
            block = block.replace(b"\0", b"")
    rows = [cells for _, cells in split_records(block.decode(), separator)]
    fitting = [(row + [""] * width)[:width] for row in rows if not "".join(row[width:]).strip()]
    return pl.DataFrame(fitting, schema=schema, orient="row"), len(rows) - len(fitting)
