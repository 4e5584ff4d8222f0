"""Asking for a new model's name."""

from __future__ import annotations

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QLineEdit, QMessageBox, QPushButton, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.tier import find_named
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.project import Project
from ctxgui.workflows.training.models import check_model_name


def free_name(project: Project, wanted: str) -> str:
    """The name `wanted`, numbered if a model has that name in any letter case."""
    taken = {name.casefold() for name in (*project.model_names(), *project.imported_names())}
    candidates = (wanted if n == 1 else f"{wanted}_{n}" for n in range(1, len(taken) + 2))
    return next(name for name in candidates if name.casefold() not in taken)


def confirm(parent: QWidget, question: str, consequence: str, verb: str) -> QPushButton:
    """Ask without blocking. Connect to the returned button; Enter and Esc both cancel."""
    box = QMessageBox(QMessageBox.Icon.Warning, verb, f"{question}\n\n{consequence}", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    proceed = box.addButton(verb, QMessageBox.ButtonRole.DestructiveRole)
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    show_dialog(box)
    return proceed


class NamingDialog(QDialog):
    """A dialog that emits `named` with a name that can be stored, and asks before replacing."""

    named = Signal(str)

    def __init__(self, project: Project, title: str, verb: str, parent: QWidget | None) -> None:
        super().__init__(parent)
        self._project = project
        self.setWindowTitle(title)
        self.name, self.problem = QLineEdit(), label(role="error", wrap=True)
        self.name.setAccessibleName("Name of the model")
        self.name.textChanged.connect(self.check)
        self.proceed = button(verb, self.accept, "primary")
        self.proceed.setDefault(True)
        self.buttons = row(STRETCH, button("Cancel", self.reject), self.proceed)

    def fault(self) -> str:
        """Why the dialog cannot be accepted, if it cannot."""
        try:
            check_model_name(self._project, self.name.text().strip())
        except CtxguiError as error:
            return f"{error.cause.capitalize()}. {error.remedy}"
        return ""

    def check(self) -> None:
        fault, taken = self.fault(), self._taken()
        self.problem.setText(fault or (f"This replaces the model {taken}." if taken else ""))
        self.proceed.setEnabled(not fault)

    def accept(self) -> None:
        if self.fault():
            return
        if taken := self._taken():
            lost = "Its parameters and stored adaptations will be lost. Labels and answers stay."
            question = f"Replace the model {taken}?"
            confirm(self, question, lost, "Replace").clicked.connect(self._finish)
        else:
            self._finish()

    def _taken(self) -> str | None:
        return find_named(self._project.model_names(), self.name.text().strip(), str)

    def _finish(self) -> None:
        self.named.emit(self.name.text().strip())
        super().accept()


class NameDialog(NamingDialog):
    def __init__(
        self, project: Project, title: str, text: str, wanted: str, parent: QWidget
    ) -> None:
        super().__init__(project, title, "Store", parent)
        self.setMinimumWidth(420)
        parts = label(text, wrap=True), row(label("Name"), self.name), self.problem, self.buttons
        self.setLayout(column(*parts, margin=16, spacing=10))
        self.name.setText(free_name(project, wanted))
        self.name.selectAll()
