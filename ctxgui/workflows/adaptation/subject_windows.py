"""All of one subject's windows, on a model's axes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.core.progress import SILENT, Progress
from ctxgui.features.table import TOLERANCE, FeatureTable
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features, true_classes


@dataclass(frozen=True, eq=False)
class SubjectWindows:
    """A subject's windows, each with its session's index in `entries` and its `points`.

    Windows that the model cannot place are left out.
    """

    model: TrainedModel
    entries: tuple[SessionEntry, ...]
    table: FeatureTable
    sessions: Array
    points: Array

    @classmethod
    def of(
        cls,
        project: Project,
        model: TrainedModel,
        entries: Sequence[SessionEntry],
        progress: Progress = SILENT,
    ) -> SubjectWindows:
        features = model.features
        tables = [
            session_features(project, e, features, step) for e, step in progress.each(entries)
        ]
        table = FeatureTable.concatenate(tables)
        sessions = np.repeat(np.arange(len(tables)), [len(own) for own in tables])
        points = model.with_gaussians().project(table)
        placed = ~np.isnan(points[:, 0])
        return cls(model, tuple(entries), table.take(placed), sessions[placed], points[placed])

    def __len__(self) -> int:
        return len(self.table)

    def moment(self, row: int) -> tuple[SessionEntry, float, float]:
        entry = self.entries[self.sessions[row]]
        return entry, float(self.table.starts[row]), float(self.table.ends[row])

    def true_classes(self, truth: Truth) -> Array:
        """Per window, the index of the model's class that covers all of it, or -1."""
        classes, tier = np.full(len(self), -1), self.model.tier
        for index, entry in enumerate(self.entries):
            rows, segments = self.sessions == index, truth.with_none(Track(entry.id, tier.id))
            starts, ends = self.table.starts[rows], self.table.ends[rows]
            classes[rows] = true_classes(starts, ends, segments, tier)
        return classes

    def touched_by(self, answers: Iterable[Answer]) -> Array:
        """Per window, whether it shares any time with one of the answers."""
        touched = np.zeros(len(self), dtype=bool)
        numbers = {entry.id: index for index, entry in enumerate(self.entries)}
        for answer in answers:
            touched |= (
                (self.sessions == numbers.get(answer.track.session, -1))
                & (self.table.starts < answer.end - TOLERANCE)
                & (self.table.ends > answer.start + TOLERANCE)
            )
        return touched

    def end_to_end(self) -> Array:
        """Per window, whether it is among those that tile the session without overlapping."""
        features = self.model.features
        stride = int(np.ceil(features.window / features.hop - 1e-9))
        return np.round(self.table.starts / features.hop).astype(np.int64) % stride == 0
