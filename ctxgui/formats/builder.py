"""Streams built a row or a block at a time, on disk once they are long."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ctxgui.core.columns import Array, RegularTimes
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats import limits
from ctxgui.formats.source import Source
from ctxgui.formats.spool import Spool

Values = Mapping[str, float | str]

_HELD_ROWS = 8192


def number(text: str | None) -> float:
    """A number with either decimal mark, or NaN."""
    try:
        value = float(text or "nan")
    except ValueError:
        respelled = (text or "").replace(",", ".").replace("−", "-")
        return math.nan if respelled == text else number(respelled)
    return value if math.isfinite(value) else math.nan


class StreamBuilder:
    """Values are in the kind's units; `units` covers other channels. A channel may begin late."""

    def __init__(
        self, source: Source, kind: str, name: str = "", units: Mapping[str, str] | None = None
    ) -> None:
        self.kind, self.name = kind, name or kind
        self._source = source
        self._units = {**(units or {}), **KINDS[kind]}
        self._times = Spool(source.scratch, np.float64)
        self._columns: dict[str, Spool] = {}
        self._codes: dict[str, dict[str, int]] = {}
        self._known: set[str] = set()
        self._rows: list[tuple[float, Values]] = []

    def add(self, time: float, values: Values) -> None:
        """One row. A channel is always a number or always text."""
        self._rows.append((time, values))
        if len(self._rows) >= _HELD_ROWS:
            self._flush()

    def extend(self, times: Array, columns: Mapping[str, Array | Sequence[str]]) -> None:
        """A block of rows: an array for each numeric channel and a list for each text channel."""
        for name, values in columns.items():
            if name not in self._columns:
                self._begin(name, is_text=not isinstance(values, np.ndarray))
            if (codes := self._codes.get(name)) is not None:
                self._columns[name].append([codes.setdefault(text, len(codes)) for text in values])
                is_known = any(codes)
            else:
                self._columns[name].append(values)
                is_known = name in self._known or not np.isnan(values).all()
            if is_known:
                self._known.add(name)
        self._times.append(times)
        for name in self._columns.keys() - columns.keys():
            self._pad(name)

    def stream(self, rate: float | None = None) -> Stream:
        """Without channels that never had a value. With `rate`, rows are evenly spaced from 0."""
        self._flush()
        standard = KINDS[self.kind]
        if self.kind == "location":
            for name in standard.keys() - self._columns.keys():
                self._begin(name, is_text=False)
        names = [name for name in standard if name in self._columns]
        names += [name for name in self._columns if name in self._known and name not in standard]
        channels = tuple(
            Channel(
                name,
                self._units.get(name, ""),
                self._columns[name],
                tuple(self._codes[name]) if name in self._codes else None,
            )
            for name in names
        )
        times = RegularTimes(0.0, rate, len(self._times)) if rate else self._times
        return Stream(self.name, self.kind, times, channels)

    def _flush(self) -> None:
        rows, self._rows = self._rows, []
        columns: dict[str, Array | Sequence[str]] = {}
        for name, example in {k: v for _, values in rows for k, v in values.items()}.items():
            if isinstance(example, str):
                columns[name] = [str(values.get(name, "")) for _, values in rows]
            else:
                columns[name] = np.array([values.get(name, math.nan) for _, values in rows], float)
        self.extend(np.array([time for time, _ in rows], float), columns)

    def _begin(self, name: str, is_text: bool) -> None:
        if len(self._columns) >= limits.CHANNELS:
            cause = f"{self.name} has more than {limits.CHANNELS:,} channels"
            raise CtxguiError(self._source, cause, "Check that this is the logger's own file.")
        # As in Stream.of: other channels may be counters or clocks, which float32 would round.
        is_precise = name not in KINDS[self.kind] or name in ("latitude", "longitude")
        dtype = np.int32 if is_text else np.float64 if is_precise else np.float32
        self._columns[name] = Spool(self._source.scratch, dtype)
        if is_text:
            self._codes[name] = {}
        self._pad(name)

    def _pad(self, name: str) -> None:
        if missing := len(self._times) - len(self._columns[name]):
            codes = self._codes.get(name)
            unknown = math.nan if codes is None else codes.setdefault("", len(codes))
            self._columns[name].append(np.full(missing, unknown))
