"""What the window expects of a workspace."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

from ctxgui.gui.commands import Command
from ctxgui.gui.state.workbench import Workbench


class Workspace(QWidget):
    """A page of the window. It is built when first shown, and does no work while hidden."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench

    def commands(self) -> list[Command]:
        """The workspace's own commands, whose keys work only while it is shown."""
        return []

    def prepare_snapshot(self) -> None:
        """Start whatever a picture of it should show that would otherwise wait for a click."""
