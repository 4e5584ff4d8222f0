"""Which networks, beacons, cells or satellites were heard when, and how strongly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import longest_step


@dataclass(frozen=True, eq=False)
class SightingMap:
    """`strength` is (rows, columns), NaN where nothing was heard; `counts` is per column.

    Rows are emitters in the order first heard, several to a row when there are too many.
    """

    strength: Array
    counts: Array


def sighting_channels(stream: Stream) -> tuple[Channel | None, Channel | None]:
    """The channel that names the emitter, and the one that gives its strength."""
    strength = stream.channel("cn0" if stream.kind == "satellites" else "rssi")
    named = [stream.channel(name) for name in KINDS[stream.kind]]
    return next((channel for channel in named if channel and channel.is_text), None), strength


def sighting_map(
    stream: Stream, start: float, end: float, columns: int, rows: int, progress: Progress = SILENT
) -> SightingMap:
    """A sighting lasts until the next scan is due, but never into a gap."""
    hold = min(max(1.5 * stream.period, 1.0), longest_step(stream))
    emitters, times, strengths = _strongest(
        stream, start - hold, end, (end - start) / columns, progress
    )
    _, first_heard, emitter = np.unique(emitters, return_index=True, return_inverse=True)
    scans = np.unique(times)
    following = np.append(scans[1:], np.inf)[scans.searchsorted(times)]
    edges = np.array([times, times + hold])
    if stream.kind != "bluetooth":
        # Beacons are heard one by one; the others come in scans, each replacing the last.
        edges[1] = np.minimum(edges[1], following)
    left, right = np.floor((edges - start) / (end - start) * columns).astype(np.int64)
    left, right = np.clip([left, np.maximum(right, left + 1)], 0, columns)
    lengths = right - left
    owner = np.repeat(np.arange(len(left)), lengths)
    column = left[owner] + np.arange(len(owner)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    rows = max(min(rows, len(first_heard)), 1)
    row = np.argsort(np.argsort(first_heard))[emitter] * rows // max(len(first_heard), 1)
    strength = np.full((rows, columns), np.nan)
    np.fmax.at(strength, (row[owner], column), strengths[owner])
    heard = np.unique(emitter[owner] * columns + column) % columns
    return SightingMap(strength, np.bincount(heard, minlength=columns))


def _strongest(
    stream: Stream, start: float, end: float, width: float, progress: Progress
) -> tuple[Array, Array, Array]:
    """Per emitter and stretch of `width` seconds, its strongest sighting, in order of time."""
    identity, strength = sighting_channels(stream)
    visible, parts = stream.rows(start, end), [np.empty((3, 0))]
    for block in blocks(visible.stop - visible.start):
        progress.update(block.start / (visible.stop - visible.start))
        rows = slice(visible.start + block.start, visible.start + block.stop)
        times = stream.times[rows]
        emitters = identity.values[rows] if identity else np.zeros(len(times))
        values = strength.values[rows] if strength else np.full(len(times), np.nan)
        cell = np.floor((times - start) / width) * (emitters.max() + 1) + emitters
        order = np.lexsort((-values, cell))
        kept = np.sort(order[np.unique(cell[order], return_index=True)[1]])
        parts.append(np.array([emitters[kept], times[kept], values[kept]]))
    emitters, times, values = np.concatenate(parts, axis=1)
    return emitters, times, values
