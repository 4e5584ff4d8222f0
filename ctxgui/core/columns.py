"""One-dimensional arrays that need not fit in memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Side = Literal["left", "right"]

BLOCK_ROWS = 1 << 18


class Column(Protocol):
    """A numpy array, or something on disk that gives one when sliced: `column[:]` reads it all."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


def blocks(count: int, size: int = BLOCK_ROWS) -> Iterator[slice]:
    """Yield slices that cover `count` rows a piece at a time."""
    for first in range(0, count, size):
        yield slice(first, min(first + size, count))


@dataclass(frozen=True)
class RegularTimes:
    """The times `start + i / rate` of `count` samples, computed when asked for."""

    start: float
    rate: float
    count: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64)

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice) -> Array:
        return self.start + np.arange(*rows.indices(self.count)) / self.rate

    def searchsorted(self, time: float, side: Side = "left") -> int:
        guess = math.floor(min(max((time - self.start) * self.rate, 0.0), self.count))
        first = max(guess - 2, 0)
        # Comparing real values keeps rounding from moving a sample across an edge.
        return first + int(self[first : guess + 3].searchsorted(time, side))


def locate(times: Column, time: float, side: Side = "left") -> int:
    """Where `time` belongs in a sorted column, as numpy.searchsorted."""
    if hasattr(times, "searchsorted"):
        return int(times.searchsorted(time, side))
    low, high = 0, len(times)
    while high - low > 4096:
        middle = (low + high) // 2
        value = times[middle : middle + 1][0]
        if value < time or (side == "right" and value == time):
            low = middle
        else:
            high = middle
    return low + int(times[low:high].searchsorted(time, side))
