"""What to train, and labelled windows held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, Model, TrainOptions
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.windows import true_classes


@dataclass(frozen=True)
class TrainingPlan:
    """What to train, by name. `classes` and `subjects` default to all that are labelled."""

    tier: str
    recognizer: str = registry.DEFAULT
    classes: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    options: TrainOptions = field(default_factory=TrainOptions)


@dataclass(frozen=True, eq=False)
class LabelledSession:
    """A session's windows; `labels` is -1 for those not wholly inside one class."""

    entry: SessionEntry
    segments: Segments
    table: FeatureTable
    labels: Array

    @classmethod
    def of(
        cls, entry: SessionEntry, segments: Segments, table: FeatureTable, tier: Tier
    ) -> LabelledSession:
        return cls(entry, segments, table, true_classes(table.starts, table.ends, segments, tier))

    def labelled(self) -> LabelledSession:
        """The same session with only the windows that have a class."""
        rows = self.labels >= 0
        return (
            self
            if rows.all()
            else replace(self, table=self.table.take(rows), labels=self.labels[rows])
        )


@dataclass(frozen=True, eq=False)
class Dataset:
    """Labelled windows in memory. Labels index `tier`, which has only classes with windows."""

    plan: TrainingPlan
    tier: Tier
    features: FeatureSet
    sessions: tuple[LabelledSession, ...]

    def fit(self, sessions: Sequence[LabelledSession], progress: Progress) -> tuple[Model, Array]:
        """A model of those sessions, and the index in `tier` of each of its classes."""
        labels = np.concatenate([s.labels[s.labels >= 0] for s in sessions])
        present, labels = np.unique(labels, return_inverse=True)
        subjects = np.unique([s.entry.subject for s in sessions], return_inverse=True)[1]
        examples = Examples(
            FeatureTable.concatenate([s.labelled().table for s in sessions]),
            tuple(self.tier.classes[index].name for index in present),
            labels,
            np.repeat(subjects, [np.count_nonzero(s.labels >= 0) for s in sessions]),
        )
        recognizer = registry.get(self.plan.recognizer)
        return recognizer.fit(self.features, examples, self.plan.options, progress), present
