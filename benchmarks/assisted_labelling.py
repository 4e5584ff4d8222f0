"""A simulation: how many actions a scripted annotator needs to label HAPT, with and without help.

    python benchmarks/assisted_labelling.py HAPT.zip|PROJECT [--teachers N]

The annotator knows HAPT's labels, makes no slips and drags exactly. No person was timed.

Each session starts empty and is labelled until 97% of its time is right. Its proposals come from
a model of other subjects alone, which is not retrained on the way.

An action is one key press (a chord counts once) or one drag. Looking, scrolling and zooming are
free on every route.

    every segment   a drag and a digit for each of HAPT's segments
    least by hand   a drag and a digit (or Delete) for whatever gains most, until 97%: it joins
                    like neighbours across unscored time and leaves out what it can
    one by one      A; then Enter, a digit or X for every proposal; then as by hand
    accept all      A, Ctrl+Enter and Enter at the confidence that the dialog offers; then as one
                    by one for the proposals that remain

A third of HAPT's time has no activity: postural transitions, and stretches that its authors left
unlabelled, in which the subject stands or walks about. Right time is 1 - wrong time / time with
an activity, where wrong time is an activity missed or mislabelled and, under the stricter two of
three scorings, also a label on a transition, or a label on any time without an activity.

The target is that "accept all" takes at most half the actions of "every segment", under the first
scoring. Subjects 1-10 may be used to develop the proposals; the others are reported apart.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ctxgui.core.edit import Track
from ctxgui.core.editing import erase, paint
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.store.project import Project, is_project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.proposals import (
    SURE,
    Proposal,
    Proposals,
    accept,
    at_least,
    outside,
    propose,
    session_changes,
)
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.fitting import TrainingPlan, collect

GOAL = 0.97
DEVELOPMENT_SUBJECTS = 10
SCORINGS = ("activities", "transitions empty", "all else empty")
ROUTES = ("every segment", "least by hand", "one by one", "accept all")
EMPTY = ""


@dataclass(frozen=True, eq=False)
class Case:
    subject: str
    duration: float
    activities: Segments
    transitions: Segments
    proposals: Proposals

    def wanted(self, scoring: str) -> Segments:
        """The scored time, with the class EMPTY where it must have no label."""
        gaps = self.activities.gaps(0.0, self.duration)
        transitions = [
            piece for s in self.transitions for piece in self.activities.gaps(s.start, s.end)
        ]
        empty = dict(zip(SCORINGS, ([], transitions, gaps), strict=True))[scoring]
        return Segments([*self.activities, *(Segment(*stretch, EMPTY) for stretch in empty)])


class Annotator:
    def __init__(self, wanted: Segments) -> None:
        self.wanted, self.labels, self.actions = wanted, Segments(), 0
        self._total = sum(span.length for span in wanted if span.class_id)

    def right(self, change: Change | None = None) -> float:
        labels = self.labels.changed(change) if change else self.labels
        wrong = 0.0
        for span in self.wanted:
            alike = sum(
                min(span.end, label.end) - max(span.start, label.start)
                for label in labels.overlapping(span.start, span.end)
                if span.class_id in (label.class_id, EMPTY)
            )
            wrong += span.length - alike if span.class_id else alike
        return 1 - wrong / self._total

    def accept_all(self, proposals: Proposals) -> None:
        self._do(2, [accept(self.labels, at_least(proposals, SURE))])

    def decide(self, proposal: Proposal) -> None:
        """X, Enter or a digit."""
        start, end = proposal.start, proposal.end
        classes = sorted({span.class_id for span in self.wanted.overlapping(start, end)} - {EMPTY})
        corrections = [paint(self.labels, start, end, class_id) for class_id in classes]
        self._do(1, [Change(), accept(self.labels, [proposal]), *corrections])

    def finish_by_hand(self) -> None:
        strokes: list[Segment] = []
        for span in self.wanted:
            joins = strokes and strokes[-1].class_id == span.class_id
            strokes.append(replace(strokes.pop(), end=span.end) if joins else span)
        while self.right() < GOAL:
            self._do(2, [self._stroke(stroke) for stroke in strokes])

    def _stroke(self, stroke: Segment) -> Change:
        if stroke.class_id == EMPTY:
            return erase(self.labels, stroke.start, stroke.end)
        return paint(self.labels, stroke.start, stroke.end, stroke.class_id)

    def _do(self, actions: int, choices: Sequence[Change]) -> None:
        self.labels = self.labels.changed(max(choices, key=self.right))
        self.actions += actions


def actions(case: Case, scoring: str, route: str) -> int:
    if route == "every segment":
        return 2 * len(case.activities)
    annotator = Annotator(case.wanted(scoring))
    if route != "least by hand":
        annotator.actions += 1
        if route == "accept all":
            annotator.accept_all(case.proposals)
        for proposal in outside(case.proposals, annotator.labels):
            annotator.decide(proposal)
    annotator.finish_by_hand()
    return annotator.actions


def right_unchecked(case: Case, scoring: str) -> float:
    """The fraction right if every proposal is accepted and nothing mended."""
    return Annotator(case.wanted(scoring)).right(accept(Segments(), case.proposals))


def held_out_cases(project: Project, teachers: int | None) -> Iterator[Case]:
    """Each subject is proposed for by a model of the next `teachers` subjects, or of all others."""
    dataset, truth = collect(project, TrainingPlan("activity")), Truth.of(project)
    transition = project.tier("transition").id
    subjects = list(dict.fromkeys(session.entry.subject for session in dataset.sessions))
    for index, subject in enumerate(subjects):
        others = [*subjects[index + 1 :], *subjects[:index]][:teachers]
        taught = [session for session in dataset.sessions if session.entry.subject in others]
        model, present = dataset.fit(taught, SILENT)
        class_ids = [dataset.tier.classes[number].id for number in present]
        for session in (s for s in dataset.sessions if s.entry.subject == subject):
            entry, duration = session.entry, _duration(session.entry)
            prediction = model.classify(session.table, "offline")
            changes = session_changes(project, entry)
            proposals = propose(prediction, class_ids, changes, duration)
            transitions = truth.segments(Track(entry.id, transition))
            yield Case(subject, duration, session.segments, transitions, proposals)


def describe_change_points(project: Project) -> str:
    """How near they lie to the activities' edges and, for comparison, to any moment."""
    truth, tier = Truth.of(project), project.tier("activity")
    distances: dict[str, list[float]] = {"an activity's edge": [], "any whole second": []}
    points, seconds = 0, 0.0
    for entry in project.sessions():
        times = session_changes(project, entry).times
        edges = truth.segments(Track(entry.id, tier.id)).edges
        moments = (edges, np.arange(_duration(entry)))
        for found, origins in zip(distances.values(), moments, strict=True):
            found += np.abs(origins[:, None] - times).min(axis=1, initial=np.inf).tolist()
        points, seconds = points + len(times), seconds + _duration(entry)
    lines = (
        f"  from {name}: median {np.median(away):.2f} s, {np.mean(np.less(away, 1)):.0%} under 1 s"
        for name, away in distances.items()
    )
    return "\n".join([f"Change points: {60 * points / seconds:.1f} a minute. The nearest", *lines])


def report(title: str, cases: Sequence[Case]) -> bool:
    """Print the table, and return whether the target is met."""
    segments = sum(len(case.activities) for case in cases)
    proposals = sum(len(case.proposals) for case in cases)
    print(f"\n{title}: {len(cases)} sessions, {segments} segments, {proposals} proposals")
    print(f"{'scoring':18}{''.join(f'{route:>15}' for route in ROUTES)}{'right unchecked':>17}")
    totals: Counter[tuple[str, str]] = Counter()
    for scoring in SCORINGS:
        for route in ROUTES:
            totals[scoring, route] = sum(actions(case, scoring, route) for case in cases)
        counts = [totals[scoring, route] for route in ROUTES]
        cells = "".join(f"{f'{count} ({count / counts[0]:.0%})':>15}" for count in counts)
        print(f"{scoring:18}{cells}{np.mean([right_unchecked(c, scoring) for c in cases]):17.1%}")
    return 2 * totals[SCORINGS[0], "accept all"] <= totals[SCORINGS[0], "every segment"]


def _duration(entry: SessionEntry) -> float:
    return entry.open().session.duration


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source", type=Path, help="HAPT, or a project that it was imported into")
    parser.add_argument("--teachers", type=int, metavar="N", help="train on N other subjects only")
    options = parser.parse_args()
    if options.teachers is not None and options.teachers < 1:
        parser.error("--teachers must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        if is_project(options.source):
            project = Project.open(options.source)
        else:
            project = Project(Path(folder) / "hapt")
            for _, failure in import_recordings(
                project, [options.source], ImportOptions()
            ).failures:
                raise failure
        cases = list(held_out_cases(project, options.teachers))
        change_points = describe_change_points(project)
    print(f"Simulation: actions to reach {GOAL:.0%} correctly labelled time in every session.")
    development = list(dict.fromkeys(case.subject for case in cases))[:DEVELOPMENT_SUBJECTS]
    met = report("All subjects", cases)
    if others := [case for case in cases if case.subject not in development]:
        met &= report("Subjects not used to develop the proposals", others)
    print(f"\nTarget {'met' if met else 'missed'}.")
    print(change_points)
    return 0 if met else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CtxguiError as error:
        sys.exit(f"error: {error}")
