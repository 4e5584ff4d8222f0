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
    """A model that shows its reasoning, window by window, in lanes under its bands."""

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        """The strips for `prediction`, always the same ones. `table` has its rows, perhaps none.

        A row depends on that window alone: what needs the past is in `prediction.memory`.
        """
        ...
