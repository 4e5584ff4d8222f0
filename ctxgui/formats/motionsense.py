"""The device motion of the MotionSense data set: a pocket iPhone at 50 Hz, one activity a file."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ctxgui.core.columns import RegularTimes
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.formats.builder import StreamBuilder
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.table.named_columns import count_damaged, has_header, numbers, read_frames
from ctxgui.formats.tidy import finish, labelled_throughout, warn_of_damage

NAME = "motionsense"

_RATE = 50.0
_ACTIVITIES = {
    "wlk": "walking",
    "jog": "running",
    "ups": "upstairs",
    "dws": "downstairs",
    "sit": "sitting",
    "std": "standing",
}
_TRIAL = re.compile(rf"({'|'.join(_ACTIVITIES)})_\d+")
_SUBJECT = re.compile(r"sub_\d+")
# A column's prefix to its stream's kind, and the factor from iOS units and signs.
_SENSORS = {
    "useracceleration": ("linear_acceleration", -STANDARD_GRAVITY),
    "gravity": ("gravity", -STANDARD_GRAVITY),
    "rotationrate": ("gyroscope", 1.0),
}
_HEADER = [f"{sensor}.{axis}" for sensor in _SENSORS for axis in "xyz"]
_ANGLES = dict.fromkeys(("roll", "pitch", "yaw"), "rad")


def recognises(source: Source) -> bool:
    return any(has_header(file, _HEADER) for _, file in _files(source)[:8])


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    files = _files(source) if source.is_dir else [(source.name, source)]
    return [
        Entry(path, partial(_load, file, options), named=bool(_trial(file))) for path, file in files
    ]


def _files(source: Source) -> list[tuple[str, Source]]:
    """Each subject's file with its path, from the top of the data set or anywhere in it."""
    if not source.is_dir:
        return [(source.name, source)] if _SUBJECT.fullmatch(source.stem.lower()) else []
    files = []
    for child in source.children():
        name = child.stem.lower()
        if name == "a_devicemotion_data" and child.suffix == ".zip":
            if source.find(child.stem) is not None:
                continue
            child = child.unpacked()
        if not child.is_dir:
            files += _files(child) if _TRIAL.fullmatch(source.stem.lower()) else []
        elif name == "a_devicemotion_data" or _TRIAL.fullmatch(name):
            files += [(f"{child.name}/{path}", file) for path, file in _files(child)]
    return files


def _trial(file: Source) -> re.Match[str] | None:
    return _TRIAL.fullmatch(Path(str(file)).absolute().parent.stem.lower())


def _load(file: Source, options: ReadOptions, progress: Progress) -> Recording:
    report = ImportReport()
    builders = {prefix: StreamBuilder(file, kind) for prefix, (kind, _) in _SENSORS.items()}
    rest = StreamBuilder(file, "other", name="attitude", units=_ANGLES)
    for frame in read_frames(file, _HEADER, report, options.encoding, progress):
        columns = {}
        for cells in frame:
            values = columns[cells.name.lower()] = numbers(cells)
            report.count(file.name, "damaged: kept as unknown", count_damaged(cells, values))
        places = np.zeros(frame.height)
        for prefix, (_, factor) in _SENSORS.items():
            axes = {axis: columns.pop(f"{prefix}.{axis}") * factor for axis in "xyz"}
            builders[prefix].add_rows(places, axes)
        rest.add_rows(places, {name.removeprefix("attitude."): v for name, v in columns.items()})
    report.conversions.append("linear_acceleration, gravity: g to m/s², and iOS signs reversed")
    built = (builder.build() for builder in (*builders.values(), rest))
    streams = [replace(s, times=RegularTimes(0.0, _RATE, len(s))) for s in built]
    name = file.stem.lower()
    recording = finish(
        file, streams, report, subject=name if _SUBJECT.fullmatch(name) else UNKNOWN_SUBJECT
    )
    warn_of_damage(file, report)
    if (trial := _trial(file)) is None:
        report.warnings.append("There is no label: the file is not in a folder such as wlk_7.")
        return recording
    recording = replace(recording, session=replace(recording.session, name=f"{trial[0]}_{name}"))
    return labelled_throughout(recording, {"activity": _ACTIVITIES[trial[1]]})
