"""The app's exports: a zip or folder of CSV files, one such file, or a JSON array of records."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Stream
from ctxgui.core.wording import listed
from ctxgui.formats import audio, clock, folder, limits
from ctxgui.formats.join import join
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.sensor_logger.sensors import Sensors, cell_text, known_sensor
from ctxgui.formats.sidecars import is_sidecar
from ctxgui.formats.source import Source
from ctxgui.formats.table.named_columns import has_header, read_frames, read_small_table
from ctxgui.formats.text import peek_text
from ctxgui.formats.tidy import finish, warn_of_damage

NAME = "sensor-logger"

_HEADER = ("time", "seconds_elapsed")
_METADATA = ("platform", "appversion")


def recognises(source: Source) -> bool:
    if not source.is_dir:
        return is_json_export(source) or bool(known_sensor(source.stem) and _is_sensor(source))
    files = source.children()
    if any(map(_is_metadata, files)):
        return True
    return any(known_sensor(f.stem) == f.stem.lower() and _is_sensor(f) for f in files)


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    return [Entry(source.name, partial(_load_folder if source.is_dir else _load, source, options))]


def _is_sensor(file: Source) -> bool:
    return has_header(file, _HEADER)


def _is_metadata(file: Source) -> bool:
    return "metadata" in file.stem.lower() and has_header(file, _METADATA)


def _load(source: Source, options: ReadOptions, progress: Progress) -> Recording:
    report = ImportReport(NAME)
    sensors, metadata = Sensors(source, report), {}
    if source.suffix == ".json" or is_json_export(source):
        metadata = read_json(source, sensors, report, progress.part(0.0, 0.9))
    else:
        _read_csv(source, sensors, report, options, progress.part(0.0, 0.9))
    return _finish(source, sensors, metadata, [], report, options, progress.part(0.9, 1.0))


def _load_folder(source: Source, options: ReadOptions, progress: Progress) -> Recording:
    report = ImportReport(NAME)
    sensors = Sensors(source, report)
    metadata: dict[str, str] = {}
    sounds: list[Stream] = []
    others: list[Source] = []
    files = [f for f in source.children() if not is_sidecar(f) and (f.is_dir or f.size)]
    for file, step in progress.part(0.0, 0.8).each(files):
        if _is_metadata(file):
            metadata = _read_metadata(file, options)
        elif _is_sensor(file):
            _read_csv(file, sensors, report, options, step)
        elif audio.recognises(file):
            sounds += _read_sound(file, report, step)
        else:
            others.append(file)
    recording = _finish(source, sensors, metadata, sounds, report, options, progress.part(0.8, 0.9))
    return _with_other_files(recording, source, others, options, progress.part(0.9, 1.0))


def _read_csv(
    file: Source, sensors: Sensors, report: ImportReport, options: ReadOptions, progress: Progress
) -> None:
    name = file.stem.lower()
    is_own_name = name.startswith(("watch", "bluetooth"))
    sensor = file.stem if is_own_name else known_sensor(name) or file.stem
    for frame in read_frames(file, _HEADER, report, options.encoding, progress):
        sensors.add(sensor, frame)


def _read_metadata(file: Source, options: ReadOptions) -> dict[str, str]:
    table = read_small_table(file, _METADATA, encoding=options.encoding)
    cells = table.rows[0].cells if table.rows else ()
    return {name.lower(): cell.strip() for name, cell in zip(table.header, cells, strict=False)}


def _read_sound(file: Source, report: ImportReport, progress: Progress) -> list[Stream]:
    try:
        stream = audio.read_stream(file, report, progress)
    except CtxguiError as error:
        # An app that is stopped abruptly leaves an unfinished sound file beside good sensors.
        report.warnings.append(f"Skipped {error}")
        return []
    report.conversions.append(f"audio: {file.name} starts with the recording")
    return [stream]


def _finish(
    source: Source,
    sensors: Sensors,
    metadata: Mapping[str, str],
    sounds: Sequence[Stream],
    report: ImportReport,
    options: ReadOptions,
    progress: Progress,
) -> Recording:
    streams = [*sensors.streams(metadata), *sounds]
    start = _start(sensors.origin, metadata, options)
    if start is None:
        report.warnings.append("No `time` is in whole Unix nanoseconds, so the start is unknown.")
    labels = sensors.annotations
    recording = finish(source, streams, report, start=start, labels=labels, progress=progress)
    warn_of_damage(source, report)
    return recording


def _start(
    origin: int | None, metadata: Mapping[str, str], options: ReadOptions
) -> StartTime | None:
    zone = clock.parse_zone(options.tz) or clock.find_zone(metadata.get("recording timezone", ""))
    if origin is not None:
        return clock.start_at(origin, zone)
    try:
        moment = datetime.strptime(metadata.get("recording time", ""), "%Y-%m-%d_%H-%M-%S")
    except ValueError:
        return None
    return clock.start_of(moment.replace(tzinfo=UTC), zone)


def _with_other_files(
    recording: Recording,
    source: Source,
    files: Sequence[Source],
    options: ReadOptions,
    progress: Progress,
) -> Recording:
    """Join what the user put beside the export, such as another logger's file."""
    options = replace(options, format=None)
    parts = [file for file in files if folder.is_part(file, options)]
    extras, faults = folder.load_files(parts, options, progress)
    recording.report.warnings += [f"Skipped {fault}" for fault in faults]
    if skipped := [file.name for file in files if file not in parts]:
        names = listed(skipped)
        recording.report.warnings.append(f"{source}: skipped {names}: not a sensor's file.")
    return join([recording, *extras], recording.session.name) if extras else recording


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
    """Yield the JSON array's items, without holding the file in memory."""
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
