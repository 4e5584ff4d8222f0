"""Progress, warnings and cancellation for long work."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ctxgui.core.errors import Cancelled

T = TypeVar("T")


@dataclass(frozen=True)
class Progress:
    """The channel through which long work reports progress and warnings, and is cancelled.

    Its callbacks run on the working thread. `Progress()` ignores everything and never cancels.

    Attributes:
        on_update: Called with the fraction of the whole job that is done, and a text or "".
        on_warning: Called with the text of each warning.
        is_cancelled: Returns whether the user has asked the work to stop.
        low: The fraction of the whole job that is done when this step begins.
        high: The fraction of the whole job that is done when this step ends.
    """

    on_update: Callable[[float, str], None] = lambda fraction, text: None
    on_warning: Callable[[str], None] = lambda text: None
    is_cancelled: Callable[[], bool] = lambda: False
    low: float = 0.0
    high: float = 1.0

    def update(self, share: float, text: str = "") -> None:
        """Report progress. If the work is cancelled this raises an exception: let it pass.

        Args:
            share: The fraction of this step that is done, from 0 to 1.
            text: What is being done. Empty text keeps the last.
        """
        if self.is_cancelled():
            raise Cancelled
        self.on_update(self._overall(min(max(share, 0.0), 1.0)), text)

    def warn(self, text: str) -> None:
        """Show the user the warning `text`. The work goes on."""
        self.on_warning(text)

    def part(self, low: float, high: float) -> Progress:
        """Return a Progress for the step that takes this one from fraction `low` to `high`."""
        return replace(self, low=self._overall(low), high=self._overall(high))

    def each(self, items: Sequence[T]) -> Iterator[tuple[T, Progress]]:
        """Yield each of `items` with a Progress for its equal part of this step."""
        for index, item in enumerate(items):
            step = self.part(index / len(items), (index + 1) / len(items))
            step.update(0.0)
            yield item, step

    def _overall(self, fraction: float) -> float:
        return self.low + fraction * (self.high - self.low)


SILENT = Progress()
