"""The project's sessions and models, and the session that is open."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from ctxgui.core.errors import CtxguiError
from ctxgui.gui.jobs import Jobs
from ctxgui.store.project import Project
from ctxgui.store.session_reader import StoredSession
from ctxgui.store.sessions import SessionEntry, SessionSettings

_MANY_UNREAD = 100


class Catalogue(QObject):
    """`leaving` comes before the open session changes, and `opened` after."""

    listed = Signal()
    models_listed = Signal()
    leaving = Signal()
    opened = Signal()
    settings_changed = Signal()

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(parent)
        self.project = project
        self.entries: dict[str, SessionEntry] = {}
        self.faults: list[CtxguiError] = []
        self.entry: SessionEntry | None = None
        self.stored: StoredSession | None = None
        self.model_names: list[str] = []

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
        self.listed.emit()
        if (before := self.entry) and (after := self.entries.get(before.id)) != before:
            if after and _same_session(before, after):
                self.entry = after
                self.settings_changed.emit()
            else:
                self.open(after)

    def reload_models(self) -> None:
        self.model_names = self.project.model_names()
        self.models_listed.emit()

    def open(self, entry: SessionEntry | None) -> None:
        if entry == self.entry:
            return
        stored = entry.open() if entry else None
        self.leaving.emit()
        self.entry, self.stored = entry, stored
        self.opened.emit()

    def change_settings(self, entry: SessionEntry, settings: SessionSettings) -> None:
        """Store a session's subject, notes, clock corrections or video."""
        entry.with_settings(settings)
        self.reload()


def when_listed(project: Project, jobs: Jobs, then: Callable[[], object]) -> None:
    """At once, unless many sessions have to be read first, as in a project that was just copied."""
    if project.listing.unread() < _MANY_UNREAD:
        then()
    else:
        jobs.start("Listing the sessions", project.listing.read, lambda _: then())


def _same_session(before: SessionEntry, after: SessionEntry) -> bool:
    return all(
        getattr(before, key) == getattr(after, key) for key in ("path", "subject", "data_key")
    )
