"""Several annotators on one tier: their agreement, their disagreements, and a colleague's file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median

from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import place
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import with_none, without_none
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import NONE, Tier, find_named
from ctxgui.core.wording import counted, length_text
from ctxgui.evaluation.agreement import Agreement, PairAgreement, Pieces, measure
from ctxgui.store.backups import backed_up
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.truth import CONSENSUS, finished_of, read_tracks

_NOTHING = Segments()
# By default, edges count as near if they are at most this many seconds apart.
NEAR = 1.0


def opinion_text(tier: Tier, opinion: tuple[str, Sequence[str]]) -> str:
    return f"{tier.shown(opinion[0]).name} ({', '.join(opinion[1])})"


@dataclass(frozen=True)
class Disagreement:
    """A stretch that annotators label differently. `opinions` are (class id, those who gave it),
    and `settled` is the consensus's class, if any. Either class may be NONE.

    Its `kind` is "edge" where they place one change differently, "missed" where some label what
    the others leave as none, and otherwise "class".
    """

    track: Track
    start: float
    end: float
    opinions: tuple[tuple[str, tuple[str, ...]], ...]
    settled: str | None = None
    kind: str = "class"

    @property
    def length(self) -> float:
        return self.end - self.start

    def described(self, tier: Tier) -> str:
        return "; ".join(opinion_text(tier, opinion) for opinion in self.opinions)


@dataclass(frozen=True)
class NearEdge:
    """A change that annotators place differently within [start, end), and its `ruling`: segments
    over that time, with each edge at the median of theirs."""

    track: Track
    start: float
    end: float
    ruling: tuple[Segment, ...]

    @property
    def length(self) -> float:
        return self.end - self.start

    def is_within(self, seconds: float) -> bool:
        return round(self.length, 6) <= seconds


@dataclass(frozen=True, eq=False)
class TeamLabels:
    """Everyone's labels, whether or not they count as truth. The consensus is nobody's opinion."""

    by_annotator: Mapping[str, Mapping[Track, Segments]]
    finished: Mapping[str, Mapping[Track, Segments]] = field(default_factory=dict)

    @classmethod
    def of(cls, project: Project) -> TeamLabels:
        names = project.annotators()
        return cls(
            {name: read_tracks(project, name) for name in names}, finished_of(project, names)
        )

    def annotators(self, tracks: Sequence[Track]) -> list[str]:
        """The annotators who have labelled or finished some time on any of the tracks."""
        return [
            name
            for name in sorted(self.by_annotator, key=str.casefold)
            if name != CONSENSUS and any(self._layer(name, track).spans for track in tracks)
        ]

    def agreement(self, tracks: Sequence[Track]) -> Agreement:
        names = self.annotators(tracks)
        return measure(names, [[self._layer(name, track) for name in names] for track in tracks])

    def disagreements(self, track: Track) -> list[Disagreement]:
        """A track's disagreements in order, cut wherever an opinion or the consensus changes."""
        found: list[Disagreement] = []
        for run in self._runs(track):
            is_edge = run.ruling() is not None
            for start, end, classes, settled in run.pieces:
                sides: dict[str, tuple[str, ...]] = {}
                for name, class_id in zip(run.names, classes, strict=True):
                    if class_id is not None:
                        sides[class_id] = (*sides.get(class_id, ()), name)
                is_missed = len(sides) == 2 and NONE.id in sides
                kind = "edge" if is_edge else "missed" if is_missed else "class"
                piece = Disagreement(track, start, end, tuple(sides.items()), settled, kind)
                if found and replace(found[-1], start=found[-1].end, end=end) == piece:
                    piece = replace(piece, start=found.pop().start)
                found.append(piece)
        return found

    def near_edges(self, track: Track, within: float) -> list[NearEdge]:
        """The changes with edges at most `within` seconds apart, and no part settled."""
        edges = (
            NearEdge(track, run.pieces[0][0], run.pieces[-1][1], ruling)
            for run in self._runs(track)
            if all(piece[3] is None for piece in run.pieces) and (ruling := run.ruling())
        )
        return [edge for edge in edges if edge.is_within(within)]

    def settling(self, title: str, rulings: Mapping[Track, Sequence[Segment]]) -> Edit:
        """The consensus's edit that gives these stretches their classes, which may be NONE."""
        changes, finished = {}, {}
        for track, ruling in rulings.items():
            before = self.by_annotator.get(CONSENSUS, {}).get(track, _NOTHING)
            after = without_none(before.changed(place(before, ruling)))
            changes[track] = Change.between(before, after)
            if nones := [segment for segment in ruling if segment.class_id == NONE.id]:
                finished[track] = place(
                    self.finished.get(CONSENSUS, {}).get(track, _NOTHING), nones
                )
        return Edit(title, changes, finished=finished)

    def settling_edges(self, edges: Sequence[NearEdge]) -> Edit:
        rulings: dict[Track, list[Segment]] = {}
        for edge in edges:
            rulings.setdefault(edge.track, []).extend(edge.ruling)
        return self.settling(f"Settle {counted(len(edges), 'near edge')}", rulings)

    def _runs(self, track: Track) -> Iterator[_Run]:
        names = self.annotators([track])
        if len(names) < 2:
            return
        pieces = Pieces.of([self._layer(name, track) for name in (*names, CONSENSUS)])
        own = pieces.codes[:, :-1]
        disputed, ids = replace(pieces, codes=own).disputed.tolist(), (*pieces.classes, None)
        # Where nobody disputes it, the highest code is everyone's. The last serves at both ends.
        agreed = [*(ids[code] or NONE.id for code in own.max(axis=1).tolist()), NONE.id]
        starts, ends, codes = pieces.starts.tolist(), pieces.ends.tolist(), pieces.codes.tolist()
        for is_disputed, group in groupby(range(len(disputed)), key=disputed.__getitem__):
            if is_disputed:
                rows = list(group)
                parts = [
                    (starts[r], ends[r], [ids[c] for c in codes[r][:-1]], ids[codes[r][-1]])
                    for r in rows
                ]
                yield _Run(names, parts, agreed[rows[0] - 1], agreed[rows[-1] + 1])

    def _layer(self, annotator: str, track: Track) -> Segments:
        held = (self.by_annotator, self.finished)
        return with_none(*(each.get(annotator, {}).get(track, _NOTHING) for each in held))


@dataclass(frozen=True)
class _Run:
    """Unbroken disputed time, between the agreed classes `before` and `after`.

    A piece is its start and end, each annotator's class or None, and the consensus's.
    """

    names: Sequence[str]
    pieces: Sequence[tuple[float, float, Sequence[str | None], str | None]]
    before: str
    after: str

    def ruling(self) -> tuple[Segment, ...] | None:
        """The median opinion, if each goes from `before` to `after` with only none between."""
        start, end = self.pieces[0][0], self.pieces[-1][1]
        order = list(dict.fromkeys([self.before, NONE.id, self.after]))
        if self.before == self.after:
            return None
        ends, starts = [], []
        for column in range(len(self.names)):
            said = [(a, b, c) for a, b, classes, _ in self.pieces if (c := classes[column])]
            if not said:
                continue
            if len(said) < len(self.pieces) or any(c not in order for _, _, c in said):
                return None
            if said != sorted(said, key=lambda piece: order.index(piece[2])):
                return None
            ends.append(max((b for _, b, c in said if c == self.before), default=start))
            starts.append(min((a for a, _, c in said if c == self.after), default=end))
        edges = pairwise((start, median(ends), median(starts), end))
        spans = zip(edges, (self.before, NONE.id, self.after), strict=True)
        return tuple(Segment(a, b, class_id) for (a, b), class_id in spans if a < b)


def without_halved_edges(found: Sequence[Disagreement]) -> tuple[list[Disagreement], int]:
    """Take out the edges that were settled between the opinions, and say how many they are.

    The ruling cuts each into pieces, which would bury what is left to settle.
    """
    runs: list[list[Disagreement]] = []
    for each in found:
        if runs and (runs[-1][-1].track, runs[-1][-1].end) == (each.track, each.start):
            runs[-1].append(each)
        else:
            runs.append([each])

    def is_halved(run: Sequence[Disagreement]) -> bool:
        rulings = {each.settled for each in run}
        return run[0].kind == "edge" and len(rulings) > 1 and None not in rulings

    kept = [run for run in runs if not is_halved(run)]
    return [each for run in kept for each in run], len(runs) - len(kept)


def settle_near_edges(
    project: Project, tier: str, session: str | None, within: float, progress: Progress = SILENT
) -> int:
    """Settle the near edges of the session named, or of all, and return how many there were."""
    if not 0 < within < math.inf:
        raise CtxguiError("--within", f"{within:g} is not a distance", "Give seconds, such as 1.")
    entries = [project.session(session)] if session else project.sessions(progress)
    tier_id, team = project.tier(tier).id, TeamLabels.of(project)
    tracks = [Track(entry.id, tier_id) for entry in entries]
    if edges := [edge for track in tracks for edge in team.near_edges(track, within)]:
        project.require_writable()
        with backed_up(project, [CONSENSUS]):
            project.labels(CONSENSUS).apply(team.settling_edges(edges))
    return len(edges)


def colleague_edit(project: Project, path: Path, name: str, progress: Progress = SILENT) -> Edit:
    """The edit that gives a new annotator the labels in a file from another copy of the project."""
    if (taken := find_named(project.annotators(), name, str)) and read_tracks(project, taken):
        remedy = f"Choose another name, or copy the file over {project.labels(taken).path}."
        raise CtxguiError(path, f"{taken} already has labels in this project", remedy)
    sessions = {entry.id for entry in project.sessions()}
    file = LabelFile(path, project.settings().tiers)
    stored = file.segments()
    finished = {
        t: Change(added=own.spans) for t, own in file.finished().items() if t.session in sessions
    }
    changes = {t: Change(added=tuple(own)) for t, own in stored.items() if t.session in sessions}
    if not (changes or finished):
        remedy = "Both projects must have imported the same recordings under the same names."
        raise CtxguiError(path, "it has no labels for this project's sessions", remedy)
    if unknown := {track.session for track in stored} - sessions:
        others = counted(len(unknown), "session")
        progress.warn(f"Left out: the labels of {others} not in this project.")
    return Edit(f"Add the labels of {name}", changes, finished=finished)


UNDEFINED = "–"


def coefficient(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:.2f}"


def percent(fraction: float | None) -> str:
    return UNDEFINED if fraction is None else f"{fraction:.1%}"


def distance(seconds: float | None) -> str:
    return UNDEFINED if seconds is None else f"{seconds:.2f} s"


def overview(agreement: Agreement) -> str:
    if not agreement.shared:
        return "No time is labelled or finished by two annotators."
    disputed, shared = length_text(agreement.disputed), length_text(agreement.shared)
    return f"They differ on {disputed} of the {shared} that two or more labelled or finished."


def caution(pair: PairAgreement) -> str:
    """A warning that some of a pair's agreement was accepted from a model, or else empty."""
    if not pair.accepted:
        return ""
    either, time = " or ".join(pair.annotators), length_text(pair.accepted)
    return f"{either} accepted {time} of this from a model, which can inflate agreement."
