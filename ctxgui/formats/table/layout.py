"""Find a table's separator and header, and take a sample of its first rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.recording import ImportReport
from ctxgui.formats.numbers import count_decimals, infer_decimal, is_blank, is_number, parse_number
from ctxgui.formats.table.grid import SHEET_SEPARATOR, Grid
from ctxgui.formats.table.headers import is_familiar, is_label_file, parse_header
from ctxgui.formats.table.mapping import TableMapping
from ctxgui.formats.table.named_columns import SEPARATORS, Record, split_records, stated_separator
from ctxgui.formats.table.units import known_unit

SPACES = " "
# The first cell of a comment, unlike a spreadsheet's #DIV/0!, or of a row that sums up the others.
ASIDE = r"^#($|[^A-Z]|[A-Z][a-z])|^(?i:(grand )?total|summe|sum|mean|average):?$"

_HEAD_BYTES = 1 << 19
_SEARCHED_ROWS = 300
_SAMPLE_ROWS = 2000
_MOST_COLUMNS = 2000
_LOOKS_LIKE_TIME = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{1,3}:\d\d|\d\d?[ -][a-z]{3,9}[ -]\d\d|\d{8}[t_ ]\d"
    r"|(\w{3,9},? )?[a-z]{3,9}\.? \d\d?,? \d\d)[\w:.,+/ \u202f-]{0,40}",
    re.IGNORECASE,
)


class NotATableError(CtxguiError):
    """A file is text, but has no rows of readings."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a table lies in its file. `header_row` and `first_row` are lines from 1, and `rows` are
    the first data rows, trimmed."""

    separator: str
    header_row: int
    first_row: int
    names: tuple[str, ...]
    rows: list[list[str]]
    preamble: str

    @cached_property
    def cells(self) -> dict[str, list[str]]:
        """The first cells of each column, by name."""
        return {name: [row[index] for row in self.rows] for index, name in enumerate(self.names)}


def find_layout(grid: Grid, stated: TableMapping) -> Layout:
    head = b""
    for block in grid.blocks(ImportReport(), stated.encoding, _HEAD_BYTES):
        head += block
        if len(head) > _HEAD_BYTES // 2:
            break
    marked, text = stated_separator(head.decode())
    separators = [marked] if marked else [*SEPARATORS, SPACES]
    if grid.sheet or stated.separator:
        separators = [SHEET_SEPARATOR if grid.sheet else stated.separator or ""]
    if any(len(mark.encode()) != 1 or mark in '"\r\n' for mark in separators):
        cause = f"{separators[0]!r} cannot separate cells"
        raise CtxguiError(grid, cause, "Use a comma, a semicolon, a tab, a bar or a space.")
    lines = text.split("\n")
    opening = "\n".join(lines[:_SEARCHED_ROWS])
    # Those that the text lacks all give a single column, so one of them stands for the rest.
    absent = [mark for mark in separators if mark not in opening]
    separators = [mark for mark in separators if mark not in absent[1:]]
    separator = max(separators, key=lambda mark: _fit(_records(opening, mark), mark))
    return _lay_out(grid, _records(text, separator), separator, stated.header_row, lines)


def single_spaced(text: str) -> str:
    """The text of columns that are aligned with spaces, with one space between them."""
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))


@lru_cache(maxsize=8192)
def is_value(cell: str) -> bool:
    return is_number(cell) or bool(_LOOKS_LIKE_TIME.fullmatch(cell))


def _records(text: str, separator: str) -> list[Record]:
    """The first rows that are not empty."""
    text = single_spaced(text) if separator == SPACES else text
    records = split_records(text, separator, trim=True)
    return list(islice((record for record in records if any(record[1])), _SAMPLE_ROWS))


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _body(records: Sequence[Record]) -> list[list[str]]:
    """Late rows with a value in them, which stand for the data while the header is unknown."""
    rows = [
        cells
        for _, cells in records[:_SEARCHED_ROWS]
        if not cells[0].startswith("#") and any(map(is_value, cells))
    ]
    return rows[len(rows) // 3 :][-30:]


def _infer_header(records: Sequence[Record], body: list[list[str]]) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row after it."""
    width = max(map(_filled_width, body))
    valued = [
        index
        for index in range(width)
        if 2 * sum(is_value(row[index]) for row in body if index < len(row))
        > sum(not is_blank(row[index]) for row in body if index < len(row))
    ]
    fits: list[tuple[int, int, int]] = []
    run, first_data = 0, len(records)
    for index, (_, cells) in enumerate(records[:_SEARCHED_ROWS]):
        tested = [cells[column] for column in valued if column < len(cells)]
        values = sum(map(is_value, tested))
        words = len(tested) - values - sum(map(is_blank, tested))
        if values > words and not cells[0].startswith("#"):
            run += 1
            first_data = min(first_data, index)
            if run > 3 and (fits or run > 20):
                break
            continue
        run = 0
        names = [cell for cell in cells if cell and not is_value(cell)]
        is_prose = cells[0].startswith(("#", "%")) and not any(map(is_familiar, names[1:]))
        if words and 2 * len(names) >= min(width, 4) and not is_prose:
            is_repeat = any(cells == records[fit[-1]][1] for fit in fits)
            if not is_repeat and not (fits and _is_unit_row(cells)):
                fits.append((min(len(names), width), sum(map(is_familiar, names)), index))
    if not fits or (first_data < max(fits)[-1] and max(fits)[:2] < (width, 1)):
        return None, first_data
    return max(fits)[-1], max(fits)[-1] + 1


def _is_unit_row(cells: Sequence[str]) -> bool:
    units = [cell.strip("()[] ") for cell in cells if cell.strip("()[] -")]
    return 2 * sum(known_unit(unit) is not None for unit in units) > len(units)


def _fit(records: Sequence[Record], separator: str) -> tuple[float, int]:
    """How well rows that were split at a separator make a table."""
    if not (body := _body(records)):
        return 0.0, 0
    width, alike = Counter(map(len, body)).most_common(1)[0]
    filled = [cell for row in body for cell in row if not is_blank(cell)]
    fit = alike / len(body) + sum(map(is_value, filled)) / len(filled)
    header = _infer_header(records, body)[0]
    if header is not None:
        names = records[header][1]
        fit += 1 if max(map(_filled_width, body)) <= len(names) <= width + 1 else -1
        fit += min(sum(map(is_familiar, names)), 2) / 2
        # A time followed by a comma and a reading can pass for one time; the header tells.
        if width == 1 and "," in "".join(names) and not any(map(is_number, filled)):
            fit -= 0.6
    # Where both split the rows, the comma is the decimal mark and the space is layout.
    return fit - (0.01 if separator in (",", SPACES) else 0), -width


def _lay_out(
    grid: Grid, records: list[Record], separator: str, header_row: int | None, lines: list[str]
) -> Layout:
    body = _body(records)
    if not body:
        is_bare = bool(records) and sum(map(is_familiar, records[-1][1])) > 1
        cause = "it has a header but no rows" if is_bare else "it holds no rows of numbers"
        raise NotATableError(grid, cause, "Check that it is a recording, and export it again.")
    header, first = _infer_header(records, body)
    if header_row is not None:
        later = [index for index, (line, _) in enumerate(records) if line >= header_row]
        header = later[0] if header_row and later else None
        first = first if header is None else header + 1
    titles = [] if header is None else list(records[header][1])
    if titles and titles[0].startswith(("#", "%")):
        titles[0] = titles[0].lstrip("#% ")
        titles = titles[1:] if separator == SPACES and not titles[0] else titles
    if titles and first < len(records) and _is_unit_row(units := records[first][1]):
        for index, unit in enumerate(unit.strip("()[] -") for unit in units[: len(titles)]):
            if unit and not parse_header(titles[index]).unit:
                titles[index] += f" ({unit})"
        first += 1
    if is_label_file(titles) and len(titles) < 10:
        remedy = "Import the recording, then this file with `ctxgui labels import`."
        raise NotATableError(grid, "it holds labels, not readings", remedy)
    width = _table_width(grid, [cells for _, cells in records[first:]], titles, separator)
    rows = [
        (cells + [""] * width)[:width]
        for _, cells in records[first:]
        if not re.search(ASIDE, cells[0]) and not any(cells[width:]) and any(map(is_value, cells))
    ]
    if not rows:
        raise NotATableError(grid, "it has no rows below the header", "Check the header row.")
    first_row = records[first][0]
    return Layout(
        separator,
        0 if header is None else records[header][0],
        first_row,
        _distinct((titles + [""] * width)[:width]),
        rows,
        "\n".join(lines[: first_row - 1]),
    )


def _table_width(grid: Grid, rows: list[list[str]], titles: list[str], separator: str) -> int:
    """The number of cells in a row, counting empty ones after a trailing separator."""
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if titles and 2 * sum(_filled_width(row) > len(titles) for row in rows) > len(rows):
        cause = f"the rows have {width} cells, but the header has {len(titles)}"
        remedy = "Name every column."
        if separator == ",":
            remedy += " If commas are also the decimal mark, export it again with semicolons."
        raise CtxguiError(grid, cause, remedy)
    if width > _MOST_COLUMNS:
        cause = f"the table has more than {_MOST_COLUMNS:,} columns"
        raise CtxguiError(grid, cause, "Save it with a row for each sample.")
    return max(width, _filled_width(titles))


def unnamed(index: int) -> str:
    return f"column {index + 1}"


def _distinct(titles: Sequence[str]) -> tuple[str, ...]:
    names: dict[str, str] = {}
    for index, title in enumerate(titles):
        # Polars would take a name such as * or ^a$ for a pattern.
        name = base = " ".join(title.lstrip("^*").split()) or unnamed(index)
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{base} #{number}"
        names[name.casefold()] = name
    return tuple(names.values())


_SIMPLE = {
    mark: re.compile(rf"(?:(?:[+-]?\d+(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?|NaN|nan)?\n)*+", re.ASCII)
    for mark in ".,"
}


@dataclass(frozen=True, eq=False)
class SampledColumn:
    """A column's first cells. `values` is NaN where a cell is no number, and `is_simple` numbers
    need no cleaning."""

    cells: Sequence[str]
    values: Array
    decimal: str
    is_simple: bool

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_blank(cell)]

    @cached_property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def is_text(self) -> bool:
        return not self.is_simple and 2 * len(self.known) < len(self.filled)

    def take(self, rows: Array) -> SampledColumn:
        return replace(self, cells=[self.cells[row] for row in rows], values=self.values[rows])


Sample = dict[str, SampledColumn]


def take_sample(where: object, layout: Layout, stated_decimal: str | None) -> tuple[Sample, str]:
    """The sampled columns by name, and the table's decimal mark. A column may prove another."""
    step = 1 + len(layout.rows) * len(layout.names) // 4000
    cells = (cell for row in layout.rows[::step] for cell in row)
    decimal = infer_decimal(where, cells, layout.separator, stated_decimal)
    return {name: sample_column(cells, decimal) for name, cells in layout.cells.items()}, decimal


def sample_column(cells: Sequence[str], decimal: str) -> SampledColumn:
    if _SIMPLE[decimal].fullmatch("\n".join(cells) + "\n") and "\n" not in "".join(cells):
        values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        return SampledColumn(cells, sane(values), decimal, True)
    distinct = set(cells)
    if len(votes := count_decimals(distinct)[0]) == 1:
        decimal = next(iter(votes))
    numbers = {cell: parse_number(cell, decimal) for cell in distinct}
    return SampledColumn(cells, sane(np.array([numbers[c] for c in cells], float)), decimal, False)


def sane(values: Array) -> Array:
    """The values, with NaN for those that no sensor or clock gives and whose squares overflow."""
    return np.where(np.abs(values) < 1e30, values, np.nan)


def usual_step(values: Array) -> float:
    """The median rise between distinct values, or 0 where there is none."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return float(np.median(steps)) if len(steps) else 0.0


def is_ordered(values: Array) -> bool:
    """Whether values mostly move one way, as times do."""
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return 10 * min(rises, falls) < max(rises, falls)
