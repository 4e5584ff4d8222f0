"""The raw signals of the HAPT data set: a waist phone at 50 Hz, with activities and transitions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ctxgui.core.columns import RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import STANDARD_GRAVITY
from ctxgui.core.progress import Progress
from ctxgui.core.recording import ImportReport, Label, Recording
from ctxgui.core.stream import Stream
from ctxgui.formats.numbers import number
from ctxgui.formats.reader import Entry, ReadOptions
from ctxgui.formats.source import Source
from ctxgui.formats.text import peek_text, read_lines
from ctxgui.formats.tidy import finish, warn_of_damage

NAME = "hapt"

_RATE = 50.0
_SIGNAL = re.compile(r"(acc|gyro)_(exp(\d+)_(user(\d+)))\.txt", re.ASCII)
_SENSORS = {"acc": ("accelerometer", STANDARD_GRAVITY), "gyro": ("gyroscope", 1.0)}
_ACTIVITIES = ("walking", "upstairs", "downstairs", "sitting", "standing", "lying")
_TRANSITIONS = (
    "stand_to_sit",
    "sit_to_stand",
    "sit_to_lie",
    "lie_to_sit",
    "stand_to_lie",
    "lie_to_stand",
)
_CLASSES = dict(
    enumerate([("activity", c) for c in _ACTIVITIES] + [("transition", c) for c in _TRANSITIONS], 1)
)
_REMEDY = "Copy it again from the data set."


def recognises(source: Source) -> bool:
    if source.is_dir:
        return bool(_experiments(_raw_data(source)))
    return bool(_SIGNAL.fullmatch(source.name.lower())) and len(_first_row(source)) == 3


def entries(source: Source, options: ReadOptions) -> list[Entry]:
    folder = _raw_data(source)
    experiments = _experiments(folder)
    if not experiments:
        cause = "it is not named as HAPT's signals are, such as acc_exp01_user01.txt"
        raise CtxguiError(source, cause, "Check --format, or leave it out.")
    prefix = "" if folder is source else f"{folder.name}/"
    labels = folder.find("labels.txt")
    return [
        Entry(prefix + files[0][0].name, partial(_load, files, labels, options), named=True)
        for files in experiments.values()
    ]


def _raw_data(source: Source) -> Source:
    return source.find("RawData") or source


def _first_row(source: Source) -> list[str]:
    return peek_text(source, 1024).strip().partition("\n")[0].split()


def _experiments(source: Source) -> dict[str, list[tuple[Source, re.Match[str]]]]:
    found: dict[str, list[tuple[Source, re.Match[str]]]] = {}
    for file in source.children() or [source]:
        if match := _SIGNAL.fullmatch(file.name.lower()):
            found.setdefault(match[2], []).append((file, match))
    return found


def _load(
    files: list[tuple[Source, re.Match[str]]],
    labels_file: Source | None,
    options: ReadOptions,
    progress: Progress,
) -> Recording:
    report = ImportReport(sources=[str(file) for file, _ in files])
    streams = [
        _signal(file, match[1], report, options) for (file, match), _ in progress.each(files)
    ]
    source, match = files[0]
    if match[1] == "acc":
        report.conversions.append("accelerometer: g to m/s²")
    labels: list[Label] = []
    if labels_file is None:
        report.warnings.append("There are no labels: import the folder that holds labels.txt.")
    else:
        report.sources.append(str(labels_file))
        labels += _labels(labels_file, (int(match[3]), int(match[5])), report, options)
    warn_of_damage(source, report)
    return finish(source, streams, report, name=match[2], subject=match[4], labels=labels)


def _signal(file: Source, sensor: str, report: ImportReport, options: ReadOptions) -> Stream:
    kind, scale = _SENSORS[sensor]
    rows = [cells for line in read_lines(file, report, options.encoding) if (cells := line.split())]
    try:
        values = np.array(rows, float).reshape(len(rows), 3)
    except ValueError:
        # A damaged row keeps its place, since time and labels go by the row's number.
        rows = [row if len(row) == 3 else [""] * 3 for row in rows]
        values = np.array([[number(cell) for cell in row] for row in rows])
        damaged = int(np.isnan(values).any(axis=1).sum())
        if 2 * damaged > len(rows):
            raise CtxguiError(file, "its rows are not three numbers each", _REMEDY) from None
        report.count(kind, "damaged: kept as unknown", damaged)
    axes = dict(zip("xyz", values.clip(-1e30, 1e30).T * scale, strict=True))
    return Stream.of(kind, RegularTimes(0.0, _RATE, len(rows)), axes)


def _labels(
    file: Source, experiment_and_user: tuple[int, int], report: ImportReport, options: ReadOptions
) -> Iterator[Label]:
    """Yield one experiment's labels. A row is experiment, user, activity, and the first and last
    sample counted from 1."""
    for index, line in enumerate(read_lines(file, report, options.encoding), 1):
        row = [number(cell) for cell in line.split()]
        if tuple(row[:2]) != experiment_and_user:
            continue
        if len(row) != 5 or row[2] not in _CLASSES or not 1 <= row[3] <= row[4]:
            cause = "the row is not an experiment, user, activity, first and last sample"
            raise CtxguiError(f"{file}, line {index}", cause, _REMEDY)
        tier, name = _CLASSES[int(row[2])]
        yield Label((row[3] - 1) / _RATE, row[4] / _RATE, name, tier)
