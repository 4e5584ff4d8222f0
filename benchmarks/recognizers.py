"""Every recognizer on every real data set that has its sensors: accuracy, training time and speed.

    python benchmarks/recognizers.py DATA
    python benchmarks/recognizers.py DATA --recognizers gao han --sets motionsense --folds 16

Accuracy is balanced, on windows that lie wholly inside one label, with groups held out. Training
is `ctxgui train` on the whole set from an empty cache. Speed is recorded time over the time for
features and live prediction. Times are processor time on one core. It exits with 1 if a target is
missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from accuracy import ACTIVITY_SETS, OTHER_SETS, Bench, Outcome
from personalising import first_experiment, long_trials, personalising

from ctxgui.cli.console import print_table
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.parallel.workers import parallel_map, using_workers
from ctxgui.recognizers import registry
from ctxgui.recognizers.actiserv.tables import PERSONAL
from ctxgui.recognizers.base import Model, Smoothing, TrainOptions
from ctxgui.store.cache import Cache
from ctxgui.store.project import Project
from ctxgui.workflows.training.fitting import Dataset, TrainingPlan, collect, fit_record

SETS = (*ACTIVITY_SETS, "transport", "vehicle-audio", "gnss-surroundings", "road-surface")
SMOOTHINGS: tuple[Smoothing, ...] = ("none", "live")
LEAST_SPEED, LONGEST_HAPT_TRAINING = 200, 180
MOTIONSENSE_FLOORS = {"kantola": 70, "gao": 80, "han": 80}
PERSONALISED_FLOOR = 80
TIMED_SECONDS = 3600
# Parviainen et al. compare their classifier with these two, on the same features.
BASELINES = {f"{name}/parviainen": name for name in ("tree", "svm")}


@dataclass(frozen=True)
class Result:
    """`scored` is the fraction of the labelled sessions for which anything was predicted."""

    name: str
    recognizer: str
    accuracies: tuple[float, ...]
    scored: float
    training: float
    speed: float

    def misses(self) -> list[str]:
        floor = MOTIONSENSE_FLOORS.get(self.recognizer, 0) * (self.name == "motionsense")
        checks = {
            f"under {floor}%": self.accuracies[-1] < floor,
            f"under {LEAST_SPEED} times real time": self.speed < LEAST_SPEED,
            "too slow to train": self.name == "hapt" and self.training > LONGEST_HAPT_TRAINING,
        }
        return [f"{self.recognizer} on {self.name}: {text}" for text, bad in checks.items() if bad]


def measure(bench: Bench, folds: int, cell: tuple[str, str], _: Progress) -> Result | None:
    """None where the data set has none of the recognizer's sensors."""
    name, row = cell
    recognizer = BASELINES.get(row, row)
    options = TrainOptions(settings={"features": "parviainen"} if row in BASELINES else {})
    project = bench.project(name)
    plan = TrainingPlan(OTHER_SETS.get(name, "activity"), recognizer, options=options)
    with tempfile.TemporaryDirectory() as empty, using_workers(1):
        project.cache, start = Cache(Path(empty)), time.process_time()
        try:
            record = fit_record(project, plan)
        except CtxguiError as error:
            if error.where == "sensors":
                return None
            raise
        training = time.process_time() - start
        dataset = collect(project, plan)
    speed = times_real_time(registry.get(recognizer).restore(record.state), project)
    scored = len(dataset.sessions) / len(project.sessions())
    accuracies = cross_validated(dataset, folds, by_session=name == "transport")
    return Result(name, row, accuracies, scored, training, speed)


def cross_validated(dataset: Dataset, folds: int, by_session: bool) -> tuple[float, ...]:
    """The groups, in order of name, are dealt round the folds."""
    groups = [s.entry.name if by_session else s.entry.subject for s in dataset.sessions]
    dealt = np.unique(groups, return_inverse=True)[1] % folds
    outcomes: dict[Smoothing, list[Outcome]] = {smoothing: [] for smoothing in SMOOTHINGS}
    for fold in np.unique(dealt):
        own = [dataset.sessions[index] for index in np.flatnonzero(dealt == fold)]
        model, classes = dataset.fit([s for s in dataset.sessions if s not in own], SILENT)
        for smoothing, found in outcomes.items():
            found += [
                Outcome.of(model.classify(s.table, smoothing), (s.table, s.labels), classes)
                for s in own
            ]
    return tuple(Outcome.pooled(found).accuracy for found in outcomes.values())


def times_real_time(model: Model, project: Project) -> float:
    """Over about an hour of sessions from across the data set, whose files are open already."""
    entries = project.sessions()
    step = max(round(sum(entry.header.duration for entry in entries) / TIMED_SECONDS), 1)
    sessions = [entry.open().session for entry in entries[::step]]
    recorded, start = 0.0, time.process_time()
    for session in sessions:
        if len(model.classify(model.features.extract(session), "live")):
            recorded += session.duration
    return recorded / (time.process_time() - start)


def personalise(bench: Bench, folds: int, name: str, _: Progress) -> tuple[list, float]:
    split = first_experiment if name == "hapt" else long_trials
    with using_workers(1):
        steps = personalising(bench.project(name), split, folds=folds)
    return [steps.columns, *steps.texts()], 100 * next(r[1] for r in steps.rows if r[0] == PERSONAL)


def main() -> int:
    every = [*registry.names(), *BASELINES]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' zips")
    parser.add_argument("--recognizers", nargs="+", choices=every)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--work", type=Path, help="keep the imported projects here")
    arguments = parser.parse_args()
    recognizers, sets = arguments.recognizers or every, arguments.sets
    misses = []
    with tempfile.TemporaryDirectory() as scratch, using_workers():
        bench = Bench(arguments.data, arguments.work or Path(scratch), registry.DEFAULT)
        for name in sets:
            bench.project(name)
        cells = [(name, recognizer) for name in sets for recognizer in recognizers]
        print("| Data set | Recognizer | Unsmoothed | Live | Training (s) | × real time |")
        for result in filter(None, parallel_map(partial(measure, bench, arguments.folds), cells)):
            figures = " | ".join(f"{accuracy:.1f}" for accuracy in result.accuracies)
            part = f" ({result.scored:.0%} of the sessions)" * (result.scored < 0.995)
            times = f"{result.training:.0f} | {result.speed:,.0f}"
            print(
                f"| {result.name} | {result.recognizer}{part} | {figures} | {times} |", flush=True
            )
            misses += result.misses()
        names = [name for name in ACTIVITY_SETS if name in sets and "actiserv" in recognizers]
        results = parallel_map(partial(personalise, bench, arguments.folds), names)
        for name, (table, accuracy) in zip(names, results, strict=True):
            print(f"\nPersonalising actiserv on {name}")
            print_table(table)
            if name == "motionsense" and accuracy < PERSONALISED_FLOOR:
                misses.append(f"actiserv on {name}: under {PERSONALISED_FLOOR}% once personalised")
    print("\n".join(["", *misses]) if misses else "\nEvery target is met.")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
