"""The list that shows and hides lanes."""

from __future__ import annotations

from PySide6.QtCore import QPoint, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QTreeWidgetItem

from ctxgui.gui.label.side_list import SideList
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.lane_menu import lane_menu
from ctxgui.gui.timeline.signals import SignalLanes
from ctxgui.gui.timeline.spectrograms import SpectrogramLane
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.widgets import tooltip

_Check = Qt.CheckState


class StreamList(SideList):
    """A row per stream, which unfolds if it has several lanes.

    `lane_wanted` asks for a lane to be scrolled into view.
    Enter or the menu key opens a lane's menu, so that lanes can be arranged without a mouse.
    """

    lane_wanted = Signal(object)

    def __init__(self, lanes: SignalLanes) -> None:
        super().__init__("Streams")
        self._lanes = lanes
        self._rows: list[tuple[QTreeWidgetItem, list[Lane]]] = []
        self.setProperty("has_checks", True)
        self.setExpandsOnDoubleClick(False)
        self.customContextMenuRequested.connect(self._open_menu)
        self.itemActivated.connect(self._activate)
        self.itemChanged.connect(self._toggle)
        self.currentItemChanged.connect(self._point_at)
        lanes.changed.connect(self._follow)
        self._follow()

    def item_of(self, lane: Lane) -> QTreeWidgetItem:
        return next(item for item, lanes in self._rows if lanes == [lane])

    def _follow(self) -> None:
        # Rows keep their order while lanes are moved, and so their folding and the focus.
        with QSignalBlocker(self):
            if {lane for _, lanes in self._rows for lane in lanes} != set(self._lanes.lanes):
                self._fill()
            for item, lanes in self._rows:
                shown = any(map(self._lanes.is_shown, lanes))
                item.setCheckState(0, _Check.Checked if shown else _Check.Unchecked)

    def _fill(self) -> None:
        self._rows = []
        self.clear()
        for name, lanes in self._lanes.by_stream.items():
            stream = self._add(self.invisibleRootItem(), name, lanes)
            if len(lanes) > 1:
                for lane in lanes:
                    self._add(stream, _name(lane), [lane])
                stream.setExpanded(any(map(self._lanes.is_shown, lanes[1:])))

    def _add(self, under: QTreeWidgetItem, text: str, lanes: list[Lane]) -> QTreeWidgetItem:
        item = QTreeWidgetItem(under, [text])
        more = "Right-click for options." if len(lanes) == 1 else "Unfold it for its other lanes."
        item.setToolTip(0, tooltip(f"{text}\n{more}"))
        self._rows.append((item, lanes))
        return item

    def _lanes_of(self, item: QTreeWidgetItem) -> list[Lane]:
        return next(lanes for each, lanes in self._rows if each is item)

    def _toggle(self, item: QTreeWidgetItem) -> None:
        lanes, ticked = self._lanes_of(item), item.checkState(0) == _Check.Checked
        usual = [lane for lane in lanes if lane.shown_by_default] or lanes[:1]
        for lane in usual if ticked else lanes:
            self._lanes.show(lane, ticked)
        self._point_at(item)

    def _point_at(self, item: QTreeWidgetItem | None) -> None:
        if item and (lane := next(filter(self._lanes.is_shown, self._lanes_of(item)), None)):
            self.lane_wanted.emit(lane)

    def _activate(self, item: QTreeWidgetItem) -> None:
        if item.childCount():
            item.setExpanded(not item.isExpanded())
        else:
            self._open_menu(self.visualItemRect(item).center())

    def _open_menu(self, position: QPoint) -> None:
        if item := self.itemAt(position) or self.currentItem():
            lanes = self._lanes_of(item)
            lane = next(filter(self._lanes.is_shown, lanes), lanes[0])
            lane_menu(self._lanes, lane, self).popup(self.mapToGlobal(position))


def _name(lane: Lane) -> str:
    if isinstance(lane, TraceLane):
        return ", ".join(channel.name for channel in lane.channels)
    return "spectrogram" if isinstance(lane, SpectrogramLane) else lane.title
