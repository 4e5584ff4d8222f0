"""Trees and linear classifiers as plain arrays, to be stored and run without scikit-learn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.calibration import softmax
from ctxgui.learn.discriminant import row_products


@dataclass(frozen=True, eq=False)
class Trees:
    """Decision trees, with all their nodes in one numbering.

    `children` is (nodes, 2), with -1 at a leaf. A value goes to the first child if it is at most
    the threshold, or if it is unknown and `unknown_first` is set. `shares` (a stored key) has each
    node's class fractions. Probabilities are in proportion to their mean to the power `sharpness`.
    """

    roots: Array
    children: Array
    columns: Array
    thresholds: Array
    unknown_first: Array
    shares: Array
    sharpness: float = 1.0

    @classmethod
    def of(cls, estimators: Sequence[Any]) -> Trees:
        """Convert fitted scikit-learn trees."""
        trees = [estimator.tree_ for estimator in estimators]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        pairs = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
        children = [np.where(p < 0, -1, p + root) for p, root in zip(pairs, roots, strict=True)]
        votes = np.concatenate([tree.value[:, 0] for tree in trees])
        return cls(
            roots,
            np.concatenate(children).astype(np.int32),
            np.concatenate([tree.feature for tree in trees]).astype(np.int32),
            np.concatenate([tree.threshold for tree in trees]),
            np.concatenate([tree.missing_go_to_left for tree in trees]).astype(np.uint8),
            (votes / votes.sum(axis=1, keepdims=True)).astype(np.float32),
        )

    def probabilities(self, values: Array) -> Array:
        """The class probabilities, shape (rows, classes)."""
        nodes = np.tile(self.roots, len(values))
        while len(moving := np.flatnonzero(self.children[nodes, 0] >= 0)):
            at = nodes[moving]
            value = values[moving // len(self.roots), self.columns[at]]
            second = np.where(
                np.isnan(value), self.unknown_first[at] == 0, value > self.thresholds[at]
            )
            nodes[moving] = self.children[at, second.astype(np.int64)]
        leaves = self.shares[nodes].reshape(len(values), len(self.roots), self.shares.shape[1])
        totals = leaves.sum(axis=1, dtype=np.float64) ** self.sharpness
        return totals / totals.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Margins:
    """A linear score per class, as a one-against-the-rest support vector machine gives.

    `weights` is (features, classes). An unknown standardised feature counts as its mean, 0.
    """

    weights: Array
    offsets: Array

    def scores(self, values: Array) -> Array:
        return row_products(np.nan_to_num(values).astype(float), self.weights) + self.offsets

    def probabilities(self, values: Array) -> Array:
        return softmax(self.scores(values))
