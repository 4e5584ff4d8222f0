"""Collect blocks of rows into streams on disk, in the units after import."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, SIGHTING_KINDS, TEXT_CHANNELS
from ctxgui.core.recording import ImportReport
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.spool import Spool
from ctxgui.formats.table.mapping import LABEL, ColumnMapping
from ctxgui.formats.table.opening import Table
from ctxgui.formats.table.repeats import HeldRows
from ctxgui.formats.table.units import unit_for, units_of

_NO_READING = -9999
_MOST_TEXTS = 200_000


def column_type(table: Table, column: ColumnMapping) -> type[pl.DataType]:
    """How a column of a stream or a tier is read."""
    if column.use == LABEL:
        return pl.String
    if column.channel not in KINDS[column.use]:
        return pl.String if table.sample[column.name].is_text else pl.Float64
    if column.channel in TEXT_CHANNELS:
        return pl.String
    return pl.Float64 if column.channel in ("latitude", "longitude") else pl.Float32


class _ChannelSink:
    def __init__(self, table: Table, column: ColumnMapping) -> None:
        self.column, self.name = column, column.channel or column.name
        read_as = column_type(table, column)
        self.texts: dict[str, int] | None = {"": 0} if read_as == pl.String else None
        dtype = {pl.String: np.int32, pl.Float32: np.float32}.get(read_as, np.float64)
        self.values = Spool(table.grid.source.scratch, dtype)
        standard = KINDS.get(column.use, {})
        self.is_standard = self.name in standard
        self.unit = standard.get(self.name, "" if self.texts else column.unit)
        self.factor = -1.0 if column.negate else 1.0
        self.has_overflowed = False
        if self.is_standard and column.unit and (units := units_of(column.use, self.name)):
            if (unit := unit_for(column.use, self.name, column.unit)) is None:
                cause = f"{column.unit!r} is not a unit of {column.use} {self.name}"
                raise CtxguiError(table.grid, cause, f"Choose one of {', '.join(units)}.")
            self.factor *= units[unit]
        changes = [f"{column.unit} to {self.unit}"] if abs(self.factor) != 1 else []
        self.change = ", ".join(changes + ["sign reversed"] * column.negate)

    def convert(self, cells: pl.Series) -> Array:
        if self.texts is not None:
            return self._codes(cells, self.texts)
        values = cells.to_numpy()
        if (is_placeholder := values == _NO_READING).any():
            values = np.where(is_placeholder, np.nan, values)
        with np.errstate(over="ignore"):
            return values * self.factor if self.factor != 1 else values

    def _codes(self, cells: pl.Series, texts: dict[str, int]) -> Array:
        cells = cells.cast(pl.String).fill_null("")
        codes = {}
        for cell in cells.unique(maintain_order=True):
            text = cell.strip()
            if self.column.use == LABEL:
                text = _class_name(text)
            elif text not in texts and len(texts) > _MOST_TEXTS and not self.is_standard:
                self.has_overflowed, text = True, ""
            codes[cell] = texts.setdefault(text, len(texts))
        return cells.replace_strict(codes, return_dtype=pl.Int32).to_numpy()


class StreamSink:
    """One stream, or the labels of one tier. `is_shared` rows also hold other streams."""

    def __init__(
        self,
        table: Table,
        name: str,
        columns: Sequence[ColumnMapping],
        report: ImportReport,
        held: HeldRows | None = None,
        is_shared: bool = False,
    ) -> None:
        self.name, self.kind, self.time = name, columns[0].use, columns[0].time
        self._table, self._report, self._held, self._is_shared = table, report, held, is_shared
        order = list(KINDS.get(self.kind, ()))
        columns = sorted(columns, key=lambda c: [*order, c.channel].index(c.channel))
        self._channels = [_ChannelSink(table, column) for column in columns]
        for change in dict.fromkeys(c.change for c in self._channels if c.change):
            changed = ", ".join(c.name for c in self._channels if c.change == change)
            report.conversions.append(f"{name} {changed}: {change}.")
        names = [channel.name for channel in self._channels]
        if twice := [channel for channel in names if names.count(channel) > 1]:
            cause = f"two columns are both {twice[0]} of {name}"
            raise CtxguiError(table.grid, cause, "Give one of them another channel or sensor.")
        self._times = Spool(table.grid.source.scratch, np.float64)
        self._has_values = False

    def add(self, frame: pl.DataFrame, times: Array | None) -> None:
        """Append a block. `times` is None at a fixed rate."""
        values = {c.name: c.convert(frame[c.column.name]) for c in self._channels}
        _blank_placeholders(self.kind, values)
        is_filled = np.zeros(frame.height, bool)
        for channel in self._channels:
            block = values[channel.name]
            is_filled |= block != 0 if channel.texts else np.isfinite(block)
            if is_filled.all():
                break
        self._has_values |= bool(is_filled.any())
        if times is not None:
            # An empty scan and an unlabelled row both say something.
            is_kept = self.kind == LABEL or not self._is_shared
            keep = np.ones(frame.height, bool) if is_kept else is_filled
            if self._held:
                times, keep = self._held.thin(times, list(values.values()), keep)
            if not keep.all():
                times, values = times[keep], {name: v[keep] for name, v in values.items()}
            self._times.append(times)
        for channel in self._channels:
            channel.values.append(values[channel.name])

    def stream(self) -> Stream | None:
        """What was collected, or None if there is no value in it."""
        if not self._has_values:
            names = ", ".join(channel.column.name for channel in self._channels)
            self._report.conversions.append(f"{names}: left out, as there is no reading.")
            return None
        if self._held:
            self._report.count(self.name, "dropped: value held from before", self._held.dropped)
        for channel in self._channels:
            if channel.has_overflowed:
                self._report.warnings.append(
                    f"{self._table.grid}: only the first {_MOST_TEXTS:,} different texts of "
                    f"{channel.column.name} were kept."
                )
        count = len(self._channels[0].values)
        times: Column = self._times
        if len(times) < count:
            times = RegularTimes(0.0, self._table.mapping.rate or 1.0, count)
        channels = (
            Channel(c.name, c.unit, c.values, tuple(c.texts) if c.texts else None)
            for c in self._channels
        )
        kind = "other" if self.kind == LABEL else self.kind
        return Stream(self.name, kind, times, tuple(channels))


def _class_name(text: str) -> str:
    """One spelling for texts that look the same, and none for a missing value."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\0 ")
    return "" if text.lower() in ("nan", "null", "n/a", "na", "-") else text


def _blank_placeholders(kind: str, values: dict[str, Array]) -> None:
    """Replace by NaN what loggers write before a sensor's first reading."""

    def blank(names: Sequence[str], is_unknown: Array) -> None:
        if is_unknown.any():
            for name in values.keys() & set(names):
                values[name] = np.where(is_unknown, np.nan, values[name])

    if kind in ("magnetometer", "gravity") and {"x", "y", "z"} <= values.keys():
        blank("xyz", (values["x"] == 0) & (values["y"] == 0) & (values["z"] == 0))
    elif kind == "barometer" and "pressure" in values:
        blank(["pressure"], values["pressure"] <= 0)
    elif kind == "location":
        for name in values.keys() & {"speed", "accuracy"}:
            blank([name], values[name] < 0)
        if {"latitude", "longitude"} <= values.keys():
            latitude = values["latitude"]
            is_unfixed = (latitude == values["longitude"]) & ((latitude == 0) | (latitude == -1))
            blank(list(KINDS[kind]), is_unfixed)
    elif kind in SIGHTING_KINDS and "rssi" in values:
        blank(["rssi"], values["rssi"] >= 127)
