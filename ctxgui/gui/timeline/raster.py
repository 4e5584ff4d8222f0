"""Traces as pixels. Filling columns with numpy is several times faster than stroking a line."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from PySide6.QtGui import QColor

from ctxgui.core.columns import Array
from ctxgui.core.envelope import Bins
from ctxgui.gui.timeline.lane import Frame


def in_gap(times: Array, gaps: Array) -> Array:
    """Whether each time lies strictly inside one of the sorted (n, 2) gaps."""
    if not len(gaps):
        return np.zeros(len(times), dtype=bool)
    index = gaps[:, 0].searchsorted(times, "left") - 1
    return (index >= 0) & (times < gaps[index, 1])


def envelope(bins: Bins, gaps: Array, frame: Frame) -> tuple[Array, Array]:
    """Per channel and column, the lowest and highest value of an unbroken line; NaN in gaps."""
    low, high = bins.columns(frame.start, frame.end, frame.columns)
    if len(bins) < 2:
        return low, high
    edges = np.linspace(frame.start, frame.end, frame.columns + 1)
    after = bins.times.searchsorted(edges).clip(1, len(bins) - 1)
    before = after - 1
    lows = bins.low.take(before, axis=1), bins.low.take(after, axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        if bins.low is bins.high:
            steps = np.maximum(bins.times[after] - bins.times[before], 1e-12)
            fraction = (edges - bins.times[before]) / steps
            crossing = lows[0] * (1 - fraction) + lows[1] * fraction
        else:
            # Where two bins' ranges overlap this adds nothing; where they do not, it joins them.
            ceiling = np.minimum(bins.high.take(before, axis=1), bins.high.take(after, axis=1))
            crossing = (np.maximum(*lows) + ceiling) / 2
    crossing[:, (edges < bins.times[0]) | (edges > bins.times[-1]) | in_gap(edges, gaps)] = np.nan
    for side in (crossing[:, :-1], crossing[:, 1:]):
        low, high = np.fmin(low, side), np.fmax(high, side)
    return low, high


def fill_columns(top: Array, bottom: Array, rows: int, thickness: int = 1) -> Array:
    """A (rows, columns) image whose bit c is set from channel c's `top` to its `bottom` pixel."""
    ends = np.array([top, bottom]).clip(0, rows - 1)
    ends[1] += thickness
    # A bit is flipped where its run starts and stops. Unknown runs go to a spare row.
    flips = np.where(ends[0] < ends[1], np.minimum(ends, rows), rows).astype(np.intp)
    columns = top.shape[1]
    stride = -(-columns // 8) * 8
    flips = flips * stride + np.arange(columns)
    image = np.zeros((rows + 1) * stride, dtype=np.uint8)
    for channel in range(len(top)):
        for places in flips[:, channel]:
            image[places] ^= 1 << channel
    words = image.view(np.uint64).reshape(rows + 1, -1)
    np.bitwise_xor.accumulate(words, axis=0, out=words)
    return image.reshape(rows + 1, stride)[:rows, :columns]


def step_line(y: Array, rows: int, thickness: int) -> Array:
    """A mask of the line through a pixel row per column, broken where that is NaN."""
    previous = np.concatenate([y[:1], y[:-1]])
    previous = np.where(np.isnan(previous), y, previous)
    top, bottom = np.minimum(y, previous), np.maximum(y, previous)
    return fill_columns(top[None, :], bottom[None, :], rows, thickness) > 0


@cache
def blended(colours: Sequence[str]) -> tuple[int, ...]:
    """The colours for `fill_columns`. Overlapping channels get their mean, so none is hidden."""
    rgb = np.array([QColor(name).getRgb() for name in colours])[:, :3]
    table = [0]
    for bits in range(1, 1 << len(colours)):
        mean = rgb[[bool(bits >> channel & 1) for channel in range(len(colours))]].mean(axis=0)
        table.append(QColor(*(int(part) for part in mean)).rgba())
    return tuple(table)
