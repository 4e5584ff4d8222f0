"""A set of classifier modules in a move-to-front queue, and the slices that it learns from."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.fuzzy import Rules, in_turn, triangular
from ctxgui.recognizers.base import State

NOBODY = -1


@dataclass(frozen=True, eq=False)
class ModuleOutputs:
    """What a set says of each window: the class, its membership, and who `answered` (or NOBODY).

    `outputs` and `places` (in the queue afterwards, 0 at the front) are (n, modules). `firing` is
    the logarithm of each class's strongest rule, (n, classes).
    """

    classes: Array
    memberships: Array
    answered: Array
    outputs: Array
    places: Array
    firing: Array


def identifiers(contexts: Array) -> Array:
    """Each module's number for each class: 1, 2... for its own, and 0, its complement, for others.

    `contexts` gives each class its module.
    """
    own = contexts == np.arange(contexts.max() + 1)[:, None]
    return own * own.cumsum(axis=1)


def ask_in_turn(claims: Array, fresh: Array, before: Array | None = None) -> tuple[Array, Array]:
    """Per row, the first module in the queue that `claims` it, and the places after its move.

    `claims` is (n, ..., modules). A `fresh` row meets the queue in the modules' own order, and a
    first row that is not fresh meets `before`.
    """
    count = claims.shape[-1]
    answered = np.empty(claims.shape[:-1], np.int64)
    places = np.empty((len(claims) + 1, *claims.shape[1:]), np.int64)
    places[0] = np.arange(count) if before is None else before
    for rows in in_turn(fresh):
        queue = places[rows]
        queue[fresh[rows]] = np.arange(count)
        waits = np.where(claims[rows], queue, count)
        first = waits.min(axis=-1, keepdims=True)
        answered[rows] = np.where(first[..., 0] < count, waits.argmin(axis=-1), NOBODY)
        places[rows + 1] = np.where(queue == first, 0, queue + ((queue < first) & (first < count)))
    return answered, places[1:]


@dataclass(frozen=True, eq=False)
class ModuleSet:
    """A classifier module per conditional context, each a fuzzy system of `rules`.

    `owners` gives each rule its class, in rising order, and `contexts` each class its module.
    """

    rules: Rules
    owners: Array
    contexts: Array

    def classify(
        self,
        values: Array,
        fresh: Array,
        mask: Array | None = None,
        before: tuple[Array, Array] | None = None,
    ) -> ModuleOutputs:
        """Classify as `Rules.run` runs. `before` has the last window's outputs and places.

        A module's class is the identifier nearest to its output. Where every module names its
        complement, the class is that of the strongest rule, with no membership.
        """
        fed, queue = before or (None, None)
        outputs, firing = self.rules.run(values, fresh, mask, fed)
        numbers = identifiers(self.contexts)
        modules = np.arange(len(numbers))
        # A module that is alone has no complement.
        nearest = np.clip(np.rint(outputs), len(numbers) == 1, numbers.max(axis=1)).astype(int)
        answered, places = ask_in_turn(nearest > 0, fresh, queue)
        named = np.zeros((len(numbers), numbers.max() + 1), np.int64)
        named[self.contexts, numbers.max(axis=0)] = np.arange(len(self.contexts))
        own = firing[..., self.contexts[self.owners], np.arange(len(self.owners))]
        starts = self.owners.searchsorted(np.arange(len(self.contexts)))
        strongest = np.maximum.reduceat(own, starts, axis=-1)

        def of_answer(per_module: Array, otherwise: Array | float) -> Array:
            picked = np.take_along_axis(per_module, answered[..., None], axis=-1)[..., 0]
            return np.where(answered == NOBODY, otherwise, picked)

        classes = of_answer(named[modules, nearest], strongest.argmax(axis=-1))
        memberships = of_answer(triangular(outputs, nearest), 0.0)
        return ModuleOutputs(classes, memberships, answered, outputs, places, strongest)

    def state(self) -> State:
        return asdict(self)

    @classmethod
    def restore(cls, state: State) -> ModuleSet:
        return cls(Rules(**state["rules"]), state["owners"], state["contexts"])


_SLICE = 4
_SLICES_PER_RUN = 3


@dataclass(frozen=True, eq=False)
class Slices:
    """Labelled windows as short shuffled slices, so that recurrence meets changes of class.

    `values` are standardised. A run of slices starts at each `fresh` row.
    """

    values: Array
    labels: Array
    fresh: Array

    def take(self, rows: Array) -> Slices:
        return Slices(self.values[rows], self.labels[rows], self.fresh[rows])

    def accuracy(self, classes: Array) -> float:
        """The balanced accuracy of those predicted classes."""
        return float(class_weights(self.labels) @ (classes == self.labels))


def shuffled(groups: list[tuple[Array, int]], rng: np.random.Generator) -> tuple[Array, Array]:
    """Shuffle evenly spread slices, taking about `most` rows of each group (rows, most).

    It returns the rows in their new order, and whether a run starts at each.
    """
    slices = []
    for rows, most in groups:
        count = -(-len(rows) // _SLICE)
        taken = np.linspace(0, count - 1, min(count, -(-most // _SLICE))).round().astype(int)
        slices += [rows[first : first + _SLICE] for first in taken * _SLICE]
    slices = [slices[index] for index in rng.permutation(len(slices))]
    rows = np.concatenate(slices)
    starts = np.cumsum([0, *map(len, slices[:-1])])[::_SLICES_PER_RUN]
    return rows, np.isin(np.arange(len(rows)), starts)
