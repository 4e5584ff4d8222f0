"""The bar with the workspaces, the transport and the model."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFrame

from ctxgui.core.wording import clock_text
from ctxgui.gui.commands import Commands
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.playback import SPEEDS, Playback
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.timeline.frame import font
from ctxgui.gui.widgets import STRETCH, label, row, set_choices
from ctxgui.workflows.training import starter


class TopBar(QFrame):
    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        playback: Playback,
        recognition: Recognition,
        use_model: Callable[..., object],
        commands: Commands,
        workspaces: Iterable[str],
    ) -> None:
        super().__init__()
        self._catalogue, self._cursor, self._playback = catalogue, cursor, playback
        self._recognition, self._use_model = recognition, use_model
        self.setProperty("role", "bar")
        self.tabs = {
            name: commands.button(f"view.{name}", name.capitalize()) for name in workspaces
        }
        for tab in self.tabs.values():
            tab.setProperty("role", "tab")
        steps = ("go.start", "go.far_back", "go.play", "go.far_forward", "go.end")
        self.speed, self.model = _box("Playback speed"), _box("Model of the active tier")
        set_choices(self.speed, [(f"{speed:g}×", speed) for speed in SPEEDS], 1.0)
        self.model.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.model.setMinimumContentsLength(12)
        self.model.setMinimumWidth(90)
        self.time = label()
        self.time.setFont(font(1.2))
        self.time.setAccessibleName("Playhead")
        self.time.setFixedWidth(self.time.fontMetrics().horizontalAdvance("000:00:00.0"))
        self.badge = label("Simulated data", "badge")
        self.badge.setToolTip("This session was simulated. It proves nothing about accuracy.")
        self.setLayout(
            row(
                row(*self.tabs.values(), spacing=2),
                STRETCH,
                row(*map(commands.button, steps), spacing=0),
                self.speed,
                self.time,
                self.badge,
                STRETCH,
                label("Model", "muted"),
                self.model,
                commands.button("model.whole_session", "Whole session"),
                commands.button("model.adapted", "Adapted"),
                margin=5,
            )
        )
        self.speed.activated.connect(lambda: playback.set_speed(self.speed.currentData()))
        self.model.activated.connect(self._switch_model)
        playback.changed.connect(self._show_speed)
        cursor.moved.connect(self._show_time)
        catalogue.opened.connect(self._show_session)
        for signal in (
            catalogue.models_listed,
            recognition.models_changed,
            cursor.tier_changed,
        ):
            signal.connect(self._list_models)
        self._show_session()
        self._show_time()
        self._list_models()

    def _show_time(self) -> None:
        self.time.setText(clock_text(self._cursor.time))

    def _show_speed(self) -> None:
        self.speed.setCurrentIndex(SPEEDS.index(self._playback.speed))

    def _show_session(self) -> None:
        entry = self._catalogue.entry
        self.badge.setVisible(bool(entry and entry.header.simulated))

    def _list_models(self) -> None:
        model = self._recognition.model
        names = [*self._catalogue.model_names, *([model.name] if model else [])]
        if starter.starter_path().is_file():
            names.append(starter.NAME)
        choices = [("none", ""), *((name, name) for name in dict.fromkeys(names))]
        set_choices(self.model, choices, model.name if model else "")

    def _switch_model(self) -> None:
        name, model = self.model.currentData(), self._recognition.model
        if name and not (model and model.name == name):
            self._use_model(name, focus=True)
        elif model and not name:
            self._recognition.drop(model.tier.id)


def _box(name: str) -> QComboBox:
    box = QComboBox()
    box.setAccessibleName(name)
    box.setToolTip(name)
    # Keys stay with the timeline; the menus and the palette offer the same choices.
    box.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return box
