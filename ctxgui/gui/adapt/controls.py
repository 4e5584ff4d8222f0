"""The choices above the ellipses, and the slider below them."""

from __future__ import annotations

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QComboBox, QSlider, QWidget

from ctxgui.core.wording import counted
from ctxgui.gui import theme
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.methods import DESCRIPTIONS
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.widgets import label, row, set_choices
from ctxgui.workflows.adaptation.scene import METHODS

_MASSES = (0.5, 0.68, 0.8, 0.9, 0.95, 0.99)


class Choices(QWidget):
    changed = Signal(ViewOptions)

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, recognition = state, state.recognition
        self.subject = _box("Subject", "Whose answers adapt the model", 12)
        self.label = _box("Class", "One class, or all", 12)
        self.across = _box("Horizontal axis", "The discriminant axis across the plot", 2)
        self.up = _box("Vertical axis", "The axis up the plot. The same twice shows it alone.", 2)
        self.mass = _box("Mass", "The share of a class that its ellipse holds", 4)
        hint = "\n".join(f"{method} {DESCRIPTIONS[method]}." for method in METHODS)
        self.method = _box("Method", hint, 7)
        set_choices(self.mass, [(f"{mass:.0%}", mass) for mass in _MASSES], ViewOptions.mass)
        layout = row(spacing=4)
        for title, *boxes in (
            ("Subject", self.subject),
            ("Class", self.label),
            ("Axes", self.across, self.up),
            ("Mass", self.mass),
            ("Method", self.method),
        ):
            layout.addLayout(row(label(title, "muted"), *boxes, spacing=4))
            layout.addSpacing(10)
        self.setLayout(layout)
        for box in (self.label, self.across, self.up, self.mass):
            box.currentIndexChanged.connect(self._tell)
        self.subject.currentIndexChanged.connect(
            lambda: state.open_subject(self.subject.currentData())
        )
        self.method.currentIndexChanged.connect(
            lambda: recognition.configure(method=self.method.currentData())
        )
        state.scene_changed.connect(self._refill)
        state.catalogue.listed.connect(self._list_subjects)

    def options(self) -> ViewOptions:
        chosen = self.label.currentIndex() - 1
        axes = max(self.across.currentIndex(), 0), max(self.up.currentIndex(), 0)
        return ViewOptions(chosen if chosen >= 0 else None, axes, self.mass.currentData())

    def _list_subjects(self) -> None:
        subjects = [(name, name) for name in self._state.catalogue.subjects]
        set_choices(self.subject, subjects, self._state.subject)

    def _refill(self) -> None:
        state = self._state
        if (scene := state.scene) is None:
            return
        self._list_subjects()
        set_choices(self.method, [(m, m) for m in METHODS], state.recognition.method)
        classes = [(c.name, c.id, theme.swatch(c.colour)) for c in scene.tier.classes]
        set_choices(self.label, [("All", ""), *classes])
        if self.across.count() != scene.dimensions:
            axes = [(str(axis + 1), axis) for axis in range(scene.dimensions)]
            set_choices(self.across, axes, 0)
            # Two classes differ along one axis only.
            set_choices(self.up, axes, 1 if len(classes) > 2 else 0)
            for box in (self.across, self.up):
                box.setEnabled(scene.dimensions > 1)
        self._tell()

    def _tell(self) -> None:
        self.changed.emit(self.options())


class History(QWidget):
    """A slider through the answers, in the order given."""

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state = state
        self.slider, self.text = QSlider(Qt.Orientation.Horizontal), label(role="muted")
        self.slider.setAccessibleName("Answers used")
        self.slider.setToolTip("Show the model as it was after fewer answers")
        self.slider.setPageStep(1)
        self.text.setMinimumWidth(self.fontMetrics().horizontalAdvance("After 000 of 000 answers"))
        self.setLayout(row(self.text, self.slider))
        self.slider.valueChanged.connect(state.rewind)
        state.scene_changed.connect(self._show)

    def _show(self) -> None:
        state = self._state
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, state.total)
            self.slider.setValue(state.count)
        self.slider.setEnabled(state.total > 0)
        stored = state.model.record.adaptations.get(state.subject) if state.model else None
        if state.total and state.scene:
            text = f"After {len(state.scene.answers)} of {counted(state.total, 'answer')}"
        elif stored:
            text = f"As stored: {stored.method}, {counted(stored.answers, 'answer')}"
        else:
            text = "No answers yet"
        self.text.setText(text)


def _box(name: str, hint: str, letters: int) -> QComboBox:
    """Without the focus, Y, N and the arrows stay the window's keys after a choice."""
    box = QComboBox()
    box.setAccessibleName(name)
    box.setToolTip(hint)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(letters)
    return box
