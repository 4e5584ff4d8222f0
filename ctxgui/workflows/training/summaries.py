"""Passing sessions' labelled windows through a recognizer's summary, a few thousand at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.parallel.workers import spread
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples
from ctxgui.recognizers.summarising import Summarising, Summary
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.cache_keys import Stamped
from ctxgui.workflows.training.dataset import LabelledSession, TrainingPlan
from ctxgui.workflows.training.windows import session_features

ROWS_AT_ONCE = 4096
# Shares follow the data and not the workers, so that sums are rounded alike wherever they run.
ROWS_PER_SHARE = 32768
_MOST_SHARES = 8


@dataclass(frozen=True, eq=False)
class Reader:
    """All that a worker needs to get a session's windows and their labels."""

    project: Project
    plan: TrainingPlan
    tier: Tier
    features: FeatureSet

    def windows(
        self, entry: SessionEntry, segments: Segments, progress: Progress
    ) -> LabelledSession:
        table = session_features(self.project, entry, self.features, progress)
        return LabelledSession.of(entry, segments, table, self.tier)


@dataclass(frozen=True, eq=False)
class Member:
    """A session with its subject's number. Its labelled `windows` are numbered from `first`."""

    entry: SessionEntry
    segments: Segments
    subject: int
    first: int
    windows: int


def summarise(
    recognizer: Summarising, reader: Reader, members: Sequence[Member], progress: Progress
) -> Summary:
    parts = (
        recognizer.summarise(reader.features, examples, numbers, reader.plan.options)
        for examples, numbers in _batches(reader, members, progress)
    )
    return _join_all(parts)


def summarise_all(
    recognizer: Summarising,
    reader: Reader,
    members: Sequence[Member],
    place: Stamped,
    keep: bool,
    progress: Progress,
) -> Summary:
    """The same, on the workers. It is cached at `place` if it took long, or if `keep` says so."""
    project = reader.project
    if arrays := place.get(project):
        return recognizer.restore_summary(arrays)
    progress.update(0.0, "Summing the windows")
    shares = [(place.within(f"share {i}"), own) for i, own in enumerate(_shares(members))]
    if len(shares) == 1:
        whole = summarise(recognizer, reader, members, progress)
    else:
        # Summaries are large, so they wait on disk until all are made.
        list(spread(partial(_store_share, reader), shares, progress.part(0.0, 0.9)))
        steps = progress.part(0.9, 1.0).each(shares)
        whole = _join_all(_share(reader, share, step)[0] for share, step in steps)
    if keep or len(shares) > 1:
        place.put(project, whole.arrays())
        for own_place, _ in shares:
            project.cache.drop(own_place.slot)
    return whole


def _join_all(parts: Iterator[Summary]) -> Summary:
    """Unlike `reduce`, this lets go of both halves before it asks for the next part."""
    whole = next(parts)
    for part in parts:
        whole = whole.joined(part)
        del part
    return whole


def _shares(members: Sequence[Member]) -> list[list[Member]]:
    total = sum(member.windows for member in members)
    count = min(-(-total // ROWS_PER_SHARE), _MOST_SHARES)
    shares: dict[int, list[Member]] = {}
    for member in members:
        shares.setdefault(member.first * count // total, []).append(member)
    return list(shares.values())


def _share(
    reader: Reader, share: tuple[Stamped, list[Member]], progress: Progress
) -> tuple[Summary, bool]:
    """Its summary, and whether that came from the cache."""
    recognizer = cast(Summarising, registry.get(reader.plan.recognizer))
    if arrays := share[0].get(reader.project):
        return recognizer.restore_summary(arrays), True
    return summarise(recognizer, reader, share[1], progress), False


def _store_share(reader: Reader, share: tuple[Stamped, list[Member]], progress: Progress) -> None:
    summary, is_stored = _share(reader, share, progress)
    if not is_stored:
        share[0].put(reader.project, summary.arrays())


def _batches(
    reader: Reader, members: Sequence[Member], progress: Progress
) -> Iterator[tuple[Examples, Array]]:
    """Long sessions are cut and short ones joined, as every summary has a large fixed cost."""
    classes = tuple(c.name for c in reader.tier.classes)
    pieces: list[tuple[FeatureTable, Array, Array, Array]] = []

    def batch() -> tuple[Examples, Array]:
        tables, *others = zip(*pieces, strict=True)
        labels, subjects, numbers = map(np.concatenate, others)
        pieces.clear()
        return Examples(FeatureTable.concatenate(tables), classes, labels, subjects), numbers

    room = ROWS_AT_ONCE
    for member, step in progress.each(members):
        session = reader.windows(member.entry, member.segments, step)
        rows, taken = np.flatnonzero(session.labels >= 0), 0
        while taken < len(rows):
            step.update(taken / len(rows))
            own = rows[taken : taken + room]
            subjects = np.full(len(own), member.subject)
            numbers = member.first + taken + np.arange(len(own))
            pieces.append((session.table.take(own), session.labels[own], subjects, numbers))
            taken, room = taken + len(own), room - len(own)
            if not room:
                room = ROWS_AT_ONCE
                yield batch()
        del session
    if pieces:
        yield batch()
