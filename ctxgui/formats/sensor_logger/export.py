"""Which files make up an export, and the recording that they hold together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Stream
from ctxgui.core.wording import listed
from ctxgui.formats import audio, clock, folder
from ctxgui.formats.delimited import has_header, read_frames
from ctxgui.formats.join import join
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.sensor_logger.json_export import is_json_export, read_json
from ctxgui.formats.sensor_logger.sensors import Sensors, known_sensor
from ctxgui.formats.sidecars import is_sidecar
from ctxgui.formats.source import Source
from ctxgui.formats.table.small import read_small_table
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
