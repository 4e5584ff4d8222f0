"""Telling a file of labels or answers from a recording, by its first lines."""

from __future__ import annotations

import re
from typing import Literal

from ctxgui.formats.labels import audacity
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.source import Source
from ctxgui.formats.table.headers import is_label_file
from ctxgui.formats.text import peek_text

_MOST_COLUMNS = 9
_JSON_HEAD = 4 * 2**20


def annotations_in(source: Source) -> Literal["labels", "answers"] | None:
    text = "" if source.is_dir else peek_text(source)
    lines = text.splitlines()[:20]
    if re.match(r"\s*[\[{]", text):
        # A task's samples may come before its labels.
        head = peek_text(source, _JSON_HEAD)
        return "labels" if '"timeserieslabels"' in head or '"from_name"' in head else None
    if "<ANNOTATION_DOCUMENT" in text[:2000]:
        return "labels"
    if audacity.recognises(text):
        rows = [line.split("\t") for line in lines if line.strip() and not line.startswith("\\")]
        has_frequencies = any(line.startswith("\\") for line in lines)
        is_telling = has_frequencies or any(map(_has_words, rows))
        return "labels" if is_telling and all(map(_is_span, rows)) else None
    for line in lines:
        names = [name.strip('" ') for name in re.split("[,;\t]", line)]
        if len(names) <= _MOST_COLUMNS and is_label_file(names):
            return "answers" if "answer" in map(str.casefold, names) else "labels"
    return None


def _is_span(cells: list[str]) -> bool:
    times = [time for cell in cells[:2] if (time := parse_number(cell)) is not None]
    return len(cells) <= 3 and len(times) == 2 and times[0] <= times[1]


def _has_words(cells: list[str]) -> bool:
    """Three bare columns of numbers are more likely readings."""
    return len(cells) == 3 and parse_number(cells[2]) is None
