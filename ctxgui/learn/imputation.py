"""Filling in unknown features, for learners that need them all."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array


def completed(values: Array, labels: Array, rng: np.random.Generator) -> Array:
    """Each unknown value drawn from its class's known ones, or else from a standard normal.

    `values` are standardised, (rows, features).
    """
    values = values.astype(float)
    for column in values.T:
        for label in np.unique(labels[np.isnan(column)]):
            own = labels == label
            gaps, known = own & np.isnan(column), column[own & ~np.isnan(column)]
            count = int(gaps.sum())
            column[gaps] = rng.choice(known, count) if len(known) else rng.normal(size=count)
    return values
