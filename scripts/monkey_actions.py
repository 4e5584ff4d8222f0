"""What scripts/monkey.py does to a window: real key and mouse events, and commands."""

from __future__ import annotations

import random
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QApplication,
    QComboBox,
    QDialog,
    QFileDialog,
    QLineEdit,
    QTabBar,
    QWidget,
)

from ctxgui.gui.commands import Command, Commands
from ctxgui.gui.window import MainWindow

_KEYS = (
    *("Tab", "Shift+Tab", "Up", "Down", "Left", "Right", "PgUp", "PgDown", "Home", "End"),
    *("Space", "Return", "Del", "Backspace", "F2", "Ctrl+A", "Ctrl+Z", "1", "2", "Y", "N"),
)
_TEXTS = ("", " ", "walking", "kim", "0", "-1", "1e999", "12.5", "<b>a&b", "../up", "x" * 70)
_CONTROLS = (QAbstractButton, QAbstractItemView, QAbstractSlider, QComboBox, QLineEdit, QTabBar)
_MODIFIER = Qt.KeyboardModifier
_HELD = (
    *[_MODIFIER.NoModifier] * 5,
    *(_MODIFIER.ControlModifier, _MODIFIER.ShiftModifier, _MODIFIER.AltModifier),
)
# Left alone, the commands that cost seconds, or leave the project, would take most of a run.
_WEIGHTS = {
    ("file.close", "file.quit", "file.new", "file.open", "file.demo", "file.start_import"): 0.02,
    ("view.dark", "export.video", "export.report"): 0.04,
    ("export.", "file.", "model.train", "help.", "view.live"): 0.15,
    ("view.present", "view.models", "view.review", "view.adapt"): 0.4,
}
_LEFT = Qt.MouseButton.LeftButton
Action = tuple[str, Callable[[], object]]


class Hands:
    """The actions on offer. Each method chooses one, and returns it with its description."""

    def __init__(self, window: MainWindow, folder: Path, chance: random.Random) -> None:
        self._window, self._folder, self._chance = window, folder, chance

    def choose(self) -> Action:
        if not self._window.isVisible():
            return "show the window again", self._window.show
        front, roll = self.front(), self._chance.random()
        if isinstance(front, QFileDialog):
            return self._pick_file(front)
        popup = QApplication.activePopupWidget()
        if front is not self._window and roll < (
            0.15 if popup or isinstance(front, QDialog) else 0.03
        ):
            return f"close {type(front).__name__}", front.close
        if self._window.view is None and front is self._window and roll < 0.7:
            return "open the project", lambda: self._window.open_paths([self._folder / "project"])
        if QApplication.activeWindow() is not front and not popup:
            front.activateWindow()
            QApplication.processEvents()
        weights = {
            self._command: 9 * (front.findChild(Commands) is not None),
            self._key: 2,
            self._type: 3 * isinstance(front.focusWidget(), QLineEdit | QComboBox),
            self._click_control: 3,
            self._point: 4,
            self._resize: 0.03 * (front is self._window),
        }
        return self._chance.choices(list(weights), list(weights.values()))[0](front)

    def front(self) -> QWidget:
        """The window that a user's input would reach."""
        view = self._window.view
        shown = view.presenter.window if view else None
        main = shown if shown and shown.isVisible() else self._window
        others = (
            w for w in QApplication.topLevelWidgets() if isinstance(w, QDialog) and w.isVisible()
        )
        blocking = QApplication.activePopupWidget() or QApplication.activeModalWidget()
        return blocking or next(others, main)

    def _command(self, front: QWidget) -> Action:
        rows: list[tuple[Commands, Command]] = [
            (table, command)
            for table in front.findChildren(Commands)
            if table.parent().isVisible() and table.parent().window() is front
            for command in table
            if command.enabled()
        ]
        if not rows:
            return self._key(front)
        weights = [
            next((w for starts, w in _WEIGHTS.items() if command.id.startswith(starts)), 1)
            for _, command in rows
        ]
        table, command = self._chance.choices(rows, weights)[0]
        if command.keys and self._chance.random() < 0.6:
            return f"key of {command.id}", lambda: _press(front, command.keys[0])
        return f"command {command.id}", lambda: table.run(command.id)

    def _key(self, front: QWidget) -> Action:
        key = self._chance.choice(_KEYS)
        return f"key {key} in {type(front).__name__}", lambda: _press(front, key)

    def _type(self, front: QWidget) -> Action:
        text, enter = self._chance.choice(_TEXTS), self._chance.random() < 0.6

        def type_in() -> None:
            _press(front, "Ctrl+A")
            QTest.keyClicks(front.focusWidget() or front, text)
            if enter:
                _press(front, "Return")

        return f"type {text!r} in {type(front).__name__}", type_in

    def _click_control(self, front: QWidget) -> Action:
        controls = [
            widget
            for widget in front.findChildren(QWidget)
            if isinstance(widget, _CONTROLS) and widget.isVisible() and widget.window() is front
        ]
        return self._point(front, self._chance.choice(controls) if controls else None)

    def _point(self, front: QWidget, within: QWidget | None = None) -> Action:
        area, chance, handle = within or front, self._chance, front.windowHandle

        def somewhere() -> QPoint:
            x, y = chance.uniform(0, area.width() - 1), chance.uniform(0, area.height() - 1)
            # A list's rows are at its top.
            y *= chance.random() if isinstance(area, QAbstractItemView) else 1
            return area.mapTo(front, QPoint(max(int(x), 1), max(int(y), 1)))

        first, last, held = somewhere(), somewhere(), chance.choice(_HELD)
        turn, under = (
            QPoint(0, chance.choice([-360, -120, 120, 360])),
            front.childAt(first) or front,
        )

        def drag() -> None:
            QTest.mousePress(handle(), _LEFT, held, first)
            for point in ((first + last) / 2, last):
                QTest.mouseEvent(QTest.MouseAction.MouseMove, handle(), _LEFT, held, point)
            QTest.mouseRelease(handle(), _LEFT, held, last)

        def menu() -> None:
            places = under.mapFrom(front, first), front.mapToGlobal(first)
            QApplication.sendEvent(
                under, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, *places)
            )

        gestures = {
            "click": lambda: QTest.mouseClick(handle(), _LEFT, held, first),
            "drag": drag,
            "double click": lambda: QTest.mouseDClick(handle(), _LEFT, held, first),
            "wheel": lambda: QTest.wheelEvent(handle(), QPointF(first), turn, QPoint(), held),
            "hover": lambda: QTest.mouseMove(handle(), first),
            "right click": menu,
        }
        name = chance.choices(list(gestures), [12 if within else 4, 3, 1, 1, 1, 0.5])[0]
        where = f"{type(under).__name__} of {type(front).__name__}"
        return f"{name} {first.toTuple()} {last.toTuple()} on {where}", gestures[name]

    def _resize(self, front: QWidget) -> Action:
        size = self._chance.randrange(900, 1700), self._chance.randrange(560, 950)
        return f"resize to {size}", lambda: front.resize(*size)

    def _pick_file(self, dialog: QFileDialog) -> Action:
        """Pick a path in the run's own folder, since random input could reach any file."""
        if dialog.acceptMode() == QFileDialog.AcceptMode.AcceptSave:
            paths = [self._folder / "files" / f"{self._chance.getrandbits(40):x}"]
        elif dialog.fileMode() == QFileDialog.FileMode.Directory:
            paths = [self._folder / "project", self._folder / "other"]
        else:
            paths = sorted((self._folder / "files").glob("[!.]*"))
        if not paths or self._chance.random() < 0.25:
            return "cancel the file dialog", dialog.reject
        path = self._chance.choice(paths)

        def pick() -> None:
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            dialog.accept()

        return f"pick {path.name} for {dialog.windowTitle()}", pick


def _press(front: QWidget, key: str) -> None:
    combination = QKeySequence(key)[0]
    QTest.keyClick(front.focusWidget() or front, combination.key(), combination.keyboardModifiers())
