"""The window's timeline, track and ellipses, reduced to what an audience needs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout

from ctxgui.core.edit import Answer
from ctxgui.gui.adapt.ellipses import LiveEllipses
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.adapt.summary import Figures
from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.predictions import BandLane, LaneContent, PredictedLane
from ctxgui.gui.timeline.tiers import TierLane
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.gui.widgets import ElidedLabel
from ctxgui.workflows.adaptation.framing import Framing
from ctxgui.workflows.adaptation.scene import Scene

_BANDS_HEIGHT, _LOW_BANDS_HEIGHT, _SIGNAL_HEIGHT, _LOWEST_SIGNAL = 64, 40, 64, 52


class StageTimeline(TimelineView):
    """A timeline of the active tier and the shown streams that fit. Only its ruler reacts."""

    def __init__(self, state: TimelineState) -> None:
        self._before: list[Lane] = []
        super().__init__(state, compact=True)
        state.recognition.changed.connect(self._follow_adaptation)
        for stack in (self.tiers, self.streams):
            stack.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        for signal in (state.catalogue.opened, state.labels.changed):
            signal.connect(self.arrange)

    def arrange(self) -> None:
        room, tier_id = self.height() - self.ruler.height(), self._state.cursor.tier_id
        self._before = []
        if self._state.recognition.is_adapted(tier_id):
            output = partial(self._unadapted, tier_id)
            self._before = [PredictedLane(tier_id, output), BandLane(tier_id, output, "↳ before")]
            for lane in self._before:
                lane.key += " before"
        self.tiers.set_lanes(_fitted(self.tier_lanes, self._before, room - _LOWEST_SIGNAL))
        self.tiers.setFixedHeight(self.tiers.natural_height)
        room -= self.tiers.natural_height
        lanes = self.signal_lanes.shown[: max(room // _SIGNAL_HEIGHT, 1)]
        for lane in lanes:
            lane.height, lane.stretches = max(room // len(lanes), 1), False
        self.streams.set_lanes(lanes)

    def _follow_adaptation(self) -> None:
        if self._state.recognition.is_adapted(self._state.cursor.tier_id) != bool(self._before):
            self.arrange()

    def _unadapted(self, tier_id: str) -> LaneContent:
        """What the model says without the answers, as far as the adapted lanes reach."""
        shown = self._output(tier_id)
        if (run := self._state.recognition.runs.get(tier_id)) is None or not len(shown.predictions):
            return shown
        general = run.general.until(float(shown.predictions.ends[-1]))
        return replace(
            shown, predictions=general, caption="as trained", version=(run.general, len(general))
        )


class StageTrack(TrackView):
    """A map coloured by the prediction so far, or by the labels where no model runs."""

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


def _fitted(lanes: list[Lane], before: list[Lane], room: int) -> list[Lane]:
    """The first annotator's labels, the prediction, its bands, and the reasoning that fits.

    The lanes from `before` the answers, if there are any, go above those from after.
    """
    # An empty lane of labels would invite editing.
    labelled = [lane for lane in lanes if isinstance(lane, TierLane) and len(lane.segments)]
    output = [lane for lane in lanes if not isinstance(lane, TierLane)]
    before = before if output else []
    shown, reasoning = [*labelled[:1], *before, *output[:2]], output[2:]
    for lane in shown:
        if isinstance(lane, BandLane):
            lane.height = _LOW_BANDS_HEIGHT if reasoning or before else _BANDS_HEIGHT
    if output:
        output[1].title = "↳ after" if before else "↳ probability"
    for lane in reasoning:
        if sum(each.height for each in shown) + lane.height <= room:
            shown.append(lane)
    return shown


_GLIDE_MS = 1200
# How long a close-up lasts while playback goes on.
_LINGER_SECONDS = 8.0


class StageEllipses(LiveEllipses):
    """The ellipses over the figures before and after, with a close-up after each answer."""

    def __init__(
        self, state: AdaptState, cursor: Cursor, labels: SandboxLabels, playback: Playback
    ) -> None:
        super().__init__(state, brief=True)
        self._cursor, self._labels, self._playback = cursor, labels, playback
        self.heading, self.figures, self.note = (
            ElidedLabel("muted"),
            Figures(),
            ElidedLabel("muted"),
        )
        self.close_up: Answer | None = None
        self.cramped = False
        self._close: Framing | None = None
        if isinstance(layout := self.layout(), QVBoxLayout):
            layout.insertWidget(0, self.heading)
            layout.addWidget(self.figures)
            layout.addWidget(self.note)
            layout.setSpacing(2)
        self.plot.box.setMouseEnabled(False, False)
        # Room for the names of the outermost classes.
        self.plot.margin = 0.1
        self.plot.restyled.connect(self._aim)
        self.state.scene_changed.connect(self._glide)
        self.state.windows_changed.connect(self._aim)
        self.state.study_changed.connect(self._show_figures)
        self.state.now_changed.connect(self._end_close_up)

    def set_cramped(self, cramped: bool) -> None:
        """Leave out the figures, or bring them back."""
        self.cramped = cramped
        self._show_figures()

    def _follow_framing(self) -> None:
        self._aim()

    def _glide(self) -> None:
        self._aim()
        self.plot.motion.setDuration(_GLIDE_MS)

    def _end_close_up(self) -> None:
        if self.close_up and self._fresh_answer() is None:
            self._aim()

    def _fresh_answer(self) -> Answer | None:
        """The presenter's latest answer, while the playhead is at it or just past it."""
        scene = self.state.scene
        if not (scene and scene.answers and (answer := scene.answers[-1]) in self._labels.unsaved):
            return None
        past = (self._cursor.time - answer.end) / max(self._playback.speed, 1.0)
        here = answer.track.session == self._cursor.session_id and 0 <= past <= _LINGER_SECONDS
        return answer if here else None

    def _aim(self) -> None:
        if (scene := self.state.scene) is None:
            return
        earlier, self.close_up = self.close_up, self._fresh_answer()
        involved = _involved(scene) if self.close_up and scene.dimensions > 1 else []
        if involved and self.close_up != earlier:
            self._close = Framing.of(scene, involved)
        self.plot.set_options(ViewOptions(framing=self._close if involved else self.state.framing))
        self.plot.fit()
        whole = f"Where the model expects each class of {self.state.subject}"
        self.heading.setText("Close-up of the answer" if involved else whole)
        self._embolden()
        self._show_figures()

    def _show_figures(self) -> None:
        scene, study = self.state.scene, self.state.study
        study = None if self.cramped else study
        self.figures.show_study(scene, study, self.plot.options)
        measured = bool(study and study.accuracies)
        self.note.setVisible(measured)
        if study and measured:
            held = "held out" if study.held_out else "not held out"
            answered = "" if study.is_stored else "unanswered "
            self.note.setText(f"On {len(study.labels):,} {answered}windows, unsmoothed, {held}")

    def _embolden(self) -> None:
        """Widen the outlines, whose pens are in device pixels and do not grow with the rest."""
        plot = self.plot
        for curves, width in ((plot.before, 1.3), (plot.after, 2.2)):
            for curve in curves.values():
                line = QPen(curve.opts["pen"])
                line.setWidthF(width * self.devicePixelRatioF())
                curve.setPen(line)
        if plot.playhead is not None:
            # Under the mark of an answer, which is made in the same place.
            plot.playhead.setZValue(5)


def _involved(scene: Scene) -> list[int]:
    """The classes that the last reply named and, if that is one, its nearest rival."""
    last = np.array([answer.stretch == scene.answers[-1].stretch for answer in scene.answers])
    marks = scene.marks.take(last[scene.marks.owners])
    named = set(marks.asked.tolist())
    return sorted(named | set(scene.rivals(marks)[-1:].tolist()) if len(named) == 1 else named)
