"""The start screen's list of recent projects."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QWidget

from ctxgui.gui.prompts import ask_folder
from ctxgui.gui.shell import memory
from ctxgui.gui.tool_buttons import IconButton, RowButton
from ctxgui.gui.widgets import STRETCH, column, label, row, tooltip
from ctxgui.store.project import Project


class RecentProjects(QWidget):
    """One that is not found stays listed, since its drive may only be disconnected."""

    def __init__(self, settings: QSettings, open_project: Callable[[Path], None]) -> None:
        super().__init__()
        self._settings, self._open_project = settings, open_project
        self.rows: dict[Path, tuple[RowButton, IconButton]] = {}
        self._none = label("Projects that you open are listed here.", "muted")
        layout = column(spacing=0)
        for path in memory.recent_projects(settings):
            forget = IconButton(
                "close", "Take it off this list. Its files stay.", partial(self._forget, path)
            )
            self.rows[path] = self._opener(path), forget
            layout.addLayout(row(*self.rows[path], spacing=2))
        self.setLayout(column(layout, self._none, STRETCH, spacing=0))
        self._none.setVisible(not self.rows)

    def _opener(self, path: Path) -> RowButton:
        if memory.is_in_place(path):
            action = partial(self._open_project, path)
            opener = RowButton("folder-outline", path.name, str(path.parent), action)
        else:
            hint, action = "Not found. Click to say where it is.", partial(self._locate, path)
            opener = RowButton("folder-question-outline", path.name, hint, action)
        opener.setToolTip(tooltip(str(path)))
        return opener

    def _locate(self, path: Path) -> None:
        def found(folder: Path) -> None:
            memory.note_move(self._settings, path, Project.open(folder).root)
            self._open_project(folder)

        if memory.is_in_place(path):
            self._open_project(path)
        else:
            ask_folder(self, f"Where is {path.name}?", found)

    def _forget(self, path: Path) -> None:
        memory.forget_recent(self._settings, path)
        for widget in self.rows.pop(path):
            widget.hide()
        self._none.setVisible(not self.rows)
