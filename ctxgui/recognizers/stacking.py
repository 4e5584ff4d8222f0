"""One model's likelihoods as features of another (Parviainen et al. 2014, section 5.1).

A table holds the feeder's features and not its output. So no label reaches the cached features,
and a fold model can read the same tables with a feeder of its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.features.table import Feature, FeatureTable
from ctxgui.features.windowed import EDGE
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import (
    AdaptMethod,
    ClassSpace,
    Feedback,
    Model,
    ModelWithGaussians,
    ReasoningModel,
    Smoothing,
    State,
    state_digest,
)
from ctxgui.recognizers.coupling import (
    CoupledFeatures,
    Features,
    WithCompanion,
    caveat,
    restore_companion,
    restore_coupled,
    uncoupled,
)
from ctxgui.recognizers.parviainen.features import Likelihoods

# A tree gives exact zeros, and a Gaussian's tail is not to be believed far beyond this.
_LEAST_PROBABILITY = 1e-3


@dataclass(frozen=True, eq=False)
class Feeder:
    """A fit of the feeding model. `columns` has the companion's index of each class that it met."""

    model: Model
    columns: Array


@dataclass(frozen=True, eq=False)
class StackedFeatures(WithCompanion[Features]):
    """The `own` features, then those of the feeder's newest window that has ended.

    `training` says how the feeder was trained, so that it can be fitted again without a subject.
    """

    training: State

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        theirs = self.model.features.columns
        return (*self.own.columns, *(replace(c, name=f"{self.name}: {c.name}") for c in theirs))

    @cached_property
    def key(self) -> str:
        digest = state_digest({**self.state()["feeder"], "name": ""})
        return f"{self.own.key}-stacked1-{digest[:16]}"

    @property
    def caveat(self) -> str:
        return caveat(self.own) + caveat(self.model.features)

    @property
    def feeder(self) -> Feeder:
        """The feeder as it was stored."""
        return Feeder(self.model, np.arange(len(self.companion.classes)))

    @cached_property
    def upper(self) -> Features:
        """The features that the upper model classifies, which `fed` gives."""
        plain = uncoupled(self.own)
        added = Likelihoods(self.name, self.companion.classes, self.model.features.sensors[0])
        wider = replace(plain, families=(*plain.families, added))
        return replace(self.own, own=wider) if isinstance(self.own, CoupledFeatures) else wider

    def extract(
        self,
        session: Session,
        after: float = -math.inf,
        until: float = math.inf,
        progress: Progress = SILENT,
    ) -> FeatureTable:
        width = len(self.model.features.columns)
        return self._extract(session, after, until, progress, width, lambda table: table.values)

    def fed(self, table: FeatureTable, feeder: Feeder) -> FeatureTable:
        """The table with the feeder's log likelihoods in place of the features that they are of."""
        theirs = self.theirs(table)
        present = np.flatnonzero(~np.isnan(theirs.values).all(axis=1))
        output = feeder.model.classify(theirs.take(present), "none")
        probabilities = np.zeros((len(output), len(self.companion.classes)))
        probabilities[:, feeder.columns] = output.probabilities
        logs = np.full((len(table), probabilities.shape[1]), np.nan, np.float32)
        logs[theirs.starts.searchsorted(output.starts)] = np.log(probabilities + _LEAST_PROBABILITY)
        plain, own = len(uncoupled(self.own).columns), len(self.own.columns)
        values = np.hstack([table.values[:, :plain], logs, table.values[:, plain:own]])
        return replace(table, values=values)

    def theirs(self, table: FeatureTable) -> FeatureTable:
        """The feeder's windows, a row for each of the table's, and apart in time."""
        lengths = np.round(table.ends - table.starts, 6)
        lengths = np.where(lengths < self.window - EDGE, lengths, self.model.features.window)
        return FeatureTable.apart(table.values[:, len(self.own.columns) :], lengths)

    def state(self) -> State:
        feeder = {**self._companion_state(), "training": self.training}
        return {"own": self.own.state(), "feeder": feeder}


@dataclass(frozen=True, eq=False)
class StackedModel:
    """An `upper` model, among whose features are a feeder's likelihoods."""

    features: StackedFeatures
    feeder: Feeder
    upper: Model
    own_notes: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return *self.upper.notes, *self.own_notes

    @property
    def choices(self) -> State:
        return getattr(self.upper, "choices", {})

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        return self.upper.classify(self._fed(table), smoothing, earlier)

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        return self.upper.is_unfamiliar(self._fed(table))

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        theirs = self.feeder.model.missing_sensors(self.features.theirs(table))
        return self.upper.missing_sensors(self._fed(table)) | theirs

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        if isinstance(self.upper, ReasoningModel):
            return self.upper.reason(self._fed(table), prediction)
        return ()

    def state(self) -> State:
        state = {
            "features": self.features.state(),
            "notes": list(self.own_notes),
            "upper": self.upper.state(),
        }
        if self.feeder.model is not self.features.model:
            state["refit"] = {"state": self.feeder.model.state(), "columns": self.feeder.columns}
        return {registry.STACKED: state}

    def _fed(self, table: FeatureTable) -> FeatureTable:
        return self.features.fed(table, self.feeder)


@dataclass(frozen=True, eq=False)
class StackedGaussians(StackedModel):
    """A stacked model whose upper Gaussians adapt. Answers leave the feeder as it is."""

    upper: ModelWithGaussians

    @property
    def space(self) -> ClassSpace:
        return self.upper.space

    def project(self, table: FeatureTable) -> Array:
        return self.upper.project(self._fed(table))

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> Self:
        fed = replace(feedback, table=self._fed(feedback.table))
        return replace(self, upper=self.upper.adapt(fed, method))

    def adaptation(self) -> State:
        return self.upper.adaptation()

    def with_adaptation(self, adaptation: State) -> Self:
        return replace(self, upper=self.upper.with_adaptation(adaptation))


def stacked(
    features: StackedFeatures, feeder: Feeder, upper: Model, notes: tuple[str, ...]
) -> Model:
    if isinstance(upper, ModelWithGaussians):
        return StackedGaussians(features, feeder, upper, notes)
    return StackedModel(features, feeder, upper, notes)


def restore(recognizer: str, state: State) -> Model:
    own, stored = restore_coupled(state["features"]["own"]), state["features"]["feeder"]
    features = StackedFeatures(own, stored["name"], restore_companion(stored), stored["training"])
    feeder = features.feeder
    if refit := state.get("refit"):
        feeder = Feeder(registry.restore(stored["recognizer"], refit["state"]), refit["columns"])
    upper = registry.restore(recognizer, state["upper"])
    return stacked(features, feeder, upper, tuple(state["notes"]))
