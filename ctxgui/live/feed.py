"""A phone's messages as a session that grows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack

from ctxgui.core.recording import ImportReport
from ctxgui.core.session import StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats.sensor_logger.message import PUSHED_KINDS, Message
from ctxgui.formats.sensor_logger.push import NAME, Convention, add_messages, convention
from ctxgui.formats.sensor_logger.sensors import Sensors, in_order
from ctxgui.formats.source import Scratch, Source
from ctxgui.formats.tidy import with_distinct_names, with_total_acceleration
from ctxgui.formats.tidy_rows import tidy_stream
from ctxgui.live.growing import GrowingSession, GrowingStream, with_period
from ctxgui.store.journal import Journal


class Feed:
    """Time zero stays where the first message put it; rows before that wait in the journal."""

    def __init__(self, journal: Journal) -> None:
        self.session: GrowingSession | None = None
        self.report = ImportReport(NAME)
        self._journal, self._files = journal, ExitStack()
        self._source = Source(
            journal.path.name, str(journal.path), Scratch(self._files), journal.path
        )
        self._streams: dict[str, GrowingStream] = {}
        self._changes: list[float] = []
        self._signs, self._signs_from = Convention(), (0, "")

    def add(self, messages: Sequence[Message]) -> None:
        """Call it only once the journal has a time zero."""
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
