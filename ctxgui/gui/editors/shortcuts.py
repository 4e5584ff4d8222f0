"""A sheet of every key and mouse gesture."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from html import escape
from itertools import groupby

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QDialog, QLineEdit, QTextBrowser, QWidget

from ctxgui.gui import theme
from ctxgui.gui.commands import MENUS, Command
from ctxgui.gui.widgets import STRETCH, button, column, row

Section = tuple[str, list[tuple[str, str]]]

_CTRL, _ALT = ("⌘", "⌥") if sys.platform == "darwin" else ("Ctrl", "Alt")
GESTURES = [
    ("Select a stretch of time", "Drag"),
    ("Move a segment's edge", "Drag the edge"),
    ("Stop edges snapping", f"Hold {_ALT}"),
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
    """Neighbours that differ only in their digit, as the classes' keys do, become one line."""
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
