"""Push simulated phones to the window over loopback, and time their bands.

Each phone sends 100 Hz of acceleration, rotation and magnetic field with a barometer and a fix a
second, every 0.2 s as the app does, from a second process. A window's delay lasts from the moment
that its last sample was measured until the Live workspace, off screen, holds its band; so it
includes the 0.2 s of batching. It exits with 1 if a row is lost or a band takes over a second.
"""

from __future__ import annotations

import argparse
import asyncio
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from ctxgui.core.kinds import MOTION_KINDS
from ctxgui.core.progress import SILENT
from ctxgui.core.session import Session, StartTime
from ctxgui.core.stream import Stream
from ctxgui.formats.sensor_logger.push import messages
from ctxgui.simulate.journey import simulate_journey
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.phones.replaying import BATCH, send
from ctxgui.workflows.training.fitting import TrainingPlan, train

KINDS = ("accelerometer", "gyroscope", "magnetometer", "barometer", "location")
RATE = 100.0
MOST_DELAY = 1.0


def phone(number: int, seconds: float) -> Session:
    """The first seconds of a simulated day, with its motion at RATE."""
    session = simulate_journey(number, duration=max(seconds, 120.0), kinds=KINDS).session
    times = np.arange(round(seconds * RATE)) / RATE

    def as_sent(stream: Stream) -> Stream:
        if stream.kind not in MOTION_KINDS:
            return stream.take(stream.rows(0, seconds))
        axes = {c.name: np.interp(times, stream.times[:], c.values[:]) for c in stream.channels}
        return Stream.of(stream.kind, times, axes)

    return replace(session, streams=tuple(filter(len, map(as_sent, session.streams))))


def play_phones(count: int, seconds: float, line: Connection) -> None:
    """Says when it is ready, is told the address, and answers with when each phone starts."""
    start = StartTime(time.time_ns())
    sessions = [phone(number, seconds) for number in range(1, count + 1)]
    bodies = [list(messages(s, start, s.subject, "benchmark", BATCH)) for s in sessions]
    line.send(None)
    url = line.recv()
    # Phones start at different moments, so their windows do not all close at once.
    starts = {s.subject: time.time() + 1 + place / count for place, s in enumerate(sessions)}
    line.send(starts)

    async def play(begins: float, own: list[tuple[float, bytes]]) -> None:
        await asyncio.sleep(begins - time.time())
        await send(url, own)

    async def play_all() -> None:
        await asyncio.gather(*map(play, starts.values(), bodies))

    asyncio.run(play_all())


def trained_project(folder: Path) -> Project:
    project = Project(folder / "trial")
    for number in (101, 102):
        recording = simulate_journey(number, duration=300, kinds=KINDS)
        write_session(folder / f"{number}.h5", recording, SILENT, with_labels=True)
    import_recordings(project, sorted(folder.glob("*.h5")), ImportOptions())
    train(project, TrainingPlan("activity"), "activity")
    return project


def lost_rows(project: Project, count: int, seconds: float) -> tuple[int, int]:
    """How many rows are missing from the stored sessions or differ, and how many were sent."""
    stored, lost, total = {entry.subject: entry for entry in project.sessions()}, 0, 0
    for sent in (phone(number, seconds) for number in range(1, count + 1)):
        entry = stored.get(sent.subject)
        for stream in sent.streams:
            found = entry.open().session.stream(stream.name) if entry else None
            names = [channel.name for channel in stream.channels]
            total += len(stream)
            if found is None or len(found) != len(stream):
                lost += abs(len(stream) - len(found or ()))
            else:
                same = np.isclose(found.matrix(names), stream.matrix(names), 0, 0, equal_nan=True)
                lost += int((~same.all(axis=1)).sum())
    return lost, total


def run(folder: Path, count: int, seconds: float, picture: Path | None) -> bool:
    from PySide6.QtCore import QEventLoop, QSettings, QTimer

    from ctxgui.gui.launch import application
    from ctxgui.gui.window import MainWindow

    def wait_until(is_done: Callable[[], object]) -> None:
        loop, timer = QEventLoop(), QTimer(interval=20)
        timer.timeout.connect(lambda: is_done() and loop.quit())
        timer.start()
        loop.exec()

    line, far_end = get_context("spawn").Pipe()
    sender = get_context("spawn").Process(
        target=play_phones, args=(count, seconds, far_end), daemon=True
    )
    sender.start()
    far_end.close()
    application()
    window = MainWindow(QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat))
    window.resize(1366, 768)
    window.show()
    view = window.open_project(project := trained_project(folder))
    view.receiver.set_port(0)
    view.listen()
    wait_until(lambda: view.receiver.is_listening and view.bench.recognition.model and line.poll())
    line.recv()
    line.send(view.receiver.address.urls()[0])
    starts, delays = line.recv(), []
    reached = dict.fromkeys(starts, 0.0)
    expected = count * max(int(seconds - 1 / RATE) - 3, 0)

    def note_bands() -> bool:
        now = time.time()
        for entry in view.workspace.phones.entries:
            ends = entry.live.predictions.ends if entry.live.predictions else np.empty(0)
            if len(new := ends[ends.searchsorted(reached[entry.subject], "right") :]):
                delays.extend(now - starts[entry.subject] - new)
                reached[entry.subject] = new[-1]
        is_overdue = now > max(starts.values()) + 3 * seconds + 30
        return not sender.is_alive() and (len(delays) >= expected or is_overdue)

    began, processor = time.time(), time.process_time()
    wait_until(note_bands)
    load = (time.process_time() - processor) / seconds
    print(
        f"{count} simulated phones at {RATE:g} Hz for {seconds:g} s, in {time.time() - began:.0f} s"
    )
    if picture:
        window.grab().save(str(picture))
    began = time.time()
    view.receiver.stop()
    wait_until(lambda: view.receiver.listener is None)
    saving = time.time() - began
    window.close()
    lost, total = lost_rows(project, count, seconds)
    median, high, most = np.percentile(delays or [np.inf], [50, 99, 100])
    print(f"Rows lost or changed: {lost:,} of {total:,}")
    print(f"Bands: {len(delays):,} of {expected:,}")
    print(f"Delay: median {median:.2f} s, 99th percentile {high:.2f} s, longest {most:.2f} s")
    print(f"The window's process used {load:.0%} of a core; saving took {saving:.1f} s")
    return not lost and len(delays) >= expected and most <= MOST_DELAY


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--phones", type=int, default=20, help="how many send at once")
    parser.add_argument("--seconds", type=float, default=120.0, help="for how long, from 5")
    parser.add_argument("--picture", type=Path, help="write the window to this PNG file at the end")
    arguments = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory(prefix="ctxgui-benchmark-") as folder:
        seconds = max(arguments.seconds, 5.0)
        return int(not run(Path(folder), arguments.phones, seconds, arguments.picture))


if __name__ == "__main__":
    sys.exit(main())
