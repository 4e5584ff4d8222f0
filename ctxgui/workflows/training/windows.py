"""A session's windows: their cached features, and their true classes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureSet, FeatureTable, window_labels
from ctxgui.parallel.workers import parallel_map
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry


def session_features(
    project: Project, entry: SessionEntry, features: FeatureSet, progress: Progress = SILENT
) -> FeatureTable:
    if (table := cached_features(project, entry, features)) is None:
        progress.update(0.0, f"Features of {entry.name}")
        table = features.extract(entry.open().session, progress=progress)
        arrays = {"starts": table.starts, "ends": table.ends, "values": table.values}
        project.cache.put(_key(entry, features), arrays)
    return table


def features_of_sessions(
    project: Project,
    entries: Sequence[SessionEntry],
    features: FeatureSet,
    progress: Progress = SILENT,
) -> Iterator[FeatureTable]:
    """A table per entry, from the workers. Each is cached when done, so a rerun resumes."""
    return parallel_map(partial(_features_task, project, features), entries, progress)


def _features_task(
    project: Project, features: FeatureSet, entry: SessionEntry, progress: Progress
) -> FeatureTable:
    return session_features(project, entry, features, progress)


def cached_features(
    project: Project, entry: SessionEntry, features: FeatureSet
) -> FeatureTable | None:
    arrays = project.cache.get(_key(entry, features))
    whole = arrays is not None and arrays.keys() == {"starts", "ends", "values"}
    return FeatureTable(**arrays) if arrays and whole else None


def true_classes(starts: Array, ends: Array, segments: Segments, tier: Tier) -> Array:
    """Per window, the index in `tier` of the class that covers all of it, or -1."""
    index = {c.id: i for i, c in enumerate(tier.classes)}
    known = Segments(span for span in segments.spans if span.class_id in index)
    classes = np.array([index[span.class_id] for span in known.spans], dtype=np.int64)
    return window_labels(starts, ends, known.starts, known.ends, classes)


def _key(entry: SessionEntry, features: FeatureSet) -> str:
    return f"features {entry.data_key} {features.key}"
