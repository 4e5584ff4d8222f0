"""Class probabilities for the windows of a session, whoever made them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.tier import Tier

StripKind = Literal[
    "bands",  # (n, classes): probabilities, such as those before a filter
    "stage",  # (n, 1): an index into `names`, or -1
    "switches",  # (n, len(names)): 1 where that thing is on
    "curve",  # (n, 1): a value in 0..1 or NaN; `level` draws a threshold
    "marks",  # (n, 3): an event's start and end in s and its size in `unit`, or NaN
]


@dataclass(frozen=True, eq=False)
class Prediction:
    """The bare arrays that a model's `classify` returns, with a row per window in time order.

    Attributes:
        starts: Each window's start, in seconds.
        ends: Each window's end, in seconds. A window is [start, end).
        probabilities: An array of shape (windows, classes), whose rows sum to 1.
        memory: An array of shape (windows, k) with whatever else the model carries from one
            window to the next, or None.
    """

    starts: Array
    ends: Array
    probabilities: Array
    memory: Array | None = None

    @classmethod
    def empty(cls, classes: int) -> Prediction:
        """A prediction without windows, for that number of classes."""
        return Prediction(np.empty(0), np.empty(0), np.empty((0, classes)))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def predicted(self) -> Array:
        """The index of each window's likeliest class."""
        return self.probabilities.argmax(axis=1)

    @property
    def confidence(self) -> Array:
        """The probability of each window's likeliest class."""
        return self.probabilities.max(axis=1)

    def take(self, rows: slice | Array) -> Self:
        """The windows that `rows` selects, as a slice, a mask or indices."""
        return replace(
            self,
            starts=self.starts[rows],
            ends=self.ends[rows],
            probabilities=self.probabilities[rows],
            memory=None if self.memory is None else self.memory[rows],
        )

    def until(self, time: float) -> Self:
        """The windows that have ended by `time`, in seconds."""
        return self.take(slice(0, int(self.ends.searchsorted(time, "right"))))

    def followed_by(self, later: Prediction) -> Prediction:
        """These windows, and then those of `later`."""
        if not len(self) or not len(later):
            return self if len(self) else later
        memories = [each.memory for each in (self, later) if each.memory is not None]
        return Prediction(
            np.concatenate([self.starts, later.starts]),
            np.concatenate([self.ends, later.ends]),
            np.concatenate([self.probabilities, later.probabilities]),
            np.concatenate(memories) if memories else None,
        )


@dataclass(frozen=True, eq=False)
class Strip:
    """One lane of a model's reasoning, with a row per predicted window.

    `title` has at most 18 characters. Marks are also drawn over the spectrograms and on the track.
    """

    kind: StripKind
    title: str
    values: Array
    names: tuple[str, ...] = ()
    unit: str = ""
    level: float | None = None

    def followed_by(self, later: Strip) -> Strip:
        return replace(self, values=np.concatenate([self.values, later.values]))


@dataclass(frozen=True)
class Origin:
    """Who made some predictions, and whether their subject was left out of its training.

    `held_out` is None for imported predictions of which nobody has said.
    """

    name: str
    kind: Literal["model", "fold model", "imported"]
    held_out: bool | None


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionPredictions(Prediction):
    """A session's predictions, with all that it takes to draw or score them without a model.

    `tier` has a class per column of the probabilities, and each window stands for `hop` seconds.
    `unknown` marks the windows that are far from every class. With `classes_only`, no
    probabilities were given, and a window's class has them all. An adapted model with enough
    answers gives `chances_of_yes`: how likely its subject is to confirm each predicted class.
    """

    tier: Tier
    hop: float
    unknown: Array
    origin: Origin
    strips: tuple[Strip, ...] = ()
    classes_only: bool = False
    chances_of_yes: Array | None = None

    @classmethod
    def without_windows(cls, tier: Tier, hop: float, origin: Origin) -> SessionPredictions:
        arrays = vars(Prediction.empty(len(tier.classes)))
        return cls(**arrays, tier=tier, hop=hop, unknown=np.empty(0, bool), origin=origin)

    def arrays(self) -> dict[str, Array]:
        """The fields that have a row per window, by name. The strips are not among them."""
        return {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}

    def with_arrays(self, arrays: Mapping[str, Any]) -> SessionPredictions:
        """These classes and this origin, with other windows in the form that `arrays` gives."""
        return replace(self, **arrays)

    def take(self, rows: slice | Array) -> Self:
        strips = tuple(replace(strip, values=strip.values[rows]) for strip in self.strips)
        chances = None if self.chances_of_yes is None else self.chances_of_yes[rows]
        taken = super().take(rows)
        return replace(taken, unknown=self.unknown[rows], strips=strips, chances_of_yes=chances)

    def in_classes_of(self, tier: Tier) -> SessionPredictions:
        """The same predictions with a column for each of that tier's classes, 0 for a new one."""
        places = np.array([[own.id == c.id for c in tier.classes] for own in self.tier.classes])
        strips = tuple(
            replace(strip, values=strip.values @ places) if strip.kind == "bands" else strip
            for strip in self.strips
        )
        return replace(self, probabilities=self.probabilities @ places, tier=tier, strips=strips)

    def rows_at(self, times: Array) -> Array:
        """The window that stands for each time, or -1. A window stands for its last hop."""
        if not len(self):
            return np.full(np.shape(times), -1)
        rows = self.ends.searchsorted(times).clip(max=len(self) - 1)
        ends = self.ends[rows]
        return np.where((ends >= times) & (ends - self.hop <= times + 1e-9), rows, -1)

    def marks(self) -> Array:
        """The (start, end, size) of every event that the model found in these windows."""
        found = [strip.values for strip in self.strips if strip.kind == "marks"]
        marks = np.concatenate([np.empty((0, 3)), *found])
        return marks[~np.isnan(marks[:, 0])]
