"""The default recognizer: features of every sensor, two-stage LDA, a Gaussian per class.

Cross-validation over the training subjects chooses the orientation and the shrinkage. Its
held-out windows give the ellipses, how sure the probabilities are, and where `unknown` begins.
The scaling, the class means and their common covariance come from sums over all the windows; the
rest comes from a bounded sample of each class.

The settings add connectivity and the coupling of tiers (Gao and Groves). Both act on the Markov
chain that smooths the output, and leave the Gaussians as they are.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from operator import add

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.learn.calibration import calibrate
from ctxgui.learn.discriminant import ClassSums, Discriminant, Moments, main_directions
from ctxgui.learn.folds import ClassCounts, assign_folds, even_sample
from ctxgui.learn.gaussians import Gaussians, Readings, among
from ctxgui.learn.markov import SwitchingChain, held_still
from ctxgui.learn.population import Fold, Population
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers import training
from ctxgui.recognizers.base import Examples, Smoothing, State, TrainOptions
from ctxgui.recognizers.coupling import (
    COMPANION,
    COMPANION_STATIONARY,
    FEEDER,
    STATIONARY,
    CoupledFeatures,
    Features,
    connectivity_setting,
    coupled,
    matrix_of,
    own_examples,
    restore_coupled,
    uncoupled,
)
from ctxgui.recognizers.gaussian_model import FilteredGaussians, GaussianModel
from ctxgui.recognizers.population_model import PopulationModel
from ctxgui.recognizers.settings import Setting, stationary, vehicles
from ctxgui.recognizers.smoothing import CHAIN, steps_between
from ctxgui.recognizers.training import Tally, data_notes, fit_scaler, orientations

# Windows of each class. The spare ones step in for those of a subject who is taken out.
SAMPLED = 2000
SPARE = 1000


@dataclass(frozen=True, eq=False)
class Drawn:
    """The windows of each class with the lowest `lots`, in the order of their `numbers`.

    A lot depends on the seed and the window alone, so neither the way that the windows were
    divided nor any other subject changes which of a subject's come first.
    """

    starts: Array
    ends: Array
    values: Array
    labels: Array
    subjects: Array
    numbers: Array
    lots: Array

    def lowest(self, most: int, allowed: Array | None = None) -> Drawn:
        rows = np.arange(len(self.lots)) if allowed is None else np.flatnonzero(allowed)
        rows = rows[_lowest(self.labels[rows], self.lots[rows], self.numbers[rows], most)]
        if np.array_equal(rows, np.arange(len(self.lots))):
            return self
        return Drawn(*(array[rows] for array in vars(self).values()))

    def joined(self, other: Drawn, most: int) -> Drawn:
        both = {
            name: np.concatenate([own, getattr(other, name)])
            for name, own in vars(self).items()
            if name != "values"
        }
        rows = _lowest(both["labels"], both["lots"], both["numbers"], most)
        # The values are large, so only those that stay are copied.
        values = np.take(self.values, rows, axis=0, mode="clip")
        new = rows >= len(self.lots)
        values[new] = other.values[rows[new] - len(self.lots)]
        return Drawn(values=values, **{name: array[rows] for name, array in both.items()})


@dataclass(frozen=True, eq=False)
class GaussianSummary:
    """Exact sums and counts of all the windows, and a sample of each class."""

    sums: ClassSums
    tally: Tally
    class_counts: ClassCounts
    drawn: Drawn

    @classmethod
    def of(
        cls, features: FeatureSet, examples: Examples, numbers: Array, options: TrainOptions
    ) -> GaussianSummary:
        table, labels = examples.table, examples.labels
        # Without the oriented features, so that the sample is the same whether they are offered.
        plain = np.flatnonzero([not column.oriented for column in features.columns])
        lots = _lots(table.starts, np.take(table.values, plain, axis=1), options.seed)
        every = Drawn(
            table.starts, table.ends, table.values, labels, examples.subjects, numbers, lots
        )
        sums = ClassSums.of(table.values, labels, len(examples.classes))
        class_counts = ClassCounts.of(labels, examples.subjects, len(examples.classes))
        return cls(sums, Tally.of(features, examples), class_counts, every.lowest(SAMPLED + SPARE))

    def joined(self, other: GaussianSummary) -> GaussianSummary:
        tally = Tally(
            self.tally.windows + other.tally.windows, self.tally.lacking + other.tally.lacking
        )
        drawn = self.drawn.joined(other.drawn, SAMPLED + SPARE)
        return GaussianSummary(
            self.sums + other.sums, tally, self.class_counts + other.class_counts, drawn
        )

    def without(self, part: GaussianSummary) -> GaussianSummary | None:
        """The summary of the windows that are not in `part`.

        It is None if the part holds over a third of a class's sample, or nearly all of a feature.
        """
        tally = Tally(
            self.tally.windows - part.tally.windows, self.tally.lacking - part.tally.lacking
        )
        others = ~np.isin(self.drawn.numbers, part.drawn.numbers)
        left = np.bincount(self.drawn.labels[others], minlength=len(tally.windows))
        if (left < np.minimum(tally.windows, SAMPLED)).any():
            return None
        sums = self.sums - part.sums
        if sums.is_drowned_in(self.sums):
            return None
        return GaussianSummary(
            sums, tally, self.class_counts - part.class_counts, self.drawn.lowest(SAMPLED, others)
        )

    def arrays(self) -> dict[str, Array]:
        return vars(self.sums) | vars(self.tally) | vars(self.class_counts) | vars(self.drawn)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array]) -> GaussianSummary:
        sums, tally, class_counts, drawn = (
            [arrays[field.name] for field in fields(part)]
            for part in (ClassSums, Tally, ClassCounts, Drawn)
        )
        return cls(ClassSums(*sums), Tally(*tally), ClassCounts(*class_counts), Drawn(*drawn))

    def unpacked(self, classes: tuple[str, ...]) -> tuple[ClassSums, Tally, Examples]:
        """The sums, the tally and the sample, in those of the classes that have windows."""
        present, drawn = np.flatnonzero(self.tally.windows), self.drawn.lowest(SAMPLED)
        sample = Examples(
            FeatureTable(drawn.starts, drawn.ends, drawn.values),
            tuple(classes[index] for index in present),
            present.searchsorted(drawn.labels),
            drawn.subjects,
        )
        tally = Tally(self.tally.windows[present], self.tally.lacking)
        return self.sums.of_classes(present), tally, sample


def moments_of(sums: ClassSums, tally: Tally, sample: Examples, scaler: Scaler) -> Moments:
    """The standardised moments of all the windows. Only the sample's can be held to the limits."""
    rows, limited = scaler.outliers(sample.table.values)
    if len(rows):
        labels, classes = sample.labels[rows], len(sample.classes)
        sums -= ClassSums.of(sample.table.values[rows], labels, classes)
        sums += ClassSums.of(limited, labels, classes)
    return sums.standardised(scaler, tally.windows)


def _lowest(labels: Array, lots: Array, numbers: Array, most: int) -> Array:
    order = np.lexsort([numbers, lots, labels])
    ranks = np.arange(len(order)) - labels[order].searchsorted(labels[order])
    rows = order[ranks < most]
    return rows[np.argsort(numbers[rows])]


def _lots(starts: Array, values: Array, seed: int) -> Array:
    """A hash of each window's start and values: a random sum of their bits, then SplitMix64."""
    bits = np.where(np.isnan(values), 0, values).astype("f4", copy=False).view("u4")
    random = np.random.default_rng(seed % 2**32)
    factors = random.integers(2**64, size=bits.shape[1] + 1, dtype=np.uint64) | np.uint64(1)
    lots = np.einsum("ij,j->i", bits, factors[1:])
    lots += np.round(starts * 1000).astype(np.int64).view(np.uint64) * factors[0]
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        lots = (lots ^ (lots >> np.uint64(shift))) * np.uint64(factor)
    return lots


NAME = "bayes"
restore_summary = GaussianSummary.restore

_FOLDS = 4
_RIDGES = (0.003, 0.03, 0.3, 3.0)
_SPARE_AXES = 20
_TAILS = 6.0
_COVARIANCE_PRIOR = 20.0
_TRIAL_ROWS_PER_CLASS = 500
# `any` survives a new phone position, so `fixed` must beat its loss by this fraction.
_FIXED_MARGIN = 0.05


@dataclass(frozen=True)
class _Trial:
    """A ridge, with its calibration and its loss on held-out rows."""

    ridge: float
    sharpness: float = 0.3
    loss: float = math.inf


def fit(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> GaussianModel | LinkedModel:
    summary = summarise(features, examples, np.arange(len(examples.labels)), options)
    return fit_summary(features, summary, examples.classes, options, progress)


def summarise(
    features: FeatureSet, examples: Examples, numbers: Array, options: TrainOptions
) -> GaussianSummary:
    own = own_examples(features, examples)
    return GaussianSummary.of(uncoupled(features), own, numbers, options)


def fit_summary(
    features: FeatureSet,
    summary: GaussianSummary,
    classes: tuple[str, ...],
    options: TrainOptions,
    progress: Progress,
) -> GaussianModel | LinkedModel:
    sums, tally, examples = summary.unpacked(classes)
    own = uncoupled(features)
    scaler = fit_scaler(own, examples, options, sums)
    whole = moments_of(sums, tally, examples, scaler)
    values, labels = scaler(examples.table.values), examples.labels
    folds = assign_folds(labels, examples.subjects, _FOLDS, summary.class_counts)
    moments = Moments.by_part(values, labels, len(examples.classes), folds)
    trainers = {
        name: _Trainer(columns, values, labels, folds, moments, whole)
        for name, columns in orientations(own, scaler, options).items()
    }
    people = len(summary.class_counts.people)
    chosen, trial, more = _choose(trainers, people, options, progress.part(0.2, 0.8))
    trainer = trainers[chosen]
    scaler = scaler.keep(trainer.columns)
    notes = [*data_notes(own, examples, scaler, tally), *more]
    discriminant, narrow, held_out = trainer.train(trial.ridge)
    population = Population.fit(
        narrow.means, discriminant.separating, held_out, labels, examples.subjects
    )
    plain = GaussianModel.of(
        own,
        examples,
        notes,
        scaler,
        (discriminant, narrow),
        tails=_TAILS,
        sharpness=trial.sharpness,
    )
    plain = replace(plain, choices={"orientation": chosen, "ridge": trial.ridge})
    unknown = float(options.settings.get(UNKNOWN.key, UNKNOWN.default)) / 100
    model = PopulationModel.calibrated(plain, population, held_out, examples, unknown)
    progress.update(1.0)
    return linked(model, features, examples.classes, options)


def _choose(
    trainers: Mapping[str, _Trainer], people: int, options: TrainOptions, progress: Progress
) -> tuple[str, _Trial, list[str]]:
    """The orientation and the ridge, with a note if there were two orientations to compare."""
    made = options.choices.get("ridge")
    # Few subjects say little about the next one, so a near tie goes to the stronger ridge.
    tolerance = 1 / max(people, 2) ** 2
    trials: dict[str, _Trial] = {}
    ridge = _RIDGES[1]
    for name, step in progress.each(list(trainers)):
        trainer = trainers[name]
        trials[name] = trainer.trial(made) if made else trainer.search(ridge, tolerance, step)
        ridge = trials[name].ridge
    chosen = min(trials, key=lambda name: trials[name].loss * (1 + _FIXED_MARGIN * (name != "any")))
    notes = [_orientation_note(chosen, trials[chosen])] if len(trials) > 1 else []
    return chosen, trials[chosen], notes


class _Trainer:
    """A fitter of some columns, which tries ridges by leaving out each fold in turn.

    `values`, and the `moments` of its folds, are the sample's. `whole` is of all the windows.
    """

    def __init__(
        self,
        columns: Array,
        values: Array,
        labels: Array,
        folds: Array,
        moments: list[Moments],
        whole: Moments,
    ) -> None:
        self.columns, self._values, self._labels, self._folds = columns, values, labels, folds
        moments = [part.of_columns(columns) for part in moments]
        self._whole = whole.of_columns(columns).means_and_within()
        self._spare = main_directions(*self._whole, _SPARE_AXES)
        rows = even_sample(labels, _TRIAL_ROWS_PER_CLASS)
        self._sample = np.take(values[rows], columns, axis=1), labels[rows], folds[rows]
        self._without_fold = [
            reduce(add, moments[:fold] + moments[fold + 1 :]).means_and_within()
            for fold in range(len(moments) if len(moments) > 1 else 0)
        ]

    def train(self, ridge: float) -> tuple[Discriminant, Gaussians, list[Fold]]:
        """The axes, the training windows' Gaussians, and each fold on axes fitted without it."""
        model = Discriminant.fit(*self._whole, ridge, self._spare)
        centres, held_out = model.place(self._whole[0]), []
        for fold, (means, within) in enumerate(self._without_fold):
            refit = Discriminant.fit(means, within, ridge, self._spare)
            if not (refit.separating and model.separating):
                continue
            taught = np.unique(self._labels[self._folds != fold])
            held = np.flatnonzero((self._folds == fold) & np.isin(self._labels, taught))
            read = refit.read(self._values[np.ix_(held, self.columns)])
            readings = [(held[rows], view, values) for rows, view, values in read]
            held_out.append(Fold.of(refit, refit.place(means), readings, model, centres, taught))
        every = list(model.read(np.take(self._values, self.columns, axis=1)))
        return model, _gaussians(model, self._whole[0], every, self._labels), held_out

    def search(self, start: float, tolerance: float, progress: Progress) -> _Trial:
        """Walk from `start` to the strongest ridge with a loss within `tolerance` of the least."""
        trials = {start: self.trial(start)}
        if math.isinf(trials[start].loss):
            return _Trial(_RIDGES[-1])
        while True:
            progress.update(len(trials) / len(_RIDGES))
            least = min(trials, key=lambda ridge: trials[ridge].loss)
            best = max(r for r in trials if trials[r].loss <= (1 + tolerance) * trials[least].loss)
            weaker = [ridge for ridge in _RIDGES if ridge < least][-1:]
            stronger = [ridge for ridge in _RIDGES if ridge > best][:1]
            untried = [ridge for ridge in weaker + stronger if ridge not in trials]
            if not untried:
                return trials[best]
            trials[untried[0]] = self.trial(untried[0])

    def trial(self, ridge: float) -> _Trial:
        values, labels, folds = self._sample
        scores = np.full((len(values), labels.max() + 1), np.nan)
        for fold, (means, within) in enumerate(self._without_fold):
            discriminant = Discriminant.fit(means, within, ridge, self._spare)
            readings = list(discriminant.read(values))
            taught = folds != fold
            held = ~taught & np.isin(labels, labels[taught])
            gaussians = _gaussians(discriminant, means, among(readings, taught), labels)
            scores[held] = gaussians.scores(among(readings, held), len(values), _TAILS)[held]
        scored = ~np.isnan(scores[:, 0])
        if not scored.any():
            return _Trial(ridge)
        return _Trial(ridge, *calibrate(scores[scored], labels[scored]))


def _gaussians(
    discriminant: Discriminant, means: Array, readings: Readings, labels: Array
) -> Gaussians:
    """Gaussians of the training windows, which differ on the separating axes only."""
    centres = discriminant.place(means)
    fitted = Gaussians.around(centres, readings, labels, _COVARIANCE_PRIOR)
    return fitted.marginal(discriminant.separating).widened(centres.shape[1])


def _orientation_note(chosen: str, trial: _Trial) -> str:
    if math.isinf(trial.loss):
        return f"Orientation {chosen}: there are too few windows to compare the two."
    advice = " It expects the phone to be carried as in training." * (chosen == "fixed")
    return f"Orientation {chosen}, chosen by comparing the two within the training data.{advice}"


UNKNOWN = Setting(
    "unknown",
    "number",
    "Unknown windows",
    "A window is unknown if it is further from every class than all but this percentage of the "
    "held-out training windows. More catches more new classes, and 0 turns it off.",
    1.5,
    "%",
    high=50.0,
)
_CONNECT = Setting(
    "connect",
    "switch",
    "Use connectivity",
    "Smoothing weighs each change of class by the matrix below.",
    False,
)


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    return _CONNECT, _connectivity(classes), COMPANION, COMPANION_STATIONARY, FEEDER, UNKNOWN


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
    own = state.get("gaussian", state)
    # A file without the spread between people has Gaussians of its training windows.
    model = (PopulationModel if "between" in own else GaussianModel).restore(own)
    if "links" not in state:
        return model
    return LinkedModel(model, restore_coupled(state["features"]), state["links"])


def _connectivity(classes: Sequence[str]) -> Setting:
    return connectivity_setting(classes, vehicles(classes), stationary(classes))


@dataclass(frozen=True, eq=False)
class LinkedModel(FilteredGaussians):
    """Gaussians whose smoothing follows a connectivity matrix, a companion model, or both.

    The chance of going from class i to j is the usual one, times links[i, j] / max(links), and then
    times the probability of moving (eq. 25). `gaussian` picks its columns by number, so it passes
    over those that a companion adds.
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
