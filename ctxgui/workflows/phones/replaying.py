"""Sending a stored session as a phone would have."""

from __future__ import annotations

import asyncio
import math
import time
import uuid
from collections.abc import Iterable, Iterator

import aiohttp
from yarl import URL

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session, StartTime
from ctxgui.formats.clock import EARLIEST, LATEST
from ctxgui.formats.sensor_logger.message import as_identifier
from ctxgui.formats.sensor_logger.push import messages, pushed_streams
from ctxgui.live.settings import is_loopback

# The app's usual batch period.
BATCH = 0.2
_HURRIED_BATCH = 10.0


def replay(
    session: Session, url: str, speed: float = 1.0, device: str = "", progress: Progress = SILENT
) -> int:
    """Send a session as a new recording, and return the number of messages. Speed 0 never waits."""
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


_TRIES = 8
_SECONDS = 60.0
_PASSING = (409, 429, 503)


async def send(url: str, messages: Iterable[tuple[float, bytes]]) -> None:
    """POST each body at its time, in seconds from the call."""
    target = _checked(url)
    async with aiohttp.ClientSession(
        trust_env=not is_loopback(target.host or ""),
        timeout=aiohttp.ClientTimeout(_SECONDS),
        headers={"Content-Type": "application/json"},
    ) as client:
        began = time.monotonic()
        for due, body in messages:
            await asyncio.sleep(max(began + due - time.monotonic(), 0))
            await _post(client, target, body)


def _checked(url: str) -> URL:
    try:
        target = URL(url)
    except ValueError:
        target = URL()
    if target.scheme not in ("http", "https") or not target.host:
        remedy = "Give the one that `ctxgui listen` shows, as in http://127.0.0.1:8765/push/TOKEN."
        raise CtxguiError("--to", "this is not an HTTP address", remedy)
    return target


async def _post(client: aiohttp.ClientSession, target: URL, body: bytes) -> None:
    """POST a body, retrying, as a receiver drops duplicates. Errors leave the token out."""
    for attempt in range(_TRIES):
        try:
            async with client.post(target, data=body, allow_redirects=False) as reply:
                text = (await reply.content.read(300)).decode(errors="replace")
        except (aiohttp.ClientError, OSError):
            cause, remedy = "nothing answers there", "Start `ctxgui listen`, and check the address."
            if attempt >= 2:
                break
        else:
            if reply.status == 200:
                return
            cause = f"it answered {reply.status}"
            remedy = "".join(filter(str.isprintable, text)).replace(target.raw_path, "")
            if reply.status not in _PASSING:
                break
        await asyncio.sleep(0.05 * 2**attempt)
    raise CtxguiError(target.origin(), cause, remedy or "Check the address.")
