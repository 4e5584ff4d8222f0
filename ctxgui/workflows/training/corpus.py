"""Labelled sessions whose windows stay in the cache, and fitting a recognizer to some of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.features.table import FeatureSet
from ctxgui.parallel.workers import spread
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Model
from ctxgui.recognizers.states import state_digest
from ctxgui.recognizers.summarising import Summarising, Summary
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.cache_keys import Stamped, code_digest, digest
from ctxgui.workflows.training.dataset import Dataset, LabelledSession, TrainingPlan
from ctxgui.workflows.training.summaries import Member, Reader, summarise, summarise_all

# Where a fold leaves no more than this many sessions for each held out, it reads them afresh.
_FEW_OTHERS = 3


@dataclass(eq=False)
class Corpus:
    """Sessions are named by their place in `labelled`. The plan's options are already configured.

    A recognizer that can summarise never has more than one session's windows in memory, and
    leaves sessions out by subtracting them. Any other gets all the labelled windows at once.
    """

    project: Project
    plan: TrainingPlan
    tier: Tier
    features: FeatureSet
    labelled: Sequence[tuple[SessionEntry, Segments]]
    _counts: Array | None = None
    _summary: Summary | None = field(default=None, init=False)
    _rows: list[LabelledSession] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """A worker reads from the cache whatever is large."""
        return vars(self) | {"_summary": None, "_rows": None}

    def forget(self) -> None:
        """Free what is kept from one fit to the next."""
        self._summary = self._rows = None

    def counts(self, progress: Progress) -> Array:
        """Labelled windows, shape (sessions, classes). The first call computes the features."""
        if self._counts is None:
            rows = spread(partial(_count, self._reader), self.labelled, progress)
            self._counts = np.array(list(rows), dtype=np.int64).reshape(-1, len(self.tier.classes))
        return self._counts

    def trimmed(self, progress: Progress) -> Corpus:
        """Without the classes and sessions that have no windows."""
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
        """Every window, in memory."""
        sessions = (self._reader.windows(*p, step) for p, step in progress.each(self.labelled))
        return Dataset(self.plan, self.tier, self.features, tuple(sessions))

    def identity(self, held: Collection[int]) -> Stamped:
        """Of a fit without those sessions, on which it does not depend."""
        recipe, parts, totals = self._digests
        sessions, labels = (totals[i] - sum(parts[index][i] for index in held) for i in (0, 1))
        return Stamped(digest(recipe.slot, sessions), digest(recipe.stamp, labels))

    def prepare(self, folds: Collection[Collection[int]], progress: Progress) -> None:
        """Put in the cache what fits without each of those sets of sessions have in common."""
        self.counts(progress.part(0.0, 0.7))
        recognizer = registry.get(self.plan.recognizer)
        if isinstance(recognizer, Summarising) and any(map(self._subtracts, folds)):
            self._whole(recognizer, progress.part(0.7, 1.0), keep=True)

    def fit(self, held: Collection[int], progress: Progress) -> tuple[Model, Array]:
        """A model of all but the `held` sessions, and the index in `tier` of each class of it."""
        recognizer, present = (
            registry.get(self.plan.recognizer),
            self.classes_without(held, progress),
        )
        reading, fitting = progress.part(0.0, 0.3), progress.part(0.3, 1.0)
        if not isinstance(recognizer, Summarising):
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
        return Dataset(self.plan, self.tier, self.features, others).fit(others, fitting)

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
            identity = self.identity(())
            # A summary is large, so each tier and set of features has one place for it.
            slot = f"summary {self.plan.recognizer} {self.tier.id} {self.features.key}"
            order = [entry.id for entry, _ in self.labelled]
            place = Stamped(slot, digest(identity.slot, identity.stamp, order))
            members = list(self._members.values())
            summary = summarise_all(recognizer, self._reader, members, place, keep, progress)
            self._summary = summary
        return summary

    @property
    def _reader(self) -> Reader:
        return Reader(self.project, self.plan, self.tier, self.features)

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
    def _digests(self) -> tuple[Stamped, list[tuple[int, int]], list[int]]:
        """The recipe's, each session's and their sums. Sums spare a fold hashing all the others."""
        name, options = self.plan.recognizer, self.plan.options
        companions = [
            (key, code_digest(model.recognizer), model.classes, state_digest(model.state))
            for key, model in options.companions.items()
        ]
        recipe = Stamped(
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


def _count(reader: Reader, pair: tuple[SessionEntry, Segments], progress: Progress) -> Array:
    labels = reader.windows(*pair, progress).labels
    return np.bincount(labels[labels >= 0], minlength=len(reader.tier.classes))
