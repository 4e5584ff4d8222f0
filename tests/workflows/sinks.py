"""A sound device for tests, and a sound that tells its own time."""

import numpy as np

from ctxgui.core.columns import RegularTimes
from ctxgui.core.stream import Stream


def clock_sound(seconds=100):
    """Each sample is its time over 1000."""
    times = RegularTimes(0.0, 2000.0, seconds * 2000)
    return Stream.of("audio", times, {"amplitude": times[:] / 1000})


class FakeSink:
    rate = 4000

    def __init__(self):
        self.waiting, self.clears, self.closed = np.empty(0), 0, False

    def queued(self):
        return len(self.waiting)

    def room(self):
        return self.rate // 5 - len(self.waiting)

    def write(self, samples):
        assert len(samples) <= self.room()
        self.waiting = np.concatenate([self.waiting, samples])

    def clear(self):
        self.waiting, self.clears = np.empty(0), self.clears + 1

    def close(self):
        self.closed = True

    def play(self, seconds):
        played, self.waiting = np.split(self.waiting, [round(seconds * self.rate)])
        return played
