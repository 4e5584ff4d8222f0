"""Short pieces of a session's signals, small enough to draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.envelope import Bins
from ctxgui.core.kinds import KINDS, SIGHTING_KINDS
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

_LINEAR = "linear_acceleration"
# Of these kinds one channel tells of the context. The rest tell where the person was.
_RADIOS = ("wifi", "bluetooth", "cell")
_ONE_CHANNEL = {"location": "speed", "satellites": "cn0"} | dict.fromkeys(_RADIOS, "rssi")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A short piece of a stream. `values` is (channels, times), with NaN across gaps, and
    `scattered` rows are not joined."""

    name: str
    unit: str
    channels: tuple[str, ...]
    times: Array
    values: Array
    scattered: bool


def excerpt(session: Session, kind: str, start: float, end: float, most: int) -> Excerpt | None:
    """About `most` points of the main stream of that kind. It never holds a position or a name."""
    if (stream := session.stream_of_kind(kind)) is None:
        whole = excerpt(session, "accelerometer", start, end, most) if kind == _LINEAR else None
        if whole is None:
            return None
        # This is what the features take for the linear acceleration of such a phone.
        values = whole.values - np.ma.masked_invalid(whole.values).mean(axis=1).filled(0)[:, None]
        return replace(whole, name=f"centred {whole.name}", values=values)
    return stream_excerpt(stream, start, end, most)


def stream_excerpt(stream: Stream, start: float, end: float, most: int) -> Excerpt | None:
    """About `most` points of a stream, or None where it has no numbers."""
    kind = stream.kind
    wanted = [_ONE_CHANNEL[kind]] if kind in _ONE_CHANNEL else list(KINDS.get(kind, ()))
    channels = [c for c in stream.numeric_channels if c.name in wanted or not wanted][:6]
    rows = stream.rows(start, end)
    if not channels or rows.stop <= rows.start:
        return None
    names = tuple(channel.name for channel in channels)
    times, values = stream.times[rows], stream.matrix(names, rows).T
    if not np.isfinite(values).any():
        return None
    width = 2 * (end - start) / most
    if scattered := kind in SIGHTING_KINDS:
        stride = -(-len(times) // most)
        times, values = times[::stride], values[:, ::stride]
    else:
        if len(times) > most:
            bins = Bins(times, values, values).coarser(width, start)
            times = np.repeat(bins.times, 2)
            values = np.stack([bins.low, bins.high], axis=-1).reshape(len(names), -1)
        gaps = np.flatnonzero(np.diff(times) > longest_step(stream) + width) + 1
        times, values = np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan, axis=1)
    units = {channel.unit for channel in channels}
    unit = units.pop() if len(units) == 1 else ""
    return Excerpt(stream.name, unit, names, times, values, scattered or len(times) < 3)


def value_range(excerpts: list[Excerpt]) -> tuple[float, float]:
    """The limits of an axis that holds all the excerpts, with a little room."""
    values = np.concatenate([e.values[np.isfinite(e.values)] for e in excerpts])
    low, high = float(values.min()), float(values.max())
    room = 0.05 * (high - low) or 1.0
    return low - room, high + room
