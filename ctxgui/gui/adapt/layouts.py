"""Where classes and windows go on the ellipse plot: a plane of two axes, or a line of one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.regions import ellipse_outline, interval

_BREAK = np.full((1, 2), np.nan)
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_MOST_LINES_OFF = 3


@dataclass(frozen=True)
class ViewOptions:
    """`label` is a class's index, or None for all. Equal `axes` show that one axis alone."""

    label: int | None = None
    axes: tuple[int, int] = (0, 1)
    mass: float = 0.95

    def layout(self, gaussians: Gaussians) -> Plane | Line:
        last = gaussians.means.shape[1] - 1
        x, y = (min(axis, last) for axis in self.axes)
        if x != y:
            return Plane((x, y), self.mass)
        peak = 1 / math.sqrt(2 * math.pi * gaussians.covariances[:, x, x].min())
        return Line(x, self.mass, 0.6 * peak / max(len(gaussians.means), 3))


@dataclass(frozen=True)
class Plane:
    axes: tuple[int, int]
    mass: float

    @property
    def titles(self) -> tuple[str, str]:
        return _title(self.axes[0]), _title(self.axes[1])

    def outline(self, gaussians: Gaussians, label: int, *, after: bool) -> Array:
        """The ellipse of the class's marginal on the two axes, shape (n, 2)."""
        axes = list(self.axes)
        covariance = gaussians.covariances[label][np.ix_(axes, axes)]
        return ellipse_outline(gaussians.means[label, axes], covariance, self.mass)

    def place(self, points: Array, labels: Array, *, scatter: bool = False) -> Array:
        return points[:, list(self.axes)]


@dataclass(frozen=True)
class Line:
    """Densities above zero. Below it each class has a `lane` for its intervals and windows."""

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


def name_places(outlines: list[Array], sizes: Array, view: Array) -> Array:
    """The centres (n, 2) of boxes of `sizes`, each just outside its outline and clear of the rest.

    Above is best, then below, the sides and the corners. In a crowd a name stands off by a line or
    more, which is better than lying on another ellipse. Worst is a place on another name, or one
    that the edge of `view`, ((left, right), (bottom, top)), would cut.
    """
    places = np.empty((len(outlines), 2))
    lows, highs = (np.array([f(o, axis=0) for o in outlines]) for f in (np.min, np.max))
    middles, halves = (lows + highs) / 2, (highs - lows) / 2
    lines_off = np.repeat(np.arange(_MOST_LINES_OFF + 1), len(_SIDES))
    for index, (outline, size) in enumerate(zip(outlines, sizes, strict=True)):
        beside = outline[(outline @ _SIDES.T).argmax(axis=0)] + _SIDES * size / 2
        steps = _SIDES * (size[0] / 2, size[1])
        spots = np.vstack([beside + lines * steps for lines in range(_MOST_LINES_OFF + 1)])
        reach = (sizes[:index] + size) / 2
        clashes = (np.abs(spots[:, None] - places[:index]) < reach).all(axis=2).sum(axis=1)
        cut = ((spots - size / 2 < view[:, 0]) | (spots + size / 2 > view[:, 1])).any(axis=1)
        shared = np.minimum(halves + size / 2 - np.abs(spots[:, None] - middles), size).clip(0)
        covered = np.delete(shared.prod(axis=2), index, axis=1).max(axis=1, initial=0)
        cost = 20 * (clashes + cut) + 3 * covered / max(size.prod(), 1e-300) + lines_off
        places[index] = spots[np.argmin(cost)]
    return places


def _title(axis: int) -> str:
    return f"Axis {axis + 1} (within-class deviations)"
