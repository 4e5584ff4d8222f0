"""Each class before (dashed) and after (solid) adaptation, with the answers that moved it."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEasingCurve, Qt, QVariantAnimation, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ctxgui.core.columns import Array
from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.plots import DASHED, Key, Legend, Plot, brush, ink, pen
from ctxgui.gui.widgets import column
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import Gaussians, ellipse_outline, interval
from ctxgui.workflows.adaptation.scene import Scene

_BREAK = np.full((1, 2), np.nan)
_SIDES = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_MOST_LINES_OFF = 3


@dataclass(frozen=True)
class ViewOptions:
    """What the plot shows: one class's index or None for all, and two axes, or one twice."""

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
    """The layout of a single axis: densities above zero, and a `lane` per class below it."""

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


_MOST_OWN_POINTS = 1500
_LONGEST_NAME = 130
_STEP_MS, _REPLAY_MS = 220, 1400


class EllipsePlot(Plot):
    """A plot of a Scene's classes as ellipses, or as densities and intervals on one axis.

    `before`, `after`, `circles` and `crosses` hold what is drawn, by class index. A click gives the
    index of an answer in the scene, or the row of one of the subject's windows.
    """

    answer_clicked = Signal(int)
    window_clicked = Signal(int)

    def __init__(self, name: str = "Classes before and after adaptation") -> None:
        super().__init__(name, zoomable=True)
        self.shown: Scene | None = None
        self.options = ViewOptions()
        self.before: dict[int, pg.PlotCurveItem] = {}
        self.after: dict[int, pg.PlotCurveItem] = {}
        self.circles: dict[int, pg.ScatterPlotItem] = {}
        self.crosses: dict[int, pg.ScatterPlotItem] = {}
        self.playhead: pg.ScatterPlotItem | None = None
        self.motion = QVariantAnimation(self, startValue=0.0, endValue=1.0)
        self.motion.setEasingCurve(QEasingCurve.Type.OutCubic)
        self.motion.valueChanged.connect(self._move)
        self._names: dict[int, pg.TextItem] = {}
        self._own: tuple[Array, Array] | None = None
        self._now: tuple[Array, int] | None = None
        self._start: Gaussians | None = None
        self._reached: Gaussians | None = None
        self._zoomed = False
        self.box.sigRangeChangedManually.connect(self._note_zoom)
        self.box.sigTransformChanged.connect(self._place_names)
        self.restyled.connect(self._draw_all)
        self.clicked.connect(self._pick)

    def show_scene(self, scene: Scene | None, *, animate: bool = False) -> None:
        """Draw a scene. With `animate`, the classes glide from where they are."""
        earlier, self.shown = self.shown, scene
        self.motion.stop()
        if not (
            scene and earlier and scene.points is earlier.points and scene.tier == earlier.tier
        ):
            self._own = self._now = self._start = None
            self._draw_all()
            self.fit()
            return
        start = self._reached
        self._draw_classes(scene)
        if not self._zoomed:
            self._frame(grow=bool(scene.answers))
        if animate:
            self._glide(start, _STEP_MS)

    def set_options(self, options: ViewOptions) -> None:
        if options != self.options:
            self.options = options
            self._draw_all()
            self.fit()

    def set_own(self, points: Array | None, classes: Array) -> None:
        """Draw the subject's windows (n, q), given the class that each is labelled as, or -1."""
        if self._own and self._own[0] is points and np.array_equal(self._own[1], classes):
            return
        self._own = None if points is None else (points, classes)
        self._draw_all()
        if not self._zoomed:
            self.fit()

    def set_now(self, point: Array | None, label: int = -1) -> None:
        """Mark the window at the playhead, given the class that it is taken for."""
        self._now = None if point is None else (point, label)
        if self.playhead is not None and self.shown:
            places = np.empty((0, 2))
            if point is not None:
                places = self._layout(self.shown).place(point[None], np.array([label]))
            self.playhead.setData(x=places[:, 0], y=places[:, 1])

    def replay(self) -> None:
        """Move the classes again, from before to after."""
        self._glide(self.shown.before if self.shown else None, _REPLAY_MS)

    def fit(self) -> None:
        self._zoomed = False
        self._frame(grow=False)

    def keys(self) -> list[Key]:
        """The legend's entries for the marks. The classes are named on the plot itself."""
        colours, scene = theme.current(), self.shown
        if scene is None:
            return []
        keys = [Key("before", colours.text, "dashed")]
        keys += [Key("after", colours.text, "solid")] * (scene.after is not None)
        keys += [Key("yes", colours.text, "circle"), Key("no", colours.text, "cross")]
        keys += [Key("training", colours.border, "dot")] * bool(len(scene.points))
        keys += [Key("this subject", colours.muted, "dot")] * (self._own is not None)
        return keys

    def hideEvent(self, event: QHideEvent) -> None:
        self.motion.stop()
        self._move(1.0)

    def _layout(self, scene: Scene) -> Plane | Line:
        return self.options.layout(scene.before)

    def _labels(self, scene: Scene) -> list[int]:
        chosen, count = self.options.label, len(scene.tier.classes)
        return [chosen] if chosen is not None and chosen < count else list(range(count))

    def _own_rows(self, scene: Scene) -> tuple[Array, Array]:
        """The rows of the subject's windows that are drawn, and their places."""
        if self._own is None or self._own[0].shape[1] != scene.dimensions:
            return np.empty(0, dtype=np.int64), np.empty((0, 2))
        points, classes = self._own
        rows = evenly(np.arange(len(points)), _MOST_OWN_POINTS)
        return rows, self._layout(scene).place(points[rows], classes[rows], scatter=True)

    def _draw_all(self) -> None:
        self.clear()
        for items in (self.before, self.after, self.circles, self.crosses, self._names):
            items.clear()
        self.playhead = None
        if (scene := self.shown) is None:
            return
        colours, layout, chosen = theme.current(), self._layout(scene), self._labels(scene)
        self.set_titles(*layout.titles)
        self._name_lanes(scene, layout)
        training = layout.place(scene.points, scene.labels, scatter=True)
        rows, own = self._own_rows(scene)
        labelled = self._own[1][rows] if self._own else rows
        crowds = [(own[labelled < 0], brush(colours.muted, 0.4), 3.5)]
        for label, known in enumerate(scene.tier.classes):
            strength = 1.0 if label in chosen else 0.4
            crowds.append(
                (training[scene.labels == label], brush(known.colour, 0.12 * strength), 6)
            )
            crowds.append((own[labelled == label], brush(ink(known.colour), 0.65 * strength), 3.5))
        for places, fill, size in crowds:
            self.dots(places[:, 0], places[:, 1], fill, size=size)
        nothing, edge = np.empty(0), pen(colours.plot, 2)
        self.playhead = self.dots(nothing, nothing, brush(colours.playhead), edge, 20, "d")
        self.playhead.setZValue(20)
        self.set_now(*(self._now or (None, -1)))
        for label in chosen:
            self._add_class(scene.tier.classes[label], label, named=isinstance(layout, Plane))
        self._draw_classes(scene)

    def _name_lanes(self, scene: Scene, layout: Plane | Line) -> None:
        ticks = None
        if isinstance(layout, Line):
            names = [(float(layout.level(i)), c.name) for i, c in enumerate(scene.tier.classes)]
            step = float(f"{2 * layout.lane:.1g}")
            ticks = [[*names, *((step * i, f"{step * i:g}") for i in range(40))], []]
        self.getAxis("left").setTicks(ticks)

    def _add_class(self, known: LabelClass, label: int, *, named: bool) -> None:
        """Add a class's items, still empty. An answer only refills them, which is quick."""
        colours, colour, nothing = theme.current(), ink(known.colour), np.empty(0)
        self.before[label] = self.curve(nothing, nothing, pen(colour, 1.6, DASHED))
        self.after[label] = self.curve(nothing, nothing, pen(colour, 2.4))
        halo, ring, edge = brush(colours.plot, 0.85), pen(colour, 2), pen(colours.plot, 0.8)
        self.circles[label] = self.dots(nothing, nothing, halo, ring, size=10)
        self.crosses[label] = self.dots(nothing, nothing, brush(colour), edge, 16, "x")
        self.circles[label].setZValue(10)
        self.crosses[label].setZValue(11)
        if named:
            self._names[label] = self.caption(known.name, 0, 0, colours.text)
            short = self.fontMetrics().elidedText(
                known.name, Qt.TextElideMode.ElideRight, _LONGEST_NAME
            )
            # Where ellipses overlap, only the colour tells whose name this is.
            swatch = f'<span style="color: {colour}">■</span>'
            self._names[label].setHtml(f"{swatch}&nbsp;{html.escape(short)}")
            self._names[label].setZValue(12)

    def _draw_classes(self, scene: Scene) -> None:
        layout = self._layout(scene)
        for label, curve in self.before.items():
            curve.setData(*layout.outline(scene.before, label, after=False).T, connect="finite")
            self.after[label].setVisible(scene.after is not None)
            marks = scene.marks.about(label)
            places = layout.place(marks.points, marks.asked)
            _refill(self.circles[label], places[marks.yes])
            _refill(self.crosses[label], places[~marks.yes])
        self._place_classes(scene.after or scene.before)

    def _place_classes(self, gaussians: Gaussians) -> None:
        self._reached = gaussians
        if self.shown:
            layout = self._layout(self.shown)
            for label, curve in self.after.items():
                curve.setData(*layout.outline(gaussians, label, after=True).T, connect="finite")
            self._place_names()

    def _place_names(self) -> None:
        if self._names:
            outlines = [np.column_stack(self.after[label].getData()) for label in self._names]
            pixels = np.array(
                [name.boundingRect().size().toTuple() for name in self._names.values()]
            )
            sizes = (pixels - (0, 4)) * self.box.viewPixelSize()
            places = name_places(outlines, sizes, np.array(self.box.viewRange()))
            for name, place in zip(self._names.values(), places, strict=True):
                name.setPos(*place)

    def _glide(self, start: Gaussians | None, milliseconds: int) -> None:
        self.motion.stop()
        if start and self.shown and self.shown.after and self.isVisible():
            self._start = start
            self.motion.setDuration(milliseconds)
            self.motion.start()
            self._move(0.0)

    def _move(self, progress: float) -> None:
        if self._start and self.shown and (end := self.shown.after):
            pairs = zip(vars(self._start).values(), vars(end).values(), strict=True)
            self._place_classes(Gaussians(*((1 - progress) * a + progress * b for a, b in pairs)))

    def _frame(self, *, grow: bool) -> None:
        """Fit the view to the scene. With `grow`, only widen it to take in what lies outside."""
        if (scene := self.shown) is None:
            return
        layout, marks = self._layout(scene), scene.marks.about(self.options.label)
        parts = [layout.place(marks.points, marks.asked)]
        for gaussians in filter(None, (scene.before, scene.after)):
            parts += [layout.outline(gaussians, i, after=True) for i in self._labels(scene)]
        own = self._own_rows(scene)[1]
        if len(own) and self.options.label is None:
            parts.append(np.quantile(own, [0.01, 0.99], axis=0))
        low, high = np.nanmin(np.vstack(parts), axis=0), np.nanmax(np.vstack(parts), axis=0)
        margin = (high - low) * (0.09 if self.options.label is None else 0.2)
        ranges = np.column_stack([low - margin, high + margin])
        if grow:
            view = np.array(self.box.viewRange())
            ranges[:, 0] = np.where(low < view[:, 0], ranges[:, 0], view[:, 0])
            ranges[:, 1] = np.where(high > view[:, 1], ranges[:, 1], view[:, 1])
        self.box.setRange(xRange=ranges[0], yRange=ranges[1], padding=0)

    def _note_zoom(self) -> None:
        self._zoomed = True

    def _pick(self, x: float, y: float) -> None:
        if (scene := self.shown) is None:
            return
        marks, (rows, own) = scene.marks.about(self.options.label), self._own_rows(scene)
        places = self._layout(scene).place(marks.points, marks.asked)
        if (mark := self.nearest(places, x, y)) is not None:
            self.answer_clicked.emit(int(marks.owners[mark]))
        elif (index := self.nearest(own, x, y, reach=6)) is not None:
            self.window_clicked.emit(int(rows[index]))


def _refill(item: pg.ScatterPlotItem, places: Array) -> None:
    """Move a scatter's marks if they differ, since an answer changes those of one class only."""
    if not np.array_equal(np.column_stack(item.getData()), places):
        item.setData(*places.T)


class LiveEllipses(QWidget):
    """The ellipse plot and its legend, for the active model and the open session's subject.

    It adopts a `state` that has no parent, which then works only while the widget is shown. A
    `brief` legend fits a line.
    """

    def __init__(self, state: AdaptState, *, brief: bool = False) -> None:
        super().__init__()
        self._brief = brief
        self.state = state
        if state.parent() is None:
            state.setParent(self)
        self.plot, self.legend = EllipsePlot(), Legend()
        self.setLayout(column(self.plot, self.legend))
        self.state.scene_changed.connect(self._show_scene)
        self.state.windows_changed.connect(self._show_windows)
        self.state.now_changed.connect(self._show_now)
        state.jobs.closing.connect(self.plot.motion.stop)
        self.plot.restyled.connect(self._show_keys)

    def showEvent(self, event: QShowEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(True)

    def hideEvent(self, event: QHideEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(False)

    def _show_scene(self) -> None:
        self.plot.show_scene(self.state.scene, animate=True)
        self._show_now()
        self._show_keys()

    def _show_windows(self) -> None:
        windows = self.state.windows
        self.plot.set_own(None if windows is None else windows.points, self.state.classes)
        self._show_keys()

    def _show_now(self) -> None:
        model = self.state.model
        verdict = self.state.recognition.verdict(model.tier.id) if model else None
        label = int(verdict.probabilities.argmax()) if verdict else -1
        self.plot.set_now(self.state.now(), label)

    def _show_keys(self) -> None:
        keys = self.plot.keys()
        keys = [key for key in keys if key.mark != "dot"] if self._brief else keys
        playhead = Key("now" if self._brief else "playhead", theme.current().playhead, "diamond")
        self.legend.set_keys([*keys, playhead] if self.state.scene else [])
