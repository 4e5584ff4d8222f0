"""The window's timeline and track, reduced to what an audience needs."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QHBoxLayout

from ctxgui.core.tier import Tier
from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.gui.timeline.view import TimelineView

_BANDS_HEIGHT, _SIGNAL_HEIGHT = 64, 64


class StageTimeline(TimelineView):
    """The active tier, over as many of the user's shown streams as fit. Only the ruler reacts."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench, compact=True)
        for stack in (self.tiers, self.streams):
            stack.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def _annotators(self, tier: Tier) -> list[str]:
        """The first who has labelled the tier: an empty lane would invite editing."""
        labels, track = self._bench.labels, self._bench.track(tier.id)
        return [name for name in super()._annotators(tier) if len(labels.segments(track, name))][:1]

    def _fit_tiers(self) -> None:
        for lane in self.tiers.lanes:
            if isinstance(lane, BandLane):
                lane.height = _BANDS_HEIGHT
        self.tiers.setFixedHeight(self.tiers.natural_height)
        self.tiers.arrange()
        self._place_streams()

    def _place_streams(self) -> None:
        room = self.height() - self.ruler.height() - self.tiers.natural_height
        lanes = self.signal_lanes.shown[: max(room // _SIGNAL_HEIGHT, 1)]
        for lane in lanes:
            lane.height, lane.stretches = max(room // len(lanes), 1), False
        self.streams.set_lanes(lanes)


class StageTrack(TrackView):
    """Coloured by the prediction so far, or by the labels where no model runs."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        for tool in (self.colouring, *self.tools.values()):
            tool.hide()
        for bar in self.findChildren(QHBoxLayout):
            bar.setContentsMargins(0, 0, 0, 0)
        bench.recognition.models_changed.connect(self._choose_colouring)
        self._choose_colouring()

    def _choose_colouring(self) -> None:
        wanted = "prediction" if self._bench.recognition.models else "labels"
        # The box's signal would change the user's own choice too.
        with QSignalBlocker(self.colouring):
            self.colouring.setCurrentIndex(self.colouring.findData(wanted))
        self._draw()
