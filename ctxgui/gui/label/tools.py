"""The strip under the timeline, with buttons for what only keys and menus would reach."""

from __future__ import annotations

from PySide6.QtWidgets import QFrame, QSizePolicy, QToolButton

from ctxgui.gui.commands import Commands
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.widgets import STRETCH, row

_PANELS = {"view.segments": "Segments", "view.team": "Team", "assist.toggle": "Propose labels"}
_HISTORY = ("edit.undo", "edit.redo")
_ZOOM = ("view.zoom_out", "view.zoom_in", "view.zoom_all")


class ToolStrip(QFrame):
    def __init__(self, catalogue: Catalogue) -> None:
        super().__init__()
        self._catalogue = catalogue
        self.buttons: dict[str, QToolButton] = {}
        self.setProperty("role", "foot")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def fill(self, own: Commands, shared: Commands) -> None:
        """From the workspace's commands and the project's."""
        panels = {name: own.button(name, text) for name, text in _PANELS.items()}
        icons = {name: shared.button(name) for name in ("sound.mute", *_HISTORY, *_ZOOM)}
        self.buttons = panels | icons
        self.setLayout(row(*panels.values(), STRETCH, *icons.values(), margin=2, spacing=2))
        self._catalogue.opened.connect(self._offer_mute)
        self._offer_mute()

    def _offer_mute(self) -> None:
        stored = self._catalogue.stored
        has_sound = stored and stored.session.stream_of_kind("audio") is not None
        self.buttons["sound.mute"].setVisible(bool(has_sound))
