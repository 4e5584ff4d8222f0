"""The JSON export: one array of records, each with the name of its sensor."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator
from typing import Any

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport
from ctxgui.formats import limits
from ctxgui.formats.sensor_logger.sensors import Sensors
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text

_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_CHUNK_CHARACTERS = 1 << 20
_HELD_RECORDS = 50_000
_REMEDY = "Export the recording again."


def is_json_export(source: Source) -> bool:
    text = peek_text(source, 16384)
    marks = ('"seconds_elapsed"', '"appVersion"')
    return text.lstrip().startswith("[") and '"sensor"' in text and any(m in text for m in marks)


def read_json(
    source: Source, sensors: Sensors, report: ImportReport, progress: Progress
) -> dict[str, str]:
    """Give every record to `sensors`, and return the metadata."""
    metadata: dict[str, str] = {}
    held: dict[str, list[dict[str, str | None]]] = {}
    for index, record in enumerate(_records(source, report, progress), 1):
        sensor = record.pop("sensor", None) if isinstance(record, dict) else None
        if not isinstance(sensor, str):
            report.count(source.name, "dropped: no sensor", 1)
            continue
        cells = {key: cell_text(value) for key, value in record.items()}
        if sensor.lower() == "metadata":
            metadata |= {key.lower(): text or "" for key, text in cells.items()}
        else:
            held.setdefault(sensor, []).append(cells)
        if index % _HELD_RECORDS == 0:
            _hand_over(source, held, sensors)
    _hand_over(source, held, sensors)
    return metadata


def cell_text(value: object) -> str | None:
    if isinstance(value, str):
        # JSON can spell half a surrogate pair, which is not text.
        return value if value.isascii() else value.encode(errors="replace").decode()
    return None if value is None else json.dumps(value)


def _hand_over(
    source: Source, held: dict[str, list[dict[str, str | None]]], sensors: Sensors
) -> None:
    import polars as pl

    for sensor, records in held.items():
        names = dict.fromkeys(name for record in records for name in record)
        if len(names) > limits.CHANNELS:
            raise CtxguiError(source, f"a sensor has more than {limits.CHANNELS:,} fields", _REMEDY)
        columns = {cell_text(name) or "value": [r.get(name) for r in records] for name in names}
        sensors.add(
            cell_text(sensor) or "", pl.DataFrame(columns, dict.fromkeys(columns, pl.String))
        )
    held.clear()


def _records(source: Source, report: ImportReport, progress: Progress) -> Iterator[Any]:
    """The array's items, without holding the file in memory."""
    decoder, size = json.JSONDecoder(), max(source.size, 1)
    with source.open() as binary:
        file = io.TextIOWrapper(binary, json.detect_encoding(source.head(4)), "replace")
        text = file.read(_CHUNK_CHARACTERS).lstrip()
        if not text.startswith("["):
            raise CtxguiError(source, "it is not a JSON array of records", _REMEDY)
        place, done, count = 1, 0, 0
        while True:
            place = _skip(text, place)
            if text.startswith("]", place):
                return
            try:
                record, place = decoder.raw_decode(text, place)
            except RecursionError:
                raise CtxguiError(source, "its JSON is nested too deeply", _REMEDY) from None
            except ValueError:
                more = file.read(_CHUNK_CHARACTERS)
                done, text, place = done + place, text[place:] + more, 0
                progress.update(done / size)
                if len(text) > limits.LINE_BYTES + _CHUNK_CHARACTERS or (not more and "}" in text):
                    cause = f"the JSON is damaged in record {count + 1:,}"
                    raise CtxguiError(source, cause, _REMEDY) from None
                if not more:
                    report.warnings.append(f"{source}: the file is cut off after {count:,} rows.")
                    return
            else:
                count += 1
                yield record


def _skip(text: str, place: int) -> int:
    match = _BETWEEN_RECORDS.match(text, place)
    return match.end() if match else place
