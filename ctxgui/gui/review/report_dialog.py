"""The dialog that asks what a report is to hold."""

from __future__ import annotations

from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from ctxgui.gui.widgets import STRETCH, button, column, label, row


class ReportDialog(QDialog):
    def __init__(self, model_name: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export a report")
        self.positions = QCheckBox("Include positions, which show where people were")
        self.networks = QCheckBox("Include the names of Wi-Fi networks")
        self.save = button("Save as…", self.accept, "primary")
        self.save.setDefault(True)
        text = f"One HTML file about {model_name}. It opens in any browser, and needs no network."
        actions = row(STRETCH, button("Cancel", self.reject), self.save)
        parts = label(text, wrap=True), self.positions, self.networks, actions
        self.setLayout(column(*parts, margin=16, spacing=10))
