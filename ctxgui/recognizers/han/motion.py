"""The first stage: selected features of acceleration, and a Gaussian mixture per class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.folds import even_sample
from ctxgui.learn.imputation import completed
from ctxgui.learn.mixtures import Mixtures
from ctxgui.learn.mutual_information import Selection, select
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, State, TrainOptions
from ctxgui.recognizers.han.features import Acceleration
from ctxgui.recognizers.han.scoring import columns_of, probabilities, tried
from ctxgui.recognizers.training import orientations

_ROWS_PER_CLASS = 900
_RIDGE = 0.02
_LEAST_KNOWN = 0.8
# The phone's own axes must cut the loss by this share to be worth depending on.
_FIXED_MARGIN = 0.1
_LEAST_FAR = 6.0


@dataclass(frozen=True, eq=False)
class Candidates:
    """A sample of the examples that have motion, in the features that every class can offer.

    `values` are as `scaler` gives them, but an unknown one is drawn from those of its class.
    """

    scaler: Scaler
    values: Array
    labels: Array
    subjects: Array

    @classmethod
    def of(cls, examples: Examples, allowed: Array, seed: int) -> Candidates | None:
        """`allowed` has column numbers. None unless two classes have features that vary."""
        known = ~np.isnan(examples.table.values[:, allowed])
        rows = np.flatnonzero(known.any(axis=1))
        if len(classes := np.unique(examples.labels[rows])) < 2:
            return None
        rows = np.sort(rows[even_sample(examples.labels[rows], _ROWS_PER_CLASS)])
        raw, labels = examples.table.values[rows], examples.labels[rows]
        shares = np.min([known[rows[labels == label]].mean(axis=0) for label in classes], axis=0)
        scaler = Scaler.fit(raw, np.isin(np.arange(raw.shape[1]), allowed[shares >= _LEAST_KNOWN]))
        values = completed(scaler(raw), labels, np.random.default_rng(seed))
        return cls(scaler, values, labels, examples.subjects[rows]) if values.size else None

    def keep(self, columns: Array) -> Candidates:
        return replace(self, scaler=self.scaler.keep(columns), values=self.values[:, columns])

    def selection(self, chosen: Mapping[str, Any]) -> Selection:
        return select(self.values, self.labels, chosen["features"], chosen["quantisation_error"])

    def mixtures(self, chosen: Mapping[str, Any], seed: int, rows: Any = slice(None)) -> Mixtures:
        return Mixtures.fit(
            self.values[rows], self.labels[rows], chosen["components"], _RIDGE, seed
        )


@dataclass(frozen=True, eq=False)
class Motion:
    """`scaler` picks the selected features, in the order of `selection`, out of `offered`.

    A window whose remoteness exceeds `far` is unfamiliar.
    """

    scaler: Scaler
    selection: Selection
    mixtures: Mixtures
    orientation: str
    offered: int
    sharpness: float
    far: float

    @classmethod
    def fit(
        cls,
        features: WindowedFeatures,
        examples: Examples,
        options: TrainOptions,
        chosen: Mapping[str, Any],
        progress: Progress,
    ) -> Motion | None:
        seed, columns = options.seed % 2**32, columns_of(features, Acceleration)
        if options.orientation == "any":
            columns = columns[[not features.columns[column].oriented for column in columns]]
        if (every := Candidates.of(examples, columns, seed)) is None:
            return None
        trials = []
        choices = list(orientations(features, every.scaler, options).items())
        for (orientation, offered), step in progress.each(choices):
            selection = every.keep(offered).selection(chosen)
            own = every.keep(offered[selection.columns])

            def score(taught: Array, held: Array, own: Candidates = own) -> Array:
                mixtures = own.mixtures(chosen, seed, taught)
                return mixtures.log_likelihoods(own.values[held], len(examples.classes))

            sharpness, loss = tried(score, own.labels, own.subjects, step)
            loss *= 1 + _FIXED_MARGIN * (orientation == "fixed")
            trials.append((loss, own, selection, (orientation, len(offered), sharpness)))
        _, own, selection, rest = min(trials, key=lambda trial: trial[0])
        mixtures = own.mixtures(chosen, seed)
        far = max(2 * float(np.quantile(mixtures.remoteness(own.values), 0.99)), _LEAST_FAR)
        return cls(own.scaler, selection, mixtures, *rest, far)

    @classmethod
    def restore(cls, state: State) -> Motion:
        kinds = {"scaler": Scaler, "selection": Selection, "mixtures": Mixtures}
        return cls(**{**state, **{key: kind(**state[key]) for key, kind in kinds.items()}})

    def probabilities(self, values: Array, classes: int) -> Array:
        """Shape (windows, classes), with equal priors. NaN for a window without motion."""
        scores = self.mixtures.log_likelihoods(self.scaler(values), classes)
        return probabilities(scores, self.sharpness)

    def is_unfamiliar(self, values: Array) -> Array:
        return self.mixtures.remoteness(self.scaler(values)) > self.far
