"""Connectivity and the coupling of tiers (Gao and Groves), as settings of `bayes`.

Both act on the Markov chain that smooths its output, and leave the Gaussians as they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.learn.switching import SwitchingChain, held_still
from ctxgui.recognizers import training
from ctxgui.recognizers.base import (
    Smoothing,
    State,
    TrainOptions,
)
from ctxgui.recognizers.connections import connectivity_setting, matrix_of
from ctxgui.recognizers.coupling import (
    COMPANION,
    COMPANION_STATIONARY,
    STATIONARY,
    CoupledFeatures,
    Features,
    coupled,
    restore_coupled,
)
from ctxgui.recognizers.filtered import FilteredGaussians
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.recognizers.settings import Setting, stationary, vehicles
from ctxgui.recognizers.smoothing import CHAIN, steps_between

_CONNECT = Setting(
    "connect",
    "switch",
    "Use connectivity",
    "Smoothing weighs each change of class by the matrix below.",
    False,
)


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    return _CONNECT, _connectivity(classes), COMPANION, COMPANION_STATIONARY


def choose_features(sessions: Sequence[Session], options: TrainOptions) -> Features:
    return coupled(training.choose_features(sessions, options), options)


def linked(
    model: GaussianModel, features: FeatureSet, classes: Sequence[str], options: TrainOptions
) -> GaussianModel | LinkedModel:
    """The model itself, unless the settings ask for connectivity or a companion."""
    setting, notes = _connectivity(classes), list(model.notes)
    links = np.ones((len(classes), len(classes)))
    if connect := options.settings.get(_CONNECT.key, _CONNECT.default):
        links = matrix_of(setting, options.settings)
        effect = "weighs the changes of class" if np.ptp(links) else "is the same for all classes"
        notes.append(f"Connectivity {effect} in smoothing.")
    elif (matrix_of(setting, options.settings) != matrix_of(setting, {})).any():
        notes.append(f"The connectivity matrix is not used, as the setting {_CONNECT.key} is off.")
    if isinstance(features, CoupledFeatures):
        return LinkedModel(replace(model, notes=(*notes, features.note)), features, links)
    model = replace(model, notes=tuple(notes))
    return LinkedModel(model, model.features, links) if connect else model


def restore(state: State) -> GaussianModel | LinkedModel:
    if "links" not in state:
        return GaussianModel.restore(state)
    model = GaussianModel.restore(state["gaussian"])
    return LinkedModel(model, restore_coupled(state["features"]), state["links"])


def _connectivity(classes: Sequence[str]) -> Setting:
    return connectivity_setting(classes, vehicles(classes), stationary(classes))


@dataclass(frozen=True, eq=False)
class LinkedModel(FilteredGaussians):
    """The chance of going from class i to j is the usual one, times links[i, j] / max(links),
    and then times the probability of moving (eq. 25).

    `gaussian` picks its columns by number, so it passes over those that a companion adds.
    """

    features: Features
    links: Array

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        raw = self.gaussian.classify(table, "none")
        if smoothing == "none" or not len(raw):
            return raw
        live, classes = smoothing == "live", len(self.links)
        steps, before = steps_between(raw, self.features.hop, earlier if live else None)
        still = np.nan_to_num(self._stationary(table))[np.isin(table.ends, raw.ends)]
        changes = self.links / max(self.links.max(), 1e-300) / classes
        changes -= np.diag(changes.sum(axis=1))

        def transitions(row: int) -> Array:
            afresh = 1 - (1 - CHAIN.change) ** float(steps[row])
            return held_still(np.eye(classes) + afresh * changes, still[row])

        evidence, initial = CHAIN.evidence(raw.probabilities, steps), np.ones(classes)
        chain = SwitchingChain(evidence, transitions, np.isinf(steps), initial)
        return replace(raw, probabilities=chain.filter(before) if live else chain.smooth())

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        raw = self.unfiltered(table)
        if not isinstance(self.features, CoupledFeatures):
            return (raw,)
        return raw, Strip("curve", "stationary", self._stationary(table)[:, None])

    def state(self) -> State:
        own = self.gaussian.state()
        return {"gaussian": own, "features": self.features.state(), "links": self.links}

    def _stationary(self, table: FeatureTable) -> Array:
        if isinstance(self.features, CoupledFeatures):
            return table.values[:, STATIONARY].astype(float)
        return np.zeros(len(table))
