"""Giving an annotator another name, or giving some of their work to another."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from ctxgui.core.edit import Edit, Track, answering
from ctxgui.core.editing import place
from ctxgui.core.errors import CtxguiError, restating
from ctxgui.core.finishing import finish_all
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import Tier
from ctxgui.store import backups, sqlite
from ctxgui.store.files import file_stem
from ctxgui.store.project import Project
from ctxgui.system.temporary import move
from ctxgui.workflows.labelling.tier_edits import Work
from ctxgui.workflows.labelling.truth import CONSENSUS, stretches

_NOTHING = Segments()


def tidied_name(typed: str) -> str:
    name = typed.strip()
    return CONSENSUS if name.casefold() == CONSENSUS else name


def rename_annotator(project: Project, old: str, new: str) -> None:
    """Rename an annotator's file, their backups, and their place in the choice of truth."""
    source = project.labels(old).path
    target = source.with_name(f"{file_stem(new)}.sqlite")
    if CONSENSUS in (old.casefold(), new.casefold()):
        raise CtxguiError(CONSENSUS, "this name is for settled disagreements", "Choose another.")
    with project.locked(), restating(source), ExitStack() as undo:
        taken = project.labels(new)
        if old.casefold() != new.casefold() and taken.path.exists():
            if any(taken.rows()):
                remedy = "Choose another name, or label as them with Labels > Choose the annotator."
                raise CtxguiError(taken.path, f"{new} already has labels in this project", remedy)
            taken.path.unlink()
        moves = backups.renamings(project, old, new)
        if source.exists():
            sqlite.roll_back(source)
            moves.insert(0, (source, target))
        for before, after in moves:
            move(before, after)
            undo.callback(move, after, before)
        settings = project.settings()
        truth = (new if name.casefold() == old.casefold() else name for name in settings.truth)
        project.write_settings(replace(settings, truth=tuple(dict.fromkeys(truth))))
        undo.pop_all()
    # The older backups hold settings that still give the old name.
    backups.back_up_automatically(project, [new])


def work_before(work: Work, edit: Edit) -> Work:
    """The labels and finished time as they were before `edit`, with the answers as they are."""

    def undone(
        held: Mapping[Track, Segments], changes: Mapping[Track, Change]
    ) -> dict[Track, Segments]:
        return {
            **held,
            **{t: held.get(t, _NOTHING).changed(c.inverse()) for t, c in changes.items()},
        }

    finished = undone(work.finished, edit.finished)
    return Work(undone(work.tracks, edit.changes), tuple(work.answers), finished)


def hand_over(before: Work, now: Work, receiver: Work, tiers: Sequence[Tier]) -> tuple[Edit, Edit]:
    """The edits that give `receiver` what was done since `before`, and that take it back from the
    annotator who did it."""
    known = {tier.id: tier for tier in tiers}

    def restored(track: Track) -> Segments:
        # Classes may have been merged or removed in the meantime.
        old = ((s, known[track.tier].by_id(s.class_id)) for s in before.tracks.get(track, ()))
        return Segments(replace(s, class_id=label.id) for s, label in old if label)

    given, taken, given_time, taken_time = {}, {}, {}, {}
    for track, held in now.tracks.items():
        if track.tier in known and held is not before.tracks.get(track):
            old = restored(track)
            given[track] = place(receiver.tracks.get(track, _NOTHING), _new_in(held, old))
            taken[track] = Change.between(held, old)
    for track, held in now.finished.items():
        if track.tier in known:
            old = before.finished.get(track, _NOTHING)
            own = receiver.finished.get(track, _NOTHING)
            given_time[track] = finish_all(own, _new_in(held, old))
            taken_time[track] = Change.between(held, old)
    earlier, title = set(before.answers), "Name the annotator"
    answers = tuple(answer for answer in now.answers if answer not in earlier)
    giving = replace(
        answering(title, receiver.answers, answers), changes=given, finished=given_time
    )
    return giving, Edit(title, taken, answers, finished=taken_time)


def _new_in(now: Segments, before: Segments) -> list[Segment]:
    """The parts of the segments that were not there before."""
    parts = [
        replace(new, start=start, end=end)
        for start, end, (new, old) in stretches([now, before])
        if new and not (old and replace(old, start=new.start, end=new.end) == new)
    ]
    return [*parts, *(instant for instant in now.instants if instant not in before.instants)]
