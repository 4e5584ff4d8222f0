"""How many of HAPT's postural transitions does one example find, and how fast is a day searched?

    python benchmarks/similar.py DATA

Every labelled transition of subjects 11 to 20 is the example in turn; the distance was chosen on
subjects 1 to 10. If the sessions searched hold R others of its class, the search returns R matches,
and finds a transition if the middle of a match lies in it. The peer is MASS (Mueen's z-normalised
distance, by FFT) on the same six channels. The day is synthetic noise.
"""

from __future__ import annotations

import argparse
import tempfile
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve
from timeline_data import build

from ctxgui.core.columns import Array
from ctxgui.features.likeness import Measure
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.similar import Match, Search, find_similar, usual_streams
from ctxgui.workflows.training.fitting import labelled_entries

Finder = Callable[[Match, Sequence[SessionEntry], int], list[Match]]


def ours(example: Match, entries: Sequence[SessionEntry], count: int, **changes) -> list[Match]:
    return find_similar(Search(example, entries, count, measure=Measure(**changes)))


@cache
def samples(path: Path) -> tuple[Array, Array]:
    streams = usual_streams(SessionEntry.read(path).open().session)
    return streams[0].times[:], np.vstack([stream.matrix("xyz").T for stream in streams])


def peer(
    example: Match, entries: Sequence[SessionEntry], count: int, *, normalise: bool = True
) -> list[Match]:
    """Search by MASS, or without `normalise` by the Euclidean distance between the samples."""
    times, values = samples(example.entry.path)
    first, last = times.searchsorted([example.start, example.end])
    query, size, found = values[:, first:last], last - first, []
    for entry in entries:
        times, values = samples(entry.path)
        profile = np.zeros(len(times) - size + 1)
        for own, row in zip(query, values, strict=True):
            sums = (np.cumsum(np.append(0.0, power)) for power in (row, row * row))
            mean, square = ((total[size:] - total[:-size]) / size for total in sums)
            product = oaconvolve(row, own[::-1] / size, "valid")
            if normalise:
                deviation = np.sqrt(np.maximum(square - mean**2, 1e-12))
                profile += 2 - 2 * (product - mean * own.mean()) / (deviation * own.std())
            else:
                profile += square - 2 * product + np.mean(own**2)
        if entry.id == example.entry.id:
            profile[max(first - size + 1, 0) : last] = np.inf
        for _ in range(count):
            best = int(profile.argmin())
            found.append(Match(entry, times[best], times[best + size - 1], profile[best]))
            profile[max(best - size + 1, 0) : best + size] = np.inf
    return sorted(found, key=lambda match: match.distance)[:count]


FINDERS: dict[str, Finder] = {
    "MASS": peer,
    "Euclidean": partial(peer, normalise=False),
    "ctxgui": ours,
    "without level": partial(ours, level=0.0),
    "without spread": partial(ours, spread=0.0),
    "without context": partial(ours, context=0.0),
    "at one length": partial(ours, lengths=(1.0,)),
}


def print_found(project: Project, subjects: Sequence[str], finders: Sequence[str]) -> None:
    labelled = labelled_entries(project, project.tier("transition"), subjects)
    entries = [entry for entry, _ in labelled]
    events = [(entry, span) for entry, segments in labelled for span in segments.spans]
    classes = sorted({span.class_id for _, span in events})
    print(f"{len(events)} transitions in {len(entries)} sessions\n")
    print(f"| | {' | '.join(classes)} | All | In twice as many | Same subject |", flush=True)
    for name in finders:
        found, in_twice, at_home = defaultdict(list), [], []
        for entry, span in events:
            others = [(e, s) for e, s in events if s.class_id == span.class_id and s is not span]
            matches = FINDERS[name](Match(entry, span.start, span.end), entries, 2 * len(others))
            ranks = np.array([_rank(matches, e, s.start, s.end) for e, s in others])
            found[span.class_id].append(np.mean(ranks < len(others)))
            in_twice.append(np.mean(ranks < np.inf))
            at_home += list(ranks[[e.subject == entry.subject for e, _ in others]] < len(others))
        columns = [*(found[c] for c in classes), np.concatenate([*found.values()])]
        cells = (f"{np.mean(column):.0%}" for column in (*columns, in_twice, at_home))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_postures(project: Project, subjects: Sequence[str], finders: Sequence[str]) -> None:
    """Score 4 s from the middle of each subject's first label of each posture, by 20 matches."""
    labelled = labelled_entries(project, project.tier("activity"), subjects)
    firsts = {
        (entry.subject, span.class_id): (entry, (span.start + span.end) / 2)
        for entry, segments in labelled[::-1]
        for span in segments.spans[::-1]
        if span.class_id in ("standing", "sitting", "lying")
    }
    truth = {entry.id: segments for entry, segments in labelled}
    print(f"\n| {len(firsts)} postures | Matches in other sessions that have the same |")
    for name in finders:
        right = []
        for (_, posture), (entry, middle) in firsts.items():
            others = [other for other, _ in labelled if other is not entry]
            for match in FINDERS[name](Match(entry, middle - 2, middle + 2), others, 20):
                span = truth[match.entry.id].at((match.start + match.end) / 2)
                right.append(span is not None and span.class_id == posture)
        print(f"| {name} | {np.mean(right):.0%} |", flush=True)


def _rank(matches: Sequence[Match], entry: SessionEntry, start: float, end: float) -> float:
    inside = (m.entry.id == entry.id and start <= (m.start + m.end) / 2 < end for m in matches)
    return next((rank for rank, is_inside in enumerate(inside) if is_inside), np.inf)


def print_speed(project: Project) -> None:
    """Time 50 matches. Both finders read the file, and their memory is traced in a further run."""
    entries = project.sessions()
    print("\n| Example | ctxgui, s | MASS, s | Ratio | ctxgui, MB | MASS, MB |")
    for length in (0.5, 3.0, 30.0):
        example, seconds, megabytes = Match(entries[0], 1000.0, 1000.0 + length), [], []
        for finder in (ours, peer):
            samples.cache_clear()
            began = time.process_time()
            finder(example, entries, 50)
            seconds.append(time.process_time() - began)
            samples.cache_clear()
            tracemalloc.start()
            finder(example, entries, 50)
            megabytes.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        times = f"{seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[0] / seconds[1]:.2f}"
        print(f"| {length:g} s | {times} | {megabytes[0]:.0f} | {megabytes[1]:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds hapt.zip")
    parser.add_argument("--only", choices=("found", "postures", "speed"), help="run just this")
    parser.add_argument("--finder", action="append", choices=FINDERS, help="score just these")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.only != "speed":
            project = Project(Path(folder) / "hapt")
            import_recordings(project, [arguments.data / "hapt.zip"], ImportOptions())
            subjects = [f"user{number}" for number in range(11, 21)]
            for part, score in (("found", print_found), ("postures", print_postures)):
                if arguments.only in (None, part):
                    score(project, subjects, arguments.finder or list(FINDERS))
        if arguments.only in (None, "speed"):
            build(Path(folder) / "day", 24, 0, 0)
            print_speed(Project.open(Path(folder) / "day"))


if __name__ == "__main__":
    main()
