"""Commands as a table, which feeds the menus, the palette and the shortcut sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar, QToolButton, QWidget

from ctxgui.gui import theme
from ctxgui.gui.widgets import literal

MENUS = ("File", "Edit", "View", "Go", "Labels", "Model", "Help")


@dataclass(frozen=True)
class Command:
    """A row of the command table: one thing that a menu, a key or a button does.

    `menu` is a path such as "File/Export". Lines divide the groups, and "last" ends a menu.
    """

    id: str
    title: str
    menu: str
    run: Callable[[], object]
    keys: tuple[str, ...] = ()
    enabled: Callable[[], object] = lambda: True
    checked: Callable[[], object] | None = None
    icon: str = ""
    group: str = ""

    @property
    def keys_text(self) -> str:
        native = QKeySequence.SequenceFormat.NativeText
        return ",  ".join(QKeySequence(key).toString(native) for key in self.keys)


class Commands(QObject):
    """A table of commands with their Qt actions, whose keys work while `owner` is shown."""

    def __init__(self, owner: QWidget) -> None:
        super().__init__(owner)
        self._owner = owner
        self._rows: dict[str, tuple[Command, QAction]] = {}

    def __iter__(self) -> Iterator[Command]:
        return (command for command, _ in self._rows.values())

    def __contains__(self, command_id: object) -> bool:
        return command_id in self._rows

    def add(self, commands: Iterable[Command]) -> None:
        for command in commands:
            action = QAction(literal(command.title), self)
            action.setShortcuts([QKeySequence(key) for key in command.keys])
            action.setCheckable(command.checked is not None)
            action.setIconVisibleInMenu(False)
            action.setToolTip(f"{command.title} ({command.keys_text})" if command.keys else "")
            action.triggered.connect(lambda _=False, command=command: self.run(command.id))
            self._owner.addAction(action)
            self._rows[command.id] = command, action

    def action(self, command_id: str) -> QAction:
        return self._row(command_id)[1]

    def actions(self) -> list[tuple[Command, QAction]]:
        return list(self._rows.values())

    def run(self, command_id: str) -> None:
        """Run a command if it is enabled. An unknown id raises LookupError."""
        command = self._row(command_id)[0]
        try:
            if command.enabled():
                command.run()
        finally:
            self.refresh()

    def refresh(self) -> None:
        for command, action in self._rows.values():
            action.setEnabled(bool(command.enabled()))
            if command.checked:
                action.setChecked(bool(command.checked()))

    def repaint_icons(self) -> None:
        for command, action in self._rows.values():
            if command.icon:
                action.setIcon(theme.icon(command.icon))

    def button(self, command_id: str, text: str = "") -> QToolButton:
        """A button for a command. It leaves the focus alone, so the timeline's keys still work."""
        action, widget = self.action(command_id), QToolButton()
        if text:
            action.setIconText(text)
            widget.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        widget.setDefaultAction(action)
        widget.setAccessibleName(action.text())
        widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        return widget

    def _row(self, command_id: str) -> tuple[Command, QAction]:
        if command_id not in self._rows:
            raise LookupError(f"There is no command with the id {command_id!r}.")
        return self._rows[command_id]


def fill_menus(bar: QMenuBar, tables: Iterable[Commands]) -> dict[str, QMenu]:
    """Replace the bar's menus, and return them by path."""
    for old in bar.findChildren(QMenu, options=Qt.FindChildOption.FindDirectChildrenOnly):
        old.deleteLater()
    bar.clear()
    tables = list(tables)
    rows = [pair for table in tables for pair in table.actions()]
    menus: dict[str, QMenu] = {}
    for top in MENUS:
        own = [pair for pair in rows if pair[0].menu.partition("/")[0] == top]
        if own:
            menus[top] = bar.addMenu(f"&{top}")
            for table in tables:
                menus[top].aboutToShow.connect(table.refresh)
        groups = dict.fromkeys(command.group for command, _ in own)
        for group in sorted(groups, key=lambda name: name == "last"):
            menus[top].addSeparator()
            for command, action in (pair for pair in own if pair[0].group == group):
                if command.menu not in menus:
                    menus[command.menu] = menus[top].addMenu(command.menu.partition("/")[2])
                menus[command.menu].addAction(action)
    return menus
