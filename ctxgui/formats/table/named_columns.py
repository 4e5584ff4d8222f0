"""Tables whose columns a reader knows by name.

Small ones, such as labels and manifests, are read whole. A logger's CSV is read a block at a time.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport
from ctxgui.formats.numbers import infer_decimal, is_blank, parse_number
from ctxgui.formats.source import Source
from ctxgui.formats.table.grid import is_workbook, read_sheets
from ctxgui.formats.text import peek_text, read_blocks, read_text

if TYPE_CHECKING:
    import polars as pl

SEPARATORS = (",", ";", "\t", "|")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\r\n?|\n|$)', re.IGNORECASE)

_SEARCHED_ROWS = 100
_HEADER_CHARACTERS = 8192
_BLOCK_BYTES = 1 << 22
_LIMIT_BYTES = 256 * 2**20

Record = tuple[int, list[str]]


@lru_cache(maxsize=1024)
def column_key(name: str) -> str:
    """A header in the form used for comparing: "Start Time (s)" gives "start_time"."""
    bare = re.sub(r"\s*[(\[].*[)\]]\s*$", "", name) or name
    return re.sub(r"[\s_-]+", "_", bare.strip().lstrip("#").strip().casefold())


@dataclass(frozen=True)
class SmallTableRow:
    """The cells of one row, exactly as written and one for each header, and its line from 1."""

    line: int
    cells: tuple[str, ...]
    keys: tuple[str, ...]

    def get(self, *names: str) -> str:
        """The cell under the first of these headers that the table has, or else empty."""
        key = next((key for key in map(column_key, names) if key in self.keys), None)
        return "" if key is None else self.cells[self.keys.index(key)]


@dataclass(frozen=True)
class SmallTable:
    """A table in memory. `header` is as written but trimmed. Methods take names in any case."""

    where: str
    header: tuple[str, ...]
    rows: tuple[SmallTableRow, ...]
    separator: str = ""
    stated_decimal: str | None = None

    @cached_property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(column_key, self.header))

    def find(self, *names: str) -> str | None:
        """The first of these names that is a column."""
        return next((name for name in names if column_key(name) in self.keys), None)

    def require(self, *names: str) -> None:
        """Refuse a table that lacks one of these columns."""
        if missing := [name for name in names if self.find(name) is None]:
            found = ", ".join(repr(name[:30]) for name in self.header[:10])
            cause = f"there is no column {' or '.join(missing)}; the header has {found}"
            remedy = f"Put a header row with {', '.join(names)} above the data."
            raise CtxguiError(self.where, cause, remedy)

    def at(self, row: SmallTableRow) -> str:
        """The place of a row, for the `where` of an error."""
        return f"{self.where}, line {row.line}"

    def number(self, row: SmallTableRow, name: str) -> float:
        """A cell as a finite number with either decimal mark, or an error naming line and value."""
        cell = row.get(name)
        value = parse_number(cell, ".")
        if value != parse_number(cell, ","):
            value = parse_number(cell, self._decimal)
        if value is None:
            cause = f"{name} is {cell[:40]!r}, not a number" if cell.strip() else f"{name} is empty"
            raise CtxguiError(self.at(row), cause, "Write a number such as 12.5 there.")
        return value

    @cached_property
    def _decimal(self) -> str:
        cells = (cell for row in self.rows for cell in row.cells)
        return infer_decimal(self.where, cells, self.separator, self.stated_decimal)


def read_small_table(
    source: Source,
    expected: Collection[str] = (),
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    report: ImportReport | None = None,
) -> SmallTable:
    """Read a CSV, TSV or workbook into memory, without its empty rows.

    `expected` are column names, required or not. The header is the row that has most of them,
    which also settles the separator or sheet. `report` gets any guess at the encoding.
    """
    wanted = {column_key(name) for name in expected}
    if is_workbook(source):
        sheets = [list(enumerate(sheet.rows, 1)) for sheet in read_sheets(source)]
        records = sheets[_find_header(sheets, wanted).split]
        return _table(source, records, wanted, "", decimal)
    text = read_text(source, encoding, report, limit=_LIMIT_BYTES)
    stated, text = stated_separator(text)
    separators = [stated] if stated else SEPARATORS
    header = _find_header((split_records(text[:200_000], mark) for mark in separators), wanted)
    separator, names = separators[header.split], header.cells
    # Spaces around the headers show that spaces around cells are layout too.
    is_padded = any(name != name.strip() for name in names[1:-1] or names)
    records = list(split_records(text, separator, is_padded))
    return _table(source, records, wanted, separator, decimal)


def stated_separator(text: str) -> tuple[str | None, str]:
    """The separator that Excel's first line `sep=;` names, and the text with that line blank."""
    match = _SEPARATOR_LINE.match(text)
    return (match[1], "\n" + text[match.end() :]) if match else (None, text)


def split_records(text: str, separator: str, trim: bool = False) -> Iterator[Record]:
    """Yield each row's line from 1 and its cells. Unpaired quotes are ordinary characters."""
    lines = io.StringIO(text, newline="").readlines()
    done = 0
    while done < len(lines):
        first = done
        reader = csv.reader(
            (lines[index] for index in range(first, len(lines))),
            delimiter=separator,
            skipinitialspace=trim,
            strict=True,
        )
        try:
            for cells in reader:
                yield done + 1, [cell.strip() for cell in cells] if trim else cells
                done = first + reader.line_num
        except csv.Error:
            yield done + 1, _split_loosely(lines[done].rstrip("\r\n"), separator, trim)
            done += 1


def _split_loosely(line: str, separator: str, trim: bool) -> list[str]:
    mark = re.escape(separator)
    cells = re.findall(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}]*)){mark}', line + separator)
    texts = [quoted.replace('""', '"') or bare for quoted, bare in cells]
    return [text.strip() for text in texts] if trim else texts


class _Header(NamedTuple):
    """A header row: its split of the file, its index there, and how many wanted names it has."""

    split: int = 0
    row: int = 0
    cells: Sequence[str] = ()
    matches: int = 0


def _find_header(
    splits: Iterable[Iterable[Record]], wanted: set[str], key: Callable[[str], str] = column_key
) -> _Header:
    """The first row with the most wanted names and, among those, with the usual number of cells.

    Each split is one way to get rows from the file: a separator or a sheet. Cells are compared
    with `wanted` by their `key`.
    """
    found, best = _Header(), (0, 0)
    for split, records in enumerate(splits):
        rows = [cells for _, cells in islice(records, _SEARCHED_ROWS)]
        widths = [sum(bool(cell.strip()) for cell in cells) for cells in rows]
        filled = sorted(width for width in widths if width)
        usual = filled[len(filled) // 2] if filled else 0
        for row, (cells, width) in enumerate(zip(rows, widths, strict=True)):
            if (fit := (len(wanted.intersection(map(key, cells))), min(width, usual))) > best:
                found, best = _Header(split, row, cells, fit[0]), fit
    return found


def _table(
    source: Source, records: list[Record], wanted: set[str], separator: str, decimal: str | None
) -> SmallTable:
    records = [(line, cells) for line, cells in records if any(cell.strip() for cell in cells)]
    if not records:
        raise CtxguiError(source, "the table is empty", "Check that it is the right file.")
    first = _find_header([records], wanted).row
    header = [name.strip() for name in records[first][1]]
    while not header[-1]:
        header.pop()
    keys = tuple(map(column_key, header))
    is_known = not wanted.isdisjoint(keys)
    if twice := [key for key in keys if key in wanted and keys.count(key) > 1]:
        raise CtxguiError(source, f"two columns are named {twice[0]}", "Rename or delete one.")
    rows = []
    for line, cells in records[first + 1 :]:
        filled = [cell.strip() for cell in cells if cell.strip()]
        is_comment = cells[0].startswith("#") and len(filled) == 1 < len(header)
        if is_comment or filled == [name for name in header if name]:
            continue
        if is_known and any(cell.strip() for cell in cells[len(records[first][1]) :]):
            cause = f"the row has {len(cells)} cells, but the header has {len(header)}"
            remedy = "Put quotes around a cell that holds the separator, or name every column."
            raise CtxguiError(f"{source}, line {line}", cause, remedy)
        rows.append(SmallTableRow(line, tuple((cells + [""] * len(header))[: len(header)]), keys))
    return SmallTable(str(source), tuple(header), tuple(rows), separator, decimal)


def _exact_header(text: str, required: Collection[str]) -> tuple[int, str, Sequence[str]] | None:
    """The line from 1, separator and cells of the first row with all these lower-case names.

    Recognising a format needs its very names, so units and punctuation are not ignored here.
    """
    for number, line in enumerate(text.split("\n"), 1):
        if all(name in line.lower() for name in required):
            splits = (split_records(line, mark, trim=True) for mark in SEPARATORS)
            header = _find_header(splits, set(required), str.lower)
            if header.matches == len(required):
                return number, SEPARATORS[header.split], header.cells
    return None


def has_header(source: Source, required: Collection[str]) -> bool:
    return _exact_header(peek_text(source, _HEADER_CHARACTERS), required) is not None


def read_frames(
    source: Source,
    required: Collection[str],
    report: ImportReport,
    encoding: str | None,
    progress: Progress,
) -> Iterator[pl.DataFrame]:
    """Yield blocks of the rows that are not empty, with a text column for each named header."""
    import polars as pl

    header, done = None, 0
    for block in read_blocks(source, report, encoding, _BLOCK_BYTES):
        progress.update(done / max(source.size, 1))
        done += len(block)
        if header is None:
            header = _exact_header(block[:_HEADER_CHARACTERS].decode(errors="replace"), required)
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
    """The cells as float64, with NaN where one is no number. Either decimal mark will do."""
    import polars as pl

    values = cells.cast(pl.Float64, strict=False)
    if values.null_count() > cells.null_count():
        trimmed = cells.str.strip_chars().str.replace_many([",", "−"], [".", "-"])
        values = trimmed.cast(pl.Float64, strict=False)
    return values.to_numpy(writable=True)


def count_damaged(cells: pl.Series, values: Array) -> int:
    """How many of the cells that `numbers` made NaN hold something other than a blank."""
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
