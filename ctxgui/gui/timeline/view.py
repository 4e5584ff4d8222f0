"""The timeline: overview, ruler, tiers with their models, and the streams."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QPoint, Qt, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ctxgui.core.prediction import SessionPredictions, Strip
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.gui.state.assist import Assist
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.timeline.axes import Overview, Ruler
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.pointer import Pointer
from ctxgui.gui.timeline.predictions import BandLane, LaneContent, PredictedLane
from ctxgui.gui.timeline.reasoning import strip_lane
from ctxgui.gui.timeline.signals import SignalLanes, lane_menu
from ctxgui.gui.timeline.snapping import Snapping
from ctxgui.gui.timeline.spans import Spans
from ctxgui.gui.timeline.stack import LaneStack
from ctxgui.gui.timeline.tiers import FoldedLane, TierLane
from ctxgui.gui.timeline.traces import TraceLane
from ctxgui.gui.widgets import column

# The fraction of the height that the tiers may take, and that they may once bands are enlarged.
_MOST_PINNED, _MOST_ENLARGED = 0.56, 0.8


class TimelineView(QWidget):
    """The timeline of the open session. `compact` leaves out the overview and the idle tiers."""

    readout = Signal(str)
    note_wanted = Signal()
    tier_menu_wanted = Signal(QPoint)

    def __init__(
        self, state: TimelineState, assist: Assist | None = None, *, compact: bool = False
    ) -> None:
        super().__init__()
        self._state, self._assist, self._compact = state, assist, compact
        self.shows_others = self.shows_empty_tiers = True
        self.shows_tint = False
        self.snapping = Snapping(state.cursor, state.labels, assist)
        self._tinted: tuple[Segments, Tier] | None = None
        self._fixed: LaneContent | None = None
        self._truth: dict[str, Segments] = {}
        self._lane_plan: object = None
        self._strip_plan: object = None
        self.tier_lanes: list[Lane] = []
        self.signal_lanes = SignalLanes(state.catalogue, state.jobs, state.settings, self)
        self.overview = Overview(state.catalogue, state.cursor, state.labels)
        self.ruler = Ruler(state.catalogue, state.cursor)
        self.tiers = LaneStack(state.cursor, "Tiers")
        self.streams = LaneStack(state.cursor, "Streams")
        self.setLayout(column(self.overview, self.ruler, self.tiers, self.streams, spacing=0))
        self.overview.setVisible(not compact)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Timeline")
        for stack in (self.tiers, self.streams):
            pointer = Pointer(
                stack, state.cursor, state.labels, self.signal_lanes, self.snapping, assist
            )
            state.catalogue.leaving.connect(pointer.abandon)
            pointer.note_wanted.connect(self.note_wanted)
            pointer.pressed.connect(self.setFocus)
            pointer.hovered.connect(self._show_readout)
            pointer.menu_wanted.connect(self._open_menu)
        self.signal_lanes.changed.connect(self._place_streams)
        for signal in (
            state.catalogue.opened,
            state.labels.changed,
            state.labels.tiers_changed,
            state.recognition.models_changed,
        ):
            signal.connect(self._place_tiers)
        state.cursor.tier_changed.connect(self._follow_tier)
        state.recognition.changed.connect(self._follow_recognition)
        if assist:
            assist.changed.connect(self.tiers.redraw)
        self._place_streams()
        self._place_tiers()

    def show_predictions(self, predictions: SessionPredictions, title: str) -> None:
        """Draw these in place of the active models' predictions."""
        self._fixed = LaneContent(predictions, Segments(), title, predictions)
        self._place_tiers()

    def show_time_of_day(self, wanted: bool) -> None:
        self.ruler.time_of_day = wanted
        self.ruler.update()

    def show_others(self, wanted: bool) -> None:
        """Show the other annotators' labels, or else hide all that tells what they chose."""
        self.shows_others = wanted
        self._place_tiers()

    def show_empty_tiers(self, wanted: bool) -> None:
        """Give every tier a lane, or else fold the empty ones into one row."""
        self.shows_empty_tiers = wanted
        self._place_tiers()

    def show_tint(self, wanted: bool) -> None:
        """Tint the traces with the user's labels on the active tier, or stop."""
        self.shows_tint = wanted
        self._tint()

    def arrange(self) -> None:
        """Share the height between `tier_lanes` and the streams."""
        most = _MOST_PINNED
        for lane in self.tier_lanes:
            if lane.resizable:
                lane.height = self.signal_lanes.chosen_height(lane) or type(lane).height
                most = _MOST_ENLARGED if lane.height > type(lane).height else most
        self.tiers.set_lanes(self.tier_lanes)
        self.streams.set_lanes(self.signal_lanes.shown)
        self.tiers.setFixedHeight(min(self.tiers.natural_height, int(self.height() * most)))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def showEvent(self, event: QShowEvent) -> None:
        if self._compact:
            self.signal_lanes.rebuild()

    def _place_streams(self) -> None:
        self.arrange()
        traces = (lane for lane in self.signal_lanes.lanes if isinstance(lane, TraceLane))
        self.overview.show_trace(next(traces, None))

    def _place_tiers(self) -> None:
        state, labels = self._state, self._state.labels
        self._truth.clear()
        predicted = {key: model.tier for key, model in state.recognition.sources.items()}
        if self._fixed:
            predicted = {self._fixed.predictions.tier.id: self._fixed.predictions.tier}
        tiers = [*labels.tiers, *(tier for key, tier in predicted.items() if not labels.tier(key))]
        if self._compact:
            shown = self._fixed.predictions.tier.id if self._fixed else state.cursor.tier_id
            truth, track = labels.truth(), state.cursor.track
            # Beside fixed predictions, the other tiers' labels are often the evidence.
            others = [
                t for t in tiers if self._fixed and t.id != shown and truth.segments(track(t.id))
            ]
            tiers = [*(tier for tier in tiers if tier.id == shown), *others]
        folded = [tier for tier in tiers if tier.id not in predicted and self._folds(tier)]
        plan = [(t, self._annotators(t), t.id in predicted) for t in tiers if t not in folded]
        strips = self._planned_strips()
        if ((plan, folded), strips) != (self._lane_plan, self._strip_plan):
            self._lane_plan, self._strip_plan = (plan, folded), strips
            lanes: list[Lane] = []
            for tier, annotators, has_model in plan:
                lanes += [self._tier_lane(tier, name) for name in annotators]
                if has_model:
                    output = partial(self._output, tier.id)
                    lanes += [PredictedLane(tier.id, output), BandLane(tier.id, output)]
                    numbered = enumerate(self._strips(tier.id))
                    lanes += [strip_lane(tier.id, *each, output) for each in numbered]
            self.tier_lanes = [*lanes, FoldedLane(folded)] if folded else lanes
            self.arrange()
        self.tiers.redraw()
        self._tint()

    def _tier_lane(self, tier: Tier, annotator: str) -> TierLane:
        """The lane that is there, or else a new one. A press that folds a tier keeps its lane."""
        state = self._state
        wanted = tier, annotator, annotator == state.labels.annotator
        for lane in self.tier_lanes:
            if isinstance(lane, TierLane) and (lane.tier, lane.annotator, lane.editable) == wanted:
                return lane
        return TierLane(state.cursor, state.labels, tier, annotator, self._assist)

    def _folds(self, tier: Tier) -> bool:
        if self.shows_empty_tiers or tier.id == self._state.cursor.tier_id:
            return False
        return not any(self._has_worked(name, tier) for name in self._annotators(tier))

    def _has_worked(self, annotator: str, tier: Tier) -> bool:
        labels, track = self._state.labels, self._state.cursor.track(tier.id)
        return bool(labels.segments(track, annotator) or labels.finished(track, annotator))

    def _tint(self) -> None:
        cursor, before = self._state.cursor, self._tinted
        segments, tier = self._state.labels.segments(cursor.track()), cursor.tier
        if not (self.shows_tint and tier):
            self._tinted = None
            self.streams.show_tint(None)
        elif before is None or before[0] is not segments or before[1] != tier:
            self._tinted = segments, tier
            self.streams.show_tint(Spans.of(segments, tier))

    def _follow_recognition(self) -> None:
        if self._planned_strips() != self._strip_plan:
            self._place_tiers()
        self.tiers.redraw()
        self.streams.show_marks(
            np.empty((0, 3)) if self._fixed else self._state.recognition.marks()
        )

    def _strips(self, tier_id: str) -> tuple[Strip, ...]:
        source = self._fixed.predictions if self._fixed else self._state.recognition.output(tier_id)
        return () if source is None else source.strips

    def _planned_strips(self) -> list[object]:
        predicted = (
            [self._fixed.predictions.tier.id] if self._fixed else self._state.recognition.models
        )
        return [
            (tier_id, strip.kind, strip.title, strip.names, strip.level)
            for tier_id in predicted
            for strip in self._strips(tier_id)
        ]

    def _annotators(self, tier: Tier) -> list[str]:
        """The user, then whoever else has labelled or finished some of this tier of the session."""
        labels = self._state.labels
        others = (
            name for name in labels.annotators if self.shows_others and name != labels.annotator
        )
        return [labels.annotator, *(name for name in others if self._has_worked(name, tier))]

    def _output(self, tier_id: str) -> LaneContent:
        if tier_id not in self._truth:
            labels = self._state.labels
            track = self._state.cursor.track(tier_id)
            self._truth[tier_id] = (
                labels.truth().with_none(track) if self.shows_others else labels.opinion(track)
            )
        truth, recognition = self._truth[tier_id], self._state.recognition
        if self._fixed:
            return replace(self._fixed, truth=truth)
        prompt = "Press Space to watch the model work"
        prompt += "." if self._compact else ", or Ctrl+R for the whole session at once."
        if imported := recognition.imported.get(tier_id):
            whole = recognition.output(tier_id) or imported.of("")
            hint = prompt if len(whole) else f"{imported.name} has no predictions here."
            shown = recognition.prediction(tier_id) or imported.of("")
            version = imported, self._state.cursor.session_id, len(shown)
            return LaneContent(shown, truth, "imported", version, hint)
        model, run = recognition.models[tier_id], recognition.runs.get(tier_id)
        shown = recognition.prediction(tier_id) or model.predictor(held_out=False).empty()
        features, adapted = model.features, recognition.is_adapted(tier_id)
        caption = "adapted" if adapted else "global"
        hint = prompt
        if run is None or recognition.busy:
            hint = ""
        elif run.windows.until > 3 * features.window and not len(run.general):
            hint = f"No prediction: {model.name} needs {', '.join(features.sensors)}."
        return LaneContent(
            shown, truth, caption, (recognition.output(tier_id), len(shown), model), hint
        )

    def _follow_tier(self) -> None:
        self._place_tiers()
        own = [lane for lane in self.tiers.lanes if lane.tier_id == self._state.cursor.tier_id]
        for lane in own[::-1]:
            self.tiers.reveal(lane)

    def _show_readout(self, time: float | None, text: str) -> None:
        self.readout.emit(text if time is None else f"{self.ruler.text(time, 3)}   {text}")

    def _open_menu(self, lane: Lane, on_selection: bool, position: QPoint) -> None:
        if self.signal_lanes.can_resize(lane) and (self._compact or not on_selection):
            lane_menu(self.signal_lanes, lane, self).popup(position)
        else:
            self.tier_menu_wanted.emit(position)
