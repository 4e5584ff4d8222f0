"""The report's charts, as paths and texts in pixels that the template writes as escaped SVG."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ctxgui.core.colours import CHANNEL_COLOURS
from ctxgui.core.columns import Array
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.core.wording import clock_text
from ctxgui.evaluation.answers import Reliability
from ctxgui.evaluation.episodes import runs
from ctxgui.workflows.evaluation.errors import Finding
from ctxgui.workflows.evaluation.scatter import Scatter, class_outline
from ctxgui.workflows.signals.excerpts import Excerpt, value_range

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
    """A picture made of paths and texts. A screen reader reads `name` in its place."""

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
        """Draw a line, broken wherever a value is NaN."""
        self.chart.shapes.append(Shape(self._path(xs, ys), colour, width=width, dashed=dashed))

    def area(self, xs: Array, ys: Array, colour: str, opacity: float = 1.0) -> None:
        self.chart.shapes.append(Shape(self._path(xs, ys) + "Z", fill=colour, opacity=opacity))

    def box(self, xs: Limits, ys: Limits, colour: str, opacity: float = 1.0) -> None:
        self.area(np.repeat(xs, 2), np.array([*ys, *ys[::-1]]), colour, opacity)

    def dots(self, xs: Array, ys: Array, colour: str, size: float, opacity: float = 1.0) -> None:
        """Draw dots as lines of no length with round ends, which take few bytes."""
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


_WIDTH, _GUTTER = 720, 76
_STRIP, _BANDS, _SIGNAL = 18, 34, 56
_CHARACTER = 6.2
_DOTS_PER_CLASS = 250
_ERROR, _ACCENT = "#c9372c", "#1f6fd6"


def episode_chart(error: Finding, span: Limits, excerpts: Sequence[Excerpt]) -> Chart:
    """Chart an error's truth, predictions and signals, with each window over its last hop."""
    height = 10 + 2 * (_STRIP + 3) + _BANDS + len(excerpts) * (_SIGNAL + 20) + 36
    chart, top = Chart(str(error), _WIDTH, height), 10

    def lane(name: str, size: int, gap: int = 3, limits: Limits = (0.0, 1.0)) -> Panel:
        nonlocal top
        panel = Panel(chart, _GUTTER, top, _WIDTH - _GUTTER - 20, size, span, limits)
        if name:
            chart.write(_GUTTER - 7, top + size / 2 + 4, name, "end")
        top += size + gap
        return panel

    tier, hop, output = error.evaluation.tier, error.evaluation.hop, error.result.predictions
    output = output.take((output.ends > span[0]) & (output.ends - hop < span[1]))
    truth = lane("truth", _STRIP)
    for segment in error.result.segments.overlapping(*span):
        _strip(truth, segment.start, segment.end, tier.shown(segment.class_id))
    above = replace(truth, top=truth.top - 7, height=4)
    above.box((max(error.start, error.end - error.seconds), error.end), (0.0, 1.0), _ERROR)
    predicted = lane("predicted", _STRIP)
    for first, stop in runs(output, output.predicted):
        label = tier.classes[output.predicted[first]]
        _strip(predicted, output.ends[first] - hop, output.ends[stop - 1], label)
    last = lane("probability", _BANDS, 20)
    for first, stop in runs(output):
        own = output.take(slice(first, stop))
        xs = np.column_stack([own.ends - hop, own.ends]).ravel()
        tops = np.repeat(own.probabilities.cumsum(axis=1), 2, axis=0)
        for label, upper, height in zip(tier.classes, tops.T, own.probabilities.T, strict=True):
            if height.max() > 0.005:
                lower = upper - np.repeat(height, 2)
                last.area(np.append(xs, xs[::-1]), np.append(upper, lower[::-1]), label.colour)
    for excerpt in excerpts:
        last = lane("", _SIGNAL, 20, value_range([excerpt]))
        _signal(last, excerpt)
    last.x_axis("Time in the session (min:s)", lambda time: clock_text(time, 0, False), 10)
    return chart


def ellipses_charts(
    stages: Mapping[str, Scatter], tier: Tier, pair: tuple[int, int] | None
) -> list[Chart]:
    """A chart per stage, all on the first one's axes and to one scale. None shows every class."""
    plane, shown = next(iter(stages.values())).plane(pair), pair or range(len(tier.classes))
    flats = {name: scatter.on(plane) for name, scatter in stages.items()}
    outlines = {
        name: {
            int(index): class_outline(mean, covariance)
            for index, mean, covariance in zip(f.columns, f.means, f.covariances, strict=True)
            if index in shown
        }
        for name, f in flats.items()
    }
    dots = [flat.positions()[np.isin(flat.truth, shown)] for flat in flats.values()]
    reach = np.concatenate([*dots, *(o for own in outlines.values() for o in own.values())])
    room = 0.05 * np.ptp(reach, axis=0)
    low, high = reach.min(axis=0) - room, reach.max(axis=0) + room
    charts = []
    for name, flat in flats.items():
        inside = flat.inside(shown)
        title = name if inside is None else f"{name}, {inside:.0%} inside"
        panel = Panel(Chart(title, 350, 250), 54, 6, 286, 206, (low[0], high[0]), (low[1], high[1]))
        panel.frame()
        for index in shown:
            own = flat.positions()[flat.truth == index]
            xs, ys = own[:: len(own) // _DOTS_PER_CLASS + 1].T
            panel.dots(xs, ys, tier.classes[index].colour, 4, 0.6)
        for index, outline in outlines[name].items():
            panel.line(outline[:, 0], outline[:, 1], tier.classes[index].colour, 1.6)
        panel.x_axis(flat.axis_titles(pair)[0])
        panel.y_axis(flat.axis_titles(pair)[1])
        charts.append(panel.chart)
    return charts


def calibration_chart(reliability: Reliability) -> Chart:
    chart = Chart("Fraction right against confidence", 350, 290)
    panel, unit = Panel(chart, 58, 8, 272, 244, (0.0, 1.0)), np.array([0.0, 1.0])
    panel.frame()
    for x, low, high in zip(reliability.predicted, reliability.low, reliability.high, strict=True):
        panel.box((x - 0.012, x + 0.012), (low, high), MUTED, 0.25)
    panel.line(unit, unit, MUTED, dashed=True)
    panel.line(reliability.predicted, reliability.observed, _ACCENT)
    panel.dots(reliability.predicted, reliability.observed, _ACCENT, 7)
    panel.x_axis("Confidence", "{:.0%}".format, 5)
    panel.y_axis("Fraction right", "{:.0%}".format, 5)
    return chart


def _strip(panel: Panel, start: float, end: float, label: LabelClass) -> None:
    panel.box((start, end), (0.0, 1.0), label.colour, 0.45)
    left, right = panel.x([start, end])
    if len(label.name) * _CHARACTER + 6 < right - left:
        panel.chart.write((left + right) / 2, panel.top + 13, label.name, colour=INK)


def _signal(panel: Panel, excerpt: Excerpt) -> None:
    panel.frame()
    panel.y_axis("", most=4)
    title = f"{excerpt.name} ({excerpt.unit})" if excerpt.unit else excerpt.name
    panel.chart.write(panel.left, panel.top - 5, title, "start")
    right = panel.left + panel.width
    traces = list(zip(excerpt.channels, excerpt.values, CHANNEL_COLOURS, strict=False))
    for name, values, colour in traces[::-1]:
        panel.chart.write(right, panel.top - 5, f"— {name}", "end", colour)
        right -= (len(name) + 5) * _CHARACTER
        if excerpt.scattered:
            panel.dots(excerpt.times, values, colour, 2.5, 0.7)
        else:
            panel.line(excerpt.times, values, colour, 0.8)
