"""The dialog that imports another program's predictions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import Tier, find_named
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.models.naming import free_name
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices
from ctxgui.store.project import Project
from ctxgui.workflows.importing.predictions import PredictionsChoice, import_predictions
from ctxgui.workflows.prediction.sources import ImportedPredictions

_HELD_OUT = {
    "Yes: no subject was in their model's training data": True,
    "No: the model was trained on these subjects": False,
    "I do not know": None,
}


class ImportPredictionsDialog(QDialog):
    """Asks for the tier, a name and whether they are held out. It stays open to show a fault."""

    imported = Signal(object)

    def __init__(
        self,
        project: Project,
        jobs: Jobs,
        path: Path,
        tiers: Sequence[Tier],
        tier_id: str,
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self._project, self._jobs, self._path, self._worker = project, jobs, path, Newest(jobs)
        self.setWindowTitle("Import predictions")
        self.setMinimumWidth(520)
        self.tier, self.held_out, self.name = QComboBox(), QComboBox(), QLineEdit()
        active = next((tier.name for tier in tiers if tier.id == tier_id), None)
        set_choices(self.tier, [(tier.name, tier.name) for tier in tiers], active)
        self.held_out.addItems(list(_HELD_OUT))
        self.held_out.setPlaceholderText("Choose…")
        self.held_out.setCurrentIndex(-1)
        self.name.setText(free_name(project, path.stem))
        self.add_classes = QCheckBox("Add the classes that the tier lacks")
        self.skip_sessions = QCheckBox("Leave out sessions that the project lacks")
        self.problem = label(role="error", wrap=True)
        self.proceed = button("Import", self._import, "primary")
        self.proceed.setDefault(True)
        form = QFormLayout()
        for title, field in (("Tier", self.tier), ("Name", self.name), ("Held out", self.held_out)):
            field.setAccessibleName(title)
            form.addRow(title, field)
        text = (
            f"{path.name} should have session, start and end in seconds, and either p_CLASS for "
            "each class or predicted. Predictions never become labels or features."
        )
        actions = row(STRETCH, button("Cancel", self.reject), self.proceed)
        parts = form, self.add_classes, self.skip_sessions, self.problem, actions
        self.setLayout(column(label(text, wrap=True), *parts, margin=16, spacing=10))
        self.name.textChanged.connect(self._check)
        self.held_out.currentIndexChanged.connect(self._check)
        self.rejected.connect(self._stop)
        self._check()

    def _check(self) -> None:
        name = self.name.text().strip()
        taken = find_named(self._project.imported_names(), name, str)
        self.problem.setText(f"This replaces the predictions {taken}." if taken else "")
        self.proceed.setEnabled(bool(name) and self.held_out.currentIndex() >= 0)

    def _import(self) -> None:
        project, path = self._project, self._path
        choice = PredictionsChoice(
            self.tier.currentData(),
            self.name.text().strip(),
            _HELD_OUT[self.held_out.currentText()],
            self.add_classes.isChecked(),
            self.skip_sessions.isChecked(),
        )
        self._worker.request(
            "Importing predictions",
            lambda progress: import_predictions(project, path, choice, progress),
            self._finish,
            self._fail,
        )

    def _stop(self) -> None:
        self._worker.cancel()

    def _finish(self, predictions: ImportedPredictions) -> None:
        self.imported.emit(predictions)
        self.accept()

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, CtxguiError):
            self._jobs.failed.emit(error)
            return
        remedy = re.sub(r"with --[a-z-]+", "with the box above", error.remedy)
        self.problem.setText(f"{Path(error.where).name}: {error.cause}. {remedy}")
