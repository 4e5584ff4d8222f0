"""The same answers under each method of adaptation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ctxgui.gui.adapt.ellipses import EllipsePlot
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.pages import Page
from ctxgui.workflows.adaptation.scene import METHODS, Scene, Study

DESCRIPTIONS = {
    "em": "moves and reshapes every class that an answer could belong to",
    "simplex": "shifts and scales only the class that was asked about",
}


class MethodsPage(Page):
    def __init__(self) -> None:
        super().__init__(*(EllipsePlot(f"Classes adapted by {method}") for method in METHODS))
        for plot in self.plots:
            plot.box.setMouseEnabled(False, False)

    def show_study(self, scene: Scene, study: Study, options: ViewOptions) -> None:
        if not set(METHODS) <= set(study.after):
            self.say(
                "After the first answer, this shows what each method makes of it.",
                needs_answers=True,
            )
            return
        headings = []
        for method, plot in zip(METHODS, self.plots, strict=True):
            outcome = study.after[method]
            plot.set_options(options)
            plot.show_scene(replace(scene, after=outcome.gaussians))
            plot.fit()
            score = outcome.scores and f": balanced accuracy {outcome.scores.balanced_accuracy:.1%}"
            headings.append(f"{method}{score or ''}")
        ranges = np.array([plot.box.viewRange() for plot in self.plots])
        x, y = np.column_stack([ranges.min(axis=(0, 2)), ranges.max(axis=(0, 2))])
        for plot in self.plots:
            plot.box.setRange(xRange=x, yRange=y, padding=0)
        note = "; ".join(f"{method} {DESCRIPTIONS[method]}" for method in METHODS)
        self.describe(headings, [], f"{note}.")
