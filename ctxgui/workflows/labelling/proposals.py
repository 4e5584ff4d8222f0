"""A model's output as segments that an annotator can accept. Proposals are never stored."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.editing import place
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import ACCEPTED, Change, Segment, Segments
from ctxgui.core.tier import NONE
from ctxgui.evaluation.episodes import runs
from ctxgui.features.changes import VERSION, Changes, find_changes
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.retraining import Proposer, Supplemented
from ctxgui.workflows.labelling.segmenter import Segmenter
from ctxgui.workflows.prediction.sources import ImportedPredictions
from ctxgui.workflows.training.windows import session_features

# A proposal under this confidence is doubtful, and accepting all is first offered without it.
SURE = 0.8

# Less than this, left between a label and a proposal's edge, is not worth a key press.
_SHORTEST_REMNANT = 1.0


@dataclass(frozen=True, order=True)
class Proposal:
    """A proposed segment, whose `confidence` comes from its class's mean probability inside it."""

    start: float
    end: float
    class_id: str
    confidence: float

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def percent(self) -> int:
        """The confidence rounded down, as a threshold sees it, and never to 100."""
        return min(int(100 * self.confidence), 99)


Proposals = tuple[Proposal, ...]


def propose_session(
    project: Project, model: Proposer, entry: SessionEntry, progress: Progress = SILENT
) -> Proposals:
    """The model's proposals for all of the session, labelled or not, with those of none."""
    if isinstance(model, Supplemented):
        own = propose_session(project, model.learnt, entry, progress.part(0.0, 0.5))
        others = propose_session(project, model.chosen, entry, progress.part(0.5, 1.0))
        lacking = [p for p in others if not model.learnt.tier.by_id(p.class_id)]
        return tuple(sorted([*outside(own, as_segments(lacking)), *lacking]))
    changes = session_changes(project, entry, progress.part(0.0, 0.15))
    class_ids, duration = [label.id for label in model.tier.classes], entry.open().session.duration
    if isinstance(model, ImportedPredictions):
        return propose(model.of(entry.id), class_ids, changes, duration)
    table = session_features(project, entry, model.features, progress.part(0.15, 0.8))
    if isinstance(model, Segmenter):
        found = model.segments(table, changes, duration, progress.part(0.8, 1.0))
        return tuple(Proposal(start, end, class_ids[i], sure) for start, end, i, sure in found)
    prediction = (model.stored_for(entry.subject) or model.model).classify(table, "offline")
    return propose(prediction, class_ids, changes, duration)


def propose(
    prediction: Prediction, class_ids: Sequence[str], changes: Changes, duration: float
) -> Proposals:
    """Sorted and disjoint proposals. Time that no window covers gets none.

    An edge goes to a change point within half a window of where the predicted class changes. What
    is then shorter than a window was never seen on its own: it is bridged if the same class lies on
    both sides, and otherwise left empty.
    """
    return tuple(
        Proposal(start, end, class_ids[index], confidence)
        for first, last in runs(prediction)
        for start, end, index, confidence in _unbroken(
            prediction.take(slice(first, last)), changes, duration
        )
    )


def outside(proposals: Iterable[Proposal], *taken: Segments) -> Proposals:
    """What remains of the proposals in the time that none of `taken` covers."""
    remaining = tuple(proposals)
    for segments in filter(None, taken):
        remaining = tuple(
            proposal if whole else replace(proposal, start=start, end=end)
            for proposal in remaining
            for start, end in segments.gaps(proposal.start, proposal.end)
            if (whole := (start, end) == (proposal.start, proposal.end))
            or end - start >= _SHORTEST_REMNANT
        )
    return remaining


def keeping(proposals: Iterable[Proposal], kept: Proposal) -> Proposals:
    """The proposals, with `kept` in place of whatever they say of its time."""
    return tuple(sorted([*outside(proposals, as_segments([kept])), kept]))


def at_or_after(proposals: Sequence[Proposal], time: float) -> Proposal | None:
    index = bisect_right(proposals, time, key=lambda proposal: proposal.end)
    return proposals[index] if index < len(proposals) else None


def at_least(proposals: Iterable[Proposal], confidence: float) -> Proposals:
    return tuple(proposal for proposal in proposals if proposal.confidence >= confidence)


def of_classes(proposals: Iterable[Proposal]) -> Proposals:
    """The proposals that would become labels: all but those of none."""
    return tuple(proposal for proposal in proposals if proposal.class_id != NONE.id)


def as_segments(proposals: Iterable[Proposal]) -> Segments:
    return Segments(Segment(p.start, p.end, p.class_id, ACCEPTED) for p in proposals)


def accept(segments: Segments, proposals: Iterable[Proposal]) -> Change:
    """Label the proposals' time, marked as accepted from a model. Existing labels stay."""
    return place(segments, as_segments(of_classes(outside(proposals, segments))))


def _unbroken(
    prediction: Prediction, changes: Changes, duration: float
) -> Iterator[tuple[float, float, int, float]]:
    """Yield (start, end, class index, confidence) for windows that have no gap between them."""
    starts, ends = prediction.starts, prediction.ends
    window = float(ends[0] - starts[0])
    centres = (starts + ends) / 2
    turns = np.flatnonzero(np.diff(prediction.predicted))
    inner = {_snapped((centres[i] + centres[i + 1]) / 2, window / 2, changes) for i in turns}
    hop = float(starts[1] - starts[0]) if len(starts) > 1 else 0.0
    first, last = float(starts[0]), float(ends[-1])
    last = duration if duration - last < hop else last
    edges = [first, *sorted(time for time in inner if first < time < last), last]

    def mean(start: float, end: float) -> Array:
        rows = slice(starts.searchsorted(start), ends.searchsorted(end, "right"))
        if rows.start >= rows.stop:
            nearest = min(int(centres.searchsorted((start + end) / 2)), len(centres) - 1)
            return prediction.probabilities[nearest]
        return prediction.probabilities[rows].mean(axis=0)

    found: list[tuple[float, float, int]] = []
    for start, end in pairwise(edges):
        if end - start < window:
            continue
        index = int(mean(start, end).argmax())
        if found and found[-1][2] == index and start - found[-1][1] < 2 * window:
            start = found.pop()[0]
        found.append((start, end, index))
    for start, end, index in found or [(first, last, int(mean(first, last).argmax()))]:
        yield start, end, index, float(mean(start, end)[index])


def _snapped(time: float, reach: float, changes: Changes) -> float:
    """The strongest change point within reach, nearer ones counting for more; or else `time`."""
    near = slice(*changes.times.searchsorted([time - reach, time + reach]))
    if near.start == near.stop:
        return float(time)
    times = changes.times[near]
    return float(times[(changes.strengths[near] * (1.5 - abs(times - time) / reach)).argmax()])


def session_changes(project: Project, entry: SessionEntry, progress: Progress = SILENT) -> Changes:
    key = f"changes {VERSION} {entry.data_key}"
    if (arrays := project.cache.get(key)) and arrays.keys() == {"times", "strengths"}:
        return Changes(**arrays)
    changes = find_changes(entry.open().session, progress)
    project.cache.put(key, vars(changes))
    return changes
