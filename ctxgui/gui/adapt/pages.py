"""The frame that the pages of diagnostics share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from ctxgui.gui.plots import Key, Legend
from ctxgui.gui.widgets import STRETCH, button, column, label, row


class Page(QStackedWidget):
    """Plots one above the other, each under a line of figures; or else why there are none."""

    asked = Signal()

    def __init__(self, *plots: Any) -> None:
        super().__init__()
        self.plots = plots
        self.headings = [label(wrap=True) for _ in plots]
        self.legend, self.note = Legend(), label(role="muted", wrap=True)
        self.reason = label(role="muted", wrap=True)
        self.reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.step = button("Ask me", self.asked.emit, "primary")
        self.step.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._empty = QWidget()
        parts = STRETCH, self.reason, row(STRETCH, self.step, STRETCH), STRETCH
        self._empty.setLayout(column(*parts, margin=24, spacing=12))
        layout = column(margin=8, spacing=4)
        for heading, plot in zip(self.headings, plots, strict=True):
            layout.addWidget(heading)
            layout.addWidget(plot, 1)
        layout.addWidget(self.legend)
        layout.addWidget(self.note)
        self._filled = QWidget()
        self._filled.setLayout(layout)
        self.addWidget(self._empty)
        self.addWidget(self._filled)

    def say(self, reason: str, *, needs_answers: bool = False) -> None:
        self.step.setVisible(needs_answers)
        self.reason.setText(reason)
        self.setCurrentWidget(self._empty)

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
