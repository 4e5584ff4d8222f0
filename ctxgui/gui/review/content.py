"""All that Review shows of one model, worked out together, off the GUI thread."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ctxgui.evaluation.segments import SegmentScores
from ctxgui.workflows.evaluation.caveats import data_caveats, model_caveats
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.slices import SUBJECT, Slice, groupings, joined_masks, slices
from ctxgui.workflows.labelling.truth import Truth


@dataclass(frozen=True, eq=False)
class ReviewContent:
    """The `whole` review and its slices `by` one grouping, narrowed to the `chosen` slices.

    The fields from `shown` on are of those slices, or of the whole if none is chosen.
    """

    whole: Review
    is_stale: bool
    groupings: dict[str, str]
    by: str
    slices: list[Slice]
    chosen: tuple[str, ...]
    shown: Review
    interval: tuple[float, float] | None
    segments: SegmentScores
    model_caveats: list[str]
    data_caveats: list[str]

    @classmethod
    def of(cls, whole: Review, truth: Truth, by: str, wanted: Collection[str]) -> ReviewContent:
        ways = groupings(whole.evaluation, truth)
        by = by if by in ways else SUBJECT
        parts = slices(whole.evaluation, by, truth)
        chosen = [part for part in parts if part.name in wanted]
        shown = whole.within(joined_masks(chosen)) if chosen else whole
        return cls(
            whole,
            whole.evaluation.is_stale,
            ways,
            by,
            parts,
            tuple(part.name for part in chosen),
            shown,
            shown.evaluation.interval(),
            shown.evaluation.segment_scores(),
            model_caveats(shown.evaluation),
            data_caveats(whole.evaluation),
        )
