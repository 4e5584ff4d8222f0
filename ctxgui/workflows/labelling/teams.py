"""Several annotators on one tier: their agreement, their disagreements, and a colleague's file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Change, Segments
from ctxgui.core.tier import find_named
from ctxgui.core.wording import counted, length_text
from ctxgui.evaluation.agreement import Agreement, PairAgreement, Pieces, measure
from ctxgui.store.labels import LabelFile
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.truth import CONSENSUS, read_tracks

_NONE = Segments()


@dataclass(frozen=True)
class Disagreement:
    """A stretch that annotators label differently. `opinions` are (class id, those who gave it),
    and `settled` is the consensus's class, if any."""

    track: Track
    start: float
    end: float
    opinions: tuple[tuple[str, tuple[str, ...]], ...]
    settled: str | None = None

    @property
    def length(self) -> float:
        return self.end - self.start


@dataclass(frozen=True, eq=False)
class TeamLabels:
    """Everyone's labels, whether or not they count as truth. The consensus is nobody's opinion."""

    by_annotator: Mapping[str, Mapping[Track, Segments]]

    @classmethod
    def of(cls, project: Project) -> TeamLabels:
        return cls({name: read_tracks(project, name) for name in project.annotators()})

    def annotators(self, tracks: Sequence[Track]) -> list[str]:
        """The annotators who have labelled some time on any of the tracks."""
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
        names = self.annotators([track])
        if len(names) < 2:
            return []
        pieces = Pieces.of([self._layer(name, track) for name in (*names, CONSENSUS)])
        rows = replace(pieces, codes=pieces.codes[:, :-1]).disputed
        found: list[Disagreement] = []
        columns = (part[rows].tolist() for part in (pieces.starts, pieces.ends, pieces.codes))
        for start, end, (*codes, ruling) in zip(*columns, strict=True):
            sides: dict[str, tuple[str, ...]] = {}
            for name, code in zip(names, codes, strict=True):
                if code >= 0:
                    sides[pieces.classes[code]] = (*sides.get(pieces.classes[code], ()), name)
            said = tuple(sides.items()), pieces.classes[ruling] if ruling >= 0 else None
            if found and found[-1].end == start and (found[-1].opinions, found[-1].settled) == said:
                start = found.pop().start
            found.append(Disagreement(track, start, end, *said))
        return found

    def _layer(self, annotator: str, track: Track) -> Segments:
        return self.by_annotator.get(annotator, {}).get(track, _NONE)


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
        return "No time is labelled by two annotators."
    disputed, shared = length_text(agreement.disputed), length_text(agreement.shared)
    return f"They differ on {disputed} of the {shared} that two or more labelled."


def caution(pair: PairAgreement) -> str:
    """A warning that some of a pair's agreement was accepted from a model, or else empty."""
    if not pair.accepted:
        return ""
    either, time = " or ".join(pair.annotators), length_text(pair.accepted)
    return f"{either} accepted {time} of this from a model, which can inflate agreement."
