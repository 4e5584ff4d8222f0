"""Audacity's label tracks: start, end and text, separated by tabs.

The format has no tiers or annotators. Where labels differ in them, have a note, or have text that
one line cannot hold, a JSON tag follows the text: `walking {"tier": "activity"}`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.formats.labels.base import (
    ALONE,
    BARE,
    Context,
    Surroundings,
    name_the_blank,
    only_session,
    remarks,
    with_fields,
)
from ctxgui.formats.labels.times import Span, to_seconds
from ctxgui.formats.source import Source
from ctxgui.formats.table.named_columns import split_records

_TIME = r"[-+−]?[.,]?\d[\d.,:]*(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"({_TIME})(?: *\t *| +)({_TIME})(?:\s+(.*))?")
_STRING = r'"(?:[^"\\\x00-\x1f]|\\["\\bfnrt]|\\u00[01][0-9a-f])*"'
_FIELD = rf'"(?:label|tier|annotator|note|origin)": {_STRING}'
_TAG = re.compile(rf" (\{{{_FIELD}(?:, {_FIELD}){{0,4}}\}})$")


def recognises(text: str) -> bool:
    """Whether the first line is two times and a tab."""
    return bool(re.match(rf"\s*{_TIME}\t{_TIME}[\t\n]", text))


def read(source: Source, context: Context = ALONE) -> list[Label]:
    spans: list[Span] = []
    texts, titles = [], []
    lines = map(_bare, re.split(r"\r\n?|\n", context.read_text(source)))
    for number, line in enumerate(lines, 1):
        # A backslash starts the frequency range of the label above.
        if not line or line.startswith(("\\", "#")):
            continue
        where = f"{source}, line {number}"
        if row := _ROW.fullmatch(line):
            spans.append(Span(where, "", row[1], row[2]))
            texts.append(row[3] or "")
        elif spans or re.search(rf"(^|\t){_TIME}\t", line):
            raise _not_a_label(where, line)
        else:
            titles.append((where, line))
    if titles and not spans:
        raise _not_a_label(*titles[0])
    for where, line in titles:
        context.progress.warn(f"{where}: {line[:40]!r} is no label and was left out.")
    # Audacity writes the decimal mark of the computer's language, and never groups thousands.
    cells = "".join(span.start + span.end for span in spans)
    times = to_seconds(spans, context, "." if "." in cells else ",")
    labels = [_untagged(*time, text) for time, text in zip(times, texts, strict=True)]
    return name_the_blank(labels, source, context.progress)


def encode(
    labels: Sequence[Label], progress: Progress = SILENT, around: Surroundings = BARE
) -> bytes:
    only_session(labels, "an Audacity file")
    fields = [{"tier": x.tier, "annotator": x.annotator, "origin": ""} | remarks(x) for x in labels]
    shared = {
        name: values.pop()
        for name in ("tier", "annotator", "origin")
        if len(values := {field[name] for field in fields}) == 1
    }
    if lost := [f"the {name} ({value})" for name, value in shared.items() if value]:
        progress.warn(f"An Audacity file does not record {' or '.join(lost)}.")
    lines = []
    for label, field in zip(labels, fields, strict=True):
        tag = {name: value for name, value in field.items() if value and name not in shared}
        lines.append(f"{label.start:z.6f}\t{label.end:z.6f}\t{_tagged(label.label, tag)}\n")
    return "".join(lines).encode()


def _bare(line: str) -> str:
    """The line without padding, and without the quotes that a spreadsheet may put around cells."""
    line = line.strip("\0\x1a").strip()
    if line.startswith('"'):
        return "\t".join(next(split_records(line, "\t"))[1]).strip()
    return line


def _not_a_label(where: str, line: str) -> CtxguiError:
    cause = f"{line[:40]!r} is not a start, an end and a text with tabs between them"
    return CtxguiError(where, cause, "Correct the line, or name the file's format with --format.")


def _tagged(text: str, tag: dict[str, str]) -> str:
    shown = re.sub(r"[\x00-\x1f]", " ", text).strip()
    if shown != text or _TAG.search(text):
        tag = tag | {"label": text}
    return f"{shown or '_'} {json.dumps(tag, ensure_ascii=False)}" if tag else shown


def _untagged(start: float, end: float, text: str) -> Label:
    if tag := _TAG.search(text):
        return with_fields(Label(start, end, text[: tag.start()]), json.loads(tag[1]))
    return Label(start, end, text)
