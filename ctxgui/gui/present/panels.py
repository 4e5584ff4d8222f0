"""The window's timeline, track and ellipses, reduced to what an audience needs."""

from __future__ import annotations

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout

from ctxgui.core.edit import Answer
from ctxgui.gui.adapt.ellipses import LiveEllipses, Plane, ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.evidence.track import TrackView
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.timeline import TimelineState
from ctxgui.gui.timeline.lane import Lane
from ctxgui.gui.timeline.predictions import BandLane
from ctxgui.gui.timeline.tiers import TierLane
from ctxgui.gui.timeline.view import TimelineView
from ctxgui.gui.widgets import label
from ctxgui.learn.gaussians import Gaussians
from ctxgui.workflows.adaptation.scene import Scene

_BANDS_HEIGHT, _LOW_BANDS_HEIGHT, _SIGNAL_HEIGHT, _LOWEST_SIGNAL = 64, 40, 64, 52


class StageTimeline(TimelineView):
    """A timeline of the active tier and the shown streams that fit. Only its ruler reacts."""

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


_GLIDE_MS = 1200
# How long a close-up lasts while playback goes on.
_LINGER_SECONDS = 8.0


class StageEllipses(LiveEllipses):
    """The ellipses, with a close-up after an answer, which may move one by only a few pixels.

    The close-up is on axis 1, which keeps other classes away, and on the axis of the most movement.
    """

    def __init__(
        self, state: AdaptState, cursor: Cursor, labels: SandboxLabels, playback: Playback
    ) -> None:
        super().__init__(state, brief=True)
        self._cursor, self._labels, self._playback = cursor, labels, playback
        self.heading = label(role="muted")
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.close_up: Answer | None = None
        if isinstance(layout := self.layout(), QVBoxLayout):
            layout.insertWidget(0, self.heading)
            layout.setSpacing(2)
        self.plot.box.setMouseEnabled(False, False)
        self.plot.restyled.connect(self._aim)
        self.state.scene_changed.connect(self._glide)
        self.state.windows_changed.connect(self._aim)
        self.state.now_changed.connect(self._end_close_up)

    def _glide(self) -> None:
        options = self.plot.options
        self._aim()
        if self.close_up and self.plot.options != options:
            self.plot.replay()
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
        scene, plot = self.state.scene, self.plot
        if scene is None:
            return
        self.close_up = self._fresh_answer()
        shown = _involved(scene) if self.close_up and scene.dimensions > 1 else []
        if shown and scene.after:
            plot.set_options(ViewOptions(axes=_moving_axes(scene.before, scene.after, shown)))
            self._frame(scene, scene.after, shown)
        else:
            plot.set_options(ViewOptions())
            plot.fit()
            # Room for the names of the outermost classes.
            plot.box.scaleBy(x=1.25, y=1.05)
        layout = plot.options.layout(scene.before)
        text = "The model's classes"
        if isinstance(layout, Plane):
            axes = f"axes {layout.axes[0] + 1} and {layout.axes[1] + 1}"
            text = f"Close-up of the answer, on {axes}" if shown else f"{text}, on its {axes}"
        self.heading.setText(text)
        for side in ("left", "bottom"):
            plot.showAxis(side, not isinstance(layout, Plane))
        self._embolden(shown)

    def _embolden(self, shown: list[int]) -> None:
        """Widen the outlines, whose pens are in device pixels and do not grow with the rest."""
        plot = self.plot
        for curves, width in ((plot.before, 1.3), (plot.after, 2.2)):
            for index, curve in curves.items():
                curve.setOpacity(0.35 if shown and index not in shown else 1.0)
                line = QPen(curve.opts["pen"])
                line.setWidthF(width * self.devicePixelRatioF())
                curve.setPen(line)
        if plot.playhead is not None:
            # Under the mark of an answer, which is made in the same place.
            plot.playhead.setZValue(5)

    def _frame(self, scene: Scene, after: Gaussians, shown: list[int]) -> None:
        layout, marks = self.plot.options.layout(scene.before), scene.marks
        outlines = [layout.outline(g, i, after=True) for g in (scene.before, after) for i in shown]
        points = np.vstack([*outlines, layout.place(marks.points[-1:], marks.asked[-1:])])
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        self.plot.box.setRange(xRange=(left, right), yRange=(bottom, top), padding=0.16)


def _involved(scene: Scene) -> list[int]:
    """The class that was asked about last, and after a no, the other that is nearest."""
    marks = scene.marks
    if not len(marks.asked):
        return []
    asked = int(marks.asked[-1])
    distances = scene.before.distances(marks.points[-1:])[0]
    rival = next(int(index) for index in distances.argsort() if index != asked)
    return [asked] if marks.yes[-1] else [asked, rival]


def _moving_axes(before: Gaussians, after: Gaussians, classes: list[int]) -> tuple[int, int]:
    moved = np.abs(after.means[classes] - before.means[classes]).sum(axis=0)
    return 0, 1 + int(moved[1:].argmax())
