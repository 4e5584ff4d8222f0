"""The labels CSV: session,tier,start,end,label,annotator, then note and origin where needed."""

from __future__ import annotations

from collections.abc import Sequence

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.formats.labels.base import ALONE, Context, remarks
from ctxgui.formats.labels.segment_table import encode_rows, read_rows
from ctxgui.formats.source import Source

_COLUMNS = ("session", "tier", "start", "end", "label", "annotator")
_REMARKS = ("note", "origin")


def read(source: Source, context: Context = ALONE) -> list[Label]:
    """Only start, end and label are required. A workbook is read like a CSV."""
    rows = read_rows(source, ("label",), ("session", "tier", "annotator", *_REMARKS), context)
    return [
        Label(row.start, row.end, **{name: text for name, text in row.texts.items() if text})
        for row in rows
    ]


def encode(labels: Sequence[Label], progress: Progress = SILENT) -> bytes:
    needed = {name for label in labels for name in remarks(label)}
    header = [*_COLUMNS, *(name for name in _REMARKS if name in needed)]
    return encode_rows(header, ([getattr(label, name) for name in header] for label in labels))
