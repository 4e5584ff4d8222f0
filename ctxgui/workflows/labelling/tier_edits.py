"""Removing and merging tiers and classes, with every annotator's labels and answers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.editing import place
from ctxgui.core.finishing import finish_all
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import NONE, LabelClass, Tier, find_named, with_tier
from ctxgui.core.wording import counted, length_text

Tiers = tuple[Tier, ...]


@dataclass(frozen=True)
class Work:
    """All that one annotator has stored."""

    tracks: Mapping[Track, Segments]
    answers: Sequence[Answer]
    finished: Mapping[Track, Segments] = field(default_factory=dict)

    def finished_on(self, tier_id: str) -> dict[Track, Segments]:
        return {track: held for track, held in self.finished.items() if track.tier == tier_id}

    def on_tier(self, tier_id: str) -> Iterator[tuple[Track, Segments]]:
        return ((track, held) for track, held in self.tracks.items() if track.tier == tier_id)


@dataclass
class Loss:
    """Labels, answers and seconds of finished time that a change discards, wholly or in part."""

    segments: int = 0
    seconds: float = 0.0
    answers: int = 0
    finished: float = 0.0
    sessions: set[str] = field(default_factory=set)
    annotators: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.segments or self.answers or self.finished)

    def __str__(self) -> str:
        length = f" ({length_text(self.seconds)})" if self.seconds else ""
        parts = [counted(self.segments, "segment") + length] if self.segments else []
        parts += [counted(self.answers, "answer")] if self.answers else []
        parts += [f"{length_text(self.finished)} of finished time"] if self.finished else []
        where = counted(len(self.sessions), "session")
        return f"{' and '.join(parts)} in {where}, by {counted(len(self.annotators), 'annotator')}"

    def add_segment(self, annotator: str, track: Track, seconds: float) -> None:
        self.segments, self.seconds = self.segments + 1, self.seconds + seconds
        self._place(annotator, track)

    def add_answer(self, annotator: str, answer: Answer) -> None:
        self.answers += 1
        self._place(annotator, answer.track)

    def add_finished(self, annotator: str, track: Track, seconds: float) -> None:
        self.finished += seconds
        self._place(annotator, track)

    def _place(self, annotator: str, track: Track) -> None:
        self.sessions.add(track.session)
        self.annotators.add(annotator)


@dataclass(frozen=True)
class Rearrangement:
    """A change to the tiers: what they are afterwards, and each annotator's edit."""

    title: str
    tiers: Tiers
    edits: Mapping[str, Edit]
    loss: Loss


def removal(
    tiers: Tiers, everyone: Mapping[str, Work], tier: Tier, label: LabelClass | None = None
) -> Rearrangement:
    """Remove a class, or without one the whole tier."""
    title, edits, loss = f"Remove {(label or tier).name}", {}, Loss()

    def goes(held: Segment | Answer) -> bool:
        return label is None or held.class_id == label.id

    for name, work in everyone.items():
        changes = {}
        for track, segments in work.on_tier(tier.id):
            if gone := tuple(filter(goes, segments)):
                changes[track] = Change(gone)
            for segment in gone:
                loss.add_segment(name, track, segment.length)
        answers = tuple(a for a in work.answers if a.track.tier == tier.id and goes(a))
        for answer in answers:
            loss.add_answer(name, answer)
        finished = {}
        for track, stretches in ({} if label else work.finished_on(tier.id)).items():
            if stretches:
                finished[track] = Change(tuple(stretches))
                loss.add_finished(name, track, stretches.covered)
        edits[name] = Edit(title, changes, answers, finished=finished)
    after = with_tier(tiers, tier.without(label)) if label else _without(tiers, tier)
    return Rearrangement(title, after, _real(edits), loss)


def class_merger(
    tiers: Tiers, everyone: Mapping[str, Work], tier: Tier, absorbed: LabelClass, into: LabelClass
) -> Rearrangement:
    """Merge a class into another. A stretch with a yes to one and a no to the other keeps the yes.

    Segments are relabelled as well as aliased, so that undo parts them even after later edits.
    """
    title, edits = f"Merge {absorbed.name} into {into.name}", {}
    for name, work in everyone.items():
        changes = {}
        for track, segments in work.on_tier(tier.id):
            if old := tuple(s for s in segments if s.class_id == absorbed.id):
                changes[track] = Change(old, tuple(replace(s, class_id=into.id) for s in old))
        ids = absorbed.id, into.id
        about = [a for a in work.answers if a.track.tier == tier.id and a.class_id in ids]
        kept = {a.question[:3]: a for a in sorted(about, key=lambda answer: answer.yes)}
        edits[name] = Edit(title, changes, tuple(a for a in about if kept[a.question[:3]] != a))
    after = with_tier(tiers, tier.with_merged(absorbed, into))
    return Rearrangement(title, after, _real(edits), Loss())


def tier_merger(
    tiers: Tiers, everyone: Mapping[str, Work], absorbed: Tier, into: Tier, winner: Tier
) -> Rearrangement:
    """Merge a tier into another, joining classes of one name. In a conflict, `winner` stands.

    Time that is finished on either tier is finished on the merged one.
    """
    title, edits, loss = f"Merge {absorbed.name} into {into.name}", {}, Loss()
    grown, ids = _with_classes_of(into, absorbed)
    for name, work in everyone.items():
        changes = {}
        for source, segments in work.on_tier(absorbed.id):
            target = Track(source.session, into.id)
            there = work.tracks.get(target, Segments())
            moved = Segments(replace(s, class_id=ids[s.class_id]) for s in segments)
            top, under = (there, moved) if winner.id == into.id else (moved, there)
            for seconds in _contradictions(top, under):
                loss.add_segment(name, target, seconds)
            changes[source] = Change(tuple(segments))
            changes[target] = Change.between(there, _overlaid(top, under))
        asked = {answer.question: answer for answer in work.answers}
        removed, added = [a for a in work.answers if a.track.tier == absorbed.id], []
        for old in tuple(removed):
            new = replace(old, track=Track(old.track.session, into.id), class_id=ids[old.class_id])
            if (rival := asked.get(new.question)) is None:
                added.append(new)
            elif rival.yes != new.yes:
                loss.add_answer(name, new)
                if winner.id == absorbed.id:
                    removed.append(rival)
                    added.append(new)
        finished = {}
        for source, stretches in work.finished_on(absorbed.id).items():
            target = Track(source.session, into.id)
            finished[source] = Change(tuple(stretches))
            finished[target] = finish_all(work.finished.get(target, Segments()), stretches)
        edits[name] = Edit(title, changes, tuple(removed), tuple(added), finished)
    return Rearrangement(title, _without(with_tier(tiers, grown), absorbed), _real(edits), loss)


def _with_classes_of(tier: Tier, other: Tier) -> tuple[Tier, dict[str, str]]:
    """The tier with the other's classes, and their ids there. Each keeps its colour if free."""
    ids, original = {NONE.id: NONE.id}, tier
    for label in other.classes:
        found = find_named(original.classes, label.name, lambda c: c.name)
        if found is None or (found.name != label.name and other.named(found.name)):
            colours, tier = {c.colour for c in tier.classes}, tier.with_classes([label.name])
            found = tier.named(label.name) or label
            if label.colour not in colours:
                tier = tier.with_changed(replace(found, colour=label.colour))
        ids[label.id] = found.id
    return tier, ids


def _covering(top: Segments, segment: Segment) -> tuple[Segment, ...]:
    find = top.instants_in if segment.is_instant else top.overlapping
    return find(segment.start, segment.end)


def _contradictions(top: Segments, under: Segments) -> Iterator[float]:
    """Yield the seconds for which each segment of `under` lies beneath another class."""
    for segment in under:
        if rivals := [s for s in _covering(top, segment) if s.class_id != segment.class_id]:
            yield sum(min(s.end, segment.end) - max(s.start, segment.start) for s in rivals)


def _overlaid(top: Segments, under: Segments) -> list[Segment]:
    """Lay `top` over `under`. A wholly covered segment hands its note to the one that covers it."""
    notes: dict[Segment, list[str]] = {}
    for segment in under:
        covers = _covering(top, segment) if segment.note else ()
        if covers and not top.gaps(segment.start, segment.end):
            notes.setdefault(covers[0], covers[0].note.splitlines()).append(segment.note)
    return [
        replace(s, note="\n".join(dict.fromkeys(notes[s]))) if s in notes else s
        for s in under.changed(place(under, top, join=False))
    ]


def _without(tiers: Tiers, gone: Tier) -> Tiers:
    return tuple(tier for tier in tiers if tier.id != gone.id)


def _real(edits: Mapping[str, Edit]) -> dict[str, Edit]:
    return {name: edit for name, edit in edits.items() if edit}
