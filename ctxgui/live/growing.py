"""A phone's messages as a session that grows in memory, with its summaries kept up to date."""

from __future__ import annotations

import math
import threading
import uuid
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from ctxgui.core.columns import Array, locate
from ctxgui.core.envelope import Bins
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Channel, Stream
from ctxgui.core.summary import ChannelSummary, RunningStatistics, StreamSummary, longest_step
from ctxgui.formats.sensor_logger.message import PUSHED_KINDS, Message
from ctxgui.formats.sensor_logger.push import NAME, Convention, add_messages, convention
from ctxgui.formats.sensor_logger.sensors import Sensors, in_order
from ctxgui.formats.source import Scratch, Source
from ctxgui.formats.tidy import tidy_stream, with_distinct_names, with_total_acceleration
from ctxgui.live.rows import Rows
from ctxgui.store.journal import Journal
from ctxgui.store.pyramid import FEWEST_ROWS, LEVEL_RATIO, Level, Pyramid
from ctxgui.store.session_file import StoredSession


class Feed:
    """A phone's messages, gathered into a session. Time zero stays where the first message put it;
    rows before that wait in the journal."""

    def __init__(self, journal: Journal) -> None:
        self.session: GrowingSession | None = None
        self.report = ImportReport(NAME)
        self._journal, self._files = journal, ExitStack()
        path = journal.path
        self._source = Source(path.name, str(path), Scratch(self._files), path)
        self._streams: dict[str, GrowingStream] = {}
        self._changes: list[float] = []
        self._signs, self._signs_from = Convention(), (0, "")

    def add(self, messages: Sequence[Message]) -> None:
        """Add the messages to the session. Call this only once the journal has a time zero."""
        notes, scratch = self._journal.notes, self._source.scratch
        sensors = Sensors(self._source, ImportReport(), PUSHED_KINDS)
        add_messages(sensors, messages, notes.zero or 0)
        changed = math.inf
        for sensor, stream in sensors.as_sent().items():
            if part := tidy_stream(stream, ImportReport(), scratch):
                if sensor not in self._streams:
                    self._streams[sensor] = GrowingStream(part, scratch)
                self._streams[sensor].add(part)
                changed = min(changed, part.start)
        if not self._streams:
            return
        before, report = self.session, ImportReport(NAME, [f"the phone {notes.device}"])
        was_ios = self._signs.ios
        streams = self._standard(notes.platform, report)
        is_new = before is None or [s.name for s in before.streams] != [s.name for s in streams]
        self._changes.append(-math.inf if is_new or was_ios != self._signs.ios else changed)
        self.report = report
        self.session = GrowingSession(
            notes.name,
            tuple(streams),
            notes.subject,
            StartTime(notes.zero or 0, notes.utc_offset),
            notes.simulated,
            notes.id,
            self._changes,
            len(self._changes),
        )

    def close(self) -> None:
        self._files.close()

    def _standard(self, platform: str, report: ImportReport) -> list[Stream]:
        sent = in_order({sensor: growing.stream for sensor, growing in self._streams.items()})
        basis = len(sent), platform
        if basis != self._signs_from or self._signs.warning:
            self._signs, self._signs_from = convention(sent, platform), basis
        streams = with_distinct_names(self._signs.applied(sent, report))
        periods = {id(stream.times): stream.period for stream in streams}
        return [
            with_period(stream, periods[id(stream.times)])
            for stream in with_total_acceleration(streams, report)
        ]


@dataclass(frozen=True, eq=False)
class GrowingSession(Session):
    """A live session's state after `updates` updates. `changes` has the earliest time of each.

    All states share that list. Late rows are written in place, so a state is good only as far as
    `same_until` says once there is a newer one.
    """

    changes: Sequence[float] = field(default_factory=list, repr=False)
    updates: int = 0

    def same_until(self, earlier: Session | None) -> float:
        if not isinstance(earlier, GrowingSession) or earlier.changes is not self.changes:
            return -math.inf
        if earlier.updates == self.updates:
            return math.inf
        first, last = sorted((earlier.updates, self.updates))
        return min(earlier.duration, self.duration, *self.changes[first:last])


@dataclass(frozen=True, eq=False)
class _SteadyStream(Stream):
    """A stream that is told its period, since finding it would be most of an update's cost."""

    known_period: float = 0.0

    @property
    def period(self) -> float:  # type: ignore[override]
        return self.known_period


def with_period(stream: Stream, period: float) -> Stream:
    return _SteadyStream(stream.name, stream.kind, stream.times, stream.channels, period)


class GrowingStream:
    """A stream being added to. `stream` has the rows so far, sorted and without repeats."""

    def __init__(self, first: Stream, scratch: Scratch) -> None:
        self.stream = replace(first, times=np.empty(0), channels=())
        self._scratch = scratch
        self._times = Rows(np.empty(0))
        self._channels: dict[str, tuple[Channel, Rows]] = {}
        self._codes: dict[str, dict[str, int]] = {}
        self._period, self._period_rows = 0.0, 0

    def add(self, part: Stream) -> None:
        """Add the rows of a tidy `part`, which may overlap the rows so far."""
        for channel in part.channels:
            if channel.name not in self._channels:
                self._begin(channel)
        place = int(self._times.view.searchsorted(part.start))
        times = part.times[:]
        columns = [self._values(channel, part) for channel, _ in self._channels.values()]
        if place < len(self._times):
            times, columns = self._merged(place, times, columns)
        self._times.write(place, times)
        for (_, rows), values in zip(self._channels.values(), columns, strict=True):
            rows.write(place, values)
        stream = self._stream(self._times.view, [rows.view for _, rows in self._channels.values()])
        if len(stream) > 1.25 * self._period_rows:
            self._period, self._period_rows = stream.period, len(stream)
        self.stream = with_period(stream, self._period)

    def _begin(self, channel: Channel) -> None:
        if channel.is_text:
            self._codes[channel.name] = {"": 0}
        self._channels[channel.name] = channel, Rows(_unknown(channel, len(self._times)))

    def _values(self, own: Channel, part: Stream) -> Array:
        given = part.channel(own.name)
        if given is None or given.is_text != own.is_text:
            return _unknown(own, len(part))
        if not own.is_text:
            return given.values[:]
        codes = self._codes[own.name]
        return np.array([codes.setdefault(text, len(codes)) for text in given.read()], np.int32)

    def _merged(self, place: int, times: Array, columns: list[Array]) -> tuple[Array, list[Array]]:
        held = [self._times, *(rows for _, rows in self._channels.values())]
        pairs = zip(held, [times, *columns], strict=True)
        times, *columns = (np.concatenate([rows.view[place:], new]) for rows, new in pairs)
        both = self._stream(times, columns)
        both = tidy_stream(both, ImportReport(), self._scratch) or both
        return both.times[:], [channel.values[:] for channel in both.channels]

    def _stream(self, times: Array, columns: list[Array]) -> Stream:
        channels = tuple(
            Channel(name, own.unit, values, tuple(self._codes[name]) if own.is_text else None)
            for (name, (own, _)), values in zip(self._channels.items(), columns, strict=True)
        )
        return Stream(self.stream.name, self.stream.kind, times, channels)


def _unknown(channel: Channel, count: int) -> Array:
    return np.full(count, 0 if channel.is_text else np.nan, channel.values.dtype)


class Digest:
    """The summaries and pyramids of a growing session. Each call costs only what has changed since
    the last, and any thread may make it."""

    def __init__(self) -> None:
        self.key = uuid.uuid4().hex
        self._lock = threading.Lock()
        self._stored: StoredSession | None = None
        self._streams: dict[tuple[str, int], _StreamDigest] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Digest, ()

    def of(self, session: Session, report: ImportReport) -> StoredSession:
        with self._lock:
            if self._stored is None or self._stored.session is not session:
                self._stored = self._digested(session, report)
            return self._stored

    def _digested(self, session: Session, report: ImportReport) -> StoredSession:
        same = session.same_until(self._stored.session if self._stored else None)
        earlier, self._streams = self._streams if same > -math.inf else {}, {}
        summaries, pyramids = {}, {}
        for stream in session.streams:
            key = stream.name, len(stream.channels)
            digest = self._streams[key] = earlier.get(key) or _StreamDigest(stream)
            summaries[stream.name], pyramids[stream.name] = digest.update(stream, same)
        return StoredSession(session, summaries, pyramids, report)


class _StreamDigest:
    def __init__(self, stream: Stream) -> None:
        self._rows = 0
        self._limit = 0.0
        self._gaps = np.empty((0, 2))
        self._statistics = [RunningStatistics() for _ in stream.channels]
        self._levels: list[_GrowingLevel] = []

    def update(self, stream: Stream, same: float) -> tuple[StreamSummary, Pyramid]:
        first = max(min(locate(stream.times, same), self._rows) - 1, 0)
        since = float(stream.times[first : first + 1][0])
        for statistics, channel in zip(self._statistics, stream.channels, strict=True):
            if not channel.is_text:
                statistics.add(channel.values[self._rows :])
        self._rows = len(stream)
        channels = tuple(
            ChannelSummary() if channel.is_text else statistics.summary()
            for statistics, channel in zip(self._statistics, stream.channels, strict=True)
        )
        self._find_gaps(stream, first)
        rate = 1 / stream.period if stream.period else math.nan
        return StreamSummary(rate, self._gaps, channels), self._pyramid(stream, since)

    def _find_gaps(self, stream: Stream, first: int) -> None:
        if (limit := longest_step(stream)) != self._limit:
            self._limit, first = limit, 0
        times = stream.times[first:]
        before = np.flatnonzero(np.diff(times) > limit)
        found = np.column_stack([times[before], times[before + 1]])
        self._gaps = np.concatenate([self._gaps[self._gaps[:, 0] < times[0]], found])

    def _pyramid(self, stream: Stream, since: float) -> Pyramid:
        if len(stream) <= FEWEST_ROWS or not (stream.period and stream.numeric_channels):
            return Pyramid(stream, ())
        width = 2.0 ** math.ceil(math.log2(16 * stream.period))
        levels: list[Level] = []
        while not levels or len(levels[-1].times) > FEWEST_ROWS:
            if len(levels) == len(self._levels):
                width = levels[-1].width * LEVEL_RATIO if levels else width
                self._levels.append(_GrowingLevel(width))
            levels.append(self._levels[len(levels)].update(stream, levels[-1:], since))
        return Pyramid(stream, tuple(levels))


class _GrowingLevel:
    def __init__(self, width: float) -> None:
        self._width = width
        self._columns: list[Rows] = []

    def update(self, stream: Stream, finer: list[Level], since: float) -> Level:
        """Rebuild the bins from the time `since` on, from the finer level or from the samples."""
        edge = math.floor(since / self._width) * self._width if self._columns else -math.inf
        times = finer[0].times if finer else stream.times
        rows = slice(locate(times, edge), None)
        if finer:
            low, high = finer[0].low[rows].T, finer[0].high[rows].T
        else:
            low = high = np.array([channel.values[rows] for channel in stream.numeric_channels])
        bins = Bins(times[rows], low, high).coarser(self._width)
        parts = bins.times, bins.low.T, bins.high.T
        self._columns = self._columns or [Rows(part[:0]) for part in parts]
        place = locate(self._columns[0].view, edge)
        for column, part in zip(self._columns, parts, strict=True):
            column.write(place, part)
        return Level(self._width, *(column.view for column in self._columns))
