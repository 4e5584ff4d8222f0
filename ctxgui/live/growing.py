"""Streams and sessions in memory that rows are still being added to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session
from ctxgui.core.stream import Channel, Stream
from ctxgui.formats.source import Scratch
from ctxgui.formats.tidy_rows import tidy_stream
from ctxgui.live.rows import Rows


@dataclass(frozen=True, eq=False)
class GrowingSession(Session):
    """A stream's state after `updates` updates. `changes` has the earliest time of each.

    All states share that list. Late rows are written in place, so a state is good only as far as
    `same_until` says once there is a newer one.
    """

    changes: Sequence[float] = field(default_factory=list, repr=False)
    updates: int = 0

    def same_until(self, earlier: Session | None) -> float:
        if not isinstance(earlier, GrowingSession) or earlier.changes is not self.changes:
            return -math.inf
        if earlier.updates == self.updates:
            return math.inf
        first, last = sorted((earlier.updates, self.updates))
        return min(earlier.duration, self.duration, *self.changes[first:last])


@dataclass(frozen=True, eq=False)
class _SteadyStream(Stream):
    """Its period is handed on, where working it out at every update would be most of the cost."""

    known_period: float = 0.0

    @property
    def period(self) -> float:  # type: ignore[override]
        return self.known_period


def with_period(stream: Stream, period: float) -> Stream:
    return _SteadyStream(stream.name, stream.kind, stream.times, stream.channels, period)


class GrowingStream:
    """`stream` has the rows so far, sorted and without repeats."""

    def __init__(self, first: Stream, scratch: Scratch) -> None:
        self.stream = replace(first, times=np.empty(0), channels=())
        self._scratch = scratch
        self._times = Rows(np.empty(0))
        self._channels: dict[str, tuple[Channel, Rows]] = {}
        self._codes: dict[str, dict[str, int]] = {}
        self._period, self._period_rows = 0.0, 0

    def add(self, part: Stream) -> None:
        """`part` is tidy, and may overlap the rows so far."""
        for channel in part.channels:
            if channel.name not in self._channels:
                self._begin(channel)
        place = int(self._times.view.searchsorted(part.start))
        times = part.times[:]
        columns = [self._values(channel, part) for channel, _ in self._channels.values()]
        if place < len(self._times):
            times, columns = self._merged(place, times, columns)
        self._times.write(place, times)
        for (_, rows), values in zip(self._channels.values(), columns, strict=True):
            rows.write(place, values)
        stream = self._stream(self._times.view, [rows.view for _, rows in self._channels.values()])
        if len(stream) > 1.25 * self._period_rows:
            self._period, self._period_rows = stream.period, len(stream)
        self.stream = with_period(stream, self._period)

    def _begin(self, channel: Channel) -> None:
        if channel.is_text:
            self._codes[channel.name] = {"": 0}
        self._channels[channel.name] = channel, Rows(_unknown(channel, len(self._times)))

    def _values(self, own: Channel, part: Stream) -> Array:
        given = part.channel(own.name)
        if given is None or given.is_text != own.is_text:
            return _unknown(own, len(part))
        if not own.is_text:
            return given.values[:]
        codes = self._codes[own.name]
        return np.array([codes.setdefault(text, len(codes)) for text in given.read()], np.int32)

    def _merged(self, place: int, times: Array, columns: list[Array]) -> tuple[Array, list[Array]]:
        held = [self._times, *(rows for _, rows in self._channels.values())]
        pairs = zip(held, [times, *columns], strict=True)
        times, *columns = (np.concatenate([rows.view[place:], new]) for rows, new in pairs)
        both = self._stream(times, columns)
        both = tidy_stream(both, ImportReport(), self._scratch) or both
        return both.times[:], [channel.values[:] for channel in both.channels]

    def _stream(self, times: Array, columns: list[Array]) -> Stream:
        channels = tuple(
            Channel(name, own.unit, values, tuple(self._codes[name]) if own.is_text else None)
            for (name, (own, _)), values in zip(self._channels.items(), columns, strict=True)
        )
        return Stream(self.stream.name, self.stream.kind, times, channels)


def _unknown(channel: Channel, count: int) -> Array:
    return np.full(count, 0 if channel.is_text else np.nan, channel.values.dtype)
