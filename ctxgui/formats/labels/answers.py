"""The answers CSV: session,tier,start,end,label,answer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.formats.export.output import writing
from ctxgui.formats.labels.base import Context, StartOf, unknown_start
from ctxgui.formats.labels.segment_table import SegmentRow, encode_rows, read_rows
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import open_source

_COLUMNS = ("session", "tier", "start", "end", "label", "answer")
_YES, _NO = ("yes", "y", "true", "1"), ("no", "n", "false", "0")


@dataclass(frozen=True)
class AnswerRow:
    """Whether [start, end) was of class `label`. An empty session or tier is not stated."""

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
        temporary.write_bytes(encode_rows(_COLUMNS, cells))


def _answer(row: SegmentRow) -> AnswerRow:
    texts = row.texts
    word = texts["answer"].strip().casefold()
    if word not in _YES + _NO:
        raise CtxguiError(row.where, f"the answer is {texts['answer'][:40]!r}", "Write yes or no.")
    yes = word in _YES
    return AnswerRow(texts["session"], texts["tier"], row.start, row.end, texts["label"], yes)
