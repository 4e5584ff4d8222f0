"""The ellipse plot with its legend, following the adaptation. Any view can embed it."""

from __future__ import annotations

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ctxgui.gui import theme
from ctxgui.gui.adapt.ellipses import EllipsePlot
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.plots import Key, Legend
from ctxgui.gui.widgets import column


class LiveEllipses(QWidget):
    """It shows the active model and the open session's subject.

    It adopts a `state` that has no parent, which then works only while the widget is shown.
    A `brief` legend fits a line.
    """

    def __init__(self, state: AdaptState, *, brief: bool = False) -> None:
        super().__init__()
        self._brief = brief
        self.state = state
        if state.parent() is None:
            state.setParent(self)
        self.plot, self.legend = EllipsePlot(), Legend()
        self.setLayout(column(self.plot, self.legend))
        self.state.scene_changed.connect(self._show_scene)
        self.state.windows_changed.connect(self._show_windows)
        self.state.now_changed.connect(self._show_now)
        state.jobs.closing.connect(self.plot.motion.stop)
        self.plot.restyled.connect(self._show_keys)

    def showEvent(self, event: QShowEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(True)

    def hideEvent(self, event: QHideEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(False)

    def _show_scene(self) -> None:
        self.plot.show_scene(self.state.scene, animate=True)
        self._show_now()
        self._show_keys()

    def _show_windows(self) -> None:
        windows = self.state.windows
        self.plot.set_own(None if windows is None else windows.points, self.state.classes)
        self._show_keys()

    def _show_now(self) -> None:
        model = self.state.model
        verdict = self.state.recognition.verdict(model.tier.id) if model else None
        label = int(verdict.probabilities.argmax()) if verdict else -1
        self.plot.set_now(self.state.now(), label)

    def _show_keys(self) -> None:
        keys = self.plot.keys()
        keys = [key for key in keys if key.mark != "dot"] if self._brief else keys
        playhead = Key("now" if self._brief else "playhead", theme.current().playhead, "diamond")
        self.legend.set_keys([*keys, playhead] if self.state.scene else [])
