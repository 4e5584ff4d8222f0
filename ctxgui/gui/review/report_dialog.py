"""The dialog that asks what a report is to hold."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QPlainTextEdit, QWidget

from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices
from ctxgui.recognizers.base import AdaptMethod, Smoothing
from ctxgui.workflows.evaluation.report import ReportOptions


class ReportDialog(QDialog):
    def __init__(self, model_name: str, others: Sequence[str], parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export a report")
        self.setMinimumWidth(460)
        self.comments, self.other = QPlainTextEdit(), QComboBox()
        self.comments.setAccessibleName("Your comments")
        self.comments.setPlaceholderText("Your comments, which follow the main findings")
        self.comments.setTabChangesFocus(True)
        self.other.setAccessibleName("Compare with")
        set_choices(self.other, [("no other model", ""), *((name, name) for name in others)])
        self.positions = QCheckBox("Include positions, which show where people were")
        self.networks = QCheckBox("Include the names of Wi-Fi networks")
        self.save = button("Save as…", self.accept, "primary")
        self.save.setDefault(True)
        text = f"One HTML file about {model_name}. It opens in any browser, and needs no network."
        choice = row(label("Compare with"), self.other)
        choice.setStretch(1, 1)
        actions = row(STRETCH, button("Cancel", self.reject), self.save)
        parts = label(text, wrap=True), self.comments, choice, self.positions, self.networks
        self.setLayout(column(*parts, actions, margin=16, spacing=10))

    def options(self, smoothing: Smoothing, method: AdaptMethod) -> ReportOptions:
        return ReportOptions(
            smoothing,
            method,
            self.positions.isChecked(),
            self.networks.isChecked(),
            comments=self.comments.toPlainText(),
            other=self.other.currentData(),
        )
