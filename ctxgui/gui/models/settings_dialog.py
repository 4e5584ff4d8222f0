"""The dialog that edits a recognizer's settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtWidgets import QDialog, QFrame, QScrollArea, QWidget

from ctxgui.core.tier import LabelClass
from ctxgui.gui.models.setting_editors import Editor, editor_for
from ctxgui.gui.widgets import STRETCH, button, column, framed, label, row
from ctxgui.recognizers import registry
from ctxgui.recognizers.settings import chosen


class SettingsDialog(QDialog):
    """`models` are the names of the project's models of other tiers."""

    def __init__(
        self,
        recognizer: str,
        classes: Sequence[LabelClass],
        given: Mapping[str, Any],
        models: Sequence[str],
        parent: QWidget,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Settings of {recognizer}")
        self._settings = registry.settings(recognizer, [c.name for c in classes])
        self._classes, self._models = classes, models
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._defaults = {key: editor.value() for key, editor in self._editors_for({}).items()}
        self.editors: dict[str, Editor] = {}
        self.reset = button("Restore the defaults", lambda: self._fill({}))
        self.ok = button("OK", self.accept, "primary")
        self.ok.setDefault(True)
        buttons = row(self.reset, STRETCH, button("Cancel", self.reject), self.ok, margin=12)
        self.setLayout(column(self._scroll, buttons, spacing=0))
        self._fill(given)

    def values(self) -> dict[str, Any]:
        """Only those that differ from their defaults, which follow the classes on retraining."""
        values = {key: editor.value() for key, editor in self.editors.items()}
        return {key: value for key, value in values.items() if value != self._defaults[key]}

    def _editors_for(self, given: Mapping[str, Any]) -> dict[str, Editor]:
        values = chosen(self._settings, given)
        return {
            setting.key: editor_for(setting, values[setting.key], self._classes, self._models)
            for setting in self._settings
        }

    def _fill(self, given: Mapping[str, Any]) -> None:
        self.editors, parts = self._editors_for(given), []
        for setting in self._settings:
            widget = self.editors[setting.key].widget
            widget.setAccessibleName(setting.title)
            title = label(setting.title, "strong")
            title.setToolTip(f"On the command line: --set {setting.key}=…")
            parts.append(column(title, label(setting.help, "muted", wrap=True), widget, spacing=3))
        page = framed(column(*parts, STRETCH, margin=16, spacing=16))
        self._scroll.setWidget(page)
        room = self.screen().availableSize()
        width = min(max(page.minimumSizeHint().width() + 24, 640), room.width() - 80)
        self.resize(width, min(page.heightForWidth(width - 24) + 64, 640, room.height() - 80))
