"""The tabs beside the ellipses. Only the one in front is drawn."""

from __future__ import annotations

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget

from ctxgui.gui.adapt.calibration import CalibrationPage, ConfidencePage
from ctxgui.gui.adapt.distances import DistancesPage
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.methods import MethodsPage
from ctxgui.gui.adapt.state import AdaptState


class Diagnostics(QTabWidget):
    """`asked` says that the user wants questions, having too few answers for a page."""

    asked = Signal()

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, self._options = state, ViewOptions()
        self.distances, self.confidence = DistancesPage(), ConfidencePage()
        self.calibration, self.methods = CalibrationPage(), MethodsPage()
        for page, title, hint in (
            (self.distances, "Distances", "How far the answers lie from their classes"),
            (self.confidence, "Chance of yes", "What a distance says of the reply"),
            (self.calibration, "Calibration", "Whether the confidence comes true"),
            (self.methods, "Methods", "em beside simplex"),
        ):
            self.setTabToolTip(self.addTab(page, title), hint)
            page.asked.connect(self.asked)
        self.setAccessibleName("Diagnostics")
        # A study follows every new scene, once the ellipses have had the time to move.
        for signal in (self.currentChanged, state.study_changed, self.distances.plots[0].restyled):
            signal.connect(self._draw)

    def set_options(self, options: ViewOptions) -> None:
        if options != self._options:
            self._options = options
            self._draw()

    def _draw(self) -> None:
        state, options, page = self._state, self._options, self.currentWidget()
        if (scene := state.scene) is None or (study := state.study) is None:
            for waiting in (self.distances, self.confidence, self.calibration, self.methods):
                waiting.say("Waiting for the subject's windows…")
        elif page is self.distances:
            self.distances.show_scene(scene, options.label, options.mass)
        elif page is self.confidence:
            self.confidence.show_scene(scene, options.label)
        elif page is self.calibration:
            after = study.after.get(state.recognition.method) or study.after.get("stored")
            self.calibration.show_outcomes(study.before, after, state.subject)
        else:
            self.methods.show_study(scene, study, options)
