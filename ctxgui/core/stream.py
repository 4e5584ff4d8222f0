"""A stream: one sensor's timestamps and channels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes, locate
from ctxgui.core.kinds import KINDS, TEXT_CHANNELS


@dataclass(frozen=True, eq=False)
class Channel:
    """Floats with NaN for unknown or, with `categories`, int32 indices into that text."""

    name: str
    unit: str
    values: Column
    categories: tuple[str, ...] | None = None

    @classmethod
    def of_text(cls, name: str, texts: Iterable[object]) -> Channel:
        codes: dict[str, int] = {}
        values = [codes.setdefault("" if t is None else str(t), len(codes)) for t in texts]
        return cls(name, "", np.array(values, dtype=np.int32), tuple(codes))

    @property
    def is_text(self) -> bool:
        return self.categories is not None

    def read(self) -> Array:
        """Every value: numbers, or an object array of str."""
        if self.categories is None:
            return self.values[:]
        return np.array(self.categories, dtype=object)[self.values[:]]


@dataclass(frozen=True, eq=False)
class Stream:
    """At least one row of a sensor. `times` are float64 seconds in the session, never falling."""

    name: str
    kind: str
    times: Column
    channels: tuple[Channel, ...]

    @classmethod
    def of(
        cls,
        kind: str,
        times: Column,
        columns: Mapping[str, Array | Sequence[object]],
        *,
        name: str | None = None,
        units: Mapping[str, str] | None = None,
    ) -> Stream:
        """Build from arrays that are already in the kind's units; `units` covers other channels."""
        standard = KINDS[kind]
        channels = []
        for key in [k for k in standard if k in columns] + [
            k for k in columns if k not in standard
        ]:
            values = np.asarray(columns[key])
            if (key in standard and key in TEXT_CHANNELS) or values.dtype.kind in "OUT":
                channels.append(Channel.of_text(key, columns[key]))
                continue
            # Unknown channels may be counters or clocks, which float32 would round.
            precise = key not in standard or key in ("latitude", "longitude")
            values = values.astype(np.float64 if precise else np.float32, copy=False)
            channels.append(Channel(key, standard.get(key, (units or {}).get(key, "")), values))
        return cls(name or kind, kind, times, tuple(channels))

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def start(self) -> float:
        return float(self.times[:1][0])

    @cached_property
    def end(self) -> float:
        """The time of the last row."""
        return float(self.times[-1:][0])

    @cached_property
    def period(self) -> float:
        """The usual seconds between distinct times, or 0 where there is only one."""
        if isinstance(self.times, RegularTimes):
            return 1.0 / self.times.rate
        probe = 8192
        firsts = range(0, len(self), max(len(self) // 4, probe))
        steps = np.concatenate([np.diff(self.times[i : i + probe]) for i in firsts])
        steps = steps[steps > 0]
        return float(np.median(steps)) if len(steps) else 0.0

    @property
    def numeric_channels(self) -> tuple[Channel, ...]:
        return tuple(channel for channel in self.channels if not channel.is_text)

    def channel(self, name: str) -> Channel | None:
        return next((channel for channel in self.channels if channel.name == name), None)

    def rows(self, start: float, end: float) -> slice:
        """The rows whose time is in [start, end)."""
        return slice(locate(self.times, start), locate(self.times, end))

    def matrix(self, names: Sequence[str], rows: slice = slice(None)) -> Array:
        """Float64 of shape (rows, names). A channel that the stream lacks is NaN."""
        result = np.full((len(range(*rows.indices(len(self)))), len(names)), np.nan)
        for index, name in enumerate(names):
            if (channel := self.channel(name)) is not None:
                result[:, index] = channel.values[rows]
        return result

    def take(self, rows: slice | Array) -> Stream:
        """Those rows (a slice, indices or a mask), in memory."""

        def pick(column: Column) -> Array:
            return column[rows] if isinstance(rows, slice) else column[:][rows]

        channels = tuple(replace(c, values=pick(c.values)) for c in self.channels)
        return Stream(self.name, self.kind, pick(self.times), channels)
