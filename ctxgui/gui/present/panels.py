"""The window's timeline and track, reduced to what an audience needs."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHBoxLayout

from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.gui.timeline.tiers import TierLane
from ctxgui.gui.timeline.view import TimelineView

_BANDS_HEIGHT, _LOW_BANDS_HEIGHT, _SIGNAL_HEIGHT, _LOWEST_SIGNAL = 64, 40, 64, 52


class StageTimeline(TimelineView):
    """The active tier, over as many of the user's shown streams as fit. Only the ruler reacts."""

    def __init__(self, state: TimelineState) -> None:
        super().__init__(state, compact=True)
        for stack in (self.tiers, self.streams):
            stack.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        for signal in (state.catalogue.opened, state.labels.changed):
            signal.connect(self.arrange)

    def arrange(self) -> None:
        room = self.height() - self.ruler.height()
        self.tiers.set_lanes(_fitted(self.tier_lanes, room - _LOWEST_SIGNAL))
        self.tiers.setFixedHeight(self.tiers.natural_height)
        room -= self.tiers.natural_height
        lanes = self.signal_lanes.shown[: max(room // _SIGNAL_HEIGHT, 1)]
        for lane in lanes:
            lane.height, lane.stretches = max(room // len(lanes), 1), False
        self.streams.set_lanes(lanes)


class StageTrack(TrackView):
    """Coloured by the prediction so far, or by the labels where no model runs."""

    def __init__(self, state: TimelineState) -> None:
        super().__init__(state)
        for tool in (self.colouring, *self.tools.values()):
            tool.hide()
        for bar in self.findChildren(QHBoxLayout):
            bar.setContentsMargins(0, 0, 0, 0)
        self._recognition = state.recognition
        state.recognition.models_changed.connect(self._choose_colouring)
        self._choose_colouring()

    def _choose_colouring(self) -> None:
        self.colour_by("prediction" if self._recognition.models else "labels")


def _fitted(lanes: list[Lane], room: int) -> list[Lane]:
    """The first annotator's labels, the prediction, its bands, and the reasoning that fits."""
    # An empty lane of labels would invite editing.
    labelled = [lane for lane in lanes if isinstance(lane, TierLane) and len(lane.segments)]
    output = [lane for lane in lanes if not isinstance(lane, TierLane)]
    shown, reasoning = [*labelled[:1], *output[:2]], output[2:]
    for lane in output:
        if isinstance(lane, BandLane):
            lane.height = _LOW_BANDS_HEIGHT if reasoning else _BANDS_HEIGHT
    for lane in reasoning:
        if sum(each.height for each in shown) + lane.height <= room:
            shown.append(lane)
    return shown
