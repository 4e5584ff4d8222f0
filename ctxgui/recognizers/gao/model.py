"""The model that `gao` trains: either half's detector, and its filter."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Smoothing, State
from ctxgui.recognizers.baseline import BoundaryModel
from ctxgui.recognizers.coupling import restore_coupled
from ctxgui.recognizers.gao.behaviour import Behaviour
from ctxgui.recognizers.gao.environment import Environment
from ctxgui.recognizers.reasoning import unfiltered
from ctxgui.recognizers.smoothing import judged, steps_between

_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class GaoModel(BoundaryModel):
    """`scaler` names the columns that decide. `silent` are those that count as 0 where missing."""

    silent: Array
    half: Behaviour | Environment

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        detected = self.detect(table)
        raw = judged(table, detected)
        if smoothing == "none" or not len(raw):
            return raw
        values = table.values[~np.isnan(detected[:, 0])]
        live = smoothing == "live"
        steps, before = steps_between(raw, self.features.hop, earlier if live else None)
        parts = raw.probabilities, values, np.isinf(steps)
        filtered = self.half.filter(*parts, before) if live else self.half.smooth(*parts)
        return replace(raw, probabilities=filtered)

    def detect(self, table: FeatureTable) -> Array:
        """Each window's own probabilities; NaN where it has none of the sensors."""
        values = with_silence(table.values, self.silent)
        pieces = list(blocks(len(table), _ROWS_AT_ONCE)) or [slice(0)]
        detected = np.concatenate([self.half.detect(values[rows]) for rows in pieces])
        detected[np.isnan(values[:, self.scaler.columns]).all(axis=1)] = np.nan
        return detected

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        raw = unfiltered(self.detect(table))
        return (raw, *self.half.curves(table.values, raw.values, prediction.probabilities))

    def state(self) -> State:
        name = "behaviour" if isinstance(self.half, Behaviour) else "environment"
        return {**super().state(), "silent": self.silent, name: asdict(self.half)}

    @classmethod
    def restore(cls, state: State) -> GaoModel:
        half: Behaviour | Environment
        if "behaviour" in state:
            half = Behaviour.restore(state["behaviour"])
        else:
            half = Environment.restore(state["environment"])
        features, scaler = restore_coupled(state["features"]), Scaler(**state["scaler"])
        return cls(features, tuple(state["notes"]), scaler, state["silent"], half)


def with_silence(values: Array, columns: Array) -> Array:
    """Zeros in those columns, where they are missing though another sensor was recording."""
    if not len(columns):
        return values
    values = values.copy()
    missing = np.isnan(values)
    values[np.ix_(missing[:, columns].all(axis=1) & ~missing.all(axis=1), columns)] = 0
    return values
