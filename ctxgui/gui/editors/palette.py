"""Find a command by typing part of its name."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QCoreApplication, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QDialog, QLineEdit, QTreeWidgetItem, QWidget

from ctxgui.gui import theme
from ctxgui.gui.commands import Command
from ctxgui.gui.editors.parts import Listing
from ctxgui.gui.widgets import column, framed, label

_LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


def matching(commands: Sequence[Command], query: str) -> list[Command]:
    """Those with every word of the query: the enabled first, and then the closest."""
    words = query.casefold().split()

    def distance(command: Command) -> int:
        title = command.title.casefold()
        if title.startswith(" ".join(words)):
            return 0
        return 1 if all(f" {word}" in f" {title}" for word in words) else 2

    found = [
        c
        for c in commands
        if all(w in f"{c.title} {c.menu} {c.keys_text}".casefold() for w in words)
    ]
    return sorted(found, key=lambda command: (not command.enabled(), distance(command)))


class CommandPalette(QDialog):
    """The chosen command runs once the palette has closed and given the focus back."""

    def __init__(self, commands: Sequence[Command], parent: QWidget | None = None) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setWindowTitle("Commands")
        self._commands = list(commands)
        self.shown: list[Command] = []
        self.query = QLineEdit(placeholderText="Type a command")
        self.query.setAccessibleName("Command")
        self.query.setTextMargins(4, 4, 4, 4)
        self.list = Listing("Matching commands", ["Command", "Menu", "Keys"], 0, right=[2])
        self.list.setHeaderHidden(True)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.hint = label(role="muted")
        card = framed(column(self.query, self.list, self.hint, margin=8), "card")
        self.setLayout(column(card))
        self.resize(620, 400)
        self.query.textChanged.connect(self._fill)
        self.list.itemClicked.connect(self._run)
        self._fill()

    def showEvent(self, event: QShowEvent) -> None:
        if parent := self.parentWidget():
            window = parent.window().geometry()
            self.move(window.center().x() - self.width() // 2, window.top() + 60)
        self.query.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _LIST_KEYS:
            self.list.keyPressEvent(event)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._run(self.list.currentItem())
        else:
            super().keyPressEvent(event)

    def _fill(self) -> None:
        self.shown = matching(self._commands, self.query.text())
        self.list.clear()
        muted = theme.colour(theme.current().muted)
        for command in self.shown:
            tick = "  ✓" if command.checked and command.checked() else ""
            texts = [command.title + tick, command.menu.replace("/", " › "), command.keys_text]
            item = self.list.add(texts)
            item.setForeground(1, muted)
            item.setDisabled(not command.enabled())
        if (first := self.list.topLevelItem(0)) and not first.isDisabled():
            self.list.setCurrentItem(first)
            self.hint.setText("↑ ↓ choose    Enter runs    Esc closes")
        else:
            self.hint.setText("Not available at the moment." if first else "No command matches.")

    def _run(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and not item.isDisabled():
            command = self.shown[self.list.indexOfTopLevelItem(item)]
            owner = self.parentWidget() or QCoreApplication.instance() or self
            self.accept()
            QTimer.singleShot(0, owner, lambda: command.enabled() and command.run())
