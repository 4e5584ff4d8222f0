"""Which unlabelled stretch of a project would teach a model most."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.proposals import Proposal, Proposals, outside

# More than this many seconds of one stretch, subject or class teaches little that is new.
_ENOUGH = 60.0


@dataclass(frozen=True, eq=False)
class Candidate:
    """A session to label, with the annotator's `own` labels and none, and a model's proposals."""

    entry: SessionEntry
    duration: float
    proposals: Proposals | None
    own: Segments
    truth: Segments


@dataclass(frozen=True)
class Stretch:
    """A stretch to label. It `is_new` if it has no truth, and has no class without a model."""

    entry: SessionEntry
    proposal: Proposal
    is_new: bool
    worth: float


def most_useful(
    candidates: Sequence[Candidate], passed: Mapping[str, Segments], progress: Progress = SILENT
) -> Stretch | None:
    """The worthiest stretch, leaving out those `passed` (by session id).

    worth = doubt × min(length, 60 s) × (1 + lack of its subject) × (1 + lack of its class), where
    doubt = 1.02 - confidence and lack = 60 s / (60 s + time labelled). Time that a colleague has
    labelled comes after all that nobody has.
    """
    by_subject: dict[str, float] = defaultdict(float)
    by_class: dict[str, float] = defaultdict(float)
    for candidate in candidates:
        by_subject[candidate.entry.subject] += candidate.truth.covered
        for class_id, seconds in candidate.truth.seconds_by_class().items():
            by_class[class_id] += seconds
    stretches = []
    for candidate, _ in progress.each(candidates):
        entry, proposals = candidate.entry, candidate.proposals
        if proposals is None:
            proposals = (Proposal(0.0, candidate.duration, "", 0.0),)
        remaining = outside(proposals, candidate.own, passed.get(entry.id, Segments()))
        new = outside(remaining, candidate.truth)
        for proposal in new or remaining:
            worth = (1.02 - proposal.confidence) * min(proposal.length, _ENOUGH)
            for labelled in (by_subject[entry.subject], by_class[proposal.class_id]):
                worth *= 1 + _ENOUGH / (_ENOUGH + labelled)
            stretches.append(Stretch(entry, proposal, bool(new), worth))
    return max(stretches, key=lambda stretch: (stretch.is_new, stretch.worth), default=None)
