"""The model that `gao` trains: either half's detector, and its filter.

The behaviour half (section 3) has a tree for human or vehicle, relevance vector machines under it,
and a connectivity filter. The environment half (sections 4 and 5) has support vector machines on
the satellites, then a hidden Markov model.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction, Strip
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.classifiers import Trees
from ctxgui.learn.folds import even_sample
from ctxgui.learn.markov import (
    SwitchingChain,
    connectivity_both_ways,
    connectivity_filter,
    held_still,
)
from ctxgui.learn.pairwise import PairMachines, relevance_machines, support_machines
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import Examples, Smoothing, State, TrainOptions, unfiltered
from ctxgui.recognizers.baseline import BoundaryModel
from ctxgui.recognizers.coupling import (
    IN_VEHICLE,
    STATIONARY,
    CoupledFeatures,
    connectivity_setting,
    matrix_of,
    restore_coupled,
)
from ctxgui.recognizers.gao.features import ACCELERATIONS, number_of
from ctxgui.recognizers.gao.roles import settings, transitions_setting
from ctxgui.recognizers.settings import chosen
from ctxgui.recognizers.smoothing import steps_between, unsmoothed


@dataclass(frozen=True, eq=False)
class Branch:
    """A classifier for some of a model's `classes`, given by index, on some of its features."""

    classes: Array
    scaler: Scaler
    machines: PairMachines

    def probabilities(self, values: Array) -> Array:
        """The probabilities (rows, its classes), from rows of the whole feature table."""
        return self.machines.probabilities(self.scaler(values))

    @classmethod
    def restore(cls, state: State) -> Branch:
        return cls(state["classes"], Scaler(**state["scaler"]), PairMachines(**state["machines"]))


def rows_per_class(classes: int) -> int:
    """How many windows of a class to train on: they overlap, and pairs of classes multiply."""
    return max(min(600, 4800 // classes), 100)


# The features that each classifier takes: Tables 2 and 3.
_TREE_FEATURES = (*range(1, 17), *range(18, 22))
_BRANCH_FEATURES = {"human": tuple(range(1, 22)), "vehicle": (*range(1, 17), *range(22, 37))}

_RVM_GAMMA = 0.25
_TREE_DEPTH = 6
_LEAST_LEAF = 0.005
# A pure leaf is sure of its training windows only.
_TREE_DOUBT = 0.01
_RARELY = 0.05


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """A classifier with P(class) = P(its branch) · P(class | branch). One branch has no `tree`."""

    tree: Trees | None
    branches: dict[str, Branch]

    def detect(self, values: Array) -> Array:
        classes = sum(len(branch.classes) for branch in self.branches.values())
        result, vehicle = np.zeros((len(values), classes)), self._in_vehicle(values)
        for name, branch in self.branches.items():
            weight = vehicle if name == "vehicle" else 1 - vehicle
            result[:, branch.classes] = weight[:, None] * branch.probabilities(values)
        return result

    def _in_vehicle(self, values: Array) -> Array:
        if self.tree is None:
            return np.full(len(values), float("vehicle" in self.branches))
        return np.clip(self.tree.probabilities(values)[:, 1], _TREE_DOUBT, 1 - _TREE_DOUBT)

    @classmethod
    def restore(cls, state: State) -> Hierarchy:
        branches = {name: Branch.restore(own) for name, own in state["branches"].items()}
        return cls(state["tree"] and Trees(**state["tree"]), branches)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """The behaviour half: a hierarchy of classifiers, and the connectivity filter.

    `links[i, j]` connects class i to a following class j; `stationary` has class indices. Kernel
    machines go wrong without a sensor that training always had. So `spare` classifies by
    acceleration alone, where one of the columns `acceleration` is known and one of `usual` is not.
    """

    main: Hierarchy
    spare: Hierarchy | None
    acceleration: Array
    usual: Array
    links: Array
    gain: float
    stationary: Array

    def detect(self, values: Array) -> Array:
        result, unknown = self.main.detect(values), np.isnan(values)
        rows = unknown[:, self.usual].any(axis=1) & ~unknown[:, self.acceleration].all(axis=1)
        if self.spare and rows.any():
            result[rows] = self.spare.detect(values[rows])
        return result

    def filter(self, detected: Array, values: Array, fresh: Array, before: Array | None) -> Array:
        return connectivity_filter(detected, self.links, self.gain, fresh, before)

    def smooth(self, detected: Array, values: Array, fresh: Array) -> Array:
        return connectivity_both_ways(detected, self.links, self.gain, fresh)

    def curves(self, values: Array, detected: Array, filtered: Array) -> list[Strip]:
        def total(probabilities: Array, classes: Array) -> Array:
            return np.minimum(np.take(probabilities, classes, axis=1).sum(axis=1), 1.0)[:, None]

        strips = []
        if self.main.tree:
            riding = total(detected, self.main.branches["vehicle"].classes)
            strips.append(Strip("curve", "in a vehicle", riding, level=0.5))
        if len(self.stationary):
            strips.append(Strip("curve", "stationary", total(filtered, self.stationary)))
        return strips

    @classmethod
    def restore(cls, state: State) -> Behaviour:
        main, spare = Hierarchy.restore(state["main"]), state["spare"]
        return cls(**{**state, "main": main, "spare": spare and Hierarchy.restore(spare)})


def fit_behaviour(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> tuple[Behaviour, list[str]]:
    classes, given = examples.classes, chosen(settings(examples.classes), options.settings)
    is_vehicle = np.array([name in given["vehicles"] for name in classes])
    numbers = np.array([number_of(column) for column in features.columns])
    rows, seed = rows_per_class(len(classes)), options.seed % 2**32
    main = _hierarchy(examples, numbers, is_vehicle, rows, seed, progress.part(0.0, 0.7))
    # The matrix follows the roles as they were set, wherever it was not set itself.
    connectivity = connectivity_setting(classes, given["vehicles"], given["stationary"])
    links = matrix_of(connectivity, options.settings)
    notes = _behaviour_notes(classes, is_vehicle, links)

    accelerates = np.array([column.sensor in ACCELERATIONS for column in features.columns])
    deviations = np.isin(numbers, range(5, 9))
    often = np.isnan(examples.table.values).mean(axis=0) < _RARELY
    acceleration, usual = (
        np.flatnonzero(deviations & often & among) for among in (accelerates, ~accelerates)
    )
    spare = None
    if len(acceleration) and len(usual):
        step = progress.part(0.7, 1.0)
        spare = _hierarchy(examples, numbers * accelerates, is_vehicle, rows // 2, seed, step)
        sensors = " or ".join(features.columns[column].sensor for column in usual)
        notes.append(f"A window without {sensors} is classified by its acceleration alone.")
    still = np.flatnonzero([name in given["stationary"] for name in classes])
    return Behaviour(main, spare, acceleration, usual, links, given["gain"], still), notes


def _hierarchy(
    examples: Examples, numbers: Array, is_vehicle: Array, most: int, seed: int, progress: Progress
) -> Hierarchy:
    """Fit to up to `most` windows of each class, on the columns that have one of the `numbers`."""
    rows = even_sample(examples.labels, most)
    values, labels = examples.table.values[rows], examples.labels[rows]
    groups = {"human": np.flatnonzero(~is_vehicle), "vehicle": np.flatnonzero(is_vehicle)}
    branches = {}
    for name, step in progress.each([name for name in groups if len(groups[name])]):
        members, own = groups[name], np.isin(labels, groups[name])
        scaler = Scaler.fit(values[own], np.isin(numbers, _BRANCH_FEATURES[name]))
        machines = relevance_machines(
            scaler(values[own]), members.searchsorted(labels[own]), _RVM_GAMMA, step
        )
        branches[name] = Branch(members, scaler, machines)
    if len(branches) == 1:
        return Hierarchy(None, branches)
    offered = np.where(np.isin(numbers, _TREE_FEATURES), values, np.float32(0))
    return Hierarchy(_tree(offered, is_vehicle[labels], class_weights(labels), seed), branches)


def _tree(values: Array, is_vehicle: Array, weights: Array, seed: int) -> Trees:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(
        max_depth=_TREE_DEPTH, min_weight_fraction_leaf=_LEAST_LEAF, random_state=seed
    )
    return Trees.of([tree.fit(values, is_vehicle, sample_weight=weights)])


def _behaviour_notes(classes: tuple[str, ...], is_vehicle: Array, links: Array) -> list[str]:
    if 0 < is_vehicle.sum() < len(classes):
        names = listed(classes[index] for index in np.flatnonzero(is_vehicle))
        notes = [f"A tree tells the vehicles ({names}) from the human activities."]
    else:
        which = "every" if is_vehicle.all() else "no"
        notes = [f"The tree for human or vehicle is skipped, as {which} class is a vehicle."]
    if not np.ptp(links):
        notes.append("All classes connect equally well, so the connectivity filter only averages.")
    return notes


ENOUGH_WINDOWS = 20

_SVM_GAMMA, _PENALTY = 1.0, 1.0
# The deviation of acceleration, in m/s², at which stationary and moving are equally likely.
_STILL = 0.1
_DEVIATION = 5


@dataclass(frozen=True, eq=False)
class Variant:
    """The pedestrian's or vehicle's classifier, with its training `priors` and `transitions` A₀."""

    branch: Branch
    priors: Array
    transitions: Array

    def likelihoods(self, values: Array) -> Array:
        """The likelihoods of eq. 24, scaled to add up to 1 over all the model's classes."""
        result = np.zeros((len(values), len(self.transitions)))
        result[:, self.branch.classes] = self.branch.probabilities(values) / self.priors
        return result / result.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Environment:
    """The environment half, whose two `variants` blend by the probability of being in a vehicle.

    That of being stationary comes from the companion if `coupled`, or else from the first of
    the columns `shaking` that is known, which are the ln deviation of acceleration.
    """

    variants: dict[str, Variant]
    initial: Array
    coupled: bool
    shaking: Array

    @property
    def knows_stillness(self) -> bool:
        return self.coupled or len(self.shaking) > 0

    def always_moving(self) -> Environment:
        """A copy that uses A₀ as it is, which shows what eq. 25 gains."""
        return replace(self, coupled=False, shaking=self.shaking[:0])

    def detect(self, values: Array) -> Array:
        weights = self._weights(values)
        each = (weights[name][:, None] * own.likelihoods(values) for name, own in self._named())
        return np.sum(list(each), axis=0)

    def stationary(self, values: Array) -> Array:
        """Each window's probability of being stationary, or NaN where it is not known."""
        if self.coupled:
            return values[:, STATIONARY].astype(float)
        deviations = np.full(len(values), np.nan)
        for column in self.shaking:
            deviations = np.where(np.isnan(deviations), values[:, column], deviations)
        return 1 / (1 + np.exp(np.minimum(4 * (deviations - np.log(_STILL)), 50)))

    def filter(self, detected: Array, values: Array, fresh: Array, before: Array | None) -> Array:
        return self._chain(detected, values, fresh).filter(before)

    def smooth(self, detected: Array, values: Array, fresh: Array) -> Array:
        return self._chain(detected, values, fresh).smooth()

    def curves(self, values: Array, detected: Array, filtered: Array) -> list[Strip]:
        strips = []
        if len(self.variants) == 2:
            strips.append(Strip("curve", "in a vehicle", values[:, [IN_VEHICLE]].astype(float)))
        if self.knows_stillness:
            strips.append(Strip("curve", "stationary", self.stationary(values)[:, None]))
        return strips

    @classmethod
    def restore(cls, state: State) -> Environment:
        variants = {
            name: Variant(Branch.restore(own["branch"]), own["priors"], own["transitions"])
            for name, own in state["variants"].items()
        }
        return cls(variants, state["initial"], state["coupled"], state["shaking"])

    def _named(self) -> list[tuple[str, Variant]]:
        return sorted(self.variants.items())

    def _weights(self, values: Array) -> dict[str, Array]:
        if len(self.variants) == 1:
            return dict.fromkeys(self.variants, np.ones(len(values)))
        vehicle = np.clip(np.nan_to_num(values[:, IN_VEHICLE].astype(float)), 0, 1)
        return {"pedestrian": 1 - vehicle, "vehicle": vehicle}

    def _chain(self, detected: Array, values: Array, fresh: Array) -> SwitchingChain:
        weights, stationary = self._weights(values), np.nan_to_num(self.stationary(values))
        named = self._named()

        def transitions(row: int) -> Array:
            moving = reduce(add, (weights[name][row] * own.transitions for name, own in named))
            return held_still(moving, stationary[row])

        return SwitchingChain(detected, transitions, fresh, self.initial)


def fit_environment(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> tuple[Environment, list[str]]:
    classes, given = examples.classes, chosen(settings(examples.classes), options.settings)
    between = np.array([name in given["intermediate"] for name in classes])
    moves = _transitions(classes, given["intermediate"], options)
    coupled = isinstance(features, CoupledFeatures)
    riding = examples.table.values[:, IN_VEHICLE] > 0.5 if coupled else np.zeros(0, dtype=bool)
    names, note = _variants(given["variant"], coupled, int(riding.sum()), int((~between).sum()))
    made = list(options.choices.get("variants", names))
    if made != names and (made == ["pedestrian"] or (coupled and (~between).sum() >= 2)):
        names, note = made, f"Has the variants of the model that is refitted: {listed(made)}."
    sky = np.flatnonzero([column.sensor == "satellites" for column in features.columns])[:3]

    variants = {}
    for name, step in progress.each(names):
        is_vehicle = name == "vehicle"
        members = np.flatnonzero(~(between & is_vehicle))
        preferred = riding == is_vehicle if len(names) == 2 else np.ones(len(examples.labels), bool)
        rows = _rows(examples.labels, members, preferred)
        allowed = np.isin(np.arange(len(features.columns)), sky[:2] if is_vehicle else sky)
        values, labels = examples.table.values[rows], members.searchsorted(examples.labels[rows])
        scaler = Scaler.fit(values, allowed)
        machines = support_machines(
            scaler(values), labels, examples.subjects[rows], _SVM_GAMMA, _PENALTY, step
        )
        own = without_states(moves, between) if is_vehicle else moves
        priors = np.bincount(labels) / len(labels)
        variants[name] = Variant(Branch(members, scaler, machines), priors, own)

    # Eq. 23: an intermediate class starts half as likely as another.
    initial = np.where(between, 0.5, 1.0)
    shaking = np.flatnonzero([number_of(column) == _DEVIATION for column in features.columns])
    notes = [note, _coupling_note(features, len(shaking) > 0)]
    if not between.any():
        notes.append("No class is intermediate, so by default each can follow any other.")
    return Environment(variants, initial / initial.sum(), coupled, shaking), notes


def without_states(transitions: Array, skipped: Array) -> Array:
    """Transitions in which what would go to a `skipped` state goes on to where that leads."""
    onward = (transitions * skipped) @ (transitions * ~skipped)
    np.fill_diagonal(onward, 0.0)
    totals, lost = onward.sum(axis=1), (transitions * skipped).sum(axis=1)
    result = transitions * ~skipped + onward * (lost / np.maximum(totals, 1e-300))[:, None]
    return result + np.diag(np.where(totals > 0, 0.0, lost))


def _transitions(classes: tuple[str, ...], intermediate: list[str], options: TrainOptions) -> Array:
    moves = matrix_of(transitions_setting(classes, intermediate), options.settings)
    if stuck := [name for name, row in zip(classes, moves, strict=True) if not row.any()]:
        cause = f"no class can follow {listed(stuck)}"
        raise CtxguiError("setting transitions", cause, "Give each row a number above 0.")
    return moves / moves.sum(axis=1, keepdims=True)


def _variants(wanted: str, coupled: bool, riding: int, open_classes: int) -> tuple[list[str], str]:
    """The variants to train, and a note on that."""
    if wanted == "vehicle" and open_classes < 2:
        cause = "the vehicle variant needs two classes that are not intermediate"
        raise CtxguiError("setting variant", cause, "Choose pedestrian, or label more classes.")
    if wanted != "auto":
        never = ", which never gives an intermediate class" * (wanted == "vehicle")
        return [wanted], f"Uses the {wanted} variant throughout{never}."
    if not coupled:
        reason = "no behaviour model tells when the person is in a vehicle"
    elif riding < ENOUGH_WINDOWS:
        reason = "the behaviour model finds hardly any labelled window in a vehicle"
    elif open_classes < 2:
        reason = "it needs two classes that are not intermediate"
    else:
        note = "Blends the pedestrian and the vehicle variant, as the behaviour model says."
        return ["pedestrian", "vehicle"], note
    return ["pedestrian"], f"The vehicle variant is skipped, as {reason}."


def _rows(labels: Array, members: Array, preferred: Array) -> Array:
    """A sample of each class: of its preferred windows if it has enough, or else of all."""
    counts = np.bincount(labels[preferred], minlength=labels.max() + 1)
    is_scarce = (counts < ENOUGH_WINDOWS)[labels]
    rows = np.flatnonzero(np.isin(labels, members) & (preferred | is_scarce))
    return rows[even_sample(labels[rows], rows_per_class(len(members)))]


def _coupling_note(features: FeatureSet, has_acceleration: bool) -> str:
    if isinstance(features, CoupledFeatures):
        return features.note
    if has_acceleration:
        return (
            "With no behaviour model (setting companion), the person counts as stationary while "
            f"their acceleration varies by under about {_STILL:g} m/s²."
        )
    return "With no behaviour model and no accelerometer, the person always counts as moving."


_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class GaoModel(BoundaryModel):
    """A trained `gao`, which has one `half` of the system.

    `scaler` names the columns that decide. `silent` are those that count as 0 where missing.
    """

    silent: Array
    half: Behaviour | Environment

    @property
    def choices(self) -> State:
        if isinstance(self.half, Behaviour):
            return {"half": "behaviour"}
        variants = sorted(self.half.variants)
        return {"half": "environment", "silence": len(self.silent) > 0, "variants": variants}

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        detected = self.detect(table)
        raw = unsmoothed(table, detected)
        if smoothing == "none" or not len(raw):
            return raw
        values = table.values[~np.isnan(detected[:, 0])]
        live = smoothing == "live"
        steps, before = steps_between(raw, self.features.hop, earlier if live else None)
        parts = raw.probabilities, values, np.isinf(steps)
        filtered = self.half.filter(*parts, before) if live else self.half.smooth(*parts)
        return replace(raw, probabilities=filtered)

    def detect(self, table: FeatureTable) -> Array:
        """Each window's own probabilities; NaN where it has none of the sensors."""
        values = with_silence(table.values, self.silent)
        pieces = list(blocks(len(table), _ROWS_AT_ONCE)) or [slice(0)]
        detected = np.concatenate([self.half.detect(values[rows]) for rows in pieces])
        detected[np.isnan(values[:, self.scaler.columns]).all(axis=1)] = np.nan
        return detected

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        raw = unfiltered(self.detect(table))
        return (raw, *self.half.curves(table.values, raw.values, prediction.probabilities))

    def state(self) -> State:
        name = "behaviour" if isinstance(self.half, Behaviour) else "environment"
        return {**super().state(), "silent": self.silent, name: asdict(self.half)}

    @classmethod
    def restore(cls, state: State) -> GaoModel:
        half: Behaviour | Environment
        if "behaviour" in state:
            half = Behaviour.restore(state["behaviour"])
        else:
            half = Environment.restore(state["environment"])
        features, scaler = restore_coupled(state["features"]), Scaler(**state["scaler"])
        return cls(features, tuple(state["notes"]), scaler, state["silent"], half)


def with_silence(values: Array, columns: Array) -> Array:
    """The values with zeros in those columns, where they are missing while other sensors record."""
    if not len(columns):
        return values
    values = values.copy()
    missing = np.isnan(values)
    values[np.ix_(missing[:, columns].all(axis=1) & ~missing.all(axis=1), columns)] = 0
    return values
