"""The moments at which a session's signals change in level or spread. No model is involved.

At every step of time, the samples just before (b) and just after (a) are compared with one
Gaussian for both. Averaged over a stream's channels, the log-likelihood ratio per sample is

    g = log(v + f) - (n_b log(v_b + f) + n_a log(v_a + f)) / (n_b + n_a)

for variances v and counts n. The floor f is the variance of what is only noise to that sensor.
Change points are the peaks of g, and the ends of gaps in the recording.
"""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream

# Cached results depend on it: raise it with any change to the values.
VERSION = 2
STEP = 0.1

_PIECE_STEPS = 6000
_SHORTEST_SIDE = 2.0
_SAMPLES_A_SIDE = 8
_LONGEST_SIDE = 600.0
_WEAKEST = 0.4
# Few samples give a high g by chance: about 2 / n, and seldom over ten times that.
_CHANCE = 20.0
_SHORTEST_GAP = 1.0
_GAP_STRENGTH = 10.0
_MOST_CHANNELS = 12

# Per kind, the channels that are watched and their noise, in the kind's units (audio: dB).
_WATCHED: dict[str, tuple[tuple[str, ...], float]] = {
    "accelerometer": (("x", "y", "z"), 0.2),
    "linear_acceleration": (("x", "y", "z"), 0.2),
    "gravity": (("x", "y", "z"), 0.2),
    "gyroscope": (("x", "y", "z"), 0.1),
    "magnetometer": (("x", "y", "z"), 5.0),
    "barometer": (("pressure",), 0.05),
    "location": (("speed",), 0.5),
    "satellites": (("cn0",), 2.0),
    "wifi": (("rssi",), 3.0),
    "bluetooth": (("rssi",), 3.0),
    "cell": (("rssi",), 3.0),
    "audio": (("amplitude",), 3.0),
}


@dataclass(frozen=True, eq=False)
class Changes:
    """A session's change points: their rising `times` in seconds, and the g of each."""

    times: Array
    strengths: Array

    @classmethod
    def none(cls) -> Changes:
        return cls(np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class _Signal:
    """A watched stream, with each channel's `centre` and `noise`. `side` steps are compared."""

    stream: Stream
    channels: tuple[str, ...]
    centre: Array
    noise: Array
    side: int


def find_changes(session: Session, progress: Progress = SILENT) -> Changes:
    """Find the session's change points, reading ten minutes of one stream at a time."""
    signals = [signal for stream in session.streams if (signal := _signal(stream))]
    peaks = [
        (signal.side, -strength, time)
        for signal, step in progress.each(signals)
        for time, strength in _peaks(signal, step)
    ]
    # Several streams see one event: the fastest places it, and of those the surest.
    times: list[float] = []
    strengths: dict[float, float] = {}
    for side, negated, time in sorted(peaks):
        index = bisect_left(times, time)
        if all(
            abs(time - near) >= side * STEP / 2 for near in times[max(index - 1, 0) : index + 1]
        ):
            insort(times, time)
            strengths[time] = -negated
    return Changes(np.array(times, float), np.array([strengths[time] for time in times], float))


def _signal(stream: Stream) -> _Signal | None:
    numeric = tuple(channel.name for channel in stream.numeric_channels)
    wanted, noise = _WATCHED.get(stream.kind, (numeric[:_MOST_CHANNELS], 0.0))
    names = tuple(name for name in wanted if name in numeric)
    side = max(_SHORTEST_SIDE, _SAMPLES_A_SIDE * stream.period)
    if not names or not stream.period or side > _LONGEST_SIDE:
        return None
    firsts = range(0, len(stream), max(len(stream) // 16, 256))
    probe = np.concatenate([stream.matrix(names, slice(i, i + 256)) for i in firsts])
    known = [values[np.isfinite(values)] for values in probe.T]
    centre = np.array([np.median(values) if len(values) else 0.0 for values in known])
    # A channel in unknown units is measured against its own spread.
    spread = np.array([np.std(values) if len(values) else 0.0 for values in known])
    floors = np.full(len(names), noise) if noise else np.maximum(0.1 * spread, 1e-12)
    return _Signal(stream, names, centre, floors, round(side / STEP))


def _peaks(signal: _Signal, progress: Progress) -> Iterator[tuple[float, float]]:
    stream, side = signal.stream, signal.side
    first = math.floor(stream.start / STEP)
    while True:
        progress.update((first * STEP - stream.start) / (stream.end - stream.start))
        steps = np.arange(first - 3 * side, first + _PIECE_STEPS + 3 * side + 1)
        edges = np.round(steps * STEP, 6)
        sums = _sums(signal, edges)
        ratio = _ratio(sums, signal)
        found = _summits(ratio, side)
        for index in found[(steps[found] >= first) & (steps[found] < first + _PIECE_STEPS)]:
            yield float(edges[index]), float(ratio[index])
        rows = stream.rows(first * STEP, (first + _PIECE_STEPS) * STEP)
        if side * STEP <= _SHORTEST_SIDE:
            yield from ((time, _GAP_STRENGTH) for time in _gap_ends(stream, rows))
        if rows.stop >= len(stream):
            return
        following = float(stream.times[rows.stop : rows.stop + 1][0])
        first = max(first + _PIECE_STEPS, math.floor(following / STEP) - side)


def _summits(ratio: Array, side: int) -> Array:
    """Where g is highest within half a side, and falls away both ways within two sides.

    scipy.signal would do this, but importing it would hold up the opening of every window.
    """
    # A slow sensor's g stays level from one sample to the next: the middle stands for it.
    bounds = np.flatnonzero(np.diff(ratio.round(6), prepend=-1, append=-1))
    middles = (bounds[:-1] + bounds[1:] - 1) // 2
    heights = np.pad(ratio[middles], 1)
    middles = middles[heights[1:-1] > np.maximum(np.maximum(heights[:-2], heights[2:]), _WEAKEST)]
    around = sliding_window_view(np.pad(ratio, 2 * side, "edge"), 4 * side + 1)[middles]
    highest = around[:, 2 * side - side // 2 : 2 * side + side // 2].max(axis=1)
    foot = np.maximum(around[:, : 2 * side].min(axis=1), around[:, 2 * side :].min(axis=1))
    return middles[(ratio[middles] > highest - 1e-6) & (ratio[middles] - foot >= _WEAKEST / 2)]


def _gap_ends(stream: Stream, rows: slice) -> Iterator[float]:
    for block in blocks(rows.stop - rows.start):
        times = stream.times[rows.start + block.start : rows.start + block.stop + 1]
        for index in np.flatnonzero(np.diff(times) > max(_SHORTEST_GAP, 10 * stream.period)):
            yield from times[index : index + 2].tolist()


def _sums(signal: _Signal, edges: Array) -> Array:
    """The count, sum and sum of squares between edges: shape (3, edges - 1, channels)."""
    stream = signal.stream
    sums = np.zeros((3, len(edges) - 1, len(signal.channels)))
    rows = stream.rows(edges[0], edges[-1])
    for block in blocks(rows.stop - rows.start):
        own = slice(rows.start + block.start, rows.start + block.stop)
        values = stream.matrix(signal.channels, own) - signal.centre
        known = np.isfinite(values)
        values[~known] = 0.0
        cuts = stream.times[own].searchsorted(edges)
        filled = np.flatnonzero(np.diff(cuts))
        for total, terms in zip(sums, (known, values, values**2), strict=True):
            total[filled] += np.add.reduceat(terms, cuts[filled], dtype=np.float64)
    if stream.kind != "audio":
        return sums
    heard = sums[0] > 0
    level = heard * 10 * np.log10(_variance(sums) + 1e-9)
    return np.array([heard, level, level**2])


def _ratio(sums: Array, signal: _Signal) -> Array:
    """The g at each edge, less what chance gives. It is 0 where a side has too little data."""
    side = signal.side
    padded = np.pad(np.concatenate([sums, sums[:1] > 0]), ((0, 0), (side + 1, side), (0, 0)))
    running = padded.cumsum(axis=1)
    sides = running[:, side:] - running[:, :-side]
    before, after = sides[:, :-side], sides[:, side:]

    def cost(part: Array) -> Array:
        return part[0] * np.log(_variance(part) + signal.noise**2)

    both = before + after
    ratio = (cost(both) - cost(before) - cost(after)) / np.maximum(both[0], 1)
    expected = side * min(STEP / signal.stream.period, 1.0)
    usable = np.minimum(before[3], after[3]) >= 0.7 * expected
    chance = _CHANCE / np.maximum(both[0], 1)
    return (np.maximum(ratio - chance, 0) * usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1)


def _variance(sums: Array) -> Array:
    count = np.maximum(sums[0], 1)
    return np.maximum(sums[2] / count - (sums[1] / count) ** 2, 0.0)
