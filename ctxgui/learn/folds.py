"""Folds for the choices that training makes by cross-validation."""

from __future__ import annotations

import numpy as np

from ctxgui.core.columns import Array


def assign_folds(labels: Array, subjects: Array, folds: int) -> Array:
    """A fold from 0 to `folds` - 1 for each row, keeping subjects whole and classes spread.

    A class that only one subject has is cut into consecutive stretches instead, since
    neighbouring windows share samples.
    """
    people, person = np.unique(subjects, return_inverse=True)
    counts = np.zeros((len(people), labels.max() + 1))
    np.add.at(counts, (person, labels), 1)
    fold_of = spread_groups(counts, folds)
    result = fold_of[person]
    having = np.array([counts[fold_of == fold].any(axis=0) for fold in range(folds)])
    for label in np.flatnonzero(having.sum(axis=0) == 1):
        rows = np.flatnonzero(labels == label)
        result[rows] = np.arange(len(rows)) * folds // len(rows)
    return np.unique(result, return_inverse=True)[1]


def spread_groups(counts: Array, folds: int) -> Array:
    """A fold for each group, given its rows per class (groups, classes), that evens each class."""
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    held = np.zeros((folds, counts.shape[1]))
    fold_of = np.empty(len(counts), dtype=np.int64)
    for index in np.argsort(-shares.max(axis=1), kind="stable"):
        fold_of[index] = np.lexsort([held.sum(axis=1), held @ shares[index]])[0]
        held[fold_of[index]] += shares[index]
    return fold_of


def even_sample(labels: Array, most: int) -> Array:
    """Evenly spaced rows, at most `most` of each class."""
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return np.concatenate([rows[:: -(-len(rows) // most)] for rows in members])
