"""A session: one recording of one subject."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone
from functools import cached_property

from ctxgui.core.columns import RegularTimes
from ctxgui.core.stream import Stream

UNKNOWN_SUBJECT = "unknown"


@dataclass(frozen=True)
class StartTime:
    """The instant of a session's time zero, and the local clock's seconds ahead of UTC."""

    unix_ns: int
    utc_offset: int = 0

    def to_datetime(self) -> datetime:
        instant = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=self.unix_ns // 1000)
        return instant.astimezone(timezone(timedelta(seconds=self.utc_offset)))


@dataclass(frozen=True, eq=False)
class Session:
    """Streams with distinct names on one clock. `id` is empty until a project holds it."""

    name: str
    streams: tuple[Stream, ...]
    subject: str = UNKNOWN_SUBJECT
    start: StartTime | None = None
    simulated: bool = False
    id: str = ""

    @cached_property
    def duration(self) -> float:
        """Seconds up to the last row; a sample at a fixed rate lasts for its period."""
        return max(
            (s.end + (s.period if isinstance(s.times, RegularTimes) else 0) for s in self.streams),
            default=0.0,
        )

    def same_until(self, earlier: Session | None) -> float:
        """The time before which it has the rows of `earlier`. Only a live session grows."""
        return math.inf if earlier is self else -math.inf

    def stream(self, name: str) -> Stream | None:
        return next((stream for stream in self.streams if stream.name == name), None)

    def stream_of_kind(self, kind: str) -> Stream | None:
        """The main stream of a kind: the one named after it, or else the first."""
        matches = [stream for stream in self.streams if stream.kind == kind]
        return next((s for s in matches if s.name == kind), matches[0] if matches else None)
