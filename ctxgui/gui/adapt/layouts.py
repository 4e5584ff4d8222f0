"""Where a plot puts classes, windows and names: on a plane, or along a single axis."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.gaussians import Gaussians, ellipse_outline, interval
from ctxgui.workflows.adaptation.framing import Framing
from ctxgui.workflows.adaptation.scene import Scene

_BREAK = np.full((1, 2), np.nan)
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_MOST_LINES_OFF = 3
# What a name inside its own ellipse costs, in lines that it could stand off.
_INSIDE = 0.9
_ARROW_HEAD = 9


@dataclass(frozen=True)
class ViewOptions:
    """What the plot shows: one class's index or None for all, on two axes or on one twice.

    Without `axes` it is on the plane of the `framing`. A `plain` plot has no training windows and,
    on that plane, no scales.
    """

    label: int | None = None
    axes: tuple[int, int] | None = None
    mass: float = 0.95
    framing: Framing | None = None
    plain: bool = True

    def framing_of(self, scene: Scene) -> Framing:
        """The framing, or else a plain one while the framing is still of another model."""
        own, count = self.framing, len(scene.tier.classes)
        fits = own and len(own.plane) == scene.dimensions and max(own.classes) < count
        return own if own and fits else Framing.plain(scene)

    def drawn(self, scene: Scene) -> list[int]:
        """The classes to draw: the chosen one, or all. A plain plot has only the framed ones."""
        count = len(scene.tier.classes)
        if self.label is not None and self.label < count:
            return [self.label]
        return list(self.framing_of(scene).classes if self.plain else range(count))

    def layout(self, scene: Scene) -> Plane | Line:
        if self.axes is None and (plane := self.framing_of(scene).plane).shape[1] == 2:
            return Plane(
                plane, self.mass, ("Across (standard deviations)", "Up (standard deviations)")
            )
        x, y = (min(axis, scene.dimensions - 1) for axis in self.axes or (0, 0))
        unit = np.eye(scene.dimensions)
        if x != y:
            return Plane(unit[:, [x, y]], self.mass, (_title(x), _title(y)))
        peak = 1 / math.sqrt(2 * math.pi * scene.before.covariances[:, x, x].min())
        return Line(unit[:, [x]], x, self.mass, 0.6 * peak / max(len(scene.tier.classes), 3))


@dataclass(frozen=True, eq=False)
class Plane:
    """The layout of two `directions`, shape (axes, 2), on which each class is an ellipse."""

    directions: Array
    mass: float
    titles: tuple[str, str]

    def outline(self, gaussians: Gaussians, label: int, *, after: bool) -> Array:
        """The ellipse of the class's marginal on the plane, shape (n, 2)."""
        covariance = self.directions.T @ gaussians.covariances[label] @ self.directions
        return ellipse_outline(gaussians.means[label] @ self.directions, covariance, self.mass)

    def place(self, points: Array, labels: Array, *, scatter: bool = False) -> Array:
        return points @ self.directions


@dataclass(frozen=True, eq=False)
class Line:
    """The layout of a single axis: densities above zero, and a `lane` per class below it."""

    directions: Array
    axis: int
    mass: float
    lane: float

    @property
    def titles(self) -> tuple[str, str]:
        return _title(self.axis), "Density (per deviation)"

    def level(self, labels: Array | int) -> Array:
        """The middle of a class's lane. Windows without a class (-1) lie on the baseline."""
        return -self.lane * (np.asarray(labels) + 1.0)

    def outline(self, gaussians: Gaussians, label: int, *, after: bool) -> Array:
        """The density curve, a row of NaN, then the interval as a bracket, shape (n, 2)."""
        mean = gaussians.means[label, self.axis]
        variance = gaussians.covariances[label, self.axis, self.axis]
        steps = np.linspace(-3.6, 3.6, 121)
        heights = np.exp(-(steps**2) / 2) / math.sqrt(2 * math.pi * variance)
        curve = np.column_stack([mean + steps * math.sqrt(variance), heights])
        low, high = interval(mean, variance, self.mass)
        offsets = np.array([0.16, 0.36, 0.36, 0.16]) * self.lane * (-1 if after else 1)
        bracket = np.column_stack([[low, low, high, high], self.level(label) + offsets])
        return np.vstack([curve, _BREAK, bracket])

    def place(self, points: Array, labels: Array, *, scatter: bool = False) -> Array:
        # Steps of the golden ratio spread a crowd evenly, and the same way at each drawing.
        jitter = (np.arange(len(points)) * 0.618034 % 1 - 0.5) * 0.45 * self.lane * scatter
        return np.column_stack([points[:, self.axis], self.level(labels) + jitter])


def arrow(start: Array, end: Array, pixel: Array) -> Array:
    """The line (n, 2) of an arrow, given a pixel's size. It is empty if too short to be read."""
    step = (end - start) / pixel
    if (length := float(np.hypot(*step))) < 1.5 * _ARROW_HEAD:
        return np.empty((0, 2))
    back = -_ARROW_HEAD * step / length
    side = 0.45 * np.array([back[1], -back[0]])
    return np.array([start, end, end + (back + side) * pixel, end, end + (back - side) * pixel])


def name_places(outlines: list[Array], sizes: Array, view: Array) -> Array:
    """The centres (n, 2) of boxes of `sizes`, each beside its outline and clear of the rest.

    Above is best, then below, the sides and the corners. In a crowd a name goes inside its ellipse
    or, if that is too small, stands off by a line or more rather than lie on another. Worst is a
    place on another name, or one that the edge of `view`, ((left, right), (bottom, top)), cuts.
    """
    places = np.empty((len(outlines), 2))
    lows, highs = (np.array([f(o, axis=0) for o in outlines]) for f in (np.min, np.max))
    middles, halves = (lows + highs) / 2, (highs - lows) / 2
    lines_off = np.append(np.repeat(np.arange(_MOST_LINES_OFF + 1.0), len(_SIDES)), 0)
    for index, (outline, size) in enumerate(zip(outlines, sizes, strict=True)):
        beside = outline[(outline @ _SIDES.T).argmax(axis=0)] + _SIDES * size / 2
        steps = _SIDES * (size[0] / 2, size[1])
        inside = (outline[outline[:, 1].argmax()] + middles[index]) / 2
        spots = np.vstack([*(beside + n * steps for n in range(_MOST_LINES_OFF + 1)), inside])
        lines_off[-1] = _INSIDE if (halves[index] > size * (0.7, 2)).all() else np.inf
        reach = (sizes[:index] + size) / 2
        clashes = (np.abs(spots[:, None] - places[:index]) < reach).all(axis=2).sum(axis=1)
        cut = ((spots - size / 2 < view[:, 0]) | (spots + size / 2 > view[:, 1])).any(axis=1)
        shared = np.minimum(halves + size / 2 - np.abs(spots[:, None] - middles), size).clip(0)
        covered = np.delete(shared.prod(axis=2), index, axis=1).max(axis=1, initial=0)
        covered[-1] = 0
        cost = 20 * (clashes + cut) + 3 * covered / max(size.prod(), 1e-300) + lines_off
        places[index] = spots[np.argmin(cost)]
    return places


def _title(axis: int) -> str:
    return f"Axis {axis + 1} (within-class deviations)"
