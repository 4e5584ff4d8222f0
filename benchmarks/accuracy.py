"""How accurate is a recognizer on real recordings of subjects that it has not seen?

    python benchmarks/accuracy.py DATA
    python benchmarks/accuracy.py DATA --recognizer forest --only activity

Each data set goes through the product's import, features and training. Figures are balanced
accuracy in percent, on windows that lie wholly inside one label. docs/recognizers.md explains
each part.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT
from ctxgui.features.table import FeatureTable
from ctxgui.learn.metrics import Scores, calibration_error, confusion_matrix
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import AdaptMethod, Feedback, Model, ModelWithGaussians, TrainOptions
from ctxgui.store.project import Project, is_project
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.training.fitting import Dataset, LabelledSession, TrainingPlan, collect

ACTIVITY_SETS = ("hapt", "motionsense")
OTHER_SETS = {
    "wifi-indoor-outdoor": "indoor_outdoor",
    "gnss-surroundings": "surroundings",
    "vehicle-audio": "vehicle",
    "road-surface": "road",
    "transport": "activity",
}
DRAWS = 5

Windows = tuple[FeatureTable, Array]


@dataclass(frozen=True)
class Bench:
    data: Path
    work: Path
    recognizer: str

    def project(self, name: str) -> Project:
        project = Project(self.work / name)
        if not is_project(project.root):
            import_recordings(project, [self.data / f"{name}.zip"], ImportOptions())
        return project

    def dataset(self, name: str, options: TrainOptions, classes: tuple[str, ...] = ()) -> Dataset:
        tier = OTHER_SETS.get(name, "activity")
        plan = TrainingPlan(tier, self.recognizer, classes or None, options=options)
        return collect(self.project(name), plan)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Per scored window: the true class, the predicted one and the confidence."""

    true: Array
    predicted: Array
    confidence: Array

    @classmethod
    def of(cls, output: Prediction, windows: Windows, classes: Array | None = None) -> Outcome:
        """`classes` gives the model's classes the numbers of the labels."""
        table, labels = windows
        if len(output) < len(table):
            labels = labels[table.ends.searchsorted(output.ends)]
        predicted = output.predicted if classes is None else classes[output.predicted]
        return cls(*(values[labels >= 0] for values in (labels, predicted, output.confidence)))

    @classmethod
    def pooled(cls, outcomes: list[Outcome]) -> Outcome:
        parts = zip(*((o.true, o.predicted, o.confidence) for o in outcomes), strict=True)
        return cls(*map(np.concatenate, parts))

    @property
    def accuracy(self) -> float:
        classes = max(self.true.max(), self.predicted.max()) + 1
        counts = confusion_matrix(self.true, self.predicted, classes)
        return 100 * Scores.of(counts).balanced_accuracy

    def __str__(self) -> str:
        error = calibration_error(self.confidence, self.true == self.predicted)
        return f"{self.accuracy:.1f}, ECE {error:.3f}"


def held_out(
    dataset: Dataset, by_session: bool = False
) -> Iterator[tuple[Model, Array, list[LabelledSession]]]:
    """For each subject: a model of the others, its classes, and the subject's sessions."""
    groups = [s.entry.name if by_session else s.entry.subject for s in dataset.sessions]
    for group in dict.fromkeys(groups):
        own = [s for s, name in zip(dataset.sessions, groups, strict=True) if name == group]
        yield *dataset.fit([s for s in dataset.sessions if s not in own], SILENT), own


def halves(sessions: list[LabelledSession]) -> tuple[Windows, Windows]:
    """A subject's first experiment (MotionSense: trials 1 to 9), and their other recordings."""
    names = sorted(session.entry.name for session in sessions)
    first = (
        names[:1] if names[0].startswith("exp") else [n for n in names if len(n.split("_")[1]) == 1]
    )

    def labelled(chosen: list[LabelledSession]) -> Windows:
        labels = np.concatenate([s.labels for s in chosen])
        table = FeatureTable.concatenate([s.table for s in chosen])
        return table.take(labels >= 0), labels[labels >= 0]

    return (
        labelled([s for s in sessions if s.entry.name in first]),
        labelled([s for s in sessions if s.entry.name not in first]),
    )


def score(model: Model, windows: Windows) -> Outcome:
    return Outcome.of(model.classify(windows[0], "none"), windows)


def after_random_answers(
    model: ModelWithGaussians, pool: Windows, count: int, seed: int, method: AdaptMethod = "em"
) -> ModelWithGaussians:
    """Each question is whether the global model's guess for one window is right."""
    rows = np.random.default_rng(seed).choice(len(pool[1]), count, replace=False)
    table = pool[0].take(rows)
    asked = model.classify(table, "none").predicted
    return model.adapt(Feedback(table, asked, asked == pool[1][rows], np.ones(count)), method)


def switch_delays(output: Prediction, session: LabelledSession, classes: Array) -> Array:
    """Per change of label: the seconds until the output first shows the new class, or NaN."""
    rows = np.flatnonzero(session.labels >= 0)
    delays = []
    for run in np.split(rows, np.flatnonzero(np.diff(session.labels[rows])) + 1)[1:]:
        start, end = session.table.starts[run[0]], session.table.ends[run[-1]]
        shown = classes[output.predicted] == session.labels[run[0]]
        hits = output.ends[shown & (output.ends > start) & (output.ends <= end)]
        delays.append(hits[0] - start if len(hits) else np.nan)
    return np.array(delays)


def activity(bench: Bench) -> None:
    for name in ACTIVITY_SETS:
        for orientation in ("fixed", "any"):
            outcomes = [
                Outcome.of(model.classify(s.table, "none"), (s.table, s.labels), classes)
                for model, classes, own in held_out(bench.dataset(name, TrainOptions(orientation)))
                for s in own
            ]
            print(f"{name}, {orientation}: {Outcome.pooled(outcomes)}")


def defaults(bench: Bench) -> None:
    """With default options: smoothing, a lost gyroscope, and what answers cost."""
    for name in ACTIVITY_SETS:
        dataset = bench.dataset(name, TrainOptions())
        gyroscope = np.array([c.sensor == "gyroscope" for c in dataset.features.columns])
        outcomes: dict[str, list[Outcome]] = {}
        delays, gains = [], []
        for model, classes, own in held_out(dataset):
            for s in own:
                outputs = {k: model.classify(s.table, k) for k in ("none", "live", "offline")}
                blind = replace(s.table, values=np.where(gyroscope, np.nan, s.table.values))
                runs = {f"smoothing {k}": output for k, output in outputs.items()}
                for run, output in (runs | {"no gyroscope": model.classify(blind, "none")}).items():
                    outcome = Outcome.of(output, (s.table, s.labels), classes)
                    outcomes.setdefault(run, []).append(outcome)
                raw, live = (switch_delays(outputs[k], s, classes) for k in ("none", "live"))
                delays += list(live - raw)
            if isinstance(model, ModelWithGaussians):
                pool, test = halves(own)
                adapted = [after_random_answers(model, pool, 60, seed) for seed in range(DRAWS)]
                gains.append(
                    [score(m, test).accuracy - score(model, test).accuracy for m in adapted]
                )
        for run, parts in outcomes.items():
            print(f"{name}, {run}: {Outcome.pooled(parts)}")
        if delays:
            print(f"{name}: live smoothing adds {np.nanmean(delays):.1f} s at a change of label")
        if gains:
            print(
                f"{name}, 60 answers: mean change {np.mean(gains):+.1f}, worst subject "
                f"{np.mean(gains, axis=1).min():+.1f}, worst single draw {np.min(gains):+.1f}"
            )


def others(bench: Bench) -> None:
    for name in OTHER_SETS:
        # Some classes of transport come from one person, so recordings are held out there.
        folds = held_out(bench.dataset(name, TrainOptions()), by_session=name == "transport")
        outcomes = [
            Outcome.of(model.classify(s.table, "none"), (s.table, s.labels), classes)
            for model, classes, own in folds
            for s in own
        ]
        print(f"{name}: {Outcome.pooled(outcomes)}")


def speed(bench: Bench) -> None:
    sessions = [entry.open().session for entry in bench.project("hapt").sessions()[:6]]
    for orientation in ("fixed", "any"):
        options = TrainOptions(orientation)
        features = registry.get(bench.recognizer).choose_features(sessions, options)
        start = time.process_time()
        windows = sum(len(features.extract(session)) for session in sessions)
        each = 1000 * (time.process_time() - start) / windows
        print(f"{len(features.columns)} features, {orientation}: {each:.2f} ms a window")


def run(description: str, *functions: Callable[[Bench], None]) -> None:
    """Run those parts of a benchmark that the command line names."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' zips")
    parser.add_argument("--recognizer", default=registry.DEFAULT, choices=registry.names())
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--work", type=Path, help="keep the imported projects here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, arguments.work or Path(scratch), arguments.recognizer)
        for name in arguments.only:
            parts[name](bench)


if __name__ == "__main__":
    run(__doc__, activity, defaults, others, speed)
