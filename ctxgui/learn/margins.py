"""A linear score per class, as a one-against-the-rest support vector machine gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.discriminant import row_products
from ctxgui.learn.softmax import softmax


@dataclass(frozen=True, eq=False)
class Margins:
    """`weights` is (features, classes). An unknown standardised feature counts as its mean, 0."""

    weights: Array
    offsets: Array

    def scores(self, values: Array) -> Array:
        return row_products(np.nan_to_num(values).astype(float), self.weights) + self.offsets

    def probabilities(self, values: Array) -> Array:
        return softmax(self.scores(values))
