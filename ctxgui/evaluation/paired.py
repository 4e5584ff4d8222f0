"""Whether one model is better than another, with the subject as the unit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.wording import counted


@dataclass(frozen=True)
class Difference:
    """The mean of second - first over `subjects`, with its 95% interval if there are several."""

    mean: float
    interval: tuple[float, float] | None
    subjects: int

    @property
    def is_clear(self) -> bool:
        return self.interval is not None and not self.interval[0] <= 0 <= self.interval[1]

    def __str__(self) -> str:
        """The difference in percentage points, with its interval."""
        text = f"{100 * self.mean:+.1f} points"
        if self.interval is None:
            return f"{text} (one subject gives no interval)"
        low, high = (100 * bound for bound in self.interval)
        over = counted(self.subjects, "subject")
        return f"{text} (95% interval {low:+.1f} to {high:+.1f}, paired over {over})"


def paired_difference(first: Array, second: Array) -> Difference:
    """Student's interval, mean ± t·s/√n. Windows repeat each other, so they are not the unit."""
    from scipy.special import stdtrit

    differences = np.asarray(second, dtype=float) - np.asarray(first, dtype=float)
    mean, count = float(differences.mean()), len(differences)
    if count < 2:
        return Difference(mean, None, count)
    half = float(stdtrit(count - 1, 0.975) * differences.std(ddof=1) / math.sqrt(count))
    return Difference(mean, (mean - half, mean + half), count)
