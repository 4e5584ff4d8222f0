"""A model's output over a session that grows, at a cost that does not."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, locate
from ctxgui.core.prediction import Prediction
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet
from ctxgui.live.rows import Rows
from ctxgui.recognizers.base import FilteringModel, Model

# The windows that a model is reminded of when it carries on.
_RECALLED = 64


@dataclass(frozen=True, eq=False)
class Bands:
    """The windows that end by `until`. `unknown` marks those far from every class."""

    prediction: Prediction
    unknown: Array
    until: float


def windows_ended(features: FeatureSet, time: float) -> int:
    return int((time - features.window) // features.hop) + 1 if time >= features.window else 0


class Follower:
    """Windows that a late message or a slower sensor adds rows to are judged again."""

    def __init__(self, model: Model, classes: int) -> None:
        self.bands = Bands(Prediction.empty(classes), np.empty(0, bool), -math.inf)
        self._model = model
        self._session: Session | None = None
        self._columns: list[Rows] = []

    def follow(self, session: Session) -> None:
        features, before = self._model.features, self.bands.prediction
        good = min(self.bands.until, session.same_until(self._session))
        self._session, until = session, session.duration
        if windows_ended(features, good) == windows_ended(features, until):
            return
        kept = locate(before.ends, good, "right")
        table = features.extract(session, good, until)
        new, unknown = before.take(slice(0, 0)), np.empty(0, bool)
        if len(table):
            earlier = before.take(slice(max(kept - _RECALLED, 0), kept)) if kept else None
            new = self._model.classify(table, "live", earlier)
            if isinstance(self._model, FilteringModel):
                unknown = self._model.is_withheld(new)
            else:
                unknown = self._model.is_unfamiliar(table)[table.ends.searchsorted(new.ends)]
        if len(new):
            parts = [unknown, new.starts, new.ends, new.probabilities]
            parts += [] if new.memory is None else [new.memory]
            self._columns = self._columns or [Rows(part[:0]) for part in parts]
            for column, part in zip(self._columns, parts, strict=True):
                column.write(kept, part)
            unknown, *columns = (column.view for column in self._columns)
            self.bands = Bands(Prediction(*columns), unknown, until)
        else:
            self.bands = Bands(before.take(slice(0, kept)), self.bands.unknown[:kept], until)
