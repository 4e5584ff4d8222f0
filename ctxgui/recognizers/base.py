"""What every recognizer and its models offer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self, runtime_checkable

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureSet, FeatureTable

Smoothing = Literal["none", "live", "offline"]
AdaptMethod = Literal["em", "simplex"]
Orientation = Literal["any", "fixed"]

# Nested mappings, with plain ASCII keys, of numeric arrays and values that JSON can hold.
State = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Companion:
    """A model of another tier, which a `model` setting names."""

    recognizer: str
    classes: tuple[str, ...]
    state: State


@dataclass(frozen=True)
class TrainOptions:
    """`orientation=None` lets the recognizer choose; `sensors` are stream kinds, or all of them.

    `settings` has the values that the user gave, by key, and `companions` the models they name.
    """

    orientation: Orientation | None = None
    sensors: tuple[str, ...] | None = None
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    companions: Mapping[str, Companion] = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class Examples:
    """Labelled windows: per row of `table`, an index into `classes` and a number for its subject.

    Every class has at least one row. Class names are for messages only.
    """

    table: FeatureTable
    classes: tuple[str, ...]
    labels: Array
    subjects: Array


@dataclass(frozen=True, eq=False)
class Feedback:
    """Answered windows: per row of `table`, the class index asked about, the reply and a weight."""

    table: FeatureTable
    asked: Array
    yes: Array
    weights: Array


class Model(Protocol):
    """A trained recognizer. Classes are indices, in the order of the examples' classes."""

    @property
    def features(self) -> FeatureSet: ...

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user about what training used, chose and left out."""
        ...

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        """Probabilities for a session's windows, leaving out any that it cannot judge.

        `earlier` is the output for the windows before these, from which `live` carries on.
        """
        ...

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        """Per window, whether it lies far from every class, and so may be of none of them."""
        ...

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        """For each stream kind that the model uses, whether each window had to do without it."""
        ...

    def state(self) -> State: ...


@dataclass(frozen=True, eq=False)
class ClassSpace:
    """Gaussians in q discriminant axes, with a sample of the training windows."""

    means: Array  # (classes, q)
    covariances: Array  # (classes, q, q)
    points: Array  # (n, q)
    labels: Array  # (n,)


@runtime_checkable
class FilteringModel(Model, Protocol):
    """A model whose doubt about a window depends on the windows before it."""

    def is_withheld(self, prediction: Prediction) -> Array:
        """Per window, whether to show it as unknown. Live, this stands in for `is_unfamiliar`."""
        ...


@runtime_checkable
class AdaptiveModel(Model, Protocol):
    """A model that answers can fit to one subject."""

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> Self:
        """A copy fitted to the answers. It always starts from the global model."""
        ...

    def adaptation(self) -> State:
        """Just what `adapt` changed."""
        ...

    def with_adaptation(self, adaptation: State) -> Self: ...


@runtime_checkable
class ModelWithGaussians(AdaptiveModel, Protocol):
    """A model whose classes are Gaussians, which answers move on axes that stay the same."""

    @property
    def space(self) -> ClassSpace: ...

    def project(self, table: FeatureTable) -> Array:
        """The windows on the axes of `space`, shape (n, q); NaN where that is not possible."""
        ...


class Recognizer(Protocol):
    """Modules implement this at their top level.

    One that has settings also has `settings(classes)`, which returns them with their defaults.
    """

    NAME: str

    def choose_features(self, sessions: Sequence[Session], options: TrainOptions) -> FeatureSet:
        """The windows and features that suit the sessions' streams. It sees no labels."""
        ...

    def fit(
        self, features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
    ) -> Model: ...

    def restore(self, state: State) -> Model: ...
