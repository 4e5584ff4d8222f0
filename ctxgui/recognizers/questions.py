"""Choosing the next yes-or-no question to ask a subject."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import AdaptableModel

_MOST_CANDIDATES = 400


def next_question(
    model: AdaptableModel, candidates: FeatureTable, answered: FeatureTable
) -> tuple[int, int] | None:
    """A row of `candidates` and the class to ask about, or None where nothing is left to ask.

    The row is the one that most shortens the distances from all candidates to their nearest
    answered window, so questions go to the middle of the large groups that have none. The class
    is the model's guess: pass the model adapted to the answers so far.
    """
    rows = np.arange(0, len(candidates), max(-(-len(candidates) // _MOST_CANDIDATES), 1))
    points = model.project(candidates.take(rows))
    placed = ~np.isnan(points[:, 0])
    rows, points = rows[placed], points[placed]
    if not len(rows):
        return None
    apart = _distances(points, points)
    known = model.project(answered)
    nearest = _distances(points, known[~np.isnan(known[:, 0])]).min(axis=1, initial=apart.max() + 1)
    gains = np.maximum(nearest - apart, 0.0).sum(axis=1)
    if gains.max() < 1e-6:
        return None
    row = int(rows[gains.argmax()])
    return row, int(model.classify(candidates.take(slice(row, row + 1)), "none").predicted[0])


def _distances(points: Array, others: Array) -> Array:
    return np.linalg.norm(points[:, None] - others, axis=-1)
