"""Changes to a session's name, settings or presence, as steps of the undo history."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from ctxgui.gui.state.labels import Step
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.workflows.project.session_edits import REMOVED_FOLDER, as_removed, carry_over

# A session before and after.
Change = tuple[SessionEntry, SessionEntry]


def change_sessions(bench: Workbench, title: str, changes: Sequence[Change]) -> None:
    """One step, which is made for all of the sessions or for none."""
    made = [
        (before, after)
        for before, after in changes
        if (after.name, after.path, after.settings) != (before.name, before.path, before.settings)
    ]
    if made:
        _store(bench, made)
        back = [(after, before) for before, after in made]
        redo, undo = partial(_replay, bench, made), partial(_replay, bench, back)
        bench.labels.remember(Step(title, actions=(redo, undo)))


def change_session(bench: Workbench, title: str, before: SessionEntry, after: SessionEntry) -> None:
    change_sessions(bench, title, [(before, after)])


def change_settings(
    bench: Workbench, title: str, entry: SessionEntry, settings: SessionSettings
) -> None:
    change_session(bench, title, entry, replace(entry, settings=settings))


def remove_session(bench: Workbench) -> None:
    """The open one. Its labels stay in the annotators' files."""
    if entry := bench.catalogue.entry:
        change_session(bench, f"Remove {entry.name}", entry, as_removed(bench.project, entry))
        bench.said.emit(
            f"Moved {entry.name} to the project's folder {REMOVED_FOLDER!r}. Undo brings it back."
        )


def _store(bench: Workbench, changes: Sequence[Change]) -> None:
    catalogue = bench.catalogue
    catalogue.reload()
    ids, was_open = list(catalogue.entries), catalogue.entry
    if any(after.path != before.path for before, after in changes):
        bench.playback.pause()
    try:
        with ExitStack() as undo:
            for before, after in changes:
                stored = carry_over(bench.project, catalogue.entries.get(before.id), before, after)
                undo.callback(carry_over, bench.project, stored, after, before)
            undo.pop_all()
    finally:
        catalogue.reload()
    if was_open and not catalogue.entry and (rest := list(catalogue.entries.values())):
        catalogue.open(rest[min(ids.index(was_open.id), len(rest) - 1)])


def _replay(bench: Workbench, changes: Sequence[Change]) -> None:
    """An undo that happened out of sight would look as if it had not."""
    _store(bench, changes)
    catalogue, ids = bench.catalogue, [after.id for _, after in changes]
    is_in_sight = catalogue.entry and catalogue.entry.id in ids
    if not is_in_sight and (entry := catalogue.entries.get(ids[0])):
        catalogue.open(entry)
