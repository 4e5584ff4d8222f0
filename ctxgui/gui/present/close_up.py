"""The ellipses for an audience: all the classes, or a close-up of what an answer has moved."""

from __future__ import annotations

import numpy as np
from PySide6.QtGui import QPen
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout

from ctxgui.core.edit import Answer
from ctxgui.gui.adapt.layouts import Plane, ViewOptions
from ctxgui.gui.adapt.live_ellipses import LiveEllipses
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.widgets import label
from ctxgui.learn.gaussians import Gaussians
from ctxgui.workflows.adaptation.scene import Scene

_GLIDE_MS = 1200
# How long a close-up lasts while playback goes on.
_LINGER_SECONDS = 8.0


class StageEllipses(LiveEllipses):
    """Among eight classes, one answer moves an ellipse by a few pixels; hence the close-up.

    It is on axis 1, which keeps other classes away, and the axis of the most movement besides.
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
        """The presenter's latest, while the playhead is at it or just past it."""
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
        """The plot's pens are in device pixels, so they do not grow with the rest."""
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
