"""Turning a model's windows into predictions, all at once or as the windows arrive."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array, blocks, locate
from ctxgui.core.prediction import Origin, Prediction, SessionPredictions
from ctxgui.core.tier import Tier
from ctxgui.evaluation.answers import YesCurve
from ctxgui.features.table import FeatureTable
from ctxgui.live.rows import Rows
from ctxgui.recognizers.base import (
    FilteringModel,
    Model,
    ModelWithGaussians,
    ReasoningModel,
    Smoothing,
)

_ROWS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model, with the classes of its outputs and the origin that its predictions get."""

    model: Model
    tier: Tier
    origin: Origin
    yes_curve: YesCurve | None = None

    def is_like(self, other: Predictor) -> bool:
        """Whether both hold the very same model, with equal classes and origin."""
        return self.model is other.model and (self.tier, self.origin) == (other.tier, other.origin)

    def empty(self) -> SessionPredictions:
        return SessionPredictions.without_windows(self.tier, self.model.features.hop, self.origin)

    def predict(
        self,
        table: FeatureTable,
        smoothing: Smoothing,
        earlier: Prediction | None = None,
        *,
        reasoning: bool = False,
    ) -> SessionPredictions:
        """Predict the windows that follow `earlier`. With `reasoning`, add the model's strips."""
        model = self.model
        output = model.classify(table, smoothing, earlier)
        if len(output) < len(table):
            table = table.take(table.ends.searchsorted(output.ends))
        strips = (
            model.reason(table, output) if reasoning and isinstance(model, ReasoningModel) else ()
        )
        unknown = self._unknown(table, output)
        found = replace(self.empty(), **vars(output), unknown=unknown, strips=strips)
        return replace(found, chances_of_yes=self._chances_of_yes(table, output.predicted))

    def _chances_of_yes(self, table: FeatureTable, predicted: Array) -> Array | None:
        if self.yes_curve is None or not isinstance(self.model, ModelWithGaussians):
            return None
        chances = np.empty(len(table))
        for rows in blocks(len(table), _ROWS_AT_ONCE):
            chances[rows] = self.yes_curve.of_windows(self.model, table.take(rows), predicted[rows])
        return chances

    def _unknown(self, table: FeatureTable, output: Prediction) -> Array:
        if isinstance(self.model, FilteringModel) and len(output):
            return self.model.is_withheld(output)
        unknown = np.zeros(len(table), bool)
        for rows in blocks(len(table), _ROWS_AT_ONCE):
            unknown[rows] = self.model.is_unfamiliar(table.take(rows))
        return unknown


class IncrementalPredictor:
    """The predictions for the windows that end by `until`, behind a playhead or a live phone.

    An update costs what its own windows cost, however many came before. Update it from one thread
    at a time. Other threads may read the `predictions` that it has handed out.
    """

    def __init__(
        self, predictor: Predictor, smoothing: Smoothing, *, reasoning: bool = False
    ) -> None:
        self.predictor, self.smoothing = predictor, smoothing
        self.predictions, self.until = predictor.empty(), -math.inf
        self._reasoning = reasoning
        self._columns: list[Rows] = []

    def update(self, table: FeatureTable, since: float, until: float) -> None:
        """Predict the windows that end in (since, until], in place of all that end after `since`.

        Offline smoothing lets later windows revise earlier ones, so it needs `since` to be -inf.
        """
        kept = self.predictions.take(slice(0, locate(self.predictions.ends, since, "right")))
        if len(table):
            earlier = kept if len(kept) else None
            new = self.predictor.predict(table, self.smoothing, earlier, reasoning=self._reasoning)
            kept = self._joined(len(kept), new) if len(new) or not len(kept) else kept
        elif len(kept) == len(self.predictions):
            kept = self.predictions
        self.predictions, self.until = kept, until

    def _joined(self, kept: int, new: SessionPredictions) -> SessionPredictions:
        arrays = new.arrays()
        parts = [*arrays.values(), *(strip.values for strip in new.strips)]
        if not kept:
            self._columns = [Rows(part) for part in parts]
            return new
        for column, part in zip(self._columns, parts, strict=True):
            column.write(kept, part)
        views = iter(column.view for column in self._columns)
        whole = new.with_arrays({name: next(views) for name in arrays})
        return replace(whole, strips=tuple(replace(s, values=next(views)) for s in new.strips))
