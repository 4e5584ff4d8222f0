"""Labels, into a project from files and out again."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.segment import Segment
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.formats.labels.registry import read_labels, write_labels
from ctxgui.formats.reader import ReadOptions
from ctxgui.store.backups import backed_up
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.importing.placing import (
    DEFAULT_TIER,
    SessionFinder,
    back_up_replaced,
    plan_labels,
)
from ctxgui.workflows.labelling.truth import tracks_of

# A label may end on the last sample's far edge, which a logger's clock does not record.
_PAST_THE_END = 1.0


@dataclass(frozen=True)
class LabelChoice:
    """On import these overrule the file; on export they pick what is written.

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
    """Returns how many labels the file gave, and the edit made for each annotator."""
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
    return len(labels), placement.edits


def export_labels(
    project: Project, path: Path, choice: LabelChoice, progress: Progress = SILENT
) -> int:
    entries = [project.session(choice.session)] if choice.session else project.sessions(progress)
    labels = named_labels(project, entries, choice, progress)
    write_labels(path, labels, choice.format, progress)
    return len(labels)


def named_labels(
    project: Project,
    entries: Sequence[SessionEntry],
    choice: LabelChoice,
    progress: Progress | None = None,
) -> list[Label]:
    """By session, tier, annotator and time."""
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
