"""Playing the part of a phone."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable

import aiohttp
from yarl import URL

from ctxgui.core.errors import CtxguiError
from ctxgui.live.address import is_loopback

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
    """A receiver drops duplicates, so trying again is safe. Errors leave the token out."""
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
