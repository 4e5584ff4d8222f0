"""The window's listener."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal

from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import counted, listed
from ctxgui.gui.state.workbench import Workbench
from ctxgui.live.settings import Address
from ctxgui.store.journal import Journal
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.phones.recovering import recover

if TYPE_CHECKING:
    from ctxgui.workflows.phones.listening import Listener


class Receiver(QObject):
    """The window's listener for phones, which puts them in the catalogue.

    `address` keeps its token from one start to the next. `fault` says why the last start failed.
    """

    changed = Signal()
    started = Signal(object)
    _arrived = Signal()
    _said = Signal(str)
    _warned = Signal(str)

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.address, self.platform, self.fault = Address(), "", ""
        self.listener: Listener | None = None
        self.is_busy = False
        self._bench = bench
        queued = Qt.ConnectionType.QueuedConnection
        self._arrived.connect(self._show_phones, queued)
        self._said.connect(bench.said, queued)
        self._warned.connect(bench.warned, queued)
        for signal in (bench.recognition.models_changed, bench.cursor.tier_changed):
            signal.connect(self._use_model)
        if Journal.unfinished(bench.project.root):
            work = partial(recover, bench.project)
            bench.jobs.start("Recovering phones' recordings", work, self._show_recovered)

    @property
    def is_listening(self) -> bool:
        return self.listener is not None and not self.is_busy

    def start(self) -> None:
        if self.listener is None and not self.is_busy:
            self._set_busy(True)
            self._bench.jobs.start(
                "Starting to listen",
                lambda _: import_module("ctxgui.workflows.phones.listening"),
                lambda _: self._open_port(),
                on_end=partial(self._set_busy, False),
            )

    def stop(self) -> None:
        """Make sessions of the recordings, in the background."""
        if self.listener and not self.is_busy:
            if self._bench.cursor.growing:
                self._bench.playback.pause()
            self._set_busy(True)
            jobs, stop = self._bench.jobs, self.listener.stop
            jobs.start("Saving the recordings", stop, self._tell_saved, on_end=self._stopped)

    def close(self) -> None:
        """Stop listening and wait for it. Call this once the workbench's jobs have ended."""
        listener, self.listener = self.listener, None
        if listener:
            listener.stop()

    def set_host(self, host: str) -> None:
        try:
            if self.listener and self.is_listening:
                self.listener.move_to(host)
            self.address = replace(self.address, host=host)
        finally:
            self.changed.emit()

    def set_port(self, port: int) -> None:
        self.address = replace(self.address, port=port)

    def state_platform(self, platform: str, session_id: str = "") -> None:
        """Say which platform made one recording, or else those that begin from here on."""
        if not session_id:
            self.platform = platform
        if self.listener:
            self.listener.state_platform(platform, session_id)

    def _open_port(self) -> None:
        from ctxgui.workflows.phones.listening import Listener

        tell = self._said.emit, self._warned.emit, self._arrived.emit
        try:
            self.listener = listener = Listener(self._bench.project, self.address, *tell)
        except CtxguiError as error:
            self.fault = str(error)
            return
        self.address, self.fault = listener.address, ""
        listener.state_platform(self.platform)
        self._use_model()
        listener.start()
        self.started.emit(listener)

    def _use_model(self) -> None:
        if self.listener:
            self.listener.use(self._bench.recognition.model)

    def _show_phones(self) -> None:
        entries, catalogue = self.listener.entries if self.listener else {}, self._bench.catalogue
        if catalogue.live.keys() - entries.keys():
            # Becoming a session may have moved its labels.
            self._bench.labels.reload()
        if self.listener:
            self.listener.close_up = self._bench.cursor.session_id
        catalogue.show_live(entries)
        if entries and catalogue.entry is None:
            catalogue.open(next(iter(entries.values())))

    def _show_recovered(self, _: None) -> None:
        catalogue = self._bench.catalogue
        self._bench.refresh()
        catalogue.open(catalogue.entry or next(iter(catalogue.entries.values()), None))

    def _tell_saved(self, entries: list[SessionEntry]) -> None:
        if entries:
            names = listed((entry.name for entry in entries), 3)
            self._bench.said.emit(f"Saved {counted(len(entries), 'session')}: {names}.")

    def _stopped(self) -> None:
        self.listener = None
        if self._bench.catalogue.live and Journal.unfinished(self._bench.project.root):
            self._bench.said.emit("What is not saved yet is recovered when the project is opened.")
        self._show_phones()
        self._bench.refresh()
        self._set_busy(False)

    def _set_busy(self, is_busy: bool) -> None:
        self.is_busy = is_busy
        self.changed.emit()
