"""Yes/no answers, into a project from a file and out again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ctxgui.core.edit import Answer, Edit, Track, answering
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import Tier, find_named, tier_named
from ctxgui.core.wording import listed
from ctxgui.formats.labels.answers import AnswerRow, read_answers, write_answers
from ctxgui.formats.reader import ReadOptions
from ctxgui.store.backups import backed_up
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.importing.placing import DEFAULT_TIER, SessionFinder, with_names
from ctxgui.workflows.labelling.truth import all_answers


def import_answers(
    project: Project,
    path: Path,
    annotator: str = DEFAULT_ANNOTATOR,
    progress: Progress = SILENT,
    options: ReadOptions | None = None,
) -> tuple[int, Edit]:
    """Returns how many answers the file gave, and the edit that stored the new ones."""
    finder = SessionFinder(project, path, None)
    rows = read_answers(path, progress, start_of=finder.start_of, options=options)
    entries = {name: finder.find(name) for name in {row.session for row in rows}}
    for row in rows:
        if row.start > (entry := entries[row.session]).duration or row.end < 0:
            cause = f"the answer at {row.start:g} s lies outside session {entry.name}"
            raise CtxguiError(path, cause, "Give times in seconds from the session's start.")
    with project.locked():
        tiers = project.tiers()
        rows = [_in_known_spelling(row, tiers) for row in rows]
        if new := [r.label for r in rows if not tier_named(tiers, r.tier).named(r.label)]:
            progress.warn(f"{path}: these classes are new: {listed(dict.fromkeys(new))}.")
        tiers = with_names(tiers, [(row.tier, row.label) for row in rows], progress)
        given: dict[object, Answer] = {}
        for row in rows:
            tier = tier_named(tiers, row.tier)
            class_id = next(c.id for c in tier.classes if c.name == row.label)
            track = Track(entries[row.session].id, tier.id)
            answer = Answer(track, row.start, row.end, class_id, row.yes)
            if given.setdefault(answer.question, answer) != answer:
                progress.warn(f"{path}: both yes and no at {row.start:g} s; the later one counts.")
                given[answer.question] = answer
        labels = project.labels(annotator)
        edit = answering(f"Import {path.name}", labels.answers(), list(given.values()))
        if edit:
            with backed_up(project, [annotator]):
                project.write_settings(replace(project.settings(), tiers=tiers))
                labels.apply(edit)
    return len(rows), edit


def export_answers(project: Project, path: Path) -> int:
    names = {entry.id: entry.name for entry in project.sessions()}
    tiers = {tier.id: tier for tier in project.tiers()}
    rows = [
        AnswerRow(
            names[a.track.session], tier.name, a.start, a.end, tier.shown(a.class_id).name, a.yes
        )
        for a in all_answers(project)
        if a.track.session in names and (tier := tiers.get(a.track.tier))
    ]
    write_answers(path, rows)
    return len(rows)


def _in_known_spelling(row: AnswerRow, tiers: Sequence[Tier]) -> AnswerRow:
    """An answer is about a class that exists, so its letter case does not matter."""
    tier = tier_named(tiers, row.tier or DEFAULT_TIER)
    known = find_named(tier.classes, row.label, lambda c: c.name)
    return replace(row, tier=tier.name, label=known.name if known else row.label)
