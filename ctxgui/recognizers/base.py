"""What every recognizer and its models offer."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self, runtime_checkable

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction, Strip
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
    """Another model, which a `model` setting names."""

    recognizer: str
    classes: tuple[str, ...]
    state: State


@dataclass(frozen=True)
class TrainOptions:
    """What the user chose for a training.

    Attributes:
        orientation: "any" for features that turning the phone does not change, "fixed" to allow
            the others too, or None to let the recognizer choose.
        sensors: The stream kinds to use, or None for all.
        seed: The seed of everything random.
        settings: The values that the user gave, by `Setting.key`. Defaults are not filled in.
        companions: The models that settings of the kind "model" name, by `Setting.key`.
        choices: The `choices` of a model that this training refits, to be repeated without a
            search. It is empty where the recognizer is to choose for itself.
    """

    orientation: Orientation | None = None
    sensors: tuple[str, ...] | None = None
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)
    companions: Mapping[str, Companion] = field(default_factory=dict, compare=False, repr=False)
    choices: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, eq=False)
class Examples:
    """Labelled windows to learn from.

    Attributes:
        table: The windows and their features.
        classes: The class names. In training, every class has at least one row.
        labels: Each row's index into `classes`. Only a `ModelStudy` gives -1, for no label.
        subjects: A number for each row's subject.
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

    def take(self, rows: slice | Array) -> Feedback:
        """Return the answered windows that `rows` picks."""
        return Feedback(self.table.take(rows), self.asked[rows], self.yes[rows], self.weights[rows])

    def windows(self) -> Array:
        """A number per row, which the rows of the same window share."""
        numbers: dict[tuple[float, bytes], int] = {}
        keys = zip(
            self.table.starts.tolist(), (row.tobytes() for row in self.table.values), strict=True
        )
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


class Model(Protocol):
    """A trained recognizer. Classes are indices, in the order of the examples' classes.

    One more member is optional. `choices` maps names to values that JSON can hold: whatever `fit`
    chose by looking at the examples, such as hyperparameters or selected features. ctxgui stores
    it beside the state, and gives it to refits as `TrainOptions.choices`.
    """

    @property
    def features(self) -> FeatureSet:
        """The windows and features that the model classifies."""

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the user about what training used, chose and left out."""
        ...

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        """Give the class probabilities of one session's windows. `smoothed` does the last step.

        Args:
            table: The windows, in time order.
            smoothing: "none", "live" (from earlier windows only) or "offline" (from all).
            earlier: The output for the windows before these, from which "live" carries on.

        Returns:
            A row per window, leaving out any that the model cannot classify.
        """

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        """Return a boolean per window of `table`: whether it is far from every class."""

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        """Return, for each stream kind in use, whether each window of `table` lacks it."""

    def state(self) -> State:
        """Return the model as nested dicts, with ASCII keys, of numeric arrays and JSON values."""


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
        """The part of the state that `adapt` changed."""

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
    """A recipe for a model. A module implements this at its top level, or an object does.

    Three more members are optional. `settings(classes)` returns its `Setting`s, with their defaults
    for those class names. `result_tables(study, progress)` returns `ResultTable`s about the model
    of a `ModelStudy`. `PAGE` names a widget that shows those, as "module:Class".

    Attributes:
        NAME: The name that `--recognizer` takes and model files store.
    """

    NAME: str

    def choose_features(self, sessions: Sequence[Session], options: TrainOptions) -> FeatureSet:
        """Choose the windows and features, without seeing any label.

        Args:
            sessions: The training sessions, whose streams the features should suit.
            options: What the user chose.

        Returns:
            The features that ctxgui will extract for `fit`.
        """

    def fit(
        self, features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
    ) -> Model:
        """Train a model. The same arguments must give the same model.

        Args:
            features: What `choose_features` returned.
            examples: The labelled windows.
            options: What the user chose.
            progress: Where to report progress, which is also how the user cancels.

        Returns:
            The model, whose classes are those of `examples`.
        """

    def restore(self, state: State) -> Model:
        """Rebuild a model from the `state` that its `state()` returned."""


def unfiltered(probabilities: Array) -> Strip:
    return Strip("bands", "before the filter", probabilities)


@runtime_checkable
class ReasoningModel(Protocol):
    """A model that shows its reasoning, window by window, in lanes under its bands."""

    def reason(self, table: FeatureTable, prediction: Prediction) -> tuple[Strip, ...]:
        """The strips for `prediction`, always the same ones. `table` has its rows, perhaps none.

        A row depends on that window alone: what needs the past is in `prediction.memory`.
        """
        ...


class Summary(Protocol):
    """All that fitting needs of some examples. Its size does not follow their number."""

    def joined(self, other: Self) -> Self:
        """The summary of the examples of both."""
        ...

    def without(self, part: Self) -> Self | None:
        """A summary to fit, as if of the other examples alone; None if that cannot be had."""
        ...

    def arrays(self) -> Mapping[str, Array]: ...


@runtime_checkable
class Summarising(Protocol):
    """A recognizer that can be trained from summaries. Its `fit` must give the same model."""

    def summarise(
        self, features: FeatureSet, examples: Examples, numbers: Array, options: TrainOptions
    ) -> Summary:
        """Summarise examples, in which a class may be empty. `numbers` orders all the rows."""
        ...

    def fit_summary(
        self,
        features: FeatureSet,
        summary: Summary,
        classes: tuple[str, ...],
        options: TrainOptions,
        progress: Progress,
    ) -> Model:
        """A model of those of the classes that have rows, in their order."""
        ...

    def restore_summary(self, arrays: Mapping[str, Array]) -> Summary: ...


_SEPARATOR, _JSON = "|", "|json"


def state_digest(state: State) -> str:
    hashed = hashlib.sha256()
    for name, array in sorted(flattened(state).items()):
        hashed.update(f"{name!a} {array.shape}".encode() + array.tobytes())
    return hashed.hexdigest()


def flattened(tree: State, prefix: str = "") -> dict[str, Array]:
    """A model's state as named arrays; what is not an array becomes JSON text."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat.update(flattened(value, f"{prefix}{key}{_SEPARATOR}"))
        elif isinstance(value, np.ndarray):
            flat[f"{prefix}{key}{_SEPARATOR}array"] = value
        else:
            flat[f"{prefix}{key}{_JSON}"] = np.array(json.dumps(value, default=lambda n: n.item()))
    return flat


def nested(flat: Mapping[str, Array]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, array in flat.items():
        *parents, key, _ = path.split(_SEPARATOR)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[key] = json.loads(str(array)) if path.endswith(_JSON) else array
    return tree
