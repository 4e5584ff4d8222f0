"""What a recognizer offers if it can be trained without holding its examples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, Self, runtime_checkable

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.features.table import FeatureSet
from ctxgui.recognizers.base import Examples, Model, TrainOptions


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
