"""A trained `kantola`: Gaussians that tell the motion mode, its filter, and the road's watch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.transitions import Transitions
from ctxgui.recognizers.base import Smoothing, State
from ctxgui.recognizers.filtered import FilteredGaussians
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.recognizers.kantola.road import RoadWatch, anomalies


@dataclass(frozen=True, eq=False)
class KantolaModel(FilteredGaussians):
    transitions: Transitions
    road: RoadWatch

    @property
    def features(self) -> WindowedFeatures:
        return self.gaussian.features

    @property
    def road_note(self) -> str:
        """When road anomalies are looked for, or why not. Training writes it last."""
        return self.notes[-1]

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        output = self.gaussian.classify(table, "none")
        if smoothing == "offline" or earlier is None or not len(earlier):
            last_end, before, memory = -np.inf, None, None
        else:
            last_end, before = earlier.ends[-1], earlier.probabilities[-1]
            memory = None if earlier.memory is None else earlier.memory[-1]
        hops = np.round(np.diff(output.ends, prepend=last_end) / self.features.hop)
        steps = np.where(hops > 0, hops, np.inf)
        if smoothing == "live":
            filtered = self.transitions.filter(output.probabilities, steps, before)
            output = replace(output, probabilities=filtered)
        elif smoothing == "offline":
            smoothed = self.transitions.smooth(output.probabilities, steps)
            output = replace(output, probabilities=smoothed)
        if not self.road.vehicles:
            return output
        values = table.values[np.isin(table.ends, output.ends)]
        return replace(output, memory=self.road.follow(self.features, values, output, memory))

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        raw = self.unfiltered(table)
        if not self.road.vehicles:
            return (raw,)
        return raw, Strip("marks", "road anomalies", anomalies(prediction), unit="m/s²")

    def state(self) -> State:
        road = {"vehicles": list(self.road.vehicles), "threshold": self.road.threshold}
        modes = self.gaussian.state()
        return {"modes": modes, "transitions": self.transitions.matrix, "road": road}

    @classmethod
    def restore(cls, state: State) -> KantolaModel:
        modes, road = GaussianModel.restore(state["modes"]), state["road"]
        watch = RoadWatch(tuple(road["vehicles"]), road["threshold"])
        return cls(modes, Transitions(state["transitions"]), watch)
