"""The recording that a journal holds, whatever the order and the repeats of its messages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import ImportReport, Recording
from ctxgui.core.session import StartTime
from ctxgui.formats.sensor_logger.message import PUSHED_KINDS, Message, parse_message
from ctxgui.formats.sensor_logger.push import NAME, TimeZero, add_messages, convention
from ctxgui.formats.sensor_logger.sensors import Sensors
from ctxgui.formats.source import open_source
from ctxgui.formats.tidy import finish
from ctxgui.store.journal import Journal, Record


def read_messages(journal: Journal, records: Iterable[Record]) -> Iterator[Message]:
    return map(parse_message, journal.bodies(records))


@contextmanager
def pushed_recording(journal: Journal, progress: Progress = SILENT) -> Iterator[Recording | None]:
    """Yield a scanned journal's recording, valid within the block, or None if it has no reading."""
    if not (records := sorted(journal.records.values())):
        yield None
        return
    notes = journal.notes
    report = ImportReport(NAME, [f"the phone {notes.device}"])
    if journal.damaged_bytes:
        report.warnings.append(f"{journal.path}: {journal.damaged_bytes:,} bytes were damaged.")
    zero = _time_zero(journal, records)
    with open_source(journal.path) as source:
        sensors = Sensors(source, report, PUSHED_KINDS)
        steps = (record for record, _ in progress.part(0.0, 0.8).each(records))
        add_messages(sensors, read_messages(journal, steps), zero)
        sent = sensors.as_sent()
        if not any(len(stream) and stream.channels for stream in sent.values()):
            yield None
            return
        recording = finish(
            source,
            convention(sent, notes.platform).applied(sent, report),
            report,
            name=notes.name,
            subject=notes.subject,
            start=StartTime(zero, notes.utc_offset),
            labels=sensors.annotations,
            progress=progress.part(0.8, 1.0),
        )
        session = replace(recording.session, simulated=notes.simulated, id=notes.id)
        yield Recording(session, recording.labels, report)


def _time_zero(journal: Journal, records: list[Record]) -> int:
    zero = TimeZero()
    for message in read_messages(journal, records):
        zero.see(message)
        if zero.is_settled:
            break
    return zero.value(final=True) or records[0].time
