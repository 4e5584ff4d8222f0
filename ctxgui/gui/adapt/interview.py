"""What Y and N answer: the verdict at the playhead or, with Ask me, the model's own question."""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta
from functools import partial
from itertools import islice

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QSizePolicy, QWidget

from ctxgui.core.edit import Answer
from ctxgui.core.progress import Progress
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.core.wording import clock_text
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.answering import NONE_KEY
from ctxgui.gui.evidence.video import linked_video
from ctxgui.gui.jobs import Newest
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.widgets import STRETCH, ElidedLabel, button, column, elided, label, row, tooltip
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted
from ctxgui.workflows.adaptation.questions import Asker, Question
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.signals.excerpts import Excerpt, excerpt

_EXCERPT_POINTS = 500
MOST_EXCERPTS = 4
_MOST_BUTTONS, _BUTTON_TEXT_WIDTH = 10, 92
# What a person can read an activity from, whatever the model uses.
_TELLING_KINDS = ("accelerometer", "gyroscope", "audio", "location")


class Interview(QObject):
    """The questions of Ask me. While it is `on`, `question` is None only between two.

    `excerpts` are the signals from a window before the question to a window after. On or off,
    `advice` says that more answers will not help, once there is evidence of that.
    """

    changed = Signal()
    advised = Signal()

    def __init__(
        self,
        state: AdaptState,
        cursor: Cursor,
        playback: Playback,
        say: Say,
        go_to: Callable[..., object],
    ) -> None:
        super().__init__(state)
        self._cursor, self._playback, self._say = cursor, playback, say
        self.on = False
        self.question: Question | None = None
        self.excerpts: list[Excerpt] = []
        self._state, self._go_to, self._chooser = state, go_to, Newest(state.jobs)
        self.advice, self._adviser = "", Newest(state.jobs)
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

    def can_be_played(self) -> bool:
        """Whether the open session has sound or a video."""
        catalogue = self._state.catalogue
        has_sound = catalogue.stored and catalogue.stored.session.stream_of_kind("audio")
        return bool(has_sound or linked_video(catalogue))

    def play(self) -> None:
        """Play the stretch in question at its true speed, with its sound and video."""
        if question := self.question:
            self.go_to_question(reveal=False)
            self._cursor.seek(question.start)
            self._playback.set_speed(1.0)
            self._playback.play(until=question.end)

    def go_to_question(self, *, reveal: bool) -> None:
        if self.question:
            self._go_to(self.question.answered(True), reveal=reveal)

    def _drop_if_answered(self) -> None:
        """Take the question down at once, so that a second key press cannot answer it again."""
        if (asked := self.asked()) and asked.stretch in {a.stretch for a in self._state.answers()}:
            self._set(None, [])

    def _follow(self) -> None:
        state = self._state
        windows, adapted = state.windows, state.adapted
        self.on = self.on and state.scene is not None
        if self._asker and self._asker.windows is not windows:
            self._asker, self._skipped = None, []
        basis = windows, adapted and adapted.answers, len(self._skipped), self.on
        if basis == self._basis:
            return
        self._basis, known, skipped = basis, self._asker, tuple(self._skipped)
        self._chooser.cancel()
        self._advise(windows, adapted)
        self._set(None, [])
        if not self.on or windows is None:
            return

        def choose(_: Progress) -> tuple[Asker | None, Question | None, list[Excerpt]]:
            asker = (known or Asker(windows)) if len(windows) else None
            if asker is None or (question := asker.ask(adapted, skipped)) is None:
                return asker, None, []
            entry, start, end = windows.moment(question.row)
            session, around = entry.open().session, (2 * start - end, 2 * end - start)
            kinds = dict.fromkeys([*_TELLING_KINDS, *windows.model.features.sensors])
            found = (excerpt(session, kind, *around, _EXCERPT_POINTS) for kind in kinds)
            return asker, question, list(islice(filter(None, found), MOST_EXCERPTS))

        self._chooser.request("", choose, lambda chosen: self._pose(*chosen))

    def _advise(self, windows: SubjectWindows | None, adapted: Adapted | None) -> None:
        self._adviser.cancel()
        self.advice, known = "", self._asker
        if windows is None or adapted is None or not len(windows):
            return

        def advised(found: tuple[Asker, str | None]) -> None:
            self._asker, self.advice = found[0], found[1] or ""
            self.advised.emit()

        def judge(_: Progress) -> tuple[Asker, str | None]:
            asker = known or Asker(windows)
            return asker, asker.verdict(adapted)

        self._adviser.request("", judge, advised)

    def _pose(self, asker: Asker | None, question: Question | None, signals: list[Excerpt]) -> None:
        self._asker = asker
        if question is None:
            self._say(f"Nothing is left to ask about {self._state.subject}.")
            self.toggle()
            return
        self._set(question, signals)
        # Someone who has gone to another workspace keeps their place there.
        if self._state.active:
            self._playback.pause()
            self.go_to_question(reveal=False)
            if self.can_be_played():
                self.play()

    def _set(self, question: Question | None, signals: list[Excerpt]) -> None:
        self.question, self.excerpts = question, signals
        self.changed.emit()


class ClassButtons(QWidget):
    """A button for "no, it is X" for each of the first classes, and one for "none of these"."""

    def __init__(
        self, name_class: Callable[[str | None], object], offer_all: Callable[[QWidget], object]
    ) -> None:
        super().__init__()
        self._name_class, self._grid = name_class, QGridLayout()
        self._tier: Tier | None = None
        self.buttons: dict[str, QPushButton] = {}
        self.none = _small(button(f"None of these ({NONE_KEY})", partial(name_class, None)))
        self.more = _small(button("More…", lambda: offer_all(self.more)))
        self._grid.setSpacing(3)
        last = row(self.none, self.more, spacing=3)
        self.setLayout(column(label("No, it is…", "muted"), self._grid, last, spacing=3))

    def show_tier(self, tier: Tier) -> None:
        if tier == self._tier:
            return
        for old in self.buttons.values():
            old.hide()
            old.deleteLater()
        self._tier, self.buttons = tier, {}
        for index, known in enumerate(tier.classes[:_MOST_BUTTONS]):
            text = elided(self, f"{known.key} {known.name}".strip(), _BUTTON_TEXT_WIDTH)
            own = self.buttons[known.id] = _small(button(text, partial(self._name_class, known.id)))
            own.setIcon(theme.swatch(known.colour))
            own.setToolTip(tooltip(f"It is {known.name}"))
            self._grid.addWidget(own, *divmod(index, 2))
        self.more.setVisible(len(tier.classes) > _MOST_BUTTONS)


def _small(widget: QPushButton) -> QPushButton:
    widget.setStyleSheet("padding: 2px 5px; text-align: left")
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    return widget


class NowCard(QWidget):
    def __init__(
        self,
        state: AdaptState,
        interview: Interview,
        answer: Callable[[bool], object],
        classes: ClassButtons,
    ) -> None:
        super().__init__()
        self._state, self._interview, self.classes = state, interview, classes
        self.heading, self.swatch = label(role="heading"), QLabel()
        self.verdict, self.detail = ElidedLabel("title"), label(role="muted", wrap=True)
        self.verdict.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.advice = label(role="strong", wrap=True)
        self.swatch.setFixedWidth(18)
        self.detail.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        self.detail.setAlignment(Qt.AlignmentFlag.AlignTop)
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
        parts = top, row(self.swatch, self.verdict), self.detail, replies, classes, self.advice
        self.setLayout(column(*parts, spacing=4))
        for signal in (
            state.now_changed,
            state.scene_changed,
            interview.changed,
            interview.advised,
        ):
            signal.connect(self._show)

    def _show(self) -> None:
        state, model, asking = self._state, self._state.model, self._interview.on
        verdict = state.recognition.verdict(model.tier.id) if model else None
        self.heading.setText(f"QUESTION {self._state.total + 1}" if asking else "NOW")
        self.ask.setChecked(asking)
        self.skip.setVisible(asking)
        self.advice.setText(self._interview.advice)
        self.advice.setVisible(bool(self._interview.advice))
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
        for part in (self.yes, self.no, self.skip, self.classes):
            part.setEnabled(known is not None)
        self.swatch.setVisible(known is not None)
        if known:
            self.swatch.setPixmap(theme.swatch(known.colour).pixmap(18, 18))
        self.verdict.setText(title)
        self.verdict.setToolTip(tooltip(title))
        self.detail.setText(detail)


def _when(entry: SessionEntry, start: float, end: float) -> str:
    """A stretch's session and times, with the time of day, which helps a person remember."""
    text = f"{entry.name}, {clock_text(start, 0, False)} to {clock_text(end, 0, False)}"
    if began := entry.header.start:
        text += f"\n{began.to_datetime() + timedelta(seconds=start):%a %d %b %Y, %H:%M:%S}"
    return text
