"""The project's sessions and models, and the session that is open."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.jobs import Jobs
from ctxgui.store.project import Project
from ctxgui.store.session_file import StoredSession
from ctxgui.store.sessions import SessionEntry

if TYPE_CHECKING:
    from ctxgui.workflows.phones.watching import LiveEntry

_MANY_UNREAD = 100


class Catalogue(QObject):
    """The project's sessions and models. `leaving` and `opened` bracket a change of session.

    `live` has the phones that are sending, which are among the `entries` too. `grew` says that the
    open session has more samples.
    """

    listed = Signal()
    models_listed = Signal()
    leaving = Signal()
    opened = Signal()
    settings_changed = Signal()
    live_changed = Signal()
    grew = Signal()

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(parent)
        self.project = project
        self.entries: dict[str, SessionEntry] = {}
        self.live: dict[str, LiveEntry] = {}
        self.faults: list[CtxguiError] = []
        self.entry: SessionEntry | None = None
        self.stored: StoredSession | None = None
        self.model_names: list[str] = []
        self.imported_names: list[str] = []

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(entry.subject for entry in self.entries.values()))

    def named(self, name: str) -> SessionEntry | None:
        return next((entry for entry in self.entries.values() if entry.name == name), None)

    def reload(self) -> None:
        """Read the list again, and reopen the open session if it has changed."""
        entries, self.faults = self.project.sessions_and_faults()
        self.project.listing.save()
        self.entries = {entry.id: entry for entry in entries}
        self._merge(self.live)
        self.listed.emit()
        self.live_changed.emit()
        if (before := self.entry) and (after := self.entries.get(before.id)) != before:
            if after and after.is_live and before.is_live and after.subject == before.subject:
                self._grow(after)
                self.settings_changed.emit()
            elif after and _same_session(before, after):
                self.entry = after
                self.settings_changed.emit()
            else:
                self.open(after)

    def show_live(self, live: Mapping[str, LiveEntry]) -> None:
        if live.keys() != self.live.keys():
            self.live = dict(live)
            self.reload()
            return
        self._merge(live)
        if self.entry and (newest := self.live.get(self.entry.id)):
            self._grow(newest)
        self.live_changed.emit()

    @property
    def source_names(self) -> list[str]:
        """The names of the models, and then those of the imported predictions."""
        return [*self.model_names, *self.imported_names]

    def reload_models(self) -> None:
        self.model_names = self.project.model_names()
        self.imported_names = self.project.imported_names()
        self.models_listed.emit()

    def open(self, entry: SessionEntry | None) -> None:
        entry = self.live.get(entry.id, entry) if entry else None
        if entry == self.entry:
            return
        stored = entry.open() if entry else None
        self.leaving.emit()
        self.entry, self.stored = entry, stored
        self.opened.emit()

    def _merge(self, live: Mapping[str, LiveEntry]) -> None:
        self.live = {key: entry.as_known(self.entries.get(key)) for key, entry in live.items()}
        self.entries.update(self.live)

    def _grow(self, entry: SessionEntry) -> None:
        before = self.stored
        self.entry, self.stored = entry, entry.open()
        if self.stored is not before:
            # A sensor that starts late needs new lanes, but is no reason to stop following.
            is_like = before and self.stored.summaries.keys() == before.summaries.keys()
            (self.grew if is_like else self.opened).emit()


def when_listed(project: Project, jobs: Jobs, then: Callable[[], object]) -> None:
    """Call `then` at once, or after a job if many sessions are unread, as in a copied project."""
    if project.listing.unread() < _MANY_UNREAD:
        then()
    else:
        jobs.start("Listing the sessions", project.listing.read, lambda _: then())


def _same_session(before: SessionEntry, after: SessionEntry) -> bool:
    return all(
        getattr(before, key) == getattr(after, key) for key in ("path", "subject", "data_key")
    )
