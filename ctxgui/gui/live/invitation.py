"""The panel that tells phones where to send."""

from __future__ import annotations

import numpy as np
import segno
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFormLayout,
    QFrame,
    QRadioButton,
    QSpinBox,
    QWidget,
)

from ctxgui.gui.live.receiver import Receiver
from ctxgui.gui.timeline.lane import draw_indexed
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
from ctxgui.live.settings import EVERYWHERE, LOOPBACK, Limits, is_loopback

PLATFORMS = {"": "Work it out", "android": "Android, or standardised", "ios": "iPhone"}
_SIGNS = (
    "An iPhone negates acceleration and gravity, unless the app's Standardise Units & Frames is "
    "on. Orientation or uncalibrated acceleration gives that away; without either, say it here. "
    "It holds for recordings that begin from here on. Right-click a phone to change its own."
)
_STEPS = (
    "Scan the code and copy its address. In Sensor Logger, open Settings > Data Streaming, turn "
    "on HTTP Push, paste the address, and start recording."
)
_CLOSED = "No phone can reach this address. It is for a rehearsal with ctxgui replay."
_NO_NETWORK = "This computer is on no network, so no phone can reach it."


class QrCode(QWidget):
    """A QR code, black on white in either theme and on whole pixels, as cameras read best."""

    def __init__(self) -> None:
        super().__init__()
        self.modules = np.zeros((1, 1), np.uint8)
        self.setAccessibleName("The address as a QR code")
        self.setFixedSize(232, 232)

    def set_text(self, text: str) -> None:
        self.modules = np.array(list(segno.make_qr(text).matrix_iter(border=4)), np.uint8)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        side = self.width() // len(self.modules) * len(self.modules)
        margin, white = (self.width() - side) // 2, QColor(Qt.GlobalColor.white)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), white)
            box = QRect(margin, margin, side, side).toRectF()
            draw_indexed(painter, box, self.modules, [white.rgba(), QColor("#000000").rgba()])


class Invitation(QFrame):
    def __init__(self, receiver: Receiver) -> None:
        super().__init__()
        self._receiver = receiver
        self.setProperty("role", "panel")
        self.setFixedWidth(280)
        self.private = QRadioButton("This computer only")
        self.public = QRadioButton("Phones on the network")
        self.public.setToolTip(tooltip("Over plain HTTP: whoever sees the address can send."))
        self.port = QSpinBox(minimum=0, maximum=65535)
        self.port.setSpecialValueText("any")
        self.platform, self.networks = QComboBox(), QComboBox()
        set_choices(self.platform, [(text, key) for key, text in PLATFORMS.items()])
        self.platform.setToolTip(tooltip(_SIGNS))
        self.networks.setToolTip("The address on the network that the phones are on")
        self._form = form = QFormLayout()
        form.addRow("&Port", self.port)
        form.addRow("&Signs", self.platform)
        form.addRow("&Network", self.networks)
        self.code, self.url = QrCode(), label(wrap=True)
        self.url.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.advice, self.fault = label(role="muted", wrap=True), label(role="error", wrap=True)
        self.copy = button("Copy the address", self._copy)
        self.switch = button("", self._toggle, "primary", tooltip(f"Limits: {Limits()}."))
        who = label("Who may send", "heading"), self.private, self.public, form
        where = row(STRETCH, self.code, STRETCH), self.url, self.advice, self.fault
        self.setLayout(column(*who, *where, STRETCH, row(self.copy, self.switch), margin=10))
        self.private.clicked.connect(lambda: receiver.set_host(LOOPBACK))
        self.public.clicked.connect(lambda: receiver.set_host(EVERYWHERE))
        self.port.valueChanged.connect(receiver.set_port)
        self.platform.activated.connect(
            lambda: receiver.state_platform(self.platform.currentData())
        )
        self.networks.activated.connect(self._show)
        receiver.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        receiver, address = self._receiver, self._receiver.address
        is_on, is_private = receiver.is_listening, is_loopback(address.host)
        (self.private if is_private else self.public).setChecked(True)
        self.port.setValue(address.port)
        self.port.setEnabled(receiver.listener is None)
        self.platform.setCurrentIndex(self.platform.findData(receiver.platform))
        set_choices(self.networks, [(url.split("/")[2], url) for url in address.urls()])
        self._form.setRowVisible(self.networks, is_on and self.networks.count() > 1)
        url = self.networks.currentData()
        self.code.set_text(url)
        self.url.setText(url.replace("/push/", "/push/\n"))
        offline = f"//{LOOPBACK}:" in url
        self.advice.setText(_CLOSED if is_private else _NO_NETWORK if offline else _STEPS)
        for part in (self.code, self.url, self.advice, self.copy):
            part.setVisible(is_on)
        self.fault.setText(receiver.fault)
        self.fault.setVisible(bool(receiver.fault))
        self.switch.setText("Stop and save" if receiver.listener else "Listen")
        for control in (self.switch, self.private, self.public):
            control.setEnabled(not receiver.is_busy)

    def _toggle(self) -> None:
        (self._receiver.stop if self._receiver.listener else self._receiver.start)()

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.networks.currentData())
