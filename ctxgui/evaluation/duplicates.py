"""Finding the samples that two channels share, at any offset and in any unit.

A fingerprint describes the 60 steps around a locally largest step, in a way that no change of
scale, sign or zero alters. Equal fingerprints only suggest a match: the samples then decide.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctxgui.core.columns import BLOCK_ROWS, Array, Column, blocks
from ctxgui.core.progress import SILENT, Progress

_CELLS, _CELL_STEPS = 12, 5
REACH = _CELLS * _CELL_STEPS // 2
_AROUND = np.r_[-REACH:0, 1 : REACH + 1]
_MOST_FLAT_CELLS = 2
# A fingerprint that recurs more often than this in one channel comes from a periodic signal.
_MOST_REPEATS = 3
# Each fingerprint is paired with this many equal ones at most, so pairs cannot grow quadratically.
_PARTNERS = 3
# A stream with fewer fingerprints than this is too short to be asked for two votes.
_FEW_FINGERPRINTS = 40
_MOST_FAILURES = 12
# A shared stretch ends where half of this many samples in a row differ.
_ENDING = 16


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """A stream's fingerprints: each one's hash, its row and the index of its channel."""

    hashes: Array
    rows: Array
    channels: Array


@dataclass(frozen=True, eq=False)
class SuggestedMatch:
    """A suggestion that row r of one stream's channel is row r + `offset` of another's.

    `streams` and `channels` are pairs of indices, and `rows` are the rows r that suggest it.
    """

    streams: tuple[int, int]
    channels: tuple[int, int]
    offset: int
    rows: Array


def fingerprint(
    channels: Sequence[Column], block_rows: int = BLOCK_ROWS, progress: Progress = SILENT
) -> Fingerprints:
    """Fingerprint a stream's channels, reading a block at a time."""
    parts = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int16))]
    for index, values in enumerate(channels):
        progress.update(index / len(channels))
        found = [_block_fingerprints(values, rows) for rows in blocks(len(values), block_rows)]
        hashes, rows = map(np.concatenate, zip(*found, strict=True))
        _, which, repeats = np.unique(hashes, return_inverse=True, return_counts=True)
        keep = repeats[which] <= _MOST_REPEATS
        parts.append((hashes[keep], rows[keep], np.full(keep.sum(), index, np.int16)))
    return Fingerprints(*map(np.concatenate, zip(*parts, strict=True)))


def _radius(rows: int) -> int:
    """How many steps on each side an anchor must exceed, which is a power of two.

    An anchor at one radius is an anchor at every smaller one, so short and long streams match.
    """
    return 4 if rows < 2**11 else 16 if rows < 2**18 else 32 if rows < 2**23 else 256


def _block_fingerprints(values: Column, rows: slice) -> tuple[Array, Array]:
    radius = _radius(len(values))
    margin = max(radius, REACH) + 1
    first = max(rows.start - margin, 0)
    samples = values[first : rows.stop + margin].astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.nan_to_num(np.diff(samples), nan=0.0, posinf=0.0, neginf=0.0)
    anchors = _peaks(np.abs(steps), radius)
    low, high = max(REACH, rows.start - first), min(len(steps) - REACH, rows.stop - first)
    anchors = anchors[(anchors >= low) & (anchors < high)]
    cells = steps[anchors[:, None] + _AROUND].reshape(-1, _CELLS, _CELL_STEPS)
    largest = np.abs(cells).argmax(axis=2)
    rises = np.take_along_axis(cells, largest[..., None], axis=2)[..., 0] > 0
    digits = 2 * largest + (rises == (steps[anchors, None] > 0))
    hashes = digits @ (2 * _CELL_STEPS) ** np.arange(_CELLS, dtype=np.int64)
    # Equal steps, as of a still sensor or a counter, say nothing of where they came from.
    flat = np.ptp(cells, axis=2) <= _precision(values) * np.abs(samples[anchors, None])
    keep = flat.sum(axis=1) <= _MOST_FLAT_CELLS
    return hashes[keep], anchors[keep] + first


def _peaks(sizes: Array, radius: int) -> Array:
    """The indices of the sizes that exceed the `radius` before them and match those after."""
    highest, width = np.pad(sizes, radius), 1
    while width < radius:
        highest, width = np.maximum(highest[:-width], highest[width:]), 2 * width
    return np.flatnonzero((sizes > highest[: len(sizes)]) & (sizes >= highest[radius + 1 :]))


def _precision(values: Column) -> float:
    """The relative error that storing a few times in the column's type may cause."""
    return 2 * float(np.finfo(values.dtype if values.dtype.kind == "f" else np.float64).eps)


def suggest_matches(streams: Sequence[Fingerprints], owners: Array) -> Iterator[SuggestedMatch]:
    """Yield the offsets on which fingerprints agree, for streams whose `owners` differ."""
    counts = np.array([len(stream.hashes) for stream in streams], dtype=np.int64)
    if not counts.sum():
        return
    pairs = _equal_pairs(np.concatenate([stream.hashes for stream in streams]))
    which = np.searchsorted(np.cumsum(counts), pairs, side="right")
    is_across = owners[which[0]] != owners[which[1]]
    pairs, which = pairs[:, is_across], which[:, is_across]
    rows = np.concatenate([stream.rows for stream in streams])[pairs]
    channels = np.concatenate([stream.channels for stream in streams])[pairs]
    keys = np.vstack([which, rows[1] - rows[0]])
    order = np.lexsort(keys[::-1])
    firsts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    votes = np.diff(firsts, append=len(order))
    is_short = counts[which[:, order[firsts]]].min(axis=0) < _FEW_FINGERPRINTS
    for first, count in np.column_stack([firsts, votes])[(votes > 1) | is_short]:
        voters = order[first : first + count]
        one, other, offset = keys[:, voters[0]].tolist()
        columns, tally = np.unique(channels[:, voters], axis=1, return_counts=True)
        best = columns[:, tally.argmax()]
        seeds = rows[0, voters[(best == channels[:, voters].T).all(axis=1)]]
        yield SuggestedMatch((one, other), (int(best[0]), int(best[1])), offset, np.sort(seeds))


def _equal_pairs(hashes: Array) -> Array:
    """Two rows of indices of equal hashes, with the lower index above."""
    order = np.argsort(hashes, kind="stable")
    hashes, pairs = hashes[order], []
    for apart in range(1, _PARTNERS + 1):
        equal = np.flatnonzero(hashes[apart:] == hashes[:-apart])
        pairs.append(np.vstack([order[equal], order[equal + apart]]))
    return np.hstack(pairs)


@dataclass(frozen=True)
class _Conversion:
    """The line that turns one channel's samples into another's, and the error that it allows."""

    centre: float
    level: float
    slope: float
    tolerance: float
    spread: float

    def differs(self, one: Array, other: Array) -> Array:
        away = one - self.centre
        error = np.abs(other - self.level - self.slope * away)
        # The slope is least sure far from the samples that it was fitted to.
        agrees = error <= self.tolerance * (1 + np.abs(away) / self.spread / 4)
        return ~(agrees | (np.isnan(one) & np.isnan(other)))


def shared_rows(one: Column, other: Column, offset: int, seeds: Array) -> list[tuple[int, int]]:
    """The ranges [first, stop) of rows r around `seeds` at which one[r] is other[r + offset].

    The time taken is proportional to what is shared, however long the columns are.
    """
    low, high = max(0, -offset), min(len(one), len(other) - offset)
    found: list[tuple[int, int]] = []
    failures = 0

    def read(first: int, stop: int) -> tuple[Array, Array]:
        return one[first:stop].astype(float), other[first + offset : stop + offset].astype(float)

    def extend(edge: int, limit: int, conversion: _Conversion) -> int:
        direction, size = (1 if limit > edge else -1), 1024
        while edge != limit:
            far = edge + direction * min(size, abs(limit - edge))
            differs = conversion.differs(*read(min(edge, far), max(edge, far)))[::direction]
            ahead = np.convolve(differs, np.ones(_ENDING))[_ENDING - 1 :]
            if len(ends := np.flatnonzero(differs & (ahead >= _ENDING // 2))):
                return edge + direction * int(ends[0])
            edge, size = far, min(2 * size, BLOCK_ROWS)
        return edge

    for seed in seeds.tolist():
        reached = found[-1][1] if found else low
        if seed < reached:
            continue
        first, stop = seed - REACH, seed + REACH + 2
        with np.errstate(all="ignore"):
            if conversion := _fit(*read(first, stop), max(_precision(one), _precision(other))):
                first = extend(max(first, reached), reached, conversion)
                found.append((first, extend(stop, high, conversion)))
            elif (failures := failures + 1) >= _MOST_FAILURES and not found:
                break
    return found


def _fit(one: Array, other: Array, precision: float) -> _Conversion | None:
    """The conversion between two windows, or None if they are not the same samples.

    Even a steady walker's strides differ by a quarter of what is unpredictable in them. Copies
    differ by far less, or by rounding.
    """
    known = np.isfinite(one) & np.isfinite(other)
    one, other = one[known], other[known]
    if len(one) < REACH or not (0 < one.std() < np.inf and 0 < other.std() < np.inf):
        return None
    x, y = one - one.mean(), other - other.mean()
    slope = float(x @ y / (x @ x))
    error = float((y - slope * x).std())
    if error > 0.2 * y.std():
        return None
    storage = precision * max(np.abs(other).max(), abs(slope) * np.abs(one).max())
    noise = min(_noise(y), abs(slope) * _noise(x))
    step = max(_resolution(other), abs(slope) * _resolution(one))
    # Rounding to a step causes errors of 0.29 steps, and two separate roundings 0.41.
    if noise <= storage or error > max(0.05 * noise, 0.34 * step):
        return None
    return _Conversion(one.mean(), other.mean(), slope, 4 * error + 4 * storage, x.std())


def _noise(samples: Array) -> float:
    """The standard deviation of what the six samples before each one do not predict."""
    windows = sliding_window_view(samples, 7)
    before, after = np.column_stack([windows[:, :-1], np.ones(len(windows))]), windows[:, -1]
    return float((after - before @ np.linalg.lstsq(before, after, rcond=None)[0]).std())


def _resolution(samples: Array) -> float:
    return float(np.diff(np.unique(samples)).min())
