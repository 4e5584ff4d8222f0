"""What models share that are Gaussians with a filter of their own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Strip
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import AdaptMethod, ClassSpace, Feedback, State
from ctxgui.recognizers.gaussian_model import GaussianModel
from ctxgui.recognizers.reasoning import unfiltered


@dataclass(frozen=True, eq=False)
class FilteredGaussians:
    """`gaussian` judges each window by itself, and is the part that answers move."""

    gaussian: GaussianModel

    @property
    def notes(self) -> tuple[str, ...]:
        return self.gaussian.notes

    def unfiltered(self, table: FeatureTable) -> Strip:
        return unfiltered(self.gaussian.classify(table, "none").probabilities)

    def is_unfamiliar(self, table: FeatureTable) -> Array:
        return self.gaussian.is_unfamiliar(table)

    def missing_sensors(self, table: FeatureTable) -> dict[str, Array]:
        return self.gaussian.missing_sensors(table)

    @property
    def space(self) -> ClassSpace:
        return self.gaussian.space

    def project(self, table: FeatureTable) -> Array:
        return self.gaussian.project(table)

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> Self:
        return replace(self, gaussian=self.gaussian.adapt(feedback, method))

    def adaptation(self) -> State:
        return self.gaussian.adaptation()

    def with_adaptation(self, adaptation: State) -> Self:
        return replace(self, gaussian=self.gaussian.with_adaptation(adaptation))
