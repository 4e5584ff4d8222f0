"""The reasoning of `kantola`: decision regions, confusion, transitions and road anomalies."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtWidgets import QComboBox, QFrame, QScrollArea, QWidget

from ctxgui.core.columns import Array
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.jobs import Newest
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.plots import Key, Legend, Plot, brush, ink, pen
from ctxgui.gui.reasoning.host import scroller, stacked, studied
from ctxgui.gui.review.matrix import MatrixView
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import STRETCH, column, framed, label, row, set_choices, tabbed
from ctxgui.learn.gaussians import Gaussians, decide, ellipse_outline, interval, on_axes
from ctxgui.recognizers.kantola import tables
from ctxgui.recognizers.kantola.model import KantolaModel
from ctxgui.recognizers.kantola.tables import Anomaly, Confusion, class_gaussians
from ctxgui.workflows.training.models import TrainedModel

_AROUND = 2.0
_TRIALS = {
    "Leaving one subject out": tables.leaving_a_subject_out,
    "Leaving one window out": tables.leaving_a_window_out,
}


class KantolaPage(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.regions, self.confusion = RegionsView(), ConfusionView(bench)
        self.transitions, self.road = scroller(), RoadView(bench)
        titles = "Decision regions", "Confusion", "Transitions", "Road anomalies"
        parts = self.regions, self.confusion, self.transitions, self.road
        self.tabs = tabbed("Parts of the reasoning", dict(zip(titles, parts, strict=True)))
        self.setLayout(column(self.tabs))

    def show_model(self, model: TrainedModel) -> None:
        for view in (self.regions, self.confusion, self.road):
            view.show_model(model)
        self.transitions.setWidget(stacked([tables.transitions(_system(model), model.classes)]))


class _Fractions(MatrixView):
    """A matrix whose cells may count random points, and so stand for no time and lead nowhere."""

    def target_at(self, point: QPointF) -> None:
        return None

    def tip_at(self, point: QPointF) -> str:
        if (cell := self._at(point)) is None:
            return ""
        fraction = self.counts[cell] / max(self.counts[cell[0]].sum(), 1)
        true, predicted = (self.classes[index].name for index in cell)
        return f"{fraction:.2%} of {true} goes to {predicted}"


class _Captioned(QScrollArea):
    """A confusion matrix over its method."""

    def __init__(self, name: str) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.matrix, self.caption = _Fractions(), label(role="muted", wrap=True)
        self.matrix.setAccessibleName(name)
        self.setWidget(framed(column(self.matrix, self.caption, STRETCH, spacing=10)))

    def show_confusion(self, model: TrainedModel, confusion: Confusion) -> None:
        self.matrix.setVisible(confusion.counts is not None)
        if confusion.counts is not None:
            self.matrix.show_counts(model.tier.classes, confusion.counts, 1.0)
        self.caption.setText(confusion.caption)


class ConfusionView(QWidget):
    """What the Gaussians promise, beside what a trial finds."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._model: TrainedModel | None = None
        self._project, self._integrator = bench.project, Newest(bench.jobs)
        self.theory = _Captioned("Confusion integrated from the Gaussians")
        self.found = _Captioned("Confusion of what was left out")
        state = bench.catalogue, bench.labels, bench.jobs
        self.trial = ResultPage(*state, lambda result: self.found.show_confusion(*result))
        self.trial.content.setLayout(column(self.found))
        self.trial.empty.text.setFixedWidth(320)
        self.protocol = QComboBox()
        self.protocol.setAccessibleName("What to leave out")
        self.protocol.setToolTip("The paper leaves a window out. A subject is the harder test.")
        set_choices(self.protocol, [(title, title) for title in _TRIALS])
        self.protocol.currentIndexChanged.connect(self._offer)
        heading = label("Integrated from the Gaussians", "heading")
        heading.setMinimumHeight(self.protocol.sizeHint().height())
        sides = column(heading, self.theory), column(row(self.protocol, STRETCH), self.trial)
        self.setLayout(both := row(*sides, margin=12, spacing=20))
        for side in sides:
            both.setStretchFactor(side, 1)

    def show_model(self, model: TrainedModel) -> None:
        self._model = model
        self.theory.show_confusion(model, Confusion("", "Working…"))
        self._integrator.request(
            "",
            lambda _: tables.integrated(_system(model), model.record.provenance.simulated),
            lambda confusion: self.theory.show_confusion(model, confusion),
        )
        self._offer()

    def _offer(self) -> None:
        if model := self._model:
            title, project = self.protocol.currentData(), self._project
            self.trial.offer(
                title,
                f"Fit {model.name} again without each in turn, and classify what was left out.",
                "Work it out",
                lambda progress: (model, studied(_TRIALS[title])(project, model, progress)),
                model.identity,
            )


class RoadView(ResultPage):
    """The anomalies of every session. Choosing one goes to it on the timeline."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.catalogue, bench.labels, bench.jobs, self._show)
        self.bench = bench
        columns = [
            TableColumn("Session", lambda a: a.session.name),
            TableColumn("Latitude, longitude", _place_text),
            TableColumn("Time", lambda a: clock_text(a.start), lambda a: a.start),
            TableColumn("Size (m/s²)", lambda a: f"{a.size:.1f}", lambda a: a.size),
        ]
        self.table = ItemTable("Road anomalies", columns, lambda a: a.session.subject, 3)
        self.table.activated.connect(self._go)
        self.note = label(role="muted", wrap=True)
        self.content.setLayout(column(self.note, self.table, margin=12))

    def show_model(self, model: TrainedModel) -> None:
        system, bench = _system(model), self.bench
        if not system.road.vehicles:
            self.offer("", "")
            train = partial(bench.command_wanted.emit, "model.train")
            self.empty.say("No road anomalies", system.road_note, "Train a model…", train)
            return
        search = partial(studied(tables.road_anomalies), bench.project, model)
        title, step = "Road anomalies", "Search every session"
        self.offer(title, system.road_note, step, search, model.identity)

    def _show(self, result: tuple[list[Anomaly], str]) -> None:
        self.table.fill(result[0])
        self.note.setText(result[1] + " Double-click one to go there." * bool(result[0]))

    def _go(self) -> None:
        anomaly = self.table.current
        if anomaly and (entry := self.bench.catalogue.named(anomaly.session.name)):
            self.bench.go_to(entry, max(anomaly.start - _AROUND, 0), anomaly.end + _AROUND)


def _system(model: TrainedModel) -> KantolaModel:
    return cast(KantolaModel, model.model)


def _place_text(anomaly: Anomaly) -> str:
    return "{:.5f}°, {:.5f}°".format(*anomaly.place) if anomaly.place else "–"


MASS = 0.99

_CELLS = (320, 160)
_MARGIN = 0.05
_TINT = 0.16


class RegionsView(QWidget):
    """The classes' 99% contours over the regions in which each class wins.

    `winners` has the class of each cell (across, up) of the rectangle `bounds`.
    """

    def __init__(self) -> None:
        super().__init__()
        self.model: TrainedModel | None = None
        self.winners: Array = np.empty((0, 0), dtype=np.int64)
        self.bounds = QRectF()
        self.plot, self.legend = Plot("Contours and decision regions"), Legend()
        self.note = label(role="muted", wrap=True)
        self.across, self.up, self._chooser = QComboBox(), QComboBox(), QWidget()
        self._chooser.setLayout(row(label("Across"), self.across, label("Up"), self.up, STRETCH))
        for box, name in ((self.across, "Horizontal axis"), (self.up, "Vertical axis")):
            box.setAccessibleName(name)
            box.setToolTip(f"{name}. The first axes part the classes the most.")
            box.currentIndexChanged.connect(self._draw)
        self.plot.restyled.connect(self._draw)
        self.setLayout(column(self._chooser, self.plot, self.legend, self.note, margin=12))

    def show_model(self, model: TrainedModel) -> None:
        self.model, count = model, class_gaussians(_system(model)).means.shape[1]
        for box, chosen in ((self.across, 0), (self.up, min(1, count - 1))):
            set_choices(box, [(f"Axis {axis + 1}", axis) for axis in range(count)], chosen)
        self._chooser.setVisible(count > 2)
        self._draw()

    def _draw(self) -> None:
        if (model := self.model) is None:
            return
        whole, space = class_gaussians(_system(model)), _system(model).space
        axes = list(dict.fromkeys([self.across.currentData(), self.up.currentData()]))
        shown, points = on_axes(whole, axes), space.points[:, axes]
        colours = [each.colour for each in model.tier.classes]
        self.plot.clear()
        draw = self._draw_contours if len(axes) == 2 else self._draw_intervals
        self._draw_regions(shown, draw(shown, points, space.labels, colours), colours)
        titles = [*(f"Discriminant axis {axis + 1} (σ)" for axis in axes), "Density (1/σ)"]
        self.plot.set_titles(*titles[:2])
        self.legend.set_keys([Key(each.name, each.colour) for each in model.tier.classes])
        shape = "contour" if len(axes) == 2 else "bar"
        text = f"Each {shape} holds {MASS:.0%} of its class's Gaussian. Dots are training windows"
        text += " of simulated data. " if model.record.provenance.simulated else ". "
        if len(model.features.sensors) > 1:
            text += "One that lacks a sensor is drawn where it is expected. "
        if (count := whole.means.shape[1]) == len(axes):
            text += "The tint is the class that the model decides on there, before the filter."
        else:
            same = np.mean(decide(shown, points) == decide(whole, space.points))
            text += (
                f"The tint is the class that would win on what is drawn alone. The model decides "
                f"on {count} axes, and agrees with the tint for {same:.0%} of the dots."
            )
        self.note.setText(text)

    def _draw_contours(
        self, shown: Gaussians, points: Array, labels: Array, colours: list[str]
    ) -> Array:
        """Draw each class's windows and contour. Return points (n, 2) that the view must hold."""
        outlines = []
        for index, colour in enumerate(colours):
            xs, ys = points[labels == index].T
            self.plot.dots(xs, ys, brush(ink(colour), 0.6), size=3.5)
            outlines.append(ellipse_outline(shown.means[index], shown.covariances[index], MASS))
            self.plot.curve(outlines[-1][:, 0], outlines[-1][:, 1], pen(ink(colour), 1.8))
        return np.concatenate(outlines)

    def _draw_intervals(
        self, shown: Gaussians, points: Array, labels: Array, colours: list[str]
    ) -> Array:
        """Draw densities above zero, and below it each class's windows and interval."""
        variances = shown.covariances[:, 0, 0]
        pairs = zip(shown.means[:, 0], variances, strict=True)
        spans = np.array([interval(mean, variance, MASS) for mean, variance in pairs])
        top = float(1 / np.sqrt(2 * np.pi * variances.min()))
        lane = top * min(0.12, 0.6 / len(colours))
        for index, colour in enumerate(colours):
            xs = np.linspace(spans[index, 0], spans[index, 1], 200)
            density = np.exp(shown.log_densities(xs[:, None])[:, index])
            self.plot.curve(xs, density, pen(ink(colour), 1.8))
            own, level = points[labels == index, 0], -lane * (index + 1)
            heights = level + lane * np.linspace(0.2, 0.7, len(own))
            self.plot.dots(own, heights, brush(ink(colour), 0.6), size=3.5)
            self.plot.curve(spans[index], np.full(2, level), pen(ink(colour), 3))
        return np.array([[spans.min(), -lane * len(colours)], [spans.max(), top]])

    def _draw_regions(self, shown: Gaussians, extent: Array, colours: list[str]) -> None:
        room = _MARGIN * np.ptp(extent, axis=0)
        low, high = extent.min(axis=0) - room, extent.max(axis=0) + room
        count = shown.means.shape[1]
        cells = _CELLS if count == 2 else (4 * _CELLS[0], 1)
        middles = np.meshgrid(*((np.arange(n) + 0.5) / n for n in cells), indexing="ij")
        grid = low + np.stack(middles, axis=-1).reshape(-1, 2) * (high - low)
        self.winners = decide(shown, grid[:, :count]).reshape(cells)
        self.bounds = QRectF(*low, *(high - low))
        tints = np.array([theme.colour(colour, _TINT).getRgb() for colour in colours], np.uint8)
        image = pg.ImageItem(tints[self.winners], axisOrder="col-major", levels=(0, 255))
        image.setRect(self.bounds)
        image.setZValue(-1)
        self.plot.addItem(image)
        self.plot.box.setRange(self.bounds, padding=0)
        # The lanes below zero are no densities.
        self.plot.getAxis("left").setTicks([_ticks_from_zero(high[1]), []] if count == 1 else None)


def _ticks_from_zero(top: float) -> list[tuple[float, str]]:
    step = float(f"{top / 4:.1g}")
    return [(value, f"{value:g}") for value in np.arange(0, top, step).tolist()]
