"""Models that hold a copy of another, and two ideas of Gao and Groves for `gao` and `bayes`.

Coupling adds what a behaviour model of another tier says, as two further features; `stacking`
builds on the same base. Connectivity says which classes can follow each other directly (their
Table 4, for any tier).
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.core.tier import find_named
from ctxgui.core.wording import listed
from ctxgui.features.table import Feature, FeatureSet, FeatureTable
from ctxgui.features.windowed import EDGE, WindowedFeatures
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Companion, Examples, Model, State, TrainOptions, state_digest
from ctxgui.recognizers.registry import restore_features
from ctxgui.recognizers.settings import Setting, chosen, stationary, vehicles
from ctxgui.recognizers.training import storable

# The columns that a companion adds.
STATIONARY, IN_VEHICLE = -2, -1

COMPANION = Setting(
    "companion",
    "model",
    "Behaviour model",
    "A model of another tier that tells when the person is stationary. While they are, this "
    "tier's class hardly changes. It is copied into this model.",
    "",
)
COMPANION_STATIONARY = Setting(
    "companion_stationary",
    "texts",
    "Its stationary classes",
    "The behaviour model's classes in which the person stays put. If empty, their names decide.",
    [],
)
COMPANION_VEHICLES = Setting(
    "companion_vehicles",
    "texts",
    "Its vehicle classes",
    "The behaviour model's classes that are in a motor vehicle. If empty, their names decide.",
    [],
)
FEEDER = Setting(
    "feeder",
    "model",
    "Feeding model",
    "A model of any tier, whose likelihoods of its classes become further features. It is copied "
    "into this model, and fitted again without each subject who is held out.",
    "",
)

Own = TypeVar("Own", bound=FeatureSet)


@dataclass(frozen=True, eq=False)
class WithCompanion(ABC, Generic[Own]):
    """The base of features that add to their `own` some columns from a copy of the model `name`."""

    own: Own
    name: str
    companion: Companion

    def __post_init__(self) -> None:
        """Report a damaged or unknown companion on loading, not at the first window."""
        _ = self.model

    @cached_property
    def model(self) -> Model:
        return registry.restore(self.companion.recognizer, self.companion.state)

    @property
    def window(self) -> float:
        return self.own.window

    @property
    def hop(self) -> float:
        return self.own.hop

    @cached_property
    def sensors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.own.sensors, *self.model.features.sensors]))

    @property
    @abstractmethod
    def caveat(self) -> str:
        """What to add to the protocol of a held-out evaluation."""

    def _extract(
        self,
        session: Session,
        after: float,
        until: float,
        progress: Progress,
        width: int,
        values_of: Callable[[FeatureTable], Array],
    ) -> FeatureTable:
        """The own features, then `width` values of the companion's newest window that has ended."""
        table = self.own.extract(session, after, until, progress.part(0.0, 0.5))
        added = np.full((len(table), width), np.nan, np.float32)
        if len(table):
            ends, hop = table.ends + EDGE, self.model.features.hop
            theirs = self.model.features.extract(
                session, ends[0] - 2 * hop, ends[-1] + EDGE, progress.part(0.5, 1.0)
            )
            rows = theirs.ends.searchsorted(ends, "right") - 1
            recent = ends - np.append(theirs.ends, -np.inf)[rows] < 1.5 * hop
            added[recent] = values_of(theirs)[rows[recent]]
        return FeatureTable(table.starts, table.ends, np.hstack([table.values, added]))

    def _companion_state(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "recognizer": self.companion.recognizer,
            "classes": list(self.companion.classes),
            "state": self.companion.state,
        }


def restore_companion(stored: State) -> Companion:
    return Companion(stored["recognizer"], tuple(stored["classes"]), stored["state"])


@dataclass(frozen=True, eq=False)
class CoupledFeatures(WithCompanion[WindowedFeatures]):
    """The `own` features, then the companion's probabilities of its `stationary` and `vehicles`.

    They are those of its newest window that has ended, unsmoothed, or NaN where it has none.
    """

    stationary: tuple[str, ...]
    vehicles: tuple[str, ...]

    @cached_property
    def columns(self) -> tuple[Feature, ...]:
        names = (
            f"behaviour model: probability of being {s}" for s in ("stationary", "in a vehicle")
        )
        sensor = self.model.features.sensors[0]
        return (*self.own.columns, *(Feature(name, "1", sensor) for name in names))

    @cached_property
    def key(self) -> str:
        digest = state_digest({**self.state()["companion"], "name": ""})
        return f"{self.own.key}-coupled1-{digest[:16]}"

    @property
    def caveat(self) -> str:
        return f"; the behaviour model {self.name} is not refitted"

    @property
    def note(self) -> str:
        effect = (
            f"the class tends to stay while it says {listed(self.stationary)}"
            if self.stationary
            else f"none of its classes is stationary, so set {COMPANION_STATIONARY.key}"
        )
        return (
            f"Coupled to a copy of {self.name}: {effect}. That copy is not refitted when a subject "
            "is held out, so it may have been trained on them."
        )

    def extract(
        self,
        session: Session,
        after: float = -math.inf,
        until: float = math.inf,
        progress: Progress = SILENT,
    ) -> FeatureTable:
        return self._extract(session, after, until, progress, 2, self._probabilities)

    def state(self) -> State:
        roles = {"stationary": list(self.stationary), "vehicles": list(self.vehicles)}
        return {"own": self.own.state(), "companion": self._companion_state() | roles}

    def _probabilities(self, table: FeatureTable) -> Array:
        apart = table.separated()
        output = self.model.classify(apart, "none")
        totals = np.full((len(table), 2), np.nan)
        for column, names in enumerate((self.stationary, self.vehicles)):
            among = output.probabilities * np.isin(self.companion.classes, names)
            totals[apart.starts.searchsorted(output.starts), column] = among.sum(axis=1)
        return totals


Features = WindowedFeatures | CoupledFeatures


def coupled(own: WindowedFeatures, options: TrainOptions) -> Features:
    """The `own` features, coupled to the companion that the options name, if any."""
    if (companion := options.companions.get(COMPANION.key)) is None:
        return own
    name = str(options.settings.get(COMPANION.key, companion.recognizer))

    def role(setting: Setting, by_name: Callable[[Sequence[str]], list[str]]) -> tuple[str, ...]:
        found = []
        for wanted in options.settings.get(setting.key) or by_name(companion.classes):
            if (match := find_named(companion.classes, wanted, str)) is None:
                remedy = f"Choose from: {listed(companion.classes, 20)}."
                cause = f"{name} has no class {wanted!r}"
                raise CtxguiError(f"setting {setting.key}", cause, remedy)
            found.append(match)
        return tuple(found)

    roles = role(COMPANION_STATIONARY, stationary), role(COMPANION_VEHICLES, vehicles)
    return CoupledFeatures(own, name, companion, *roles)


def uncoupled(features: FeatureSet) -> WindowedFeatures:
    """The features without a companion's. Their columns come first, so they keep their numbers."""
    return features.own if isinstance(features, CoupledFeatures) else storable(features)


def caveat(features: FeatureSet) -> str:
    """What to add to the protocol of a held-out evaluation."""
    return features.caveat if isinstance(features, WithCompanion) else ""


def own_examples(features: FeatureSet, examples: Examples) -> Examples:
    """The examples without the columns that a companion adds."""
    return with_values(examples, examples.table.values[:, : len(uncoupled(features).columns)])


def with_values(examples: Examples, values: Array) -> Examples:
    return replace(examples, table=replace(examples.table, values=values))


def restore_coupled(state: State) -> Features:
    if "companion" not in state:
        return restore_features(state)
    stored = state["companion"]
    companion = restore_companion(stored)
    roles = tuple(stored["stationary"]), tuple(stored["vehicles"])
    return CoupledFeatures(restore_features(state["own"]), stored["name"], companion, *roles)


_CONNECTED, _UNLIKELY = 0.9, 0.1


def connectivity_setting(
    classes: Sequence[str], vehicles: Collection[str], stationary: Collection[str]
) -> Setting:
    """The setting that says which classes can follow each other directly.

    People get on and off a vehicle that is stationary. Where no class stands for that, each
    vehicle's class includes its stops, and so connects to the classes on foot.
    """
    moving = {name for name in classes if name in vehicles and name not in stationary}
    stopped = {name for name in classes if name in vehicles and name in stationary}

    def link(first: str, second: str) -> float:
        pair = {first, second}
        apart = len(pair & moving) == 2 or (stopped and pair & moving and not pair & stopped)
        return _UNLIKELY if apart and first != second else _CONNECTED

    return Setting(
        "connectivity",
        "matrix",
        "Connectivity",
        f"How well one class connects to the next: {_CONNECTED} where it can follow directly, "
        f"{_UNLIKELY} where it hardly can.",
        {first: {second: link(first, second) for second in classes} for first in classes},
    )


def matrix_of(setting: Setting, given: Mapping[str, object]) -> Array:
    """A matrix setting's value, with a row for the class before."""
    rows = chosen([setting], given)[setting.key].values()
    return np.array([list(row.values()) for row in rows], dtype=float)
