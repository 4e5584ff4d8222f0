"""Sections 4 and 5: support vector machines on the satellites, then a hidden Markov model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Strip
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet
from ctxgui.learn.folds import even_sample
from ctxgui.learn.pairwise import support_machines
from ctxgui.learn.scaling import Scaler
from ctxgui.learn.switching import SwitchingChain, held_still
from ctxgui.recognizers.base import Examples, State, TrainOptions
from ctxgui.recognizers.connections import matrix_of
from ctxgui.recognizers.coupling import IN_VEHICLE, STATIONARY, CoupledFeatures
from ctxgui.recognizers.gao.branch import Branch, rows_per_class
from ctxgui.recognizers.gao.features import number_of
from ctxgui.recognizers.gao.roles import settings, transitions_setting
from ctxgui.recognizers.settings import chosen

ENOUGH_WINDOWS = 20

_GAMMA, _PENALTY = 1.0, 1.0
# The deviation of acceleration, in m/s², at which stationary and moving are equally likely.
_STILL = 0.1
_DEVIATION = 5


@dataclass(frozen=True, eq=False)
class Variant:
    """`priors` are its classes' shares of its training windows; `transitions` is its A₀."""

    branch: Branch
    priors: Array
    transitions: Array

    def likelihoods(self, values: Array) -> Array:
        """Eq. 24, scaled to add up to 1 over all the model's classes."""
        result = np.zeros((len(values), len(self.transitions)))
        result[:, self.branch.classes] = self.branch.probabilities(values) / self.priors
        return result / result.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Environment:
    """Two `variants` are blended by the probability of being in a vehicle.

    That of being stationary comes from the companion if `coupled`, or else from the first of
    the columns `shaking` that is known, which are the ln deviation of acceleration.
    """

    variants: dict[str, Variant]
    initial: Array
    coupled: bool
    shaking: Array

    @property
    def knows_stillness(self) -> bool:
        return self.coupled or len(self.shaking) > 0

    def always_moving(self) -> Environment:
        """With A₀ as it is, which shows what eq. 25 gains."""
        return replace(self, coupled=False, shaking=self.shaking[:0])

    def detect(self, values: Array) -> Array:
        shares = self._shares(values)
        each = (shares[name][:, None] * own.likelihoods(values) for name, own in self._named())
        return np.sum(list(each), axis=0)

    def stationary(self, values: Array) -> Array:
        """NaN where it is not known."""
        if self.coupled:
            return values[:, STATIONARY].astype(float)
        deviations = np.full(len(values), np.nan)
        for column in self.shaking:
            deviations = np.where(np.isnan(deviations), values[:, column], deviations)
        return 1 / (1 + np.exp(np.minimum(4 * (deviations - np.log(_STILL)), 50)))

    def filter(self, detected: Array, values: Array, fresh: Array, before: Array | None) -> Array:
        return self._chain(detected, values, fresh).filter(before)

    def smooth(self, detected: Array, values: Array, fresh: Array) -> Array:
        return self._chain(detected, values, fresh).smooth()

    def curves(self, values: Array, detected: Array, filtered: Array) -> list[Strip]:
        strips = []
        if len(self.variants) == 2:
            strips.append(Strip("curve", "in a vehicle", values[:, [IN_VEHICLE]].astype(float)))
        if self.knows_stillness:
            strips.append(Strip("curve", "stationary", self.stationary(values)[:, None]))
        return strips

    @classmethod
    def restore(cls, state: State) -> Environment:
        variants = {
            name: Variant(Branch.restore(own["branch"]), own["priors"], own["transitions"])
            for name, own in state["variants"].items()
        }
        return cls(variants, state["initial"], state["coupled"], state["shaking"])

    def _named(self) -> list[tuple[str, Variant]]:
        return sorted(self.variants.items())

    def _shares(self, values: Array) -> dict[str, Array]:
        if len(self.variants) == 1:
            return dict.fromkeys(self.variants, np.ones(len(values)))
        vehicle = np.clip(np.nan_to_num(values[:, IN_VEHICLE].astype(float)), 0, 1)
        return {"pedestrian": 1 - vehicle, "vehicle": vehicle}

    def _chain(self, detected: Array, values: Array, fresh: Array) -> SwitchingChain:
        shares, stationary = self._shares(values), np.nan_to_num(self.stationary(values))
        named = self._named()

        def transitions(row: int) -> Array:
            moving = reduce(add, (shares[name][row] * own.transitions for name, own in named))
            return held_still(moving, stationary[row])

        return SwitchingChain(detected, transitions, fresh, self.initial)


def fit_environment(
    features: FeatureSet, examples: Examples, options: TrainOptions, progress: Progress
) -> tuple[Environment, list[str]]:
    classes, given = examples.classes, chosen(settings(examples.classes), options.settings)
    between = np.array([name in given["intermediate"] for name in classes])
    moves = _transitions(classes, given["intermediate"], options)
    coupled = isinstance(features, CoupledFeatures)
    riding = examples.table.values[:, IN_VEHICLE] > 0.5 if coupled else np.zeros(0, dtype=bool)
    names, note = _variants(given["variant"], coupled, int(riding.sum()), int((~between).sum()))
    sky = np.flatnonzero([column.sensor == "satellites" for column in features.columns])[:3]

    variants = {}
    for name, step in progress.each(names):
        is_vehicle = name == "vehicle"
        members = np.flatnonzero(~(between & is_vehicle))
        preferred = riding == is_vehicle if len(names) == 2 else np.ones(len(examples.labels), bool)
        rows = _rows(examples.labels, members, preferred)
        allowed = np.isin(np.arange(len(features.columns)), sky[:2] if is_vehicle else sky)
        values, labels = examples.table.values[rows], members.searchsorted(examples.labels[rows])
        scaler = Scaler.fit(values, allowed)
        machines = support_machines(
            scaler(values), labels, examples.subjects[rows], _GAMMA, _PENALTY, step
        )
        own = without_states(moves, between) if is_vehicle else moves
        priors = np.bincount(labels) / len(labels)
        variants[name] = Variant(Branch(members, scaler, machines), priors, own)

    # Eq. 23: an intermediate class starts half as likely as another.
    initial = np.where(between, 0.5, 1.0)
    shaking = np.flatnonzero([number_of(column) == _DEVIATION for column in features.columns])
    notes = [note, _coupling_note(features, len(shaking) > 0)]
    if not between.any():
        notes.append("No class is intermediate, so by default each can follow any other.")
    return Environment(variants, initial / initial.sum(), coupled, shaking), notes


def without_states(transitions: Array, skipped: Array) -> Array:
    """What would go to a `skipped` state goes on to the others that it leads to, not back."""
    onward = (transitions * skipped) @ (transitions * ~skipped)
    np.fill_diagonal(onward, 0.0)
    totals, lost = onward.sum(axis=1), (transitions * skipped).sum(axis=1)
    result = transitions * ~skipped + onward * (lost / np.maximum(totals, 1e-300))[:, None]
    return result + np.diag(np.where(totals > 0, 0.0, lost))


def _transitions(classes: tuple[str, ...], intermediate: list[str], options: TrainOptions) -> Array:
    moves = matrix_of(transitions_setting(classes, intermediate), options.settings)
    if stuck := [name for name, row in zip(classes, moves, strict=True) if not row.any()]:
        cause = f"no class can follow {listed(stuck)}"
        raise CtxguiError("setting transitions", cause, "Give each row a number above 0.")
    return moves / moves.sum(axis=1, keepdims=True)


def _variants(wanted: str, coupled: bool, riding: int, open_classes: int) -> tuple[list[str], str]:
    """The variants to train, and a note on that."""
    if wanted == "vehicle" and open_classes < 2:
        cause = "the vehicle variant needs two classes that are not intermediate"
        raise CtxguiError("setting variant", cause, "Choose pedestrian, or label more classes.")
    if wanted != "auto":
        never = ", which never gives an intermediate class" * (wanted == "vehicle")
        return [wanted], f"Uses the {wanted} variant throughout{never}."
    if not coupled:
        reason = "no behaviour model tells when the person is in a vehicle"
    elif riding < ENOUGH_WINDOWS:
        reason = "the behaviour model finds hardly any labelled window in a vehicle"
    elif open_classes < 2:
        reason = "it needs two classes that are not intermediate"
    else:
        note = "Blends the pedestrian and the vehicle variant, as the behaviour model says."
        return ["pedestrian", "vehicle"], note
    return ["pedestrian"], f"The vehicle variant is skipped, as {reason}."


def _rows(labels: Array, members: Array, preferred: Array) -> Array:
    """A sample of each class: of its preferred windows if it has enough, or else of all."""
    counts = np.bincount(labels[preferred], minlength=labels.max() + 1)
    rows = np.flatnonzero(
        np.isin(labels, members) & (preferred | (counts < ENOUGH_WINDOWS)[labels])
    )
    return rows[even_sample(labels[rows], rows_per_class(len(members)))]


def _coupling_note(features: FeatureSet, has_acceleration: bool) -> str:
    if isinstance(features, CoupledFeatures):
        return features.note
    if has_acceleration:
        return (
            "With no behaviour model (setting companion), the person counts as stationary while "
            f"their acceleration varies by under about {_STILL:g} m/s²."
        )
    return "With no behaviour model and no accelerometer, the person always counts as moving."
