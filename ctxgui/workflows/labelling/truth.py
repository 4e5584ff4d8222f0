"""Which labels count as truth, for training and scoring."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

from ctxgui.core.edit import Answer, Track
from ctxgui.core.editing import place
from ctxgui.core.finishing import with_none, without_none
from ctxgui.core.progress import Progress
from ctxgui.core.segment import ACCEPTED, Segment, Segments
from ctxgui.core.tier import Tier
from ctxgui.store.files import DamagedError
from ctxgui.store.project import Project

CONSENSUS = "consensus"
_NOTHING = Segments()
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Truth:
    """The chosen annotators' labels wherever they do not disagree, under the consensus.

    An annotator's finished time without a label is their opinion that it is none, which disputes
    another's label. `finished` has each annotator's finished stretches.
    """

    by_annotator: Mapping[str, Mapping[Track, Segments]]
    finished: Mapping[str, Mapping[Track, Segments]] = field(default_factory=dict)

    @classmethod
    def of(cls, project: Project, progress: Progress | None = None) -> Truth:
        chosen = project.settings().truth
        counted = [name for name in project.annotators() if counts_as_truth(name, chosen)]
        read = _of_each(
            counted,
            lambda name: (read_tracks(project, name), project.labels(name).finished()),
            progress,
        )
        return cls({n: own[0] for n, own in read.items()}, {n: own[1] for n, own in read.items()})

    def segments(self, track: Track) -> Segments:
        """The labels alone, without none."""
        return without_none(self.with_none(track))

    def with_none(self, track: Track) -> Segments:
        """The labels, with a segment of the class NONE wherever the truth is none."""
        undisputed, settled = agreed(self._layers(track))[0], self.opinion(CONSENSUS, track)
        return undisputed.changed(place(undisputed, settled, join=False)) if settled else undisputed

    def disputes(self, track: Track) -> list[tuple[float, float]]:
        """The stretches on which annotators disagree and the consensus is silent."""
        settled = self.opinion(CONSENSUS, track)
        return [gap for stretch in agreed(self._layers(track))[1] for gap in settled.gaps(*stretch)]

    def opinion(self, annotator: str, track: Track) -> Segments:
        """One annotator's labels, with segments of the class NONE in their other finished time."""
        segments, finished = (
            held.get(annotator, {}).get(track, _NOTHING)
            for held in (self.by_annotator, self.finished)
        )
        return with_none(segments, finished)

    def _layers(self, track: Track) -> list[Segments]:
        names = [name for name in self.by_annotator if name != CONSENSUS]
        return [layer for name in names if (layer := self.opinion(name, track))]


def counts_as_truth(annotator: str, chosen: Sequence[str]) -> bool:
    return not chosen or annotator.casefold() in (CONSENSUS, *(name.casefold() for name in chosen))


def learnable(project: Project, tier: Tier) -> Tier:
    """The tier with none among its classes, if anyone has finished time on it."""
    for name in project.annotators():
        # A damaged label file is reported by whatever reads its labels.
        with suppress(DamagedError):
            if any(track.tier == tier.id for track in project.labels(name).finished()):
                return tier.with_none()
    return tier


def read_tracks(project: Project, annotator: str, session: str = "") -> dict[Track, Segments]:
    stored = project.labels(annotator).segments(session)
    return {track: Segments(segments) for track, segments in stored.items()}


def is_labelled(project: Project, session: str) -> bool:
    return any(project.labels(name).segments(session) for name in project.annotators())


def tracks_of(
    project: Project, annotators: Sequence[str], progress: Progress | None = None
) -> dict[str, dict[Track, Segments]]:
    return _of_each(annotators, lambda name: read_tracks(project, name), progress)


def finished_of(
    project: Project, annotators: Sequence[str], progress: Progress | None = None
) -> dict[str, dict[Track, Segments]]:
    return _of_each(annotators, lambda name: project.labels(name).finished(), progress)


def all_answers(project: Project, progress: Progress | None = None) -> list[Answer]:
    given = _of_each(project.annotators(), lambda name: project.labels(name).answers(), progress)
    return [answer for own in given.values() for answer in own]


def _of_each(
    annotators: Sequence[str], read: Callable[[str], T], progress: Progress | None
) -> dict[str, T]:
    """Read each annotator's file. A damaged one is left out if there is a `progress` to warn, and
    another file to go by."""
    found, faults = {}, []
    for name in annotators:
        try:
            found[name] = read(name)
        except DamagedError as error:
            faults.append(error)
    for fault in faults:
        if progress is None or not found:
            raise fault
        progress.warn(f"Labels and answers left out. {fault}")
    return found


def stretches(layers: Sequence[Segments]) -> Iterator[tuple[float, float, list[Segment | None]]]:
    """Cut the timeline at every edge, and yield each piece with what each layer says there."""
    edges = sorted({edge for layer in layers for s in layer.spans for edge in (s.start, s.end)})
    for start, end in pairwise(edges):
        yield start, end, [layer.at(start) for layer in layers]


def agreed(layers: Sequence[Segments]) -> tuple[Segments, list[tuple[float, float]]]:
    """The time that someone labelled and nobody disputes, and the disputed stretches."""
    if len(layers) == 1:
        return layers[0], []
    spans: list[Segment] = []
    disputed: list[tuple[float, float]] = []
    for start, end, said in stretches(layers):
        opinions = [segment for segment in said if segment]
        if len({segment.class_id for segment in opinions}) > 1:
            joins = bool(disputed) and disputed[-1][1] == start
            disputed.append((disputed.pop()[0] if joins else start, end))
        elif opinions:
            best = min(opinions, key=lambda segment: segment.origin == ACCEPTED)
            last = (spans[-1].end, spans[-1].class_id, spans[-1].origin) if spans else None
            if last == (start, best.class_id, best.origin):
                start = spans.pop().start
            spans.append(replace(best, start=start, end=end))
    instants = {s.start: s for layer in layers for s in layer.instants}
    return Segments([*spans, *instants.values()]), disputed
