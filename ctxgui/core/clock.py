"""Corrections to a stream's clock."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.core.stream import Stream


@dataclass(frozen=True)
class ClockCorrection:
    """A correction to a clock: session time = offset + scale × recorded time."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def through(cls, first: tuple[float, float], second: tuple[float, float]) -> ClockCorrection:
        """The correction that fits two (recorded, true) pairs of times."""
        scale = (second[1] - first[1]) / (second[0] - first[0])
        return cls(first[1] - scale * first[0], scale)

    def __bool__(self) -> bool:
        return (self.offset, self.scale) != (0.0, 1.0)

    def corrected(self, recorded: Any) -> Any:
        return self.offset + self.scale * recorded

    def recorded(self, corrected: Any) -> Any:
        return (corrected - self.offset) / self.scale

    def column(self, times: Column) -> Column:
        if not self:
            return times
        if isinstance(times, RegularTimes):
            return RegularTimes(self.corrected(times.start), times.rate / self.scale, times.count)
        return _CorrectedTimes(times, self)

    def stream(self, stream: Stream) -> Stream:
        return replace(stream, times=self.column(stream.times)) if self else stream


@dataclass(frozen=True, eq=False)
class _CorrectedTimes:
    recorded: Column
    correction: ClockCorrection

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.float64)

    def __len__(self) -> int:
        return len(self.recorded)

    def __getitem__(self, rows: slice) -> Array:
        return self.correction.corrected(self.recorded[rows])
