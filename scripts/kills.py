"""Kill ctxgui at random moments of its work, and see that nothing acknowledged is lost.

    python scripts/kills.py [--kills 200] [--seed 0]

Each kill has a fresh copy of a small simulated project, and a process that repeats one kind of
work and reports each step that it has finished. The clock starts once that process is at work.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path

from ctxgui.workflows.exporting.labels import export_labels
from ctxgui.workflows.labelling.history import UndoableLabels, UndoStep

os.environ.setdefault("OMP_NUM_THREADS", "1")

from ctxgui.core import editing
from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.progress import SILENT
from ctxgui.core.tier import with_tier
from ctxgui.store import backups
from ctxgui.store.project import Project
from ctxgui.store.session_file import write_session
from ctxgui.workflows.exporting.data import export_samples, export_session
from ctxgui.workflows.importing import label_files
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.project.checking import check_project
from ctxgui.workflows.project.restoring import restore
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import load_model

SECONDS = 150
# Every row of every label file, with its annotator first.
State = frozenset[tuple]


def state_of(project: Project) -> State:
    files = {name: project.labels(name).rows() for name in project.annotators()}
    return frozenset((name, *row) for name, rows in files.items() for part in rows for row in part)


def rows_after(state: State, annotator: str, edit: Edit) -> State:
    """Worked out without the store."""

    def rows(part: str) -> set[tuple]:
        changes = edit.changes.items()
        return {
            (annotator, *track, s.start, s.end, s.class_id, s.origin, s.note)
            for track, change in changes
            for s in getattr(change, part)
        } | {
            (annotator, *a.track, a.start, a.end, a.class_id, int(a.yes))
            for a in getattr(edit, f"answers_{part}")
        }

    return (state - rows("removed")) | rows("added")


def edits(project: Project, chance: random.Random) -> Iterator[State]:
    """Edit labels as the window does. Like all work, it yields what its next step will leave."""
    book, state, saved = UndoableLabels(project), state_of(project), []
    book.reload()
    tracks = [Track(entry.id, "activity") for entry in project.sessions()]
    for number in count():
        track, start, roll = chance.choice(tracks), chance.uniform(0, SECONDS), chance.random()
        tier, name = book.tier("activity"), chance.choice(["default", "kim"])
        class_id, tiers = chance.choice(tier.classes).id, None
        if roll < 0.05:
            yield state
            saved.append((backups.back_up(project, name, backups.BY_HAND), state))
        elif roll < 0.1 and saved:
            backup, then = saved[-1]
            own = frozenset(row for row in then if row[0] == backup.annotator)
            yield (state := own | {row for row in state if row[0] != backup.annotator})
            restore(project, backup)
            book.reload()
            book.done.clear()
        elif roll < 0.2 and book.done:
            ((name, edit),) = book.done[-1].edits.items()
            yield (state := rows_after(state, name, edit.inverse()))
            book.undo()
        else:
            if roll < 0.3:
                class_id = f"new {number}"
                tiers = book.tiers, with_tier(book.tiers, tier.with_classes([class_id]))
            change = editing.paint(book.segments(track, name), start, start + 9, class_id)
            answer = Answer(track, start, start + 4, class_id, roll < 0.9)
            edit = Edit("Edit", {track: change}, answers_added=(answer,) * (roll > 0.7))
            yield (state := rows_after(state, name, edit))
            book.perform(UndoStep("Edit", {name: edit}, tiers))


def import_copy(project: Project, number: int) -> None:
    options = ImportOptions(name=f"copy {number}", annotator="lee" if number % 2 else "default")
    outcome = import_recordings(project, [project.root.parent / "sim01.h5"], options)
    assert not outcome.failures, outcome.failures


def imports(project: Project, chance: random.Random) -> Iterator[None]:
    for number in count():
        yield None
        import_copy(project, number)


def training(project: Project, chance: random.Random) -> Iterator[None]:
    while True:
        shutil.rmtree(project.root / ".cache" / "arrays", ignore_errors=True)
        yield None
        train(project, TrainingPlan("activity"), "activity")


def exporters(project: Project) -> dict[str, Callable[[Path], object]]:
    entry = project.session("sim01")
    return {
        "labels.csv": lambda to: export_labels(project, to, label_files.LabelChoice()),
        "answers.csv": lambda to: label_files.export_answers(project, to),
        "samples.csv": lambda to: export_samples(project, entry, None, to),
        "session.h5": lambda to: export_session(project, entry, to),
    }


def exports(project: Project, chance: random.Random) -> Iterator[None]:
    while True:
        yield None
        for name, export in exporters(project).items():
            export(project.root.parent / "exports" / name)


# Each with the number of steps among which the kill falls.
WORK = {
    "edits": (edits, 40),
    "import": (imports, 3),
    "training": (training, 1),
    "export": (exports, 2),
}


def work(kind: str, root: Path, seed: str, pipe: Connection) -> None:
    for promise in WORK[kind][0](Project.open(root), random.Random(seed)):
        pipe.send(promise)


def kill_during(kind: str, root: Path, seed: str, delay: float | None) -> tuple[list, float]:
    """What the process promised, and for how long it worked. With no `delay`, for all its steps."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    if forks:
        heavy = ["gui.state.labels", "recognizers.bayes", "workflows.project.checking", "api"]
        context.set_forkserver_preload([*(f"ctxgui.{m}" for m in heavy), "polars", "scipy.signal"])
    near, far = context.Pipe(duplex=False)
    process = context.Process(target=work, args=(kind, root, seed, far))
    process.start()
    far.close()
    promises, began = [near.recv()], time.monotonic()
    try:
        while delay is None and len(promises) <= WORK[kind][1]:
            promises.append(near.recv())
        # A full pipe would hold the process up between its steps.
        while delay is not None and (left := began + delay - time.monotonic()) > 0:
            if near.poll(left):
                promises.append(near.recv())
    finally:
        process.kill()
        process.join()
    worked = time.monotonic() - began
    try:
        while True:
            promises.append(near.recv())
    except (EOFError, OSError):
        return promises, worked


def verify(kind: str, folder: Path, template: Path, promises: list) -> None:
    """All promises but the last were kept before the kill. The last is kept whole or not at all."""
    project, before = Project.open(folder / "trial"), state_of(Project(template / "trial"))
    state, faults = state_of(project), check_project(project).faults
    if kind == "import":
        assert before <= state, "an import lost labels"
        assert {f"copy {n}" for n in range(len(promises) - 1)} <= set(project.session_names())
        # A kill between a session's two files is the one that leaves a fault; its remedy is this.
        assert all(fault.path.stem == f"copy {len(promises) - 1}" for fault in faults), faults
        import_copy(project, len(promises) - 1)
        labels, faults = Counter(row[1] for row in state_of(project)), check_project(project).faults
        copies = [entry for entry in project.sessions() if entry.name.startswith("copy")]
        assert len(copies) == len(promises)
        assert {labels[entry.id] for entry in copies} == {labels[project.session("sim01").id]}
    else:
        allowed = [before, *promises][-2:] if kind == "edits" else [before]
        assert state in allowed, f"lost {allowed[0] - state}, gained {state - allowed[-1]}"
    assert not faults, faults
    load_model(project, "activity")
    if kind == "export":
        for name, export in exporters(project).items():
            if (path := folder / "exports" / name).exists() or len(promises) > 1:
                assert path.read_bytes() == (template / "whole" / name).read_bytes(), name
            export(path)
        assert not list((folder / "exports").glob(".*")), "a temporary file was not swept"
    project.tidy()
    assert not project.temporaries(), "a temporary file was not swept"
    answer = Answer(Track(project.session("sim02").id, "activity"), 1.0, 5.0, "walking", True)
    project.labels("default").apply(Edit("After the kill", answers_added=(answer,)))
    assert answer in project.labels("default").answers()


def make_template(folder: Path) -> None:
    from ctxgui.simulate.journey import simulate_journey

    for number in (1, 2):
        recording = simulate_journey(number, duration=SECONDS, kinds=["accelerometer"])
        session = replace(recording.session, name=f"sim0{number}", subject=f"sim0{number}")
        path = folder / f"{session.name}.h5"
        write_session(path, replace(recording, session=session), SILENT, with_labels=True)
    project = Project(folder / "trial")
    import_recordings(project, sorted(folder.glob("*.h5")), ImportOptions())
    train(project, TrainingPlan("activity"), "activity")
    for name, export in exporters(project).items():
        export(folder / "whole" / name)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, lengths, tally = random.Random(options.seed), {}, Counter()
    with tempfile.TemporaryDirectory(prefix="ctxgui-kills-") as scratch:
        template, folder = Path(scratch, "template"), Path(scratch, "victim")
        make_template(template)
        # The first run of each kind is not cut short, and tells how long that work takes here.
        for number in range(-len(WORK), options.kills):
            kind, seed = list(WORK)[number % len(WORK)], f"{options.seed} {number}"
            shutil.rmtree(folder, ignore_errors=True)
            shutil.copytree(template, folder)
            delay = chance.uniform(0, lengths[kind]) if kind in lengths else None
            promises, worked = kill_during(kind, folder / "trial", seed, delay)
            if lengths.setdefault(kind, worked) is worked:
                continue
            tally[kind] += 1
            tally["half-written"] += any(
                path.name.endswith("-journal") or (path.name[0] == "." and path.name != ".cache")
                for path in folder.rglob("*")
            )
            try:
                verify(kind, folder, template, promises)
            except Exception:
                print(f"Kill {number}, during {kind}, in step {len(promises)}:", file=sys.stderr)
                raise
    kinds = ", ".join(f"{tally[kind]} during {kind}" for kind in WORK)
    print(f"{options.kills} kills ({kinds}), {tally['half-written']} with a file half written.")
    print("Nothing acknowledged was lost, and every project opened and passed its check.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
