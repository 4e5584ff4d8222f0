"""Work off the GUI thread, with progress and cancel."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PySide6.QtCore import QCoreApplication, QObject, Qt, Signal

from ctxgui.core.errors import Cancelled
from ctxgui.core.progress import Progress

T = TypeVar("T")


@dataclass(eq=False)
class Job:
    """One piece of work. Without a `title`, neither it nor its warnings reach the status bar."""

    title: str
    on_done: Callable[[Any], object]
    on_failed: Callable[[Exception], object] | None
    on_end: Callable[[], object] | None
    progress: float = 0.0
    step: str = ""
    warnings: list[str] = field(default_factory=list)
    cancelled: bool = False

    def cancel(self) -> None:
        """Stop the job at its next report of progress, and drop its result."""
        self.cancelled = True

    def note(self, progress: float, step: str) -> None:
        self.progress, self.step = progress, step or self.step


class Jobs(QObject):
    """Runs work in threads, and its callbacks on the GUI thread. Work must touch no widget."""

    changed = Signal()
    failed = Signal(object)
    warned = Signal(str)
    # Stop timers on this: a running one crashes Qt if a worker thread collects its owner.
    closing = Signal()
    closed = Signal()
    _ended = Signal(object, object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._threads: dict[Job, threading.Thread] = {}
        self._closed = False
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def running(self) -> list[Job]:
        return list(self._threads)

    def start(
        self,
        title: str,
        work: Callable[[Progress], T],
        on_done: Callable[[T], object],
        on_failed: Callable[[Exception], object] | None = None,
        on_end: Callable[[], object] | None = None,
    ) -> Job:
        """Start work in a thread, and call `on_done` with its result.

        Without `on_failed`, errors go to `failed`. `on_end` follows any ending, even a cancel.
        """
        job = Job(title, on_done, on_failed, on_end)
        if not self._closed:
            self._threads[job] = threading.Thread(target=self._work, args=(job, work), daemon=True)
            self._threads[job].start()
            if title:
                self.changed.emit()
        return job

    def finish(self) -> None:
        """Block until nothing runs, including what the callbacks start."""
        QCoreApplication.processEvents()
        while self._threads:
            for thread in list(self._threads.values()):
                thread.join()
            QCoreApplication.processEvents()

    def close(self) -> None:
        """Cancel everything and wait for it. No callback runs after this."""
        self.closing.emit()
        self._closed = True
        for job in self._threads:
            job.cancel()
        for thread in self._threads.values():
            thread.join()
        self._threads.clear()
        self.closed.emit()

    def _work(self, job: Job, work: Callable[[Progress], object]) -> None:
        try:
            result = work(Progress(job.note, job.warnings.append, lambda: job.cancelled))
        except Exception as error:
            self._ended.emit(job, None, error)
        except BaseException as panic:
            # A panic in a Rust library is no Exception, and the job would never end.
            wrapped = RuntimeError(repr(panic))
            wrapped.__cause__ = panic
            self._ended.emit(job, None, wrapped)
        else:
            self._ended.emit(job, [result], None)

    def _deliver(self, job: Job, result: list[object] | None, error: Exception | None) -> None:
        if self._threads.pop(job, None) is None:
            return
        if job.title:
            self.changed.emit()
        try:
            if job.cancelled or isinstance(error, Cancelled):
                return
            for warning in dict.fromkeys(job.warnings if job.title else ()):
                self.warned.emit(warning)
            if result is not None:
                job.on_done(result[0])
            elif error is not None:
                (job.on_failed or self.failed.emit)(error)
        finally:
            if job.on_end and not self._closed:
                job.on_end()


class Newest:
    """A queue of one job: a new request cancels the running one and replaces any that waits."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._running: Job | None = None
        self._waiting: Callable[[], Job] | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None

    def request(
        self,
        title: str,
        work: Callable[[Progress], T],
        on_done: Callable[[T], object],
        on_failed: Callable[[Exception], object] | None = None,
        *,
        interrupt: bool = True,
    ) -> None:
        """Run this work next. Without `interrupt`, the running job finishes and delivers first."""
        self._waiting = lambda: self._jobs.start(title, work, on_done, on_failed, self._next)
        if self._running is None:
            self._next()
        elif interrupt:
            self._running.cancel()

    def cancel(self) -> None:
        self._waiting = None
        if self._running:
            self._running.cancel()

    def _next(self) -> None:
        waiting, self._waiting = self._waiting, None
        self._running = waiting() if waiting else None
