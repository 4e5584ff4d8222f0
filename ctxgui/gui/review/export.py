"""Asking where the report goes, and writing it in the background."""

from __future__ import annotations

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QFileDialog, QLineEdit, QMessageBox, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.files import file_stem
from ctxgui.workflows.models import TrainedModel
from ctxgui.workflows.report import ReportOptions, write_report


class ReportDialog(QDialog):
    def __init__(self, bench: Workbench, model: TrainedModel, parent: QWidget) -> None:
        super().__init__(parent)
        self._bench, self._model, self._agreed = bench, model, ""
        self.setWindowTitle("Export a report")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(520)
        beside = bench.project.root.resolve().parent
        self.path = QLineEdit(str(beside / f"{file_stem(model.name)} report.html"))
        self.path.setAccessibleName("The file to write")
        self.positions = QCheckBox("Include positions, which show where people were")
        self.networks = QCheckBox("Include the names of Wi-Fi networks")
        self.write = button("Write the report", self._write, "primary")
        self.write.setDefault(True)
        about = (
            f"One HTML file about {model.name}, which opens in any browser and needs no network."
        )
        place = row(self.path, button("Browse…", self._browse))
        actions = row(STRETCH, button("Cancel", self.reject), self.write)
        parts = label(about, wrap=True), place, self.positions, self.networks, actions
        self.setLayout(column(*parts, margin=16, spacing=10))

    def _browse(self) -> None:
        chosen, _ = QFileDialog.getSaveFileName(self, "Report", self.path.text(), "HTML (*.html)")
        if chosen:
            self._agreed = chosen
            self.path.setText(chosen)

    def _write(self) -> None:
        bench, model, path = self._bench, self._model, Path(self.path.text()).expanduser()
        if not path.suffix and path.name:
            path = path.with_suffix(".html")
        if path.is_file() and path != Path(self._agreed):
            answer = QMessageBox.question(self, "Report", "That file exists. Replace it?")
            if answer != QMessageBox.StandardButton.Yes:
                return
        options = ReportOptions(
            bench.recognition.smoothing,
            bench.recognition.method,
            self.positions.isChecked(),
            self.networks.isChecked(),
        )
        bench.jobs.start(
            "Writing the report",
            lambda progress: write_report(bench.project, model, path, options, progress),
            lambda _: bench.said.emit(f"Wrote {path}."),
        )
        self.accept()


def export_report(bench: Workbench, parent: QWidget) -> None:
    """For the active model."""
    if (model := bench.recognition.model) is None:
        raise CtxguiError("Report", "no model is in use", "Train or choose one in Models.")
    ReportDialog(bench, model, parent).open()
