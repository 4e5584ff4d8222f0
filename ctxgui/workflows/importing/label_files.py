"""Labels and yes/no answers, into a project from files, and by name for exports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from ctxgui.core.edit import Answer, Edit, Track, answering
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.segment import Segment
from ctxgui.core.tier import NONE, Tier, find_named, tier_named
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.formats.labels.csv_labels import AnswerRow, read_answers, write_answers
from ctxgui.formats.labels.registry import read_labels
from ctxgui.formats.reader import ReadOptions
from ctxgui.store.backups import backed_up
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.sources import remember_annotations, remember_export
from ctxgui.workflows.importing.placing import (
    DEFAULT_TIER,
    SessionFinder,
    back_up_replaced,
    plan_labels,
    with_names,
)
from ctxgui.workflows.labelling.truth import all_answers, learnable, tracks_of

# A label may end on the last sample's far edge, which a logger's clock does not record.
_PAST_THE_END = 1.0


@dataclass(frozen=True)
class LabelChoice:
    """Choices that overrule the file on import, and pick what is written on export.

    `default_tier` is for imported labels that state none.
    """

    session: str | None = None
    tier: str | None = None
    annotator: str | None = None
    format: str | None = None
    default_tier: str | None = None
    read: ReadOptions = field(default_factory=ReadOptions)


def import_labels(
    project: Project,
    path: Path,
    choice: LabelChoice,
    progress: Progress = SILENT,
    unnamed_annotator: str = DEFAULT_ANNOTATOR,
) -> tuple[int, dict[str, Edit]]:
    """Import a file's labels. Return how many it gave, and the edit made for each annotator."""
    finder = SessionFinder(project, path, choice.session)
    labels = read_labels(
        path, choice.format, start_of=finder.start_of, progress=progress, options=choice.read
    )
    labels = finder.own_rows(labels, progress)
    entries = {name: finder.find(name) for name in {label.session for label in labels}}
    _warn_outside(path, [(entries[x.session], x.start, x.end) for x in labels], progress)
    unstated = choice.default_tier or DEFAULT_TIER
    if not choice.tier and any(not label.tier for label in labels):
        progress.warn(f"{path}: labels that state no tier go to the tier {unstated}.")
    labels = [
        replace(
            label,
            session=entries[label.session].id,
            tier=choice.tier or label.tier or unstated,
            annotator=choice.annotator or label.annotator or unnamed_annotator,
        )
        for label in labels
    ]
    with project.locked():
        placement = plan_labels(project, labels, f"Import {path.name}", progress)
        files = {annotator: project.labels(annotator) for annotator in placement.edits}
        back_up_replaced(project, placement, progress)
        with backed_up(project, list(files)), ExitStack() as undo:
            project.write_settings(replace(project.settings(), tiers=placement.tiers))
            for annotator, edit in placement.edits.items():
                files[annotator].apply(edit)
                undo.callback(files[annotator].apply, edit.inverse())
            undo.pop_all()
    remember_annotations(project, path)
    return len(labels), placement.edits


def named_labels(
    project: Project,
    entries: Sequence[SessionEntry],
    choice: LabelChoice,
    progress: Progress | None = None,
) -> list[Label]:
    """The chosen labels with names for ids, sorted by session, tier, annotator and time."""
    tiers = [project.tier(choice.tier)] if choice.tier else project.tiers()
    annotators = project.annotators()
    if choice.annotator:
        if not (found := find_named(annotators, choice.annotator, str)):
            cause = f"there is no annotator {choice.annotator!r}"
            raise CtxguiError(project.root, cause, f"Its annotators are: {listed(annotators)}.")
        annotators = [found]
    tracks = tracks_of(project, annotators, progress)
    return [
        label
        for entry in entries
        for tier in tiers
        for annotator, own in tracks.items()
        for label in as_labels(own.get(Track(entry.id, tier.id), ()), tier, entry.name, annotator)
    ]


def as_labels(
    segments: Iterable[Segment], tier: Tier, session: str, annotator: str = ""
) -> list[Label]:
    names = {c.id: c.name for c in tier.classes}
    return [
        Label(s.start, s.end, names[s.class_id], tier.name, session, annotator, s.note, s.origin)
        for s in segments
    ]


def _warn_outside(
    path: Path, spans: Sequence[tuple[SessionEntry, float, float]], progress: Progress
) -> None:
    outside = [e for e, start, end in spans if start < 0 or end > e.duration + _PAST_THE_END]
    if outside:
        progress.warn(
            f"{path}: kept {counted(len(outside), 'label')} reaching outside the recording "
            f"({outside[0].name} lasts {length_text(outside[0].duration)}). "
            "Times are read as seconds from the session's start."
        )


def import_answers(
    project: Project,
    path: Path,
    annotator: str = DEFAULT_ANNOTATOR,
    progress: Progress = SILENT,
    options: ReadOptions | None = None,
) -> tuple[int, Edit]:
    """Import a file's answers. Return how many it gave, and the edit that stored the new ones."""
    finder = SessionFinder(project, path, None)
    rows = read_answers(path, progress, start_of=finder.start_of, options=options)
    entries = {name: finder.find(name) for name in {row.session for row in rows}}
    for row in rows:
        if row.start > (entry := entries[row.session]).duration or row.end < 0:
            cause = f"the answer at {row.start:g} s lies outside session {entry.name}"
            raise CtxguiError(path, cause, "Give times in seconds from the session's start.")
    with project.locked():
        tiers = tuple(learnable(project, tier) for tier in project.tiers())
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
                tiers = tuple(tier.without(NONE) for tier in tiers)
                project.write_settings(replace(project.settings(), tiers=tiers))
                labels.apply(edit)
    remember_annotations(project, path)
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
    remember_export(project, path)
    return len(rows)


def _in_known_spelling(row: AnswerRow, tiers: Sequence[Tier]) -> AnswerRow:
    """The row with its tier and class spelled as the project's, whatever their letter case."""
    tier = tier_named(tiers, row.tier or DEFAULT_TIER)
    known = find_named(tier.classes, row.label, lambda c: c.name)
    return replace(row, tier=tier.name, label=known.name if known else row.label)
