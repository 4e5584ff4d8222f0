"""A session's sound, resampled for a loudspeaker and kept in step with a moving playhead."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.stream import Stream
from ctxgui.core.summary import longest_step

# Seconds of real time: how much sound waits in the sink, and how far it may stray.
LOOK_AHEAD = 0.3
TOLERANCE = 0.12
_INAUDIBLE, _LONGEST_TICK, _TIMEOUT = 0.01, 0.05, 4.0


class Sink(Protocol):
    """A queue of mono samples in -1..1, played at `rate` a second."""

    rate: int

    def queued(self) -> int: ...

    def room(self) -> int: ...

    def write(self, samples: Array) -> None: ...

    def clear(self) -> None: ...

    def close(self) -> None: ...


def sound_at(stream: Stream, start: float, step: float, count: int) -> Array:
    """The sound at the times start + i × step: silence in gaps and outside the stream."""
    wanted = start + step * np.arange(count)
    limit = longest_step(stream)
    margin = step + 2 * stream.period
    rows = stream.rows(start - margin, start + step * count + margin)
    times = stream.times[rows]
    if len(times) < 2:
        return np.zeros(count, np.float32)
    values = np.nan_to_num(stream.numeric_channels[0].values[rows])
    # Without an average, tones too high for the output would fold down into audible ones.
    width = math.ceil(step / stream.period - 0.25) if stream.period else 1
    if 1 < width <= len(values):
        values = np.convolve(values, np.full(width, 1 / width), "same")
    sound = np.interp(wanted, times, values, left=0.0, right=0.0)
    for before in np.flatnonzero(np.diff(times) > limit):
        sound[(wanted > times[before]) & (wanted < times[before + 1])] = 0.0
    return np.clip(sound, -1.0, 1.0).astype(np.float32)


class StalledError(CtxguiError):
    """The sink has stopped taking sound, without a fault of its own to report."""


class Feeder:
    """A supplier of sound to a sink. Like a tape, it raises the pitch with the speed."""

    def __init__(self, sink: Sink) -> None:
        self.sink = sink
        self._next: float | None = None
        self._playhead, self._speed = 0.0, 1.0
        self._queued, self._stuck_for = 0, 0.0

    def feed(self, stream: Stream, playhead: float, speed: float, *, jumped: bool = False) -> None:
        """Top up the sink from the playhead. Call this at every step of playback."""
        sink, step = self.sink, speed / self.sink.rate
        if self._is_stuck(playhead, speed):
            return
        if self._next is not None:
            heard = self._next - sink.queued() * step
            allowed = (_INAUDIBLE if jumped else TOLERANCE) * speed
            if speed != self._speed or abs(heard - playhead) > allowed:
                self._next = None
                sink.clear()
        start = playhead if self._next is None else self._next
        count = min(round(LOOK_AHEAD * sink.rate) - sink.queued(), sink.room())
        if count > 0:
            sink.write(sound_at(stream, start, step, count))
            self._next, self._speed = start + count * step, speed
        self._queued = sink.queued()

    def _is_stuck(self, playhead: float, speed: float) -> bool:
        """Whether the device takes nothing. It is then left alone, since it may be waking."""
        tick = min(abs(playhead - self._playhead) / speed, _LONGEST_TICK)
        self._playhead = playhead
        self._stuck_for = self._stuck_for + tick if 0 < self._queued <= self.sink.queued() else 0.0
        if self._stuck_for > _TIMEOUT:
            remedy = "Check it, then open the project again."
            raise StalledError("No sound", "the sound device has stopped", remedy)
        return self._stuck_for > TOLERANCE / 2
