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
from ctxgui.gui.state.workbench import Workbench

T = TypeVar("T")


class WorkingDialog(QDialog):
    """Closing it, or its project, cancels the work."""

    def __init__(self, bench: Workbench, title: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.bench, self.jobs, self.status = bench, Jobs(self), StatusLine()
        self.strip = JobStrip(self.jobs)
        self.setWindowTitle(title)
        self.resize(720, 480)
        self.jobs.warned.connect(bench.warned)
        self.jobs.failed.connect(self._fail)
        self.finished.connect(self.jobs.close)
        bench.jobs.closing.connect(self.reject)

    def work(self, title: str, work: Callable[[Progress], T], then: Callable[[T], object]) -> None:
        self.jobs.start(title, work, then, on_end=self.enable)
        self.enable()

    def enable(self) -> None:
        """Work has begun or ended."""

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, CtxguiError):
            self.status.say(str(error), "error")
        else:
            self.bench.jobs.failed.emit(error)
