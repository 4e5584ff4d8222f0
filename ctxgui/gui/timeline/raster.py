"""Traces as pixels. Filling columns with numpy is several times faster than stroking a line."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from PySide6.QtGui import QColor

from ctxgui.core.columns import Array
from ctxgui.core.envelope import Bins
from ctxgui.gui.timeline.frame import Frame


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
    if bins.low is bins.high:
        share = (edges - bins.times[before]) / np.maximum(
            bins.times[after] - bins.times[before], 1e-12
        )
        crossing = bins.low[:, before] * (1 - share) + bins.low[:, after] * share
    else:
        # Where two bins' ranges overlap this adds nothing; where they do not, it joins them.
        floor = np.maximum(bins.low[:, before], bins.low[:, after])
        crossing = (floor + np.minimum(bins.high[:, before], bins.high[:, after])) / 2
    outside = (edges < bins.times[0]) | (edges > bins.times[-1]) | in_gap(edges, gaps)
    crossing = np.where(outside, np.nan, crossing)
    for side in (crossing[:, :-1], crossing[:, 1:]):
        low, high = np.fmin(low, side), np.fmax(high, side)
    return low, high


def fill_columns(top: Array, bottom: Array, rows: int, thickness: int = 1) -> Array:
    """A (rows, columns) image whose bit c is set from channel c's `top` to its `bottom` pixel."""
    known = ~(np.isnan(top) | np.isnan(bottom))
    first = np.where(known, np.clip(top, 0, rows - 1), rows).astype(np.int16)
    last = np.where(known, np.clip(bottom, 0, rows - 1) + thickness - 1, -1).astype(np.int16)
    row = np.arange(rows, dtype=np.int16)[:, None]
    image = np.zeros((rows, top.shape[1]), dtype=np.uint8)
    for channel in range(len(top)):
        image += ((row >= first[channel]) & (row <= last[channel])).view(np.uint8) * np.uint8(
            1 << channel
        )
    return image


def step_line(y: Array, rows: int, thickness: int) -> Array:
    """A mask of the line through a pixel row per column, broken where that is NaN."""
    previous = np.concatenate([y[:1], y[:-1]])
    previous = np.where(np.isnan(previous), y, previous)
    top, bottom = np.minimum(y, previous), np.maximum(y, previous)
    return fill_columns(top[None, :], bottom[None, :], rows, thickness) > 0


@cache
def blended(colours: Sequence[str]) -> tuple[int, ...]:
    """For `fill_columns`: where channels overlap, their mean colour, so that none is hidden."""
    rgb = np.array([QColor(name).getRgb() for name in colours])[:, :3]
    table = [0]
    for bits in range(1, 1 << len(colours)):
        mean = rgb[[bool(bits >> channel & 1) for channel in range(len(colours))]].mean(axis=0)
        table.append(QColor(*(int(part) for part in mean)).rgba())
    return tuple(table)
