"""Corrections to a stream's clock, and time as text."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array, Column, RegularTimes
from ctxgui.core.stream import Stream


@dataclass(frozen=True)
class ClockCorrection:
    """Session time = offset + scale × recorded time."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def through(cls, first: tuple[float, float], second: tuple[float, float]) -> ClockCorrection:
        """From two (recorded, true) pairs of times."""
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


def clock_text(seconds: float, decimals: int = 1, hours: bool = True) -> str:
    """As 01:02:03.4. Without `hours`, they appear only where there are some."""
    ticks = round(abs(seconds) * 10**decimals)
    whole, fraction = divmod(ticks, 10**decimals)
    text = f"{whole // 60 % 60:02d}:{whole % 60:02d}"
    if hours or whole >= 3600:
        text = f"{whole // 3600:02d}:{text}"
    sign = "-" if seconds < 0 and ticks else ""
    return sign + (f"{text}.{fraction:0{decimals}d}" if decimals else text)


def length_text(seconds: float) -> str:
    """As 12.4 s, 3 min 20 s or 2 h 05 min."""
    if seconds < 59.95:
        return f"{seconds:.1f} s" if seconds >= 1 or seconds == 0 else f"{seconds * 1000:.0f} ms"
    if (whole := round(seconds)) < 3600:
        return f"{whole // 60} min {whole % 60:02d} s"
    return f"{whole // 3600} h {whole // 60 % 60:02d} min"
