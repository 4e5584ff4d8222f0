"""What Gaussians need of any number of labelled windows, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.learn.discriminant import Moments
from ctxgui.learn.folds import ClassCounts
from ctxgui.learn.scaling import Scaler
from ctxgui.learn.sums import ClassSums
from ctxgui.recognizers.base import Examples, TrainOptions
from ctxgui.recognizers.training import Tally

# Windows of each class. The spare ones step in for those of a subject who is taken out.
SAMPLED = 2000
SPARE = 1000


@dataclass(frozen=True, eq=False)
class Drawn:
    """The windows of each class with the lowest `lots`, in the order of their `numbers`.

    A lot depends on the seed and the window alone, so neither the way that the windows were
    divided nor any other subject changes which of a subject's come first.
    """

    starts: Array
    ends: Array
    values: Array
    labels: Array
    subjects: Array
    numbers: Array
    lots: Array

    def lowest(self, most: int, allowed: Array | None = None) -> Drawn:
        rows = np.arange(len(self.lots)) if allowed is None else np.flatnonzero(allowed)
        rows = rows[_lowest(self.labels[rows], self.lots[rows], self.numbers[rows], most)]
        if np.array_equal(rows, np.arange(len(self.lots))):
            return self
        return Drawn(*(array[rows] for array in vars(self).values()))

    def joined(self, other: Drawn, most: int) -> Drawn:
        both = {
            name: np.concatenate([own, getattr(other, name)])
            for name, own in vars(self).items()
            if name != "values"
        }
        rows = _lowest(both["labels"], both["lots"], both["numbers"], most)
        # The values are large, so only those that stay are copied.
        values = np.take(self.values, rows, axis=0, mode="clip")
        new = rows >= len(self.lots)
        values[new] = other.values[rows[new] - len(self.lots)]
        return Drawn(values=values, **{name: array[rows] for name, array in both.items()})


@dataclass(frozen=True, eq=False)
class GaussianSummary:
    """Exact sums and counts of all the windows, and a sample of each class."""

    sums: ClassSums
    tally: Tally
    class_counts: ClassCounts
    drawn: Drawn

    @classmethod
    def of(
        cls, features: FeatureSet, examples: Examples, numbers: Array, options: TrainOptions
    ) -> GaussianSummary:
        table, labels = examples.table, examples.labels
        lots = _lots(table, options.seed)
        every = Drawn(
            table.starts, table.ends, table.values, labels, examples.subjects, numbers, lots
        )
        sums = ClassSums.of(table.values, labels, len(examples.classes))
        class_counts = ClassCounts.of(labels, examples.subjects, len(examples.classes))
        return cls(sums, Tally.of(features, examples), class_counts, every.lowest(SAMPLED + SPARE))

    def joined(self, other: GaussianSummary) -> GaussianSummary:
        tally = Tally(
            self.tally.windows + other.tally.windows, self.tally.lacking + other.tally.lacking
        )
        drawn = self.drawn.joined(other.drawn, SAMPLED + SPARE)
        return GaussianSummary(
            self.sums + other.sums, tally, self.class_counts + other.class_counts, drawn
        )

    def without(self, part: GaussianSummary) -> GaussianSummary | None:
        """The summary of the windows that are not in `part`.

        It is None if the part holds over a third of a class's sample, or nearly all of a feature.
        """
        tally = Tally(
            self.tally.windows - part.tally.windows, self.tally.lacking - part.tally.lacking
        )
        others = ~np.isin(self.drawn.numbers, part.drawn.numbers)
        left = np.bincount(self.drawn.labels[others], minlength=len(tally.windows))
        if (left < np.minimum(tally.windows, SAMPLED)).any():
            return None
        sums = self.sums - part.sums
        if sums.is_drowned_in(self.sums):
            return None
        return GaussianSummary(
            sums, tally, self.class_counts - part.class_counts, self.drawn.lowest(SAMPLED, others)
        )

    def arrays(self) -> dict[str, Array]:
        return vars(self.sums) | vars(self.tally) | vars(self.class_counts) | vars(self.drawn)

    @classmethod
    def restore(cls, arrays: Mapping[str, Array]) -> GaussianSummary:
        sums, tally, class_counts, drawn = (
            [arrays[field.name] for field in fields(part)]
            for part in (ClassSums, Tally, ClassCounts, Drawn)
        )
        return cls(ClassSums(*sums), Tally(*tally), ClassCounts(*class_counts), Drawn(*drawn))

    def unpacked(self, classes: tuple[str, ...]) -> tuple[ClassSums, Tally, Examples]:
        """The sums, the tally and the sample, in those of the classes that have windows."""
        present, drawn = np.flatnonzero(self.tally.windows), self.drawn.lowest(SAMPLED)
        sample = Examples(
            FeatureTable(drawn.starts, drawn.ends, drawn.values),
            tuple(classes[index] for index in present),
            present.searchsorted(drawn.labels),
            drawn.subjects,
        )
        tally = Tally(self.tally.windows[present], self.tally.lacking)
        return self.sums.of_classes(present), tally, sample


def moments_of(sums: ClassSums, tally: Tally, sample: Examples, scaler: Scaler) -> Moments:
    """The standardised moments of all the windows. Only the sample's can be held to the limits."""
    rows, limited = scaler.outliers(sample.table.values)
    if len(rows):
        labels, classes = sample.labels[rows], len(sample.classes)
        sums -= ClassSums.of(sample.table.values[rows], labels, classes)
        sums += ClassSums.of(limited, labels, classes)
    return sums.standardised(scaler, tally.windows)


def _lowest(labels: Array, lots: Array, numbers: Array, most: int) -> Array:
    order = np.lexsort([numbers, lots, labels])
    ranks = np.arange(len(order)) - labels[order].searchsorted(labels[order])
    rows = order[ranks < most]
    return rows[np.argsort(numbers[rows])]


def _lots(table: FeatureTable, seed: int) -> Array:
    """A hash of each window's start and values: a random sum of their bits, then SplitMix64."""
    bits = np.where(np.isnan(table.values), 0, table.values).astype("f4", copy=False).view("u4")
    random = np.random.default_rng(seed % 2**32)
    factors = random.integers(2**64, size=bits.shape[1] + 1, dtype=np.uint64) | np.uint64(1)
    lots = np.einsum("ij,j->i", bits, factors[1:])
    lots += np.round(table.starts * 1000).astype(np.int64).view(np.uint64) * factors[0]
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        lots = (lots ^ (lots >> np.uint64(shift))) * np.uint64(factor)
    return lots
