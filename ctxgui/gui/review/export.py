"""Asking what the report may reveal and where it goes, then writing it in the background."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QDialog, QWidget

from ctxgui.core.progress import Progress
from ctxgui.gui.prompts import ask_save_path, show_dialog
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.files import file_stem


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


def export_report(bench: Workbench, parent: QWidget) -> None:
    """Ask for the options and the file of a report on the active model, and write it."""
    recognition = bench.recognition
    if (model := recognition.model) is None:
        return
    dialog = ReportDialog(model.name, parent)

    def ask_where() -> None:
        reveals = dialog.positions.isChecked(), dialog.networks.isChecked()
        choices = recognition.smoothing, recognition.method, *reveals

        def write(path: Path, progress: Progress) -> Path:
            from ctxgui.workflows.evaluation.report import ReportOptions, write_report

            write_report(bench.project, model, path, ReportOptions(*choices), progress)
            return path

        def start(path: Path) -> None:
            bench.jobs.start(
                "Writing the report",
                lambda progress: write(path, progress),
                lambda written: bench.said.emit(f"Wrote {written}."),
            )

        stem = f"{file_stem(model.name).replace('.', '_')} report"
        ask_save_path(parent, "Export a report", stem, [("HTML", "html")], start)

    show_dialog(dialog, ask_where)
