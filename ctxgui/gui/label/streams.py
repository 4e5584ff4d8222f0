"""The list that shows and hides lanes."""

from __future__ import annotations

from PySide6.QtCore import QPoint, QSignalBlocker, Qt
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from ctxgui.gui.timeline.lane_menu import lane_menu
from ctxgui.gui.timeline.signals import SignalLanes
from ctxgui.gui.timeline.spectrograms import SpectrogramLane
from ctxgui.gui.widgets import tooltip


class StreamList(QListWidget):
    """Enter or the menu key opens a lane's menu, so that lanes can be arranged without a mouse."""

    def __init__(self, lanes: SignalLanes) -> None:
        super().__init__()
        self._lanes = lanes
        self.setAccessibleName("Streams")
        self.setProperty("has_checks", True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideRight)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.customContextMenuRequested.connect(self._open_menu)
        self.itemActivated.connect(lambda item: self._open_menu(self.visualItemRect(item).center()))
        self.itemChanged.connect(self._toggle)
        lanes.changed.connect(self._fill)
        self._fill()

    def _fill(self) -> None:
        lanes = self._lanes.lanes
        with QSignalBlocker(self):
            while self.count() > len(lanes):
                self.takeItem(self.count() - 1)
            self.addItems([""] * (len(lanes) - self.count()))
            for index, lane in enumerate(lanes):
                item, shown = self.item(index), self._lanes.is_shown(lane)
                text = (
                    f"spectrogram: {lane.title}"
                    if isinstance(lane, SpectrogramLane)
                    else lane.title
                )
                item.setText(text)
                item.setToolTip(tooltip(f"{text}\nRight-click for options."))
                item.setCheckState(Qt.CheckState.Checked if shown else Qt.CheckState.Unchecked)

    def _toggle(self, item: QListWidgetItem) -> None:
        self._lanes.show(
            self._lanes.lanes[self.row(item)], item.checkState() == Qt.CheckState.Checked
        )

    def _open_menu(self, position: QPoint) -> None:
        if item := self.itemAt(position) or self.currentItem():
            lane = self._lanes.lanes[self.row(item)]
            lane_menu(self._lanes, lane, self).popup(self.mapToGlobal(position))
