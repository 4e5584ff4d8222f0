"""Segments, and one annotator's sorted set of them on one tier."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctxgui.core.columns import Array

DRAWN, IMPORTED, ACCEPTED = "drawn", "imported", "accepted"
# The origin of finished time that a model doubted, and a person confirmed.
CHECKED = "checked"


@dataclass(frozen=True, order=True)
class Segment:
    """A class over [start, end) seconds, or at an instant where the two are equal."""

    start: float
    end: float
    class_id: str
    origin: str = DRAWN
    note: str = ""

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def is_instant(self) -> bool:
        return self.start == self.end


@dataclass(frozen=True)
class Change:
    """What an edit takes away and puts in."""

    removed: tuple[Segment, ...] = ()
    added: tuple[Segment, ...] = ()

    @classmethod
    def between(cls, before: Iterable[Segment], after: Iterable[Segment]) -> Change:
        old, new = set(before), set(after)
        return cls(tuple(sorted(old - new)), tuple(sorted(new - old)))

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)

    def inverse(self) -> Change:
        return Change(self.added, self.removed)


class Segments:
    """An immutable, sorted set of segments. Spans never overlap; an instant may lie inside a span,
    but not on another instant."""

    def __init__(self, segments: Iterable[Segment] = ()) -> None:
        self._all = tuple(sorted(segments, key=lambda s: (s.start, s.end)))
        self.spans = tuple(s for s in self._all if s.start < s.end)
        self.instants = tuple(s for s in self._all if s.start == s.end)

    def __iter__(self) -> Iterator[Segment]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segments) and self._all == other._all

    def __repr__(self) -> str:
        return f"Segments({list(self._all)})"

    @cached_property
    def starts(self) -> Array:
        """The start of each span. Like `ends`, it leaves instants out."""
        return np.array([s.start for s in self.spans], dtype=np.float64)

    @cached_property
    def ends(self) -> Array:
        return np.array([s.end for s in self.spans], dtype=np.float64)

    @cached_property
    def class_codes(self) -> tuple[tuple[str, ...], Array]:
        """The class ids in use, and each span's index among them."""
        ids: dict[str, int] = {}
        codes = [ids.setdefault(span.class_id, len(ids)) for span in self.spans]
        return tuple(ids), np.array(codes, dtype=np.int64)

    @cached_property
    def edges(self) -> Array:
        """Every distinct time at which a segment starts or ends, in order."""
        return np.unique(np.concatenate([self.starts, self.ends, [s.start for s in self.instants]]))

    @property
    def covered(self) -> float:
        return float(np.sum(self.ends - self.starts))

    def changed(self, change: Change) -> Segments:
        gone = {(s.start, s.end) for s in change.removed}
        return Segments([*(s for s in self._all if (s.start, s.end) not in gone), *change.added])

    def at(self, time: float) -> Segment | None:
        """The span that holds `time`."""
        index = bisect_right(self.spans, time, key=lambda s: s.start) - 1
        return self.spans[index] if index >= 0 and time < self.spans[index].end else None

    def overlapping(self, start: float, end: float) -> tuple[Segment, ...]:
        """The spans that share some time with [start, end)."""
        first = bisect_right(self.spans, start, key=lambda s: s.end)
        return self.spans[first : bisect_left(self.spans, end, key=lambda s: s.start)]

    def touching(self, start: float, end: float) -> tuple[Segment, ...]:
        """The spans that overlap [start, end] or meet it at an edge."""
        first = bisect_left(self.spans, start, key=lambda s: s.end)
        return self.spans[first : bisect_right(self.spans, end, key=lambda s: s.start)]

    def instants_in(self, start: float, end: float) -> tuple[Segment, ...]:
        """The instants in [start, end]."""
        first = bisect_left(self.instants, start, key=lambda s: s.start)
        return self.instants[first : bisect_right(self.instants, end, key=lambda s: s.start)]

    def gaps(self, start: float, end: float) -> list[tuple[float, float]]:
        """The unlabelled stretches of [start, end)."""
        found, cursor = [], start
        for span in self.overlapping(start, end):
            if span.start > cursor:
                found.append((cursor, span.start))
            cursor = span.end
        return [*found, (cursor, end)] if cursor < end else found

    def gap_at(self, time: float, duration: float) -> tuple[float, float] | None:
        """The unlabelled stretch of the session that holds `time`."""
        if self.at(time):
            return None
        index = bisect_right(self.spans, time, key=lambda s: s.start)
        start = self.spans[index - 1].end if index else 0.0
        end = min(self.spans[index].start, duration) if index < len(self.spans) else duration
        return (start, end) if start < end else None

    def seconds_by_class(self) -> dict[str, float]:
        seconds: dict[str, float] = {}
        for segment in self._all:
            seconds[segment.class_id] = seconds.get(segment.class_id, 0.0) + segment.length
        return seconds
