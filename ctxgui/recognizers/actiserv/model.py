"""A pool of module sets, of which one is in use, perhaps under a subject's mask."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.progress import SILENT, Progress
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.calibration import softmax
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.actiserv import trainers
from ctxgui.recognizers.actiserv.modules import ModuleOutputs, ModuleSet, Slices
from ctxgui.recognizers.actiserv.trainers import Replies, TrainedSet
from ctxgui.recognizers.base import AdaptMethod, Feedback, Smoothing, State
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import missing_sensors

_ROWS_AT_ONCE = 2048
# Columns of a prediction's memory. The modules' outputs follow, then their places in the queue.
_MEMBERSHIP, _ANSWERED, _CARRIED = range(3)
_LEAD = 0.05


@dataclass(frozen=True, eq=False)
class PoolModel:
    """A pool of module sets, of which one is in use, perhaps under a subject's mask.

    `candidates` are all the sets that were trained, best first, and `pool` the first few.
    `contexts` names the modules. `sample` is check data of all training subjects. Set number
    `chosen` is in use, and `mask` (modules, rules, inputs) is true for the inputs that stay on.
    """

    features: WindowedFeatures
    notes: tuple[str, ...]
    scaler: Scaler
    contexts: tuple[str, ...]
    candidates: tuple[TrainedSet, ...]
    pool: tuple[ModuleSet, ...]
    sample: Slices
    tau: float
    sharpness: float
    chosen: int = 0
    mask: Array | None = None

    @property
    def modules(self) -> ModuleSet:
        return self.pool[self.chosen]

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        """Classify windows. Under any smoothing, recurrence and queue carry on until a gap."""
        table = table.take(self._has_features(table))
        count = len(self.contexts)
        probabilities = np.empty((len(table), len(self.modules.contexts)))
        memory = np.empty((len(table), _CARRIED + 2 * count))
        last_end, before = -np.inf, None
        if earlier is not None and earlier.memory is not None and len(earlier):
            outputs, places = earlier.memory[-1, _CARRIED:].reshape(2, -1)
            last_end, before = earlier.ends[-1], (outputs, places)
        steps = np.diff(table.ends, prepend=last_end)
        fresh = (steps <= 0) | (steps > 1.5 * self.features.hop)
        for rows in blocks(len(table), _ROWS_AT_ONCE):
            values = self.scaler(table.values[rows])
            said = self.modules.classify(values, fresh[rows], self.mask, before)
            before = said.outputs[-1], said.places[-1]
            probabilities[rows] = self._probabilities(said)
            parts = said.memberships, said.answered, said.outputs, said.places
            memory[rows] = np.column_stack(parts)
        output = smoothed(table, probabilities, self.features.hop, smoothing, earlier)
        return replace(output, memory=memory)

    def memberships(self, prediction: Prediction) -> Array:
        return _column(prediction, _MEMBERSHIP)

    def is_withheld(self, prediction: Prediction) -> Array:
        """Whether each window's membership is below τ, so that the filter drops it."""
        return self.memberships(prediction) < self.tau

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        output, unfamiliar = self.classify(table, "none"), np.zeros(len(table), bool)
        unfamiliar[self._has_features(table)] = self.is_withheld(output)
        return unfamiliar

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return missing_sensors(self.features, self.scaler.columns, table)

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        return (
            Strip("stage", "module", _column(prediction, _ANSWERED)[:, None], self.contexts),
            Strip("curve", "membership", self.memberships(prediction)[:, None], level=self.tau),
        )

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> PoolModel:
        """Select a set and evolve its mask. That is the only way, whatever the `method`."""
        return self.selected(feedback).masked(feedback)

    def selected(self, feedback: Feedback) -> PoolModel:
        chosen = trainers.select(self.pool, self._replies(feedback), self.sample)
        return replace(self, chosen=chosen, mask=None)

    def masked(self, feedback: Feedback, progress: Progress = SILENT) -> PoolModel:
        replies = self._replies(feedback)
        mask = trainers.evolve_mask(self.modules, replies, self.sample, progress)
        return replace(self, mask=mask)

    def unmasked(self) -> PoolModel:
        """The chosen set as it was trained."""
        return replace(self, mask=None)

    def adaptation(self) -> State:
        mask = None if self.mask is None else self.mask.astype("u1")
        return {"chosen": self.chosen, "mask": mask}

    def with_adaptation(self, adaptation: State) -> PoolModel:
        mask = adaptation["mask"]
        return replace(self, chosen=adaptation["chosen"], mask=None if mask is None else mask > 0)

    def state(self) -> State:
        return {
            "features": self.features.state(),
            "notes": list(self.notes),
            "scaler": asdict(self.scaler),
            "contexts": list(self.contexts),
            "candidates": [asdict(candidate) for candidate in self.candidates],
            "pool": {f"set{number}": modules.state() for number, modules in enumerate(self.pool)},
            "sample": {**asdict(self.sample), "fresh": self.sample.fresh.astype("u1")},
            "tau": self.tau,
            "sharpness": self.sharpness,
            "adaptation": self.adaptation(),
        }

    @classmethod
    def restore(cls, state: State) -> PoolModel:
        pool, sample = state["pool"], state["sample"]
        return cls(
            features=restore_features(state["features"]),
            notes=tuple(state["notes"]),
            scaler=Scaler(**state["scaler"]),
            contexts=tuple(state["contexts"]),
            candidates=tuple(TrainedSet(**fields) for fields in state["candidates"]),
            pool=tuple(ModuleSet.restore(pool[f"set{number}"]) for number in range(len(pool))),
            sample=Slices(sample["values"], sample["labels"], sample["fresh"] > 0),
            tau=state["tau"],
            sharpness=state["sharpness"],
        ).with_adaptation(state["adaptation"])

    def _replies(self, feedback: Feedback) -> Replies:
        known = self._has_features(feedback.table)
        values = self.scaler(feedback.table.values[known])
        return values, feedback.asked[known], feedback.yes[known], feedback.weights[known]

    def _has_features(self, table: FeatureTable) -> Array:
        return np.any(~np.isnan(table.values[:, self.scaler.columns]), axis=1)

    def _probabilities(self, said: ModuleOutputs) -> Array:
        """Probabilities in proportion to firing^sharpness, with the chosen class on top."""
        scores = self.sharpness * said.firing
        own = np.arange(scores.shape[1]) == said.classes[:, None]
        rival = np.where(own, -np.inf, scores).max(axis=1, keepdims=True)
        return softmax(np.where(own, np.maximum(scores, rival + _LEAD), scores))


def _column(prediction: Prediction, column: int) -> Array:
    return np.empty(0) if prediction.memory is None else prediction.memory[:, column]
