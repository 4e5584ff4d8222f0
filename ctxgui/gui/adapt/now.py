"""The verdict at the playhead, with the buttons that answer it."""

from __future__ import annotations

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ctxgui.core.clock import clock_text
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.widgets import button, column, label, row


class NowCard(QWidget):
    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, bench = state, state.bench
        self.heading, self.swatch = label("Now", "heading"), QLabel()
        self.verdict, self.detail = label(role="title"), label(role="muted", wrap=True)
        self.verdict.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.swatch.setFixedWidth(18)
        self.detail.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.yes = button("Yes (Y)", lambda: bench.answer_now(True))
        self.no = button("No (N)", lambda: bench.answer_now(False))
        for reply, hint in ((self.yes, "The class is right"), (self.no, "The class is wrong")):
            reply.setToolTip(hint)
            reply.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        parts = self.heading, row(self.swatch, self.verdict), self.detail, row(self.yes, self.no)
        self.setLayout(column(*parts, spacing=4))
        state.now_changed.connect(self._show)
        state.scene_changed.connect(self._show)

    def _show(self) -> None:
        model, bench = self._state.model, self._state.bench
        verdict = bench.recognition.verdict(model.tier.id) if model else None
        for part in (self.yes, self.no):
            part.setEnabled(verdict is not None)
        self.swatch.setVisible(verdict is not None)
        if verdict is None or bench.catalogue.entry is None:
            self.verdict.setText("No verdict here")
            self.detail.setText("Press Space to play, then answer.")
            return
        self.swatch.setPixmap(theme.swatch(verdict.label.colour).pixmap(18, 18))
        self.verdict.setText(f"{verdict.label.name}  {verdict.confidence:.0%}")
        times = " to ".join(clock_text(time, 0, False) for time in (verdict.start, verdict.end))
        self.detail.setText(f"{bench.catalogue.entry.name}, {times}")
