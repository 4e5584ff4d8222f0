"""The bars above and below the workspaces: the transport and model, and messages and work."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QComboBox, QFrame, QProgressBar

from ctxgui.core.wording import clock_text, counted, length_text
from ctxgui.gui.commands import Commands
from ctxgui.gui.jobs import Job, Jobs
from ctxgui.gui.painting import font
from ctxgui.gui.prompts import tell
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import SPEEDS, Playback
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.state.watcher import ProjectWatcher
from ctxgui.gui.widgets import (
    STRETCH,
    ElidedLabel,
    flat_button,
    label,
    literal,
    row,
    set_choices,
    tooltip,
)
from ctxgui.workflows.training import starter


class TopBar(QFrame):
    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        playback: Playback,
        recognition: Recognition,
        use_model: Callable[..., object],
        commands: Commands,
        workspaces: Iterable[str],
    ) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._playback = catalogue, cursor, playback
        self._recognition, self._use_model = recognition, use_model
        self.setProperty("role", "bar")
        self.tabs = {
            name: commands.button(f"view.{name}", name.capitalize()) for name in workspaces
        }
        for tab in self.tabs.values():
            tab.setProperty("role", "tab")
        steps = ("go.start", "go.far_back", "go.play", "go.far_forward", "go.end")
        self.speed, self.model = _box("Playback speed"), _box("Model of the active tier")
        set_choices(self.speed, [(f"{speed:g}×", speed) for speed in SPEEDS], 1.0)
        self.model.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.model.setMinimumContentsLength(12)
        self.model.setMinimumWidth(90)
        self.time = label()
        self.time.setFont(font(1.2))
        self.time.setAccessibleName("Playhead")
        self.time.setFixedWidth(self.time.fontMetrics().horizontalAdvance("000:00:00.0"))
        self.badge = label("Simulated data", "badge")
        self.badge.setToolTip("This session was simulated. It proves nothing about accuracy.")
        self.setLayout(
            row(
                row(*self.tabs.values(), spacing=2),
                STRETCH,
                row(*map(commands.button, steps), spacing=0),
                self.speed,
                self.time,
                self.badge,
                STRETCH,
                label("Model", "muted"),
                self.model,
                commands.button("model.whole_session", "Whole session"),
                commands.button("model.adapted", "Adapted"),
                margin=5,
            )
        )
        self.speed.activated.connect(lambda: playback.set_speed(self.speed.currentData()))
        self.model.activated.connect(self._switch_model)
        playback.changed.connect(self._show_speed)
        cursor.moved.connect(self._show_time)
        catalogue.opened.connect(self._show_session)
        for signal in (catalogue.models_listed, recognition.models_changed, cursor.tier_changed):
            signal.connect(self._list_models)
        self._show_session()
        self._show_time()
        self._list_models()

    def _show_time(self) -> None:
        self.time.setText(clock_text(self._cursor.time))

    def _show_speed(self) -> None:
        self.speed.setCurrentIndex(SPEEDS.index(self._playback.speed))

    def _show_session(self) -> None:
        entry = self._catalogue.entry
        self.badge.setVisible(bool(entry and entry.header.simulated))

    def _list_models(self) -> None:
        model = self._recognition.source
        names = [*self._catalogue.source_names, *([model.name] if model else [])]
        if starter.starter_path().is_file():
            names.append(starter.NAME)
        choices = [("none", ""), *((name, name) for name in dict.fromkeys(names))]
        set_choices(self.model, choices, model.name if model else "")

    def _switch_model(self) -> None:
        name, model = self.model.currentData(), self._recognition.source
        if name and not (model and model.name == name):
            self._use_model(name, focus=True)
        elif model and not name:
            self._recognition.drop(model.tier.id)


def _box(name: str) -> QComboBox:
    box = QComboBox()
    box.setAccessibleName(name)
    box.setToolTip(name)
    # Keys stay with the timeline; the menus and the palette offer the same choices.
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return box


_MESSAGE_MS = 8000
_WARNINGS_AT_ONCE = 6


class JobStrip(QFrame):
    """The newest titled job, with its progress and a button to cancel it."""

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self._jobs = jobs
        self.text, self.bar = label(role="muted"), QProgressBar()
        self.cancel = flat_button("Cancel", self._cancel, "Stop this work")
        self.bar.setAccessibleName("Progress")
        self.text.setMaximumWidth(380)
        self.bar.setTextVisible(False)
        self.bar.setFixedWidth(110)
        self.setLayout(row(self.text, self.bar, self.cancel))
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)
        jobs.changed.connect(self._follow)
        self.hide()

    def _job(self) -> Job | None:
        return next((j for j in self._jobs.running[::-1] if j.title and not j.cancelled), None)

    def _follow(self) -> None:
        # Work that is over before the first tick never flashes up.
        if self._job() is None:
            self._refresh()
        elif not self._timer.isActive():
            self._timer.start()

    def _refresh(self) -> None:
        job = self._job()
        self.setVisible(job is not None)
        if job is None:
            self._timer.stop()
            return
        self.text.setText(f"{job.title}: {job.step}" if job.step else job.title)
        self.bar.setValue(round(job.progress * 100))

    def _cancel(self) -> None:
        if job := self._job():
            job.cancel()
        self._refresh()


class StatusBar(QFrame):
    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        watcher: ProjectWatcher,
        jobs: Jobs,
        run_command: Callable[[str], object],
    ) -> None:
        super().__init__()
        self._cursor, self._labels, self._watcher = cursor, labels, watcher
        self.setProperty("role", "foot")
        self.setFixedHeight(28)
        self.warnings: list[str] = []
        self.message, self.selection = ElidedLabel(), label(role="muted")
        self.warning_button = flat_button("Warnings", self._show_warnings, "Read the warnings")
        self.warning_button.setProperty("role", "caution")
        self.warning_button.hide()
        self.annotator = flat_button(
            "",
            lambda: run_command("labels.annotator"),
            "Whose labels you are editing. Click to label under another name.",
        )
        self.work = JobStrip(jobs)
        self.saved = label()
        self.saved.setFixedHeight(20)
        layout = row(
            self.message,
            self.work,
            self.selection,
            self.warning_button,
            self.annotator,
            self.saved,
            spacing=14,
        )
        layout.setContentsMargins(10, 0, 10, 0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._expiry = QTimer(self, interval=_MESSAGE_MS, singleShot=True)
        self._expiry.timeout.connect(self.message.clear)
        catalogue.leaving.connect(self.message.clear)
        cursor.selection_changed.connect(self._show_selection)
        labels.annotators_changed.connect(self._show_annotator)
        labels.saved.connect(self._show_saved)
        labels.not_saved.connect(self._show_not_saved)
        watcher.access_changed.connect(self._show_saved)
        self._show_annotator()
        self._show_saved()

    def _show_saved(self) -> None:
        self._note_stored(True)

    def _show_not_saved(self) -> None:
        self._note_stored(False)

    def _note_stored(self, stored: bool) -> None:
        if obstacle := self._watcher.missing or self._watcher.read_only:
            text, why = "project not found" if self._watcher.missing else "read-only", str(obstacle)
            self.say(f"{obstacle.cause[0].upper()}{obstacle.cause[1:]}. {obstacle.remedy}")
        elif stored:
            text, why = "edits are saved", "Every edit is on disk by the time that it shows."
        else:
            text, why = "last edit not saved", "It was not made. All that is shown is on disk."
        role = "badge" if obstacle or not stored else "muted"
        self.saved.setText(text)
        self.saved.setToolTip(tooltip(why))
        if role != self.saved.property("role"):
            self.saved.setProperty("role", role)
            # Polishing alone would leave the label without the badge's padding.
            self.saved.setStyleSheet("padding: 0 8px" if role == "badge" else "padding: 0")

    def say(self, text: str) -> None:
        self.message.setText(" ".join(text.split()))
        self.message.setToolTip(tooltip(text))
        self._expiry.start()

    def read_out(self, text: str) -> None:
        """Show what is under the pointer, once the last message has had time to be read."""
        if self._expiry.remainingTime() < _MESSAGE_MS / 2:
            self._expiry.stop()
            self.message.setText(" ".join(text.split()))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.warning_button.setText(counted(len(self.warnings), "warning"))
            self.warning_button.show()
            self.say(text)

    def _show_warnings(self) -> None:
        first, rest = self.warnings[:_WARNINGS_AT_ONCE], self.warnings[_WARNINGS_AT_ONCE:]
        tell(self, "Warnings", "\n\n".join(first), "\n\n".join(rest))
        self.warnings = []
        self.warning_button.hide()

    def _show_selection(self) -> None:
        cursor = self._cursor
        if cursor.chosen:
            seconds = sum(segment.length for segment in cursor.chosen)
            text = f"{counted(len(cursor.chosen), 'segment')}, {length_text(seconds)}"
        elif cursor.range:
            text = f"selection {length_text(cursor.range[1] - cursor.range[0])}"
        else:
            text = "" if cursor.mark_in is None else "marked in: move, then press a digit"
        self.selection.setText(text)

    def _show_annotator(self) -> None:
        self.annotator.setText(literal(f"annotator: {self._labels.annotator}"))
