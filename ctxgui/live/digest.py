"""What import works out about a session, kept up to date for one that grows."""

from __future__ import annotations

import math
import threading
import uuid

import numpy as np

from ctxgui.core.columns import locate
from ctxgui.core.envelope import Bins
from ctxgui.core.recording import ImportReport
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.summary import ChannelSummary, RunningStatistics, StreamSummary, longest_step
from ctxgui.live.rows import Rows
from ctxgui.store.pyramid import FEWEST_ROWS, LEVEL_RATIO, Level, Pyramid
from ctxgui.store.session_reader import StoredSession


class Digest:
    """Each call costs what has changed since the last. Any thread may call it."""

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
                self._levels.append(
                    _GrowingLevel(levels[-1].width * LEVEL_RATIO if levels else width)
                )
            levels.append(self._levels[len(levels)].update(stream, levels[-1:], since))
        return Pyramid(stream, tuple(levels))


class _GrowingLevel:
    def __init__(self, width: float) -> None:
        self._width = width
        self._columns: list[Rows] = []

    def update(self, stream: Stream, finer: list[Level], since: float) -> Level:
        """Gather again the bins from that of `since` on: of the finer level, or of the samples."""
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
