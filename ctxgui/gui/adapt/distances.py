"""The yes and no distances against χ², before and after (Parviainen et al. 2014, fig. 7)."""

from __future__ import annotations

import math

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.evaluation.answers import Distances, chi_squared_density
from ctxgui.gui import theme
from ctxgui.gui.adapt.pages import Page
from ctxgui.gui.plots import DASHED, DOTTED, Key, Plot, brush, pen
from ctxgui.workflows.adaptation.scene import Scene


class DistancePlot(Plot):
    """Densities over a logarithmic axis of squared distance."""

    def __init__(self, name: str) -> None:
        super().__init__(name, "Squared distance from the class", "Density (per decade)")
        # Plots above one another must line up, whatever their numbers.
        self.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0.00") + 26)

    def show_densities(
        self, grid: Array, densities: dict[bool, Array], dimensions: int, threshold: float
    ) -> None:
        """`grid` is in decades, and `densities` are by reply."""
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


class DistancesPage(Page):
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
            "Dₙ is the largest gap between the yes distances and χ². Within its limit, the "
            "answers give no reason to adapt further.",
        )


def reply_colour(reply: bool) -> str:
    return theme.current().good if reply else theme.current().bad


def reply_marks(plot: Plot, x: Array, y: Array, reply: bool) -> None:
    """Circles for yes and crosses for no."""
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
