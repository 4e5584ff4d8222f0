"""The project's tour as the window holds it, and the dialog that edits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import QObject, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QDialog, QListWidget, QListWidgetItem, QWidget

from ctxgui.core.wording import clock_text
from ctxgui.gui.prompts import Say, ask_text
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.recognition import Recognition
from ctxgui.gui.widgets import STRETCH, button, column, label, row
from ctxgui.store.project import Project
from ctxgui.store.tour import Bookmark, Tour, read_tour, replace_tour


class TourBook(QObject):
    """The tour's bookmarks, stored before they show here. `earlier` is what undo returns to."""

    changed = Signal()

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(parent)
        self.bookmarks: Tour = ()
        self.earlier: list[Tour] = []
        self._project = project

    def reload(self) -> None:
        if (stored := read_tour(self._project)) != self.bookmarks:
            self.bookmarks, self.earlier = stored, []
            self.changed.emit()

    def splice(self, start: int, stop: int, *bookmarks: Bookmark) -> None:
        """Put these in place of the bookmarks from `start` up to `stop`."""
        before = self.bookmarks
        self._store((*before[:start], *bookmarks, *before[stop:]), [*self.earlier, before])

    def undo(self) -> None:
        self._store(self.earlier[-1], self.earlier[:-1])

    def _store(self, tour: Tour, earlier: list[Tour]) -> None:
        try:
            replace_tour(self._project, self.bookmarks, tour)
            self.bookmarks, self.earlier = tour, earlier
            self.changed.emit()
        finally:
            self.reload()


def bookmark_here(cursor: Cursor, recognition: Recognition, caption: str = "") -> Bookmark:
    time, span = round(cursor.time, 3), round(cursor.span, 3)
    model = recognition.models.get(cursor.tier_id)
    name = model.name if model else ""
    return Bookmark(caption, cursor.session_id, time, span, cursor.tier_id, name)


def ask_bookmark(
    cursor: Cursor,
    recognition: Recognition,
    say: Say,
    tour: TourBook,
    parent: QWidget,
    then: Callable[[], object] = lambda: None,
) -> None:
    """Ask for a caption, and end the tour with the moment at which that was asked."""
    here = bookmark_here(cursor, recognition)

    def add(caption: str) -> None:
        tour.reload()
        end = len(tour.bookmarks)
        tour.splice(end, end, replace(here, caption=caption.strip()))
        say(f"Added bookmark {end + 1} to the tour.")
        then()

    ask_text(parent, "Add a bookmark", "What should the audience read at this moment?", "", add)


class TourDialog(QDialog):
    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        recognition: Recognition,
        say: Say,
        tour: TourBook,
        parent: QWidget,
        go: Callable[[Bookmark], object],
    ) -> None:
        super().__init__(parent)
        self._catalogue, self._cursor, self._say = catalogue, cursor, say
        self._recognition, self._tour = recognition, tour
        self.setWindowTitle("Tour")
        self.list = QListWidget()
        self.list.setAccessibleName("Bookmarks")
        self.list.setWordWrap(True)
        self.list.setSpacing(3)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hint = label(role="muted", wrap=True)
        self.add = button("Add the playhead…", self._add, "primary")
        self.go = button("Go to it", lambda: go(self._chosen()[1]))
        self.edit = button("Edit the caption…", self._edit)
        self.place = button("Move to the playhead", self._place)
        self.up = button("Earlier in the tour", lambda: self._swap(-1))
        self.down = button("Later in the tour", lambda: self._swap(1))
        self.remove, self.undo = button("Remove", self._remove), button("Undo", tour.undo)
        tools = (self.add, self.go, self.edit, self.place, self.up, self.down, self.remove)
        side = column(*tools, self.undo, STRETCH, button("Close", self.accept))
        self.setLayout(column(row(self.list, side, spacing=10), self.hint, margin=12))
        self.resize(760, 440)
        self.list.currentRowChanged.connect(self._enable)
        self.list.itemDoubleClicked.connect(self._edit)
        tour.changed.connect(self._fill)
        self._fill()

    def _chosen(self) -> tuple[int, Bookmark]:
        return self.list.currentRow(), self._tour.bookmarks[self.list.currentRow()]

    def _fill(self) -> None:
        chosen, bookmarks = self.list.currentRow(), self._tour.bookmarks
        with QSignalBlocker(self.list):
            self.list.clear()
            for number, bookmark in enumerate(bookmarks, start=1):
                entry = self._catalogue.entries.get(bookmark.session)
                session = entry.name if entry else "a session that is not in the project"
                where = f"{number}.  {session}, {clock_text(bookmark.time, 0, hours=False)}"
                where += f", with {bookmark.model}" if bookmark.model else ""
                self.list.addItem(QListWidgetItem(f"{where}\n{bookmark.caption or '(no caption)'}"))
            self.list.setCurrentRow(min(max(chosen, 0), len(bookmarks) - 1))
        self.hint.setText(
            "While presenting (F5), the arrow keys step through these. Every change is saved."
            if bookmarks
            else "There are no bookmarks yet. Add the playhead's moment, here or with Ctrl+B."
        )
        self._enable()

    def _enable(self) -> None:
        index, catalogue = self.list.currentRow(), self._catalogue
        for each in (self.edit, self.place, self.remove):
            each.setEnabled(index >= 0)
        self.go.setEnabled(index >= 0 and self._chosen()[1].session in catalogue.entries)
        self.up.setEnabled(index > 0)
        self.down.setEnabled(0 <= index < self.list.count() - 1)
        self.undo.setEnabled(bool(self._tour.earlier))

    def _add(self) -> None:
        ask_bookmark(
            self._cursor,
            self._recognition,
            self._say,
            self._tour,
            self,
            lambda: self.list.setCurrentRow(self.list.count() - 1),
        )

    def _edit(self) -> None:
        index, bookmark = self._chosen()

        def store(caption: str) -> None:
            self._tour.splice(index, index + 1, replace(bookmark, caption=caption.strip()))

        ask_text(self, "Edit the caption", "Caption:", bookmark.caption, store)

    def _place(self) -> None:
        index, bookmark = self._chosen()
        moved = bookmark_here(self._cursor, self._recognition, bookmark.caption)
        self._tour.splice(index, index + 1, moved)

    def _swap(self, step: int) -> None:
        target = self.list.currentRow() + step
        first = min(target, target - step)
        self._tour.splice(first, first + 2, *self._tour.bookmarks[first : first + 2][::-1])
        self.list.setCurrentRow(target)

    def _remove(self) -> None:
        self._tour.splice(self.list.currentRow(), self.list.currentRow() + 1)
