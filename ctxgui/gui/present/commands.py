"""The main window's way into a presentation, and its commands for the tour."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from ctxgui.core.wording import counted
from ctxgui.gui.commands import Command
from ctxgui.gui.evidence.sound import SoundPlayer
from ctxgui.gui.present.tour import TourBook, TourDialog, ask_bookmark
from ctxgui.gui.prompts import show_dialog
from ctxgui.gui.state.workbench import Workbench

if TYPE_CHECKING:
    from ctxgui.gui.present.presentation import Presentation


class Presenter:
    """Opens the presentation, whose window is built when it is first wanted."""

    def __init__(self, bench: Workbench, sound: SoundPlayer, parent: QWidget) -> None:
        self.tour = TourBook(bench.project, parent)
        self.window: Presentation | None = None
        self._bench, self._sound, self._parent = bench, sound, parent

    def present(self, *, start_tour: bool = False) -> Presentation:
        from ctxgui.gui.present.presentation import Presentation

        if self.window is None:
            self.window = Presentation(self._bench, self.tour, self._parent)
            self.window.left.connect(partial(self._return_from, self.window))
        self._bench.playback.pause()
        self.window.enter(muted=self._sound.muted)
        if start_tour and self.window.guide.stops:
            self.window.guide.go(self.window.guide.stops[0])
        return self.window

    def commands(self) -> list[Command]:
        bench = self._bench
        view = partial(Command, menu="View", enabled=lambda: bench.catalogue.entry, group="present")
        add = partial(
            ask_bookmark, bench.cursor, bench.recognition, bench.said.emit, self.tour, self._parent
        )
        return [
            view("view.present", "Present", run=self.present, keys=("F5",), icon="presentation"),
            view(
                "view.present_tour",
                "Present the tour from its start",
                run=partial(self.present, start_tour=True),
                keys=("Shift+F5",),
            ),
            view("tour.add", "Bookmark this moment…", run=add, keys=("Ctrl+B",)),
            view("tour.edit", "Edit the tour…", run=self._edit, keys=("Ctrl+Shift+B",)),
        ]

    def _edit(self) -> None:
        self.tour.reload()
        show_dialog(
            TourDialog(
                self._bench.catalogue,
                self._bench.cursor,
                self._bench.recognition,
                self._bench.said.emit,
                self.tour,
                self._parent,
                self._bench.visit,
            )
        )

    def _return_from(self, window: Presentation) -> None:
        """Go to the moment that was on screen, so that a question about it can be followed up."""
        bench, shown = self._bench, window.bench
        if entry := bench.catalogue.entries.get(shown.cursor.session_id):
            bench.catalogue.open(entry)
            bench.take_moment(shown.cursor)
        if unsaved := shown.count_unsaved():
            bench.said.emit(
                f"Not saved: {counted(unsaved, 'answer')} given in the presentation. "
                "F5 returns there, and Keep saves."
            )
        self._parent.activateWindow()
