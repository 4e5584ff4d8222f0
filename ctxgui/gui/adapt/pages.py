"""The frame that the pages of diagnostics share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedWidget, QWidget

from ctxgui.gui.plots import Key, Legend
from ctxgui.gui.widgets import column, label


class Page(QStackedWidget):
    """Plots one above the other, each under a line of figures; or else why there are none."""

    def __init__(self, *plots: Any) -> None:
        super().__init__()
        self.plots = plots
        self.headings = [label(wrap=True) for _ in plots]
        self.legend, self.note = Legend(), label(role="muted", wrap=True)
        self.reason = label(role="muted", wrap=True)
        self.reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.reason.setMargin(24)
        layout = column(margin=8, spacing=4)
        for heading, plot in zip(self.headings, plots, strict=True):
            layout.addWidget(heading)
            layout.addWidget(plot, 1)
        layout.addWidget(self.legend)
        layout.addWidget(self.note)
        self._filled = QWidget()
        self._filled.setLayout(layout)
        self.addWidget(self.reason)
        self.addWidget(self._filled)

    def say(self, reason: str) -> None:
        self.reason.setText(reason)
        self.setCurrentWidget(self.reason)

    def describe(self, headings: Sequence[str], keys: Sequence[Key], note: str) -> None:
        """Show a plot for each heading."""
        for index, (heading, plot) in enumerate(zip(self.headings, self.plots, strict=True)):
            heading.setText(headings[index] if index < len(headings) else "")
            heading.setVisible(index < len(headings))
            plot.setVisible(index < len(headings))
        self.legend.set_keys(keys)
        self.note.setText(note)
        self.note.setVisible(bool(note))
        self.setCurrentWidget(self._filled)
