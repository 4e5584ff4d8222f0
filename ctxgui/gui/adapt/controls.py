"""The choices above the ellipses, the slider below, and the accuracy and answers beside them."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QGridLayout,
    QHeaderView,
    QSlider,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.edit import Answer
from ctxgui.core.wording import clock_text, counted
from ctxgui.gui import theme
from ctxgui.gui.adapt.diagnostics import DESCRIPTIONS
from ctxgui.gui.adapt.ellipses import ViewOptions
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.painting import RIGHT
from ctxgui.gui.widgets import STRETCH, button, column, label, row, set_choices, tooltip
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
        self.mass = _box("Mass", "The fraction of a class that its ellipse holds", 4)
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
            text = f"After {len(state.scene.answers)} of {counted(state.total, 'answer')}"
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


class Accuracy(QWidget):
    """The balanced accuracy of the global model, and then of each adaptation, as `figures`."""

    def __init__(self, state: AdaptState) -> None:
        super().__init__()
        self._state, grid = state, QGridLayout()
        self.names = [label(role="muted") for _ in range(1 + len(METHODS))]
        self.figures = [label(role="title") for _ in self.names]
        self.note = label(role="muted", wrap=True)
        grid.setVerticalSpacing(0)
        for index, (name, figure) in enumerate(zip(self.names, self.figures, strict=True)):
            figure.setStyleSheet("font-size: 12pt")
            grid.addWidget(name, 0, index)
            grid.addWidget(figure, 1, index)
            grid.setColumnStretch(index, 1)
        self.setLayout(column(label("Balanced accuracy", "heading"), grid, self.note, spacing=3))
        state.study_changed.connect(self._show)

    def _show(self) -> None:
        state, study = self._state, self._state.study
        outcomes = {"before": study.before, **study.after} if study else {}
        shown = [(name, o.scores.balanced_accuracy) for name, o in outcomes.items() if o.scores]
        for index, (name, figure) in enumerate(zip(self.names, self.figures, strict=True)):
            name.setText(shown[index][0] if index < len(shown) else "")
            figure.setText(f"{shown[index][1]:.1%}" if index < len(shown) else "")
            for part in (name, figure):
                part.setVisible(bool(shown))
        if study is None or state.model is None:
            self.note.setText("Waiting for the subject's windows…")
        elif study.before.scores is None:
            self.note.setText(f"It needs labels of {state.subject} outside the answered time.")
        else:
            windows = counted(study.before.scores.windows, "labelled window")
            text = f"On {windows} that no answer touches, unsmoothed."
            if state.subject in state.model.seen_subjects(state.entries):
                text += f" The model was trained on {state.subject}, so this is not held out."
            self.note.setText(text)


class AnswerList(QWidget):
    """The subject's answers, newest first. Those not in the drawn adaptation are dimmed."""

    def __init__(
        self, state: AdaptState, go_to: Callable[[Answer], object], remove: Callable[[], object]
    ) -> None:
        super().__init__()
        self._state = state
        self._answers: list[Answer] = []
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
        self.reveal = button("Show", lambda: go_to(self.chosen()[0]))
        self.reveal.setToolTip("Show the chosen answer on the timeline")
        self.remove = button("Remove", remove)
        self.remove.setToolTip("Remove the chosen answers (Delete). Undo brings them back.")
        self.setLayout(column(row(self.heading, STRETCH, self.reveal, self.remove), self.tree))
        self.tree.itemSelectionChanged.connect(self._enable)
        self.tree.itemActivated.connect(self.reveal.click)
        state.scene_changed.connect(self.refill)

    def chosen(self) -> list[Answer]:
        rows = sorted(index.row() for index in self.tree.selectionModel().selectedRows())
        return [self._answers[index] for index in rows]

    def refill(self) -> None:
        state, chosen, scroll = self._state, set(self.chosen()), self.tree.verticalScrollBar()
        position = scroll.value()
        self.tree.clear()
        self._answers = state.answers()[::-1]
        self.heading.setText(counted(len(self._answers), "answer").upper())
        if state.model and state.scene:
            tier = state.labels.tier(state.model.tier.id) or state.model.tier
            drawn = set(state.scene.answers)
            usable = set(state.adapted.answers if state.adapted else ())
            icons = {c.id: theme.swatch(c.colour) for c in tier.classes}
            for answer in self._answers:
                name = tier.shown(answer.class_id).name
                reply, time = "○ yes" if answer.yes else "✕ no", clock_text(answer.start, 0, False)
                item = QTreeWidgetItem(self.tree, [reply, name, time])
                if icon := icons.get(answer.class_id):
                    item.setIcon(1, icon)
                item.setTextAlignment(2, RIGHT)
                item.setSelected(answer in chosen)
                hint = self._hint(answer, name, answer in usable)
                for index in range(3):
                    item.setToolTip(index, hint)
                    if answer not in drawn:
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
