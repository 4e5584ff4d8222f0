"""A simulation: the actions that mending proposals takes, as a fraction of drawing every segment.

    python benchmarks/assisted_labelling.py hapt.zip [--teachers N]
    python benchmarks/assisted_labelling.py forth-trace.zip

Some subjects keep their labels, and are finished. The others lose theirs, and get the proposals of
`ctxgui labels propose`. No person was timed, and looking is free.

Drawing costs 2 a segment. With proposals, a session costs 1 to accept all. Each true segment then
takes the free proposal that overlaps it most, and costs 1 for a wrong class and 1 for each edge
more than 2 s off, at most 2; with no proposal it costs 2. Each proposal left over costs 1.

In HAPT, subjects 13-20 are scored, once for each group of N among subjects 1-12, on which the
method was developed. In a smaller set, every group of N subjects teaches the others in turn.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Change, Segment
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project, is_project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.finishing import finish_sessions, proposals_table
from ctxgui.workflows.labelling.proposals import SURE, Proposal, session_changes
from ctxgui.workflows.labelling.truth import Truth

TIER = "activity"
EDGE_TOLERANCE = 2.0
DEVELOPMENT, SCORED = slice(0, 12), slice(12, 20)


@dataclass
class Tally:
    """The actions, the errors of edges in seconds, and each proposal's (confidence, mended)."""

    drawing: int = 0
    mending: int = 0
    edges: list[float] = field(default_factory=list)
    proposals: list[tuple[float, bool]] = field(default_factory=list)

    def add_session(self, truth: Sequence[Segment], proposals: Sequence[Proposal]) -> None:
        self.drawing += 2 * len(truth)
        self.mending += 1
        free = list(proposals)
        for span in truth:
            overlaps = [min(span.end, p.end) - max(span.start, p.start) for p in free]
            if max(overlaps, default=0.0) <= 0:
                self.mending += 2
                continue
            taken = free.pop(int(np.argmax(overlaps)))
            errors = [abs(taken.start - span.start), abs(taken.end - span.end)]
            faults = (taken.class_id != span.class_id) + sum(e > EDGE_TOLERANCE for e in errors)
            self.mending += min(faults, 2)
            self.edges += errors
            self.proposals.append((taken.confidence, faults > 0))
        self.mending += len(free)
        self.proposals += [(proposal.confidence, True) for proposal in free]

    def __str__(self) -> str:
        confidence, mended = np.array(self.proposals).T
        doubtful = confidence < SURE
        return (
            f"{self.mending / self.drawing:.1%} of drawing ({self.mending} of {self.drawing}); "
            f"median edge error {np.median(self.edges):.2f} s; {doubtful.mean():.0%} of proposals "
            f"are doubtful, and {doubtful[mended > 0].mean():.0%} of those that need mending"
        )


def splits(subjects: list[str], size: int) -> Iterator[tuple[Sequence[str], Sequence[str]]]:
    """Yield the subjects who teach, with those who are scored."""
    if len(subjects) >= SCORED.stop:
        pool = subjects[DEVELOPMENT]
        for first in range(0, len(pool) - size + 1, size):
            yield pool[first : first + size], subjects[SCORED]
    else:
        for teachers in combinations(subjects, size):
            yield teachers, [subject for subject in subjects if subject not in teachers]


def simulate(project: Project, size: int, *, finished: bool) -> None:
    """Print each split's tally, and their total. It replaces the project's labels."""
    truth, tier, entries = Truth.of(project), project.tier(TIER), project.sessions()
    labels = {e.name: truth.segments(Track(e.id, tier.id)) for e in entries}
    ids, total = {c.name: c.id for c in tier.classes}, Tally()
    for teachers, pupils in splits(list(dict.fromkeys(e.subject for e in entries)), size):
        shutil.rmtree(project.root / "labels")
        taught = [entry for entry in entries if entry.subject in teachers]
        changes = {Track(e.id, tier.id): Change(added=labels[e.name].spans) for e in taught}
        project.labels(DEFAULT_ANNOTATOR).apply(Edit("Label", changes))
        if finished:
            finish_sessions(project, TIER, [entry.name for entry in taught])
        scored, began = [e.name for e in entries if e.subject in pupils], time.process_time()
        table, tally = proposals_table(project, TIER, scored), Tally()
        seconds = time.process_time() - began
        for name in scored:
            own = table["session"] == name
            columns = (table[key][own].tolist() for key in ("start", "end", "label", "confidence"))
            proposals = [Proposal(a, b, ids[c], p) for a, b, c, p in zip(*columns, strict=True)]
            for each in (tally, total):
                each.add_session(labels[name].spans, proposals)
        print(f"{', '.join(teachers)}: {tally.mending / tally.drawing:.1%}, in {seconds:.1f} s")
    print(f"In all: {total}")


def describe_change_points(project: Project) -> str:
    """How near they lie to the activities' edges and, for comparison, to any moment."""
    truth, tier = Truth.of(project), project.tier(TIER)
    distances: dict[str, list[float]] = {"an activity's edge": [], "any whole second": []}
    points, seconds = 0, 0.0
    for entry in project.sessions():
        times = session_changes(project, entry).times
        edges = truth.segments(Track(entry.id, tier.id)).edges
        moments = (edges, np.arange(entry.duration))
        for found, origins in zip(distances.values(), moments, strict=True):
            found += np.abs(origins[:, None] - times).min(axis=1, initial=np.inf).tolist()
        points, seconds = points + len(times), seconds + entry.duration
    lines = (
        f"  from {name}: median {np.median(away):.2f} s, {np.mean(np.less(away, 1)):.0%} under 1 s"
        for name, away in distances.items()
    )
    return "\n".join([f"Change points: {60 * points / seconds:.1f} a minute. The nearest", *lines])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source", type=Path, help="a data set, or a project, which is not changed")
    parser.add_argument("--teachers", type=int, default=2, choices=range(1, 13), metavar="N")
    parser.add_argument("--unfinished", action="store_true", help="teach without finishing")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder) / "trial")
        if is_project(options.source):
            shutil.copytree(options.source, project.root, ignore=shutil.ignore_patterns("models"))
        else:
            outcome = import_recordings(project, [options.source], ImportOptions())
            for _, failure in outcome.failures:
                raise failure
        print(describe_change_points(project))
        simulate(project, options.teachers, finished=not options.unfinished)


if __name__ == "__main__":
    try:
        main()
    except CtxguiError as error:
        sys.exit(f"error: {error}")
