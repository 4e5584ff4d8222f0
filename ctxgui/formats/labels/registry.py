"""The label formats, and how a file's content shows which one it is in."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.formats.export.output import writing
from ctxgui.formats.labels import audacity, csv_labels, elan, label_studio
from ctxgui.formats.labels.base import (
    BARE,
    Context,
    StartOf,
    Surroundings,
    UnfitLabelsError,
    unknown_start,
)
from ctxgui.formats.labels.csv_labels import has_time_headers
from ctxgui.formats.numbers import parse_number
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import Source, open_source
from ctxgui.formats.table.headers import is_label_file
from ctxgui.formats.text import peek_text


@dataclass(frozen=True)
class LabelFormat:
    """A label format's reader and writer. A suffix that formats share picks the first."""

    name: str
    suffix: str
    read: Callable[[Source, Context], list[Label]]
    encode: Callable[[Sequence[Label], Progress, Surroundings], bytes]


FORMATS = (
    LabelFormat("csv", ".csv", csv_labels.read, csv_labels.encode),
    LabelFormat("audacity", ".txt", audacity.read, audacity.encode),
    LabelFormat("elan", ".eaf", elan.read, elan.encode),
    LabelFormat("label-studio", ".json", label_studio.read, label_studio.encode),
    LabelFormat("label-studio-min", ".json", label_studio.read, label_studio.encode_min),
)


def format_names() -> tuple[str, ...]:
    return tuple(known.name for known in FORMATS)


def read_labels(
    path: Path,
    format: str | None = None,
    *,
    start_of: StartOf = unknown_start,
    progress: Progress = SILENT,
    options: ReadOptions | None = None,
) -> list[Label]:
    """The labels of a file, overlaps included. Its content, or else its suffix, picks the format.

    `start_of` gives a session's start from the name in the file ("" if none), for clock times.
    Of `options`, encoding, decimal, tz, time_unit and rate (for times that count rows) apply.
    """
    with open_source(path) as source:
        chosen = _named(format) if format else _recognised(source)
        labels = chosen.read(source, Context(start_of, progress, options or ReadOptions()))
    progress.update(1.0)
    return labels


def write_labels(
    path: Path,
    labels: Sequence[Label],
    format: str | None = None,
    progress: Progress = SILENT,
    around: Surroundings = BARE,
) -> None:
    """Write the labels in `format`, or else in the one that the suffix picks."""
    chosen = _named(format) if format else _by_suffix(path.suffix)
    if chosen is None:
        suffixes = ", ".join(dict.fromkeys(known.suffix for known in FORMATS))
        cause = "the name does not say which format to write"
        raise CtxguiError(path, cause, f"End it in one of {suffixes}, or give --format.")
    if around.starts is not None and chosen.name != "csv":
        cause = f"the format {chosen.name} has no place for clock times"
        raise CtxguiError(path, cause, "Export to .csv, or leave out --clock.")
    try:
        content = chosen.encode(labels, progress, around)
    except UnfitLabelsError as error:
        raise CtxguiError(path, *error.args) from error
    with writing(path) as temporary:
        temporary.write_bytes(content)


def _named(name: str) -> LabelFormat:
    wanted = re.sub(r"[\s_-]", "", name.casefold())
    found = next((known for known in FORMATS if known.name.replace("-", "") == wanted), None)
    if found := found or _by_suffix(f".{wanted}"):
        return found
    remedy = f"Choose from {', '.join(format_names())}."
    raise CtxguiError("--format", f"{name!r} is not a label format", remedy)


def _by_suffix(suffix: str) -> LabelFormat | None:
    return next((known for known in FORMATS if known.suffix == suffix.lower()), None)


def _recognised(source: Source) -> LabelFormat:
    text = peek_text(source)
    if re.match(r"\s*<[?!A]", text):
        return _named("elan")
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        return _named("label-studio")
    if audacity.recognises(text):
        return _named("audacity")
    return (None if has_time_headers(text) else _by_suffix(source.suffix)) or _named("csv")


_MOST_COLUMNS = 10
_JSON_HEAD = 4 * 2**20


def annotations_in(source: Source) -> Literal["labels", "answers"] | None:
    """Whether a file's first lines show labels or answers, or None if it may be a recording."""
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
    """Whether the third of three cells is text. Three bare numbers are more likely readings."""
    return len(cells) == 3 and parse_number(cells[2]) is None
