"""What several annotators' segments say together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from ctxgui.core.segment import ACCEPTED, Segment, Segments


def stretches(layers: Sequence[Segments]) -> Iterator[tuple[float, float, list[Segment | None]]]:
    """The timeline cut at every edge: each piece, with what each layer says there."""
    edges = sorted({edge for layer in layers for s in layer.spans for edge in (s.start, s.end)})
    for start, end in pairwise(edges):
        yield start, end, [layer.at(start) for layer in layers]


def agreed(layers: Sequence[Segments]) -> tuple[Segments, list[tuple[float, float]]]:
    """The time that someone labelled and nobody disputes, and the disputed stretches."""
    if len(layers) == 1:
        return layers[0], []
    spans: list[Segment] = []
    disputed: list[tuple[float, float]] = []
    for start, end, said in stretches(layers):
        opinions = [segment for segment in said if segment]
        if len({segment.class_id for segment in opinions}) > 1:
            joins = bool(disputed) and disputed[-1][1] == start
            disputed.append((disputed.pop()[0] if joins else start, end))
        elif opinions:
            best = min(opinions, key=lambda segment: segment.origin == ACCEPTED)
            last = spans[-1] if spans else None
            if last and (last.end, last.class_id, last.origin) == (
                start,
                best.class_id,
                best.origin,
            ):
                start = spans.pop().start
            spans.append(replace(best, start=start, end=end))
    instants = {s.start: s for layer in layers for s in layer.instants}
    return Segments([*spans, *instants.values()]), disputed
