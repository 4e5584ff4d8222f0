"""Folds for the choices that training makes by cross-validation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array


@dataclass(frozen=True, eq=False)
class ClassCounts:
    """How many `rows` each subject has of each class. `people` has their numbers, in order."""

    people: Array
    rows: Array

    @classmethod
    def of(cls, labels: Array, subjects: Array, classes: int) -> ClassCounts:
        people, person = np.unique(subjects, return_inverse=True)
        rows = np.zeros((len(people), classes), dtype=np.int64)
        np.add.at(rows, (person, labels), 1)
        return cls(people, rows)

    def __add__(self, other: ClassCounts) -> ClassCounts:
        people = np.union1d(self.people, other.people)
        rows = np.zeros((len(people), self.rows.shape[1]), dtype=np.int64)
        for part in (self, other):
            rows[people.searchsorted(part.people)] += part.rows
        return ClassCounts(people[rows.any(axis=1)], rows[rows.any(axis=1)])

    def __sub__(self, other: ClassCounts) -> ClassCounts:
        return self + ClassCounts(other.people, -other.rows)


def assign_folds(
    labels: Array, subjects: Array, folds: int, class_counts: ClassCounts | None = None
) -> Array:
    """A fold from 0 to `folds` - 1 for each row, keeping subjects whole and classes spread.

    A class that only one subject has is cut into consecutive stretches instead, since neighbouring
    windows share samples. Where the rows are a sample, the `class_counts` of all of them keep the
    luck of the draw out of the folds.
    """
    class_counts = class_counts or ClassCounts.of(labels, subjects, labels.max() + 1)
    result = spread_groups(class_counts.rows, folds)[class_counts.people.searchsorted(subjects)]
    having = ClassCounts.of(labels, result, labels.max() + 1).rows
    for label in np.flatnonzero(np.count_nonzero(having, axis=0) == 1):
        rows = np.flatnonzero(labels == label)
        result[rows] = np.arange(len(rows)) * folds // len(rows)
    return np.unique(result, return_inverse=True)[1]


def spread_groups(counts: Array, folds: int) -> Array:
    """A fold for each group, given its rows per class (groups, classes), that evens each class."""
    fractions = counts / np.maximum(counts.sum(axis=0), 1)
    held = np.zeros((folds, counts.shape[1]))
    fold_of = np.empty(len(counts), dtype=np.int64)
    for index in np.argsort(-fractions.max(axis=1), kind="stable"):
        fold_of[index] = np.lexsort([held.sum(axis=1), held @ fractions[index]])[0]
        held[fold_of[index]] += fractions[index]
    return fold_of


def even_sample(labels: Array, most: int) -> Array:
    """Evenly spaced rows, at most `most` of each class."""
    members = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return np.concatenate([rows[:: -(-len(rows) // most)] for rows in members])


def evenly(rows: Array, most: int) -> Array:
    """At most that many of `rows`, spread over all of them."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
