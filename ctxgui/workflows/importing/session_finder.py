"""Matching the rows of a file of labels or answers to the project's sessions."""

from __future__ import annotations

from pathlib import Path

from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label
from ctxgui.core.session import StartTime
from ctxgui.core.tier import find_named
from ctxgui.core.wording import listed
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry


class SessionFinder:
    """Which session a file's rows are about."""

    def __init__(self, project: Project, path: Path, chosen: str | None) -> None:
        self._path = path
        self._chosen = project.session(chosen) if chosen else None
        self._entries = [] if chosen else project.sessions()

    def own_rows(self, labels: list[Label], progress: Progress) -> list[Label]:
        """With --session, a file about several sessions gives that session's rows alone."""
        stated = {label.session for label in labels} - {""}
        if self._chosen is None or len(stated) < 2:
            return labels
        if not (own := find_named(stated, self._chosen.name, str)):
            cause = f"it is about {len(stated)} sessions, and {self._chosen.name} is not among them"
            remedy = f"Name your sessions as the file does ({listed(sorted(stated))}), or split it."
            raise CtxguiError(self._path, cause, remedy)
        progress.warn(f"{self._path}: labels of other sessions than {own} are left out.")
        return [label for label in labels if label.session in (own, "")]

    def start_of(self, stated: str) -> StartTime | None:
        return self.find(stated).header.start

    def find(self, stated: str) -> SessionEntry:
        if self._chosen:
            return self._chosen
        if not stated and len(self._entries) == 1:
            return self._entries[0]
        for name in (stated, Path(stated).stem) if stated else (self._path.stem,):
            if entry := find_named(self._entries, name, lambda entry: entry.name):
                return entry
        names = [entry.name for entry in self._entries]
        raise MissingOptionError(
            self._path,
            f"the project has no session {stated!r}" if stated else "it names no session",
            f"Name one in a session column or, for labels, with --session: {listed(names)}.",
            option="session",
            question=f"Which session is {self._path.name} about?",
            choices=[(name, name) for name in names],
        )
