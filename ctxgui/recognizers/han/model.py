"""A trained `han` model."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.recognizers.base import Smoothing, State
from ctxgui.recognizers.han.cascade import (
    SOUND,
    SPEED,
    STAGES,
    STATION,
    SWITCHES,
    WIFI,
    Cascade,
    Trace,
)
from ctxgui.recognizers.han.classifiers import MotionClassifier, SoundClassifier, columns_of
from ctxgui.recognizers.han.features import Speed, StationDistance, WifiPattern
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import missing_sensors

# The family that each check reads and its number of columns, in the order of cascade.Reading.
CHECKS = {SPEED: (Speed, 1), WIFI: (WifiPattern, 3), STATION: (StationDistance, 1)}

# No class is impossible, so whatever the cascade rules out, something is left.
_FLOOR = 1e-30


@dataclass(frozen=True, eq=False)
class HanModel:
    """A model with `motion`, `sound` or both. Sound alone classifies a window without motion."""

    features: WindowedFeatures
    notes: tuple[str, ...]
    motion: MotionClassifier | None
    sound: SoundClassifier | None
    cascade: Cascade

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        """Classify windows. Smoothing acts on the first stage, so the microphone starts less."""
        classes = len(self.cascade.vehicles)
        odds = np.full((len(table), classes), np.nan)
        if self.motion:
            odds = self.motion.probabilities(table.values, classes)
        has_motion = ~np.isnan(odds[:, 0])
        if self.sound:
            odds[~has_motion] = self.sound.probabilities(table.values[~has_motion], classes)
        before = None
        if earlier is not None and len(earlier):
            last = earlier.take(slice(-1, None))
            before = replace(last, probabilities=Trace.of(last).first)
        first = smoothed(table, np.maximum(odds, _FLOOR), self.features.hop, smoothing, before)
        rows = np.flatnonzero(~np.isnan(odds[:, 0]))
        checks = [self._check(table.values, *check)[rows] for check in CHECKS.values()]
        readings = np.column_stack([first.starts, first.ends, has_motion[rows], *checks])
        sounds = np.full_like(first.probabilities, np.nan)
        if self.sound and self.cascade.runs(SOUND):
            wanted = (
                self.cascade.may_listen(first.probabilities, checks[0][:, 0]) & has_motion[rows]
            )
            sounds[wanted] = self.sound.probabilities(table.values[rows[wanted]], classes)
        return self.cascade.decide(first, readings, sounds, earlier)

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        trace = Trace.of(prediction)
        return (
            Strip("stage", "decided by", trace.stages[:, None], STAGES),
            Strip("switches", "sensors on", trace.switches, SWITCHES),
        )

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        far, unmoved = np.zeros(len(table), bool), np.ones(len(table), bool)
        if self.motion:
            far = self.motion.is_unfamiliar(table.values)
            unmoved = np.all(np.isnan(table.values[:, self.motion.scaler.columns]), axis=1)
        if self.sound:
            far[unmoved] = self.sound.is_unfamiliar(table.values[unmoved])
        return far

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return missing_sensors(self.features, self.columns_in_use, table)

    @property
    def columns_in_use(self) -> Array:
        learnt = [part.scaler.columns for part in (self.motion, self.sound) if part]
        checks = [kind for stage, (kind, _) in CHECKS.items() if self.cascade.runs(stage)]
        return np.concatenate([*learnt, *(columns_of(self.features, kind) for kind in checks)])

    def state(self) -> State:
        return {
            "features": self.features.state(),
            "notes": list(self.notes),
            "motion": self.motion and asdict(self.motion),
            "sound": self.sound and self.sound.state(),
            "cascade": asdict(self.cascade),
        }

    @classmethod
    def restore(cls, state: State) -> HanModel:
        return cls(
            restore_features(state["features"]),
            tuple(state["notes"]),
            state["motion"] and MotionClassifier.restore(state["motion"]),
            state["sound"] and SoundClassifier.restore(state["sound"]),
            Cascade(**state["cascade"]),
        )

    def _check(self, values: Array, kind: type, width: int) -> Array:
        columns = columns_of(self.features, kind)
        return values[:, columns] if len(columns) else np.full((len(values), width), np.nan)
