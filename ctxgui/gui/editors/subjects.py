"""Who carried the phone, for many sessions at once."""

from __future__ import annotations

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QDialog, QLineEdit, QWidget

from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import UNKNOWN_SUBJECT, StartTime
from ctxgui.core.wording import counted, length_text
from ctxgui.gui.editors.parts import Listing, StatusLine
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.session_editor import SessionEditor
from ctxgui.gui.widgets import STRETCH, button, column, label, row

_SUBJECT, _FIND = 3, "Select the sessions whose name, date or subject has…"
_WHY = "Models are scored with one subject held out at a time, and adapt to each subject."


class SubjectsDialog(QDialog):
    """What is typed goes to the selected rows. Save stores them all as one step of the history."""

    def __init__(
        self, catalogue: Catalogue, session_editor: SessionEditor, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self._session_editor = session_editor
        self.setWindowTitle("Subjects")
        self._entries = list(catalogue.entries.values())
        self.finder = QLineEdit(clearButtonEnabled=True, placeholderText=_FIND)
        self.finder.setAccessibleName(_FIND)
        self.sessions = Listing("Sessions", ("Session", "Start", "Length", "Subject"), 0, [2])
        self.sessions.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self._items = [
            self.sessions.add([e.name, _day(e.header.start), length_text(e.duration), e.subject])
            for e in self._entries
        ]
        self.subject = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.subject.addItems([s for s in catalogue.subjects if s != UNKNOWN_SUBJECT])
        # Completion would turn a new subject "ann" into an existing "anna".
        self.subject.setCompleter(None)  # type: ignore[arg-type]
        self.prompt, self.status = label(), StatusLine(_WHY)
        self.prompt.setBuddy(self.subject)
        self.save = button("Save", self.accept, "primary")
        typing = row(self.prompt, self.subject)
        typing.setStretch(1, 1)
        ending = row(STRETCH, button("Cancel", self.reject), self.save)
        self.setLayout(
            column(self.finder, self.sessions, typing, self.status, ending, margin=14, spacing=8)
        )
        self.save.setDefault(True)
        self.resize(720, 560)
        self.finder.textEdited.connect(self._find)
        self.sessions.itemSelectionChanged.connect(self._show_selection)
        self.subject.editTextChanged.connect(self._give)
        self._show_selection()
        if catalogue.entry in self._entries:
            self.sessions.setCurrentItem(self._items[self._entries.index(catalogue.entry)])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.finder.hasFocus() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.subject.setFocus(Qt.FocusReason.TabFocusReason)
        else:
            super().keyPressEvent(event)

    def accept(self) -> None:
        changes = [
            (entry, replace(entry, settings=replace(entry.settings, subject=subject)))
            for entry, item in zip(self._entries, self._items, strict=True)
            if (subject := item.text(_SUBJECT)) != entry.subject
        ]
        try:
            title = f"Change the subject of {counted(len(changes), 'session')}"
            self._session_editor.change(title, *changes)
        except CtxguiError as error:
            self.status.say(str(error), "error")
        else:
            super().accept()

    def _find(self, text: str) -> None:
        words = text.casefold().split()
        with QSignalBlocker(self.sessions):
            for item in self._items:
                own = " ".join(map(item.text, (0, 1, _SUBJECT))).casefold()
                item.setSelected(bool(words) and all(word in own for word in words))
        for first in self.sessions.selectedItems()[:1]:
            self.sessions.scrollToItem(first)
        self._show_selection()

    def _show_selection(self) -> None:
        chosen = self.sessions.selectedItems()
        subjects = {item.text(_SUBJECT) for item in chosen} - {UNKNOWN_SUBJECT}
        self.prompt.setText(f"Subject of {counted(len(chosen), 'selected session')}")
        self.subject.setEnabled(bool(chosen))
        with QSignalBlocker(self.subject):
            self.subject.setCurrentIndex(-1)
            is_shared = all(item.text(_SUBJECT) in subjects for item in chosen)
            self.subject.setEditText(subjects.pop() if is_shared and len(subjects) == 1 else "")

    def _give(self, text: str) -> None:
        """An empty box leaves each session the subject that it has."""
        for entry, item in zip(self._entries, self._items, strict=True):
            if item.isSelected():
                item.setText(_SUBJECT, text.strip() or entry.subject)


def _day(start: StartTime | None) -> str:
    return f"{start.to_datetime():%Y-%m-%d %H:%M}" if start else ""
