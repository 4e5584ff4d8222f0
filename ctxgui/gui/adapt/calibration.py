"""Whether probabilities come true as often as they say (Parviainen et al. 2014, figs. 8-11)."""

from __future__ import annotations

import numpy as np

from ctxgui.core.wording import counted
from ctxgui.evaluation.answers import Reliability
from ctxgui.gui import theme
from ctxgui.gui.adapt.distances import reply_keys, reply_marks
from ctxgui.gui.adapt.pages import Page
from ctxgui.gui.plots import DASHED, Key, Plot, brush, pen
from ctxgui.workflows.adaptation.scene import Outcome, Scene
from ctxgui.workflows.adaptation.subject_windows import evenly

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


class CalibrationPage(Page):
    """The model's own confidence, on labelled windows."""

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


class ConfidencePage(Page):
    """The chance of a yes from the distance alone (eq. 20), on the answers."""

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
