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
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    held = np.zeros((folds, counts.shape[1]))
    fold_of = np.empty(len(people), dtype=np.int64)
    for index in np.argsort(-shares.max(axis=1), kind="stable"):
        fold_of[index] = np.lexsort([held.sum(axis=1), held @ shares[index]])[0]
        held[fold_of[index]] += shares[index]
    result = fold_of[person]
    for label in np.flatnonzero(np.count_nonzero(held, axis=0) == 1):
        rows = np.flatnonzero(labels == label)
        result[rows] = np.arange(len(rows)) * folds // len(rows)
    return np.unique(result, return_inverse=True)[1]


def even_sample(labels: Array, most: int) -> Array:
    """Evenly spaced rows, at most `most` of each class."""
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return np.concatenate([rows[:: -(-len(rows) // most)] for rows in members])
