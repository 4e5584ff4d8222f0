"""The project's labels and their undo history, with signals for the views."""

from __future__ import annotations

from PySide6.QtCore import QObject, Signal

from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import LabelEvent, UndoableLabels


class LabelBook(UndoableLabels, QObject):
    """It relays each event of the labels as the signal of the same name."""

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
