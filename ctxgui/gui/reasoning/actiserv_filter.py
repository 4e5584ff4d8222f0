"""Accuracy against the share of windows kept, as τ moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider, QWidget

from ctxgui.gui import theme
from ctxgui.gui.plots import Key, Legend, Plot, brush, pen
from ctxgui.gui.widgets import button, column, label, row
from ctxgui.workflows.systems.actiserv_steps import Outcome

_STOPS = 100


class FilterView(QWidget):
    def __init__(self, measure: Callable[[], object]) -> None:
        super().__init__()
        self._outcomes: Mapping[str, Outcome] = {}
        self._curves: list[np.ndarray] = []
        self.plot = Plot(
            "Accuracy against the share kept", "Windows kept (%)", "Balanced accuracy of those (%)"
        )
        self.legend, self.caption, self.value = Legend(), label(role="muted", wrap=True), label()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setMaximum(_STOPS - 1)
        self.slider.setAccessibleName("Least membership τ")
        self.slider.setToolTip("Try another τ. To keep it, train a variant with that setting.")
        self.value.setMinimumWidth(self.fontMetrics().horizontalAdvance("τ = 0.00  "))
        self.measure = button("Measure on held-out subjects", measure)
        self.measure.setToolTip("Train a pool without each subject in turn, then personalise it")
        top = row(self.value, self.slider, self.measure, spacing=12)
        self.setLayout(column(top, self.plot, self.legend, self.caption, margin=12))
        self.slider.valueChanged.connect(self._draw)
        self.plot.restyled.connect(self._draw)

    def set_tau(self, tau: float) -> None:
        self.slider.setValue(round(tau * _STOPS))

    def show_outcomes(self, outcomes: Mapping[str, Outcome], caption: str) -> None:
        taus = np.arange(_STOPS) / _STOPS
        self._outcomes = outcomes
        self._curves = [
            100 * np.array([(own.share_kept(tau), own.accuracy(tau)) for tau in taus])
            for own in outcomes.values()
        ]
        self.caption.setText(caption)
        self._draw()

    def _draw(self) -> None:
        stop, keys = self.slider.value(), []
        self.value.setText(f"τ = {stop / _STOPS:.2f}")
        self.plot.clear()
        colours = theme.current().traces
        for name, curve, colour in zip(self._outcomes, self._curves, colours, strict=False):
            kept, accuracy = curve[stop]
            self.plot.curve(curve[:, 0], curve[:, 1], pen(colour, 2), connect="finite")
            if kept:
                self.plot.dots(curve[[stop], 0], curve[[stop], 1], brush(colour), size=11)
            figures = f"{accuracy:.1f}% right, {kept:.1f}% kept" if kept else "nothing kept"
            keys.append(Key(f"{name}: {figures}", colour, "solid"))
        self.legend.set_keys(keys)
        points = np.concatenate([[(90.0, 95.0)], *self._curves])
        left, bottom = np.nanmin(points, axis=0)
        self.plot.box.setRange(xRange=(left, 100), yRange=(bottom, 100), padding=0.04)
