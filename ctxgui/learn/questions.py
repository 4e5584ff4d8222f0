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
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.scaling import Scaler

_COMPONENTS = 12
_AXES_WEIGHT = 2.0
_SPARE_GROUPS = 3
# What one reply does to the odds that its whole group is of that class.
_YES_ODDS, _NO_ODDS = 300.0, 0.01
# A class that no group has claimed yet is likely to be one of those that remain.
_UNCLAIMED_ODDS = 3.0
_LEAST_CHANCE = 0.01
# How much further than the nearest class a plausible one may be: in standard deviations, and
# between those limits as a fraction of the way from one class to the other.
_ALWAYS_PLAUSIBLE, _NEVER_PLAUSIBLE, _PLAUSIBLE_WAY = 2.5, 5.0, 0.5
# A class may be asked of a group if it is plausible for this fraction of the group's windows.
_USUAL = 0.3
# What a window's unrest weighs against its squared distance from the middle of its group.
_UNREST_WEIGHT = 6.0
# A group lies between activities if it has this many times the usual unrest, and does not last.
_RESTLESS = 1.8


def embed(values: Array, points: Array) -> Array:
    """Place a subject's windows (n, k) by their features (n, d) and points on the axes (n, q).

    The features' leading principal components hold what the axes miss about this subject. The
    axes keep the groups to the question at hand: by itself, motion outweighs the surroundings.
    """
    scaled = np.nan_to_num(Scaler.fit(values, np.ones(values.shape[1], dtype=bool))(values))
    directions = np.linalg.eigh((scaled.T @ scaled).astype(float))[1]
    components = scaled @ directions[:, -_COMPONENTS:]
    return np.hstack([_of_unit_spread(components), _AXES_WEIGHT * _of_unit_spread(points)])


def plausible(gaussians: Gaussians, points: Array) -> Array:
    """Whether each point (n, q) could be of each class (n, classes), even in a new phone position.

    A new position confuses neighbouring classes, but does not take a window past all of them.
    """
    distances, apart = (np.sqrt(gaussians.distances(each)) for each in (points, gaussians.means))
    ways = apart[distances.argmin(axis=1)]
    limits = np.clip(_PLAUSIBLE_WAY * ways, _ALWAYS_PLAUSIBLE, _NEVER_PLAUSIBLE)
    return distances - distances.min(axis=1, keepdims=True) <= limits


def unrest(places: Array, runs: Array, reach: int) -> Array:
    """Each window's mean squared distance from those up to `reach` rows away in the same run.

    It is high between activities, where nobody can name the class.
    """
    rows, totals, counts = np.arange(len(places)), np.zeros(len(places)), np.zeros(len(places))
    for step in range(1, min(reach + 1, len(places))):
        same = runs[step:] == runs[:-step]
        squares = ((places[step:] - places[:-step]) ** 2).sum(axis=1) * same
        for side in (rows[step:], rows[:-step]):
            totals[side] += squares
            counts[side] += same
    return totals / np.maximum(counts, 1)


@dataclass(frozen=True, eq=False)
class Groups:
    """Groups of windows at `places` (n, k). `members` numbers each one's group, from 0 on.

    Where time is known, `unrest` is how much changes around each window, and `is_brief` whether
    the person stays in its group only briefly.
    """

    places: Array
    members: Array
    unrest: Array | None = None
    is_brief: Array | None = None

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

    def stays(self, places: Array, runs: Array) -> Array:
        """For each of some windows in time order, how many in a row are nearest its group."""
        groups = np.unique(self.members)
        middles = [self.places[self.members == group].mean(axis=0) for group in groups]
        nearest = np.argmin([((places - middle) ** 2).sum(axis=1) for middle in middles], axis=0)
        stay = np.append(0, ((np.diff(nearest) != 0) | (np.diff(runs) != 0)).cumsum())
        return np.bincount(stay)[stay]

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

    def votes(self, answered: Array, answers: Answers, classes: int) -> tuple[Array, Array, Array]:
        """Each window's group once `divided`, and each group's yeses and noes (groups, classes)."""
        members = self.divided(answered, answers)
        yes, no = np.zeros((2, members.max() + 1, classes))
        np.add.at(yes, (members[answered], answers.asked), answers.weights * answers.yes)
        np.add.at(no, (members[answered], answers.asked), answers.weights * ~answers.yes)
        return members, yes, no

    def agreement(self, predicted: Array, answered: Array, answers: Answers, classes: int) -> float:
        """The fraction of each class's groups that is predicted as it, as a mean over classes.

        A group's class is that of its yeses. It is 0 while a lasting group has neither a yes nor a
        no to every class.
        """
        members, yes, no = self.votes(answered, answers, classes)
        is_brief = np.zeros(len(members)) if self.is_brief is None else self.is_brief
        lasts = np.bincount(members, is_brief) < np.bincount(members) / 2
        if not yes.any() or (lasts & ~yes.any(axis=1) & ~no.all(axis=1)).any():
            return 0.0
        named = yes.sum(axis=1)[members] > 0
        labels = yes.argmax(axis=1)[members[named]]
        return float(class_weights(labels) @ (predicted[named] == labels))

    def choose(
        self,
        probabilities: Array,
        free: Array,
        answered: Array,
        answers: Answers,
        skipped: Array,
        possible: Array | None = None,
    ) -> tuple[int, int]:
        """The row to ask about, among those that are `free`, and the class to ask.

        `probabilities` (n, classes) are the adapted model's. `answered` is the row of each
        answer, and `skipped` that of each question that went unanswered. A row is asked only about
        a class that is `possible` for it (n, classes), of which it must have one.
        """
        possible = np.ones(probabilities.shape, dtype=bool) if possible is None else possible
        unrest = np.zeros(len(free)) if self.unrest is None else self.unrest
        is_brief = np.zeros(len(free)) if self.is_brief is None else self.is_brief
        members, yes, no = self.votes(answered, answers, probabilities.shape[1])
        sizes, count = np.bincount(members), len(yes)
        means = (members == np.arange(count)[:, None]) / sizes[:, None]
        odds = (
            np.log(means @ probabilities + _LEAST_CHANCE)
            + yes * np.log(_YES_ODDS)
            + no * np.log(_NO_ODDS)
            + ~yes.any(axis=0) * np.log(_UNCLAIMED_ODDS)
        )
        usual = means @ possible
        open_ = (usual >= np.minimum(usual.max(axis=1, keepdims=True), _USUAL)) | (yes > 0)
        labels = np.where(open_, odds, -np.inf).argmax(axis=1)
        skips = np.bincount(members[skipped], minlength=count)
        # A group that is none of the classes, or that the person cannot name, teaches nothing.
        is_none = ((no > 0) | ~open_).all(axis=1) & ~yes.any(axis=1)
        relative = unrest / (np.median(unrest) or 1.0)
        # So does a restless one, which lies between activities, unless its class has no other.
        is_between = (means @ (relative > _RESTLESS) > 0.5) & (means @ is_brief > 0.5)
        is_between &= (yes.sum(axis=0) > 0)[labels] & ~yes.any(axis=1)
        worth = np.where(is_none | is_between, 1e-3, 1.0) * 0.3**skips
        askable = free & possible[np.arange(len(members)), labels[members]]
        if not askable.any():
            row = int(free.argmax())
            return row, int(np.where(possible[row], probabilities[row], -1).argmax())
        worth = np.where(np.bincount(members[askable], minlength=count) > 0, worth, -1.0)
        unknown = ~yes.any(axis=1) & (worth > 0.1)
        calm = (1 + relative) ** -2.0
        if unknown.any():
            pull = calm
            group = (unknown * np.bincount(members, pull) * worth).argmax()
        else:
            pull = calm * (1 - probabilities[np.arange(len(members)), labels[members]] + 1e-9)
            # Classes count equally, however much time each takes.
            missed = np.bincount(members, pull) / np.bincount(labels, sizes)[labels]
            group = (missed * worth).argmax()
        inside = members == group
        middle = np.average(self.places[inside], axis=0, weights=pull[inside])
        costs = ((self.places - middle) ** 2).sum(axis=1) + _UNREST_WEIGHT * unrest
        return int(np.where(inside & askable, costs, np.inf).argmin()), int(labels[group])


def _squares(first: Array, second: Array) -> Array:
    """The squared distance between each pair of rows."""
    return ((first[:, None] - second) ** 2).sum(axis=2)


def _of_unit_spread(places: Array) -> Array:
    centred = places - places.mean(axis=0)
    return centred / (np.linalg.norm(centred) / np.sqrt(len(places)) or 1.0)
