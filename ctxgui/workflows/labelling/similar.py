"""Finding the stretches that are most like an example, and labelling those that are accepted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ctxgui.core import editing
from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS, SIGHTING_KINDS
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.session import Session
from ctxgui.core.stream import Stream
from ctxgui.core.tier import find_named
from ctxgui.core.wording import counted, listed
from ctxgui.features.likeness import (
    FEWEST_CELLS,
    MOST_CELLS,
    MOST_MISSING,
    Measure,
    Template,
    nearest_stretches,
)
from ctxgui.store.project import Project
from ctxgui.store.session_file import StoredSession
from ctxgui.store.sessions import SessionEntry

# The seconds around an instant that stand for it.
AROUND_INSTANT = 1.0
# Instants that are no more seconds apart than this are one event.
SAME_INSTANT = 0.25
_ACCELERATIONS = ("accelerometer", "linear_acceleration", "gravity")
_MOST_CHANNELS = 6
# The fraction of an example that may lie in gaps. An instant at a session's start lacks half.
_EMPTIEST_EXAMPLE = 0.55
# A match overlaps no more candidates than this, so keeping as many for each match loses none.
_RIVALS = 3 * MOST_CELLS


@dataclass(frozen=True)
class Match:
    """A stretch of a session, or an instant, with its distance from the example."""

    entry: SessionEntry
    start: float
    end: float
    distance: float = 0.0


@dataclass(frozen=True)
class Search:
    """What to look for and where.

    Attributes:
        example: The stretch or instant to find more of.
        entries: The sessions to search.
        count: The most matches to return.
        streams: The names of the streams to compare. The default is `usual_streams`.
        left_out: By session id, rows of (start, end) in which no match may have its middle.
        measure: What the distance takes into account.
    """

    example: Match
    entries: Sequence[SessionEntry]
    count: int = 50
    streams: Sequence[str] = ()
    left_out: Mapping[str, Array] = field(default_factory=dict)
    measure: Measure = field(default_factory=Measure)


def comparable_channels(stream: Stream) -> list[str]:
    """The channels by which stretches of a stream are compared. A list of sightings has none."""
    if stream.kind in SIGHTING_KINDS or not stream.period:
        return []
    wanted = ["speed"] if stream.kind == "location" else KINDS[stream.kind]
    channels = [c for c in stream.numeric_channels if c.name in wanted or not wanted]
    return [c.name for c in channels if c.unit == channels[0].unit][:_MOST_CHANNELS]


def usual_streams(session: Session) -> list[Stream]:
    """The main acceleration and the gyroscope, or failing those the fastest stream of numbers."""
    usable = [stream for stream in session.streams if comparable_channels(stream)]
    accelerations = [s for s in map(session.stream_of_kind, _ACCELERATIONS) if s in usable]
    motion = [s for s in (*accelerations[:1], session.stream_of_kind("gyroscope")) if s in usable]
    return [s for s in motion if s] or sorted(usable, key=lambda stream: stream.period)[:1]


def find_similar(search: Search, progress: Progress = SILENT) -> list[Match]:
    """The nearest matches, in order. None overlaps the example or another match.

    The matches of an instant are instants. Memory does not grow with the sessions' length.
    """
    example, stored = search.example, search.example.entry.open()
    templates, stretch = _templates(search, stored, progress)
    lacking: dict[int, list[str]] = {}
    # Each row has a start, an end, a distance and the index of a session.
    pool = np.empty((0, 4))
    for index, (entry, step) in enumerate(progress.each(search.entries)):
        step.update(0.0, f"Searching {entry.name}")
        session = entry.open().session
        streams = [_counterpart(template, stored.session, session) for template in templates]
        for place in (place for place, stream in enumerate(streams) if stream is None):
            lacking.setdefault(place, []).append(entry.name)
        if streams[0] is None:
            continue
        pairs = [(t, stream) for t, stream in zip(templates, streams, strict=True) if stream]
        for done, rows in nearest_stretches(pairs):
            step.update(done)
            if entry.id == example.entry.id:
                rows = rows[~_overlapping(rows, *stretch)]
            if example.start < example.end:
                rows[:, :2] = rows[:, :2].clip(0.0, session.duration)
            if entry.id in search.left_out:
                rows = rows[~_inside(rows[:, :2].mean(axis=1), search.left_out[entry.id])]
            pool = np.vstack([pool, np.column_stack([rows, np.full(len(rows), index)])])
            pool = pool[pool[:, 2].argsort(kind="stable")[: _RIVALS * search.count]]
    for place, names in lacking.items():
        outcome = "Compared without it" if place else "Not searched"
        if names := [name for name in names if not place or name not in lacking.get(0, ())]:
            what = f"{counted(len(names), 'session')} with no {templates[place].stream.name}"
            progress.warn(f"{what}. {outcome}: {listed(names, 4)}.")
    return _apart(pool, search)


def similar_table(
    project: Project,
    session: str,
    stretch: tuple[float, float],
    within: Sequence[str],
    count: int,
    streams: Sequence[str],
    progress: Progress = SILENT,
) -> dict[str, Array]:
    """The matches in the sessions named `within`, or else in all, as the columns of a table."""
    if count < 1:
        raise CtxguiError(project.root, f"{count} matches were asked for", "Ask for at least one.")
    example = Match(project.session(session), *stretch)
    named = {entry.id: entry for entry in map(project.session, within)}
    entries = list(named.values()) or project.sessions(progress)
    matches = find_similar(Search(example, entries, count, streams), progress)
    numbers = np.array([(m.start, m.end, m.distance) for m in matches]).reshape(-1, 3)
    names = np.array([match.entry.name for match in matches], dtype=object)
    return {"session": names, **dict(zip(("start", "end", "distance"), numbers.T, strict=True))}


def label_matches(
    present: Segments, matches: Sequence[Match], class_id: str, *, replace: bool = False
) -> tuple[Change, int]:
    """The change that labels one session's matches, and how many meet a label of another class.

    Unless told to `replace` them, it leaves the present labels as they are and fills the rest.
    """
    placed, lifted, clashes = [], [], 0
    for match in matches:
        start, end = match.start, match.end
        if start == end:
            under = present.instants_in(start - SAME_INSTANT, end + SAME_INSTANT)
            free = [] if under else [(start, end)]
        else:
            under, free = present.overlapping(start, end), present.gaps(start, end)
        others = [segment for segment in under if segment.class_id != class_id]
        clashes += bool(others)
        if replace and start == end:
            lifted += others
            free += [(start, end)] if others == list(under) else []
        elif replace:
            free += [(max(s.start, start), min(s.end, end)) for s in others]
        placed += [Segment(*piece, class_id) for piece in _joined(free)]
    # Two events that touch are still two events.
    return editing.place(present, placed, lifted, join=False), clashes


def _joined(pieces: list[tuple[float, float]]) -> list[tuple[float, float]]:
    joined: list[tuple[float, float]] = []
    for start, end in sorted(pieces):
        touches = joined and joined[-1][1] == start
        joined.append((joined.pop()[0] if touches else start, end))
    return joined


def _templates(
    search: Search, stored: StoredSession, progress: Progress
) -> tuple[list[Template], tuple[float, float]]:
    """A template for each stream that the example has samples of, and the time that they cover."""
    entry, start, end = search.example.entry, search.example.start, search.example.end
    duration, what = stored.session.duration, f"the example, {start:g} to {end:g} s,"
    streams = _chosen_streams(entry, stored.session, search.streams)
    period = streams[0].period
    if not -period <= start <= end <= duration + period:
        remedy = f"Give a start and then an end between 0 and {duration:g} s."
        raise CtxguiError(entry.path, f"{what} is no stretch of this session", remedy)
    if start == end:
        half = max(AROUND_INSTANT, FEWEST_CELLS * period) / 2
        start, end = start - half, end + half
    count = min(round((end - start) / period), MOST_CELLS) // 2 * 2
    if count < FEWEST_CELLS:
        cause = f"{what} holds fewer than {FEWEST_CELLS} samples of {streams[0].name}"
        remedy = f"Choose at least {FEWEST_CELLS * period:.2g} s, or an instant."
        raise CtxguiError(entry.path, cause, remedy)
    templates, broken = [], []
    for stream in streams:
        ranges = dict(zip(stream.channels, stored.summaries[stream.name].channels, strict=True))
        wanted = comparable_channels(stream)
        extents = {c.name: r.max - r.min for c, r in ranges.items() if c.name in wanted}
        if extents := {name: size for name, size in extents.items() if math.isfinite(size)}:
            about = list(extents), max(extents.values()), (start, end), count, search.measure
            if (template := Template(stream, *about)).missing <= _EMPTIEST_EXAMPLE:
                templates.append(template)
                continue
        broken.append(stream.name)
    if not templates:
        cause = f"{what} lies mostly in a gap or past an end of {listed(broken)}"
        raise CtxguiError(entry.path, cause, "Choose a stretch that has samples.")
    if broken:
        progress.warn(f"Not compared, since the example is mostly in its gaps: {listed(broken)}.")
    if (missing := templates[0].missing) > MOST_MISSING:
        progress.warn(f"{missing:.0%} of the example lies in gaps, so the matches are rougher.")
    return templates, (start, end)


def _chosen_streams(entry: SessionEntry, session: Session, names: Sequence[str]) -> list[Stream]:
    usable = [stream for stream in session.streams if comparable_channels(stream)]
    if not usable:
        cause = "this session has no stream of numbers to compare"
        raise CtxguiError(entry.path, cause, "Take the example from another session.")
    chosen = []
    for name in names:
        if (stream := find_named(usable, name, lambda s: s.name)) is None:
            remedy = f"Choose from: {listed((s.name for s in usable), 30)}."
            raise CtxguiError(entry.path, f"there is no stream {name!r} to compare", remedy)
        chosen.append(stream)
    return list(dict.fromkeys(chosen)) or usual_streams(session)


def _counterpart(template: Template, home: Session, session: Session) -> Stream | None:
    """The stream of the same name, or else the main one of its kind if the example's is that."""
    own = template.stream
    found = session.stream(own.name)
    if found is None and own.kind != "other" and own is home.stream_of_kind(own.kind):
        found = session.stream_of_kind(own.kind)
    fits = (
        found and found.kind == own.kind and set(template.channels) <= {*comparable_channels(found)}
    )
    return found if fits else None


def _overlapping(rows: Array, start: float, end: float) -> Array:
    return (rows[:, 0] < end) & (rows[:, 1] > start)


def _inside(times: Array, stretches: Array) -> Array:
    """Whether each time is in any of the (start, end) rows, which may overlap."""
    starts, ends = np.sort(np.reshape(stretches, (-1, 2)), axis=0).T
    return starts.searchsorted(times, "right") > ends.searchsorted(times, "left")


def _apart(pool: Array, search: Search) -> list[Match]:
    """The best of the sorted candidates, each of which rules out those that overlap it."""
    matches: list[Match] = []
    while len(pool) and len(matches) < search.count:
        start, end, distance, index = pool[0].tolist()
        pool = pool[1:][~(_overlapping(pool[1:], start, end) & (pool[1:, 3] == index))]
        if search.example.start == search.example.end:
            start = end = (start + end) / 2
        matches.append(Match(search.entries[int(index)], start, end, distance))
    return matches
