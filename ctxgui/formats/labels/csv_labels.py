"""Labels and answers as CSV, with a row for each stretch of time.

Labels have session,tier,start,end,label,annotator, then note and origin where needed. Answers have
session,tier,start,end,label,answer.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.formats.export.output import protect, unprotect, writing
from ctxgui.formats.export.tables import clock_times
from ctxgui.formats.labels.base import (
    ALONE,
    BARE,
    Context,
    StartOf,
    Surroundings,
    remarks,
    seconds_text,
    unknown_start,
)
from ctxgui.formats.labels.times import SECONDS_PER, Span, to_seconds
from ctxgui.formats.numbers import infer_decimal
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import Source, open_source
from ctxgui.formats.table.grid import is_workbook
from ctxgui.formats.table.named_columns import SmallTable, read_small_table
from ctxgui.formats.text import read_text


def _time_headers(*words: str) -> tuple[str, ...]:
    units = ["", *(f"_{unit}" for unit in SECONDS_PER)]
    return tuple(w + time + unit for w in words for time in ("", "_time", "time") for unit in units)


# The headers that people give each column, the best first.
_HEADERS = {
    "start": _time_headers("start", "begin", "from", "onset"),
    "end": _time_headers("end", "stop", "to"),
    "label": ("label", "labels", "class", "annotation"),
    "session": ("session", "session_name", "session_id", "recording"),
    "tier": ("tier", "tier_name"),
    "note": ("note", "notes", "comment"),
}
# An export's clock times repeat its seconds, so they are not read.
_CLOCK_COLUMNS = ("start_clock", "end_clock")
_CLOCK_UNITS = re.compile(r"utc|local|unix|epoch|iso.*|[hms]+(?::[hms.]+)+|ss\.msec")


@dataclass(frozen=True)
class TimedRow:
    """A row of labels or answers. `texts` has each column asked for, empty if the file lacks it."""

    where: str
    start: float
    end: float
    texts: Mapping[str, str]


def read_rows(
    source: Source, required: Sequence[str], optional: Sequence[str], context: Context
) -> list[TimedRow]:
    """Read the table's start, end, and the `required` and `optional` columns of text."""
    names = ("start", "end", *required, *optional)
    table, columns = _open(source, names, context)
    needed = ("start", "end", *required)
    table.require(*(table.keys[columns[name]] if name in columns else name for name in needed))
    others = (h for i, h in enumerate(table.header) if i not in columns.values())
    if unread := [header for header in others if header not in ("", *_CLOCK_COLUMNS)]:
        context.progress.warn(f"{source}: these columns were not read: {', '.join(unread)}.")

    @cache
    def written() -> str:
        return "" if is_workbook(source) else read_text(source, context.options.encoding)

    @cache
    def text_of(cell: str) -> str:
        # Spaces around a cell are a slip of the hand, unless quotes show that they are meant.
        is_exact = cell == cell.strip() or (cell.strip() and _quoted(cell) in written())
        return unprotect(cell if is_exact else cell.strip())

    spans, texts = [], []
    for row in table.rows:
        cells = {name: row.cells[columns[name]] if name in columns else "" for name in names}
        texts.append({name: text_of(cells[name]) for name in names[2:]})
        session = texts[-1].get("session", "")
        spans.append(Span(table.at(row), session, cells["start"], cells["end"]))
    numbers = (cell for span in spans for cell in (span.start, span.end))
    decimal = infer_decimal(source, numbers, table.separator, context.options.decimal)
    units = (_unit(table, columns["start"], context), _unit(table, columns["end"], context))
    times = to_seconds(spans, context, decimal, units)
    rows = [TimedRow(s.where, *t, text) for s, t, text in zip(spans, times, texts, strict=True)]
    for found in rows:
        if empty := [name for name in required if not found.texts[name]]:
            raise CtxguiError(found.where, f"{empty[0]} is empty", "Fill it in, or delete the row.")
    return rows


def has_time_headers(text: str) -> bool:
    """Whether one of the first lines names a start, an end and a label column."""
    for line in text.casefold().split("\n", 20)[:20]:
        words = set(re.findall(r"\w+", line))
        if all(words.intersection(_HEADERS[name]) for name in ("start", "end", "label")):
            return True
    return False


def encode_rows(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> bytes:
    """The rows as CSV in UTF-8. Numbers are written as seconds."""
    lines = (",".join(map(_cell, row)) + "\n" for row in (header, *rows))
    return "".join(lines).encode()


def _open(
    source: Source, names: Sequence[str], context: Context
) -> tuple[SmallTable, dict[str, int]]:
    """The table, and the index of each named column that it has."""
    headers = {name: _HEADERS.get(name, (name,)) for name in names}
    expected = [header for spellings in headers.values() for header in spellings]
    with context.reporting() as report:
        table = read_small_table(source, expected, encoding=context.options.encoding, report=report)
    found = {name: table.find(*spellings) for name, spellings in headers.items()}
    return table, {name: table.keys.index(key) for name, key in found.items() if key}


def _unit(table: SmallTable, column: int, context: Context) -> float | None:
    """The seconds per unit of a time column, where its header states a unit."""
    header = table.header[column]
    bracket = re.search(r"[(\[](.*)[)\]]", header)
    unit = bracket[1].strip().casefold() if bracket else table.keys[column].rpartition("_")[2]
    is_settled = context.options.time_unit or context.options.rate or _CLOCK_UNITS.fullmatch(unit)
    if bracket and unit not in SECONDS_PER and not is_settled:
        remedy = "Write the times in seconds; if they count samples, give --rate."
        raise CtxguiError(table.where, f"the unit of {header!r} is not one of time", remedy)
    return SECONDS_PER.get(unit)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return seconds_text(value)
    text = protect(value)
    # The csv module would leave outer spaces bare, and the separators of other locales too.
    return _quoted(text) if re.search(r'[",;\t\r\n]|^\s|\s$', text) else text


_LABEL_COLUMNS = ("session", "tier", "start", "end", "label", "annotator")
_REMARKS = ("note", "origin")


def read(source: Source, context: Context = ALONE) -> list[Label]:
    """Read labels from a CSV or a workbook. Only start, end and label are required."""
    rows = read_rows(source, ("label",), ("session", "tier", "annotator", *_REMARKS), context)
    return [
        Label(row.start, row.end, **{name: text for name, text in row.texts.items() if text})
        for row in rows
    ]


def encode(
    labels: Sequence[Label], progress: Progress = SILENT, around: Surroundings = BARE
) -> bytes:
    needed = {name for label in labels for name in remarks(label)}
    header = [*_LABEL_COLUMNS, *(name for name in _REMARKS if name in needed)]
    rows = [[getattr(label, name) for name in header] for label in labels]
    if around.starts is not None:
        header += _CLOCK_COLUMNS
        for row, label in zip(rows, labels, strict=True):
            times = clock_times(around.starts.get(label.session), [label.start, label.end])
            row += [time.decode() for time in times]
    return encode_rows(header, rows)


_ANSWER_COLUMNS = ("session", "tier", "start", "end", "label", "answer")
_YES, _NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0")


@dataclass(frozen=True)
class AnswerRow:
    """An answer to whether [start, end) was `label`. An empty session or tier is not stated."""

    session: str
    tier: str
    start: float
    end: float
    label: str
    yes: bool


def read_answers(
    path: Path,
    progress: Progress = SILENT,
    *,
    start_of: StartOf = unknown_start,
    options: ReadOptions | None = None,
) -> list[AnswerRow]:
    context = Context(start_of, progress, options or ReadOptions())
    with open_source(path) as source:
        rows = read_rows(source, ("label", "answer"), ("session", "tier"), context)
    return [_answer(row) for row in rows]


def write_answers(path: Path, rows: Iterable[AnswerRow]) -> None:
    cells = ((r.session, r.tier, r.start, r.end, r.label, "yes" if r.yes else "no") for r in rows)
    with writing(path) as temporary:
        temporary.write_bytes(encode_rows(_ANSWER_COLUMNS, cells))


def _answer(row: TimedRow) -> AnswerRow:
    texts = row.texts
    word = texts["answer"].strip().casefold()
    if word not in _YES + _NO:
        raise CtxguiError(row.where, f"the answer is {texts['answer'][:40]!r}", "Write yes or no.")
    yes = word in _YES
    return AnswerRow(texts["session"], texts["tier"], row.start, row.end, texts["label"], yes)
