"""Telling a file of labels or answers from a recording, by its first lines."""

from __future__ import annotations

import re
from typing import Literal

from ctxgui.formats.labels import audacity
from ctxgui.formats.source import Source
from ctxgui.formats.table.headers import is_label_file
from ctxgui.formats.table.numbers import parse_number
from ctxgui.formats.text import peek_text

_MOST_COLUMNS = 9


def annotations_in(source: Source) -> Literal["labels", "answers"] | None:
    text = "" if source.is_dir else peek_text(source)
    lines = text.splitlines()[:20]
    is_label_studio = re.match(r"\s*[\[{]", text) and re.search(
        '"(timeserieslabels|from_name)"', text
    )
    if is_label_studio or "<ANNOTATION_DOCUMENT" in text[:2000]:
        return "labels"
    if audacity.recognises(text):
        rows = [line.split("\t") for line in lines if line.strip() and not line.startswith("\\")]
        return "labels" if all(map(_is_span, rows)) and any(map(_has_words, rows)) else None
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
