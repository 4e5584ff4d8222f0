"""Min/max pyramids, so that any stretch of a stream draws from a few thousand rows."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.core.envelope import Bins
from ctxgui.core.stream import Stream
from ctxgui.store.hdf5 import StoredColumn

FEWEST_ROWS = 2048
LEVEL_RATIO = 4
# The finest level is built in memory, which this bounds.
MOST_BINS = 2**21
# A search for a time looks at every so many rows, and remembers what it saw.
_SIGNPOST_ROWS = 2**14


class PyramidBuilder:
    """A builder that takes a stream's numeric channels in blocks. `width` is the finest level's."""

    def __init__(self, stream: Stream, width: float = 0.0) -> None:
        samples_per_bin = max(16, len(stream) / MOST_BINS)
        self._wanted = len(stream) > FEWEST_ROWS and stream.period > 0
        # Powers of two make the levels nest exactly.
        self._width = width or 2.0 ** math.ceil(math.log2(samples_per_bin * (stream.period or 1.0)))
        self._parts: list[Bins] = []

    def add(self, times: Array, channels: Sequence[Array]) -> None:
        if self._wanted and channels:
            values = np.stack(channels)
            self._parts.append(Bins(times, values, values).coarser(self._width))

    def write(self, stream_group: h5py.Group) -> None:
        if not self._parts:
            return
        pyramid = stream_group.create_group("pyramid", track_order=True)
        for width, bins in self.levels():
            level = pyramid.create_group(str(len(pyramid)))
            level.attrs["width"] = width
            level["time"], level["min"], level["max"] = bins.times, bins.low.T, bins.high.T

    def levels(self) -> Iterator[tuple[float, Bins]]:
        """Yield each level's width and bins, finest first. They can be taken once."""
        bins = Bins(
            np.concatenate([part.times for part in self._parts]),
            np.concatenate([part.low for part in self._parts], axis=1),
            np.concatenate([part.high for part in self._parts], axis=1),
        )
        self._parts.clear()
        width = self._width
        while width == self._width or len(bins) > FEWEST_ROWS:
            bins = bins.coarser(width)
            yield width, bins
            width *= LEVEL_RATIO


@dataclass(frozen=True, eq=False)
class Level:
    width: float
    times: Column
    low: Column
    high: Column


@dataclass(frozen=True, eq=False)
class Pyramid:
    """A stream with its levels, finest first."""

    stream: Stream
    levels: tuple[Level, ...]
    _signposts: dict[tuple[Level | None, int], float] = field(default_factory=dict, repr=False)

    @classmethod
    def read(
        cls, path: Path, stream_group: h5py.Group, stream: Stream, clock: ClockCorrection
    ) -> Pyramid:
        levels = [
            Level(
                float(level.attrs["width"]) * clock.scale,
                clock.column(StoredColumn(path, level["time"])),
                StoredColumn(path, level["min"]),
                StoredColumn(path, level["max"]),
            )
            for level in stream_group.get("pyramid", {}).values()
        ]
        return cls(stream, tuple(sorted(levels, key=lambda level: level.width)))

    def level_for(self, resolution: float) -> Level | None:
        """The coarsest level whose bins last at most `resolution` seconds."""
        return next((level for level in self.levels[::-1] if level.width <= resolution), None)

    def bins(
        self, start: float, end: float, resolution: float, picked: Sequence[int] | None = None
    ) -> Bins:
        """The numeric channels, or those `picked`, over [start, end) and a row more on each side.

        Where no level is fine enough these are the samples themselves, and `low is high`.
        """
        level = self.level_for(resolution)
        channels = self.stream.numeric_channels
        picked = range(len(channels)) if picked is None else picked
        rows, times = self._rows_around(level, start, end)
        if level is None:
            values = np.array([channels[index].values[rows] for index in picked])
            return Bins(times, values, values)
        if times[0] < start < times[0] + level.width:
            # That bin may hold samples that are in view.
            times = np.maximum(times, start)
        low, high = (part[rows].T.take(picked, axis=0) for part in (level.low, level.high))
        return Bins(times, low, high)

    def _rows_around(self, level: Level | None, start: float, end: float) -> tuple[slice, Array]:
        """The rows around [start, end) and their times, in one read once a search passed nearby."""
        times = level.times if level else self.stream.times
        if isinstance(times, RegularTimes):
            rows = slice(max(times.searchsorted(start) - 1, 0), times.searchsorted(end) + 1)
            return rows, times[rows]

        def time_at(row: int) -> float:
            if (level, row) not in self._signposts:
                self._signposts[level, row] = float(times[row : row + 1][0])
            return self._signposts[level, row]

        posts = range(0, len(times), _SIGNPOST_ROWS)
        first = max(bisect_left(posts, start, key=time_at) - 1, 0) * _SIGNPOST_ROWS
        near = times[first : bisect_left(posts, end, key=time_at) * _SIGNPOST_ROWS + 1]
        low, high = near.searchsorted([start, end]).tolist()
        low = max(low - 1, 0)
        return slice(first + low, first + high + 1), near[low : high + 1]
