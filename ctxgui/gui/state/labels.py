"""The project's labels and their undo history, with signals for the views."""

from __future__ import annotations

from collections.abc import Sequence

from PySide6.QtCore import QObject, Signal

from ctxgui.core.edit import Answer
from ctxgui.core.errors import CtxguiError
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import LabelEvent, UndoableLabels, UndoStep


class LabelBook(UndoableLabels, QObject):
    """The window's labels, which relay each of their events as the signal of the same name."""

    changed = Signal()
    tiers_changed = Signal()
    answers_changed = Signal()
    annotators_changed = Signal()
    history_changed = Signal()
    saved = Signal()
    not_saved = Signal()

    def __init__(self, project: Project, parent: QObject) -> None:
        QObject.__init__(self, parent)
        UndoableLabels.__init__(self, project)

    def announce(self, event: LabelEvent) -> None:
        getattr(self, event).emit()


class SandboxLabels(LabelBook):
    """The stored labels and answers, with `unsaved` answers laid over them. It stores nothing."""

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(project, parent)
        self.unsaved: tuple[Answer, ...] = ()

    @property
    def answers(self) -> list[Answer]:
        """What the project would hold if the unsaved answers were kept."""
        asked, own = {answer.question for answer in self.unsaved}, self.answers_of(self.annotator)
        replaced = {id(answer) for answer in own if answer.question in asked}
        return [
            *(answer for answer in super().answers if id(answer) not in replaced),
            *self.unsaved,
        ]

    def set_unsaved(self, answers: Sequence[Answer]) -> None:
        self.unsaved = tuple(answers)
        self.answers_changed.emit()

    def store(self, step: UndoStep) -> None:
        cause = "a presentation does not change labels"
        raise CtxguiError(step.title, cause, "Leave it with Esc, and make the change there.")
