"""What the window shows before a project is open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QWidget

from ctxgui.gui.jobs import Jobs
from ctxgui.gui.shell.recent import RecentProjects
from ctxgui.gui.shell.status import JobStrip
from ctxgui.gui.tool_buttons import RowButton
from ctxgui.gui.widgets import STRETCH, column, framed, label, row
from ctxgui.workflows.project.bundled import bundled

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
