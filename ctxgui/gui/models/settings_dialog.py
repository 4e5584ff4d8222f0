"""The dialog that edits a recognizer's settings, with a widget for each kind of setting."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QLocale, QObject, Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDoubleSpinBox,
    QFrame,
    QGridLayout,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QSpinBox,
    QWidget,
)

from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import counted, listed
from ctxgui.formats.places import read_places
from ctxgui.gui import theme
from ctxgui.gui.prompts import ask_files
from ctxgui.gui.widgets import (
    STRETCH,
    button,
    column,
    framed,
    label,
    literal,
    row,
    set_choices,
    tooltip,
)
from ctxgui.recognizers import registry
from ctxgui.recognizers.coupling import FEEDER
from ctxgui.recognizers.settings import Setting, chosen

_ACROSS = 4
_CELL_WIDTH = 76


@dataclass(frozen=True)
class SettingEditor:
    widget: QWidget
    value: Callable[[], Any]


def editor_for(
    setting: Setting, value: Any, classes: Sequence[LabelClass], models: Sequence[str]
) -> SettingEditor:
    """The editor for a setting. `models` are the names that a `model` setting may take."""
    match setting.kind:
        case "number":
            box = _number(setting, value, setting.title)
            box.setSuffix(f" {setting.unit}".rstrip())
            return SettingEditor(_holding(row(box, STRETCH)), box.value)
        case "switch":
            check = QCheckBox("On")
            check.setChecked(value)
            return SettingEditor(check, check.isChecked)
        case "choice":
            return _choice(setting, [(choice, choice) for choice in setting.choices], value)
        case "model":
            names = dict.fromkeys([*models, value] if value else models)
            return _choice(setting, [("None", ""), *((name, name) for name in names)], value)
        case "texts":
            return _texts(value)
        case "classes":
            return _classes(value, classes)
        case "groups":
            return _groups(value, classes)
        case "matrix":
            return _matrix(setting, value)
    return _places(value)


def _holding(layout: Any) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if is_wheel := event.type() == QEvent.Type.Wheel:
            event.ignore()
        return is_wheel


def _leave_the_wheel_to_the_page(box: QWidget) -> None:
    box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    box.installEventFilter(_WheelGuard(box))


class _Decimal(QDoubleSpinBox):
    """A number box that keeps six decimals, and shows only those that it needs."""

    def __init__(self) -> None:
        super().__init__(decimals=6)
        self.setLocale(QLocale.c())

    def textFromValue(self, value: float) -> str:
        return f"{value:.6f}".rstrip("0").rstrip(".")


def _number(setting: Setting, value: Any, name: str) -> QSpinBox | QDoubleSpinBox:
    box: QSpinBox | QDoubleSpinBox
    if isinstance(setting.default, int):
        box = QSpinBox(minimum=int(setting.low), maximum=int(min(setting.high, 2**31 - 1)))
    else:
        box = _Decimal()
        box.setRange(setting.low, setting.high)
        size = min(setting.high - setting.low, abs(value) * 10 or math.inf, 1e6)
        box.setSingleStep(10 ** (math.ceil(math.log10(size)) - 2))
    box.setValue(value)
    box.setAccessibleName(name)
    box.setMinimumWidth(130)
    _leave_the_wheel_to_the_page(box)
    return box


def _choice(setting: Setting, choices: list[tuple[str, str]], value: str) -> SettingEditor:
    box = QComboBox()
    box.setAccessibleName(setting.title)
    box.setMinimumWidth(130)
    set_choices(box, choices, value)
    _leave_the_wheel_to_the_page(box)
    return SettingEditor(_holding(row(box, STRETCH)), box.currentData)


def _texts(value: Sequence[str]) -> SettingEditor:
    box = QPlainTextEdit()
    box.setPlainText("\n".join(value))
    box.setPlaceholderText("One on each line")
    box.setTabChangesFocus(True)
    box.setFixedHeight(4 * box.fontMetrics().height() + 10)
    return SettingEditor(
        box, lambda: [line for line in box.toPlainText().split("\n") if line.strip()]
    )


def _classes(value: Sequence[str], classes: Sequence[LabelClass]) -> SettingEditor:
    grid, checks = QGridLayout(), {}
    for index, each in enumerate(classes):
        checks[each.name] = check = QCheckBox(literal(each.name))
        check.setIcon(theme.swatch(each.colour))
        check.setChecked(each.name in value)
        grid.addWidget(check, *divmod(index, _ACROSS))
    grid.setColumnStretch(_ACROSS, 1)
    grid.setHorizontalSpacing(16)
    return SettingEditor(
        _holding(grid), lambda: [name for name, c in checks.items() if c.isChecked()]
    )


def _groups(value: dict[str, list[str]], classes: Sequence[LabelClass]) -> SettingEditor:
    grid, lines = QGridLayout(), {}
    for index, each in enumerate(classes):
        group = next((group for group, names in value.items() if each.name in names), "")
        lines[each.name] = line = QLineEdit(group)
        line.setPlaceholderText("Its group's name")
        line.setAccessibleName(f"Group of {each.name}")
        place, side = divmod(index, 2)
        grid.addWidget(label(each.name), place, 2 * side)
        grid.addWidget(line, place, 2 * side + 1)

    def groups() -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, line in lines.items():
            if group := line.text().strip():
                found.setdefault(group, []).append(name)
        return found

    return SettingEditor(_holding(grid), groups)


def _matrix(setting: Setting, value: dict[str, dict[str, float]]) -> SettingEditor:
    grid = QGridLayout()
    grid.setSpacing(3)
    grid.addWidget(label("To", "heading"), 0, 1)
    grid.addWidget(label("From", "heading"), 1, 0)
    boxes: dict[str, dict[str, QSpinBox | QDoubleSpinBox]] = {}
    for place, (start, numbers) in enumerate(value.items(), 2):
        grid.addWidget(name := label(start), place, 0)
        name.setContentsMargins(0, 0, 8, 0)
        for index, (end, number) in enumerate(numbers.items(), 1):
            box = _number(setting, number, f"From {start} to {end}")
            box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
            box.setFixedWidth(_CELL_WIDTH)
            boxes.setdefault(start, {})[end] = box
            grid.addWidget(box, place, index)
            if place == 2:
                cut = box.fontMetrics().elidedText(end, Qt.TextElideMode.ElideRight, _CELL_WIDTH)
                grid.addWidget(heading := label(cut), 1, index)
                heading.setToolTip(tooltip(end))
    grid.setColumnStretch(len(value) + 1, 1)
    return SettingEditor(
        _holding(grid),
        lambda: {a: {b: box.value() for b, box in ends.items()} for a, ends in boxes.items()},
    )


def _places(value: Sequence[Sequence[Any]]) -> SettingEditor:
    places, summary = [list(place) for place in value], label(wrap=True)

    def show(found: Sequence[Sequence[Any]]) -> None:
        places[:] = [list(place) for place in found]
        names = listed((place[0] for place in places), 4)
        summary.setText(f"{counted(len(places), 'place')}: {names}" if places else "No places.")

    def read(paths: list[Path]) -> None:
        show(read_places(paths[0]))

    kinds = "Places (*.csv *.tsv *.txt *.gpx *.xlsx);;All files (*)"
    choose = button("Read a CSV or GPX…", lambda: ask_files(summary, "Read places", kinds, read))
    show(value)
    layout = column(row(choose, button("Clear", lambda: show([])), STRETCH), summary)
    return SettingEditor(_holding(layout), lambda: list(places))


class SettingsDialog(QDialog):
    """A dialog of a recognizer's settings.

    `models` names the project's models of other tiers, and `feeders` those of any tier.
    """

    def __init__(
        self,
        recognizer: str,
        classes: Sequence[LabelClass],
        given: Mapping[str, Any],
        models: Sequence[str],
        parent: QWidget,
        feeders: Sequence[str] = (),
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Settings of {recognizer}")
        self._settings = registry.settings(recognizer, [c.name for c in classes])
        self._classes, self._models, self._feeders = classes, models, feeders
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._defaults = {key: editor.value() for key, editor in self._editors_for({}).items()}
        self.editors: dict[str, SettingEditor] = {}
        self.reset = button("Restore the defaults", lambda: self._fill({}))
        self.ok = button("OK", self.accept, "primary")
        self.ok.setDefault(True)
        buttons = row(self.reset, STRETCH, button("Cancel", self.reject), self.ok, margin=12)
        self.setLayout(column(self._scroll, buttons, spacing=0))
        self._fill(given)

    def values(self) -> dict[str, Any]:
        """The values that differ from their defaults, which follow the classes on retraining."""
        values = {key: editor.value() for key, editor in self.editors.items()}
        return {key: value for key, value in values.items() if value != self._defaults[key]}

    def _editors_for(self, given: Mapping[str, Any]) -> dict[str, SettingEditor]:
        values = chosen(self._settings, given)
        return {
            s.key: editor_for(
                s, values[s.key], self._classes, self._feeders if s is FEEDER else self._models
            )
            for s in self._settings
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
