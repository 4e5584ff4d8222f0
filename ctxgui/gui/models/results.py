"""A page whose content takes a job to work out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.gui.jobs import Newest
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import EmptyView

Work = Callable[[Progress], Any]


class ResultPage(QStackedWidget):
    """It offers the work, shows that it is under way, then hands the `result` to `show_result`."""

    def __init__(self, bench: Workbench, show_result: Callable[[Any], object]) -> None:
        super().__init__()
        self.bench, self._show_result = bench, show_result
        self.result: Any = None
        self.empty, self.content = EmptyView(), QWidget()
        self.addWidget(self.empty)
        self.addWidget(self.content)
        self._worker = Newest(bench.jobs)
        self._offer: tuple[str, str, str, Work | None] = ("", "", "", None)
        self._waiting = False
        bench.jobs.changed.connect(self._notice_cancel)

    def offer(self, title: str, text: str, step: str = "", work: Work | None = None) -> None:
        """Drop the result, and any job that would bring one."""
        self._worker.cancel()
        self._offer, self.result, self._waiting = (title, text, step, work), None, False
        self.empty.say(title, text, step, self.start if work else None)
        self.setCurrentWidget(self.empty)

    def start(self) -> None:
        title, _, _, work = self._offer
        if work and not self._waiting:
            self._waiting = True
            self.empty.say(title, "Working…", "Cancel", lambda: self.offer(*self._offer))
            self.setCurrentWidget(self.empty)
            self._worker.request(title, work, self._receive, self._fail)

    def redraw(self) -> None:
        if self.result is not None:
            self._show_result(self.result)

    def _receive(self, result: Any) -> None:
        self.result, self._waiting = result, False
        self.redraw()
        self.setCurrentWidget(self.content)

    def _fail(self, error: Exception) -> None:
        self.offer(*self._offer)
        if isinstance(error, CtxguiError):
            self.empty.say(self._offer[0], str(error), "Try again", self.start)
        else:
            self.bench.jobs.failed.emit(error)

    def _notice_cancel(self) -> None:
        """The status bar can cancel the job too, and then no callback comes."""
        QTimer.singleShot(0, self, self._offer_again_if_idle)

    def _offer_again_if_idle(self) -> None:
        if self._waiting and not self._worker.busy:
            self.offer(*self._offer)
