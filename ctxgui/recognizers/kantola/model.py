"""A trained `kantola`: Gaussians that tell the motion mode, its filter, and the road's watch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.transitions import Transitions
from ctxgui.recognizers.base import AdaptMethod, ClassSpace, Feedback, Smoothing, State
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.recognizers.kantola.road import RoadWatch, anomalies
from ctxgui.recognizers.reasoning import Strip


@dataclass(frozen=True, eq=False)
class KantolaModel:
    """`modes` judges each window by itself, and is the part that answers move."""

    modes: GaussianModel
    transitions: Transitions
    road: RoadWatch

    @property
    def features(self) -> WindowedFeatures:
        return self.modes.features

    @property
    def notes(self) -> tuple[str, ...]:
        return self.modes.notes

    @property
    def road_note(self) -> str:
        """When road anomalies are looked for, or why not. Training writes it last."""
        return self.notes[-1]

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        output = self.modes.classify(table, "none")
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
        raw = Strip("bands", "before the filter", self.modes.classify(table, "none").probabilities)
        if not self.road.vehicles:
            return (raw,)
        return raw, Strip("marks", "road anomalies", anomalies(prediction), unit="m/s²")

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        return self.modes.is_unfamiliar(table)

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return self.modes.missing_sensors(table)

    @property
    def space(self) -> ClassSpace:
        return self.modes.space

    def project(self, table: FeatureTable) -> Array:
        return self.modes.project(table)

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> KantolaModel:
        return replace(self, modes=self.modes.adapt(feedback, method))

    def adaptation(self) -> State:
        return self.modes.adaptation()

    def with_adaptation(self, adaptation: State) -> KantolaModel:
        return replace(self, modes=self.modes.with_adaptation(adaptation))

    def state(self) -> State:
        road = {"vehicles": list(self.road.vehicles), "threshold": self.road.threshold}
        return {"modes": self.modes.state(), "transitions": self.transitions.matrix, "road": road}

    @classmethod
    def restore(cls, state: State) -> KantolaModel:
        modes, road = GaussianModel.restore(state["modes"]), state["road"]
        watch = RoadWatch(tuple(road["vehicles"]), road["threshold"])
        return cls(modes, Transitions(state["transitions"]), watch)
