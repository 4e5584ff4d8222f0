"""What the window shows before a project is open."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QListWidget, QWidget

from ctxgui.gui.jobs import Jobs
from ctxgui.gui.shell.status import JobStrip
from ctxgui.gui.widgets import STRETCH, button, column, framed, label, row
from ctxgui.workflows.bundled import bundled


def application_icon() -> QIcon:
    return QIcon(str(bundled("resources") / "icon.svg"))


class StartScreen(QWidget):
    def __init__(
        self,
        recent: list[Path],
        jobs: Jobs,
        run: Callable[[str], None],
        open_project: Callable[[Path], None],
    ) -> None:
        super().__init__()
        mark = label()
        mark.setPixmap(application_icon().pixmap(56, 56))
        mark.setFixedWidth(56)
        self.demo = button("Open the demo", lambda: run("file.demo"), "primary")
        self.recent = QListWidget()
        self.recent.setAccessibleName("Recent projects")
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setSpacing(2)
        self.recent.addItems([f"{path.name}    {path.parent}" for path in recent])
        self.recent.setFixedHeight((self.fontMetrics().height() + 6) * len(recent) + 6)
        for signal in (self.recent.itemClicked, self.recent.itemActivated):
            signal.connect(lambda item: open_project(recent[self.recent.row(item)]))
        about = label(
            "Label phone-sensor trials, watch a recognizer, and find out why it is wrong.",
            "muted",
            wrap=True,
        )
        card = framed(
            column(
                row(mark, column(label("ctxgui", "title"), about, spacing=2), spacing=14),
                row(
                    self.demo,
                    button("Import recordings…", lambda: run("file.start_import")),
                    button("Open a project…", lambda: run("file.open")),
                    button("New project…", lambda: run("file.new")),
                ),
                label(
                    "Or drop recordings, or a project's folder, anywhere on this window.", "muted"
                ),
                *([label("Recent projects", "heading"), self.recent] if recent else []),
                JobStrip(jobs),
                margin=28,
                spacing=16,
            ),
            "card",
        )
        self.setLayout(column(STRETCH, row(STRETCH, card, STRETCH), STRETCH, STRETCH))
        self.setFocusProxy(self.demo)
