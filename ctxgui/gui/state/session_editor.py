"""Changes to a session's name, settings or presence, as steps of the undo history."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.workflows.labelling.history import UndoStep
from ctxgui.workflows.project.session_edits import as_removed, carry_over

# A session before and after.
SessionChange = tuple[SessionEntry, SessionEntry]


class SessionEditor:
    """Changes sessions. Each change is one undo step, made for all of its sessions or for none."""

    def __init__(self, catalogue: Catalogue, labels: LabelBook, playback: Playback) -> None:
        self._catalogue, self._labels, self._playback = catalogue, labels, playback

    def change(self, title: str, *changes: SessionChange) -> None:
        made = [
            (old, new)
            for old, new in changes
            if (new.name, new.path, new.settings) != (old.name, old.path, old.settings)
        ]
        if made:
            self._store(made)
            back = [(after, before) for before, after in made]
            redo, undo = partial(self._replay, made), partial(self._replay, back)
            self._labels.remember(UndoStep(title, actions=(redo, undo)))

    def change_settings(self, title: str, entry: SessionEntry, settings: SessionSettings) -> None:
        self.change(title, (entry, replace(entry, settings=settings)))

    def remove(self, entry: SessionEntry) -> None:
        """Move a session out of the project. Its labels stay in the annotators' files."""
        self.change(f"Remove {entry.name}", (entry, as_removed(self._catalogue.project, entry)))

    def _store(self, changes: Sequence[SessionChange]) -> None:
        catalogue, project = self._catalogue, self._catalogue.project
        catalogue.reload()
        ids, was_open = list(catalogue.entries), catalogue.entry
        if any(after.path != before.path for before, after in changes):
            self._playback.pause()
        try:
            with ExitStack() as undo:
                for before, after in changes:
                    stored = carry_over(project, catalogue.entries.get(before.id), before, after)
                    undo.callback(carry_over, project, stored, after, before)
                undo.pop_all()
        finally:
            catalogue.reload()
        if was_open and not catalogue.entry and (rest := list(catalogue.entries.values())):
            catalogue.open(rest[min(ids.index(was_open.id), len(rest) - 1)])

    def _replay(self, changes: Sequence[SessionChange]) -> None:
        """Store the changes and open a changed session, so that an undo is seen to happen."""
        self._store(changes)
        catalogue, ids = self._catalogue, [after.id for _, after in changes]
        is_in_sight = catalogue.entry and catalogue.entry.id in ids
        if not is_in_sight and (entry := catalogue.entries.get(ids[0])):
            catalogue.open(entry)
