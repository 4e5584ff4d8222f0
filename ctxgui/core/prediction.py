"""A model's output over a session."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """Windows [starts, ends) in time order; `probabilities` is (windows, classes)."""

    starts: Array
    ends: Array
    probabilities: Array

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
        return Prediction(self.starts[rows], self.ends[rows], self.probabilities[rows])

    def until(self, time: float) -> Prediction:
        """The windows that have ended by `time`."""
        return self.take(slice(0, int(self.ends.searchsorted(time, "right"))))

    def followed_by(self, later: Prediction) -> Prediction:
        return Prediction(
            np.concatenate([self.starts, later.starts]),
            np.concatenate([self.ends, later.ends]),
            np.concatenate([self.probabilities, later.probabilities]),
        )
