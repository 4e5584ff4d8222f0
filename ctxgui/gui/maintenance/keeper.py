"""What a window does for its project unasked: sweeping, and rolling backups."""

from __future__ import annotations

from PySide6.QtCore import QObject, QTimer

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.watcher import ProjectWatcher
from ctxgui.store import backups
from ctxgui.store.files import DamagedError
from ctxgui.store.project import Project
from ctxgui.system import log

BACKUP_MS = 2 * 60 * 1000


class Keeper(QObject):
    """Backs a project up on opening, every two minutes while it changes, and on closing."""

    def __init__(self, project: Project, watcher: ProjectWatcher, jobs: Jobs, warn: Say) -> None:
        super().__init__(jobs)
        self._project, self._watcher, self._jobs, self._warn = project, watcher, jobs, warn
        self._backed_up: object = None
        self.timer = QTimer(self, interval=BACKUP_MS)
        self.timer.timeout.connect(self._back_up)
        jobs.closing.connect(self.timer.stop)

    def start(self) -> None:
        if self._project.exists:
            self._jobs.start("", lambda _: _look_over(self._project), self._warn_of)
        self._back_up()
        self.timer.start()
        self._jobs.closed.connect(self._back_up_last)

    def _state(self) -> object:
        stamps = self._project.stamps()
        return stamps["labels"], stamps["sessions"]

    def _is_due(self) -> bool:
        writable = self._project.exists and not self._watcher.read_only
        return writable and self._state() != self._backed_up

    def _back_up(self) -> None:
        project, state = self._project, self._state()

        def done(faults: list[CtxguiError]) -> None:
            # The label book reports a damaged file, and trying it again is no use.
            refusals = [fault for fault in faults if not isinstance(fault, DamagedError)]
            self._backed_up = None if refusals else state
            self._warn_of([f"No backup was made. {fault}" for fault in refusals])

        if self._is_due():
            self._jobs.start(
                "", lambda _: backups.back_up_automatically(project, project.annotators()), done
            )

    def _back_up_last(self) -> None:
        if self._is_due():
            for fault in backups.back_up_automatically(self._project, self._project.annotators()):
                log.note(f"No backup was made. {fault}")

    def _warn_of(self, texts: list[str]) -> None:
        for text in texts:
            self._warn(text)


def _look_over(project: Project) -> list[str]:
    from ctxgui.workflows.project.checking import vanished

    project.tidy()
    advice = "File > Check the project says how to mend it."
    return [f"{finding.path}: {finding.cause}. {advice}" for finding in vanished(project)]
