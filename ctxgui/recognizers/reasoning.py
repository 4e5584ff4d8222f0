"""What a model shows of its reasoning, window by window, in lanes under its bands."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable


def unfiltered(probabilities: Array) -> Strip:
    return Strip("bands", "before the filter", probabilities)


@runtime_checkable
class ReasoningModel(Protocol):
    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        """`table` has the rows of `prediction`, perhaps none. The strips are always the same ones.

        A row depends on that window alone: what needs the past is in `prediction.memory`.
        """
        ...
