"""Sending a stored session as a phone would have."""

from __future__ import annotations

import asyncio
import math
import time
import uuid
from collections.abc import Iterator

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session, StartTime
from ctxgui.formats.clock import EARLIEST, LATEST
from ctxgui.formats.sensor_logger.message import as_identifier
from ctxgui.formats.sensor_logger.push_writer import messages, pushed_streams
from ctxgui.live.sender import send

# The app's usual batch period.
BATCH = 0.2
_HURRIED_BATCH = 10.0


def replay(
    session: Session, url: str, speed: float = 1.0, device: str = "", progress: Progress = SILENT
) -> int:
    """As a new recording of the session's subject. Speed 0 never waits. Returns the messages."""
    if not 0 <= speed < math.inf:
        raise CtxguiError("--speed", f"{speed} is not a speed", "Give 1 for real time, or more.")
    if not (streams := pushed_streams(session)):
        cause = "it holds only sound, which the protocol does not carry"
        raise CtxguiError(session.name, cause, "Choose another session.")
    if len(streams) < len(session.streams):
        progress.warn(f"{session.name}: the protocol carries no sound, so that is left out.")
    start = session.start
    if start is None or not EARLIEST < start.unix_ns / 1e9 < LATEST:
        start = StartTime(time.time_ns())
    batch = min(BATCH * max(speed, 1), _HURRIED_BATCH) if speed else _HURRIED_BATCH
    device, count = as_identifier(device or session.subject), 0

    def timed() -> Iterator[tuple[float, bytes]]:
        nonlocal count
        for end, body in messages(session, start, device, str(uuid.uuid4()), batch):
            progress.update(end / (session.duration + batch), f"Sending {session.name}")
            count += 1
            yield end / speed if speed else 0.0, body

    asyncio.run(send(url, timed()))
    return count
