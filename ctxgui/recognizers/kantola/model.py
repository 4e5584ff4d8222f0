"""A trained `kantola`: Gaussians that tell the motion mode, their filter, and road anomalies."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures, columns_of
from ctxgui.learn.markov import Transitions
from ctxgui.recognizers.base import Smoothing, State
from ctxgui.recognizers.gaussian_model import FilteredGaussians, GaussianModel
from ctxgui.recognizers.kantola.features import JOLT_SECONDS, WINDOW, MeanSpeed, RoadJolt

THRESHOLD = 3.0

# Seconds. Both axles and the rocking that follows are one anomaly.
_APART = 2.5
# A jolt this near its window's end may still be growing.
_SETTLING = 1.0
# A bump can make the windows that hold it look like another class, so a drive outlasts those.
_LAPSE = WINDOW + _APART + 1.0
# Under 1 m/s, on the scale of MeanSpeed, it is the phone that was moved.
_STANDSTILL = math.log(1.0 + 0.3)


@dataclass
class _Drive:
    """When a drive was first and last seen, its last anomaly, and one in waiting (times in s)."""

    since: float = -math.inf
    until: float = -math.inf
    marked: float = -math.inf
    waiting: float = -math.inf
    size: float = 0.0


@dataclass(frozen=True)
class RoadWatch:
    """A detector of jolts of at least `threshold` m/s² during the classes `vehicles` (indices)."""

    vehicles: tuple[int, ...]
    threshold: float

    def follow(
        self, features: WindowedFeatures, values: Array, output: Prediction, earlier: Array | None
    ) -> Array:
        """The memory of `output`, whose features are `values`. `earlier` is the row before.

        A row starts with the anomaly that it confirms (start, end, size) or NaNs. A jolt counts
        once the drive is seen both before it and at or after it, so boarding and leaving do not.
        """
        drive = _Drive() if earlier is None else _Drive(*earlier[4:].tolist())
        last_end = -math.inf if earlier is None else earlier[3]
        sizes, offsets = values[:, columns_of(features, RoadJolt)].astype(float).T
        lengths = output.ends - output.starts
        settled = (offsets + JOLT_SECONDS + _SETTLING <= lengths + 1e-3) | (lengths < WINDOW - 1e-3)
        moving = ~(values[:, columns_of(features, MeanSpeed)] < _STANDSTILL).any(axis=1)
        jolts = np.where(settled & moving & (sizes >= self.threshold), offsets.round(2), np.nan)
        driving = np.isin(output.predicted, self.vehicles)
        memory = np.empty((len(output), 4 + len(vars(drive))))
        rows = np.column_stack([output.starts, output.ends, output.starts + jolts, sizes, driving])
        for index, (start, end, jolt, size, is_driving) in enumerate(rows.tolist()):
            if start >= last_end:
                # Nothing is known of the time before, so a drive may be under way.
                drive = _Drive(since=start, until=end if is_driving else -math.inf)
            elif is_driving and end - drive.until > _LAPSE:
                # The windows across a change of class can look like a drive for as long as one.
                drive = _Drive(since=end + WINDOW, marked=drive.marked)
            if jolt >= max(drive.since, drive.marked + _APART) and size > drive.size:
                drive.waiting, drive.size = jolt, size
            mark = [math.nan] * 3
            if is_driving:
                drive.until = end
                if drive.size:
                    mark = [drive.waiting, drive.waiting + JOLT_SECONDS, drive.size]
                    drive.marked, drive.size = drive.waiting, 0.0
            memory[index], last_end = [*mark, end, *vars(drive).values()], end
        return memory


def anomalies(output: Prediction) -> Array:
    """The start, end and size (windows, 3) of the anomaly that each window confirms, or NaN."""
    return np.full((len(output), 3), np.nan) if output.memory is None else output.memory[:, :3]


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
