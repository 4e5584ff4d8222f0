"""Find a table's time columns, their units, and which columns each one times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.kinds import MOTION_KINDS
from ctxgui.formats import clock
from ctxgui.formats.table import dates
from ctxgui.formats.table.headers import is_time_name, parse_header, time_owner
from ctxgui.formats.table.layout import Sample, SampledColumn, is_ordered, unnamed, usual_step
from ctxgui.formats.table.mapping import DATE, SKIP, START, TIME, ColumnMapping, TableMapping
from ctxgui.formats.table.units import SECONDS, known_unit

TEXT_UNIT = "text"
# Spreadsheets count days from 30 December 1899. These are the years 2000 to 2100.
SPREADSHEET_DAYS = (36_526, 73_051)

_SLOW_KINDS = {"location", "satellites", "wifi", "bluetooth", "cell"}


def find_times(sample: Sample) -> tuple[TableMapping, dict[str, str]]:
    """A mapping of the time columns, and the time column of each column that has its own."""
    names = list(sample)
    times = [name for name in names if _holds_times(name, sample[name])] or _unnamed_time(sample)
    owners = _owners(names, times)
    shared = _choose_among(
        [name for name in times if name not in owners.values()] or times[:1], sample
    )
    main = next((name for name, column in shared.items() if column.use == TIME), None)
    found = {name: ColumnMapping(name, TIME) for name in owners.values()} | shared
    own = {name: owner for name, owner in owners.items() if owner != main}
    return TableMapping(tuple(found.values()), time=main), own


def is_counter(values: Array) -> bool:
    return len(values) > 1 and bool((np.diff(values) == 1).all()) and values[0] in (0, 1)


def _holds_times(name: str, column: SampledColumn) -> bool:
    header = parse_header(name)
    if not is_time_name(header) or re.search(r"(start|end)date|delta|tofirst", header.key):
        return False
    return dates.is_moment(column.filled) if column.is_text else len(column.known) > 0


def _unnamed_time(sample: Sample) -> list[str]:
    """A column that its values give away: dates, Unix times, or a first one that only rises."""
    moments = [n for n, c in sample.items() if c.is_text and dates.is_moment(c.filled)]
    if any(len(set(sample[name].filled)) > 1 for name in moments):
        return moments[:2]
    for index, (name, column) in enumerate(sample.items()):
        known = column.known
        if len(sample) == 1 or len(known) < 3 or not is_ordered(known) or known[-1] < known[0]:
            continue
        is_untitled = name == unnamed(index) or known_unit(parse_header(name).unit) in SECONDS
        if clock.epoch_unit(known[-1]) or (index == 0 and is_untitled and not is_counter(known)):
            return [name]
    return []


def _owners(names: Sequence[str], times: Sequence[str]) -> dict[str, str]:
    """For each column that has one, the time column named after it or starting its group."""
    owners: dict[str, str] = {}
    prefixes = {time: time_owner(parse_header(time)) for time in times}
    for name in names:
        key = parse_header(name).key
        fitting = [time for time, p in prefixes.items() if len(p) > 1 and key.startswith(p)]
        if fitting and name not in times and len(times) > 1:
            owners[name] = max(fitting, key=lambda time: len(prefixes[time]))
    named, leader, has_data = set(owners.values()), "", False
    for index, name in enumerate(names):
        if name in times:
            follows_data = has_data and any(earlier in times for earlier in names[:index])
            leader = name if follows_data and name not in named else ""
        else:
            has_data = True
            if leader:
                owners.setdefault(name, leader)
    return owners


def _choose_among(shared: Sequence[str], sample: Sample) -> dict[str, ColumnMapping]:
    """Choose among columns that time the same rows: the finest, dated by another if need be."""
    days = [
        n
        for n in shared
        if sample[n].is_text and not re.search(r"[:T]|\d[ _]\d\d\D\d\d", sample[n].filled[0])
    ]
    clocks = [
        n for n in shared if sample[n].is_text and re.match(r"\d+[:.]\d", sample[n].filled[0])
    ]
    clocks = [name for name in clocks if name not in days and len(sample[name].filled[0]) < 19]
    found = {days[0]: ColumnMapping(days[0], DATE)} if days and clocks else {}
    rest = [name for name in shared if name not in found]

    def is_dated(name: str) -> bool:
        if sample[name].is_text:
            return bool(found) or name not in clocks
        return clock.epoch_unit(float(np.median(sample[name].known))) is not None

    def merit(name: str) -> tuple[bool, int, bool]:
        column = sample[name]
        is_clock = column.is_text or is_ordered(column.known)
        return is_clock, len(set(column.filled)) * (not is_counter(column.known)), is_dated(name)

    if not rest:
        return found
    best = max(rest, key=merit)
    found_dates = [name for name in rest if is_dated(name) and name not in days]
    start = found_dates[0] if found_dates and not is_dated(best) else None
    for name in rest:
        is_general = is_dated(name) or not time_owner(parse_header(name))
        if name == best or (merit(name)[0] and is_general):
            found[name] = ColumnMapping(
                name, TIME if name == best else START if name == start else SKIP
            )
    return found


def with_time_units(mapping: TableMapping, sample: Sample, stated: str | None) -> TableMapping:
    """Fill in the unit of each time column; it stays empty where only the user can tell."""
    first = mapping.main_time
    for column in mapping.used_as(TIME, START):
        sampled, header = sample[column.name], parse_header(column.name)
        timed = {c.use for c in mapping.columns if (c.time or first) == column.name}
        unit = (stated if column.name == first else None) or column.unit
        if sampled.is_text:
            unit = TEXT_UNIT
        elif unit in ("", TEXT_UNIT):
            named = (known_unit(text) for text in (header.unit, *header.words, header.key[-6:]))
            unit = next((found for found in named if found in SECONDS), "")
            if not unit and (unit := _infer_unit(sampled.known, timed)):
                mapping = _with_remark(mapping, column.name, unit, sampled.known)
        mapping = mapping.with_column(column.name, unit=unit)
    return mapping


def _with_remark(mapping: TableMapping, name: str, unit: str, values: Array) -> TableMapping:
    if clock.epoch_unit(float(np.median(values))) == unit:
        return replace(mapping, notes=(*mapping.notes, f"{name}: Unix time in {unit}."))
    remark = f"{name}: no unit is stated; steps of {usual_step(values):.4g} were taken as {unit}."
    if unit == "s" and not is_counter(values):
        return replace(mapping, notes=(*mapping.notes, remark))
    flags = "--time-unit or --rate" if is_counter(values) else "--time-unit"
    return replace(mapping, doubts=(*mapping.doubts, f"{remark} If that is wrong, give {flags}."))


def _infer_unit(values: Array, kinds: set[str]) -> str:
    """The unit in which the step between rows is one that such sensors have."""
    if not len(values):
        return "s"
    middle, step = float(np.median(values)), usual_step(values)
    is_motion = not kinds.isdisjoint(MOTION_KINDS)
    if unit := clock.epoch_unit(middle):
        # Time since boot, in a finer unit, can look like a Unix time with long steps.
        seconds = step * SECONDS[unit]
        if seconds < 2 or unit == "ns" or (not is_motion and seconds <= 3600):
            return unit
        if seconds < 600:
            return ""
    if SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and 0 < step < 2e-4:
        return "days"
    is_whole = not (values % 1).any()
    if is_motion:
        limits = {"s": 1.5, "ms": 1000.0, "us": 1e6, "ns": 1e9}
        is_fast_count = step == 1 and len(np.unique(values)) == len(values) > 50
        if is_fast_count and not is_counter(values):
            return ""
        return next((unit for unit, limit in limits.items() if step <= limit), "")
    if step <= 10 or not is_whole or (step <= 300 and not kinds.isdisjoint(_SLOW_KINDS)):
        return "s"
    return "ms" if 900 <= step <= 1e5 and kinds & (_SLOW_KINDS | {"barometer"}) else ""
