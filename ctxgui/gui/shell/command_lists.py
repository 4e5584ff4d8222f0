"""The lists of commands: the palette that finds one, and the sheet of keys and gestures."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from html import escape
from itertools import groupby

from PySide6.QtCore import QCoreApplication, QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QDialog, QLineEdit, QTextBrowser, QTreeWidgetItem, QWidget

from ctxgui.gui import theme
from ctxgui.gui.commands import MENUS, Command
from ctxgui.gui.widgets import STRETCH, ColumnTree, button, column, framed, label, row

_LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


def matching(commands: Sequence[Command], query: str) -> list[Command]:
    """The commands with every word of the query, the enabled first and then the closest."""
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
    """A popup that finds a command, and runs it once it has closed and given the focus back."""

    def __init__(self, commands: Sequence[Command], parent: QWidget | None = None) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setWindowTitle("Commands")
        self._commands = list(commands)
        self.shown: list[Command] = []
        self.query = QLineEdit(placeholderText="Type a command")
        self.query.setAccessibleName("Command")
        self.query.setTextMargins(4, 4, 4, 4)
        self.list = ColumnTree("Matching commands", ["Command", "Menu", "Keys"], 0, right=[2])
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


Section = tuple[str, list[tuple[str, str]]]

_CTRL, _ALT = ("⌘", "⌥") if sys.platform == "darwin" else ("Ctrl", "Alt")
GESTURES = [
    ("Select a stretch of time", "Drag"),
    ("Move a segment's edge", "Drag the edge"),
    ("Move a segment", "Drag its middle"),
    ("Select within a segment", "Shift+drag"),
    ("Label the selection", "Right-click it"),
    ("Drag once without snapping", f"Drag, then hold {_ALT}"),
    ("Add to the selection", f"{_CTRL} or Shift+click"),
    ("Zoom at the pointer", f"{_CTRL}+wheel"),
    ("Pan", "Shift+wheel, middle drag"),
    ("Reorder a lane", "Drag its name"),
    ("Resize a lane", "Drag its lower edge"),
]
_COLUMNS = 3


class ShortcutSheet(QDialog):
    def __init__(
        self, commands: Sequence[Command], parent: QWidget | None = None, *, gestures: bool = True
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keys and gestures")
        by_menu: dict[str, list[tuple[str, str]]] = {menu: [] for menu in MENUS}
        for command in commands:
            if command.keys:
                entry = command.title.removesuffix("…"), command.keys_text.replace(",  ", " or ")
                by_menu.setdefault(command.menu.partition("/")[0], []).append(entry)
        self._sections: list[Section] = [
            (menu, _digits_once(entries)) for menu, entries in by_menu.items()
        ]
        if gestures:
            self._sections.append(("Mouse", GESTURES))
        self.query = QLineEdit(placeholderText="Find a command or a key", clearButtonEnabled=True)
        self.query.setAccessibleName("Find a command or a key")
        self.sheet = QTextBrowser()
        self.sheet.setAccessibleName("Keys by menu")
        close = row(STRETCH, button("Close", self.accept))
        self.setLayout(column(self.query, self.sheet, close, margin=12, spacing=8))
        self.resize(1240, 680)
        self.query.textChanged.connect(self._write)
        self._write()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.isVisible():
            self._write()

    def _write(self) -> None:
        words, sections = self.query.text().casefold().split(), []
        for name, entries in self._sections:
            kept = [
                e for e in entries if all(w in f"{name} {e[0]} {e[1]}".casefold() for w in words)
            ]
            if kept:
                sections.append((name, kept))
        columns: list[list[Section]] = [[] for _ in range(_COLUMNS)]
        for section in sorted(sections, key=lambda section: -len(section[1])):
            min(columns, key=lambda held: sum(len(e) + 2 for _, e in held)).append(section)
        columns.sort(key=lambda held: min(map(sections.index, held), default=len(sections)))
        cells = "".join(
            f"<td width='33%'>{''.join(_table(s) for s in sections if s in held)}</td>"
            for held in columns
        )
        page = f"<table width='100%' cellpadding='10'><tr>{cells}</tr></table>"
        self.sheet.setHtml(page if sections else "<p align='center'>Nothing matches.</p>")


def _digits_once(entries: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Fold entries that differ only in their digit, as the classes' keys do, into one line."""
    lines = []
    for stem, run in groupby(entries, lambda entry: entry[0].removesuffix(entry[1])):
        alike = list(run)
        if len(alike) > 2 and all(keys.isdigit() for _, keys in alike):
            alike = [(stem.strip(), f"{alike[0][1]}, {alike[1][1]} … {alike[-1][1]}")]
        lines += alike
    return lines


def _table(section: Section) -> str:
    name, entries = section
    colours = theme.current()
    rows = "".join(
        f"<tr bgcolor='{colours.panel if number % 2 else colours.window}'><td>{escape(title)}</td>"
        f"<td align='right' style='white-space:pre; font-weight:600'>{escape(keys)}</td></tr>"
        for number, (title, keys) in enumerate(entries)
    )
    return (
        "<table width='100%' cellspacing='0' cellpadding='2' style='margin-bottom:14px'>"
        f"<tr><td colspan='2' style='color:{colours.accent}; font-weight:600'>{escape(name)}</td>"
        f"</tr>{rows}</table>"
    )
