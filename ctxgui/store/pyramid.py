"""Min/max pyramids, so that any stretch of a stream draws from a few thousand rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.columns import Array, Column, locate
from ctxgui.core.envelope import Bins
from ctxgui.core.stream import Stream
from ctxgui.store.hdf5 import StoredColumn

FEWEST_ROWS = 2048
LEVEL_RATIO = 4
# The finest level is built in memory, which this bounds.
MOST_BINS = 2**21


class PyramidBuilder:
    """Takes a stream's numeric channels a block at a time."""

    def __init__(self, stream: Stream) -> None:
        samples_per_bin = max(16, len(stream) / MOST_BINS)
        self._wanted = len(stream) > FEWEST_ROWS and stream.period > 0
        # Powers of two make the levels nest exactly.
        self._width = 2.0 ** math.ceil(math.log2(samples_per_bin * (stream.period or 1.0)))
        self._parts: list[Bins] = []

    def add(self, times: Array, channels: Sequence[Array]) -> None:
        if self._wanted and channels:
            values = np.stack(channels)
            self._parts.append(Bins(times, values, values).coarser(self._width))

    def write(self, stream_group: h5py.Group) -> None:
        if not self._parts:
            return
        bins = Bins(
            np.concatenate([part.times for part in self._parts]),
            np.concatenate([part.low for part in self._parts], axis=1),
            np.concatenate([part.high for part in self._parts], axis=1),
        )
        self._parts.clear()
        pyramid, width = stream_group.create_group("pyramid", track_order=True), self._width
        while len(pyramid) == 0 or len(bins) > FEWEST_ROWS:
            bins = bins.coarser(width)
            level = pyramid.create_group(str(len(pyramid)))
            level.attrs["width"] = width
            level["time"], level["min"], level["max"] = bins.times, bins.low.T, bins.high.T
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

    def bins(self, start: float, end: float, resolution: float) -> Bins:
        """The numeric channels over [start, end) and one row more on each side.

        Where no level is fine enough these are the samples themselves, and `low is high`.
        """
        level = self.level_for(resolution)
        times = level.times if level else self.stream.times
        rows = slice(max(locate(times, start) - 1, 0), locate(times, end) + 1)
        if level:
            return Bins(times[rows], level.low[rows].T, level.high[rows].T)
        values = np.array([channel.values[rows] for channel in self.stream.numeric_channels])
        return Bins(times[rows], values, values)
