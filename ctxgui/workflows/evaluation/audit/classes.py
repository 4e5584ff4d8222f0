"""Findings about a tier's classes: who has them, what goes with them, and who is unusual."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.segment import Segments
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, length_text
from ctxgui.evaluation.confounds import (
    classes_tied_to,
    classes_without,
    far_subjects,
    nominal_rates,
)
from ctxgui.evaluation.sensor_faults import MOVING
from ctxgui.workflows.evaluation.audit.recordings import Scanned
from ctxgui.workflows.evaluation.audit.results import (
    AuditFinding,
    TierCoverage,
    concerning,
    in_words,
    sensor_words,
)
from ctxgui.workflows.labelling.truth import Truth

_FEWEST_BINS = 3


class LabelledTier:
    """A tier's labels on the scanned sessions. Sessions and classes go by their names."""

    def __init__(self, tier: Tier, scanned: Scanned, truth: Truth) -> None:
        self.tier = tier
        self.entries = {entry.name: entry for entry, _ in scanned}
        self.scans = {entry.name: scan for entry, scan in scanned}
        self.labels = {entry.name: truth.segments(Track(entry.id, tier.id)) for entry, _ in scanned}
        self.seconds: dict[tuple[str, str], float] = defaultdict(float)
        sessions: dict[str, set[str]] = {own.name: set() for own in tier.classes}
        for name, segments in self.labels.items():
            for class_id, seconds in segments.seconds_by_class().items():
                if own := tier.by_id(class_id):
                    sessions[own.name].add(name)
                    self.seconds[self.entries[name].subject, own.name] += seconds
        self.sessions = {name: own for name, own in sessions.items() if own}
        self.subjects = sorted({subject for subject, _ in self.seconds})

    def sessions_of(self, classes: Iterable[str]) -> set[str]:
        return set().union(*(self.sessions[name] for name in classes))

    def subjects_of(self, class_name: str) -> list[str]:
        return [subject for subject in self.subjects if (subject, class_name) in self.seconds]

    def finding(
        self, kind: str, sessions: Set[str], classes: Iterable[str], text: str, advice: str
    ) -> AuditFinding:
        names, subjects = concerning(self.entries[name] for name in sessions)
        return AuditFinding(kind, names, subjects, text, advice, self.tier.name, tuple(classes))


def coverage(labelled: LabelledTier) -> TierCoverage:
    """The minutes of each class by subject, with what to record next."""
    subjects, classes = tuple(labelled.subjects), tuple(labelled.sessions)
    minutes = tuple(
        tuple(labelled.seconds.get((subject, name), 0.0) / 60 for name in classes)
        for subject in subjects
    )
    return TierCoverage(labelled.tier.name, subjects, classes, minutes, _what_next(labelled))


def _what_next(labelled: LabelledTier) -> str:
    subjects = labelled.subjects
    if not subjects:
        return "Label some recordings first."
    if subjects == [UNKNOWN_SUBJECT]:
        return "Say whose each recording is, so that subjects can be held out."
    if len(subjects) == 1:
        return "Record more subjects: one cannot show how a model does on anyone new."
    having = {name: labelled.subjects_of(name) for name in labelled.sessions}
    totals = {name: sum(labelled.seconds[s, name] for s in own) for name, own in having.items()}
    fewest = min(map(len, having.values()))
    if fewest < len(subjects):
        scarce = [name for name, own in having.items() if len(own) == fewest]
        advice = f"Record {in_words(scarce)} next, which only {fewest:,} of the {len(subjects):,} "
        advice += f"subjects {'has' if fewest == 1 else 'have'}"
        if len(scarce) > 1:
            return f"{advice}."
        lacking = [subject for subject in subjects if subject not in having[scarce[0]]]
        return f"{advice}. It is missing from {in_words(lacking)}."
    least, most = min(totals, key=totals.__getitem__), max(totals, key=totals.__getitem__)
    if totals[least] < totals[most] / 3:
        return (
            f"Every subject has every class. Record more {least}, which has "
            f"{length_text(totals[least])} against {length_text(totals[most])} of {most}."
        )
    return "Every subject has every class, so a new subject would add the most."


def rare_class_findings(labelled: LabelledTier) -> Iterator[AuditFinding]:
    """Yield one finding for all the classes that few subjects have."""
    total = len(labelled.subjects)
    most = 0 if total < 2 else 1 if total < 6 else 2 if total < 15 else 3
    by_count = defaultdict(list)
    for name in labelled.sessions:
        subjects = labelled.subjects_of(name)
        # Recordings of an unknown subject may be of any number of people.
        if len(subjects) <= most and UNKNOWN_SUBJECT not in subjects:
            by_count[len(subjects)].append(name)
    if not by_count:
        return
    rare, parts = [], []
    for count, names in sorted(by_count.items()):
        rare += names
        if count == 1:
            names = [f"{name} ({labelled.subjects_of(name)[0]})" for name in names]
        verb, each = ("comes", "") if len(names) == 1 else ("come", " each")
        parts.append(f"{in_words(names)} {verb} from only {count}{each}")
    effect = "the scores of these classes say" if len(rare) > 1 else "its score says"
    text = f"Of {total:,} subjects, {', and '.join(parts)}, so {effect} little about anyone new."
    advice = f"Record {in_words(rare)} with more subjects."
    yield labelled.finding("rare_class", labelled.sessions_of(rare), rare, text, advice)


def sensor_findings(labelled: LabelledTier) -> Iterator[AuditFinding]:
    """Yield a finding per sensor that some classes lack. Sensors that go together share one."""
    every = labelled.sessions_of(labelled.sessions)
    having = defaultdict(set)
    for name in every:
        for kind in labelled.scans[name].facts.sensors - {"other"}:
            having[kind].add(name)
    by_classes = defaultdict(list)
    for kind in sorted(having):
        if lacking := classes_without(labelled.sessions, having[kind]):
            by_classes[tuple(sorted(lacking))].append(kind)
    for classes, kinds in by_classes.items():
        inside = labelled.sessions_of(classes)
        words, others = [sensor_words(kind) for kind in kinds], every - inside
        some = len(inside & set().union(*(having[kind] for kind in kinds)))
        counts = sorted(len(others & having[kind]) for kind in kinds)
        count = f"{'at least ' if counts[0] < counts[-1] else ''}{counts[0]:,}"
        named = in_words(classes, "or", most=8)
        opening = f"No {named} recording has"
        if some:
            opening = f"Only {some:,} of the {len(inside):,} {named} recordings "
            opening += "has" if some == 1 else "have"
        text = (
            f"{opening} {in_words(words, 'or')}, while {count} of the {len(others):,} others "
            f"{'does' if counts[0] == 1 else 'do'}, so a model may learn which sensors were "
            "on instead of the class."
        )
        advice = (
            f"Record {in_words(classes, most=8)} with {in_words(words)} too, or train without "
            f"{'that sensor' if len(kinds) == 1 else 'those sensors'}."
        )
        finding = labelled.finding("confound", inside, classes, text, advice)
        yield replace(finding, sensors=tuple(kinds))


def rate_findings(labelled: LabelledTier) -> Iterator[AuditFinding]:
    """Yield a finding if the rate of the motion sensors goes with the class, and one for sound."""
    for what, kinds in (("motion", tuple(MOVING)), ("sound", ("audio",))):
        rates = {}
        for name in labelled.sessions_of(labelled.sessions):
            own = labelled.scans[name].facts.rates
            if known := [own[kind] for kind in kinds if own.get(kind, math.nan) > 0]:
                rates[name] = known[0]
        nominal = nominal_rates(rates.values())
        digits = 3 if what == "sound" else 2
        phrases = {
            name: f"has {what} at {_rounded(nominal[rate], digits)} Hz"
            for name, rate in rates.items()
        }
        yield from _tied(labelled, phrases, "rate", "Record every class at the same rate.")


def device_findings(labelled: LabelledTier, devices: LabelledTier) -> Iterator[AuditFinding]:
    """Yield a finding if the device that made most of each recording goes with the class."""
    phrases = {}
    for name, segments in devices.labels.items():
        for class_id, _ in Counter(segments.seconds_by_class()).most_common(1):
            phrases[name] = f"was made with {devices.tier.shown(class_id).name}"
    yield from _tied(labelled, phrases, "device", "Record every class with each device.")


def _tied(
    labelled: LabelledTier, phrases: Mapping[str, str], cause: str, advice: str
) -> Iterator[AuditFinding]:
    """Yield one finding for the classes tied to a property, which `phrases` give by session."""
    known = {name: own & phrases.keys() for name, own in labelled.sessions.items()}
    known = {name: own for name, own in known.items() if own}
    every, having = set().union(*known.values()), defaultdict(set)
    for name in every:
        having[phrases[name]].add(name)
    parts, classes = [], []
    for phrase, own in sorted(having.items(), key=lambda pair: (len(pair[1]), pair[0])):
        if tied := classes_tied_to(known, own):
            inside = labelled.sessions_of(tied) & every
            others = every - inside
            parts.append(
                f"{'every' if inside <= own else 'nearly every'} {in_words(tied, 'or')} recording "
                f"{phrase} (against {len(others & own):,} of the {len(others):,} others)"
            )
            classes += tied
    if parts:
        facts = in_words(parts[:3])
        text = f"{facts[0].upper()}{facts[1:]}, so a model may learn the {cause} instead."
        yield labelled.finding("confound", labelled.sessions_of(classes), classes, text, advice)


def outlier_findings(labelled: LabelledTier) -> Iterator[AuditFinding]:
    """Yield a finding per subject whose signals are unlike everyone else's in the same classes."""
    reasons = defaultdict(list)
    for kind in (*MOVING, "audio"):
        medians = _median_levels(labelled, kind)
        name = sensor_words(kind).removesuffix(" data")
        with np.errstate(all="ignore"):
            # Recorders differ more in gain than people do in vigour.
            least = math.log(10 if kind == "audio" else 2.5)
            for index, (change,) in far_subjects(np.log(medians[..., :1]), least).items():
                reasons[index].append(f"the {name} signal varies {_times(change)}")
            if kind != "accelerometer":
                continue
            gravity = np.linalg.norm(medians[..., 1:], axis=2, keepdims=True)
            for index, (change,) in far_subjects(np.log(gravity), math.log(1.25)).items():
                reasons[index].append(f"gravity measures {_times(change)}")
            # Two directions at 60° to each other are 1 apart.
            for index, turn in far_subjects(medians[..., 1:] / gravity, 1.0).items():
                angle = math.degrees(2 * math.asin(min(np.linalg.norm(turn) / 2, 1)))
                reasons[index].append(f"the device is turned by about {round(angle, -1):.0f}°")
    for index, own in sorted(reasons.items()):
        subject = labelled.subjects[index]
        sessions = {name for name, entry in labelled.entries.items() if entry.subject == subject}
        others = counted(len(labelled.subjects) - 1, "other subject")
        text = f"{subject} is unlike the {others} in the same classes: {in_words(own)}."
        advice = f"Check the units, the placement of the device and the labels of {subject}."
        yield labelled.finding("outlier", sessions, (), text, advice)


def _rounded(number: float, digits: int) -> str:
    """The number to that many significant digits, such as 44,100."""
    return f"{float(f'{number:.{digits}g}'):,g}"


def _times(log_ratio: float) -> str:
    factor = _rounded(math.exp(abs(log_ratio)), 2)
    return f"{factor} times as much" if log_ratio > 0 else f"{factor} times less"


def _median_levels(labelled: LabelledTier, kind: str) -> Array:
    """By subject and class, the medians of a sensor's standard deviation and of its means."""
    bins = defaultdict(list)
    for name, scan in labelled.scans.items():
        if kind in scan.levels:
            for class_id, rows in _by_class(scan.levels[kind], labelled.labels[name]):
                subject = labelled.entries[name].subject
                bins[subject, labelled.tier.shown(class_id).name].append(rows)
    shape = len(labelled.subjects), len(labelled.sessions), 2 if kind == "audio" else 4
    table = np.full(shape, np.nan)
    for row, subject in enumerate(labelled.subjects):
        for column, name in enumerate(labelled.sessions):
            if sum(map(len, own := bins[subject, name])) >= _FEWEST_BINS:
                table[row, column] = np.median(np.concatenate(own), axis=0)
    # A signal that never varies is stuck or resting, and has no logarithm.
    table[table[..., 0] == 0] = np.nan
    return table


def _by_class(levels: Array, segments: Segments) -> Iterator[tuple[str, Array]]:
    if not segments.spans:
        return
    index = np.searchsorted(segments.starts, levels[:, 0], side="right") - 1
    inside = (index >= 0) & (levels[:, 0] < segments.ends[index])
    ids, codes = segments.class_codes
    for code, class_id in enumerate(ids):
        yield class_id, levels[inside & (codes[index] == code), 1:]
