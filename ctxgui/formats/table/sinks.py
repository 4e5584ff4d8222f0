"""Collect blocks of rows into streams on disk, in the standard units and without held values."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, SIGHTING_KINDS, TEXT_CHANNELS
from ctxgui.core.recording import ImportReport
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.spool import Spool
from ctxgui.formats.table.mapping import LABEL, ColumnMapping
from ctxgui.formats.table.opening import OpenedTable
from ctxgui.formats.table.units import unit_for, units_of

_LATENCY = 0.25


def _changes(columns: Sequence[Array]) -> Array:
    """Whether each row after the first differs from the one before."""
    differ = [(v[1:] != v[:-1]) & ((v[1:] == v[1:]) | (v[:-1] == v[:-1])) for v in columns]
    return np.logical_or.reduce(differ)


def holding_period(kind: str, times: Array, columns: Sequence[Array]) -> float | None:
    """The seconds between a sensor's new readings, where most rows only repeat its last."""
    is_filled = np.isfinite(times) & np.logical_or.reduce([np.isfinite(v) for v in columns])
    times, is_new = times[is_filled], _changes([values[is_filled] for values in columns])
    if len(is_new) < 20 or is_new.mean() > 0.6:
        return None
    if is_new.sum() < 3:
        return 1.0 if kind == "location" else None
    period = float(np.median(np.diff(times[1:][is_new])))
    return min(period, 1.0) if period > 0 else None


class HeldRows:
    """A filter of the repeats of a slow sensor's last reading, in rows that faster sensors fill.

    Past twice the `period`, one repeat a period stays: a steady value is no gap. With no period,
    the sensor has a time column of its own, and a repeat is a row with the same time. `first` is
    the time at which the table begins; a reading from before it was only remembered.
    """

    def __init__(self, period: float | None, first: float = -np.inf, is_fix: bool = False) -> None:
        self._period, self._first, self._is_fix = period, first, is_fix
        self._last: list[Array] = []
        self._changed, self._beat = np.nan, 0.0
        self.dropped = 0

    def thin(self, times: Array, columns: list[Array], keep: Array) -> tuple[Array, Array]:
        """The times, and `keep` without the repeats."""
        compared = columns if self._period else [times, *columns]
        before = self._last or [values[:1] for values in compared]
        is_new = _changes([np.concatenate(pair) for pair in zip(before, compared, strict=True)])
        is_new[0] |= not self._last
        self._last = [values[-1:] for values in compared]
        if self._period:
            latest = np.maximum.accumulate(np.where(is_new, np.arange(len(times)), -1))
            changed = np.where(latest < 0, self._changed, times[latest])
            beats = np.abs(times - changed) // self._period
            is_new |= ~(beats < 2) & (np.diff(beats, prepend=self._beat) != 0)
            self._changed, self._beat = changed[-1], beats[-1]
        if (is_stale := times < self._first - _LATENCY).any():
            times = np.where(is_stale, self._first, times)
            is_new &= ~(is_stale & self._is_fix)
        self.dropped += int((keep & ~is_new).sum())
        return times, keep & is_new


def spread_ticks(stream: Stream, report: ImportReport) -> Stream:
    """Space out rows that share the time of a clock too coarse for them, such as whole seconds."""
    if stream.kind in SIGHTING_KINDS or isinstance(stream.times, RegularTimes):
        return stream
    steps = np.diff(stream.times[:65536])
    rises = steps[steps > 0]
    if not len(rises) or (steps == 0).sum() < 2 * len(rises) or (steps < 0).sum() > len(rises) / 9:
        return stream
    tick = float(np.median(rises))
    is_new = _changes([channel.values[:65536] for channel in stream.channels])
    if tick < 0.09 or (stream.kind != "other" and is_new[steps == 0].mean() < 0.5):
        return stream
    times = stream.times[:]
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(times))
    usual = np.median(counts[1:-1]) if len(counts) > 2 else counts.max()
    # A tick beside a gap, or at either end, is only partly filled.
    is_after_gap = ~(np.diff(times[firsts], prepend=np.nan) < 1.5 * tick)
    is_edge = is_after_gap | np.append(is_after_gap[1:], True)
    spacing = tick / np.where(is_edge, np.maximum(counts, usual), counts)
    begins = times[firsts] + np.where(is_after_gap, tick - counts * spacing, 0.0)
    for first, count, begin, step in zip(firsts, counts, begins, spacing, strict=True):
        times[first : first + count] = begin + step * np.arange(count)
    report.conversions.append(f"{stream.name}: rows were spread over ticks of {tick:g} s.")
    return replace(stream, times=times)


_NO_READING = -9999
_MOST_TEXTS = 200_000


def column_type(table: OpenedTable, column: ColumnMapping) -> type[pl.DataType]:
    """The type that a column of a stream or a tier is read as."""
    if column.use == LABEL:
        return pl.String
    if column.channel not in KINDS[column.use]:
        return pl.String if table.sample[column.name].is_text else pl.Float64
    if column.channel in TEXT_CHANNELS:
        return pl.String
    return pl.Float64 if column.channel in ("latitude", "longitude") else pl.Float32


class _ChannelSink:
    def __init__(self, table: OpenedTable, column: ColumnMapping) -> None:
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
    """A collector of one stream, or one tier's labels. `is_shared` rows also hold other streams."""

    def __init__(
        self,
        table: OpenedTable,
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
        """The stream that was collected, or None if there is no value in it."""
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
    """A class's name, the same for texts that look the same, and empty for a missing value."""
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
