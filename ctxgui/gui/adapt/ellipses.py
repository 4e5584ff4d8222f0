"""Each class before (dashed) and after (solid) adaptation, with the answers that moved it."""

from __future__ import annotations

import html
from dataclasses import replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEasingCurve, Qt, QVariantAnimation, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from ctxgui.core.columns import Array
from ctxgui.core.tier import LabelClass
from ctxgui.gui import theme
from ctxgui.gui.adapt.layouts import Line, Plane, ViewOptions, arrow, name_places
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.plots import DASHED, Key, Legend, Plot, brush, ink, pen
from ctxgui.gui.widgets import column
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import Gaussians
from ctxgui.workflows.adaptation.scene import Scene

_MOST_OWN_POINTS = 1500
_LONGEST_NAME = 130
_STEP_MS, _REPLAY_MS = 220, 1400


class EllipsePlot(Plot):
    """A plot of a Scene's classes as ellipses, or as densities and intervals on one axis.

    `before`, `after`, `circles` and `crosses` hold what is drawn, by class index, and `outside`
    the crosses for "none of these". A click gives the index of an answer in the scene, or the row
    of one of the subject's windows.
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
        self.outside: pg.ScatterPlotItem | None = None
        self._outside: Array = np.empty((0, 0))
        self._arrows: dict[int, pg.PlotCurveItem] = {}
        self._names: dict[int, pg.TextItem] = {}
        self._own: tuple[Array, Array] | None = None
        self._now: tuple[Array, int] | None = None
        self._start: Gaussians | None = None
        self._reached: Gaussians | None = None
        self.margin = 0.07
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
            earlier, self.options = self.options, options
            planes = [own.framing.plane if own.framing else None for own in (earlier, options)]
            same_place = replace(earlier, framing=options.framing) == options and (
                options.axes is not None or planes[0] is planes[1]
            )
            reached = self._reached
            self._draw_all()
            if not (same_place and self._zoomed):
                self.fit()
            if reached and self.motion.state() == self.motion.State.Running:
                self._place_classes(reached)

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

    def set_outside(self, points: Array) -> None:
        """Mark the windows (n, q) that were said to be of none of the classes."""
        self._outside = points
        if self.outside is not None and self.shown:
            fitting = (
                points if points.shape[1] == self.shown.dimensions else self.shown.before.means[:0]
            )
            _refill(
                self.outside, self._layout(self.shown).place(fitting, np.full(len(fitting), -1))
            )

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
        keys += [Key("none of these", colours.muted, "cross")] * bool(len(self._outside))
        if len(scene.points) and not self.options.plain:
            keys.append(Key("training", colours.border, "dot"))
        keys += [Key("this subject", colours.muted, "dot")] * (self._own is not None)
        return keys

    def hideEvent(self, event: QHideEvent) -> None:
        self.motion.stop()
        self._move(1.0)

    def _layout(self, scene: Scene) -> Plane | Line:
        return self.options.layout(scene)

    def _framed(self, scene: Scene) -> list[int]:
        """The classes to keep in view: the chosen one, or those that the subject does."""
        labels = self.options.drawn(scene)
        return labels if len(labels) == 1 else list(self.options.framing_of(scene).classes)

    def _own_rows(self, scene: Scene) -> tuple[Array, Array]:
        """The rows of the subject's windows that are drawn, and their places."""
        if self._own is None or self._own[0].shape[1] != scene.dimensions:
            return np.empty(0, dtype=np.int64), np.empty((0, 2))
        points, classes = self._own
        rows, label = np.arange(len(points)), self.options.label
        if self.options.plain and (classes >= 0).any():
            unlabelled = [-1] if label is None else []
            rows = rows[np.isin(classes, [*self.options.drawn(scene), *unlabelled])]
        rows = evenly(rows, _MOST_OWN_POINTS)
        return rows, self._layout(scene).place(points[rows], classes[rows], scatter=True)

    def _draw_all(self) -> None:
        self.clear()
        for items in (
            self.before,
            self.after,
            self.circles,
            self.crosses,
            self._arrows,
            self._names,
        ):
            items.clear()
        self.playhead = self.outside = None
        if (scene := self.shown) is None:
            return
        colours, layout, chosen = theme.current(), self._layout(scene), self.options.drawn(scene)
        self.set_titles(*layout.titles)
        self._name_lanes(scene, layout)
        plain = self.options.plain
        for side in ("left", "bottom"):
            self.showAxis(side, not plain or isinstance(layout, Line))
        training = layout.place(scene.points, scene.labels, scatter=True)
        rows, own = self._own_rows(scene)
        labelled = self._own[1][rows] if self._own else rows
        crowds = [(own[labelled < 0], brush(colours.muted, 0.3), 3.5)]
        for label, known in enumerate(scene.tier.classes):
            strength = 1.0 if label in chosen else 0.4
            if not plain:
                faint = brush(known.colour, 0.12 * strength)
                crowds.append((training[scene.labels == label], faint, 6))
            crowds.append((own[labelled == label], brush(ink(known.colour), 0.65 * strength), 4))
        for places, fill, size in crowds:
            if len(places):
                self.dots(places[:, 0], places[:, 1], fill, size=size)
        nothing, edge = np.empty(0), pen(colours.plot, 2)
        self.playhead = self.dots(nothing, nothing, brush(colours.playhead), edge, 20, "d")
        self.playhead.setZValue(20)
        self.set_now(*(self._now or (None, -1)))
        self.outside = self.dots(nothing, nothing, brush(colours.muted), None, 15, "x")
        self.set_outside(self._outside)
        for label in chosen:
            self._add_class(scene.tier.classes[label], label, isinstance(layout, Plane))
        self._draw_classes(scene)

    def _name_lanes(self, scene: Scene, layout: Plane | Line) -> None:
        ticks = None
        if isinstance(layout, Line):
            names = [(float(layout.level(i)), c.name) for i, c in enumerate(scene.tier.classes)]
            step = float(f"{2 * layout.lane:.1g}")
            ticks = [[*names, *((step * i, f"{step * i:g}") for i in range(40))], []]
        self.getAxis("left").setTicks(ticks)

    def _add_class(self, known: LabelClass, label: int, is_ellipse: bool) -> None:
        """Add a class's items, still empty. An answer only refills them, which is quick."""
        colours, colour, nothing = theme.current(), ink(known.colour), np.empty(0)
        self.before[label] = self.curve(nothing, nothing, pen(colour, 1.6, DASHED))
        self.after[label] = self.curve(nothing, nothing, pen(colour, 2.4))
        if is_ellipse:
            self.after[label].setFillLevel("enclosed")
            self.after[label].setBrush(brush(known.colour, 0.13))
            self._arrows[label] = self.curve(nothing, nothing, pen(colours.text, 1.6))
            self._arrows[label].setZValue(9)
        halo, ring, edge = brush(colours.plot, 0.85), pen(colour, 2), pen(colours.plot, 0.8)
        self.circles[label] = self.dots(nothing, nothing, halo, ring, size=13)
        self.crosses[label] = self.dots(nothing, nothing, brush(colour), edge, 15, "x")
        self.circles[label].setZValue(10)
        self.crosses[label].setZValue(11)
        if is_ellipse and self.options.label is None:
            self._names[label] = self.caption(known.name, 0, 0, colours.text)
            short = self.fontMetrics().elidedText(
                known.name, Qt.TextElideMode.ElideRight, _LONGEST_NAME
            )
            # Where ellipses overlap, only the colour tells whose name this is.
            swatch = f'<span style="color: {colour}">■</span>'
            self._names[label].setHtml(f"{swatch}&nbsp;{html.escape(short)}")
            self._names[label].fill = brush(colours.plot, 0.7)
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
        """Place the names and the arrows, whose sizes are in pixels."""
        if self._arrows and self.shown and self._reached:
            layout, pixel = self._layout(self.shown), np.array(self.box.viewPixelSize())
            starts, ends = (g.means @ layout.directions for g in (self.shown.before, self._reached))
            for label, curve in self._arrows.items() if pixel.all() else ():
                curve.setData(*arrow(starts[label], ends[label], pixel).T)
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
        layout, marks, framed = self._layout(scene), scene.marks, self._framed(scene)
        parts = [layout.place(marks.points, marks.asked)[np.isin(marks.asked, framed)]]
        for gaussians in filter(None, (scene.before, scene.after)):
            parts += [layout.outline(gaussians, i, after=True) for i in framed]
        rows, own = self._own_rows(scene)
        if self._own and len(rows):
            # Windows of no class, such as those between two, may lie anywhere.
            labelled = self._own[1][rows]
            crowds = [own[labelled == label] for label in framed]
            if (labelled < 0).all() and len(framed) == len(self.before) > 1:
                crowds = [own]
            parts += [np.quantile(crowd, [0.05, 0.95], axis=0) for crowd in crowds if len(crowd)]
        low, high = np.nanmin(np.vstack(parts), axis=0), np.nanmax(np.vstack(parts), axis=0)
        margin = (high - low) * self.margin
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
        self.state.framing_changed.connect(self._follow_framing)
        self.state.now_changed.connect(self._show_now)
        state.jobs.closing.connect(self.plot.motion.stop)
        self.plot.restyled.connect(self._show_keys)

    def set_options(self, options: ViewOptions) -> None:
        """Show these options, with the state's framing."""
        self.plot.set_options(replace(options, framing=self.state.framing))
        self._show_keys()

    def _follow_framing(self) -> None:
        self.set_options(self.plot.options)

    def showEvent(self, event: QShowEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(True)

    def hideEvent(self, event: QHideEvent) -> None:
        if self.state.parent() is self:
            self.state.set_active(False)

    def _show_scene(self) -> None:
        self.plot.show_scene(self.state.scene, animate=True)
        self.plot.set_outside(self.state.outside())
        self._show_now()
        self._show_keys()

    def _show_windows(self) -> None:
        windows = self.state.windows
        self.plot.set_own(None if windows is None else windows.points, self.state.classes)
        self.plot.set_outside(self.state.outside())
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
