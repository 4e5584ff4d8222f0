"""The full-screen window: the stage, with the presenter's controls and keys."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QToolButton, QWidget

from ctxgui.gui import theme
from ctxgui.gui.answering import correcting_commands, digit_commands, offer_classes
from ctxgui.gui.capture.pictures import ask_picture
from ctxgui.gui.commands import Command, Commands
from ctxgui.gui.evidence.sound import SoundPlayer
from ctxgui.gui.present.controls import Guide, Replies
from ctxgui.gui.present.sandbox import Sandbox
from ctxgui.gui.present.stage import GAP, SIDE_WIDTH, Stage
from ctxgui.gui.present.tour import TourBook, TourDialog, ask_bookmark
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.shell.bars import JobStrip
from ctxgui.gui.shell.command_lists import ShortcutSheet
from ctxgui.gui.shell.moving import moving_commands
from ctxgui.gui.state.workbench import Workbench
from ctxgui.gui.widgets import column, framed, label, row
from ctxgui.store.tour import USUAL_SPAN

_FOOT_HEIGHT = 100
_NOTE_MS = 4000
_MOVING = (
    *("go.play", "go.faster", "go.slower", "go.far_forward", "go.far_back", "go.start", "go.end"),
    *("view.zoom_in", "view.zoom_out", "view.zoom_all"),
)


class Presentation(QMainWindow):
    """The full-screen window. Closing only hides it, so its answers and its place are kept."""

    left = Signal()

    def __init__(self, source: Workbench, tour: TourBook, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Presentation – ctxgui")
        # Without a menu bar of its own, macOS would give it the main window's, and their keys.
        self.menuBar().hide()
        self.setStyleSheet("QMenu { font-size: 16pt; }")
        self.bench = bench = Sandbox(source, self)
        self.stage = Stage(bench)
        self.guide = Guide(bench.catalogue, bench.cursor, self.stage.adaptation, bench.visit, tour)
        self.sound = SoundPlayer(
            bench.catalogue, bench.cursor, bench.playback, bench.settings, bench.warned.emit
        )
        self._source, self._tour = source, tour
        self.commands = Commands(self)
        self.commands.add(self._commands())
        shown, offer = (
            (bench.cursor, bench.labels, bench.recognition),
            partial(offer_classes, bench),
        )
        self.replies = Replies(*shown, self.commands, bench.count_unsaved, offer)
        self.place = label()
        self.note = label()
        self._expiry = QTimer(self, interval=_NOTE_MS, singleShot=True)
        self._expiry.timeout.connect(self.note.clear)
        self._add_controls()
        self.setCentralWidget(self.stage)
        bench.jobs.failed.connect(source.jobs.failed)
        bench.said.connect(self._say)
        bench.warned.connect(source.warned)
        bench.cursor.moved.connect(self._scroll)
        bench.playback.changed.connect(self._restyle)
        self.guide.changed.connect(self._show_place)
        source.recognition.models_changed.connect(self._follow_models)
        source.jobs.closing.connect(self._finish)

    def enter(self, *, muted: bool) -> None:
        """Fill the main window's screen, at its session and moment."""
        self.bench.mirror()
        self.sound.muted = muted
        self.bench.cursor.trail(min(self._source.cursor.span, USUAL_SPAN))
        self._offer_a_model()
        self._show_place()
        self._restyle()
        if not self.isVisible() and (main := self.parentWidget()):
            self.setGeometry(main.screen().geometry())
        self.showFullScreen()
        self.activateWindow()
        self._tour.reload()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.bench.playback.pause()
        self.left.emit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.isVisible():
            self._restyle()

    def _add_controls(self) -> None:
        stage = self.stage

        def tool(command_id: str, size: int) -> QToolButton:
            widget = self.commands.button(command_id)
            stage.scaled(lambda side: widget.setIconSize(QSize(side, side)), size)
            return widget

        work = JobStrip(self.bench.jobs)
        stage.heading.insertWidget(2, self.note)
        stage.heading.insertWidget(3, work)
        names = ("go.slower", "go.play", "go.faster", "tour.edit", "present.keys", "present.leave")
        stage.heading.addLayout(row(*(tool(name, 18) for name in names), spacing=0))
        self.place.setAlignment(Qt.AlignmentFlag.AlignCenter)
        arrows = row(tool("tour.previous", 26), tool("tour.next", 26), spacing=0)
        self._steps = framed(column(None, arrows, self.place, None, spacing=0), "")
        captioned = row(self.guide, self._steps)
        captioned.setStretch(0, 1)
        card = framed(captioned, "card")
        foot = row(card, self.replies)
        stage.rows.addLayout(foot)
        stage.scaled(lambda gap: captioned.setContentsMargins(2 * gap, 2, gap, 2), GAP)
        stage.scaled(foot.setSpacing, GAP - 2)
        stage.scaled(card.setFixedHeight, _FOOT_HEIGHT)
        stage.scaled(self.replies.setFixedWidth, SIDE_WIDTH)

    def _commands(self) -> list[Command]:
        bench, guide, recognition = self.bench, self.guide, self.bench.recognition

        def own(
            name: str,
            title: str,
            run: Callable[[], object],
            *keys: str,
            needs: Callable[[], object] = lambda: True,
            icon: str = "",
        ) -> Command:
            menu = "Go" if name.startswith("tour") else "Model"
            if name in ("present.leave", "present.keys", "present.picture"):
                menu = "View"
            return Command(name, title, menu, run, keys, needs, icon=icon)

        def step(direction: int) -> None:
            if guide.stops:
                guide.step(direction)
            else:
                bench.cursor.seek(bench.cursor.time + 10 * direction)

        def turn_tier(direction: int) -> None:
            if model := recognition.model:
                tiers = list(recognition.models)
                bench.show_tier(tiers[(tiers.index(model.tier.id) + direction) % len(tiers)])

        def verdict() -> object:
            return recognition.model and recognition.verdict(recognition.model.tier.id)

        def add() -> None:
            ask_bookmark(
                bench.cursor,
                recognition,
                bench.said.emit,
                self._tour,
                self,
                lambda: guide.go(guide.stops[-1]),
            )

        def compare() -> None:
            recognition.configure(show_adapted=not recognition.show_adapted)

        def keys() -> None:
            sheet = ShortcutSheet(list(self.commands), self, gestures=False)
            sheet.resize(1100, 440)
            show_dialog(sheet)

        def edit() -> None:
            self._tour.reload()
            show_dialog(
                TourDialog(
                    bench.catalogue,
                    bench.cursor,
                    recognition,
                    bench.said.emit,
                    self._tour,
                    self,
                    guide.go,
                )
            )

        icons = {"go.slower": "speedometer-slow", "go.faster": "speedometer"}
        tried = partial(own, needs=lambda: bench.labels.unsaved)
        reply = partial(own, needs=verdict)
        return [
            *(
                replace(command, icon=icons.get(command.id, command.icon))
                for command in moving_commands(bench.catalogue, bench.cursor, bench.playback)
                if command.id in _MOVING
            ),
            own(
                "tour.next",
                "Next bookmark",
                partial(step, 1),
                "Right",
                "PgDown",
                icon="chevron-right",
            ),
            own(
                "tour.previous",
                "Previous bookmark",
                partial(step, -1),
                "Left",
                "PgUp",
                icon="chevron-left",
            ),
            own("tour.add", "Bookmark this moment…", add, "Ctrl+B"),
            own(
                "tour.edit",
                "Edit the tour…",
                edit,
                "Ctrl+Shift+B",
                icon="bookmark-multiple-outline",
            ),
            reply("present.yes", "Yes, that is right", partial(bench.answer_now, True), "Y"),
            reply("present.no", "No, that is wrong", partial(bench.answer_now, False), "N"),
            *correcting_commands(bench, self, verdict),
            *digit_commands(bench),
            own("present.next_model", "Next model", partial(turn_tier, 1), "Down"),
            own("present.previous_model", "Previous model", partial(turn_tier, -1), "Up"),
            own("present.compare", "Predict with or without the answers", compare, "B"),
            tried("present.undo", "Take back the last answer", bench.take_back, "Ctrl+Z"),
            tried("present.reset", "Forget the answers given here", bench.reset, "R"),
            tried("present.keep", "Keep the answers in the project", bench.keep, "Ctrl+S"),
            own("present.picture", "Export a picture…", self._export, "Ctrl+Shift+E"),
            own("present.keys", "Keys", keys, "F1", icon="keyboard-outline"),
            own("present.leave", "Leave the presentation", self.close, "Esc", "F5", icon="close"),
        ]

    def _export(self) -> None:
        self.bench.playback.pause()
        ask_picture(
            self.bench.project,
            self.bench.jobs,
            self.bench.said.emit,
            self,
            self.stage,
            "presentation",
            "",
        )

    def _scroll(self) -> None:
        if self.bench.playback.playing:
            self.bench.cursor.trail(self.bench.cursor.span)

    def _say(self, text: str) -> None:
        room = self.width() // 3
        self.note.setText(
            self.note.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, room)
        )
        self._expiry.start()

    def _show_place(self) -> None:
        count, index = len(self.guide.stops), self.guide.index
        self._steps.setVisible(count > 0)
        self.place.setText(f"{index + 1} of {count}" if index >= 0 else "Tour")

    def _restyle(self) -> None:
        self.commands.repaint_icons()
        name = "pause" if self.bench.playback.playing else "play"
        self.commands.action("go.play").setIcon(theme.icon(name, theme.current().accent))

    def _follow_models(self) -> None:
        if self.isVisible():
            # Several models arrive one by one, and the active tier's may not be the first.
            QTimer.singleShot(0, self, self.bench.mirror_models)

    def _offer_a_model(self) -> None:
        def leave_for(command_id: str) -> None:
            self.close()
            self._source.command_wanted.emit(command_id)

        verb, command_id = ("Train", "model.train")
        if self._source.catalogue.model_names:
            verb, command_id = "Choose", "model.choose"
        self.stage.advise(
            f"The recording can still be played. {verb} a model, then press F5 again.",
            f"{verb} a model…",
            partial(leave_for, command_id),
        )

    def _finish(self) -> None:
        self._expiry.stop()
        self.hide()
        self.sound.close()
        self.bench.close()
