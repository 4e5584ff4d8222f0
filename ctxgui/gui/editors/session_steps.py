"""Changes to a session's name, settings or presence, as steps of the undo history."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ctxgui.gui.state.labels import Step
from ctxgui.gui.state.workbench import Workbench
from ctxgui.store.sessions import SessionEntry, SessionSettings
from ctxgui.workflows.session_edits import REMOVED_FOLDER, as_removed, carry_over


def change_session(bench: Workbench, title: str, before: SessionEntry, after: SessionEntry) -> None:
    if (after.name, after.path, after.settings) != (before.name, before.path, before.settings):
        _store(bench, before, after)
        redo, undo = (partial(_replay, bench, *pair) for pair in ((before, after), (after, before)))
        bench.labels.remember(Step(title, actions=(redo, undo)))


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


def _store(bench: Workbench, before: SessionEntry, after: SessionEntry) -> None:
    catalogue = bench.catalogue
    catalogue.reload()
    ids, was_open = list(catalogue.entries), catalogue.entry
    if after.path != before.path:
        bench.playback.pause()
    try:
        carry_over(bench.project, catalogue.entries.get(before.id), before, after)
    finally:
        catalogue.reload()
    if was_open and not catalogue.entry and (rest := list(catalogue.entries.values())):
        catalogue.open(rest[min(ids.index(was_open.id), len(rest) - 1)])


def _replay(bench: Workbench, before: SessionEntry, after: SessionEntry) -> None:
    """An undo that happened out of sight would look as if it had not."""
    _store(bench, before, after)
    if entry := bench.catalogue.entries.get(after.id):
        bench.catalogue.open(entry)
