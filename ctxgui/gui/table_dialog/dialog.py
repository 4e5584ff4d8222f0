"""The dialog that shows how a table was understood, and lets the user correct it."""

from __future__ import annotations

import tempfile
import uuid
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QLineEdit, QSplitter, QTabWidget, QWidget

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.formats.reader import ReadOptions
from ctxgui.formats.source import open_source
from ctxgui.formats.table.grid import Grid, grids_of
from ctxgui.formats.table.mapping import (
    TableMapping,
    load_mapping,
    save_mapping,
    stated_mapping,
    with_main_time,
)
from ctxgui.formats.table.read import Preview, preview
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.prompts import ask_files, ask_save_path
from ctxgui.gui.table_dialog.columns import Choice, ColumnsView
from ctxgui.gui.table_dialog.form import QuestionBar, SettingsForm
from ctxgui.gui.table_dialog.preview import PlotView, RowsView, SummaryView
from ctxgui.gui.widgets import STRETCH, button, column, framed, label, row
from ctxgui.system.temporary import scratch_folder

# These decide what the columns are, so corrections to columns do not outlive a change of them.
_LAYOUT_KEYS = ("sheet", "separator", "header_row", "encoding")


@cache
def _mapping_folder() -> tempfile.TemporaryDirectory[str]:
    """A folder that lasts until the program ends, since an import outlives its dialog."""
    return scratch_folder()


class TableDialog(QDialog):
    """The dialog that checks a table. Once accepted, `options()` read the table as shown."""

    def __init__(self, path: Path, options: ReadOptions, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._path, self._options, self._time_unit = path, options, options.time_unit
        self._stated = TableMapping()
        self._open_files = ExitStack()
        self._grids: list[Grid] = []
        self._is_stale, self._accepts_next = True, False
        self.preview = Preview(TableMapping())
        self.jobs = Jobs(self)
        self._reading = Newest(self.jobs)
        self._build()
        try:
            self._restate(stated_mapping(options))
        except CtxguiError as problem:
            self._show_failure(problem)

    def options(self) -> ReadOptions:
        stated, mapping = self._stated, None
        if stated.columns or stated.sheet or stated.separator or stated.header_row is not None:
            mapping = Path(_mapping_folder().name) / f"{uuid.uuid4().hex}.toml"
            save_mapping(stated, mapping)
        return replace(
            self._options,
            # Another reader might claim the file and ignore the corrections.
            format="table" if mapping else self._options.format,
            mapping=mapping,
            rate=stated.rate,
            tz=stated.tz,
            encoding=stated.encoding,
            date_order=stated.date_order,
            decimal=stated.decimal,
            time_unit=self._time_unit,
        )

    def accept(self) -> None:
        """Accept the dialog, once any correction that is still being read has proved readable."""
        self._accepts_next = self._is_stale
        if not self._is_stale and self.preview.recording:
            super().accept()

    def done(self, result: int) -> None:
        self.jobs.close()
        self._open_files.close()
        super().done(result)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Let Enter in a field only apply it, so that its effect is seen before the import."""
        field = self.focusWidget()
        is_editable_box = isinstance(field, Choice) and field.isEditable()
        is_typing = is_editable_box or isinstance(field, QLineEdit)
        if not (is_typing and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)):
            super().keyPressEvent(event)

    def _build(self) -> None:
        self.setWindowTitle(f"Import {self._path.name}")
        self.form, self.question, self.columns = SettingsForm(), QuestionBar(), ColumnsView()
        self.plot, self.rows, self.summary = PlotView(), RowsView(), SummaryView()
        self.form.changed.connect(self._change)
        self.question.answered.connect(self._change)
        self.columns.corrected.connect(self._correct_columns)
        self.tabs = QTabWidget()
        self.tabs.addTab(self.plot, "Plot")
        self.tabs.addTab(self.rows, "First rows")
        views = QSplitter(Qt.Orientation.Vertical)
        views.setChildrenCollapsible(False)
        views.setHandleWidth(8)
        views.setStyleSheet("QSplitter::handle { background: none; }")
        for view in (self.columns, self.tabs):
            views.addWidget(framed(column(view, margin=4), "card"))
        views.setSizes([1000, 1000])
        understood = label("Understood", "heading")
        side = framed(column(self.form, understood, self.summary, margin=12, spacing=10), "card")
        side.setFixedWidth(310)
        main = column(self.question, views, spacing=8, grow=views)
        self.status = label("Reading…", "muted")
        self.load_button = button("Load mapping…", self._ask_mapping)
        self.save_button = button("Save mapping…", self._ask_where_to_save)
        self.reset_button = button("Undo corrections", self._reset)
        self.import_button = button("Import", self.accept, "primary")
        self.import_button.setDefault(True)
        self.import_button.setEnabled(False)
        tools = (self.load_button, self.save_button, self.reset_button, self.status)
        buttons = row(*tools, STRETCH, button("Cancel", self.reject), self.import_button)
        self.setLayout(column(row(side, main, spacing=8), buttons, margin=10, spacing=10))
        screen = self.screen().availableGeometry()
        self.resize(min(1240, screen.width() - 40), min(680, screen.height() - 60))

    def _change(self, key: str, value: Any) -> None:
        stated = self._stated
        if key == "time":
            self._correct_columns(with_main_time(self.preview.mapping, value or ""))
        elif key == "time_unit":
            self._time_unit = value
            self._restate(stated)
        else:
            if key in _LAYOUT_KEYS:
                stated = replace(stated, columns=(), time=None)
            if key == "sheet":
                stated = replace(stated, header_row=None)
            self._restate(replace(stated, **{key: value}))

    def _correct_columns(self, mapping: TableMapping) -> None:
        # The unit of time is in the columns from here on.
        self._time_unit = None
        stated = replace(self._stated, columns=mapping.columns, time=mapping.time)
        self._restate(replace(stated, sheet=mapping.sheet))

    def _restate(self, stated: TableMapping) -> None:
        self._stated, self._is_stale = stated, True
        work = partial(self._read, stated, self._time_unit)
        self._reading.request("", work, self._show, self._show_failure)

    def _read(self, stated: TableMapping, time_unit: str | None, progress: Progress) -> Preview:
        """Read a preview of the table. It runs off the GUI thread, one call at a time."""
        if not self._grids:
            self._grids = grids_of(self._open_files.enter_context(open_source(self._path)))
        return preview(self._grids, stated, time_unit)

    def _show(self, found: Preview) -> None:
        was_blocked = self.preview.recording is None and found.recording is not None
        self.preview, self._is_stale = found, False
        for view in (self.form, self.columns, self.plot, self.rows):
            view.show_preview(found)
        self.summary.show_preview(found, str(self._path))
        self.question.show_problem(found.problem)
        self.status.clear()
        self.import_button.setEnabled(found.recording is not None)
        self.save_button.setEnabled(found.recording is not None)
        self.reset_button.setEnabled(self._stated != TableMapping() or bool(self._time_unit))
        if not found.mapping.columns:
            self.tabs.setCurrentWidget(self.rows)
        if isinstance(found.problem, MissingOptionError):
            answers: list[QWidget] = [*self.question.buttons, self.form.rate]
            answers[0].setFocus()
        elif was_blocked and not isinstance(self.focusWidget(), QLineEdit):
            self.import_button.setFocus()
        if self._accepts_next:
            self.accept()

    def _show_failure(self, error: Exception) -> None:
        if not isinstance(error, CtxguiError):
            cause = f"it could not be read ({type(error).__name__}: {error})"
            error = CtxguiError(self._path, cause, "Correct the settings, or export it again.")
        self._show(Preview(replace(self._stated, columns=()), problem=error))

    def _reset(self) -> None:
        self._time_unit = None
        self._restate(TableMapping())

    def _ask_mapping(self) -> None:
        folder = str(self._path.parent)
        ask_files(self, "Load mapping", "Table mappings (*.toml)", self._load, folder=folder)

    def _load(self, paths: list[Path]) -> None:
        try:
            mapping = load_mapping(paths[0])
        except CtxguiError as problem:
            self.question.show_problem(problem)
        else:
            self._time_unit = None
            self._restate(mapping)

    def _ask_where_to_save(self) -> None:
        proposed = str(self._path.with_name(f"{self._path.stem}-mapping.toml"))
        ask_save_path(self, "Save mapping", proposed, [("Table mappings", "toml")], self._save)

    def _save(self, path: Path) -> None:
        try:
            if path.exists() and path.samefile(self._path):
                raise CtxguiError(path, "this is the table itself", "Save under another name.")
            save_mapping(self.preview.mapping, path)
        except CtxguiError as problem:
            self.question.show_problem(problem)
        else:
            self.status.setText("Saved. Load it here, or give it to ctxgui import --mapping.")
