"""The classifier of sound: a hidden Markov model of MFCCs per class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import Progress
from ctxgui.features.audio import CEPSTRA
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.folds import even_sample
from ctxgui.learn.mixture_hmm import MixtureHmm
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, State
from ctxgui.recognizers.han.scoring import columns_of, probabilities, tried
from ctxgui.recognizers.han.sound_features import STEPS, Cepstra

_ROWS_PER_CLASS = 250
_ROWS_AT_ONCE = 1024
# Wide, since every microphone and pocket colours the sound in its own way.
_RIDGE = 0.3
# Nats per step below the least likely training windows: one for each MFCC.
_FAR = 1.0 * CEPSTRA


@dataclass(frozen=True, eq=False)
class Sound:
    """`scaler` treats an MFCC alike at every step. `models` are by class, for those heard.

    A window whose best log-likelihood per step is below `least` is unfamiliar.
    """

    scaler: Scaler
    models: Mapping[int, MixtureHmm]
    sharpness: float
    least: float

    @classmethod
    def fit(
        cls,
        features: WindowedFeatures,
        examples: Examples,
        sounds: Array,
        chosen: Mapping[str, Any],
        seed: int,
        progress: Progress,
    ) -> Sound | None:
        """None unless two classes have sound that varies.

        Classes with the same number in `sounds` need not be told apart, so confusing them does
        not make the model less sure.
        """
        columns = columns_of(features, Cepstra)
        rows = np.flatnonzero(~np.isnan(examples.table.values[:, columns[:1]]).all(axis=1))
        if len(np.unique(examples.labels[rows])) < 2:
            return None
        rows = rows[even_sample(examples.labels[rows], _ROWS_PER_CLASS)]
        values, labels = examples.table.values[rows], examples.labels[rows]
        step = Scaler.fit(values[:, columns].reshape(-1, CEPSTRA), np.ones(CEPSTRA, bool))
        if len(step.columns) < CEPSTRA:
            return None
        scaler = Scaler(columns, np.tile(step.means, STEPS), np.tile(step.deviations, STEPS))
        sequences, classes = _sequences(scaler, values), len(examples.classes)
        shape = chosen["sound_states"], chosen["sound_components"]

        def fitted(taught: Array) -> dict[int, MixtureHmm]:
            return {
                label: MixtureHmm.fit(sequences[taught & (labels == label)], *shape, _RIDGE, seed)
                for label in np.unique(labels[taught]).tolist()
            }

        kinds = np.unique(sounds, return_inverse=True)[1]
        kinds = kinds if len(np.unique(kinds[labels])) > 1 else np.arange(classes)

        def score(taught: Array, held: Array) -> Array:
            scores = _per_step(fitted(taught), sequences[held], classes) * _weight(sequences[held])
            return np.column_stack([scores[:, kinds == k].max(axis=1) for k in np.unique(kinds)])

        sharpness, _ = tried(score, kinds[labels], examples.subjects[rows], progress)
        models = fitted(np.ones(len(rows), bool))
        least = np.quantile(_per_step(models, sequences, classes).max(axis=1), 0.01) - _FAR
        return cls(scaler, models, sharpness, float(least))

    @classmethod
    def restore(cls, state: State) -> Sound:
        models = {own["label"]: MixtureHmm(**own["model"]) for own in state["models"].values()}
        return cls(Scaler(**state["scaler"]), models, state["sharpness"], state["least"])

    def state(self) -> State:
        models = {f"class{k}": {"label": k, "model": asdict(m)} for k, m in self.models.items()}
        return {**vars(self), "scaler": asdict(self.scaler), "models": models}

    def probabilities(self, values: Array, classes: int) -> Array:
        """Shape (windows, classes): 0 for a class never heard, NaN for a window without sound."""
        sequences = _sequences(self.scaler, values)
        scores = _per_step(self.models, sequences, classes) * _weight(sequences)
        return probabilities(scores, self.sharpness)

    def is_unfamiliar(self, values: Array) -> Array:
        scores = _per_step(self.models, _sequences(self.scaler, values), max(self.models) + 1)
        return scores.max(axis=1) < self.least


def _sequences(scaler: Scaler, values: Array) -> Array:
    return scaler(values).reshape(-1, STEPS, CEPSTRA)


def _lengths(sequences: Array) -> Array:
    return np.count_nonzero(~np.isnan(sequences[..., 0]), axis=1)


def _weight(sequences: Array) -> Array:
    """Steps repeat each other, so a sequence's evidence grows more slowly than its length."""
    return np.sqrt(_lengths(sequences))[:, None]


def _per_step(models: Mapping[int, MixtureHmm], sequences: Array, classes: int) -> Array:
    """ln P(sequence | class) over its number of steps, shape (sequences, classes)."""
    lengths = _lengths(sequences)
    scores = np.where(lengths[:, None] > 0, np.full(classes, -np.inf), np.nan)
    heard = np.flatnonzero(lengths)
    for rows in (heard[block] for block in blocks(len(heard), _ROWS_AT_ONCE)):
        for label, model in models.items():
            scores[rows, label] = model.log_likelihoods(sequences[rows]) / lengths[rows]
    return scores
