"""Findings about the recordings themselves: shared samples and faulty streams."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import Progress
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.stream import Stream
from ctxgui.core.tier import Tier
from ctxgui.core.wording import clock_text, length_text
from ctxgui.evaluation.duplicates import SuggestedMatch, shared_rows, suggest_matches
from ctxgui.evaluation.sensor_faults import SensorFault, merged_spans, total_seconds
from ctxgui.parallel.workers import parallel_map
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.audit.results import (
    AuditFinding,
    FindingPlace,
    concerning,
    in_words,
    sensor_words,
)
from ctxgui.workflows.evaluation.audit.scanning import SessionScan, measured_columns
from ctxgui.workflows.labelling.truth import Truth

Scanned = Sequence[tuple[SessionEntry, SessionScan]]
Span = tuple[float, float]


@dataclass(frozen=True)
class _Suggested:
    """Two sessions that may share samples. Each match comes with its streams' indices in them."""

    entries: tuple[SessionEntry, SessionEntry]
    matches: list[tuple[int, int, SuggestedMatch]]


@dataclass(frozen=True)
class _Overlap:
    """Two sessions, and each stretch that they share as its span in the one and in the other."""

    entries: tuple[SessionEntry, SessionEntry]
    stretches: list[tuple[Span, Span]]

    def spans(self, side: int) -> list[Span]:
        return merged_spans(stretch[side] for stretch in self.stretches)

    @property
    def seconds(self) -> float:
        return total_seconds(self.spans(0))


def duplicate_findings(
    scanned: Scanned, truth: Truth, tiers: Sequence[Tier], progress: Progress
) -> list[AuditFinding]:
    """A finding per connected group of sessions that share samples, with the worst leak first."""
    streams = [
        (owner, index, prints)
        for owner, (_, scan) in enumerate(scanned)
        for index, prints in enumerate(scan.fingerprints)
    ]
    owners = np.array([owner for owner, _, _ in streams])
    by_pair = defaultdict(list)
    for match in suggest_matches([prints for _, _, prints in streams], owners):
        one, other = (streams[index] for index in match.streams)
        by_pair[one[0], other[0]].append((one[1], other[1], match))
    pairs = [_Suggested((scanned[a][0], scanned[b][0]), own) for (a, b), own in by_pair.items()]
    verified = zip(pairs, parallel_map(_verify, pairs, progress), strict=True)
    groups = _connected([_Overlap(pair.entries, found) for pair, found in verified if found])
    groups.sort(key=lambda group: -max(overlap.seconds for overlap in group))
    findings = [_duplicate(group, truth, tiers) for group in groups]
    return sorted(findings, key=lambda finding: (len(finding.subjects) < 2, not finding.classes))


def _verify(pair: _Suggested, progress: Progress) -> list[tuple[Span, Span]]:
    stretches = []
    try:
        sessions = [entry.open().session for entry in pair.entries]
        for (first, second, match), _ in progress.each(pair.matches):
            one, other = sessions[0].streams[first], sessions[1].streams[second]
            ours, theirs = measured_columns(one), measured_columns(other)
            columns = ours[match.channels[0]], theirs[match.channels[1]]
            for rows in shared_rows(*columns, match.offset, match.rows):
                stretches.append((_span(one, rows, 0), _span(other, rows, match.offset)))
    except CtxguiError as error:
        progress.warn(f"Session not compared with the others. {error}")
    return stretches


def _span(stream: Stream, rows: tuple[int, int], offset: int) -> Span:
    first, stop = rows[0] + offset, rows[1] + offset
    start, last = stream.times[first : first + 1][0], stream.times[stop - 1 : stop + 1][-1]
    return float(start), float(min(last, stream.times[stop - 1 : stop][0] + 2 * stream.period))


def _connected(overlaps: Sequence[_Overlap]) -> list[list[_Overlap]]:
    parents: dict[str, str] = {}

    def root(name: str) -> str:
        while (parent := parents.setdefault(name, name)) != name:
            parents[name] = parents[parent]
            name = parent
        return name

    for overlap in overlaps:
        one, other = (root(entry.name) for entry in overlap.entries)
        parents[other] = one
    groups = defaultdict(list)
    for overlap in overlaps:
        groups[root(overlap.entries[0].name)].append(overlap)
    return list(groups.values())


def _duplicate(group: Sequence[_Overlap], truth: Truth, tiers: Sequence[Tier]) -> AuditFinding:
    sessions, subjects = concerning(entry for overlap in group for entry in overlap.entries)
    longest = max(group, key=lambda overlap: overlap.seconds)
    places = [_where(entry, longest.spans(side)) for side, entry in enumerate(longest.entries)]
    amount, where = length_text(longest.seconds), " and ".join(places)
    if len(group) == 1:
        text = f"{in_words(sessions)} share {amount} of samples ({where})"
    else:
        text = f"{in_words(sessions)} share samples, up to {amount} a pair ({where})"
    advice = "Keep one copy of the shared stretch, and remove or unlabel the rest"
    conflicts = (_conflict(overlap, truth, tier) for tier in tiers for overlap in group)
    tier, classes = next(filter(None, conflicts), (None, ()))
    doubts = []
    if len(subjects) > 1:
        text += f" under different subjects ({in_words(subjects)})"
        doubts.append("whose it is")
    elif subjects != (UNKNOWN_SUBJECT,):
        text += f" within subject {subjects[0]}"
    if classes:
        text += f" {'and' if doubts else 'under'} different labels ({in_words(classes)})"
        doubts.append("which label is right")
    if len(subjects) > 1:
        text += ", so a held-out subject is tested on samples that were trained on"
    elif not classes:
        text += ", so they count twice and leak between folds when sessions are held out"
    if doubts:
        advice = f"Find out {in_words(doubts)}, then keep only that copy of the shared stretch"
    place = FindingPlace(longest.entries[0].id, *longest.spans(0)[0])
    return AuditFinding(
        "duplicate", sessions, subjects, f"{text}.", f"{advice}.", tier, classes, place
    )


def _where(entry: SessionEntry, spans: Sequence[Span]) -> str:
    if total_seconds(spans) >= 0.99 * entry.duration:
        return f"all of {entry.name}"
    decimals = int(spans[-1][1] - spans[0][0] < 10)
    start, end = (clock_text(time, decimals, hours=False) for time in (spans[0][0], spans[-1][1]))
    return f"{'parts of ' if len(spans) > 1 else ''}{start} to {end} of {entry.name}"


def _conflict(overlap: _Overlap, truth: Truth, tier: Tier) -> tuple[str, tuple[str, ...]] | None:
    """The tier and the two classes, if the copies' labels differ on over a tenth of the samples."""
    labels = [truth.segments(Track(entry.id, tier.id)) for entry in overlap.entries]
    seconds: dict[tuple[str, ...], float] = defaultdict(float)
    for stretch in overlap.stretches:
        probes = [np.linspace(*span, 52)[1:-1] for span in stretch]
        for times in zip(*probes, strict=True):
            said = [own.at(time) for own, time in zip(labels, times, strict=True)]
            names = {tier.shown(segment.class_id).name for segment in said if segment}
            seconds[tuple(sorted(names))] += stretch[0][1] - stretch[0][0]
    differing = {names: time for names, time in seconds.items() if len(names) > 1}
    if sum(differing.values()) <= 0.1 * sum(seconds.values()):
        return None
    return tier.name, max(differing, key=differing.__getitem__)


def fault_findings(scanned: Scanned) -> Iterator[AuditFinding]:
    """Yield a finding per kind of fault and sensor. Sensors that fail together share one."""
    by_sensor: dict[tuple[str, str], dict[int, SensorFault]] = defaultdict(dict)
    for index, (_, scan) in enumerate(scanned):
        for fault in scan.faults:
            by_sensor[fault.kind, fault.sensor].setdefault(index, fault)
    together: dict[object, list[Mapping[int, SensorFault]]] = defaultdict(list)
    for (kind, sensor), faults in by_sensor.items():
        # A pause stops every sensor, whichever a phone has. A range belongs to one.
        cause = {"gap": None, "stuck": tuple(faults), "clipped": sensor}[kind]
        together[kind, cause].append(faults)
    for sensors in together.values():
        yield _fault([(scanned[i][0], fault) for own in sensors for i, fault in own.items()])


def _fault(faults: Sequence[tuple[SessionEntry, SensorFault]]) -> AuditFinding:
    sessions, subjects = concerning(entry for entry, _ in faults)
    entry, worst = max(faults, key=lambda pair: pair[1].fraction)
    sensors = list(dict.fromkeys(fault.sensor for _, fault in faults))
    names = [sensor_words(sensor).removesuffix(" data") for sensor in sensors]
    subject = f"The {in_words(names)} {'stream is' if len(names) == 1 else 'streams are'}"
    where, start = entry.name, clock_text(worst.start, 0, hours=False)
    amount = f"{worst.fraction:.0%}" if worst.fraction >= 0.1 else f"{worst.fraction:.1%}"
    amount += " of the samples" if worst.kind == "clipped" else " of the time"
    if len(sessions) > 1:
        whose = in_words(subjects) if len(subjects) <= 4 else f"{len(subjects):,} subjects"
        where = f"{len(sessions):,} recordings of {whose}, at worst in {entry.name}"
    unit = next(iter(KINDS[worst.sensor].values()))
    limit = f"{worst.limit:.3g} {unit}" if unit else "its loudest level"
    state, advice = {
        "stuck": (
            "stuck at one value",
            "Look at those stretches and take their labels off, or record them again.",
        ),
        "gap": (
            "interrupted" if len(sessions) > 1 else "missing",
            "Check that the logger keeps running with the screen off and under power saving, "
            "and record again what is missing.",
        ),
        "clipped": (
            f"clipped at {limit}",
            "Record with a wider range or a lower gain, or the flattened peaks may tell a model "
            "which device was used.",
        ),
    }[worst.kind]
    text = f"{subject} {state} in {where} for {amount}, first at {start}."
    place = FindingPlace(entry.id, worst.start, worst.end)
    return AuditFinding(
        worst.kind, sessions, subjects, text, advice, place=place, sensors=tuple(sensors)
    )
