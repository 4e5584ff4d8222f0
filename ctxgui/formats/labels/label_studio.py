"""Label Studio's exports: JSON, with annotations[].result[].value, and the flat JSON-MIN."""

from __future__ import annotations

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote, unquote

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.tier import unused_name
from ctxgui.formats import clock
from ctxgui.formats.labels.base import (
    ALONE,
    BARE,
    Context,
    Surroundings,
    name_the_blank,
    remarks,
    with_fields,
)
from ctxgui.formats.labels.times import Span, to_seconds
from ctxgui.formats.source import Source

Json = dict[str, Any]

_EXPORT_AGAIN = "Export it from Label Studio as JSON or JSON-MIN."
_FILE_NAME = re.compile(r"\.(csv|tsv|json|txt|zip|wav|mp3|m4a|ogg|flac|mp4)$", re.IGNORECASE)
_FLAT_KEYS = ("id", "session", "time_unit", "annotator", "annotation_id", "annotations", "data")


@dataclass(frozen=True)
class _Region:
    """One result of a task. `author` is a name, a user's number or a user's record, and `value` has
    the times and classes."""

    task: Json
    author: Any
    tier: str
    value: Json
    meta: Any


def read(source: Source, context: Context = ALONE) -> list[Label]:
    tasks = _tasks(source, context)
    skipped: Counter[str] = Counter()
    regions = [region for task in tasks for region in _regions(task, skipped)]
    if skipped:
        listed = ", ".join(f"{reason} ({count})" for reason, count in skipped.items())
        context.progress.warn(f"{source}: left out {listed}.")
    several_tasks = len({str(task.get("id", id(task))) for task in tasks}) > 1
    several_authors = len({str(region.author) for region in regions}) > 1
    spans = [
        Span(
            f"{source}, region {number}",
            _session(region.task, several_tasks),
            *("" if (t := region.value.get(key)) is None else str(t) for key in ("start", "end")),
        )
        for number, region in enumerate(regions, 1)
    ]
    _warn_of_whole_numbers(regions, source, context)
    labels = []
    for region, span, time in zip(regions, spans, to_seconds(spans, context), strict=True):
        annotator = _annotator(region.author, several_authors)
        for name in _classes(region.value):
            label = Label(*time, name, region.tier, span.session, annotator, _note(region.meta))
            labels.append(with_fields(label, region.meta))
    return name_the_blank(labels, source, context.progress)


def encode(
    labels: Sequence[Label], progress: Progress = SILENT, around: Surroundings = BARE
) -> bytes:
    """The labels as JSON: a task per session, with an annotation per annotator."""
    tasks = []
    for number, (session, annotators) in enumerate(_grouped(labels).items(), 1):
        annotations = [
            {"result": [_result(label, index) for index, label in enumerate(group, 1)]}
            for group in annotators.values()
        ]
        data = {"session": session, "time_unit": "s", "csv": _samples_address(session)}
        tasks.append({"id": number, "data": data, "annotations": annotations})
    return _dump(tasks)


def encode_min(
    labels: Sequence[Label], progress: Progress = SILENT, around: Surroundings = BARE
) -> bytes:
    """The labels as JSON-MIN: a record per session and annotator, with a list per tier."""
    records = []
    for number, (session, annotators) in enumerate(_grouped(labels).items(), 1):
        for annotator, group in annotators.items():
            record: Json = {"id": number, "session": session, "time_unit": "s"}
            record["annotator"] = annotator
            for label in group:
                key = unused_name(label.tier or "label", _FLAT_KEYS)
                meta = _meta(replace(label, annotator=""), key)
                record.setdefault(key, []).append(_value(label) | meta)
            records.append(record)
    return _dump(records)


def _tasks(source: Source, context: Context) -> list[Json]:
    text = context.read_text(source)
    try:
        content = json.loads(text)
        # Half of a surrogate pair parses, but is no text that could be stored.
        if re.search(r"\\u[dD][89a-fA-F]", text):
            json.dumps(content, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        cause = f"the file is not whole, valid JSON ({error})"
        raise CtxguiError(source, cause, _EXPORT_AGAIN) from error
    tasks = content if isinstance(content, list) else [content]
    if not all(isinstance(task, dict) for task in tasks) or not (
        not tasks or any(_is_nested(task) or "annotator" in task or _flat(task) for task in tasks)
    ):
        raise CtxguiError(source, "this JSON holds no Label Studio annotations", _EXPORT_AGAIN)
    # Cloud storage holds a file per annotation, with its task inside.
    return [
        task["task"] | {"annotations": [task]} if isinstance(task.get("task"), dict) else task
        for task in tasks
    ]


def _objects(items: object) -> list[Json]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _is_nested(task: Json) -> bool:
    return any(isinstance(task.get(key), list) for key in ("annotations", "completions", "result"))


def _flat(task: Json) -> list[tuple[str, Json]]:
    return [(key, v) for key, values in task.items() for v in _objects(values) if "start" in v]


def _regions(task: Json, skipped: Counter[str]) -> Iterator[_Region]:
    found = [_Region(task, task.get("annotator"), key, v, v.get("meta")) for key, v in _flat(task)]
    for annotation in _objects(task.get("annotations") or task.get("completions")):
        if annotation.get("was_cancelled"):
            skipped["cancelled annotations"] += 1
            continue
        for result in _objects(annotation.get("result")):
            value = result["value"] if isinstance(result.get("value"), dict) else {}
            author, tier = annotation.get("completed_by"), str(result.get("from_name", ""))
            found.append(_Region(task, author, tier, value, result.get("meta")))
    if not found and (predictions := _objects(task.get("predictions"))):
        skipped["predictions"] += len(predictions)
    for region in found:
        # A span of a document has a text, and counts characters.
        is_timed = "start" in region.value and not isinstance(region.value.get("text"), str)
        if is_timed and _classes(region.value):
            yield region
        else:
            skipped["results that are no class over a time"] += 1


def _classes(value: Json) -> list[str]:
    for key in ("timeserieslabels", "labels", "choices", "text"):
        if isinstance(names := value.get(key), list):
            return [str(name) for name in names] or [""]
    return []


def _data(task: Json) -> Json:
    return task["data"] if isinstance(task.get("data"), dict) else task


def _session(task: Json, several_tasks: bool) -> str:
    """The session that a task states. Among several that state none, each has its file's name."""
    data = _data(task)
    if isinstance(data.get("session"), str | int):
        return str(data["session"])
    if not several_tasks:
        return ""
    for text in (*data.values(), task.get("file_upload")):
        if isinstance(text, str):
            path = unquote(text.replace("?d=", "/").partition("?")[0]).replace("\\", "/")
            if _FILE_NAME.search(path):
                # An upload gets eight hexadecimal digits before its name.
                return re.sub(r"^[0-9a-f]{8}-", "", PurePosixPath(path).stem)
    return f"task {task.get('id', '')}".strip()


def _annotator(author: Any, several_authors: bool) -> str:
    """The author's name. A user's number is used only to keep several people apart."""
    if isinstance(author, dict):
        author = author.get("email") or author.get("id")
    if isinstance(author, int):
        return f"user {author}" if several_authors else ""
    return author if isinstance(author, str) else ""


def _note(meta: Any) -> str:
    lines = meta.get("text") if isinstance(meta, dict) else None
    return "\n".join(map(str, lines)) if isinstance(lines, list) else ""


def _warn_of_whole_numbers(regions: Sequence[_Region], source: Source, context: Context) -> None:
    """Warn of whole numbers without a unit: they may as well be rows or milliseconds as seconds."""
    unstated = (r.value for r in regions if _data(r.task).get("time_unit") != "s")
    times = [value.get(key) for value in unstated for key in ("start", "end")]
    if context.options.time_unit or context.options.rate or not times:
        return
    if all(isinstance(time, int) and abs(time) < clock.EARLIEST for time in times):
        context.progress.warn(
            f"{source}: the times state no unit and were read as seconds. "
            "If they are row numbers give --rate; if milliseconds, --time-unit ms."
        )


def _samples_address(session: str) -> str:
    """Where Label Studio looks for the session's samples, among the local files that it serves."""
    return f"/data/local-files/?d=samples/{quote(session, safe='')}.csv"


def _grouped(labels: Sequence[Label]) -> dict[str, dict[str, list[Label]]]:
    groups: dict[str, dict[str, list[Label]]] = defaultdict(lambda: defaultdict(list))
    for label in labels:
        groups[label.session][label.annotator].append(label)
    return groups


def _value(label: Label) -> Json:
    return {
        "start": round(label.start, 6),
        "end": round(label.end, 6),
        "instant": label.start == label.end,
        "timeserieslabels": [label.label],
    }


def _meta(label: Label, tier_as_written: str) -> Json:
    """A result's `meta`, with the annotator, as Label Studio's authors must be its own users."""
    meta: Json = dict(remarks(label))
    if "note" in meta:
        meta["text"] = [meta.pop("note")]
    if label.annotator:
        meta["annotator"] = label.annotator
    if label.tier != tier_as_written:
        meta["tier"] = label.tier
    return {"meta": meta} if meta else {}


def _result(label: Label, number: int) -> Json:
    tier = label.tier or "label"
    result = {"id": f"r{number}", "from_name": tier, "to_name": "ts", "type": "timeserieslabels"}
    return {**result, "value": _value(label), **_meta(label, tier)}


def _dump(tasks: list[Json]) -> bytes:
    return (json.dumps(tasks, ensure_ascii=False, indent=1) + "\n").encode()
