"""How a table is read, as a value that can be corrected, saved and used again."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.formats.export.output import writing
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import open_source
from ctxgui.formats.table.headers import label_tier, parse_header, split_axis
from ctxgui.formats.table.units import unit_for, units_of
from ctxgui.formats.text import read_text

FORMAT = "ctxgui table mapping"
VERSION = 1

TIME, DATE, START, LABEL, SENSOR, SKIP = "time", "date", "start", "label", "sensor", "skip"
SENSOR_KINDS = tuple(kind for kind in KINDS if kind != "audio")
USES = (TIME, DATE, START, LABEL, SENSOR, SKIP, *SENSOR_KINDS)

_SAVE_AGAIN = "Correct the mapping, or save it again from the import dialog."


@dataclass(frozen=True)
class ColumnMapping:
    """What one column holds.

    `use` is a stream kind, or: `time`; `date`, the day of a time column that has only a clock;
    `start`, a coarse clock that dates the session; `label`, whose tier is `channel`; `sensor`,
    which names the sensor of each row; `skip`. `unit` is the one in the file. `stream` tells
    apart two sensors of a kind. `time` names a time column other than the main one.
    """

    name: str
    use: str = "other"
    channel: str = ""
    unit: str = ""
    stream: str = ""
    time: str = ""
    negate: bool = False


@dataclass(frozen=True)
class TableMapping:
    """How a table is read.

    None leaves a setting to be inferred. `header_row` counts from 1, and 0 is no header. `notes`
    and `doubts` say what was inferred, with and without good grounds. They are not saved.
    """

    columns: tuple[ColumnMapping, ...] = ()
    time: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    tz: str | None = None
    rate: float | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    doubts: tuple[str, ...] = field(default=(), compare=False)

    @property
    def main_time(self) -> str:
        """The time column that is the session's clock: `time`, or else the first, if any."""
        names = [column.name for column in self.used_as(TIME)]
        return self.time if self.time in names and self.time else next(iter(names), "")

    def used_as(self, *uses: str) -> list[ColumnMapping]:
        return [column for column in self.columns if column.use in uses]

    def with_column(self, name: str, /, **changes: Any) -> TableMapping:
        columns = (replace(c, **changes) if c.name == name else c for c in self.columns)
        return replace(self, columns=tuple(columns))


_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(("time", "sheet", "encoding", "separator", "decimal"), str),
    "header_row": int,
    **dict.fromkeys(("date_order", "tz"), str),
    "rate": (int, float),
}
_COLUMN_KEYS = {key.name: bool if key.type == "bool" else str for key in fields(ColumnMapping)}

_Made = TypeVar("_Made", ColumnMapping, TableMapping)


def stated_mapping(options: ReadOptions) -> TableMapping:
    """What the user has settled: the mapping file, if any, overruled by the other options."""
    mapping = load_mapping(options.mapping) if options.mapping else TableMapping()
    names = ("encoding", "decimal", "date_order", "tz", "rate")
    stated = {name: value for name in names if (value := getattr(options, name)) is not None}
    mapping = replace(mapping, **stated)
    if mapping.rate is not None and not (math.isfinite(mapping.rate) and mapping.rate > 0):
        cause = f"{mapping.rate:g} is not a sampling rate"
        raise CtxguiError("--rate", cause, "Give the rows per second, above 0.")
    return mapping


def save_mapping(mapping: TableMapping, path: Path) -> None:
    import tomli_w

    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    document |= {key: value for key in _SETTINGS if (value := getattr(mapping, key)) is not None}
    document["column"] = [
        {key: value for key in _COLUMN_KEYS if (value := getattr(column, key))}
        for column in mapping.columns
    ]
    with writing(path) as temporary:
        temporary.write_text(tomli_w.dumps(document), encoding="utf-8")


def load_mapping(path: Path) -> TableMapping:
    import tomllib

    with open_source(path) as source:
        text = read_text(source, limit=2**24)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CtxguiError(path, f"this is not a TOML file ({error})", _SAVE_AGAIN) from error
    version = document.pop("version", None)
    if document.pop("format", None) != FORMAT or not isinstance(version, int):
        raise CtxguiError(path, "this is not a table mapping", _SAVE_AGAIN)
    if version > VERSION:
        cause = f"the mapping has version {version}, and this ctxgui reads up to {VERSION}"
        raise CtxguiError(path, cause, "Upgrade ctxgui.")
    entries = document.pop("column", [])
    if not isinstance(entries, list) or not all(
        isinstance(entry, dict) and "name" in entry for entry in entries
    ):
        raise CtxguiError(path, "every [[column]] needs a name", _SAVE_AGAIN)
    columns = tuple(_checked(path, ColumnMapping, entry, _COLUMN_KEYS) for entry in entries)
    for column in columns:
        if column.use not in USES:
            cause = f"{column.use!r} is not a use of a column"
            raise CtxguiError(path, cause, f"Choose one of {', '.join(USES)}.")
    return replace(_checked(path, TableMapping, document, _SETTINGS), columns=columns)


def _checked(path: Path, make: type[_Made], values: dict[str, Any], types: dict[str, Any]) -> _Made:
    for key, value in values.items():
        if key not in types:
            raise CtxguiError(path, f"{key!r} is not a key", f"Choose from {', '.join(types)}.")
        if not isinstance(value, types[key]):
            raise CtxguiError(path, f"{key} cannot be {value!r}", _SAVE_AGAIN)
    return make(**values)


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
