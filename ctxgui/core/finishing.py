"""Finished time: what an annotator has been through on a tier. Without a label, it is none.

A track's finished stretches are `Segments` of the class NONE. They lie under the labels, so
deleting a label there leaves none. One of origin ACCEPTED was accepted in bulk and not looked at.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import erase, place
from ctxgui.core.segment import ACCEPTED, DRAWN, Change, Segment, Segments
from ctxgui.core.tier import NONE


def finish(finished: Segments, start: float, end: float, *, in_bulk: bool = False) -> Change:
    """Finish [start, end). Finishing `in_bulk` leaves time that is already finished as it is."""
    if start >= end:
        return Change()
    if in_bulk:
        return place(
            finished, [Segment(*gap, NONE.id, ACCEPTED) for gap in finished.gaps(start, end)]
        )
    return place(finished, [Segment(start, end, NONE.id, DRAWN)])


def finish_all(finished: Segments, stretches: Iterable[Segment]) -> Change:
    """Finish each stretch, in bulk if its origin is ACCEPTED."""
    after = finished
    for s in stretches:
        after = after.changed(finish(after, s.start, s.end, in_bulk=s.origin == ACCEPTED))
    return Change.between(finished, after)


def reopen(finished: Segments, start: float, end: float) -> Change:
    """Make [start, end) unfinished."""
    return erase(finished, start, end)


def labelling(
    title: str, track: Track, segments: Segments, finished: Segments, placed: Segment
) -> Edit:
    """The edit that lays `placed` on a track. One of class NONE erases and finishes its time."""
    if placed.class_id != NONE.id:
        return Edit(title, {track: place(segments, [placed])})
    erased = erase(Segments(segments.spans), placed.start, placed.end)
    return Edit(
        title, {track: erased}, finished={track: finish(finished, placed.start, placed.end)}
    )


def none_in(segments: Segments, finished: Segments) -> Segments:
    """The finished stretches that have no label."""
    return Segments(
        replace(stretch, start=start, end=end)
        for stretch in finished.spans
        for start, end in segments.gaps(stretch.start, stretch.end)
    )


def with_none(segments: Segments, finished: Segments) -> Segments:
    """The segments, with one of the class NONE wherever finished time has no label."""
    return Segments([*segments, *none_in(segments, finished)]) if finished else segments


def without_none(segments: Segments) -> Segments:
    labels = [segment for segment in segments if segment.class_id != NONE.id]
    return segments if len(labels) == len(segments) else Segments(labels)
