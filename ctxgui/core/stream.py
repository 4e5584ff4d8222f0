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
    """A stream's column: floats with NaN for unknown or, with `categories`, indices of texts."""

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
        """Return every value: numbers, or an object array of str."""
        if self.categories is None:
            return self.values[:]
        return np.array(self.categories, dtype=object)[self.values[:]]


@dataclass(frozen=True, eq=False)
class Stream:
    """One sensor's rows. `len(stream)` is their number, which in a session is at least one.

    Attributes:
        name: The stream's name, which for the main stream of a kind is that kind.
        kind: The kind of sensor, such as "accelerometer" or "other". It sets the standard channels.
        times: Each row's float64 seconds, which in a session never fall. They may be on disk:
            slice them to get an array, as in `times[:]`.
        channels: The columns. Each has a `name`, a `unit`, `is_text`, and `read()` for its values.
    """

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
        """Make a stream from arrays in memory.

        Args:
            kind: The kind of sensor.
            times: An array of each row's time in seconds.
            columns: Numbers or texts by channel name. Standard channels are in standard units.
            name: The stream's name; by default, its kind.
            units: The units of channels other than the standard ones, by channel name.
        """
        standard = KINDS[kind]
        channels = []
        ordered = [k for k in standard if k in columns] + [k for k in columns if k not in standard]
        for key in ordered:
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
        """The time of the first row."""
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
        """The channels that hold numbers rather than text."""
        return tuple(channel for channel in self.channels if not channel.is_text)

    def channel(self, name: str) -> Channel | None:
        """Return the channel called `name`, or None."""
        return next((channel for channel in self.channels if channel.name == name), None)

    def rows(self, start: float, end: float) -> slice:
        """Return the slice of the rows whose time is in [`start`, `end`) seconds."""
        return slice(locate(self.times, start), locate(self.times, end))

    def matrix(self, names: Sequence[str], rows: slice = slice(None)) -> Array:
        """Return the channels `names` over `rows` as float64 columns. A missing one is all NaN."""
        result = np.full((len(range(*rows.indices(len(self)))), len(names)), np.nan)
        for index, name in enumerate(names):
            if (channel := self.channel(name)) is not None:
                result[:, index] = channel.values[rows]
        return result

    def take(self, rows: slice | Array) -> Stream:
        """Return a stream in memory of just `rows`: a slice, an array of indices or a mask."""

        def pick(column: Column) -> Array:
            return column[rows] if isinstance(rows, slice) else column[:][rows]

        channels = tuple(replace(c, values=pick(c.values)) for c in self.channels)
        return Stream(self.name, self.kind, pick(self.times), channels)
