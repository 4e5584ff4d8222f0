"""The Live workspace: the address, every phone's bands, and a map of them all."""

from __future__ import annotations

import time
from functools import partial

from PySide6.QtCore import QPoint, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSplitter, QStackedWidget

from ctxgui.gui.evidence.route_map import MapLegend
from ctxgui.gui.live.invitation import PLATFORMS, Invitation
from ctxgui.gui.live.phones import FleetMap, PhoneAxis, PhoneList
from ctxgui.gui.live.receiver import Receiver
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import EmptyView, column, framed, popup_menu, row
from ctxgui.gui.workspace import Workspace

_FRAME_MS = 100
# Fixes come once a second.
_MAP_SECONDS = 0.9


class LiveWorkspace(Workspace):
    """The phones that are sending. The chosen one is the open session, for Y, N and F5."""

    def __init__(self, bench: Workbench, receiver: Receiver) -> None:
        super().__init__(bench)
        self._receiver, self._mapped = receiver, 0.0
        self.invitation, self.empty = Invitation(receiver), EmptyView()
        self.phones, self.legend, self.map = PhoneList(), MapLegend(), FleetMap(bench.jobs)
        self._fleet = QSplitter(Qt.Orientation.Horizontal, handleWidth=1)
        bands = column(PhoneAxis(self.phones), self.phones, self.legend, spacing=0)
        self._fleet.addWidget(framed(bands))
        self._fleet.addWidget(self.map)
        self._fleet.setSizes([700, 380])
        self._fleet.setChildrenCollapsible(False)
        self.map.setMinimumWidth(200)
        self.phones.setMinimumWidth(420)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.empty)
        self._pages.addWidget(self._fleet)
        self.setLayout(row(self.invitation, self._pages, spacing=1))
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._show)
        bench.jobs.closing.connect(self._timer.stop)
        self.phones.currentRowChanged.connect(self._choose)
        self.phones.itemActivated.connect(lambda: bench.workspace_wanted.emit("label"))
        self.phones.customContextMenuRequested.connect(self._open_menu)
        self.map.phone_picked.connect(self.phones.setCurrentRow)
        receiver.changed.connect(self._advise)
        self._advise()

    def showEvent(self, event: QShowEvent) -> None:
        self._timer.start()
        self._show()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _advise(self) -> None:
        if self._receiver.listener:
            self.empty.say(
                "Waiting for a phone",
                "Each phone that sends appears here with its bands, and among the sessions, where "
                "it can be labelled and presented while it records.",
            )
        else:
            text = "Phones that run Sensor Logger can send their sensors here while they record."
            self.empty.say("Not listening", text, "Listen", self._receiver.start)

    def _show(self) -> None:
        catalogue, model = self.bench.catalogue, self.bench.recognition.model
        entries, ids = list(catalogue.live.values()), list(catalogue.live)
        is_first = bool(entries) and not self.phones.entries
        self._pages.setCurrentIndex(int(bool(entries)))
        if is_first and not self.bench.cursor.growing:
            catalogue.open(entries[0])
        with QSignalBlocker(self.phones):
            self.phones.show_entries(entries)
            chosen = catalogue.entry.id if catalogue.entry else ""
            self.phones.setCurrentRow(ids.index(chosen) if chosen in ids else -1)
        if is_first:
            self.phones.setFocus()
        self.legend.set_entries([(c.name, c.colour) for c in model.tier.classes] if model else [])
        self.map.show_modes(entries)
        if entries and time.monotonic() - self._mapped > _MAP_SECONDS:
            self._mapped = time.monotonic()
            self.map.setVisible(any(entry.live.position is not None for entry in entries))
            self.map.show_trails(entries)

    def _choose(self, place: int) -> None:
        catalogue = self.bench.catalogue
        if place >= 0 and (entry := catalogue.entries.get(self.phones.entries[place].id)):
            catalogue.open(entry)

    def _open_menu(self, position: QPoint) -> None:
        if (place := self.phones.indexAt(position).row()) < 0:
            return
        entry, menu = self.phones.entries[place], popup_menu(self)
        for title, command in (
            ("Label it", "view.label"),
            ("Present it", "view.present"),
            ("Subject and notes…", "file.session"),
        ):
            menu.addAction(title, partial(self.bench.command_wanted.emit, command))
        menu.addSeparator()
        for platform, title in PLATFORMS.items():
            state = partial(self._receiver.state_platform, platform, entry.id)
            action = menu.addAction(f"Signs: {title}", state)
            action.setCheckable(True)
            action.setChecked(platform == entry.live.platform)
        self.phones.setCurrentRow(place)
        menu.popup(self.phones.viewport().mapToGlobal(position))
