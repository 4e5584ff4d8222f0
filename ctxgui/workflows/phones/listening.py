"""Receiving phones into a project, and following them while they send."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.live.inbox import Inbox, Phone
from ctxgui.live.server import Server
from ctxgui.live.settings import Address, Limits
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.phones.keeping import keep_as_session
from ctxgui.workflows.phones.watching import LiveEntry, PhoneWatcher
from ctxgui.workflows.project.creating import create_project
from ctxgui.workflows.training.models import TrainedModel

_GATHERING, _LONGEST_UNPUBLISHED = 0.05, 0.12
# An update costs much the same for five messages as for one, so in a crowd phones wait longer.
_DELAY_PER_PHONE, _MAX_DELAY = 0.06, 1.2
_QUIET_AFTER_WARNING = 30.0
_MOST_WARNINGS = 50

Tell = Callable[[str], object]


class Listener:
    """A receiver of phones, which takes its port when made.

    It calls `say`, `warn` and `changed` on its own threads. With `changed`, it keeps `entries` up
    to date, and calls that whenever it has replaced them. The session whose id is `close_up` grows
    with every message, however many phones there are.
    """

    def __init__(
        self,
        project: Project,
        address: Address,
        say: Tell,
        warn: Tell,
        changed: Callable[[], object] | None = None,
        limits: Limits | None = None,
    ) -> None:
        bound = address.bound()
        try:
            if not project.exists:
                create_project(project.root)
        except CtxguiError:
            bound.close()
            raise
        self.limits = limits or Limits()
        self.close_up = ""
        self.entries: dict[str, LiveEntry] = {}
        self._project, self._say, self._tell_warning, self._changed = project, say, warn, changed
        self._model: TrainedModel | None = None
        self._warned: dict[str, float] = {}
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._inbox = Inbox(project, self.limits, self._wake.set)
        self._serve(address, bound)
        self._threads = [
            threading.Thread(target=work, daemon=True) for work in (self._watch, self._keep_silent)
        ]

    def start(self) -> None:
        self._server.start()
        for thread in self._threads:
            thread.start()

    def move_to(self, host: str) -> None:
        """Listen on another host. Recordings carry on, as they do if this fails."""
        self._server.stop()
        wanted = replace(self.address, host=host)
        try:
            self._serve(wanted, wanted.bound())
        except CtxguiError:
            self._serve(self.address, self.address.bound())
            raise
        finally:
            self._server.start()

    def use(self, model: TrainedModel | None) -> None:
        """Choose the model that gives each phone's bands and mode."""
        self._model = model
        self._wake.set()

    def state_platform(self, platform: str, session_id: str = "") -> None:
        """Set the platform of one recording, or of all new ones. Empty leaves it to evidence."""
        if not session_id:
            self._inbox.platform = platform
        for phone in self._inbox.phones():
            with phone.lock:
                if not phone.is_closed and phone.journal.notes.id == session_id:
                    phone.journal.amend(platform=platform)
        self._wake.set()

    def stop(self, progress: Progress = SILENT) -> list[SessionEntry]:
        """Close the port, and make sessions. What a cancel or a fault leaves is recovered later."""
        self._stopping.set()
        self._server.stop()
        self._wake.set()
        for thread in self._threads:
            thread.join()
        kept, faults = [], []
        try:
            for phone, step in progress.each(self._inbox.phones()):
                step.update(0.0, f"Saving {phone.journal.notes.name}")
                try:
                    kept.append(keep_as_session(self._project, phone.journal, step))
                except CtxguiError as error:
                    faults.append(error)
        finally:
            for phone in self._inbox.phones():
                self._inbox.close(phone)
        if faults:
            remedy = f"{faults[0].remedy} The next command that opens the project tries again."
            raise CtxguiError(faults[0].where, faults[0].cause, remedy)
        return [entry for entry in kept if entry]

    def _serve(self, address: Address, bound: socket.socket) -> None:
        self.address = replace(address, port=bound.getsockname()[1])
        self._server = Server(bound, address.token, self._inbox, self.limits, self._say, self._warn)

    def _watch(self) -> None:
        watchers: dict[Phone, PhoneWatcher] = {}
        while self._wake.wait() and not self._stopping.wait(_GATHERING):
            self._wake.clear()
            phones, published = self._inbox.phones(), time.monotonic()
            for gone in watchers.keys() - set(phones):
                watchers.pop(gone).close()
            for phone in phones:
                if phone not in watchers:
                    watchers[phone] = PhoneWatcher(self._project, phone, self._warn)
                    self._say(f"Receiving {phone.journal.notes.name}.")
                if self._changed is None:
                    phone.fresh.clear()
                    continue
                is_close = phone.journal.notes.id == self.close_up
                delay = 0 if is_close else min(_DELAY_PER_PHONE * len(phones), _MAX_DELAY)
                if watchers[phone].update(self._model, delay):
                    self._wake.set()
                # After a stall, the first phones' bands do not wait for the last.
                if time.monotonic() - published > _LONGEST_UNPUBLISHED:
                    published = self._publish(watchers.values())
            self._publish(watchers.values())
        for watcher in watchers.values():
            watcher.close()

    def _publish(self, watchers: Iterable[PhoneWatcher]) -> float:
        """Replace `entries` with the watchers' own, and return the time."""
        entries = {entry.id: entry for each in watchers if (entry := each.entry)}
        if self._changed and entries != self.entries:
            self.entries = entries
            self._changed()
        return time.monotonic()

    def _keep_silent(self) -> None:
        """Make sessions of the phones that have gone silent: the protocol has no last message."""
        while not self._stopping.wait(min(self.limits.silence / 4, 1.0)):
            for phone in self._inbox.phones():
                with phone.lock:
                    if time.monotonic() - phone.heard > self.limits.silence:
                        self._keep(phone)

    def _keep(self, phone: Phone) -> None:
        name, progress = phone.journal.notes.name, Progress(on_warning=self._warn)
        try:
            if entry := keep_as_session(self._project, phone.journal, progress):
                self._say(f"{entry.name} has gone silent, and is saved as a session.")
        except CtxguiError as error:
            self._warn(f"{name} waits to be recovered. {error}")
        finally:
            self._inbox.close(phone)
            self._wake.set()

    def _warn(self, text: str) -> None:
        """Pass on a warning unless it is recent: a phone with a wrong address tries constantly."""
        now = time.monotonic()
        recent = {t: at for t, at in self._warned.items() if now - at < _QUIET_AFTER_WARNING}
        if text not in recent and len(recent) < _MOST_WARNINGS:
            self._warned = {**recent, text: now}
            self._tell_warning(text)
