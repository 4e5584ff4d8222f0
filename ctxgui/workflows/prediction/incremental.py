"""Running a model behind a moving playhead, from the samples up to it alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.recognizers.base import FilteringModel, Model, Smoothing
from ctxgui.recognizers.reasoning import ReasoningModel, Strip

_CLOSING = 60.0


def horizon(time: float, duration: float) -> float:
    """The latest end of a window that is known with the playhead at `time`.

    At the session's end every sample is in, and the last window may close a little after the last.
    """
    return time if time < duration else duration + _CLOSING


@dataclass(frozen=True, eq=False)
class WindowsSoFar:
    """The windows of a session that end by `until`. Models with the same features share them."""

    features: FeatureSet
    table: FeatureTable
    until: float = -math.inf

    @classmethod
    def none(cls, features: FeatureSet) -> WindowsSoFar:
        values = np.empty((0, len(features.columns)), np.float32)
        return cls(features, FeatureTable(np.empty(0), np.empty(0), values))

    def advanced(self, session: Session, time: float, progress: Progress = SILENT) -> WindowsSoFar:
        if time <= self.until:
            return self
        new = self.features.extract(session, self.until, time, progress)
        table = FeatureTable.concatenate([self.table, new]) if len(new) else self.table
        return WindowsSoFar(self.features, table, time)

    def rewound(self, time: float) -> WindowsSoFar:
        """Without the windows that new samples from `time` on could change."""
        if time >= self.until:
            return self
        kept = slice(0, int(self.table.ends.searchsorted(time, "right")))
        return WindowsSoFar(self.features, self.table.take(kept), time)


@dataclass(frozen=True, eq=False)
class OutputSoFar:
    """A model's prediction for the first `seen` windows.

    `unknown` has the ends of those that lie far from every class, and `strips` its reasoning.
    """

    model: Model
    smoothing: Smoothing
    prediction: Prediction
    unknown: Array
    seen: int = 0
    strips: tuple[Strip, ...] = ()

    @classmethod
    def none(cls, model: Model, smoothing: Smoothing, classes: int) -> OutputSoFar:
        return cls(model, smoothing, Prediction.empty(classes), np.empty(0))

    def caught_up(self, windows: WindowsSoFar) -> OutputSoFar:
        table = windows.table
        if len(table) == self.seen:
            return self
        new = table.take(slice(self.seen, None))
        if self.smoothing == "offline" or not len(self.prediction):
            # The smoother lets new windows revise earlier ones.
            prediction = self.model.classify(table, self.smoothing)
            strips = _reasoning(self.model, table, prediction)
        else:
            later = self.model.classify(new, self.smoothing, self.prediction)
            prediction = self.prediction.followed_by(later)
            strips = tuple(map(Strip.followed_by, self.strips, _reasoning(self.model, new, later)))
        if isinstance(self.model, FilteringModel):
            unknown = prediction.ends[self.model.is_withheld(prediction)]
        else:
            unknown = np.append(self.unknown, new.ends[self.model.is_unfamiliar(new)])
        return OutputSoFar(self.model, self.smoothing, prediction, unknown, len(table), strips)

    def rewound(self, windows: WindowsSoFar) -> OutputSoFar:
        if len(windows.table) >= self.seen:
            return self
        prediction = self.prediction.until(windows.until)
        return replace(
            self,
            prediction=prediction,
            unknown=self.unknown[: self.unknown.searchsorted(windows.until, "right")],
            seen=len(windows.table),
            strips=tuple(replace(s, values=s.values[: len(prediction)]) for s in self.strips),
        )

    def marks(self, windows: int) -> Array:
        """The (start, end, size) of every event that the first so many windows found."""
        found = [strip.values[:windows] for strip in self.strips if strip.kind == "marks"]
        marks = np.concatenate([np.empty((0, 3)), *found])
        return marks[~np.isnan(marks[:, 0])]


def _reasoning(model: Model, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
    if not isinstance(model, ReasoningModel):
        return ()
    return model.reason(table.take(table.ends.searchsorted(prediction.ends)), prediction)
