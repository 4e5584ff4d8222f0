"""The dialogs that edit one session's details, and the subjects of many sessions at once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from ctxgui.core.errors import CtxguiError
from ctxgui.core.session import UNKNOWN_SUBJECT, StartTime
from ctxgui.core.wording import counted, length_text
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.session_editor import SessionEditor
from ctxgui.gui.widgets import STRETCH, ColumnTree, StatusLine, button, column, label, row, tooltip
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.project.describing import (
    Description,
    describe_entry,
    session_lines,
    stream_rows,
)
from ctxgui.workflows.project.session_edits import under_name


class SessionDialog(QDialog):
    def __init__(
        self,
        catalogue: Catalogue,
        labels: LabelBook,
        session_editor: SessionEditor,
        jobs: Jobs,
        entry: SessionEntry,
        parent: QWidget | None = None,
    ) -> None:
        super().__init__(parent)
        self._session_editor = session_editor
        self.setWindowTitle("Session details")
        self._entry = entry
        self.name, self.subject = QLineEdit(entry.name), _subject_box(catalogue.subjects)
        self.subject.setEditText(entry.subject)
        self.subject.setToolTip(
            "Who carried the phone. Evaluation holds out one subject at a time."
        )
        self.notes = QPlainTextEdit(entry.settings.notes, tabChangesFocus=True)
        self.notes.setMaximumHeight(72)
        self._notes_as_shown = self.notes.toPlainText()
        form = QFormLayout()
        form.addRow("&Name", self.name)
        form.addRow("&Subject", self.subject)
        form.addRow("N&otes", self.notes)
        titles = [title.capitalize() for title in stream_rows({"streams": []})[0]]
        self._channels = titles.index("Channels")
        numbers = range(self._channels + 1, len(titles))
        self.streams = ColumnTree("Streams", titles, self._channels, right=numbers)
        self.report = QPlainTextEdit("Reading…", readOnly=True, tabChangesFocus=True)
        self.report.setAccessibleName("Labels and import report")
        self.fault, badge = label(role="error", wrap=True), label("Simulated", "badge")
        self.save = button("Save", self.accept, "primary")
        streams = row(label("Streams", "heading"), STRETCH, badge), self.streams
        report = label("Labels and import report", "heading"), self.report
        buttons = row(STRETCH, button("Cancel", self.reject), self.save)
        self.setLayout(column(form, *streams, *report, self.fault, buttons, margin=14, spacing=8))
        self.save.setDefault(True)
        badge.setVisible(entry.header.simulated)
        self.fault.hide()
        self.resize(860, 640)
        tiers, truth = labels.tiers, labels.truth()
        job = jobs.start(
            "",
            lambda _: describe_entry(entry, tiers, truth),
            self._show,
            lambda error: self.report.setPlainText(str(error)),
        )
        for ending in (self.finished, self.destroyed):
            ending.connect(lambda: job.cancel())

    def accept(self) -> None:
        try:
            self._store()
        except CtxguiError as error:
            self.fault.setText(str(error))
            self.fault.show()
        else:
            super().accept()

    def _store(self) -> None:
        """Write only what was edited here, over the settings as they are on disk."""
        before = self._entry
        name, subject = self.name.text().strip(), self.subject.currentText().strip()
        if not name or not subject:
            raise CtxguiError("Subject" if name else "Name", "it is empty", "Type one.")
        settings = replace(before.settings, subject=subject)
        if (notes := self.notes.toPlainText()) != self._notes_as_shown:
            settings = replace(settings, notes=notes)
        after = replace(under_name(before, name), settings=settings)
        self._session_editor.change(f"Edit the details of {before.name}", (before, after))

    def _show(self, description: Description) -> None:
        for texts, stream in zip(stream_rows(description)[1:], description["streams"], strict=True):
            channels = (f"{c['name']} {c['unit']}" for c in stream["channels"])
            self.streams.add(texts).setToolTip(self._channels, tooltip("\n".join(channels)))
        report = description["report"]
        report["sources"] = _folder_once(report["sources"])
        heading, *lines = session_lines(description)
        lines.sort(key=lambda line: not line.startswith("Warning"))
        self.report.setPlainText("\n".join([heading, *lines]))


def _folder_once(paths: list[str]) -> list[str]:
    """The paths, with the first in full and those in its folder by name alone."""
    folder = re.sub(r"[^/\\]*$", "", paths[0]) if paths else ""
    return [*paths[:1], *(path.removeprefix(folder) for path in paths[1:])]


_SUBJECT, _FIND = 3, "Select the sessions whose name, date or subject has…"
_WHY = "Models are scored with one subject held out at a time, and adapt to each subject."


class SubjectsDialog(QDialog):
    """A dialog that gives the selected sessions the subject typed. Save is one undo step."""

    def __init__(
        self, catalogue: Catalogue, session_editor: SessionEditor, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self._session_editor = session_editor
        self.setWindowTitle("Subjects")
        self._entries = list(catalogue.entries.values())
        self.finder = QLineEdit(clearButtonEnabled=True, placeholderText=_FIND)
        self.finder.setAccessibleName(_FIND)
        self.sessions = ColumnTree("Sessions", ("Session", "Start", "Length", "Subject"), 0, [2])
        self.sessions.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self._items = [
            self.sessions.add([e.name, _day(e.header.start), length_text(e.duration), e.subject])
            for e in self._entries
        ]
        self.subject = _subject_box([s for s in catalogue.subjects if s != UNKNOWN_SUBJECT])
        self.subject.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.prompt, self.status = label(), StatusLine(_WHY)
        self.prompt.setBuddy(self.subject)
        self.save = button("Save", self.accept, "primary")
        typing = row(self.prompt, self.subject, grow=self.subject)
        ending = row(STRETCH, button("Cancel", self.reject), self.save)
        parts = self.finder, self.sessions, typing, self.status, ending
        self.setLayout(column(*parts, margin=14, spacing=8))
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
        """Give the selected rows a subject. An empty text leaves each the one that it has."""
        for entry, item in zip(self._entries, self._items, strict=True):
            if item.isSelected():
                item.setText(_SUBJECT, text.strip() or entry.subject)


def _subject_box(subjects: Sequence[str]) -> QComboBox:
    box = QComboBox(editable=True)
    box.addItems(subjects)
    # Completion would turn a new subject "ann" into an existing "anna".
    box.setCompleter(None)  # type: ignore[arg-type]
    return box


def _day(start: StartTime | None) -> str:
    return f"{start.to_datetime():%Y-%m-%d %H:%M}" if start else ""
