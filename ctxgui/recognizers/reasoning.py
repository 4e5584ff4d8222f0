"""What a model shows of its reasoning, window by window, in lanes under its bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.features.table import FeatureTable

StripKind = Literal[
    "bands",  # (n, classes): probabilities, such as those before a filter
    "stage",  # (n, 1): an index into `names`, or -1
    "switches",  # (n, len(names)): 1 where that thing is on
    "curve",  # (n, 1): a value in 0..1 or NaN; `level` draws a threshold
    "marks",  # (n, 3): an event's start and end in s and its size in `unit`, or NaN
]


@dataclass(frozen=True, eq=False)
class Strip:
    """A lane's content, a row per predicted window. `title` has at most 18 characters.

    Marks are also drawn over the spectrograms and on the track.
    """

    kind: StripKind
    title: str
    values: Array
    names: tuple[str, ...] = ()
    unit: str = ""
    level: float | None = None

    def followed_by(self, later: Strip) -> Strip:
        return replace(self, values=np.concatenate([self.values, later.values]))


def unfiltered(probabilities: Array) -> Strip:
    return Strip("bands", "before the filter", probabilities)


@runtime_checkable
class ReasoningModel(Protocol):
    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        """`table` has the rows of `prediction`, perhaps none. The strips are always the same ones.

        A row depends on that window alone: what needs the past is in `prediction.memory`.
        """
        ...
