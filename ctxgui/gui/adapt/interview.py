"""Ask me: the model puts the questions, and Y and N answer them."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from ctxgui.core.edit import Answer
from ctxgui.core.progress import Progress
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.jobs import Newest
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.playback import Playback
from ctxgui.workflows.adaptation.questions import Asker, Question
from ctxgui.workflows.signals.excerpts import Excerpt, excerpt
from ctxgui.workflows.training.models import TrainedModel

_EXCERPT_POINTS = 500


class Interview(QObject):
    """While it is `on`, `question` is None only until the next is chosen.

    `excerpt` is the model's first sensor, from a window before the question to a window after.
    """

    changed = Signal()

    def __init__(
        self,
        state: AdaptState,
        playback: Playback,
        say: Say,
        give: Callable[[TrainedModel, list[Answer]], object],
        go_to: Callable[..., object],
    ) -> None:
        super().__init__(state)
        self._playback, self._say, self._give = playback, say, give
        self.on = False
        self.question: Question | None = None
        self.excerpt: Excerpt | None = None
        self._state, self._go_to, self._chooser = state, go_to, Newest(state.jobs)
        self._asker: Asker | None = None
        self._skipped: list[Question] = []
        self._basis: tuple[object, ...] = ()
        state.scene_changed.connect(self._follow)
        state.windows_changed.connect(self._follow)

    def toggle(self) -> None:
        self.on = not self.on and self._state.scene is not None
        self._basis = ()
        self._follow()

    def start(self) -> None:
        if not self.on:
            self.toggle()

    def reply(self, yes: bool) -> bool:
        """Whether the reply was meant for it. One that comes between questions is dropped."""
        question, model = self.question, self._state.model
        if question and model:
            self._give(model, [question.answered(yes)])
            self._set(None, None)
        return self.on

    def skip(self) -> None:
        if self.question:
            self._skipped.append(self.question)
            self._follow()

    def go_to_question(self, *, reveal: bool) -> None:
        if self.question:
            self._go_to(self.question.answered(True), reveal=reveal)

    def _follow(self) -> None:
        state = self._state
        windows, adapted = state.windows, state.adapted
        self.on = self.on and state.scene is not None
        if self._asker and self._asker.windows is not windows:
            self._asker, self._skipped = None, []
        basis = (windows, adapted and adapted.answers, len(self._skipped)) if self.on else ("off",)
        if basis == self._basis:
            return
        self._basis, known, skipped = basis, self._asker, tuple(self._skipped)
        self._chooser.cancel()
        self._set(None, None)
        if not self.on or windows is None:
            return

        def choose(_: Progress) -> tuple[Asker | None, Question | None, Excerpt | None]:
            asker = (known or Asker(windows)) if len(windows) else None
            if asker is None or (question := asker.ask(adapted, skipped)) is None:
                return asker, None, None
            entry, start, end = windows.moment(question.row)
            session, around = entry.open().session, (2 * start - end, 2 * end - start)
            kinds = (kind for kind in windows.model.features.sensors if kind != "audio")
            found = (excerpt(session, kind, *around, _EXCERPT_POINTS) for kind in kinds)
            return asker, question, next(filter(None, found), None)

        self._chooser.request("", choose, lambda chosen: self._pose(*chosen))

    def _pose(self, asker: Asker | None, question: Question | None, signal: Excerpt | None) -> None:
        self._asker = asker
        if question is None:
            self._say(f"Nothing is left to ask about {self._state.subject}.")
            self.toggle()
            return
        self._set(question, signal)
        # Someone who has gone to another workspace keeps their place there.
        if self._state.active:
            self._playback.pause()
            self.go_to_question(reveal=False)

    def _set(self, question: Question | None, signal: Excerpt | None) -> None:
        self.question, self.excerpt = question, signal
        self.changed.emit()
