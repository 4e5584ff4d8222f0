"""Class Gaussians that hold a person whom training has not seen.

Discriminant axes fitted to hundreds of features draw the training windows closer together than
anyone else's. So the spread of each class is measured on windows that were left out of a refit of
the axes, and split into what lies between people and what lies within one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.discriminant import Discriminant
from ctxgui.learn.gaussians import Gaussians, Readings, on_leading

# Keeps the map between two sets of axes sane where a fold hardly parts two classes.
_CARRY_RIDGE = 0.1
# What the in-sample mean and the average spread of all classes are worth, in people or in windows.
_MEAN_PEOPLE = 8.0
_BETWEEN_PEOPLE = 30.0
_WITHIN_WINDOWS = 100.0
_UNIT_WINDOWS = 20.0
# A person with this many windows of a class counts as half a person.
_HALF_PERSON = 5.0
# The spread between people, over that within one, where no class has two people to measure it.
_LONE_RATIO = 8.0


@dataclass(frozen=True, eq=False)
class Fold:
    """The windows left out of one refit of the axes, and the way back to the model's own axes.

    `readings` and the class `centres` are on the refit's axes, of which the first `separating`
    tell the classes apart. A step d on those axes is the step d·`carry` on the model's.
    """

    readings: Readings
    centres: Array
    separating: int
    carry: Array

    @classmethod
    def of(
        cls,
        refit: Discriminant,
        centres: Array,
        readings: Readings,
        model: Discriminant,
        targets: Array,
        taught: Array,
    ) -> Fold:
        """Find the map that takes the `centres` of the `taught` classes to the model's `targets`.

        The class means say nothing of the spare axes, which follow by their correlation.
        """
        usual = refit.axes.T @ model.within @ model.axes
        usual[refit.separating :, : model.separating] = 0
        own, theirs = (each[taught] - each[taught].mean(axis=0) for each in (centres, targets))
        gram = own.T @ own + _CARRY_RIDGE * np.eye(len(usual))
        carry = np.linalg.solve(gram, own.T @ theirs + _CARRY_RIDGE * usual)
        return cls(readings, centres, refit.separating, carry)

    def sees(self, gaussians: Gaussians, targets: Array) -> tuple[Gaussians, Readings]:
        """Gaussians of the model's separating axes, and the readings, on this fold's own."""
        own, count = self.separating, gaussians.means.shape[1]
        carry = self.carry[:own, :count]
        back = np.linalg.pinv(carry, rtol=1e-3)
        means = self.centres[:, :own] + (gaussians.means - targets[:, :count]) @ back
        covariances = back.T @ gaussians.covariances @ back + np.eye(own) - carry @ back
        return Gaussians(means, covariances), on_leading(self.readings, own)


@dataclass(frozen=True, eq=False)
class Population:
    """Each class's mean over people, and its covariances `between` people and `within` one.

    The first `separating` axes tell the classes apart, and the rest are spare.
    """

    means: Array
    between: Array
    within: Array
    separating: int

    @property
    def stranger(self) -> Gaussians:
        """The distribution of the windows of someone of whom nothing is known."""
        return Gaussians(self.means, self.between + self.within)

    @classmethod
    def fit(
        cls, centres: Array, separating: int, folds: Sequence[Fold], labels: Array, people: Array
    ) -> Population:
        """Fit to the windows of the folds. `centres` are the class means of the training windows.

        A class of one person takes its spread between people from the other classes.
        """
        classes, count = centres.shape
        deviations, scatter, placed = _carried(folds, labels, centres.shape)
        shifts, between = np.zeros_like(centres), np.zeros_like(scatter)
        windows, persons = np.bincount(labels[placed], minlength=classes), np.zeros(classes)
        for label in np.flatnonzero(windows):
            rows = placed & (labels == label)
            _, person, sizes = np.unique(people[rows], return_inverse=True, return_counts=True)
            offsets = np.zeros((len(sizes), count))
            np.add.at(offsets, person, deviations[rows] / sizes[person, None])
            own = deviations[rows] - offsets[person]
            scatter[label] += own.T @ own
            if len(sizes) > 1:
                weights = sizes / (sizes + _HALF_PERSON)
                persons[label] = weights.sum()
                # A new person's classes lie nearer to each other than those of the training set.
                shift = weights @ offsets / (weights.sum() + _MEAN_PEOPLE)
                shifts[label, :separating] = shift[:separating]
                offsets -= shifts[label]
                between[label] = (offsets.T * weights) @ offsets
        usual = _drawn_to(np.eye(count), _UNIT_WINDOWS, scatter, windows).mean(axis=0)
        within = _drawn_to(usual, _WITHIN_WINDOWS, scatter, windows)
        if persons.any():
            average = between.sum(axis=0) / persons.sum()
            between = _drawn_to(average, _BETWEEN_PEOPLE, between, persons)
            # A few people may be alike by chance, and cannot show every way in which people differ.
            between += (between + usual) / len(np.unique(people))
        else:
            between = _LONE_RATIO * (within + usual) / 2
        return cls(centres + shifts, between, within, separating)


def _carried(
    folds: Sequence[Fold], labels: Array, shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Each held-out window's step from its class's centre, on the model's axes.

    With it come each class's scatter that missing features hide, and which rows were held out.
    """
    classes, count = shape
    deviations, hidden = np.zeros((len(labels), count)), np.zeros((classes, count, count))
    placed = np.zeros(len(labels), dtype=bool)
    for fold in folds:
        for rows, view, values in fold.readings:
            seen = view.gain @ fold.carry
            deviations[rows] = (values - fold.centres[labels[rows]] @ view.gain.T) @ seen
            sizes = np.bincount(labels[rows], minlength=classes)
            hidden += sizes[:, None, None] * (fold.carry.T @ fold.carry - seen.T @ seen)
            placed[rows] = True
    return deviations, hidden, placed


def _drawn_to(prior: Array, worth: float, scatter: Array, counts: Array) -> Array:
    """Each class's covariance, from its `scatter` over `counts` and a prior of that `worth`."""
    return (scatter + worth * prior) / (counts + worth)[:, None, None]
