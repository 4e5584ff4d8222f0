"""The model that proposes labels once some time is finished. It lives in memory only."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.session import Session
from ctxgui.core.tier import Tier
from ctxgui.features.catalogue import choose_features
from ctxgui.features.changes import Changes
from ctxgui.features.motion import InertialMotion
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures, families_of
from ctxgui.learn.scaling import Scaler
from ctxgui.learn.segmenting import SegmentPrior, WindowVote, confidence, with_neighbours
from ctxgui.recognizers.training import alike_error
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.fitting import labels_digest
from ctxgui.workflows.training.windows import features_of_sessions, true_classes

NAME = "the project's labels"

# Motion that is sampled at least this often needs only a short window, which finds short pauses.
_FAST_PERIOD, _SHORT_WINDOW = 0.1, 2.0
# Training takes about so many windows of each class, and of all, however large the project.
_WINDOWS_OF_A_CLASS, _WINDOWS_IN_ALL = 1500, 8000
_LEVELS_OF_A_SENSOR = 12
_ROWS_AT_ONCE = 2000
# A segment may span a loss of samples that leaves up to so many seconds without a window.
_LONGEST_DROPOUT = 5.0


@dataclass(frozen=True, eq=False)
class Segmenter:
    """A model of where a tier's segments begin and end, with none among its classes.

    `windows` counts the labelled windows of each class, and `digest` identifies those labels.
    """

    tier: Tier
    features: WindowedFeatures
    vote: WindowVote
    prior: SegmentPrior
    windows: tuple[int, ...]
    digest: str
    simulated: bool
    name: str = NAME

    @classmethod
    def fit(
        cls,
        project: Project,
        tier: Tier,
        labelled: Sequence[tuple[SessionEntry, Segments]],
        progress: Progress = SILENT,
    ) -> Segmenter:
        """Learn from sessions with their truth. A window has the class at its middle."""
        tier, entries = tier.with_none(), [entry for entry, _ in labelled]
        features = _features([entry.open().session for entry in entries])
        levels, rates = _levels(features), _sampling_rates(tier, labelled, features.hop)
        tables = features_of_sessions(project, entries, features, progress.part(0.0, 0.7))
        random, sequences, values, labels = np.random.default_rng(0), [], [], []
        for (_, segments), table in zip(labelled, tables, strict=True):
            middles = _middles(table)
            own = true_classes(middles, middles, segments, tier)
            rows = np.flatnonzero((own >= 0) & (random.random(len(own)) < rates[own]))
            sequences.append(own)
            labels.append(own[rows])
            values.append(with_neighbours(middles, table.values, levels, rows))
        present, numbered = np.unique(np.concatenate(labels), return_inverse=True)
        if len(present) < 2:
            cause = f"on tier {tier.name}, too little is labelled to learn from"
            raise CtxguiError(project.root, cause, "Label a few stretches of several seconds.")
        examples = np.vstack(values)
        scaler = Scaler.fit(examples, np.ones(examples.shape[1], dtype=bool))
        if not len(scaler.columns):
            raise alike_error()
        numbers = np.full(len(tier.classes) + 1, -1)
        numbers[present] = np.arange(len(present))
        sequences = [numbers[own] for own in sequences]
        return cls(
            replace(tier, classes=tuple(tier.classes[index] for index in present)),
            features,
            WindowVote.fit(scaler, examples, numbered, progress.part(0.7, 1.0)),
            SegmentPrior.fit(sequences, len(present)),
            tuple(np.bincount(np.concatenate(sequences) + 1)[1:].tolist()),
            labels_digest(labelled),
            any(entry.header.simulated for entry in entries),
        )

    def segments(
        self, table: FeatureTable, changes: Changes, duration: float, progress: Progress = SILENT
    ) -> Iterator[tuple[float, float, int, float]]:
        """Yield (start, end, class index, confidence) for all the time that windows cover."""
        if not len(table):
            return
        middles, levels = _middles(table), _levels(self.features)
        blocks = np.array_split(np.arange(len(table)), len(table) // _ROWS_AT_ONCE + 1)
        probabilities = np.vstack(
            [
                self.vote.probabilities(with_neighbours(middles, table.values, levels, rows))
                for rows, _ in progress.part(0.0, 0.5).each(blocks)
            ]
        )
        breaks = np.flatnonzero(table.starts[1:] - table.ends[:-1] > _LONGEST_DROPOUT) + 1
        unbroken = np.split(np.arange(len(table)), breaks)
        for rows, step in progress.part(0.5, 1.0).each(unbroken):
            part, own = table.take(rows), probabilities[rows]
            labels = self.prior.decode(own, step)
            cuts = np.flatnonzero(np.diff(labels, prepend=-1, append=-1)).tolist()
            last = float(part.ends[-1])
            edges = [
                (0.0, float(part.starts[0])),
                *(_edge(part, cut, changes) for cut in cuts[1:-1]),
                (duration if duration - last < self.features.hop else last, 0.0),
            ]
            for (first, stop), (before, after) in zip(pairwise(cuts), pairwise(edges), strict=True):
                label = int(labels[first])
                yield before[1], after[0], label, confidence(own[first:stop], label)


def _edge(table: FeatureTable, row: int, changes: Changes) -> tuple[float, float]:
    """Where a segment ends before window `row`, and where the next begins.

    That is at a change point between the two windows' middles, or else halfway.
    """
    if table.starts[row] > table.ends[row - 1]:
        return float(table.ends[row - 1]), float(table.starts[row])
    low, high = _middles(table.take(slice(row - 1, row + 1)))
    near = slice(changes.times.searchsorted(low, "right"), changes.times.searchsorted(high))
    times, strengths = changes.times[near], changes.strengths[near]
    time = float(times[strengths.argmax()] if len(times) else (low + high) / 2)
    return time, time


def _middles(table: FeatureTable) -> Array:
    return (table.starts + table.ends) / 2


def _features(sessions: Sequence[Session]) -> WindowedFeatures:
    features = choose_features(sessions, None, axes=True)
    kinds = {kind for family, _ in families_of(features, InertialMotion) for kind in family.kinds}
    periods = [s.period for session in sessions for s in session.streams if s.kind in kinds]
    is_fast = bool(periods) and np.median(periods) <= _FAST_PERIOD
    return replace(features, window=_SHORT_WINDOW) if is_fast else features


def _levels(features: WindowedFeatures) -> Array:
    """The columns that neighbours contribute: each sensor's means and deviations, or its first."""
    chosen: list[int] = []
    for sensor in features.sensors:
        own = {i: c.name for i, c in enumerate(features.columns) if c.sensor == sensor}
        plain = [i for i, name in own.items() if name.endswith((": mean", ": deviation"))]
        chosen += (plain or list(own))[:_LEVELS_OF_A_SENSOR]
    return np.array(chosen)


def _sampling_rates(
    tier: Tier, labelled: Sequence[tuple[SessionEntry, Segments]], hop: float
) -> Array:
    """The fraction of each class's windows to train on."""
    totals = [segments.seconds_by_class() for _, segments in labelled]
    windows = np.array([sum(own.get(c.id, 0.0) for own in totals) / hop for c in tier.classes])
    quota = min(_WINDOWS_OF_A_CLASS, _WINDOWS_IN_ALL / max(int(np.count_nonzero(windows)), 1))
    return quota / np.maximum(windows, quota)
