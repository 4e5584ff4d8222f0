"""The choices above the ellipses, the slider below, and the answers beside them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QSlider,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.edit import Answer
from ctxgui.core.reply import Reply
from ctxgui.core.tier import GREY
from ctxgui.core.wording import clock_text, counted, listed
from ctxgui.gui import theme
from ctxgui.gui.adapt.diagnostics import DESCRIPTIONS
from ctxgui.gui.adapt.layouts import ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.painting import RIGHT
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
from ctxgui.workflows.adaptation.scene import METHODS, as_replies

_MASSES = (0.5, 0.68, 0.8, 0.9, 0.95, 0.99)


class SubjectChoice(QWidget):
    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, self.box = state, _box("Subject", "Whose answers adapt the model", 12)
        self.setLayout(row(label("Subject", "muted"), self.box, spacing=4))
        self.box.currentIndexChanged.connect(lambda: state.open_subject(self.box.currentData()))
        for signal in (state.scene_changed, state.catalogue.listed):
            signal.connect(self._refill)

    def _refill(self) -> None:
        subjects = [(name, name) for name in self._state.catalogue.subjects]
        set_choices(self.box, subjects, self._state.subject)


class Choices(QWidget):
    """An expert's choices of the class, the axes, the ellipses' mass and the method."""

    changed = Signal()

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, recognition = state, state.recognition
        self.label = _box("Class", "One class, or all", 12)
        hint = "The axis across the plot. Best is the plane that parts the classes and shows moves."
        self.across = _box("Horizontal axis", hint, 4)
        self.up = _box("Vertical axis", "The axis up the plot. The same twice shows it alone.", 2)
        self.mass = _box("Mass", "The fraction of a class that its ellipse holds", 4)
        hint = "\n".join(f"{method} {DESCRIPTIONS[method]}." for method in METHODS)
        self.method = _box("Method", hint, 7)
        set_choices(self.mass, [(f"{mass:.0%}", mass) for mass in _MASSES], ViewOptions.mass)
        layout = row(spacing=4)
        for title, *boxes in (
            ("Class", self.label),
            ("Axes", self.across, self.up),
            ("Mass", self.mass),
            ("Method", self.method),
        ):
            layout.addLayout(row(label(title, "muted"), *boxes, spacing=4))
            layout.addSpacing(10)
        layout.addStretch()
        self.setLayout(layout)
        for box in (self.label, self.across, self.up, self.mass):
            box.currentIndexChanged.connect(self._tell)
        self.method.currentIndexChanged.connect(
            lambda: recognition.configure(method=self.method.currentData())
        )
        state.scene_changed.connect(self._refill)

    def options(self) -> ViewOptions:
        chosen, across = self.label.currentIndex() - 1, self.across.currentIndex() - 1
        axes = (across, max(self.up.currentIndex(), 0)) if across >= 0 else None
        mass = self.mass.currentData()
        return ViewOptions(chosen if chosen >= 0 else None, axes, mass, plain=False)

    def _refill(self) -> None:
        state = self._state
        if (scene := state.scene) is None:
            return
        set_choices(self.method, [(m, m) for m in METHODS], state.recognition.method)
        classes = [(c.name, c.id, theme.swatch(c.colour)) for c in scene.tier.classes]
        set_choices(self.label, [("All", ""), *classes])
        if self.up.count() != scene.dimensions:
            axes = [(str(axis + 1), axis) for axis in range(scene.dimensions)]
            set_choices(self.across, [("Best", -1), *axes], -1)
            set_choices(self.up, axes, 1)
            self.across.setEnabled(scene.dimensions > 1)
        self._tell()

    def _tell(self) -> None:
        self.up.setEnabled(self.across.currentIndex() > 0)
        self.changed.emit()


class AnswerSlider(QWidget):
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
            drawn = as_replies(state.scene.answers, state.scene.tier)
            text = f"After {len(drawn)} of {counted(state.total, 'answer')}"
        elif stored:
            text = f"As stored: {stored.method}, {counted(stored.answers, 'answer')}"
        else:
            text = "No answers yet"
        self.text.setText(text)


def _box(name: str, hint: str, letters: int) -> QComboBox:
    """A combo box that a click does not focus, so Y, N and the arrows stay the window's keys."""
    box = QComboBox()
    box.setAccessibleName(name)
    box.setToolTip(hint)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(letters)
    return box


class AnswerList(QWidget):
    """The subject's answers, newest first. Those not in the drawn adaptation are dimmed."""

    def __init__(
        self, state: AdaptState, go_to: Callable[[Answer], object], remove: Callable[[], object]
    ) -> None:
        super().__init__()
        self._state = state
        self._replies: list[Reply] = []
        self.heading, self.tree = label(role="heading"), QTreeWidget()
        self.tree.setHeaderLabels(["Reply", "Class", "Time"])
        self.tree.setAccessibleName("Answers")
        self.tree.setRootIsDecorated(False)
        self.tree.setUniformRowHeights(True)
        self.tree.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        header = self.tree.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        self.reveal = button("Show", lambda: go_to(self.chosen()[0].answers[0]))
        self.reveal.setToolTip("Show the chosen answer on the timeline")
        self.remove = button("Remove", remove)
        self.remove.setToolTip("Remove the chosen answers (Delete). Undo brings them back.")
        self.setLayout(column(row(self.heading, STRETCH, self.reveal, self.remove), self.tree))
        self.tree.itemSelectionChanged.connect(self._enable)
        self.tree.itemActivated.connect(self.reveal.click)
        state.scene_changed.connect(self.refill)

    def chosen(self) -> list[Reply]:
        rows = sorted(index.row() for index in self.tree.selectionModel().selectedRows())
        return [self._replies[index] for index in rows]

    def refill(self) -> None:
        state, chosen, scroll = self._state, set(self.chosen()), self.tree.verticalScrollBar()
        position = scroll.value()
        self.tree.clear()
        self._replies = as_replies(state.answers(), state.model.tier)[::-1] if state.model else []
        self.heading.setText(counted(len(self._replies), "answer").upper())
        if state.model and state.scene:
            tier = state.labels.tier(state.model.tier.id) or state.model.tier
            drawn = set(state.scene.answers)
            usable = set(state.adapted.answers if state.adapted else ())
            tier = replace(tier, classes=(*tier.classes, *state.model.tier.classes))
            for reply in self._replies:
                (opening, named), first = reply.words(tier, state.model.tier), reply.answers[0]
                mark, names = "✕" if reply.refused else "○", [c.name for c in named]
                texts = [f"{mark} {opening}", ", ".join(names), clock_text(first.start, 0, False)]
                item = QTreeWidgetItem(self.tree, texts)
                item.setIcon(1, theme.swatch(named[0].colour if len(named) == 1 else GREY))
                item.setTextAlignment(2, RIGHT)
                item.setSelected(reply in chosen)
                said = reply.text(tier, state.model.tier)
                if reply.confirmed and 0 < len(reply.refused) < 3:
                    said += f", not {listed(tier.shown(c).name for c in reply.refused)}"
                hint = self._hint(first, said, not usable.isdisjoint(reply.answers))
                for index in range(3):
                    item.setToolTip(index, hint)
                    if drawn.isdisjoint(reply.answers):
                        item.setForeground(index, QColor(theme.current().muted))
        scroll.setValue(position)
        self._enable()

    def _hint(self, answer: Answer, name: str, usable: bool) -> str:
        session = self._state.catalogue.entries[answer.track.session].name
        text = f"{name}: {session}, {clock_text(answer.start)} to {clock_text(answer.end)}"
        unused = "\nNot used: the model lacks this class, or has no window here."
        return tooltip(text if usable else text + unused)

    def _enable(self) -> None:
        count = len(self.tree.selectedItems())
        self.reveal.setEnabled(count == 1)
        self.remove.setEnabled(count > 0)
