"""Labelled sessions whose windows stay in the cache, and fitting a recognizer to some of them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, Model, Summarising, Summary, state_digest
from ctxgui.recognizers.stacking import StackedFeatures
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.cache_keys import CacheKey, code_digest, digest
from ctxgui.workflows.training.dataset import Dataset, LabelledSession, TrainingPlan
from ctxgui.workflows.training.feeders import FeederRefits
from ctxgui.workflows.training.windows import session_features

# Where a fold leaves no more than this many sessions for each held out, it reads them afresh.
_FEW_OTHERS = 3


@dataclass(eq=False)
class Corpus:
    """Labelled sessions, named by their place in `labelled`, and a configured plan to fit.

    A recognizer that can summarise never has more than one session's windows in memory, and leaves
    sessions out by subtracting them. Any other, and any with a feeder, gets all the labelled
    windows at once.
    """

    project: Project
    plan: TrainingPlan
    tier: Tier
    features: FeatureSet
    labelled: Sequence[tuple[SessionEntry, Segments]]
    _counts: Array | None = None
    _summary: Summary | None = field(default=None, init=False)
    _rows: list[LabelledSession] | None = field(default=None, init=False)
    _feeders: FeederRefits | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads from the cache whatever is large."""
        return vars(self) | {"_summary": None, "_rows": None, "_feeders": None}

    def forget(self) -> None:
        """Free what is kept from one fit to the next."""
        self._summary = self._rows = self._feeders = None

    def counts(self, progress: Progress) -> Array:
        """Count labelled windows by session and class. The first call computes the features."""
        if self._counts is None:
            rows = parallel_map(partial(_count, self._reader), self.labelled, progress)
            self._counts = np.array(list(rows), dtype=np.int64).reshape(-1, len(self.tier.classes))
        return self._counts

    def trimmed(self, progress: Progress) -> Corpus:
        """The corpus without the classes and sessions that have no windows."""
        counts = self.counts(progress)
        sessions, classes = np.flatnonzero(counts.any(axis=1)), np.flatnonzero(counts.any(axis=0))
        tier = replace(self.tier, classes=tuple(self.tier.classes[index] for index in classes))
        labelled = [self.labelled[index] for index in sessions.tolist()]
        return replace(self, tier=tier, labelled=labelled, _counts=counts[sessions][:, classes])

    def classes_without(self, held: Collection[int], progress: Progress) -> Array:
        """The index in `tier` of each class that the other sessions have."""
        counts = self.counts(progress)
        return np.flatnonzero(counts.sum(axis=0) - counts[list(held)].sum(axis=0))

    def dataset(self, progress: Progress) -> Dataset:
        """Load every window into memory."""
        sessions = (self._reader.windows(*p, step) for p, step in progress.each(self.labelled))
        return Dataset(self.plan, self.tier, self.features, tuple(sessions))

    def cache_key(self, held: Collection[int]) -> CacheKey:
        """The key of a model fitted without the `held` sessions, which editing those keeps."""
        recipe, parts, totals = self._digests
        sessions, labels = (totals[i] - sum(parts[index][i] for index in held) for i in (0, 1))
        return CacheKey(digest(recipe.slot, sessions), digest(recipe.stamp, labels))

    def prepare(self, folds: Collection[Collection[int]], progress: Progress) -> None:
        """Put in the cache what fits without each of those sets of sessions have in common."""
        self.counts(progress.part(0.0, 0.7))
        recognizer = registry.get(self.plan.recognizer)
        if isinstance(self.features, StackedFeatures):
            self._feeder_refits(self.features).corpus.counts(progress.part(0.7, 1.0))
        elif isinstance(recognizer, Summarising) and any(map(self._subtracts, folds)):
            self._whole(recognizer, progress.part(0.7, 1.0), keep=True)

    def fit(self, held: Collection[int], progress: Progress) -> tuple[Model, Array]:
        """A model of all but the `held` sessions, and the index in `tier` of each class of it."""
        recognizer, present = (
            registry.get(self.plan.recognizer),
            self.classes_without(held, progress),
        )
        reading, fitting = progress.part(0.0, 0.3), progress.part(0.3, 1.0)
        if not isinstance(recognizer, Summarising) or isinstance(self.features, StackedFeatures):
            return self._fit_in_memory(set(held), reading, fitting)
        summary = self._summary_without(recognizer, set(held), reading)
        names = tuple(c.name for c in self.tier.classes)
        options = self.plan.options
        return recognizer.fit_summary(self.features, summary, names, options, fitting), present

    def _fit_in_memory(
        self, held: set[int], reading: Progress, fitting: Progress
    ) -> tuple[Model, Array]:
        rows = self._rows = self._rows or [
            self._reader.windows(*pair, step).labelled()
            for pair, step in reading.each(self.labelled)
        ]
        others = tuple(s for index, s in enumerate(rows) if index not in held and len(s.labels))
        dataset = Dataset(self.plan, self.tier, self.features, others)
        if isinstance(self.features, StackedFeatures):
            entries = [self.labelled[index][0] for index in sorted(held)]
            return self._feeder_refits(self.features).fit_stacked(dataset, entries, fitting)
        return dataset.fit(others, fitting)

    def _feeder_refits(self, features: StackedFeatures) -> FeederRefits:
        self._feeders = self._feeders or FeederRefits.of(features, self)
        return self._feeders

    def _summary_without(
        self, recognizer: Summarising, held: set[int], progress: Progress
    ) -> Summary:
        if not held:
            return self._whole(recognizer, progress, keep=False)
        if self._subtracts(held):
            whole = self._whole(recognizer, progress.part(0.0, 0.5), keep=True)
            own = [self._members[index] for index in sorted(held) if index in self._members]
            if not own:
                return whole
            part = summarise(recognizer, self._reader, own, progress.part(0.5, 1.0))
            if (rest := whole.without(part)) is not None:
                return rest
        others = [member for index, member in self._members.items() if index not in held]
        return summarise(recognizer, self._reader, others, progress)

    def _subtracts(self, held: Collection[int]) -> bool:
        return len(self.labelled) - len(held) > _FEW_OTHERS * len(held)

    def _whole(self, recognizer: Summarising, progress: Progress, keep: bool) -> Summary:
        if (summary := self._summary) is None:
            identity = self.cache_key(())
            # A summary is large, so each tier and set of features has one place for it.
            slot = f"summary {self.plan.recognizer} {self.tier.id} {self.features.key}"
            order = [entry.id for entry, _ in self.labelled]
            place = CacheKey(slot, digest(identity.slot, identity.stamp, order))
            members = list(self._members.values())
            summary = summarise_all(recognizer, self._reader, members, place, keep, progress)
            self._summary = summary
        return summary

    @property
    def _reader(self) -> WindowReader:
        return WindowReader(self.project, self.plan, self.tier, self.features)

    @cached_property
    def _members(self) -> dict[int, Member]:
        """The sessions that have labelled windows."""
        windows = self.counts(SILENT).sum(axis=1)
        firsts = np.cumsum(windows) - windows
        subjects = np.unique([entry.subject for entry, _ in self.labelled], return_inverse=True)[1]
        return {
            index: Member(*pair, int(subjects[index]), int(firsts[index]), int(windows[index]))
            for index, pair in enumerate(self.labelled)
            if windows[index]
        }

    @cached_property
    def _digests(self) -> tuple[CacheKey, list[tuple[int, int]], list[int]]:
        """The digests of the recipe, of each session, and their sums, which folds subtract from."""
        name, options = self.plan.recognizer, self.plan.options
        companions = [
            (key, code_digest(model.recognizer), model.classes, state_digest(model.state))
            for key, model in options.companions.items()
        ]
        recipe = CacheKey(
            digest(name, options, self.features.key, [c.id for c in self.tier.classes]),
            digest(code_digest(name), companions, [c.name for c in self.tier.classes]),
        )
        parts = [
            (
                int(digest(entry.id, entry.data_key, entry.subject), 16),
                int(digest(entry.id, entry.name, _labels(own)), 16),
            )
            for entry, own in self.labelled
        ]
        return recipe, parts, [sum(part[i] for part in parts) for i in (0, 1)]


def _labels(segments: Segments) -> list[tuple[float, float, str]]:
    return [(span.start, span.end, span.class_id) for span in segments.spans]


def _count(reader: WindowReader, pair: tuple[SessionEntry, Segments], progress: Progress) -> Array:
    labels = reader.windows(*pair, progress).labels
    return np.bincount(labels[labels >= 0], minlength=len(reader.tier.classes))


ROWS_AT_ONCE = 4096
# Chunks follow the data and not the workers, so that sums are rounded alike wherever they run.
ROWS_PER_CHUNK = 32768
_MOST_CHUNKS = 8


@dataclass(frozen=True, eq=False)
class WindowReader:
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
    recognizer: Summarising, reader: WindowReader, members: Sequence[Member], progress: Progress
) -> Summary:
    parts = (
        recognizer.summarise(reader.features, examples, numbers, reader.plan.options)
        for examples, numbers in _batches(reader, members, progress)
    )
    return _join_all(parts)


def summarise_all(
    recognizer: Summarising,
    reader: WindowReader,
    members: Sequence[Member],
    place: CacheKey,
    keep: bool,
    progress: Progress,
) -> Summary:
    """Summarise on the workers. The result is cached if it took long, or if `keep` says so."""
    project = reader.project
    if arrays := place.get(project):
        return recognizer.restore_summary(arrays)
    progress.update(0.0, "Summing the windows")
    chunks = [(place.within(f"chunk {i}"), own) for i, own in enumerate(_chunks(members))]
    if len(chunks) == 1:
        whole = summarise(recognizer, reader, members, progress)
    else:
        # Summaries are large, so they wait on disk until all are made.
        list(parallel_map(partial(_store_chunk, reader), chunks, progress.part(0.0, 0.9)))
        steps = progress.part(0.9, 1.0).each(chunks)
        whole = _join_all(_chunk(reader, chunk, step)[0] for chunk, step in steps)
    if keep or len(chunks) > 1:
        place.put(project, whole.arrays())
        for own_place, _ in chunks:
            project.cache.drop(own_place.slot)
    return whole


def _join_all(parts: Iterator[Summary]) -> Summary:
    """Join summaries. Unlike `reduce`, this frees both halves before asking for the next."""
    whole = next(parts)
    for part in parts:
        whole = whole.joined(part)
        del part
    return whole


def _chunks(members: Sequence[Member]) -> list[list[Member]]:
    total = sum(member.windows for member in members)
    count = min(-(-total // ROWS_PER_CHUNK), _MOST_CHUNKS)
    chunks: dict[int, list[Member]] = {}
    for member in members:
        chunks.setdefault(member.first * count // total, []).append(member)
    return list(chunks.values())


def _chunk(
    reader: WindowReader, chunk: tuple[CacheKey, list[Member]], progress: Progress
) -> tuple[Summary, bool]:
    """A chunk's summary, and whether that came from the cache."""
    recognizer = cast(Summarising, registry.get(reader.plan.recognizer))
    if arrays := chunk[0].get(reader.project):
        return recognizer.restore_summary(arrays), True
    return summarise(recognizer, reader, chunk[1], progress), False


def _store_chunk(
    reader: WindowReader, chunk: tuple[CacheKey, list[Member]], progress: Progress
) -> None:
    summary, is_stored = _chunk(reader, chunk, progress)
    if not is_stored:
        chunk[0].put(reader.project, summary.arrays())


def _batches(
    reader: WindowReader, members: Sequence[Member], progress: Progress
) -> Iterator[tuple[Examples, Array]]:
    """Yield examples in batches of one size, since every summary has a large fixed cost."""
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
