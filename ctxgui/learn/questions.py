"""Choosing the yes/no question that should teach a model most about a new subject.

In a new phone position a model is sure and wrong, so its own doubt is a poor guide. But the
subject's windows still fall into groups, one or two for each class. So first find out what each
group is, then spend the questions wherever the model still disagrees with that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.scaling import Scaler

_COMPONENTS = 12
_AXES_WEIGHT = 2.0
_SPARE_GROUPS = 3
# What one reply does to the odds that its whole group is of that class.
_YES_ODDS, _NO_ODDS = 300.0, 0.01
# A class that no group has claimed yet is likely to be one of those that remain.
_UNCLAIMED_ODDS = 3.0
_LEAST_CHANCE = 0.01


def embed(values: Array, points: Array) -> Array:
    """Place a subject's windows (n, k) by their features (n, d) and points on the axes (n, q).

    The features' leading principal components hold what the axes miss about this subject. The
    axes keep the groups to the question at hand: by itself, motion outweighs the surroundings.
    """
    scaled = np.nan_to_num(Scaler.fit(values, np.ones(values.shape[1], dtype=bool))(values))
    directions = np.linalg.eigh((scaled.T @ scaled).astype(float))[1]
    components = scaled @ directions[:, -_COMPONENTS:]
    return np.hstack([_of_unit_spread(components), _AXES_WEIGHT * _of_unit_spread(points)])


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of windows at `places` (n, k). `members` numbers each one's group, from 0 on."""

    places: Array
    members: Array

    @classmethod
    def of(cls, places: Array, classes: int) -> Groups:
        """Group by Ward's method, whose memory grows with the square of the number of windows."""
        from scipy.cluster.hierarchy import fcluster, linkage

        if len(places) == 1:
            return cls(places, np.zeros(1, dtype=np.int64))
        tree = linkage(places, "ward")
        return cls(places, fcluster(tree, classes + _SPARE_GROUPS, "maxclust") - 1)

    def nearest(self, places: Array) -> Array:
        """The row that is closest to each of some other places."""
        return _squares(places, self.places).argmin(axis=1)

    def divided(self, answered: Array, answers: Answers) -> Array:
        """The `members`, with a new group around answers that contradict a group's first yes."""
        members, group = self.members.copy(), 0
        while group <= members.max():
            inside = members[answered] == group
            if (inside & answers.yes).any():
                label = answers.asked[inside & answers.yes][0]
                agrees = inside & answers.yes & (answers.asked == label)
                objects = inside & (answers.yes != (answers.asked == label))
                if objects.any():
                    rows = np.flatnonzero(members == group)
                    to_agreeing, to_objecting = (
                        _squares(self.places[rows], self.places[answered[side]]).min(axis=1)
                        for side in (agrees, objects)
                    )
                    members[rows[to_objecting < to_agreeing]] = members.max() + 1
            group += 1
        return members

    def choose(
        self, probabilities: Array, free: Array, answered: Array, answers: Answers, skipped: Array
    ) -> tuple[int, int]:
        """The row to ask about, among those that are `free`, and the class to ask.

        `probabilities` (n, classes) are the adapted model's. `answered` is the row of each
        answer, and `skipped` that of each question that went unanswered.
        """
        members = self.divided(answered, answers)
        count, answered, skipped = members.max() + 1, members[answered], members[skipped]
        yes, no = np.zeros((2, count, probabilities.shape[1]))
        np.add.at(yes, (answered, answers.asked), answers.weights * answers.yes)
        np.add.at(no, (answered, answers.asked), answers.weights * ~answers.yes)
        sizes = np.bincount(members)
        mean_probabilities = (members == np.arange(count)[:, None]) @ probabilities / sizes[:, None]
        odds = (
            np.log(mean_probabilities + _LEAST_CHANCE)
            + yes * np.log(_YES_ODDS)
            + no * np.log(_NO_ODDS)
        )
        labels = (odds + ~yes.any(axis=0) * np.log(_UNCLAIMED_ODDS)).argmax(axis=1)
        skips = np.bincount(skipped, minlength=count)
        # A group that is none of the classes, or that the person cannot name, teaches nothing.
        worth = np.where(no.all(axis=1) & ~yes.any(axis=1), 1e-3, 1.0) * 0.3**skips
        worth = np.where(np.bincount(members[free], minlength=count) > 0, worth, -1.0)
        unknown = ~yes.any(axis=1) & (worth > 0.1)
        if unknown.any():
            group, pull = (unknown * sizes * worth).argmax(), np.ones(len(members))
        else:
            pull = 1 - probabilities[np.arange(len(members)), labels[members]] + 1e-9
            # Classes count equally, however much time each takes.
            missed = np.bincount(members, pull) / np.bincount(labels, sizes)[labels]
            group = (missed * worth).argmax()
        rows = np.flatnonzero(free & (members == group))
        middle = np.average(self.places[rows], axis=0, weights=pull[rows])
        return int(rows[((self.places[rows] - middle) ** 2).sum(axis=1).argmin()]), int(
            labels[group]
        )


def _squares(first: Array, second: Array) -> Array:
    """The squared distance between each pair of rows."""
    return ((first[:, None] - second) ** 2).sum(axis=2)


def _of_unit_spread(places: Array) -> Array:
    centred = places - places.mean(axis=0)
    return centred / (np.linalg.norm(centred) / np.sqrt(len(places)) or 1.0)
