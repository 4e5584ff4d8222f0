"""Which features and sensors matter to a model."""

from __future__ import annotations

import numpy as np
import pyqtgraph as pg

from ctxgui.core.columns import Array
from ctxgui.core.wording import counted
from ctxgui.features.table import Feature
from ctxgui.gui import theme
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.models.results import ResultPage
from ctxgui.gui.plots import Plot, brush
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.tables import ItemTable, TableColumn
from ctxgui.gui.widgets import column, label, row
from ctxgui.workflows.evaluation.importance import Importance, importance
from ctxgui.workflows.training.models import TrainedModel

_RELIANCE = "Points of probability that the true class loses when this is shuffled among windows"
_SEPARATION = "The fraction of this feature's variance that lies between the classes"
_FEWEST_ROWS = 4


class FeaturesPage(ResultPage):
    """A page of how much each feature matters. Its rows are (feature, reliance, separation)."""

    def __init__(self, catalogue: Catalogue, labels: LabelBook, jobs: Jobs) -> None:
        super().__init__(catalogue, labels, jobs, self._show)
        columns = [
            TableColumn("Feature", lambda r: _with_unit(r[0])),
            TableColumn(
                "Reliance",
                lambda r: f"{round(100 * r[1], 1) + 0:.1f}",
                lambda r: r[1],
                tip=_RELIANCE,
            ),
            TableColumn("Separation", lambda r: f"{r[2]:.0%}", lambda r: r[2], tip=_SEPARATION),
        ]
        self.table = ItemTable(
            "Features", columns, lambda r: f"{_with_unit(r[0])}\n{r[0].sensor}", 1
        )
        self.plot = Plot("Reliance on each sensor", "Reliance (points of probability)")
        self.plot.restyled.connect(self.redraw)
        self.note = label(role="muted", wrap=True)
        both = row(self.table, column(label("By sensor", "heading"), self.plot), spacing=16)
        both.setStretch(0, 3)
        both.setStretch(1, 2)
        self.content.setLayout(column(both, self.note, margin=12))

    def show_model(self, model: TrainedModel) -> None:
        self.offer(
            "Which features matter",
            "Shuffle each feature in turn, and see how much less sure the model gets.",
            "Measure",
            lambda progress: importance(self.project, model, progress),
            model.identity,
        )

    def _show(self, found: Importance) -> None:
        self.table.fill(list(zip(found.features, found.reliance, found.separation, strict=True)))
        names = sorted(found.sensors, key=lambda name: -found.sensors[name])
        _draw_bars(self.plot, names, 100 * np.array([found.sensors[name] for name in names]))
        self.note.setText(
            "Reliance is the probability, in points, that the true class loses when a feature "
            "is shuffled. Separation is how far the feature tells the classes apart by itself. "
            "A feature that others repeat can separate well and yet not be relied on. Measured "
            f"on {counted(found.windows, 'labelled window')}, the model's training data included."
        )


def _with_unit(feature: Feature) -> str:
    unit = {"1": "", "ln 1": "ln"}.get(feature.unit, feature.unit)
    return f"{feature.name} ({unit})" if unit else feature.name


def _draw_bars(plot: Plot, names: list[str], lengths: Array) -> None:
    colours, rows = theme.current(), np.arange(len(names))
    plot.clear()
    fill = brush(colours.accent)
    plot.addItem(pg.BarGraphItem(x0=0, y=rows, height=0.55, width=lengths, brush=fill, pen=None))
    for place, length in enumerate(lengths):
        plot.caption(f"{round(length, 1) + 0:.1f}", max(length, 0), place, colours.text, (0, 0.5))
    plot.set_names("left", names)
    plot.box.invertY()
    across = min(lengths.min(), 0), 1.25 * max(lengths.max(), 1)
    plot.box.setRange(xRange=across, yRange=(-0.6, max(len(names), _FEWEST_ROWS) - 0.4), padding=0)
