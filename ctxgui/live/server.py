"""The HTTP end of the receiver, on a thread of its own."""

from __future__ import annotations

import asyncio
import hmac
import logging
import socket
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import ClientPayloadError, web
from aiohttp.http import HttpProcessingError

from ctxgui.core.errors import CtxguiError
from ctxgui.formats.sensor_logger.message import PLATFORMS, parse_message
from ctxgui.live.inbox import Inbox, Refusal
from ctxgui.live.settings import Limits

_BODY_SECONDS = 30.0
# They mostly wait for the disk.
_WRITERS = 16
_REACHED = "ctxgui hears you. Start recording, and the phone will appear on the computer."
_HOW_TO = (
    "This is ctxgui's receiver. Copy this page's address, then in Sensor Logger open Settings > "
    "Data Streaming, turn on HTTP Push, paste it as the Push URL, and start recording."
)


class Server:
    """The HTTP server. It calls `say` and `warn` on its threads, and never gives them the token."""

    def __init__(
        self,
        bound: socket.socket,
        token: str,
        inbox: Inbox,
        limits: Limits,
        say: Callable[[str], object],
        warn: Callable[[str], object],
    ) -> None:
        self._path = f"/push/{token}".encode()
        self._inbox, self._limits, self._say, self._warn = inbox, limits, say, warn
        self._writers = ThreadPoolExecutor(_WRITERS, "ctxgui-journal")
        self._stopping = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=(bound,), daemon=True)

    def start(self) -> None:
        if not self._thread.ident:
            self._thread.start()

    def stop(self) -> None:
        """Stop serving. Every message that was taken is on disk when this returns."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()
        self._writers.shutdown()

    def _run(self, bound: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(bound))

    async def _serve(self, bound: socket.socket) -> None:
        # aiohttp would log the lines of bad requests, which may hold the token.
        silent = logging.Logger("ctxgui.live", logging.CRITICAL + 1)
        server = web.Server(self._answer, access_log=None, logger=silent)  # type: ignore[arg-type]
        runner = web.ServerRunner(server, shutdown_timeout=1.0)
        await runner.setup()
        await web.SockSite(runner, bound).start()
        await self._stopping.wait()
        await runner.cleanup()

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        try:
            return web.Response(text=await self._handle(request))
        except Refusal as refusal:
            self._warn(f"Refused a message from {request.remote}. {refusal}")
            headers = {"Retry-After": "1"} if refusal.status == 429 else None
            return web.Response(status=refusal.status, text=str(refusal), headers=headers)
        except CtxguiError as error:
            self._warn(f"A message could not be stored. {error}")
            return web.Response(status=507, text=f"The computer cannot store it: {error.cause}.")

    async def _handle(self, request: web.BaseRequest) -> str:
        path = request.path.removesuffix("/").encode(errors="replace")
        if not hmac.compare_digest(path, self._path):
            raise Refusal(403, "The token is wrong. Use the address that ctxgui shows.")
        if request.method == "GET":
            # A phone's camera opens the QR code in a browser.
            return _HOW_TO
        if request.method != "POST":
            raise Refusal(405, "Messages are sent with POST.")
        if (platform := request.query.get("platform", "")) not in ("", *PLATFORMS):
            raise Refusal(400, f"The platform is one of: {', '.join(PLATFORMS)}.")
        body = await self._body(request)
        if await self._loop.run_in_executor(self._writers, self._store, body, platform):
            return "Stored."
        self._say(f"A test from {request.remote} arrived.")
        return _REACHED

    async def _body(self, request: web.BaseRequest) -> bytes:
        most, body = self._limits.body_bytes, bytearray()
        too_large = Refusal(413, f"A message may have {most:,} bytes. Shorten the batch period.")
        if (request.content_length or 0) > most:
            raise too_large
        try:
            if request.headers.get("Expect", "").lower() == "100-continue":
                await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                request.writer.output_size = 0
            async with asyncio.timeout(_BODY_SECONDS):
                async for piece in request.content.iter_chunked(2**16):
                    body += piece
                    if len(body) > most:
                        raise too_large
        except (OSError, HttpProcessingError, ClientPayloadError, web.RequestPayloadError):
            raise Refusal(400, "The message did not arrive whole.") from None
        return bytes(body)

    def _store(self, body: bytes, platform: str) -> bool:
        """Store a message. Return False for a test of the connection, which holds nothing."""
        try:
            message = parse_message(body)
        except CtxguiError as error:
            raise Refusal(400, f"It is malformed: {error.cause}. {error.remedy}") from None
        if message.readings:
            self._inbox.take(message, body, platform)
        return bool(message.readings)
