"""A model's output over a session."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """Windows [starts, ends) in time order; `probabilities` is (windows, classes).

    `memory` is (windows, k): whatever else a model carries from one window to the next.
    """

    starts: Array
    ends: Array
    probabilities: Array
    memory: Array | None = None

    @classmethod
    def empty(cls, classes: int) -> Prediction:
        return cls(np.empty(0), np.empty(0), np.empty((0, classes)))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def predicted(self) -> Array:
        return self.probabilities.argmax(axis=1)

    @property
    def confidence(self) -> Array:
        return self.probabilities.max(axis=1)

    def take(self, rows: slice | Array) -> Prediction:
        memory = None if self.memory is None else self.memory[rows]
        return Prediction(self.starts[rows], self.ends[rows], self.probabilities[rows], memory)

    def until(self, time: float) -> Prediction:
        """The windows that have ended by `time`."""
        return self.take(slice(0, int(self.ends.searchsorted(time, "right"))))

    def followed_by(self, later: Prediction) -> Prediction:
        if not len(self) or not len(later):
            return self if len(self) else later
        memories = [each.memory for each in (self, later) if each.memory is not None]
        return Prediction(
            np.concatenate([self.starts, later.starts]),
            np.concatenate([self.ends, later.ends]),
            np.concatenate([self.probabilities, later.probabilities]),
            np.concatenate(memories) if memories else None,
        )
