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
    """The date and time of a session's time zero.

    Attributes:
        unix_ns: The nanoseconds since 1970 began in UTC.
        utc_offset: The seconds by which the local clock was ahead of UTC.
    """

    unix_ns: int
    utc_offset: int = 0

    def to_datetime(self) -> datetime:
        """Return the instant as a datetime with the local offset, to the microsecond."""
        instant = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=self.unix_ns // 1000)
        return instant.astimezone(timezone(timedelta(seconds=self.utc_offset)))


@dataclass(frozen=True, eq=False)
class Session:
    """One recording of one subject: streams on one clock.

    Attributes:
        name: The session's name.
        streams: The streams, whose names are distinct.
        subject: The person recorded, or "unknown".
        start: The date and time of time zero, or None if that is not known.
        simulated: Whether the data is simulated.
        id: What labels refer to the session by. It is empty until a project holds it.
    """

    name: str
    streams: tuple[Stream, ...]
    subject: str = UNKNOWN_SUBJECT
    start: StartTime | None = None
    simulated: bool = False
    id: str = ""

    @cached_property
    def duration(self) -> float:
        """The seconds up to the last row. A sample at a fixed rate lasts for its period."""
        return max(
            (s.end + (s.period if isinstance(s.times, RegularTimes) else 0) for s in self.streams),
            default=0.0,
        )

    def same_until(self, earlier: Session | None) -> float:
        """Return the time before which this has the same rows as the `earlier` session.

        It is inf for the same object and -inf for any other, except in a live session, which grows.
        """
        return math.inf if earlier is self else -math.inf

    def stream(self, name: str) -> Stream | None:
        """Return the stream called `name`, or None."""
        return next((stream for stream in self.streams if stream.name == name), None)

    def stream_of_kind(self, kind: str) -> Stream | None:
        """Return the main stream of `kind`: the one named after it, or else the first, or None."""
        matches = [stream for stream in self.streams if stream.kind == kind]
        return next((s for s in matches if s.name == kind), matches[0] if matches else None)
