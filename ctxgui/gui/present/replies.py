"""The large Yes and No buttons, and what becomes of their answers."""

from __future__ import annotations

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QPushButton, QSizePolicy, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui.commands import Commands
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import SandboxLabels
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.widgets import ElidedLabel, button, column, row
from ctxgui.recognizers.base import AdaptiveModel


class Replies(QWidget):
    def __init__(
        self, cursor: Cursor, labels: SandboxLabels, recognition: Recognition, commands: Commands
    ) -> None:
        super().__init__()
        self._labels, self._recognition = labels, recognition
        self._commands = commands
        self.question, self.count = ElidedLabel("title"), ElidedLabel("muted")
        self.question.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for text in (self.question, self.count):
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.yes, self.no = self._reply("yes", "Yes  (Y)"), self._reply("no", "No  (N)")
        self.reset = commands.button("present.reset", "Reset")
        self.keep = commands.button("present.keep", "Keep")
        sandbox = row(self.count, self.reset, self.keep, spacing=2)
        self.setLayout(column(self.question, row(self.yes, self.no), sandbox, spacing=3))
        for signal in (
            recognition.changed,
            labels.answers_changed,
            cursor.tier_changed,
        ):
            signal.connect(self._refresh)
        self._refresh()

    def _reply(self, name: str, text: str) -> QPushButton:
        widget = button(text, partial(self._commands.run, f"present.{name}"), "primary")
        widget.setObjectName("reply")
        widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        widget.setToolTip(self._commands.action(f"present.{name}").toolTip())
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        return widget

    def _refresh(self) -> None:
        model, unsaved = self._recognition.model, self._labels.unsaved
        verdict = self._recognition.verdict(model.tier.id) if model else None
        self.question.setText(f"Is it {verdict.label.name}?" if verdict else "Nothing to answer")
        for each in (self.yes, self.no):
            each.setEnabled(verdict is not None)
        text = (
            f"{counted(len(unsaved), 'answer')}, not saved" if unsaved else "Not saved unless kept"
        )
        if model and not unsaved and not isinstance(model.model, AdaptiveModel):
            text = "This model cannot adapt"
        self.count.setText(text)
        self._commands.refresh()
