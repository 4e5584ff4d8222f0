"""What Y and N answer: the verdict at the playhead or, with Ask me, the model's own question."""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta

import pyqtgraph as pg
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ctxgui.core.edit import Answer
from ctxgui.core.progress import Progress
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.jobs import Newest
from ctxgui.gui.plots import Plot, brush, pen
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.widgets import STRETCH, ElidedLabel, button, column, label, row, tooltip
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.questions import Asker, Question
from ctxgui.workflows.signals.excerpts import Excerpt, excerpt, value_range

_EXCERPT_POINTS = 500


class Interview(QObject):
    """The questions of Ask me. While it is `on`, `question` is None only between two.

    `excerpt` is the model's first sensor, from a window before the question to a window after.
    """

    changed = Signal()

    def __init__(
        self,
        state: AdaptState,
        playback: Playback,
        say: Say,
        go_to: Callable[..., object],
    ) -> None:
        super().__init__(state)
        self._playback, self._say = playback, say
        self.on = False
        self.question: Question | None = None
        self.excerpt: Excerpt | None = None
        self._state, self._go_to, self._chooser = state, go_to, Newest(state.jobs)
        self._asker: Asker | None = None
        self._skipped: list[Question] = []
        self._basis: tuple[object, ...] = ()
        state.scene_changed.connect(self._follow)
        state.windows_changed.connect(self._follow)
        state.labels.answers_changed.connect(self._drop_if_answered)

    def toggle(self) -> None:
        self.on = not self.on and self._state.scene is not None
        self._basis = ()
        self._follow()

    def start(self) -> None:
        if not self.on:
            self.toggle()

    def asked(self) -> Answer | None:
        """The question that is up, as the yes that would confirm it."""
        return self.question.answered(True) if self.question else None

    def skip(self) -> None:
        if self.question:
            self._skipped.append(self.question)
            self._follow()

    def go_to_question(self, *, reveal: bool) -> None:
        if self.question:
            self._go_to(self.question.answered(True), reveal=reveal)

    def _drop_if_answered(self) -> None:
        """Take the question down at once, so that a second key press cannot answer it again."""
        if (asked := self.asked()) and asked.stretch in {a.stretch for a in self._state.answers()}:
            self._set(None, None)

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


class NowCard(QWidget):
    def __init__(
        self, state: AdaptState, interview: Interview, answer: Callable[[bool], object]
    ) -> None:
        super().__init__()
        self._state, self._interview = state, interview
        self.heading, self.swatch = label(role="heading"), QLabel()
        self.verdict, self.detail = ElidedLabel("title"), label(role="muted", wrap=True)
        self.verdict.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.swatch.setFixedWidth(18)
        self.detail.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.signal = Plot("The signal around the question")
        self.signal.setFixedHeight(84)
        self.signal.hideAxis("bottom")
        self.yes = button("Yes (Y)", lambda: answer(True))
        self.no = button("No (N)", lambda: answer(False))
        self.skip, self.ask = button("Skip", interview.skip), button("Ask me", interview.toggle)
        self.ask.setCheckable(True)
        for each, hint in (
            (self.yes, "The class is right"),
            (self.no, "The class is wrong"),
            (self.skip, "I cannot tell (S)"),
            (self.ask, "Let the model choose the questions that teach it most (A)"),
        ):
            each.setToolTip(hint)
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        top, replies = row(self.heading, STRETCH, self.ask), row(self.yes, self.no, self.skip)
        parts = top, row(self.swatch, self.verdict), self.detail, self.signal, replies
        self.setLayout(column(*parts, spacing=4))
        self.signal.clicked.connect(lambda: interview.go_to_question(reveal=True))
        for signal in (state.now_changed, state.scene_changed, interview.changed):
            signal.connect(self._show)
        for signal in (interview.changed, self.signal.restyled):
            signal.connect(self._draw_signal)

    def _show(self) -> None:
        state, model, asking = self._state, self._state.model, self._interview.on
        verdict = state.recognition.verdict(model.tier.id) if model else None
        self.heading.setText(f"QUESTION {self._state.total + 1}" if asking else "NOW")
        self.ask.setChecked(asking)
        for part in (self.skip, self.signal):
            part.setVisible(asking)
        question = self._interview.question
        if model and question and (asked := state.catalogue.entries.get(question.track.session)):
            known = model.tier.shown(question.class_id)
            self._say(known, f"{known.name}?", _when(asked, question.start, question.end))
        elif asking:
            self._say(None, "Choosing…", "")
        elif verdict and (entry := state.catalogue.entry):
            title = f"{verdict.shown.name}  {verdict.figure}"
            when = _when(entry, verdict.start, verdict.end)
            self._say(verdict.shown, title, f"{verdict.chance_text}\n{when}".strip())
        else:
            self._say(None, "No verdict here", "Press Space to play, then answer. Or let it ask.")

    def _say(self, known: LabelClass | None, title: str, detail: str) -> None:
        for part in (self.yes, self.no, self.skip):
            part.setEnabled(known is not None)
        self.swatch.setVisible(known is not None)
        if known:
            self.swatch.setPixmap(theme.swatch(known.colour).pixmap(18, 18))
        self.verdict.setText(title)
        self.verdict.setToolTip(tooltip(title))
        self.detail.setText(detail)

    def _draw_signal(self) -> None:
        plot, question, signal = self.signal, self._interview.question, self._interview.excerpt
        plot.clear()
        if question is None:
            return
        colours, length = theme.current(), question.end - question.start
        stretch, shade = (question.start, question.end), brush(colours.accent, 0.14)
        plot.addItem(pg.LinearRegionItem(stretch, brush=shade, pen=pg.mkPen(None), movable=False))
        plot.set_titles("", signal.unit if signal else "")
        what = f"{signal.name}, with the stretch in question shaded. " if signal else ""
        plot.setToolTip(tooltip(f"{what}Click to see it on the timeline."))
        if signal:
            for values, colour in zip(signal.values, colours.traces, strict=False):
                if signal.scattered:
                    plot.dots(signal.times, values, brush(colour), size=3)
                else:
                    plot.curve(signal.times, values, pen(colour), connect="finite")
            plot.box.setYRange(*value_range([signal]), padding=0)
        plot.box.setXRange(question.start - length, question.end + length, padding=0)


def _when(entry: SessionEntry, start: float, end: float) -> str:
    """A stretch's session and times, with the time of day, which helps a person remember."""
    text = f"{entry.name}, {clock_text(start, 0, False)} to {clock_text(end, 0, False)}"
    if began := entry.header.start:
        text += f"\n{began.to_datetime() + timedelta(seconds=start):%a %d %b %Y, %H:%M:%S}"
    return text
