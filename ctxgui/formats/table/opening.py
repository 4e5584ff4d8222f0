"""Work out what a table holds from its first rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.table.grid import Grid
from ctxgui.formats.table.headers import parse_header
from ctxgui.formats.table.layout import Layout, Sample, find_layout, take_sample, unnamed
from ctxgui.formats.table.mapping import SKIP, TIME, ColumnMapping, TableMapping
from ctxgui.formats.table.sensors import assign_sensors
from ctxgui.formats.table.timing import find_times, is_counter, with_time_units
from ctxgui.formats.table.units import SECONDS, known_unit


@dataclass(frozen=True, eq=False)
class OpenedTable:
    """A grid with its first rows, and a mapping that has one entry for each column, in order."""

    grid: Grid
    layout: Layout
    sample: Sample
    mapping: TableMapping


def open_table(grid: Grid, stated: TableMapping, time_unit: str | None = None) -> OpenedTable:
    """Complete what the user has stated. Questions about time are left to the reading."""
    if time_unit and known_unit(time_unit) not in SECONDS:
        cause = f"{time_unit!r} is not a unit of time"
        raise CtxguiError("--time-unit", cause, f"Give one of {', '.join(SECONDS)}.")
    layout = fitting_layout(grid, stated)
    sample, decimal = take_sample(grid, layout, stated.decimal)
    inferred = _infer_columns(grid, sample, has_rate=stated.rate is not None and not time_unit)
    mapping = replace(
        stated,
        columns=inferred.columns,
        time=stated.time if stated.columns else inferred.time,
        sheet=grid.sheet.name if grid.sheet else None,
        separator=None if grid.sheet else layout.separator,
        decimal="comma" if decimal == "," else "point",
        header_row=layout.header_row,
        notes=inferred.notes,
        doubts=inferred.doubts,
    )
    if stated.columns:
        mapping = _overruled(mapping, stated)
    mapping = with_time_units(mapping, sample, known_unit(time_unit or ""))
    return OpenedTable(grid, layout, sample, mapping)


def fitting_layout(grid: Grid, stated: TableMapping) -> Layout:
    """The stated layout or, where a mapping meets a file saved another way, the one found."""

    def missing(layout: Layout) -> list[str]:
        names = {name.casefold() for name in layout.names}
        return [c.name for c in stated.columns if c.use != SKIP and c.name.casefold() not in names]

    try:
        layout = find_layout(grid, stated)
        if not missing(layout):
            return layout
    except CtxguiError:
        if not stated.columns:
            raise
    layout = find_layout(grid, replace(stated, separator=None, header_row=None))
    if absent := missing(layout):
        cause = f"the mapping is for a table with a column {absent[0]!r}, which this one lacks"
        raise CtxguiError(grid, cause, "Use the mapping that was saved for such files, or none.")
    return layout


def _infer_columns(grid: Grid, sample: Sample, has_rate: bool) -> TableMapping:
    times, owners = find_times(sample)
    found = {column.name: column for column in times.columns}
    notes = [
        f"{c.name}: left out, as it repeats the time." for c in found.values() if c.use == SKIP
    ]
    for index, (name, column) in enumerate(sample.items()):
        is_time = name in found and found[name].use == TIME
        is_bare_time = is_time and has_rate and not parse_header(name).unit
        is_untitled = name == unnamed(index) and not is_time
        if (is_bare_time or is_untitled) and is_counter(column.known) and len(sample) > 1:
            found[name] = ColumnMapping(name, SKIP)
            notes.append(f"{name}: left out, as it only numbers the rows.")
        elif is_untitled and not column.filled:
            found[name] = ColumnMapping(name, SKIP)
    sensors = assign_sensors([name for name in sample if name not in found], sample, grid.titles)
    found |= {c.name: replace(c, time=owners.get(c.name, "")) for c in sensors.columns}
    columns = tuple(found[name] for name in sample)
    return replace(sensors, columns=columns, time=times.time, notes=(*notes, *sensors.notes))


def _overruled(inferred: TableMapping, stated: TableMapping) -> TableMapping:
    """The mapping with the user's columns for the inferred ones, and remarks that still hold."""
    names = {column.name.casefold(): column.name for column in inferred.columns}
    given = {
        names[key]: replace(c, name=names[key], time=names.get(c.time.casefold(), c.time))
        for c in stated.columns
        if (key := c.name.casefold()) in names
    }
    changed = {c.name for c in inferred.columns if c != given.get(c.name, c)}

    def standing(remarks: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(r for r in remarks if changed.isdisjoint(r.partition(": ")[0].split(", ")))

    unmapped = [c.name for c in inferred.columns if c.name not in given and c.use != SKIP]
    return replace(
        inferred,
        columns=tuple(given.get(column.name, column) for column in inferred.columns),
        notes=standing(inferred.notes + inferred.doubts),
        doubts=tuple(f"{name}: not in the mapping, so judged by its header." for name in unmapped),
    )
