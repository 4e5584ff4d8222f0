"""The menu of a stream's lane, and the spectrogram's options."""

from __future__ import annotations

from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QMenu,
    QWidget,
)

from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.signals import SignalLanes
from ctxgui.gui.timeline.spectrograms import SpectrogramLane, SpectrogramOptions
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.widgets import set_choices


def lane_menu(lanes: SignalLanes, lane: Lane, parent: QWidget) -> QMenu:
    menu, shown = QMenu(parent), lanes.shown
    menu.aboutToHide.connect(menu.deleteLater)
    if isinstance(lane, TraceLane):
        lock = menu.addAction("Lock the scale", lambda: lanes.lock(lane, not lane.locked))
        lock.setCheckable(True)
        lock.setChecked(bool(lane.locked))
    elif isinstance(lane, SpectrogramLane):
        menu.addAction(
            "Spectrogram options…", lambda: SpectrogramDialog(lanes, lane, parent).open()
        )
    if lane in shown:
        place = shown.index(lane)
        menu.addAction("Move up", lambda: lanes.move(lane, shown[place - 1])).setEnabled(place > 0)
        down = menu.addAction("Move down", lambda: lanes.move(lane, shown[place + 1]))
        down.setEnabled(lane is not shown[-1])
        menu.addAction("Taller", lambda: lanes.resize(lane, lane.height * 3 // 2))
        menu.addAction("Shorter", lambda: lanes.resize(lane, lane.height * 2 // 3))
    menu.addAction("Hide" if lane in shown else "Show", lambda: lanes.show(lane, lane not in shown))
    menu.addSeparator()
    menu.addAction("Reset all lanes", lanes.reset)
    return menu


class SpectrogramDialog(QDialog):
    """Each change shows at once."""

    def __init__(self, lanes: SignalLanes, lane: SpectrogramLane, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Spectrogram")
        self.finished.connect(self.deleteLater)
        self._lanes, self._lane = lanes, lane
        chosen, nyquist = lane.chosen, lane.rate / 2
        names = [channel.name for channel in lane.stream.numeric_channels]
        self.channel = QComboBox()
        together = [(f"{', '.join(names[:3])} together", "")] if len(names) > 1 else []
        set_choices(self.channel, [*together, *((name, name) for name in names)], chosen.channel)
        self.window_length = _number(
            8 / lane.rate, 8192 / lane.rate, lane.size / lane.rate, " s", 3
        )
        self.low = _number(0, nyquist, chosen.low, " Hz", 1)
        self.high = _number(0.1, nyquist, chosen.high or nyquist, " Hz", 1)
        self.decibels = _number(10, 160, chosen.decibels, " dB", 0)
        self.logarithmic = QCheckBox("Logarithmic frequency axis")
        self.logarithmic.setChecked(chosen.logarithmic)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow("&Channel", self.channel)
        form.addRow("&Window", self.window_length)
        form.addRow("&Lowest frequency", self.low)
        form.addRow("&Highest frequency", self.high)
        form.addRow("Colour &range", self.decibels)
        form.addRow(self.logarithmic)
        form.addRow(buttons)
        for box in (self.window_length, self.low, self.high, self.decibels):
            box.valueChanged.connect(self._apply)
        self.channel.currentIndexChanged.connect(self._apply)
        self.logarithmic.toggled.connect(self._apply)

    def _apply(self) -> None:
        options = SpectrogramOptions(
            self.channel.currentData(),
            self.window_length.value(),
            self.low.value(),
            0.0 if self.high.value() == self.high.maximum() else self.high.value(),
            self.logarithmic.isChecked(),
            self.decibels.value(),
        )
        self._lanes.set_spectrogram(self._lane, options)


def _number(least: float, most: float, value: float, unit: str, decimals: int) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=decimals, minimum=least, maximum=most, suffix=unit)
    box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    box.setValue(value)
    return box
