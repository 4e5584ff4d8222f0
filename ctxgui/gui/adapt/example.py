"""Help's worked example: the paper's figures 3 and 4, computed as the user changes them."""

from __future__ import annotations

import math

import numpy as np
from PySide6.QtWidgets import QComboBox, QDialog, QDoubleSpinBox, QSpinBox, QWidget

from ctxgui.gui import theme
from ctxgui.gui.adapt.diagnostics import (
    DistancePlot,
    PlotPage,
    distance_keys,
    reply_colour,
    reply_keys,
    reply_marks,
)
from ctxgui.gui.plots import DASHED, DOTTED, SOLID, Key, Plot, pen
from ctxgui.gui.widgets import STRETCH, button, column, framed, label, row, set_choices
from ctxgui.learn.gaussians import ellipse_outline
from ctxgui.workflows.adaptation.scene import METHODS
from ctxgui.workflows.adaptation.worked_example import (
    OTHER_MEAN,
    PERFECT,
    TRAINED,
    Example,
    distance_density,
    probability_within,
)

_MASS = 0.95
_THRESHOLD = -2 * math.log1p(-_MASS)
_GRID = np.linspace(-2.0, 3.2, 261)
_INTRODUCTION = (
    "A class was trained on other people (dashed), but this person's windows of it lie elsewhere "
    "and get a yes. Windows of a class that was never trained lie nearby and get a no. Adapting "
    "should bring the yes distances under the χ² curve, and push the no distances beyond the "
    "threshold."
)
_NOTES = {
    PERFECT: "The ideal, which no method can know: the class becomes the person's true one.",
    "em": "em gives a no's window to the other trained classes. There are none here, so only the "
    "yes answers count, and the class keeps a pull towards where it was trained.",
    "simplex": "The search only counts misplaced answers, so it cannot feel those far away. It "
    "may stop at a class that merely avoids the no answers.",
}
_SOURCE = (
    "After Parviainen, Bojja, Collin, Leppänen and Eronen (2014), table 3 and figures 3 and 4. "
    "The untrained class's mean is not from the paper."
)


class ExampleDialog(QDialog):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("How adaptation works")
        self.method, self.answers = QComboBox(), QSpinBox(minimum=1, maximum=200, value=40)
        set_choices(self.method, [(name, name) for name in (PERFECT, *METHODS)])
        self.method.setAccessibleName("Adaptation")
        self.method.setToolTip("perfect finds the person's true class; the others have the answers")
        self.answers.setAccessibleName("Answers of each kind")
        self.mean = [
            QDoubleSpinBox(minimum=-2, maximum=8, singleStep=0.5, decimals=1) for _ in "xy"
        ]
        for box, axis, value in zip(self.mean, "12", OTHER_MEAN, strict=True):
            box.setValue(value)
            box.setAccessibleName(f"Mean of the untrained class on axis {axis}")
        self.plane = PlotPage(Plot("The simulated classes", "Axis 1", "Axis 2"))
        self.plane.plots[0].box.setAspectLocked()
        self.distances = PlotPage(DistancePlot("Distances before"), DistancePlot("Distances after"))
        choices = row(label("Adaptation"), self.method, label("Answers of each kind"), self.answers)
        choices = row(choices, row(label("Untrained class at"), *self.mean), STRETCH, spacing=16)
        choices.addWidget(label("Simulated", "badge"))
        plots = framed(row(self.plane, self.distances, margin=4), "card")
        end = row(label(_SOURCE, "muted", wrap=True), button("Close", self.accept))
        end.setStretch(0, 1)
        layout = column(label(_INTRODUCTION, wrap=True), choices, plots, end, margin=14, spacing=10)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        self.resize(1060, 660)
        changes = self.answers.valueChanged, *(box.valueChanged for box in self.mean)
        for signal in (self.method.currentIndexChanged, self.plane.plots[0].restyled, *changes):
            signal.connect(self._compute)
        self._compute()

    def _compute(self) -> None:
        mean = self.mean[0].value(), self.mean[1].value()
        self.example = Example.of(mean, self.answers.value(), self.method.currentData())
        self._draw_plane(self.example)
        self._draw_distances(self.example)

    def _draw_plane(self, example: Example) -> None:
        plot, colours = self.plane.plots[0], theme.current()
        plot.clear()
        for gaussians, line in (
            (TRAINED, pen(colours.accent, 1.8, DASHED)),
            (example.adapted, pen(colours.accent, 2.4, SOLID)),
            *((example.source(r), pen(reply_colour(r), 1.4, DOTTED)) for r in (True, False)),
        ):
            plot.curve(
                *ellipse_outline(gaussians.means[0], gaussians.covariances[0], _MASS).T, line
            )
        for reply in (True, False):
            x, y = example.points[example.yes == reply].T
            reply_marks(plot, x, y, reply)
        keys = [
            Key("before", colours.accent, "dashed"),
            Key("after", colours.accent, "solid"),
            *reply_keys(),
            Key("the person's true class", reply_colour(True), "dotted"),
            Key("the untrained class", reply_colour(False), "dotted"),
        ]
        note = _NOTES[self.method.currentData()]
        self.plane.describe([f"Each ellipse holds {_MASS:.0%} of its class"], keys, note)

    def _draw_distances(self, example: Example) -> None:
        headings, models = [], {"Before": TRAINED, "After": example.adapted}
        for (title, model), plot in zip(models.items(), self.distances.plots, strict=True):
            densities = {
                r: distance_density(example.source(r), model, _GRID) for r in (True, False)
            }
            plot.show_densities(_GRID, densities, 2, _THRESHOLD)
            yes, no = (
                probability_within(example.source(r), model, _THRESHOLD) for r in (True, False)
            )
            headings.append(
                f"{title}: {1 - yes:.1%} of yes lie beyond the threshold, {no:.1%} of no within"
            )
        keys = [Key("yes", reply_colour(True), "solid"), Key("no", reply_colour(False), "solid")]
        self.distances.describe(headings, [*keys, *distance_keys(2, _THRESHOLD, _MASS)], "")
