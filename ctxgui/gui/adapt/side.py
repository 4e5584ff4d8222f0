"""Beside the plots: the accuracy that the answers bring, and the list of answers."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QHeaderView,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from ctxgui.core.edit import Answer
from ctxgui.core.wording import clock_text, counted
from ctxgui.gui import theme
from ctxgui.gui.adapt.state import AdaptState
from ctxgui.gui.widgets import STRETCH, button, column, label, row, tooltip
from ctxgui.workflows.adaptation.scene import METHODS


class Accuracy(QWidget):
    """`figures` are balanced accuracies: of the global model, then of each adaptation."""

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
    """The newest first. Those that are not in the drawn adaptation are dimmed."""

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
                item.setTextAlignment(
                    2, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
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
