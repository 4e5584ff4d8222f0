"""A session's name, subject and notes, with its streams and its import report."""

from __future__ import annotations

import re
from dataclasses import replace

from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.editors.parts import Listing
from ctxgui.gui.jobs import Jobs
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.session_editor import SessionEditor
from ctxgui.gui.widgets import STRETCH, button, column, label, row, tooltip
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
        self.name, self.subject = QLineEdit(entry.name), QComboBox(editable=True)
        self.subject.addItems(catalogue.subjects)
        self.subject.setEditText(entry.subject)
        # Completion would turn a new subject "ann" into an existing "anna".
        self.subject.setCompleter(None)  # type: ignore[arg-type]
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
        self.streams = Listing("Streams", titles, self._channels, right=numbers)
        self.report = QPlainTextEdit("Reading…", readOnly=True, tabChangesFocus=True)
        self.report.setAccessibleName("Labels and import report")
        self.fault, badge = label(role="error", wrap=True), label("Simulated", "badge")
        self.save = button("Save", self.accept, "primary")
        self.setLayout(
            column(
                form,
                row(label("Streams", "heading"), STRETCH, badge),
                self.streams,
                label("Labels and import report", "heading"),
                self.report,
                self.fault,
                row(STRETCH, button("Cancel", self.reject), self.save),
                margin=14,
                spacing=8,
            )
        )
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
        """Only what was edited here is written, over the settings as they are on disk."""
        before = self._entry
        name, subject = self.name.text().strip(), self.subject.currentText().strip()
        if not name or not subject:
            raise CtxguiError("Subject" if name else "Name", "it is empty", "Type one.")
        notes = self.notes.toPlainText()
        settings = replace(
            before.settings,
            subject=subject,
            notes=before.settings.notes if notes == self._notes_as_shown else notes,
        )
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
    """The first in full, and those beside it by name alone."""
    folder = re.sub(r"[^/\\]*$", "", paths[0]) if paths else ""
    return [*paths[:1], *(path.removeprefix(folder) for path in paths[1:])]
