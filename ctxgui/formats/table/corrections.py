"""Corrections to a mapping that keep it consistent."""

from __future__ import annotations

from dataclasses import replace

from ctxgui.core.kinds import KINDS
from ctxgui.formats.table.headers import label_tier, parse_header, split_axis
from ctxgui.formats.table.mapping import LABEL, SKIP, TIME, TableMapping
from ctxgui.formats.table.units import unit_for, units_of


def with_use(mapping: TableMapping, name: str, use: str) -> TableMapping:
    """Give a column another use, with the channel and unit that are likeliest for it."""
    header, channel, unit, stream = parse_header(name), "", "", ""
    if use == LABEL:
        channel = label_tier(header) or header.title
    elif use == "other":
        channel, unit = name, header.unit
    elif use in KINDS:
        others = [column for column in mapping.used_as(use) if column.name != name]
        axis = (split_axis(header) or ("", header.key))[1]
        wanted = sorted(KINDS[use], key=lambda channel: channel != axis)
        # A sensor whose channels are all taken is followed by a second of its kind.
        streams = ["", *(f"{use}_{number}" for number in range(2, len(others) + 2))]
        taken = {(column.stream, column.channel) for column in others}
        stream, channel = next((s, c) for s in streams for c in wanted if (s, c) not in taken)
        written = [header.unit, *(column.unit for column in others), *units_of(use, channel)]
        unit = next(filter(None, (unit_for(use, channel, text) for text in written)), "")
    mapping = mapping.with_column(
        name, use=use, channel=channel, unit=unit, stream=stream, negate=False
    )
    timed = (replace(c, time="") if name in (c.time, c.name) else c for c in mapping.columns)
    is_orphaning = use != TIME and any(column.time == name for column in mapping.columns)
    return replace(mapping, columns=tuple(timed)) if is_orphaning else mapping


def with_channel(mapping: TableMapping, name: str, channel: str) -> TableMapping:
    """Give a column another channel. One of the same sensor that had it gets this one's."""
    column = next(column for column in mapping.columns if column.name == name)

    def moved(mapping: TableMapping, name: str, unit: str, channel: str) -> TableMapping:
        if column.use in KINDS and channel in KINDS[column.use]:
            units = units_of(column.use, channel)
            unit = unit if unit in units else next(iter(units), "")
        return mapping.with_column(name, channel=channel, unit=unit)

    for other in mapping.used_as(column.use):
        if (other.stream, other.time, other.channel) == (column.stream, column.time, channel):
            mapping = moved(mapping, other.name, other.unit, column.channel)
    return moved(mapping, name, column.unit, channel)


def with_main_time(mapping: TableMapping, name: str) -> TableMapping:
    """Time the rows by another column or, with no name, by a fixed rate."""
    owners = {column.time for column in mapping.columns}
    is_time = any(column.name == name for column in mapping.used_as(TIME))
    for column in mapping.used_as(TIME):
        if not name or (column.name != name and column.name not in owners):
            mapping = with_use(mapping, column.name, SKIP)
    return replace(
        with_use(mapping, name, TIME) if name and not is_time else mapping, time=name or None
    )
