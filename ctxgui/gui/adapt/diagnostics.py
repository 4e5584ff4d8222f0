"""The tabs beside the ellipses: distances, the chance of a yes, calibration and methods.

The distances follow figure 7 of Parviainen et al. (2014), and the calibration figures 8 to 11.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QStackedWidget, QTabWidget, QWidget

from ctxgui.core.columns import Array
from ctxgui.core.wording import counted
from ctxgui.evaluation.answers import Distances, Reliability, chi_squared_density
from ctxgui.gui import theme
from ctxgui.gui.adapt.ellipses import EllipsePlot
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.plots import DASHED, DOTTED, Key, Legend, Plot, brush, pen
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.learn.folds import evenly
from ctxgui.workflows.adaptation.scene import METHODS, Outcome, Scene, Study


class PlotPage(QStackedWidget):
    """A page of plots, each under a line of figures, or else the reason why there are none."""

    asked = Signal()

    def __init__(self, *plots: Any) -> None:
        super().__init__()
        self.plots = plots
        self.headings = [label(wrap=True) for _ in plots]
        self.legend, self.note = Legend(), label(role="muted", wrap=True)
        self.reason = label(role="muted", wrap=True)
        self.reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.step = button("Ask me", self.asked.emit, "primary")
        self.step.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._empty = QWidget()
        parts = STRETCH, self.reason, row(STRETCH, self.step, STRETCH), STRETCH
        self._empty.setLayout(column(*parts, margin=24, spacing=12))
        layout = column(margin=8, spacing=4)
        for heading, plot in zip(self.headings, plots, strict=True):
            layout.addWidget(heading)
            layout.addWidget(plot, 1)
        layout.addWidget(self.legend)
        layout.addWidget(self.note)
        self._filled = QWidget()
        self._filled.setLayout(layout)
        self.addWidget(self._empty)
        self.addWidget(self._filled)

    def say(self, reason: str, *, needs_answers: bool = False) -> None:
        self.step.setVisible(needs_answers)
        self.reason.setText(reason)
        self.setCurrentWidget(self._empty)

    def describe(self, headings: Sequence[str], keys: Sequence[Key], note: str) -> None:
        """Show a plot for each heading."""
        for index, (heading, plot) in enumerate(zip(self.headings, self.plots, strict=True)):
            heading.setText(headings[index] if index < len(headings) else "")
            heading.setVisible(index < len(headings))
            plot.setVisible(index < len(headings))
        self.legend.set_keys(keys)
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self.setCurrentWidget(self._filled)


class DistancePlot(Plot):
    """A plot of densities over a logarithmic axis of squared distance."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "Squared distance from the class", "Density (per decade)")
        # Plots above one another must line up, whatever their numbers.
        self.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0.00") + 26)

    def show_densities(
        self, grid: Array, densities: dict[bool, Array], dimensions: int, threshold: float
    ) -> None:
        """Draw each reply's density over `grid`, which is in decades, beside the χ² curve."""
        colours, ideal = theme.current(), chi_squared_density(dimensions, grid)
        self.clear()
        for reply, density in densities.items():
            colour = reply_colour(reply)
            self.curve(grid, density, pen(colour, 2), fillLevel=0, brush=brush(colour, 0.12))
        self.curve(grid, ideal, pen(colours.text, 1.4, DASHED))
        self.rule(math.log10(threshold), pen(colours.muted, 1.4, DOTTED))
        top = max(density.max() for density in (ideal, *densities.values()))
        self.box.setRange(xRange=grid[[0, -1]], yRange=(-0.14 * top, 1.08 * top), padding=0)
        powers = range(math.ceil(grid[0]), math.floor(grid[-1]) + 1)
        self.getAxis("bottom").setTicks([[(p, f"{10.0**p:,g}") for p in powers], []])

    def show_distances(self, distances: Distances, grid: Array, mass: float) -> None:
        replies = [reply for reply in (True, False) if (distances.yes == reply).any()]
        densities = {reply: distances.density(reply, grid) for reply in replies}
        self.show_densities(grid, densities, distances.dimensions, distances.threshold(mass))
        level = self.box.viewRange()[1][0] / 2
        for reply in replies:
            x = np.maximum(distances.decades[distances.yes == reply], grid[0])
            reply_marks(self, x, np.full(len(x), level), reply)


class DistancesPage(PlotPage):
    def __init__(self) -> None:
        super().__init__(DistancePlot("Distances before"), DistancePlot("Distances after"))

    def show_scene(self, scene: Scene, label: int | None, mass: float) -> None:
        marks = scene.marks.about(label)
        if scene.after is None or not len(marks.asked):
            about = "" if label is None else f" about {scene.tier.classes[label].name}"
            self.say(
                f"No answers{about} yet. Each answer will show here at its distance from the "
                "class: a yes belongs under the χ² curve, and a no beyond the threshold.",
                needs_answers=True,
            )
            return
        both = [marks.distances(gaussians) for gaussians in (scene.before, scene.after)]
        threshold = both[0].threshold(mass)
        farthest = max(math.log10(threshold), *(d.decades.max() for d in both))
        grid = np.linspace(-2.0 if scene.dimensions < 3 else -1.0, farthest + 0.7, 240)
        for plot, distances in zip(self.plots, both, strict=True):
            plot.show_distances(distances, grid, mass)
        self.describe(
            [_summary(*pair, threshold) for pair in zip(("Before", "After"), both, strict=True)],
            [*reply_keys(), *distance_keys(scene.dimensions, threshold, mass)],
            "Dₙ is the largest gap between the yes distances and χ². It tells whether the "
            "ellipses fit the yeses, not whether the model is right.",
        )


def reply_colour(reply: bool) -> str:
    return theme.current().good if reply else theme.current().bad


def reply_marks(plot: Plot, x: Array, y: Array, reply: bool) -> None:
    """Mark answers on a plot, with circles for yes and crosses for no."""
    if reply:
        plot.dots(x, y, None, pen(reply_colour(reply), 1.5), size=8)
    else:
        plot.dots(x, y, brush(reply_colour(reply)), size=10, symbol="x")


def reply_keys() -> list[Key]:
    return [Key("yes", reply_colour(True), "circle"), Key("no", reply_colour(False), "cross")]


def distance_keys(dimensions: int, threshold: float, mass: float) -> list[Key]:
    colours = theme.current()
    return [
        Key(f"χ²({dimensions})", colours.text, "dashed"),
        Key(f"{mass:.0%} threshold, {threshold:.2f}", colours.muted, "dotted"),
    ]


def _summary(title: str, distances: Distances, threshold: float) -> str:
    parts, yes, beyond = [], distances.yes, distances.values > threshold
    if fit := distances.kolmogorov():
        parts.append(f"Dₙ {fit[0]:.2f} (limit {fit[1]:.2f})")
        parts.append(f"{(yes & beyond).sum()} of {yes.sum()} yes beyond")
    if not yes.all():
        parts.append(f"{(~yes & ~beyond).sum()} of {(~yes).sum()} no within")
    return f"{title}: {', '.join(parts)}"


_FEWEST_OF_EACH = 2
# Every window is compared with every other.
_MOST_WINDOWS = 1000


class ReliabilityPlot(Plot):
    def show_reliability(self, bins: Reliability) -> None:
        colours, x = theme.current(), 100 * bins.predicted
        self.clear()
        self.curve(np.array([0, 100]), np.array([0, 100]), pen(colours.muted, 1, DASHED))
        limits = 100 * np.column_stack([bins.low, bins.high]).ravel()
        self.curve(np.repeat(x, 2), limits, pen(colours.accent, 7, alpha=0.3), connect="pairs")
        for rows, colour, symbol in (
            (bins.within, colours.accent, "o"),
            (~bins.within, colours.bad, "d"),
        ):
            self.dots(x[rows], 100 * bins.observed[rows], brush(colour), size=9, symbol=symbol)
        for place, trials in zip(x, bins.trials, strict=True):
            self.caption(f"{trials:,}", place, 112, colours.muted)
        self.box.setRange(xRange=(-3, 106), yRange=(-5, 120), padding=0)
        self.getAxis("left").setTicks([[(tick, str(tick)) for tick in (0, 50, 100)], []])


class CalibrationPage(PlotPage):
    """A page that shows how often the model's confidence comes true on labelled windows."""

    def __init__(self) -> None:
        names = ("Calibration before", "Calibration after")
        super().__init__(*(ReliabilityPlot(name, "Confidence (%)", "Right (%)") for name in names))

    def show_outcomes(self, before: Outcome, after: Outcome | None, subject: str) -> None:
        found = [o.reliability for o in (before, after) if o and o.reliability]
        if not found or not found[0].trials.sum():
            self.say(
                f"Label some of {subject}'s time, apart from what is answered, to see whether "
                "the model is right as often as its confidence says."
            )
            return
        headings = []
        for title, plot, bins in zip(("Before", "After"), self.plots, found, strict=False):
            plot.show_reliability(bins)
            headings.append(f"{title}: expected calibration error {bins.error:.3f}")
        self.describe(
            headings,
            _keys(),
            f"{counted(int(found[0].trials.sum()), 'labelled window')} of all classes, neither "
            "answered nor overlapping. Their number stands over each bin.",
        )


class ConfidencePage(PlotPage):
    """A page that shows the chance of a yes from each answer's distance alone (eq. 20)."""

    def __init__(self) -> None:
        super().__init__(
            Plot("Answers by chance of a yes", "Answered windows, sorted", "Chance of yes (%)"),
            ReliabilityPlot("Calibration of the chance", "Chance of yes (%)", "Yes (%)"),
        )

    def show_scene(self, scene: Scene, label: int | None) -> None:
        marks = scene.marks.about(label)
        marks = marks.take(evenly(np.arange(len(marks.asked)), _MOST_WINDOWS))
        fewest = min(len(np.unique(marks.owners[marks.yes == reply])) for reply in (True, False))
        if scene.after is None or fewest < _FEWEST_OF_EACH:
            self.say(
                f"With {_FEWEST_OF_EACH} yes and {_FEWEST_OF_EACH} no answers, their distances "
                "tell how likely you are to say yes to the next window.",
                needs_answers=True,
            )
            return
        chances = marks.distances(scene.after).chances_of_yes()
        order, (ranking, reliability) = np.argsort(chances, kind="stable"), self.plots
        ranking.clear()
        for reply in (True, False):
            ranks = np.flatnonzero(marks.yes[order] == reply)
            reply_marks(ranking, ranks + 1, 100 * chances[order][ranks], reply)
        ranking.box.setRange(xRange=(0, len(order) + 1), yRange=(-6, 106), padding=0)
        # The middle window stands for its answer, so that the trials are independent.
        _, firsts, lengths = np.unique(marks.owners, return_index=True, return_counts=True)
        rows = firsts + lengths // 2
        bins = Reliability.of(chances[rows], marks.yes[rows])
        reliability.show_reliability(bins)
        self.describe(
            [
                "The chance of a yes, from the distance after adapting",
                f"{bins.within.sum()} of {len(bins.within)} bins lie within their limits",
            ],
            [*reply_keys(), *_keys()],
            "Each chance comes from the other answers' distances. The classes were fitted to "
            "all the answers, so this flatters them.",
        )


def _keys() -> list[Key]:
    colours = theme.current()
    return [
        Key("95% binomial limits", colours.accent, "bar"),
        Key("within", colours.accent, "disc"),
        Key("outside", colours.bad, "diamond"),
    ]


DESCRIPTIONS = {
    "em": "moves and reshapes every class that an answer could belong to",
    "simplex": "shifts and scales only the class that was asked about",
}


class MethodsPage(PlotPage):
    def __init__(self) -> None:
        super().__init__(*(EllipsePlot(f"Classes adapted by {method}") for method in METHODS))
        for plot in self.plots:
            plot.box.setMouseEnabled(False, False)

    def show_study(self, scene: Scene, study: Study, options: ViewOptions) -> None:
        if scene.answers and not study.methods:
            self.say("Trying each method…")
            return
        if not study.methods:
            self.say(
                "After the first answer, this shows what each method makes of it.",
                needs_answers=True,
            )
            return
        headings = []
        for method, plot in zip(METHODS, self.plots, strict=True):
            outcome = study.methods[method]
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


class Diagnostics(QTabWidget):
    """The tabs of diagnostics. `asked` says that the user wants questions, to fill a page."""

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

    def showEvent(self, event: QShowEvent) -> None:
        self._state.compare_methods(True)
        self._draw()

    def hideEvent(self, event: QHideEvent) -> None:
        self._state.compare_methods(False)

    def set_options(self, options: ViewOptions) -> None:
        if options != self._options:
            self._options = options
            self._draw()

    def _draw(self) -> None:
        state, options, page = self._state, self._options, self.currentWidget()
        if not self.isVisible():
            return
        if (scene := state.scene) is None or (study := state.study) is None:
            for waiting in (self.distances, self.confidence, self.calibration, self.methods):
                waiting.say("Waiting for the subject's windows…")
        elif page is self.distances:
            self.distances.show_scene(scene, options.label, options.mass)
        elif page is self.confidence:
            self.confidence.show_scene(scene, options.label)
        elif page is self.calibration:
            self.calibration.show_outcomes(study.before, study.after, state.subject)
        else:
            self.methods.show_study(scene, study, options)
