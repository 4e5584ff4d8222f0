"""Label edits, as pure functions from segments to a change."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ctxgui.core.segment import ACCEPTED, DRAWN, Change, Segment, Segments

SHORTEST_SPAN = 0.001


def place(
    segments: Segments,
    placed: Iterable[Segment],
    lifted: Iterable[Segment] = (),
    *,
    join: bool = True,
) -> Change:
    """Take away `lifted`, then lay `placed` on top, trimming or splitting what is under it.

    With `join`, a placed span merges with neighbours of its class.
    """
    top, gone = Segments(placed), set(lifted)
    before = set(gone)
    for span in top.spans:
        before.update(segments.touching(span.start, span.end))
    for instant in top.instants:
        before.update(segments.instants_in(instant.start, instant.end))
    remains = [piece for s in before - gone if not s.is_instant for piece in _outside(s, top)]
    spans = sorted([*remains, *top.spans])
    spans = _join(spans, set(top.spans)) if join else spans
    return Change.between(before, [*spans, *top.instants])


def paint(segments: Segments, start: float, end: float, class_id: str) -> Change:
    """Label [start, end), or an instant. Notes on time that keeps its class are kept."""
    under = segments.overlapping(start, end) if start < end else ()
    note = _join_notes(s.note for s in under if s.class_id == class_id)
    return place(segments, [Segment(start, end, class_id, DRAWN, note)])


def erase(segments: Segments, start: float, end: float) -> Change:
    """Leave [start, end) unlabelled."""
    if start >= end:
        return Change()
    hole = Segments([Segment(start, end, "")])
    under = segments.overlapping(start, end)
    instants = [s for s in segments.instants_in(start, end) if s.start < end]
    return Change.between([*under, *instants], [p for s in under for p in _outside(s, hole)])


def relabel(segments: Segments, chosen: Sequence[Segment], class_id: str) -> Change:
    differing = [s for s in chosen if s.class_id != class_id]
    relabelled = [replace(s, class_id=class_id, origin=DRAWN) for s in differing]
    return place(segments, relabelled, differing)


def split(segments: Segments, time: float) -> Change:
    span = segments.at(time)
    if span is None or span.start == time:
        return Change()
    return Change((span,), (replace(span, end=time), replace(span, start=time)))


def merge(segments: Segments, chosen: Sequence[Segment]) -> Change:
    """Make one span from the first chosen to the last, of the class that fills most of them."""
    spans = Segments(s for s in chosen if not s.is_instant)
    if len(spans) < 2:
        return Change()
    seconds = spans.seconds_by_class()
    whole = Segment(
        spans.spans[0].start,
        spans.spans[-1].end,
        max(seconds, key=lambda class_id: seconds[class_id]),
        note=_join_notes(s.note for s in spans),
    )
    return place(segments, [whole], spans)


def edge_limits(segments: Segments, edge: float, duration: float) -> tuple[float, float]:
    """How far an edge may move: the spans that own it keep some length."""
    low, high = min(0.0, edge), max(duration, edge)
    for span in segments.touching(edge, edge):
        if span.end == edge:
            low = min(span.start + SHORTEST_SPAN, edge)
        elif span.start == edge:
            high = max(span.end - SHORTEST_SPAN, edge)
    return low, high


def move_edge(segments: Segments, edge: float, to: float, duration: float) -> Change:
    """Move the spans' edge at time `edge`. Where two spans share it, both follow."""
    low, high = edge_limits(segments, edge, duration)
    to = min(max(to, low), high)
    owners = [s for s in segments.touching(edge, edge) if edge in (s.start, s.end)]
    if to == edge:
        return Change()
    moved = [replace(s, end=to) if s.end == edge else replace(s, start=to) for s in owners]
    # Two halves of a split stay apart; a lone edge merges with a like span that it reaches.
    return place(segments, moved, owners, join=len(owners) == 1)


def allowed_shift(chosen: Sequence[Segment], seconds: float, duration: float) -> float:
    earliest = min((s.start for s in chosen), default=0.0)
    latest = max((s.end for s in chosen), default=duration)
    return min(max(seconds, min(-earliest, 0.0)), max(duration - latest, 0.0))


def shift(segments: Segments, chosen: Sequence[Segment], seconds: float, duration: float) -> Change:
    """Slide segments together, no further than the session's ends."""
    seconds = allowed_shift(chosen, seconds, duration)
    moved = [replace(s, start=s.start + seconds, end=s.end + seconds) for s in chosen]
    return place(segments, moved, chosen, join=False)


def _outside(span: Segment, top: Segments) -> list[Segment]:
    return [replace(span, start=start, end=end) for start, end in top.gaps(span.start, span.end)]


def _join(spans: Sequence[Segment], placed: set[Segment]) -> list[Segment]:
    joined: list[Segment] = []
    last_placed = False
    for span in spans:
        is_placed = span in placed
        if joined and (is_placed or last_placed) and _continues(joined[-1], span):
            last = joined[-1]
            origin = span.origin if is_placed else last.origin
            note = _join_notes([last.note, span.note])
            joined[-1] = replace(last, end=span.end, origin=origin, note=note)
        else:
            joined.append(span)
        last_placed = is_placed
    return joined


def _continues(first: Segment, second: Segment) -> bool:
    # Time accepted from a model stays apart from a person's own, so that it can be counted.
    same_source = (first.origin == ACCEPTED) == (second.origin == ACCEPTED)
    return first.end == second.start and first.class_id == second.class_id and same_source


def _join_notes(notes: Iterable[str]) -> str:
    return "\n".join(dict.fromkeys(line for note in notes for line in note.split("\n") if line))
