"""Exporting labels: every annotator's own, or the final set that merges them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.recording import Label
from ctxgui.core.segment import ACCEPTED, DRAWN, IMPORTED, Segment
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.formats.labels.base import Surroundings
from ctxgui.formats.labels.registry import read_labels, write_labels
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.sources import protected_as, remember_export, require_free_target
from ctxgui.system.temporary import scratch_folder
from ctxgui.workflows.exporting.data import warn_of_unknown_starts
from ctxgui.workflows.importing.label_files import LabelChoice, as_labels, named_labels
from ctxgui.workflows.importing.sources import sort_files
from ctxgui.workflows.labelling.teams import TeamLabels
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth

# The annotator that the final labels are written under.
FINAL = "final"
# Rounding leaves slivers of this many seconds at a session's end.
_SLIVER = 1e-3


@dataclass(frozen=True)
class Unsettled:
    """A disagreement that the final labels leave out, with names for ids."""

    session: str
    tier: str
    start: float
    end: float
    opinions: str


@dataclass(frozen=True)
class ExportedLabels:
    """How many labels were written. Of a final set, also what it leaves open.

    `unfinished` says, a sentence per tier, how much time has neither a label nor been finished.
    """

    count: int
    unsettled: tuple[Unsettled, ...] = ()
    unfinished: tuple[str, ...] = ()

    def caveats(self) -> list[str]:
        """A sentence for each tier with unsettled disagreements, then those of `unfinished`."""
        sentences = []
        for tier in dict.fromkeys(each.tier for each in self.unsettled):
            own = [each for each in self.unsettled if each.tier == tier]
            seconds = length_text(sum(each.end - each.start for each in own))
            sentences.append(
                f"{tier}: {counted(len(own), 'disagreement')} ({seconds}) still unsettled and left "
                f"out, in {listed(dict.fromkeys(each.session for each in own))}."
            )
        return [*sentences, *self.unfinished]


def export_labels(
    project: Project,
    path: Path,
    choice: LabelChoice,
    progress: Progress = SILENT,
    *,
    final: bool = False,
    clock: bool = False,
) -> ExportedLabels:
    """Write the chosen labels, or with `final` the truth. `clock` adds their dates and times.

    A source is refused as the target, unless it already holds just these labels.
    """
    entries = [project.session(choice.session)] if choice.session else project.sessions(progress)
    tiers = [project.tier(choice.tier)] if choice.tier else project.tiers()
    if final and choice.annotator:
        cause = "the final labels merge those of all who count as truth"
        raise CtxguiError("--annotator", cause, "Leave out --annotator, or --final.")
    if final:
        labels, result = _final_labels(Truth.of(project), entries, tiers, progress)
        shared: frozenset[str] = frozenset()
    else:
        labels = named_labels(project, entries, choice, progress)
        result, shared = ExportedLabels(len(labels)), _shared_tiers(project, tiers)
    starts = {entry.name: entry.header.start for entry in entries} if clock else None
    if protected_as(project, path) and not clock and _holds(path, labels, choice.format):
        return result
    require_free_target(project, path)
    write_labels(path, labels, choice.format, progress, Surroundings(tiers, shared, starts))
    if clock:
        written = {label.session for label in labels}
        warn_of_unknown_starts([entry for entry in entries if entry.name in written], progress)
    remember_export(project, path)
    return result


def final_segments(truth: Truth, track: Track) -> list[Segment]:
    """The truth, with touching segments of one class joined unless an annotator split them."""
    splits = {
        first.end
        for name, own in truth.by_annotator.items()
        if name != CONSENSUS and track in own
        for first, second in pairwise(own[track].spans)
        if (first.end, first.class_id, first.origin)
        == (second.start, second.class_id, second.origin)
    }
    segments, spans = truth.segments(track), list[Segment]()
    for span in segments.spans:
        touches = spans and (spans[-1].end, spans[-1].class_id) == (span.start, span.class_id)
        spans.append(_joined(spans.pop(), span) if touches and span.start not in splits else span)
    return sorted([*spans, *segments.instants])


def _holds(path: Path, labels: Sequence[Label], format: str | None) -> bool:
    """Whether the file reads the same as one that these labels were written to."""
    if not labels or not sort_files([path])["labels"]:
        return False
    with suppress(CtxguiError), scratch_folder() as folder:
        write_labels(fresh := Path(folder, path.name), labels, format)
        return Counter(read_labels(path, format)) == Counter(read_labels(fresh, format))
    return False


def _joined(first: Segment, second: Segment) -> Segment:
    """Two touching segments as one, of the longer's origin. A mark such as "simulated" stays."""
    main = max(first, second, key=lambda s: (s.origin not in (ACCEPTED, IMPORTED, DRAWN), s.length))
    notes = [first.note] if second.note in first.note.split("; ") else [first.note, second.note]
    return replace(first, end=second.end, origin=main.origin, note="; ".join(filter(None, notes)))


def _final_labels(
    truth: Truth, entries: Sequence[SessionEntry], tiers: Sequence[Tier], progress: Progress
) -> tuple[list[Label], ExportedLabels]:
    team = TeamLabels(truth.by_annotator, truth.finished)
    labels: list[Label] = []
    unsettled: list[Unsettled] = []
    for entry, _ in progress.each(entries):
        for tier in tiers:
            track = Track(entry.id, tier.id)
            labels += as_labels(final_segments(truth, track), tier, entry.name, FINAL)
            unsettled += [
                Unsettled(entry.name, tier.name, each.start, each.end, each.described(tier))
                for each in team.disagreements(track)
                if each.settled is None
            ]
    unfinished = tuple(filter(None, (_unfinished(truth, entries, tier) for tier in tiers)))
    return labels, ExportedLabels(len(labels), tuple(unsettled), unfinished)


def _unfinished(truth: Truth, entries: Sequence[SessionEntry], tier: Tier) -> str:
    """A sentence on the time that nobody has been through, for a tier on which people finish."""
    stretches = (pair for own in truth.finished.values() for pair in own.items())
    if not any(held and track.tier == tier.id for track, held in stretches):
        return ""
    left = {}
    for entry in entries:
        track = Track(entry.id, tier.id)
        gaps = truth.with_none(track).gaps(0.0, entry.duration)
        disputed = sum(end - start for start, end in truth.disputes(track))
        if (seconds := sum(end - start for start, end in gaps) - disputed) > _SLIVER:
            left[entry.name] = seconds
    time = length_text(sum(left.values()))
    return f"{tier.name}: nobody has labelled or finished {time}, in {listed(left)}." * bool(left)


def _shared_tiers(project: Project, tiers: Sequence[Tier]) -> frozenset[str]:
    """The names of the tiers that several annotators have labelled."""
    used = []
    for annotator in project.annotators():
        # The export itself reports a damaged file.
        with suppress(CtxguiError):
            used += list({tier for tier, _ in project.labels(annotator).classes()})
    return frozenset(tier.name for tier in tiers if used.count(tier.id) > 1)
