"""Aligning streams and video with the rest of a session. The recording is not rewritten."""

from __future__ import annotations

from functools import partial
from pathlib import PurePosixPath

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QDialog, QGridLayout, QLineEdit, QTabWidget, QTreeWidgetItem, QWidget

from ctxgui.core.clock import ClockCorrection
from ctxgui.core.errors import CtxguiError
from ctxgui.core.wording import clock_text
from ctxgui.gui.editors.times import TIME_HINT, typed_seconds
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.session_editor import SessionEditor
from ctxgui.gui.state.watcher import ProjectWatcher
from ctxgui.gui.widgets import STRETCH, ColumnTree, Part, StatusLine, button, column, label, row
from ctxgui.store.sessions import SessionSettings
from ctxgui.workflows.project.aligning import aligned, as_recorded, correction_text, matching

_MOMENT_HELP = (
    "Find an event that shows in both, such as a clap. Put the playhead where the ticked "
    "sources show it, then where the rest of the session does."
)
_DRIFT_HELP = "For a clock that runs fast or slow, match an event near each end of the session."


class AlignDialog(QDialog):
    """The dialog that corrects clocks. It is not modal, so that the playhead can be moved."""

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        session_editor: SessionEditor,
        watcher: ProjectWatcher,
        parent: QWidget | None = None,
    ) -> None:
        super().__init__(parent)
        self._catalogue, self._cursor, self._session_editor = catalogue, cursor, session_editor
        self._watcher = watcher
        self.setWindowTitle("Align streams and video")
        self._session_id = ""
        # By stream name; the video's is None.
        self._items: dict[str | None, QTreeWidgetItem] = {}
        self.sources = ColumnTree("What to move", ["Tick what to move", "Correction"], 1)
        self.shift = QLineEdit(placeholderText="0.000")
        self.shift.setAccessibleName("Offset")
        self.shift.setMaximumWidth(120)
        self.moments: list[tuple[QLineEdit, QLineEdit]] = []
        self.ways = QTabWidget()
        offset = row(label("Move by"), self.shift, label("seconds"), STRETCH)
        later = label("A positive offset moves it later; a negative one, earlier.", "muted")
        self.ways.addTab(_page(offset, later), "By an offset")
        self.ways.addTab(self._moments_page(["Event"], _MOMENT_HELP), "By one event")
        self.ways.addTab(self._moments_page(["First", "Second"], _DRIFT_HELP), "By two (drift)")
        self.status = StatusLine()
        self.apply = button("Apply", self._apply, "primary")
        self.reset = button("Reset", self._reset)
        self.reset.setToolTip("Give the ticked sources their recorded times again")
        buttons = row(self.reset, STRETCH, button("Close", self.close), self.apply)
        parts = self.sources, self.ways, self.status, buttons
        self.setLayout(column(*parts, margin=12, spacing=8, grow=self.sources))
        self.apply.setDefault(True)
        self.resize(560, 500)
        for signal in (catalogue.opened, catalogue.settings_changed):
            signal.connect(self._fill)
        self.sources.itemChanged.connect(self._enable)
        self._fill()

    def _moments_page(self, names: list[str], help_text: str) -> QWidget:
        grid = QGridLayout()
        for side, title in enumerate(("Appears at", "Belongs at")):
            grid.addWidget(label(title, "muted"), 0, 1 + 2 * side)
        for line, name in enumerate(names, 1):
            grid.addWidget(label(name), line, 0)
            self.moments.append((QLineEdit(), QLineEdit()))
            for side, verb in enumerate(("appears", "belongs")):
                field = self.moments[-1][side]
                field.setAccessibleName(f"{name} {verb} at")
                field.setPlaceholderText("hh:mm:ss.sss")
                take = button("Playhead", partial(self._take_playhead, field))
                take.setAccessibleName(f"{name} {verb} at the playhead")
                take.setToolTip("Take the time of the playhead")
                grid.addWidget(field, line, 1 + 2 * side)
                grid.addWidget(take, line, 2 + 2 * side)
        return _page(grid, label(help_text, "muted", wrap=True))

    def _take_playhead(self, field: QLineEdit) -> None:
        field.setText(clock_text(self._cursor.time, 3))

    def _ticked(self) -> tuple[list[str], bool]:
        """The names of the ticked streams, and whether the video is ticked."""
        ticked = Qt.CheckState.Checked
        names = [name for name, item in self._items.items() if item.checkState(0) == ticked]
        return [name for name in names if name is not None], None in names

    def _fill(self) -> None:
        entry, stored = self._catalogue.entry, self._catalogue.stored
        streams, video = self._ticked()
        if (session_id := entry.id if entry else "") != self._session_id:
            self._session_id, streams, video = session_id, [], True
            self._clear_times()
            self.status.say(
                "Labels stay where they are. Features and predictions use corrected times. "
                "Edit > Undo takes a correction back."
            )
        with QSignalBlocker(self.sources):
            self._items = {}
            self.sources.clear()
            if entry and stored:
                settings = entry.settings
                if settings.video:
                    title = f"Video: {PurePosixPath(settings.video).name}"
                    self._add(None, title, settings.video_clock, video)
                for name in (stream.name for stream in stored.session.streams):
                    clock = settings.clocks.get(name, ClockCorrection())
                    self._add(name, name, clock, name in streams)
        self._enable()

    def _add(self, key: str | None, title: str, clock: ClockCorrection, ticked: bool) -> None:
        item = self._items[key] = self.sources.add([title, correction_text(clock)])
        item.setCheckState(0, Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

    def _enable(self) -> None:
        for control in (self.apply, self.reset):
            control.setEnabled(any(self._ticked()))

    def _clear_times(self) -> None:
        """Empty the fields of times, which are from before a move and would mislead after it."""
        for pair in self.moments:
            for field in pair:
                field.clear()

    def _move(self) -> ClockCorrection:
        if (way := self.ways.currentIndex()) == 0:
            return ClockCorrection(_seconds(self.shift))
        pairs = self.moments[:1] if way == 1 else self.moments[1:]
        return matching([(_seconds(appears), _seconds(belongs)) for appears, belongs in pairs])

    def _apply(self) -> None:
        self._watcher.refresh()
        entry, stored = self._catalogue.entry, self._catalogue.stored
        if entry and stored:
            try:
                move = self._move()
                settings = aligned(entry.settings, stored.session, *self._ticked(), move)
            except CtxguiError as error:
                self.status.say(str(error), "error")
            else:
                self._store(settings, f"Moved by {correction_text(move)}." if move else "")

    def _reset(self) -> None:
        self._watcher.refresh()
        if entry := self._catalogue.entry:
            self._store(as_recorded(entry.settings, *self._ticked()), "Back to the recorded times.")

    def _store(self, settings: SessionSettings, message: str) -> None:
        if entry := self._catalogue.entry:
            self._session_editor.change_settings(f"Align {entry.name}", entry, settings)
            self._clear_times()
            self.status.say(message or "Those times move nothing.")


def _page(*parts: Part) -> QWidget:
    page = QWidget()
    page.setLayout(column(*parts, STRETCH, margin=8))
    return page


def _seconds(field: QLineEdit) -> float:
    if (seconds := typed_seconds(field.text())) is None:
        field.setFocus()
        cause = f"{field.text()!r} is not a time" if field.text().strip() else "it is empty"
        raise CtxguiError(field.accessibleName(), cause, TIME_HINT)
    return seconds
