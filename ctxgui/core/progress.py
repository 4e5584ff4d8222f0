"""Progress, warnings and cancellation for long work."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ctxgui.core.errors import Cancelled

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """The front's end of a running job. `Progress()` listens to nothing and never cancels."""

    on_update: Callable[[float, str], None] = lambda fraction, text: None
    on_warning: Callable[[str], None] = lambda text: None
    is_cancelled: Callable[[], bool] = lambda: False
    low: float = 0.0
    high: float = 1.0

    def update(self, share: float, text: str = "") -> None:
        """Report the share done (empty `text` keeps the last), or raise Cancelled."""
        if self.is_cancelled():
            raise Cancelled
        self.on_update(self._overall(min(max(share, 0.0), 1.0)), text)

    def warn(self, text: str) -> None:
        self.on_warning(text)

    def part(self, low: float, high: float) -> Progress:
        """A step whose 0..1 fills this job's `low`..`high`."""
        return replace(self, low=self._overall(low), high=self._overall(high))

    def each(self, items: Sequence[T]) -> Iterator[tuple[T, Progress]]:
        """Every item, with an equal part of this job."""
        for index, item in enumerate(items):
            step = self.part(index / len(items), (index + 1) / len(items))
            step.update(0.0)
            yield item, step

    def _overall(self, fraction: float) -> float:
        return self.low + fraction * (self.high - self.low)


SILENT = Progress()
