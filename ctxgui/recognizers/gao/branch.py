"""A classifier for some of a model's classes, on some of its features."""

from __future__ import annotations

from dataclasses import dataclass

from ctxgui.core.columns import Array
from ctxgui.learn.pairwise import PairMachines
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import State


@dataclass(frozen=True, eq=False)
class Branch:
    """`classes` has the model's index for each of the machines' classes."""

    classes: Array
    scaler: Scaler
    machines: PairMachines

    def probabilities(self, values: Array) -> Array:
        """Shape (rows, its classes), from rows of the whole feature table."""
        return self.machines.probabilities(self.scaler(values))

    @classmethod
    def restore(cls, state: State) -> Branch:
        return cls(state["classes"], Scaler(**state["scaler"]), PairMachines(**state["machines"]))


def rows_per_class(classes: int) -> int:
    """Windows overlap, so a sample loses little. It shrinks as the pairs of classes multiply."""
    return max(min(600, 4800 // classes), 100)
