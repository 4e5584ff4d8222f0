"""A subject's windows among the class ellipses. A drag selects some; a click goes to one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QBrush, QPen
from PySide6.QtWidgets import QCheckBox, QWidget

from ctxgui.core.columns import Array
from ctxgui.gui import theme
from ctxgui.gui.plots import DASHED, Key, Legend, Plot, brush, ink, pen
from ctxgui.gui.widgets import STRETCH, column, label, row
from ctxgui.workflows.evaluation.explanations import Explanation
from ctxgui.workflows.evaluation.scatter import Scatter, class_outline

_MOST_DOTS = 1500


class EllipsesView(QWidget):
    """Draws a scatter. `selected` gives stretches by session, and `picked` a window's end."""

    selected = Signal(object)
    picked = Signal(str, float)

    def __init__(self) -> None:
        super().__init__()
        self.scatter: Scatter | None = None
        self.positions: Array = np.empty((0, 2))
        self.marked: Array = np.empty(0, dtype=bool)
        self._drawn: Array = np.empty(0, dtype=bool)
        self._why: Explanation | None = None
        self._rings: pg.ScatterPlotItem | None = None
        self.plot, self.legend = Plot("Windows among the class ellipses", zoomable=True), Legend()
        self.plot.setToolTip(
            "Drag to mark windows on the timeline; click one to go there. The wheel zooms.\n"
            "Each outline is to hold 95% of its class in this view. The model may have more\n"
            "axes than are drawn, so a window can be inside an outline and still far away."
        )
        self.all_classes = QCheckBox("All classes")
        self.all_classes.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.inside = label(role="muted")
        self.inside.setToolTip(
            "Of this subject's labelled windows here, those inside their own outline"
        )
        top = row(self.inside, STRETCH, self.all_classes)
        top.setContentsMargins(0, 4, 0, 0)
        self.setLayout(column(top, self.plot, self.legend, spacing=2))
        self.plot.box.mouseDragEvent = self._drag
        self.plot.clicked.connect(self._click)
        self.plot.restyled.connect(self._draw)
        self.all_classes.toggled.connect(self._draw)

    def show_scatter(self, scatter: Scatter, why: Explanation) -> None:
        self.scatter, self._why = scatter, why
        self.marked = np.zeros(len(scatter.points), dtype=bool)
        self._draw()

    def mark_time(self, session: str, span: tuple[float, float] | None) -> None:
        """Ring the windows of the timeline's selection."""
        if self.scatter:
            self.mark(self.scatter.during(session, *(span or (np.inf, np.inf))))

    def mark(self, mask: Array) -> None:
        self.marked = mask
        if self._rings is not None:
            self.plot.removeItem(self._rings)
        self._rings = self._dots(mask, None, pen(theme.current().text, alpha=0.6), 10)

    def _dots(
        self, mask: Array, fill: QBrush | None, outline: QPen | None, size: int, symbol: str = "o"
    ) -> pg.ScatterPlotItem:
        """Draw the windows, or an even sample of very many, which looks the same."""
        xs, ys = self.positions[mask][:: np.count_nonzero(mask) // _MOST_DOTS + 1].T
        return self.plot.dots(xs, ys, fill, outline, size, symbol)

    def _draw(self) -> None:
        self.plot.clear()
        self._rings = None
        scatter, why = self.scatter, self._why
        if scatter is None or why is None:
            return
        pair = None if self.all_classes.isChecked() else (why.true, why.rival)
        flat, classes = scatter.on(scatter.plane(pair)), why.tier.classes
        self.positions, keys, extent = flat.positions(), [], []
        own = np.flatnonzero((flat.sessions == why.window.entry.id) & (flat.ends == why.window.end))
        muted = theme.current().muted
        self._dots(flat.truth < 0, brush(muted, 0.25), None, 3)
        for index, shown in enumerate(classes):
            members = flat.truth == index
            if pair is None or index in pair:
                keys.append(Key(shown.name, shown.colour))
                extent.append(self.positions[members])
                for gaussian in np.flatnonzero(flat.columns == index):
                    outline = class_outline(flat.means[gaussian], flat.covariances[gaussian])
                    self.plot.curve(outline[:, 0], outline[:, 1], pen(ink(shown.colour), 1.6))
                    extent.append(outline)
                self._dots(members & ~flat.wrong, brush(shown.colour, 0.55), None, 5)
                self._dots(members & flat.wrong, brush(shown.colour), None, 8, "x")
        inside = flat.inside(pair or range(len(classes)))
        self.inside.setText("" if inside is None else f"{inside:.0%} inside the 95% outlines")
        self._drawn = np.isin(flat.truth, (-1, *(pair or range(len(classes)))))
        plain = theme.current().text
        self.mark(self.marked)
        for x, y in self.positions[own]:
            self.plot.rule(x, pen(plain, style=DASHED, alpha=0.6))
            self.plot.rule(y, pen(plain, style=DASHED, alpha=0.6), upright=False)
        marks = Key("error", muted, "cross"), Key("selected", plain, "circle")
        self.legend.set_keys([*keys, *marks, Key("here", plain, "dashed")])
        self.plot.set_titles(*flat.axis_titles(pair))
        xs, ys = np.concatenate([*extent, self.positions[own]]).T
        self.plot.setRange(xRange=(xs.min(), xs.max()), yRange=(ys.min(), ys.max()), padding=0.05)

    def _drag(self, event: Any, axis: int | None = None) -> None:
        box = self.plot.box
        if event.button() != Qt.MouseButton.LeftButton or axis is not None:
            pg.ViewBox.mouseDragEvent(box, event, axis)
            return
        event.accept()
        box.updateScaleBox(event.buttonDownPos(), event.pos())
        if event.isFinish() and self.scatter:
            box.rbScaleBox.hide()
            ends = event.buttonDownPos(), event.pos()
            low, high = np.sort([box.mapToView(end).toTuple() for end in ends], axis=0)
            inside = (self.positions >= low) & (self.positions <= high)
            self.mark(inside.all(axis=1) & self._drawn)
            self.selected.emit(self.scatter.stretches(self.marked))

    def _click(self, x: float, y: float) -> None:
        if not (scatter := self.scatter):
            return
        drawn = np.flatnonzero(self._drawn)
        if (near := self.plot.nearest(self.positions[drawn], x, y)) is None:
            self.mark(np.zeros_like(self.marked))
            self.selected.emit({})
        else:
            self.picked.emit(str(scatter.sessions[drawn[near]]), float(scatter.ends[drawn[near]]))
