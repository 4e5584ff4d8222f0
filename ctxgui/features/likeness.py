"""How far every stretch of a session is from one example, by the signals alone.

Time is cut into cells, about 16 to the example. A cell holds each channel's mean and the spread of
the samples about those means. So rates need not agree, and a vibration counts without its phase.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

FEWEST_CELLS, MOST_CELLS = 4, 16
# A match may lie in gaps by this fraction of its length more than the example does.
MOST_MISSING = 0.1
_BLOCK = 1 << 15
# Movements smaller than these, in each kind's unit, are noise.
_NOISE = {"accelerometer": 0.3, "linear_acceleration": 0.3, "gravity": 0.3, "gyroscope": 0.1}
_ZERO_AT_REST = ("gyroscope", "linear_acceleration", "audio")
# The level of these tells of the weather or the heading, and not of the event.
_DRIFTING = ("barometer", "magnetometer")


@dataclass(frozen=True)
class Measure:
    """What the distance takes into account. The defaults come from `benchmarks/similar.py`.

    Attributes:
        level: The weight of a difference in mean level, which is posture in an accelerometer.
        spread: The weight of a difference in the spread within cells.
        context: The time compared on each side of a stretch, as a fraction of its length.
        lengths: The lengths of the stretches that are tried, relative to the example's.
    """

    level: float = 1.0
    spread: float = 2.0
    context: float = 0.25
    lengths: tuple[float, ...] = (1.0, 0.75, 1.35)


@dataclass(frozen=True, eq=False)
class Cells:
    """A stream in cells of time.

    `values` has a row of means per channel, and then the spread. `covered` is the fraction of each
    cell that is not in a gap. An empty cell repeats the nearest full one, so that a stretch beside
    a gap has something for its context.
    """

    values: Array
    covered: Array

    @classmethod
    def of(cls, stream: Stream, channels: Sequence[str], edges: Array, zero: Array) -> Cells:
        """Average the lines between the samples, less `zero`, reading a block at a time."""
        around, longest = stream.rows(edges[0], edges[-1]), longest_step(stream)
        first = max(around.start - 1, 0)
        sums = np.zeros((len(channels) + 2, len(edges) - 1))
        for block in blocks(min(around.stop, len(stream) - 1) - first, 4 * _BLOCK):
            rows = slice(first + block.start, first + block.stop + 1)
            times, values = stream.times[rows], stream.matrix(channels, rows).T.copy()
            values -= zero[:, None]
            if not (known := (np.abs(values) < 1e100).all(axis=0)).all():
                times, values = times[known], values[:, known]
            if len(times) < 2:
                continue
            steps, before, after = np.diff(times), values[:, :-1], values[:, 1:]
            steps[steps > longest] = 0.0
            both = before + after
            squares = (_dot(both, both) - _dot(before, after)) / 3
            running = np.zeros(len(times))
            for total, part in zip(sums, (*(both / 2), squares, 1.0), strict=True):
                np.cumsum(part * steps, out=running[1:])
                total += np.diff(np.interp(edges, times, running))
        covered = sums[-1] / np.diff(edges)
        if 0 < len(full := np.flatnonzero(covered > 1e-3)) < len(covered):
            sums = sums[:, full[((full[1:] + full[:-1]) / 2).searchsorted(np.arange(len(covered)))]]
        values = sums[:-1] / np.maximum(sums[-1], 1e-12)
        values[-1] = np.sqrt(np.maximum(values[-1] - _dot(values[:-1], values[:-1]), 0.0))
        return cls(values, covered)


class Template:
    """One stream of the example, which is `count` cells from `start` to `end`.

    `extent` is the range of the stream's values, from which the noise of an unusual kind is
    guessed. `missing` is the fraction of the example that lies in the stream's gaps.
    """

    def __init__(
        self,
        stream: Stream,
        channels: Sequence[str],
        extent: float,
        stretch: tuple[float, float],
        count: int,
        measure: Measure,
    ) -> None:
        self.stream, self.channels, self._measure = stream, tuple(channels), measure
        start, end = stretch
        self.step, margin = (end - start) / count, round(count * measure.context)
        self._noise = _NOISE.get(stream.kind, 0.01 * extent or 1.0) ** 2
        self._centred = stream.kind not in _ZERO_AT_REST
        edges = start + np.arange(-margin, count + margin + 1) * self.step
        self._zero = np.zeros(len(channels))
        if self._centred:
            # Sums of squares lose their precision far from zero.
            self._zero = Cells.of(stream, channels, edges[[0, -1]], self._zero).values[:-1, 0]
        cells = Cells.of(stream, channels, edges, self._zero)
        self.missing = float(1 - cells.covered[margin : margin + count].mean())
        # Lengths differ by an even number of cells, so that all can share a middle.
        self.counts = [count + 2 * round(count * (ratio - 1) / 2) for ratio in measure.lengths]
        self._shapes = [
            _stretched(cells.values, own + 2 * round(own * measure.context)) for own in self.counts
        ]
        self.reach = max(shape.shape[1] for shape in self._shapes)

    def distances(self, stream: Stream, first: int, last: int) -> Array:
        """The distances (lengths, places) of the stretches around cells `first` to `last`.

        A stretch that lies too much in gaps gets NaN.
        """
        edges = np.arange(first - self.reach, last + self.reach + 1) * self.step
        cells, places = Cells.of(stream, self.channels, edges, self._zero), last - first
        means, spread = cells.values[:-1], cells.values[-1]
        rows = np.vstack([means, _dot(means, means), spread**2, cells.covered])
        running = np.zeros((len(rows), rows.shape[1] + 1))
        np.cumsum(rows, axis=1, out=running[:, 1:])

        def averages(sums: Array, count: int) -> Array:
            low = self.reach - count // 2
            return (sums[..., low + count :][..., :places] - sums[..., low : low + places]) / count

        result = np.empty((len(self.counts), places))
        for row, count, shape in zip(result, self.counts, self._shapes, strict=True):
            size = shape.shape[1]
            around = cells.values[:, self.reach - size // 2 :][:, : places + size - 1]
            row[:] = self._compare(around, averages(running[:-1], size), shape)
            row[averages(running[-1], count) < 1 - MOST_MISSING - self.missing] = np.nan
        return result

    def _compare(self, cells: Array, averages: Array, shape: Array) -> Array:
        """The squared difference over the energy of both: 0 if equal, and near 1 if unrelated."""
        measure, size = self._measure, shape.shape[1]
        levels, energy, spread_energy = averages[:-2], averages[-2], averages[-1]
        own, own_spread, own_level = shape[:-1], shape[-1], shape[:-1].mean(axis=1, keepdims=True)
        if self._centred:
            own, energy = own - own_level, np.maximum(energy - _dot(levels, levels), 0.0)
        own_energy, own_spread_energy = np.sum(own**2) / size, np.mean(own_spread**2)
        shared = sum(np.correlate(a, b / size) for a, b in zip(cells[:-1], own, strict=True))
        energy = energy + own_energy
        difference = energy - 2 * shared
        if measure.spread:
            spread_energy = spread_energy + own_spread_energy
            shared = np.correlate(cells[-1], own_spread / size)
            difference += measure.spread * (spread_energy - 2 * shared)
            energy += spread_energy
        distance = np.maximum(difference, 0.0) / (energy + self._noise)
        if self._centred and self.stream.kind not in _DRIFTING:
            # The stiller the example, the more its level is all that there is to go by.
            scale = 10 * (own_energy + own_spread_energy + 10 * self._noise)
            offsets = levels - own_level
            distance += measure.level / scale * _dot(offsets, offsets)
        return distance


def nearest_stretches(
    pairs: Sequence[tuple[Template, Stream]],
) -> Iterator[tuple[float, Array]]:
    """Yield, block by block, the fraction done and rows of (start, end, distance).

    Each row is nearer than the stretches just before and after it. Its distance is the mean over
    the streams that have samples there, among which the first must be.
    """
    lead, stream = pairs[0]
    first, last = math.floor(stream.start / lead.step), math.ceil(stream.end / lead.step) + 1
    # A long example has long cells, and a block of them should still be quick to cancel.
    size = int(np.clip(32 * _BLOCK * stream.period / lead.step, 4 * lead.reach, _BLOCK))
    low = first
    while low < last:
        high = min(low + size, last)
        each = np.array([own.distances(other, low - 1, high + 1) for own, other in pairs])
        known = ~np.isnan(each)
        means = np.where(known, each, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        means[~known[0]] = np.inf
        best = means.min(axis=0)
        inner = best[1:-1]
        places = np.flatnonzero((inner <= best[:-2]) & (inner <= best[2:]) & (inner < np.inf))
        counts = np.array(lead.counts)[means[:, places + 1].argmin(axis=0)]
        starts = low + places - counts // 2
        rows = np.column_stack([starts * lead.step, (starts + counts) * lead.step, inner[places]])
        yield (high - first) / (last - first), rows
        # A gap may be months long, and holds nothing to compare.
        row = min(stream.rows(high * lead.step, math.inf).start, len(stream) - 1)
        following = float(stream.times[row : row + 1][0]) - longest_step(stream)
        low = max(high, math.floor(following / lead.step) - lead.reach)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)


def _stretched(values: Array, count: int) -> Array:
    old, new = ((np.arange(size) + 0.5) / size for size in (values.shape[1], count))
    return np.array([np.interp(new, old, row) for row in values])
