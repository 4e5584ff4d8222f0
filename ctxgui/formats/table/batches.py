"""The rows of a table as polars frames, a block at a time."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

import polars as pl

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport
from ctxgui.formats.numbers import BLANKS, parse_number
from ctxgui.formats.table.layout import ASIDE, SPACES, is_value, single_spaced
from ctxgui.formats.table.named_columns import split_records
from ctxgui.formats.table.opening import OpenedTable

BLOCK_BYTES = 1 << 23

T = TypeVar("T")
Types = Mapping[str, type[pl.DataType]]


class Batches:
    """A reader of the columns in `types`. What cannot be read is counted, with one example."""

    def __init__(self, table: OpenedTable, types: Types, report: ImportReport) -> None:
        self._table, self._types, self._report = table, types, report
        self._decimal = "," if table.mapping.decimal == "comma" else "."
        self._faults: dict[str, tuple[int, str]] = {}
        self._short_row = ""
        self._rows = 0
        # Polars parses simple numbers itself. Others are read as text and cleaned.
        self._schema = {
            name: types.get(name, pl.String) if column.is_simple else pl.String
            for name, column in table.sample.items()
        }
        # Long whole numbers, such as Unix times, are much quicker to parse as integers.
        self._integers = {
            name: pl.Int64
            for name, column in table.sample.items()
            if self._schema[name] == pl.Float64 and all(map(str.isdigit, column.cells))
        }
        last_cells = table.layout.cells[table.layout.names[-1]]
        self._is_full = 10 * last_cells.count("") < len(last_cells)
        self._expects_points = self._decimal == "." or any(
            "." in cell for row in table.layout.rows for cell in row
        )

    def frames(self, progress: Progress, limit: int | None = None) -> Iterator[pl.DataFrame]:
        """Yield every block, or only a first of `limit` bytes. The next is parsed meanwhile."""
        with closing(_ahead(self._parsed(limit))) as parsed:
            for frame, done in parsed:
                progress.update(done / max(self._table.grid.source.size, 1))
                yield frame
        self._report_faults()

    def fault(self, what: str, count: int, example: str) -> None:
        before, first = self._faults.get(what, (0, example))
        self._faults[what] = (before + count, first)

    def _parsed(self, limit: int | None) -> Generator[tuple[pl.DataFrame, int], None, None]:
        table, done = self._table, 0
        skipped = table.layout.first_row - 1
        blocks = table.grid.blocks(self._report, table.mapping.encoding, limit or BLOCK_BYTES)
        for block in blocks if limit else _ahead(blocks):
            done += len(block)
            if skipped:
                *above, block = block.split(b"\n", skipped)
                skipped -= len(above)
            if table.layout.separator == SPACES:
                block = single_spaced(block.decode()).encode()
            if (frame := self._parse(block)).height:
                self._rows += frame.height
                yield frame, done
                if limit:
                    return

    def _parse(self, block: bytes) -> pl.DataFrame:
        # With decimal commas, polars would take a point between thousands for a decimal mark too.
        is_safe = self._expects_points or b"." not in block
        frame = self._read(block, self._schema | self._integers) if is_safe else None
        if frame is None and is_safe and self._integers:
            self._integers = {}
            frame = self._read(block, self._schema)
        if frame is None:
            frame = self._read(block, dict.fromkeys(self._schema, pl.String))
            frame = self._data_rows(self._split(block) if frame is None else frame)
        elif all(column.has_nulls() for column in frame if column.dtype.is_numeric()) or (
            frame[:, 0].dtype == pl.String and frame[:, 0].tail(5).str.contains(ASIDE).any()
        ):
            frame = self._data_rows(frame)
        if self._is_full and frame[:, -1].has_nulls():
            self._note_short_rows(block)
        return pl.DataFrame([self._typed(frame[name], to) for name, to in self._types.items()])

    def _note_short_rows(self, block: bytes) -> None:
        layout = self._table.layout
        mark, full = layout.separator.encode(), len(layout.names) - 1
        lines = (line for line in block.split(b"\n") if 0 < line.count(mark) < full)
        if short := [line for line in lines if line[:1] not in b"#" + mark and b'"' not in line]:
            self._report.count(self._table.grid.source.name, "kept: too few cells", len(short))
            self._short_row = self._short_row or short[0].decode()

    def _read(self, block: bytes, schema: Types) -> pl.DataFrame | None:
        try:
            return pl.read_csv(
                block,
                has_header=False,
                separator=self._table.layout.separator,
                schema=dict(schema),
                decimal_comma=self._decimal == ",",
            )
        except pl.exceptions.PolarsError:
            return None

    def _split(self, block: bytes) -> pl.DataFrame:
        """Split a block the slow way, for rows of the wrong length or stray quotes."""
        layout, rows = self._table.layout, []
        width = len(layout.names)
        for _, cells in split_records(block.decode(), layout.separator, trim=True):
            if not any(cells[width:]):
                rows.append((cells + [None] * width)[:width])
            elif not cells[0].startswith("#"):
                self._report.count(self._table.grid.source.name, "dropped: too many cells", 1)
                example = layout.separator.join(cells)
                self.fault("rows with more cells than the header", 1, example)
        return pl.DataFrame(rows, schema=dict.fromkeys(layout.names, pl.String), orient="row")

    def _data_rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame without empty rows, comments, totals and repeats of the header."""
        names, sample = self._table.layout.names, self._table.sample
        texts = [pl.col(name).cast(pl.String).str.strip_chars().fill_null("") for name in names]
        is_idle = pl.all_horizontal(text == "" for text in texts)
        if not sample[names[0]].is_text or is_value(sample[names[0]].cells[0]):
            is_idle |= texts[0].str.contains(ASIDE)
        same = (text == name for text, name in zip(texts, names, strict=True))
        is_idle |= 2 * pl.sum_horizontal(same) > len(names)
        kept = frame.filter(~is_idle)
        where = self._table.grid.source.name
        self._report.count(where, "dropped: empty or not data", frame.height - kept.height)
        return kept

    def _typed(self, cells: pl.Series, to: type[pl.DataType]) -> pl.Series:
        if cells.dtype != pl.String or to == pl.String:
            return cells.cast(to)
        decimal = self._table.sample[cells.name].decimal
        text = cells.str.strip_chars().str.replace("−", "-", literal=True)
        if decimal == ",":
            text = text.set(text.str.contains(".", literal=True).fill_null(False), "")
            text = text.str.replace(",", ".", literal=True)
        values = text.cast(pl.Float64, strict=False)
        is_odd = values.is_null() & ~cells.str.strip_chars().str.to_lowercase().is_in(BLANKS)
        if is_odd.any():
            odd = cells.filter(is_odd)
            numbers = {cell: _number_or_truth(cell, decimal) for cell in odd.unique()}
            mended = odd.replace_strict(numbers, return_dtype=pl.Float64)
            values = values.scatter(is_odd.arg_true(), mended)
            if mended.has_nulls():
                what = f"cells of {cells.name} that are not numbers"
                self.fault(what, mended.null_count(), odd.filter(mended.is_null())[0])
        return values.cast(to)

    def _report_faults(self) -> None:
        if self._short_row:
            self._report.warnings.append(
                f"{self._table.grid}: some rows end early, such as {self._short_row[:60]!r}. "
                "The missing cells were left empty."
            )
        for what, (count, example) in self._faults.items():
            cause = f"{what}: {count:,}, such as {example[:60]!r}"
            if 2 * count > max(self._rows, 4):
                remedy = "Correct the file, or say what the columns hold with --mapping."
                raise CtxguiError(self._table.grid, cause, remedy)
            self._report.warnings.append(f"{self._table.grid}: {cause}. They were left out.")


def _number_or_truth(cell: str, decimal: str) -> float | None:
    truths = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
    return truths.get(cell.strip().lower(), parse_number(cell, decimal))


def _ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """The same items, each made on another thread while the one before is in use."""
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = worker.submit(next, items, None)
            yield item
