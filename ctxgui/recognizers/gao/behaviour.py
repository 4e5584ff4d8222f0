"""Section 3: a tree for human or vehicle, relevance vector machines under it, and connectivity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.features.gao import number_of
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
from ctxgui.recognizers.gao.roles import settings
from ctxgui.recognizers.reasoning import Strip
from ctxgui.recognizers.settings import chosen

# The features that each classifier takes: Tables 2 and 3.
TREE_FEATURES = (*range(1, 17), *range(18, 22))
BRANCH_FEATURES = {"human": tuple(range(1, 22)), "vehicle": (*range(1, 17), *range(22, 37))}

_GAMMA = 0.25
_TREE_DEPTH = 6
_LEAST_LEAF = 0.005
# A pure leaf is sure of its training windows only.
_TREE_DOUBT = 0.01


@dataclass(frozen=True, eq=False)
class Behaviour:
    """P(class) = P(its branch) · P(class | branch). With one branch there is no `tree`.

    `links[i, j]` connects class i to a following class j, and `stationary` has class indices.
    """

    tree: Trees | None
    branches: dict[str, Branch]
    links: Array
    gain: float
    stationary: Array

    def detect(self, values: Array) -> Array:
        result, vehicle = np.zeros((len(values), len(self.links))), self.in_vehicle(values)
        for name, branch in self.branches.items():
            share = vehicle if name == "vehicle" else 1 - vehicle
            result[:, branch.classes] = share[:, None] * branch.probabilities(values)
        return result

    def in_vehicle(self, values: Array) -> Array:
        if self.tree is None:
            return np.full(len(values), float("vehicle" in self.branches))
        return np.clip(self.tree.probabilities(values)[:, 1], _TREE_DOUBT, 1 - _TREE_DOUBT)

    def filter(self, detected: Array, values: Array, fresh: Array, before: Array | None) -> Array:
        return connectivity_filter(detected, self.links, self.gain, fresh, before)

    def smooth(self, detected: Array, values: Array, fresh: Array) -> Array:
        return connectivity_both_ways(detected, self.links, self.gain, fresh)

    def curves(self, values: Array, filtered: Array) -> list[Strip]:
        strips = []
        if self.tree is not None:
            strips.append(
                Strip("curve", "in a vehicle", self.in_vehicle(values)[:, None], level=0.5)
            )
        if len(self.stationary):
            still = np.take(filtered, self.stationary, axis=1).sum(axis=1, keepdims=True)
            strips.append(Strip("curve", "stationary", np.minimum(still, 1.0)))
        return strips

    @classmethod
    def restore(cls, state: State) -> Behaviour:
        tree = state["tree"] and Trees(**state["tree"])
        branches = {name: Branch.restore(own) for name, own in state["branches"].items()}
        return cls(tree, branches, state["links"], state["gain"], state["stationary"])


def fit_behaviour(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> tuple[Behaviour, list[str]]:
    classes, given = examples.classes, chosen(settings(examples.classes), options.settings)
    numbers = np.array([number_of(column) for column in features.columns])
    rows = even_sample(examples.labels, rows_per_class(len(classes)))
    values, labels = examples.table.values[rows], examples.labels[rows]
    is_vehicle = np.array([name in given["vehicles"] for name in classes])
    groups = {"human": np.flatnonzero(~is_vehicle), "vehicle": np.flatnonzero(is_vehicle)}
    groups = {name: members for name, members in groups.items() if len(members)}

    branches = {}
    for (name, members), step in progress.each(list(groups.items())):
        own = np.isin(labels, members)
        scaler = Scaler.fit(values[own], np.isin(numbers, BRANCH_FEATURES[name]))
        machines = relevance_machines(
            scaler(values[own]), members.searchsorted(labels[own]), _GAMMA, step
        )
        branches[name] = Branch(members, scaler, machines)
    tree = None
    if len(groups) == 2:
        offered = np.where(np.isin(numbers, TREE_FEATURES), values, np.float32(0))
        tree = _tree(offered, is_vehicle[labels], class_weights(labels), options.seed % 2**32)

    # The matrix follows the roles as they were set, wherever it was not set itself.
    connectivity = connectivity_setting(classes, given["vehicles"], given["stationary"])
    links = matrix_of(connectivity, options.settings)
    still = np.flatnonzero([name in given["stationary"] for name in classes])
    return Behaviour(tree, branches, links, given["gain"], still), _notes(classes, groups, links)


def _tree(values: Array, is_vehicle: Array, weights: Array, seed: int) -> Trees:
    from sklearn.tree import DecisionTreeClassifier

    tree = DecisionTreeClassifier(
        max_depth=_TREE_DEPTH, min_weight_fraction_leaf=_LEAST_LEAF, random_state=seed
    )
    return Trees.of([tree.fit(values, is_vehicle, sample_weight=weights)])


def _notes(classes: tuple[str, ...], groups: dict[str, Array], links: Array) -> list[str]:
    if len(groups) == 2:
        names = listed(classes[index] for index in groups["vehicle"])
        notes = [f"A tree tells the vehicles ({names}) from the human activities."]
    else:
        which = "every" if "vehicle" in groups else "no"
        notes = [f"The tree for human or vehicle is skipped, as {which} class is a vehicle."]
    if not np.ptp(links):
        notes.append("All classes connect equally well, so the connectivity filter only averages.")
    return notes
