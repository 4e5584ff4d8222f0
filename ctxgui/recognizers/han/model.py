"""A trained `han`: mixtures of motion and hidden Markov models of sound, ahead of the cascade."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.progress import Progress
from ctxgui.features.audio import CEPSTRA
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures, columns_of
from ctxgui.learn.calibration import calibrate, softmax
from ctxgui.learn.folds import assign_folds, even_sample
from ctxgui.learn.mixtures import MixtureHmm, Mixtures
from ctxgui.learn.mutual_information import Selection, select
from ctxgui.learn.scaling import Scaler, impute
from ctxgui.recognizers.base import Examples, Smoothing, State, TrainOptions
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
from ctxgui.recognizers.han.features import (
    STEPS,
    Acceleration,
    Cepstra,
    Speed,
    StationDistance,
    WifiPattern,
)
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.smoothing import smoothed
from ctxgui.recognizers.training import missing_sensors, orientations

_FOLDS = 3
_UNTRIED_SHARPNESS = 0.3


def cross_validated(
    score: Callable[[Array, Array], Array], labels: Array, subjects: Array, progress: Progress
) -> tuple[float, float]:
    """A sharpness for `probabilities` and its Brier score, by cross-validation.

    `score` fits to the rows of one mask, and gives the log-likelihoods of those of another.
    """
    folds, scores, truth = assign_folds(labels, subjects, _FOLDS), [], []
    for fold, _ in progress.each(np.unique(folds).tolist()):
        taught = folds != fold
        if (held := ~taught & np.isin(labels, labels[taught])).any():
            scores.append(score(taught, held))
            truth.append(labels[held])
    if not scores:
        return _UNTRIED_SHARPNESS, np.inf
    return calibrate(np.concatenate(scores), np.concatenate(truth))


def probabilities(scores: Array, sharpness: float) -> Array:
    """Probabilities that keep the order of the log-likelihoods even among hopeless classes.

    A later stage may rule out all the likely ones, and then that order decides.
    """
    behind = scores.max(axis=1, keepdims=True) - scores
    odds = softmax(sharpness * scores) + 1e-6 / (1 + behind)
    return odds / odds.sum(axis=1, keepdims=True)


_ROWS_PER_CLASS = 900
_RIDGE = 0.02
_LEAST_KNOWN = 0.8
# The phone's own axes must cut the loss by this fraction to be worth depending on.
_FIXED_MARGIN = 0.1
_LEAST_FAR = 6.0


@dataclass(frozen=True, eq=False)
class MotionSample:
    """A sample of the examples that have motion, in the features that every class can offer.

    `values` are as `scaler` gives them, but an unknown one is drawn from those of its class.
    """

    scaler: Scaler
    values: Array
    labels: Array
    subjects: Array

    @classmethod
    def of(cls, examples: Examples, allowed: Array, seed: int) -> MotionSample | None:
        """Sample the columns numbered `allowed`; None unless two classes have some that vary."""
        known = ~np.isnan(examples.table.values[:, allowed])
        rows = np.flatnonzero(known.any(axis=1))
        if len(classes := np.unique(examples.labels[rows])) < 2:
            return None
        rows = np.sort(rows[even_sample(examples.labels[rows], _ROWS_PER_CLASS)])
        raw, labels = examples.table.values[rows], examples.labels[rows]
        fractions = np.min([known[rows[labels == label]].mean(axis=0) for label in classes], axis=0)
        offered = allowed[fractions >= _LEAST_KNOWN]
        scaler = Scaler.fit(raw, np.isin(np.arange(raw.shape[1]), offered))
        values = impute(scaler(raw), labels, np.random.default_rng(seed))
        return cls(scaler, values, labels, examples.subjects[rows]) if values.size else None

    def keep(self, columns: Array) -> MotionSample:
        return replace(self, scaler=self.scaler.keep(columns), values=self.values[:, columns])

    def selection(self, chosen: Mapping[str, Any]) -> Selection:
        return select(self.values, self.labels, chosen["features"], chosen["quantisation_error"])

    def mixtures(self, chosen: Mapping[str, Any], seed: int, rows: Any = slice(None)) -> Mixtures:
        values, labels = self.values[rows], self.labels[rows]
        return Mixtures.fit(values, labels, chosen["components"], _RIDGE, seed)


@dataclass(frozen=True, eq=False)
class MotionClassifier:
    """The first stage: selected features of acceleration, and a Gaussian mixture per class.

    `scaler` picks the selected features, in the order of `selection`, out of `offered`. A window
    whose remoteness exceeds `far` is unfamiliar.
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
    ) -> MotionClassifier | None:
        seed, columns = options.seed % 2**32, columns_of(features, Acceleration)
        if options.orientation == "any":
            columns = columns[[not features.columns[column].oriented for column in columns]]
        # A refit keeps its model's features, unless none of them serves in these examples.
        names = options.choices.get("features", ())
        repeated = columns[[features.columns[column].name in names for column in columns]]
        every = MotionSample.of(examples, repeated, seed) if len(repeated) else None
        if (every := every or MotionSample.of(examples, columns, seed)) is None:
            return None
        trials = []
        choices = list(orientations(features, every.scaler, options).items())
        for (orientation, offered), step in progress.each(choices):
            selection = every.keep(offered).selection(chosen)
            own = every.keep(offered[selection.columns])

            def score(taught: Array, held: Array, own: MotionSample = own) -> Array:
                mixtures = own.mixtures(chosen, seed, taught)
                return mixtures.log_likelihoods(own.values[held], len(examples.classes))

            sharpness, loss = cross_validated(score, own.labels, own.subjects, step)
            loss *= 1 + _FIXED_MARGIN * (orientation == "fixed")
            trials.append((loss, own, selection, (orientation, len(offered), sharpness)))
        _, own, selection, rest = min(trials, key=lambda trial: trial[0])
        mixtures = own.mixtures(chosen, seed)
        far = max(2 * float(np.quantile(mixtures.remoteness(own.values), 0.99)), _LEAST_FAR)
        return cls(own.scaler, selection, mixtures, *rest, far)

    @classmethod
    def restore(cls, state: State) -> MotionClassifier:
        kinds = {"scaler": Scaler, "selection": Selection, "mixtures": Mixtures}
        return cls(**{**state, **{key: kind(**state[key]) for key, kind in kinds.items()}})

    def probabilities(self, values: Array, classes: int) -> Array:
        """The probabilities (windows, classes) with equal priors; NaN without motion."""
        scores = self.mixtures.log_likelihoods(self.scaler(values), classes)
        return probabilities(scores, self.sharpness)

    def is_unfamiliar(self, values: Array) -> Array:
        return self.mixtures.remoteness(self.scaler(values)) > self.far


_SOUNDS_PER_CLASS = 250
_ROWS_AT_ONCE = 1024
# Wide, since every microphone and pocket colours the sound in its own way.
_SOUND_RIDGE = 0.3
# Nats per step below the least likely training windows: one for each MFCC.
_SOUND_FAR = 1.0 * CEPSTRA


@dataclass(frozen=True, eq=False)
class SoundClassifier:
    """The classifier of sound: a hidden Markov model of MFCCs per class.

    `scaler` treats an MFCC alike at every step. `models` are by class, for those heard. A window
    whose best log-likelihood per step is below `least` is unfamiliar.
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
    ) -> SoundClassifier | None:
        """Fit the models, or return None unless two classes have sound that varies.

        Classes with the same number in `sounds` need not be told apart, so confusing them does
        not make the model less sure.
        """
        columns = columns_of(features, Cepstra)
        rows = np.flatnonzero(~np.isnan(examples.table.values[:, columns[:1]]).all(axis=1))
        if len(np.unique(examples.labels[rows])) < 2:
            return None
        rows = rows[even_sample(examples.labels[rows], _SOUNDS_PER_CLASS)]
        values, labels = examples.table.values[rows], examples.labels[rows]
        step = Scaler.fit(values[:, columns].reshape(-1, CEPSTRA), np.ones(CEPSTRA, bool))
        if len(step.columns) < CEPSTRA:
            return None
        scaler = Scaler(columns, np.tile(step.means, STEPS), np.tile(step.deviations, STEPS))
        sequences, classes = _sequences(scaler, values), len(examples.classes)
        shape = chosen["sound_states"], chosen["sound_components"]

        def fitted(taught: Array) -> dict[int, MixtureHmm]:
            return {
                label: MixtureHmm.fit(
                    sequences[taught & (labels == label)], *shape, _SOUND_RIDGE, seed
                )
                for label in np.unique(labels[taught]).tolist()
            }

        kinds = np.unique(sounds, return_inverse=True)[1]
        kinds = kinds if len(np.unique(kinds[labels])) > 1 else np.arange(classes)

        def score(taught: Array, held: Array) -> Array:
            scores = _per_step(fitted(taught), sequences[held], classes) * _weight(sequences[held])
            return np.column_stack([scores[:, kinds == k].max(axis=1) for k in np.unique(kinds)])

        sharpness, _ = cross_validated(score, kinds[labels], examples.subjects[rows], progress)
        models = fitted(np.ones(len(rows), bool))
        least = np.quantile(_per_step(models, sequences, classes).max(axis=1), 0.01) - _SOUND_FAR
        return cls(scaler, models, sharpness, float(least))

    @classmethod
    def restore(cls, state: State) -> SoundClassifier:
        models = {own["label"]: MixtureHmm(**own["model"]) for own in state["models"].values()}
        return cls(Scaler(**state["scaler"]), models, state["sharpness"], state["least"])

    def state(self) -> State:
        models = {f"class{k}": {"label": k, "model": asdict(m)} for k, m in self.models.items()}
        return {**vars(self), "scaler": asdict(self.scaler), "models": models}

    def probabilities(self, values: Array, classes: int) -> Array:
        """The probabilities (windows, classes): 0 for a class never heard, NaN without sound."""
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
    """The weight of a sequence's evidence, which grows slowly since steps repeat each other."""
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

    @property
    def choices(self) -> Mapping[str, Any]:
        if not self.motion:
            return {}
        names = [self.features.columns[column].name for column in self.motion.scaler.columns]
        return {"orientation": self.motion.orientation, "features": sorted(names)}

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
            speeds = checks[0][:, 0]
            wanted = self.cascade.may_listen(first.probabilities, speeds) & has_motion[rows]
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
