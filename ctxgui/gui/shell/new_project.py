"""Asking where a new project goes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from ctxgui.gui.prompts import ask_folder, ask_text
from ctxgui.store.files import file_stem, visible_files
from ctxgui.store.project import Project, is_project
from ctxgui.workflows.project.creating import create_project

_TITLE = "Where to keep the new project"


def ask_new_project(parent: QWidget, then: Callable[[Project], object]) -> None:
    """An empty folder becomes the project. In any other, it gets a folder of its own."""

    def create(folder: Path) -> None:
        if is_project(folder) or not visible_files(folder, ""):
            then(create_project(folder))
        else:
            question = f"{folder} holds other files. Name a folder to make in it:"
            ask_text(
                parent, _TITLE, question, "trial", lambda n: create(folder / file_stem(n.strip()))
            )

    ask_folder(parent, _TITLE, create)
