"""What the window shows before a project is open, and asking where a new one goes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QWidget

from ctxgui.gui.jobs import Jobs
from ctxgui.gui.prompts import ask_folder, ask_text
from ctxgui.gui.shell import memory
from ctxgui.gui.shell.bars import JobStrip
from ctxgui.gui.widgets import STRETCH, IconButton, RowButton, column, framed, label, row, tooltip
from ctxgui.store.files import file_stem, visible_files
from ctxgui.store.project import Project, is_project
from ctxgui.workflows.project.bundled import bundled
from ctxgui.workflows.project.creating import create_project


class RecentProjects(QWidget):
    """The list of recent projects. A missing one stays, as its drive may only be disconnected."""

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


_WAYS = {
    "file.demo": ("play-circle-outline", "Open the demo", "Simulated journeys, with models"),
    "file.start_import": (
        "tray-arrow-down",
        "Import recordings…",
        "Sensor Logger, phyphox, GPX, audio, any table",
    ),
    "file.open": ("folder-open-outline", "Open a project…", "A folder that holds a trial"),
    "file.new": (
        "folder-plus-outline",
        "New project…",
        "An empty one, in a folder that you choose",
    ),
}
_ABOUT = "Label phone-sensor trials, watch a recognizer, and find out why it is wrong."
_DROP = "Or drop recordings, or a project's folder, anywhere on this window."


def application_icon() -> QIcon:
    return QIcon(str(bundled("resources") / "icon.svg"))


class StartScreen(QWidget):
    def __init__(
        self,
        settings: QSettings,
        jobs: Jobs,
        run: Callable[[str], None],
        open_project: Callable[[Path], None],
    ) -> None:
        super().__init__()
        mark = label()
        mark.setPixmap(application_icon().pixmap(56, 56))
        mark.setFixedWidth(56)
        self.ways = {name: RowButton(*way, partial(run, name)) for name, way in _WAYS.items()}
        self.recent = RecentProjects(settings, open_project)
        halves = row(
            column(label("Start", "heading"), column(*self.ways.values(), spacing=0), STRETCH),
            column(label("Recent projects", "heading"), self.recent),
            spacing=28,
        )
        for index in (0, 1):
            halves.setStretch(index, 1)
        title = column(label("ctxgui", "title"), label(_ABOUT, "muted"), spacing=2)
        card = framed(
            column(
                row(mark, title, spacing=14),
                halves,
                label(_DROP, "muted"),
                JobStrip(jobs),
                margin=28,
                spacing=20,
            ),
            "card",
        )
        card.setFixedWidth(self.fontMetrics().horizontalAdvance(_ABOUT) * 7 // 4)
        self.setLayout(column(STRETCH, row(STRETCH, card, STRETCH), STRETCH, STRETCH))
        # Enter returns to the last project.
        openers = (opener for opener, _ in self.recent.rows.values())
        self.setFocusProxy(next(openers, self.ways["file.demo"]))


_TITLE = "Where to keep the new project"


def ask_new_project(parent: QWidget, then: Callable[[Project], object]) -> None:
    """Ask for a folder and make a project: in it if it is empty, or else in a new subfolder."""

    def create(folder: Path) -> None:
        if is_project(folder) or not visible_files(folder, ""):
            then(create_project(folder))
        else:
            question = f"{folder} holds other files. Name a folder to make in it:"
            ask_text(
                parent, _TITLE, question, "trial", lambda n: create(folder / file_stem(n.strip()))
            )

    ask_folder(parent, _TITLE, create)
