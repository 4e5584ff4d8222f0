"""Showing a fault to the user in place of a crash, and showing the log."""

from __future__ import annotations

import sys
import threading
import traceback
from pathlib import Path

from PySide6.QtCore import QObject, Qt, QUrl, Signal
from PySide6.QtGui import QDesktopServices, QFontDatabase, QTextCursor
from PySide6.QtWidgets import QApplication, QCheckBox, QDialog, QMessageBox, QPlainTextEdit, QWidget

from ctxgui.core.errors import Cancelled, CtxguiError, explained
from ctxgui.gui.prompts import show_dialog, tell
from ctxgui.gui.widgets import STRETCH, Part, button, column, label, row
from ctxgui.system import log

_UNEXPECTED = (
    "The labels and answers that you have made are on disk, and you can carry on. "
    "If it happens again, please report these details."
)
_SHOWN_CHARACTERS = 200_000
_MUTED = "muted_faults"


class Catcher(QObject):
    """A hook that takes every exception that nothing else does, on any thread.

    `caught` comes later, on the GUI thread: no dialog can open in the middle of painting.
    """

    caught = Signal(object)
    _raised = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._waiting: list[BaseException] = []
        self._hooks = sys.excepthook, threading.excepthook, sys.unraisablehook
        self._raised.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = lambda kind, error, trace: self._take(error)
        threading.excepthook = lambda raised: self._take(raised.exc_value)
        sys.unraisablehook = lambda raised: log.note_error(raised.exc_value or Exception(raised))

    def uninstall(self) -> None:
        """Put the earlier hooks back, and log what was raised as the window closed."""
        sys.excepthook, threading.excepthook, sys.unraisablehook = self._hooks
        for error in self._waiting:
            log.note_error(error)

    def _take(self, error: BaseException | None) -> None:
        # Python keeps the last error for a debugger, and with it a project that has been closed.
        for name in ("last_exc", "last_type", "last_value", "last_traceback"):
            vars(sys).pop(name, None)
        if error and not isinstance(error, SystemExit):
            self._waiting.append(error)
            self._raised.emit()

    def _deliver(self) -> None:
        self.caught.emit(self._waiting.pop(0))


class DetailsDialog(QDialog):
    """A dialog with text to copy into a report, and a button that leads to the log."""

    def __init__(self, parent: QWidget, title: str, about: str, details: str, *extra: Part) -> None:
        super().__init__(parent)
        self.setWindowTitle("ctxgui")
        self.resize(760, 460)
        self.details = QPlainTextEdit(readOnly=True)
        self.details.setAccessibleName("Details")
        self.details.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.details.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.details.setPlainText(details)
        self.copy = button("Copy", self._copy)
        self.folder = button("Open the log's folder", _reveal)
        self.folder.setEnabled(log.log_path().exists())
        self.about = label(about, wrap=True)
        self.about.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        close = button("Close", self.reject, "primary")
        close.setDefault(True)
        buttons = row(self.copy, self.folder, *extra, STRETCH, close)
        parts = label(title, "title"), self.about, self.details, buttons
        self.setLayout(column(*parts, margin=16, spacing=10))
        close.setFocus()

    def showEvent(self, event: object) -> None:
        self.details.moveCursor(QTextCursor.MoveOperation.End)

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.details.toPlainText())
        self.copy.setText("Copied")


class ErrorDialog(DetailsDialog):
    """The dialog for an unexpected error. `origin` is where the error was raised."""

    def __init__(
        self, parent: QWidget, error: BaseException, origin: str, kept: Path | None
    ) -> None:
        mute = QCheckBox("Ignore this error until ctxgui is closed")
        about = f"{_UNEXPECTED} They are also in {kept}" if kept else _UNEXPECTED
        super().__init__(parent, "Something went wrong", about, log.error_details(error), mute)
        self.origin, self.mute = origin, mute
        self.finished.connect(self._note_muted)

    def _note_muted(self) -> None:
        if self.mute.isChecked() and (window := self.parentWidget()):
            window.setProperty(_MUTED, [*(window.property(_MUTED) or ()), self.origin])


def report_fault(window: QWidget, error: BaseException) -> None:
    """Show an error unless it is already up, since a fault in painting or in a timer repeats."""
    if isinstance(error, Cancelled):
        return
    if known := explained(error):
        _tell_once(window, known)
        return
    places = traceback.extract_tb(error.__traceback__)[-1:]
    origin = " ".join([type(error).__name__, *(f"{at.filename}:{at.lineno}" for at in places)])
    shown = [box.origin for box in window.findChildren(ErrorDialog) if box.isVisible()]
    if origin not in (*shown, *(window.property(_MUTED) or ())):
        kept = log.note_error(error)
        if len(shown) < 3:
            show_dialog(ErrorDialog(window, error, origin, kept))


def show_log(parent: QWidget) -> None:
    path = log.log_path()
    text = path.read_text("utf-8", "replace")[-_SHOWN_CHARACTERS:] if path.exists() else ""
    about = f"Unexpected errors and crashes are noted in {path}"
    show_dialog(DetailsDialog(parent, "The log", about, text or "Nothing has been noted."))


def _tell_once(window: QWidget, error: CtxguiError) -> None:
    text = str(error)
    if not any(box.isVisible() and box.text() == text for box in window.findChildren(QMessageBox)):
        tell(window, "ctxgui", text)


def _reveal() -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(log.log_path().parent)))
