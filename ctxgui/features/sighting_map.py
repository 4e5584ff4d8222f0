"""How many networks, beacons, cells or satellites were heard when, and how strongly."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import BLOCK_ROWS, Array, locate
from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import longest_step

# Rows that arrive one by one, as beacons do, count as a scan for every so many seconds.
GATHERING = 4.0
# Times closer together than this, in seconds, are those of single rows.
_FASTEST_SCANS = {"satellites": 0.0, "wifi": 0.5, "cell": 0.5, "bluetooth": GATHERING / 2}


@dataclass(frozen=True, eq=False)
class SightingMap:
    """Per column, the most emitters heard in one scan, and the strength of each by rank.

    `strength` is (ranks, columns): the strongest first, and NaN where unknown or past the count.
    """

    strength: Array
    counts: Array


@dataclass(frozen=True, eq=False)
class _Scans:
    """Scans, with a sighting per emitter, strongest first. `firsts` index each scan's first one."""

    rows: Array
    strengths: Array
    firsts: Array
    starts: Array
    ends: Array


def sighting_channels(stream: Stream) -> tuple[Channel | None, Channel | None]:
    """The channel that names the emitter, and the one that gives its strength."""
    strength = stream.channel("cn0" if stream.kind == "satellites" else "rssi")
    named = [stream.channel(name) for name in KINDS[stream.kind]]
    return next((channel for channel in named if channel and channel.is_text), None), strength


def sighting_map(
    stream: Stream, start: float, end: float, columns: int, progress: Progress = SILENT
) -> SightingMap:
    """Map what was heard between `start` and `end` onto that many columns.

    A scan lasts until the next one, or for the usual time between two if a gap follows.
    """
    strength, counts = np.full((0, columns), np.nan), np.zeros(columns, np.int64)
    for scans in _scans(stream, start, end, progress):
        edges = (np.array([scans.starts, scans.ends]) - start) * (columns / (end - start))
        left, right = np.floor(edges).astype(np.int64)
        left, right = np.clip([left, np.maximum(right, left + 1)], 0, columns)
        sizes = np.diff(scans.firsts, append=len(scans.rows))
        scan, column = _runs(left, right - left)
        np.maximum.at(counts, column, sizes[scan])
        if (more := counts.max() - len(strength)) > 0:
            strength = np.pad(strength, ((0, more), (0, 0)), constant_values=np.nan)
        owner, rank = _runs(np.zeros_like(scan), sizes[scan])
        values = scans.strengths[scans.firsts[scan[owner]] + rank]
        np.fmax.at(strength.reshape(-1), rank * columns + column[owner], values)
    return SightingMap(strength, counts)


def heard_at(stream: Stream, time: float) -> Stream | None:
    """The scan that `sighting_map` shows at that time, strongest first."""
    for scans in _scans(stream, time, math.nextafter(time, math.inf), SILENT):
        for scan in np.flatnonzero((scans.starts <= time) & (time < scans.ends)):
            rows = np.split(scans.rows, scans.firsts[1:])[scan]
            return stream.take(slice(rows.min(), rows.max() + 1)).take(rows - rows.min())
    return None


def _scans(stream: Stream, start: float, end: float, progress: Progress) -> Iterator[_Scans]:
    """The scans that may reach into [start, end), in blocks that never divide one."""
    gathering = GATHERING if 0 < stream.period < _FASTEST_SCANS[stream.kind] else 0.0

    def row_after_scan(row: int) -> int:
        time = float(stream.times[row : row + 1][0])
        if gathering:
            return locate(stream.times, (time // gathering + 1) * gathering)
        return locate(stream.times, time, "right")

    wanted = stream.rows(start - longest_step(stream) - gathering, end)
    first = wanted.start
    while first < wanted.stop:
        progress.update((first - wanted.start) / (wanted.stop - wanted.start))
        stop = row_after_scan(min(first + BLOCK_ROWS, wanted.stop) - 1)
        yield _ranked(stream, slice(first, stop), gathering)
        first = stop


def _ranked(stream: Stream, rows: slice, gathering: float) -> _Scans:
    identity, strength = sighting_channels(stream)
    times = stream.times[rows]
    strengths = strength.values[rows] if strength else np.full(len(times), np.nan)
    begins = np.diff(times // gathering if gathering else times, prepend=-np.inf) > 0
    scan, starts = np.cumsum(begins) - 1, times[begins]
    order = np.lexsort((-strengths, scan))
    if identity and identity.categories:
        emitters = identity.values[rows][order]
        pairs = scan * len(identity.categories) + emitters
        # Neighbouring cells often come without a name, and each still counts.
        kept = emitters == (identity.categories.index("") if "" in identity.categories else -1)
        kept[np.unique(pairs, return_index=True)[1]] = True
        order = order[kept]
    lasts = times[np.append(begins[1:], True)]
    after = stream.times[rows.stop : rows.stop + 1]
    following = np.append(starts[1:], after if len(after) else np.inf)
    goes_on = following - lasts <= longest_step(stream)
    ends = np.where(goes_on, following, lasts + (stream.period or 1.0))
    firsts = np.flatnonzero(np.diff(scan[order], prepend=-1))
    return _Scans(rows.start + order, strengths[order], firsts, starts, ends)


def _runs(firsts: Array, lengths: Array) -> tuple[Array, Array]:
    """Every number of the ranges [first, first + length): the index of its range, and itself."""
    owner = np.repeat(np.arange(len(firsts)), lengths)
    return owner, np.arange(len(owner)) + (firsts + lengths - np.cumsum(lengths))[owner]
