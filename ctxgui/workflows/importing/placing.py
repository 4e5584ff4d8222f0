"""From labels by name, as files hold them, to tiers and edits of a project."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import place
from ctxgui.core.errors import CtxguiError, MissingOptionError
from ctxgui.core.finishing import finish_all
from ctxgui.core.progress import Progress
from ctxgui.core.recording import Label
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.session import StartTime
from ctxgui.core.tier import NONE, Tier, find_named, tier_named, with_tier
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.store.backups import back_up
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.truth import read_tracks

DEFAULT_TIER = "activity"
# An overlap shorter than this comes from rounding, not from the annotator.
ROUNDING = 0.0005


@dataclass
class Placement:
    """The tiers and edits that store some labels. `replaced` is, per annotator, the seconds of
    existing labels that get another class."""

    tiers: tuple[Tier, ...]
    edits: dict[str, Edit] = field(default_factory=dict)
    replaced: dict[str, float] = field(default_factory=dict)


def plan_labels(
    project: Project, labels: Sequence[Label], title: str, progress: Progress
) -> Placement:
    """Plan how to store labels that each have a tier, an annotator and a session's id.

    A label whose class is the id of NONE is a finished stretch.
    """
    labels = _one_spelling(labels)
    finished = [x for x in labels if x.label == NONE.id]
    labels = spread_overlaps([x for x in labels if x.label != NONE.id], progress)
    names = [(label.tier, label.label) for label in labels]
    placement = Placement(with_names(project.tiers(), names, progress))
    tiers = {name: tier_named(placement.tiers, name) for name in {x.tier for x in labels}}
    ids = {name: {c.name: c.id for c in tier.classes} for name, tier in tiers.items()}
    wanted: dict[str, dict[Track, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for x in labels:
        segment = Segment(float(x.start), float(x.end), ids[x.tier][x.label], x.origin, x.note)
        wanted[x.annotator][Track(x.session, tiers[x.tier].id)].append(segment)
    for annotator, tracks in wanted.items():
        existing, changes, replaced = read_tracks(project, annotator), {}, 0.0
        for track, segments in tracks.items():
            present = existing.get(track, Segments())
            if change := _change(present, segments):
                changes[track] = change
                replaced += sum(_seconds_replaced(present, segment) for segment in segments)
        if changes:
            placement.edits[annotator] = Edit(title, changes)
        if replaced:
            placement.replaced[annotator] = replaced
    _plan_finished(project, placement, finished, title)
    return placement


def _plan_finished(
    project: Project, placement: Placement, finished: Sequence[Label], title: str
) -> None:
    wanted: dict[str, dict[Track, list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for x in finished:
        tier = tier_named(placement.tiers, x.tier)
        placement.tiers = with_tier(placement.tiers, tier)
        stretch = Segment(float(x.start), float(x.end), NONE.id, x.origin)
        wanted[x.annotator][Track(x.session, tier.id)].append(stretch)
    for annotator, tracks in wanted.items():
        present = project.labels(annotator).finished()
        changes = {t: finish_all(present.get(t, Segments()), own) for t, own in tracks.items()}
        if edit := replace(placement.edits.get(annotator, Edit(title)), finished=changes):
            placement.edits[annotator] = edit


def back_up_replaced(project: Project, placement: Placement, progress: Progress) -> None:
    for annotator, seconds in placement.replaced.items():
        copy = back_up(project, annotator, "before an import").path
        progress.warn(
            f"The import replaces {length_text(seconds)} that annotator {annotator} had labelled "
            f"otherwise. The earlier labels are kept in {copy}, for `ctxgui backups restore`."
        )


def with_names(
    tiers: Sequence[Tier], names: Iterable[tuple[str, str]], progress: Progress
) -> tuple[Tier, ...]:
    """The tiers, with every (tier, class) name that they lack."""
    by_tier: dict[str, list[str]] = defaultdict(list)
    for tier_name, class_name in dict.fromkeys(names):
        by_tier[tier_name].append(class_name)
    for tier_name, class_names in by_tier.items():
        before = tier_named(tiers, tier_name)
        tier = before.with_classes(class_names)
        first_spelling = {c.name.casefold(): c.name for c in tier.classes[::-1]}
        added = tier.classes[len(before.classes) :]
        if alike := [c.name for c in added if first_spelling[c.name.casefold()] != c.name]:
            progress.warn(
                f"On tier {tier.name}, these classes differ from another only in letter case and "
                f"are kept apart: {listed(alike)}. Labels > Tiers and classes can merge them."
            )
        tiers = with_tier(tiers, tier)
    return tuple(tiers)


def spread_overlaps(labels: Sequence[Label], progress: Progress) -> list[Label]:
    """Move labels that overlap an earlier one to further tiers: activity_2, activity_3..."""
    distinct = list(dict.fromkeys(labels))
    if len(distinct) < len(labels):
        progress.warn(f"{counted(len(labels) - len(distinct), 'repeated label')} counted once.")
    stated = {label.tier for label in distinct}
    lanes: dict[tuple[str, str, str], _Lane] = defaultdict(_Lane)
    moved: list[str] = []
    for label in sorted(distinct, key=lambda label: label.start):
        tier = next(
            name
            for name in _tier_and_further(label.tier, stated)
            if lanes[label.annotator, label.session, name].take(replace(label, tier=name))
        )
        if tier != label.tier:
            moved.append(tier)
    if moved:
        tiers = listed(dict.fromkeys(moved))
        progress.warn(f"{counted(len(moved), 'overlapping label')} went to further tiers: {tiers}.")
    # The order in which tiers and classes first appear decides their colours and keys.
    order = {tier: index for index, tier in enumerate(dict.fromkeys(x.tier for x in distinct))}
    placed = [x for lane in lanes.values() for x in (*lane.spans, *lane.instants.values())]
    return sorted(placed, key=lambda label: order.get(label.tier, len(order)))


class _Lane:
    def __init__(self) -> None:
        self.spans: list[Label] = []
        self.instants: dict[float, Label] = {}

    def take(self, label: Label) -> bool:
        """Add the label if it overlaps none, and say whether it did. Labels come by their start."""
        if label.start == label.end:
            return self.instants.setdefault(label.start, label) is label
        if self.spans and (last := self.spans[-1]).end > label.start:
            if last.end - label.start >= ROUNDING or last.start == label.start:
                return False
            self.spans[-1] = replace(last, end=label.start)
        self.spans.append(label)
        return True


def _tier_and_further(tier: str, stated: Collection[str]) -> Iterable[str]:
    yield tier
    yield from (name for number in count(2) if (name := f"{tier}_{number}") not in stated)


def _one_spelling(labels: Sequence[Label]) -> list[Label]:
    """The labels with one spelling of each tier and annotator, whatever their letter case."""
    tiers = {x.tier.casefold(): x.tier for x in labels[::-1]}
    annotators = {x.annotator.casefold(): x.annotator for x in labels[::-1]}
    return [
        replace(x, tier=tiers[x.tier.casefold()], annotator=annotators[x.annotator.casefold()])
        for x in labels
    ]


def _change(present: Segments, wanted: Sequence[Segment]) -> Change:
    return place(present, [s for s in wanted if not _is_present(present, s)], join=False)


def _is_present(present: Segments, segment: Segment) -> bool:
    """Whether a segment is stored, allowing for files that round times and lack origin and note."""
    start, end = segment.start - ROUNDING, segment.end + ROUNDING
    return any(
        max(abs(s.start - segment.start), abs(s.end - segment.end)) <= ROUNDING
        and s.class_id == segment.class_id
        and segment.note in ("", s.note)
        for s in (*present.touching(start, end), *present.instants_in(start, end))
    )


def _seconds_replaced(present: Segments, segment: Segment) -> float:
    under = present.overlapping(segment.start, segment.end)
    others = (s for s in under if s.class_id != segment.class_id)
    overlaps = (min(s.end, segment.end) - max(s.start, segment.start) for s in others)
    return sum(seconds for seconds in overlaps if seconds > ROUNDING)


class SessionFinder:
    """A finder of the session that a file's rows are about."""

    def __init__(self, project: Project, path: Path, chosen: str | None) -> None:
        self._path = path
        self._chosen = project.session(chosen) if chosen else None
        self._entries = [] if chosen else project.sessions()

    def own_rows(self, labels: list[Label], progress: Progress) -> list[Label]:
        """The labels to import: with --session, only that session's from a file about several."""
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
