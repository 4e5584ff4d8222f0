"""Section 3: a tree for human or vehicle, relevance vector machines under it, and connectivity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Strip
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.connectivity import connectivity_both_ways, connectivity_filter
from ctxgui.learn.folds import even_sample
from ctxgui.learn.pairwise import relevance_machines
from ctxgui.learn.scaling import Scaler
from ctxgui.learn.trees import Trees
from ctxgui.recognizers.base import Examples, State, TrainOptions
from ctxgui.recognizers.connections import connectivity_setting, matrix_of
from ctxgui.recognizers.gao.branch import Branch, rows_per_class
from ctxgui.recognizers.gao.features import ACCELERATIONS, number_of
from ctxgui.recognizers.gao.roles import settings
from ctxgui.recognizers.settings import chosen

# The features that each classifier takes: Tables 2 and 3.
_TREE_FEATURES = (*range(1, 17), *range(18, 22))
_BRANCH_FEATURES = {"human": tuple(range(1, 22)), "vehicle": (*range(1, 17), *range(22, 37))}

_GAMMA = 0.25
_TREE_DEPTH = 6
_LEAST_LEAF = 0.005
# A pure leaf is sure of its training windows only.
_TREE_DOUBT = 0.01
_RARELY = 0.05


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """P(class) = P(its branch) · P(class | branch). With one branch there is no `tree`."""

    tree: Trees | None
    branches: dict[str, Branch]

    def detect(self, values: Array) -> Array:
        classes = sum(len(branch.classes) for branch in self.branches.values())
        result, vehicle = np.zeros((len(values), classes)), self._in_vehicle(values)
        for name, branch in self.branches.items():
            share = vehicle if name == "vehicle" else 1 - vehicle
            result[:, branch.classes] = share[:, None] * branch.probabilities(values)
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
    """`links[i, j]` connects class i to a following class j; `stationary` has class indices.

    Kernel machines go astray without a sensor that training always had. So `spare` judges by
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
    notes = _notes(classes, is_vehicle, links)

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
        notes.append(f"A window without {sensors} is judged by its acceleration alone.")
    still = np.flatnonzero([name in given["stationary"] for name in classes])
    return Behaviour(main, spare, acceleration, usual, links, given["gain"], still), notes


def _hierarchy(
    examples: Examples, numbers: Array, is_vehicle: Array, most: int, seed: int, progress: Progress
) -> Hierarchy:
    """From up to `most` windows of each class, and the columns that have one of the `numbers`."""
    rows = even_sample(examples.labels, most)
    values, labels = examples.table.values[rows], examples.labels[rows]
    groups = {"human": np.flatnonzero(~is_vehicle), "vehicle": np.flatnonzero(is_vehicle)}
    branches = {}
    for name, step in progress.each([name for name in groups if len(groups[name])]):
        members, own = groups[name], np.isin(labels, groups[name])
        scaler = Scaler.fit(values[own], np.isin(numbers, _BRANCH_FEATURES[name]))
        machines = relevance_machines(
            scaler(values[own]), members.searchsorted(labels[own]), _GAMMA, step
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


def _notes(classes: tuple[str, ...], is_vehicle: Array, links: Array) -> list[str]:
    if 0 < is_vehicle.sum() < len(classes):
        names = listed(classes[index] for index in np.flatnonzero(is_vehicle))
        notes = [f"A tree tells the vehicles ({names}) from the human activities."]
    else:
        which = "every" if is_vehicle.all() else "no"
        notes = [f"The tree for human or vehicle is skipped, as {which} class is a vehicle."]
    if not np.ptp(links):
        notes.append("All classes connect equally well, so the connectivity filter only averages.")
    return notes
