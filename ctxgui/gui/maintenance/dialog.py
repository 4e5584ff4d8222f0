"""A dialog that does its work in the background, a piece at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtWidgets import QDialog, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.gui.editors.parts import StatusLine
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.shell.status import JobStrip

T = TypeVar("T")


class WorkingDialog(QDialog):
    """Closing it, or its project, cancels the work."""

    def __init__(self, project_jobs: Jobs, title: str, parent: QWidget) -> None:
        super().__init__(parent)
        self._project_jobs, self.jobs, self.status = project_jobs, Jobs(self), StatusLine()
        self.strip = JobStrip(self.jobs)
        self.setWindowTitle(title)
        self.resize(720, 480)
        self.jobs.warned.connect(project_jobs.warned)
        self.jobs.failed.connect(self._fail)
        self.finished.connect(self.jobs.close)
        project_jobs.closing.connect(self.reject)

    def work(self, title: str, work: Callable[[Progress], T], then: Callable[[T], object]) -> None:
        self.jobs.start(title, work, then, on_end=self.enable)
        self.enable()

    def enable(self) -> None:
        """Work has begun or ended."""

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, CtxguiError):
            self.status.say(str(error), "error")
        else:
            self._project_jobs.failed.emit(error)
