"""A page whose content takes a job to work out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.gui.jobs import Job, Jobs
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.widgets import EmptyView

Work = Callable[[Progress], Any]

# A result may hold the predictions of a whole project.
_MOST_KEPT = 6


@dataclass(eq=False)
class _Offer:
    title: str = ""
    text: str = ""
    step: str = ""
    work: Work | None = None
    about: object = None
    job: Job | None = None
    result: Any = None

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
        self.job = self.result = None


class ResultPage(QStackedWidget):
    """A page that offers work, shows it under way, then hands its `result` to `show_result`.

    Work takes minutes, so it goes on and is kept while the page offers something else. A change of
    labels or sessions drops it.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        labels: LabelBook,
        jobs: Jobs,
        show_result: Callable[[Any], object],
    ) -> None:
        super().__init__()
        self.project, self._jobs = catalogue.project, jobs
        self._show_result = show_result
        self.empty, self.content = EmptyView(), QWidget()
        self.addWidget(self.empty)
        self.addWidget(self.content)
        self._offer = _Offer()
        self._taken: list[_Offer] = []
        jobs.changed.connect(self._notice_cancel)
        labels.changed.connect(self._outdate)
        catalogue.listed.connect(self._outdate)

    @property
    def result(self) -> Any:
        return self._offer.result

    def offer(
        self, title: str, text: str, step: str = "", work: Work | None = None, about: object = None
    ) -> None:
        """Offer work. `about` is what its result depends on, besides the labels and sessions."""
        taken = (each for each in self._taken if (each.title, each.about) == (title, about))
        self._offer = next(taken, None) or _Offer(title, text, step, work, about)
        self._show_offer()

    def start(self) -> None:
        offer = self._offer
        if offer.work is None or offer.job:
            return
        self._taken = [*(each for each in self._taken if each is not offer), offer]
        if len(self._taken) > _MOST_KEPT:
            self._taken.pop(0).cancel()
        offer.job = self._jobs.start(
            offer.title, offer.work, partial(self._receive, offer), partial(self._fail, offer)
        )
        self._show_offer()

    def redraw(self) -> None:
        if self.result is not None:
            self._show_result(self.result)

    def _show_offer(self) -> None:
        offer = self._offer
        if offer.job:
            self.empty.say(offer.title, "Working…", "Cancel", self._cancel)
        elif offer.result is None:
            self.empty.say(offer.title, offer.text, offer.step, self.start if offer.work else None)
        self.redraw()
        self.setCurrentWidget(self.empty if offer.job or offer.result is None else self.content)

    def _receive(self, offer: _Offer, result: Any) -> None:
        offer.job, offer.result = None, result
        if offer is self._offer:
            self._show_offer()

    def _fail(self, offer: _Offer, error: Exception) -> None:
        offer.cancel()
        if offer is self._offer:
            self._show_offer()
        if offer is self._offer and isinstance(error, CtxguiError):
            self.empty.say(offer.title, str(error), "Try again", self.start)
        else:
            self._jobs.failed.emit(error)

    def _cancel(self) -> None:
        self._offer.cancel()
        self._show_offer()

    def _outdate(self) -> None:
        taken, self._taken = self._taken, []
        for offer in taken:
            offer.cancel()
        if self._offer in taken:
            self._show_offer()

    def _notice_cancel(self) -> None:
        """Check for a job that the status bar has cancelled, since no callback comes then."""
        QTimer.singleShot(0, self, self._offer_again_if_stopped)

    def _offer_again_if_stopped(self) -> None:
        for offer in self._taken:
            if offer.job and offer.job not in self._jobs.running:
                offer.cancel()
                if offer is self._offer:
                    self._show_offer()
