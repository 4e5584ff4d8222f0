"""Finding where a stream is stuck, clipped or missing, and how strongly it moves."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import BLOCK_ROWS, Array, Column, blocks
from ctxgui.core.kinds import KINDS, STANDARD_GRAVITY
from ctxgui.core.stream import Stream
from ctxgui.core.summary import ChannelSummary, StreamSummary

BIN_SECONDS = 2.0
# The standard deviation in a bin above which a device is surely not at rest.
MOVING = {"accelerometer": 0.5, "linear_acceleration": 0.5, "gyroscope": 0.2}
# A sensor that resolves steps this small shows its own noise even at rest.
_FINE_STEP = {
    "accelerometer": 0.015,
    "linear_acceleration": 0.005,
    "gyroscope": 0.0005,
    "magnetometer": 0.2,
    "barometer": 0.005,
    "audio": math.inf,
}
CHECKED_KINDS = tuple(_FINE_STEP)
_STUCK_SECONDS, _STUCK_PRESSURE_SECONDS, _STUCK_ROWS = 10.0, 120.0, 20
_CLIPPED_FRACTION, _CLIPPED_VISITS = 0.005, 8
_GAP_FRACTION, _GAP_SECONDS, _BLANK_ROWS = 0.1, 2.0, 5
_NEVER_ZERO = ("accelerometer", "magnetometer")


@dataclass(frozen=True)
class SensorFault:
    """One kind of fault in one stream, with the times of its first occurrence.

    `fraction` is of the stream's time or samples. `limit` is the size at which it is clipped.
    """

    kind: str
    sensor: str
    start: float
    end: float
    fraction: float
    limit: float = 0.0


def merged_spans(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """The spans in order, with those that touch or overlap joined."""
    merged: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def total_seconds(spans: Iterable[tuple[float, float]]) -> float:
    return sum(end - start for start, end in spans)


def binned_levels(stream: Stream) -> Array:
    """A row per bin of time: its middle, the standard deviation in it, and each channel's mean."""
    names = [name for name in KINDS[stream.kind] if _is_known(stream, name)]
    parts = [np.empty((0, 2 + len(KINDS[stream.kind])))]
    columns = [2 + list(KINDS[stream.kind]).index(name) for name in names]
    for rows in blocks(len(stream) if names else 0):
        values, bins = stream.matrix(names, rows), stream.times[rows] // BIN_SECONDS
        if not (known := np.isfinite(values).all(axis=1)).all():
            values, bins = values[known], bins[known]
        if not len(bins):
            continue
        firsts = np.flatnonzero(np.diff(bins, prepend=-np.inf))
        counts = np.diff(firsts, append=len(bins))[:, None]
        means = np.add.reduceat(values, firsts) / counts
        variances = np.maximum(np.add.reduceat(values**2, firsts) / counts - means**2, 0)
        part = np.full((len(firsts), parts[0].shape[1]), np.nan)
        part[:, 0], part[:, 1] = (bins[firsts] + 0.5) * BIN_SECONDS, np.sqrt(variances.sum(axis=1))
        part[:, columns] = means
        parts.append(part[counts[:, 0] >= 3])
    return np.concatenate(parts)


def _is_known(stream: Stream, name: str) -> bool:
    if (channel := stream.channel(name)) is None or channel.is_text:
        return False
    return any(np.isfinite(channel.values[rows]).any() for rows in blocks(len(stream)))


def stream_faults(
    stream: Stream, summary: StreamSummary, levels: Mapping[str, Array], span: tuple[float, float]
) -> list[SensorFault]:
    """The faults of a stream of one of the `CHECKED_KINDS`.

    `levels` has the session's `binned_levels` by kind, and `span` is the time that the stream is
    expected to cover, which includes its own.
    """
    channels = [
        (channel.values, extremes)
        for channel, extremes in zip(stream.channels, summary.channels, strict=True)
        if channel.name in KINDS[stream.kind] and math.isfinite(extremes.min)
    ]
    seconds = _STUCK_PRESSURE_SECONDS if stream.kind == "barometer" else _STUCK_SECONDS
    fewest = max(_STUCK_ROWS, round(seconds / (stream.period or math.inf)))
    runs = [frozen_runs(values, fewest) for values, _ in channels]
    step = min((step for _, step in runs), default=math.inf)
    frozen = [(values, own) for (values, _), (own, _) in zip(channels, runs, strict=True)]
    stuck = _stuck(stream, frozen, step, levels)
    clipped = (_clipped(stream, values, extremes, step) for values, extremes in channels)
    # A sensor that feels gravity or the earth's field reads zero on every axis only as a filler.
    zero_is_blank = not stuck and len(channels) == 3 and stream.kind in _NEVER_ZERO
    blank = _blank_rows([values for values, _ in channels], zero_is_blank)
    found = (
        stuck,
        max(filter(None, clipped), key=lambda fault: fault.fraction, default=None),
        _gapped(stream, summary.gaps, blank, span),
    )
    return [fault for fault in found if fault]


def frozen_runs(
    values: Column, fewest: int, size: int = BLOCK_ROWS
) -> tuple[list[tuple[int, int]], float]:
    """The first and last row of each run of `fewest` equal values or more, and the least step."""
    runs: list[tuple[int, int]] = []
    first, smallest = 0, math.inf
    for rows in blocks(len(values) - 1, size):
        steps = np.abs(np.diff(values[rows.start : rows.stop + 1]))
        smallest = min(smallest, float(steps.min(initial=np.inf, where=steps > 0)))
        firsts = np.r_[first, np.flatnonzero(steps != 0) + rows.start + 1]
        long = np.flatnonzero(np.diff(firsts) >= fewest)
        runs += zip(firsts[long].tolist(), (firsts[long + 1] - 1).tolist(), strict=True)
        first = int(firsts[-1])
    if len(values) - first >= fewest:
        runs.append((first, len(values) - 1))
    return runs, smallest


def _time(stream: Stream, row: int) -> float:
    return float(stream.times[row : row + 1][0])


def _stuck(
    stream: Stream,
    frozen: Iterable[tuple[Column, list[tuple[int, int]]]],
    step: float,
    levels: Mapping[str, Array],
) -> SensorFault | None:
    """The runs of one value that lying still does not explain."""
    is_fine = step <= _FINE_STEP[stream.kind]
    # Some phones report exactly zero for these while they rest.
    rests_at_zero = stream.kind in ("gyroscope", "linear_acceleration")
    stuck = []
    for values, runs in frozen:
        for first, last in runs:
            span = _time(stream, first), _time(stream, last)
            if rests_at_zero and values[first : first + 1][0] == 0:
                lacks_noise = False
            else:
                lacks_noise = step == math.inf or (is_fine and not _settles(values, first, step))
            if lacks_noise or _is_not_rest(stream.kind, span, levels):
                stuck.append(span)
    if not (spans := merged_spans(stuck)):
        return None
    fraction = total_seconds(spans) / max(stream.end - stream.start, _STUCK_SECONDS)
    return SensorFault("stuck", stream.kind, *spans[0], fraction)


def _settles(values: Column, first: int, step: float) -> bool:
    """Whether the rows before a run mostly repeat and barely vary, as a quiet sensor's do."""
    before = values[max(first - _STUCK_ROWS, 0) : first + 1]
    return first > 0 and np.ptp(before) <= 2.5 * step and np.mean(np.diff(before) == 0) >= 0.8


def _is_not_rest(kind: str, span: tuple[float, float], levels: Mapping[str, Array]) -> bool:
    """Whether the motion sensors show that the device cannot have been at rest during `span`."""
    if kind not in MOVING:
        return False
    for witness in MOVING.keys() & levels.keys():
        inside = np.searchsorted(levels[witness][:, 0], [span[0] + 1, span[1] - 1])
        if not len(bins := levels[witness][slice(*inside)]):
            continue
        if np.median(bins[:, 1]) > MOVING[witness]:
            return True
        gravity = np.median(np.linalg.norm(bins[:, 2:], axis=1)) / STANDARD_GRAVITY
        if kind == witness == "accelerometer" and abs(gravity - 1) > 0.2:
            return True
    return False


def _clipped(
    stream: Stream, values: Column, extremes: ChannelSummary, step: float
) -> SensorFault | None:
    """The samples that pile up at a channel's least or greatest value, on many separate visits."""
    extent = extremes.max - extremes.min
    # The extremes of a still or coarse signal are ordinary values, and so recur.
    if extent < max(100 * step, 2 * MOVING.get(stream.kind, 0)) or stream.kind == "barometer":
        return None
    limits = np.array([[extremes.min], [extremes.max]], dtype=values.dtype)
    counts, firsts = np.zeros((3, 2), np.int64), np.full(2, len(values))
    for rows in blocks(len(values)):
        distance = np.abs(values[rows] - limits)
        at = distance <= 0.0005 * extent
        for index, mask in enumerate((at, distance <= 0.02 * extent, at[:, 1:] & ~at[:, :-1])):
            counts[index] += [np.count_nonzero(side) for side in mask]
        firsts = np.minimum(
            firsts, np.where(at.any(axis=1), at.argmax(axis=1) + rows.start, firsts)
        )
    piled, near, visits = counts
    sides = (2 * piled > near) & (visits >= _CLIPPED_VISITS) & (limits[:, 0] != 0)
    if (fraction := piled[sides].sum() / len(values)) < _CLIPPED_FRACTION:
        return None
    start, limit = _time(stream, int(firsts[sides].min())), float(np.abs(limits[sides]).max())
    end = min(start + 1, stream.end)
    return SensorFault("clipped", stream.kind, start, end, float(fraction), limit)


def _blank_rows(columns: Sequence[Column], zero_is_blank: bool) -> tuple[int, tuple[int, int]]:
    """How many rows hold no reading, and the first and last row of their first run.

    A few blank rows in a row are left out, as sensors that share a table have them.
    """
    count, first_run = 0, (0, 0)
    for rows in blocks(len(columns[0]) if columns else 0):
        values = np.array([column[rows] for column in columns])
        blank = (np.isnan(values) | (zero_is_blank & (values == 0))).all(axis=0)
        runs = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
        runs = runs[runs[:, 1] - runs[:, 0] >= _BLANK_ROWS] + rows.start
        if len(runs) and not count:
            first_run = int(runs[0, 0]), int(runs[0, 1]) - 1
        count += int(np.sum(runs[:, 1] - runs[:, 0]))
    return count, first_run


def _gapped(
    stream: Stream, gaps: Array, blank: tuple[int, tuple[int, int]], span: tuple[float, float]
) -> SensorFault | None:
    """The time lost to gaps, blank rows, a late start and an early end, if it is much."""
    if stream.kind == "barometer":  # Many phones report pressure only when it changes.
        return None
    edges = np.array([[span[0], stream.start], [stream.end, span[1]]])
    is_long = edges[:, 1] - edges[:, 0] > max(_GAP_SECONDS, 5 * stream.period)
    gaps = np.vstack([gaps, edges[is_long]])
    count, (first, last) = blank
    lost, whole = np.sum(gaps[:, 1] - gaps[:, 0]) + count * stream.period, span[1] - span[0]
    if lost < max(_GAP_SECONDS, _GAP_FRACTION * whole):
        return None
    if count:
        gaps = np.vstack([gaps, [_time(stream, first), _time(stream, last)]])
    start, end = gaps[gaps[:, 0].argmin()].tolist()
    return SensorFault("gap", stream.kind, start, end, min(float(lost / whole), 1.0))
