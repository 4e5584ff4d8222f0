"""The commands that finish time on the active tier, and lead to the sessions that are left."""

from __future__ import annotations

from functools import partial

from ctxgui.core.edit import Edit, Track
from ctxgui.core.finishing import finish, reopen
from ctxgui.core.segment import Change
from ctxgui.core.wording import length_text
from ctxgui.gui.commands import Command
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.finishing import SessionProgress


def progress_of(entry: SessionEntry, labels: LabelBook, tier_id: str) -> SessionProgress:
    track = Track(entry.id, tier_id)
    return SessionProgress.of(labels.segments(track), labels.finished(track), entry.duration)


def finishing_commands(
    catalogue: Catalogue, cursor: Cursor, labels: LabelBook, say: Say
) -> list[Command]:
    def selection() -> tuple[float, float] | None:
        spans = [segment for segment in cursor.chosen if not segment.is_instant]
        return cursor.range or ((spans[0].start, spans[-1].end) if spans else None)

    def finish_here() -> None:
        track, what = cursor.track(), "the selection" if selection() else "the session"
        start, end = selection() or (0.0, cursor.duration)
        if not (change := finish(labels.finished(track), start, end)):
            say(f"You have already finished {what}. H opens the next unfinished session.")
            return
        labels.apply(Edit(f"Finish {what}", finished={track: change}))
        cursor.clear_selection()
        seconds = sum(b - a for a, b in labels.segments(track).gaps(start, end))
        rest = f": its {length_text(seconds)} without a label are none" if seconds else ""
        say(f"Finished {what}{rest}. H opens the next unfinished session.")

    def reopen_here() -> None:
        track, chosen = cursor.track(), selection()
        finished, what = labels.finished(track), "the selection" if chosen else "the session"
        change = reopen(finished, *chosen) if chosen else Change(finished.spans)
        labels.apply(Edit(f"Reopen {what}", finished={track: change}))
        say(f"Reopened {what}." if change else f"Nothing in {what} is finished.")

    def open_unfinished() -> None:
        entries, current = list(catalogue.entries.values()), catalogue.entry
        after = next((i + 1 for i, e in enumerate(entries) if current and e.id == current.id), 0)
        unseen = None
        for entry in (*entries[after:], *entries[:after]):
            progress = progress_of(entry, labels, cursor.tier_id)
            if not progress.is_finished:
                catalogue.open(entry)
                say(f"{entry.name} has {length_text(progress.left)} left to label or finish.")
                return
            unseen = unseen or (entry if progress.unseen else None)
        if unseen:
            catalogue.open(unseen)
            say(f"No session is unfinished, but {unseen.name} was accepted in bulk. W confirms it.")
        else:
            say("Every session is finished on this tier.")

    command = partial(Command, enabled=lambda: catalogue.entry and cursor.tier, group="finish")
    return [
        command("label.finish", "Finish the selection or session", "Labels", finish_here, ("W",)),
        command(
            "label.reopen", "Reopen the selection or session", "Labels", reopen_here, ("Shift+W",)
        ),
        Command(
            "go.next_unfinished",
            "Next unfinished session",
            "Go",
            open_unfinished,
            ("H",),
            lambda: catalogue.entries and cursor.tier,
            group="session",
        ),
    ]
