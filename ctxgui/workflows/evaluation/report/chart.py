"""A chart as paths and texts in pixels. The template writes them as SVG, escaping every value."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ctxgui.core.columns import Array

INK, MUTED, RULE = "#1c2128", "#5f6b7a", "#d5dae1"
Limits = tuple[float, float]


@dataclass(frozen=True)
class Shape:
    path: str
    stroke: str = "none"
    fill: str = "none"
    width: float = 1.0
    opacity: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    anchor: str = "middle"
    colour: str = MUTED
    upright: bool = False


@dataclass(eq=False)
class Chart:
    """`name` is read out in place of the picture."""

    name: str
    width: int
    height: int
    shapes: list[Shape] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def write(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "middle",
        colour: str = MUTED,
        upright: bool = False,
    ) -> None:
        self.texts.append(
            Text(round(float(x), 1), round(float(y), 1), text, anchor, colour, upright)
        )


@dataclass(frozen=True, eq=False)
class Panel:
    """A rectangle of a chart, with the data's limits. What lies outside is drawn at its edge."""

    chart: Chart
    left: float
    top: float
    width: float
    height: float
    x_limits: Limits
    y_limits: Limits = (0.0, 1.0)

    def x(self, values: Array | Sequence[float]) -> Array:
        return np.interp(values, self.x_limits, (self.left, self.left + self.width))

    def y(self, values: Array | Sequence[float]) -> Array:
        return np.interp(values, self.y_limits, (self.top + self.height, self.top))

    def line(
        self, xs: Array, ys: Array, colour: str, width: float = 1.0, dashed: bool = False
    ) -> None:
        """Broken wherever a value is NaN."""
        self.chart.shapes.append(Shape(self._path(xs, ys), colour, width=width, dashed=dashed))

    def area(self, xs: Array, ys: Array, colour: str, opacity: float = 1.0) -> None:
        self.chart.shapes.append(Shape(self._path(xs, ys) + "Z", fill=colour, opacity=opacity))

    def box(self, xs: Limits, ys: Limits, colour: str, opacity: float = 1.0) -> None:
        self.area(np.repeat(xs, 2), np.array([*ys, *ys[::-1]]), colour, opacity)

    def dots(self, xs: Array, ys: Array, colour: str, size: float, opacity: float = 1.0) -> None:
        """Each is a line of no length with round ends, which takes few bytes."""
        known = np.isfinite(xs) & np.isfinite(ys)
        places = zip(self.x(xs[known]), self.y(ys[known]), strict=True)
        path = "".join(f"M{x:.1f} {y:.1f}h0" for x, y in places)
        self.chart.shapes.append(Shape(path, colour, width=size, opacity=opacity))

    def frame(self) -> None:
        path = f"M{self.left} {self.top}h{self.width}v{self.height}h{-self.width}Z"
        self.chart.shapes.append(Shape(path, RULE))

    def x_axis(
        self, title: str, text: Callable[[float], str] = "{:g}".format, most: int = 7
    ) -> None:
        bottom, values = self.top + self.height, ticks(self.x_limits, most)
        for value, x in zip(values, self.x(values), strict=True):
            self.chart.shapes.append(Shape(f"M{x:.1f} {bottom}v4", RULE))
            self.chart.write(x, bottom + 15, text(value))
        self.chart.write(self.left + self.width / 2, bottom + 30, title)

    def y_axis(
        self, title: str, text: Callable[[float], str] = "{:g}".format, most: int = 6
    ) -> None:
        values = ticks(self.y_limits, most)
        for value, y in zip(values, self.y(values), strict=True):
            self.chart.shapes.append(Shape(f"M{self.left} {y:.1f}h-4", RULE))
            self.chart.write(self.left - 7, y + 4, text(value), "end")
        if title:
            self.chart.write(self.left - 42, self.top + self.height / 2, title, upright=True)

    def _path(self, xs: Array, ys: Array) -> str:
        parts, joined = [], False
        for x, y in zip(self.x(xs).tolist(), self.y(ys).tolist(), strict=True):
            if known := math.isfinite(x + y):
                parts.append(f"{'L' if joined else 'M'}{x:.1f} {y:.1f}")
            joined = known
        return "".join(parts)


def ticks(limits: Limits, most: int) -> list[float]:
    """Round values between the limits, 1, 2 or 5 times a power of ten apart."""
    least = (limits[1] - limits[0]) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * 0.999)
    first, last = math.ceil(limits[0] / step - 1e-9), math.floor(limits[1] / step + 1e-9)
    return [index * step for index in range(first, last + 1)]
