"""Do the 95% ellipses hold people whom the model has not seen, before and after their answers?

    python benchmarks/ellipses.py DATA [--only coverage unknown position]

Each data set goes through the product's import, features, training and adaptation. A question is
whether the global model's class is right for a random window of a subject's first experiment
(MotionSense: trials 1 to 9). What follows answers is scored on their other recordings.
docs/recognizers.md explains each part.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from accuracy import (
    ACTIVITY_SETS,
    DRAWS,
    Bench,
    Outcome,
    Windows,
    after_random_answers,
    halves,
    run,
    score,
)

from ctxgui.core.progress import SILENT
from ctxgui.features.table import FeatureTable
from ctxgui.learn.gaussians import fraction_inside
from ctxgui.recognizers.base import ModelWithGaussians, TrainOptions
from ctxgui.workflows.adaptation.scene import gaussians_of
from ctxgui.workflows.training.fitting import Dataset, LabelledSession

SHARED_CLASSES = ("walking", "upstairs", "downstairs", "sitting", "standing")
FOLDS = 4

Person = list[LabelledSession]


def people_of(sessions: list[LabelledSession]) -> list[Person]:
    names = sorted({session.entry.subject for session in sessions}, key=lambda n: (len(n), n))
    return [[session for session in sessions if session.entry.subject == name] for name in names]


def fitted(dataset: Dataset, people: list[Person]) -> ModelWithGaussians:
    model = dataset.fit([session for person in people for session in person], SILENT)[0]
    if not isinstance(model, ModelWithGaussians):
        raise SystemExit("This benchmark needs a recognizer with Gaussian classes.")
    return model


def inside(model: ModelWithGaussians, windows: Windows) -> float:
    """The percentage of the windows in their class's ellipse on axes 1 and 2, mean over classes."""
    points = model.project(windows[0])
    return 100 * np.nanmean(fraction_inside(gaussians_of(model), points, windows[1], (0, 1))[0])


def areas(model: ModelWithGaussians) -> np.ndarray:
    return np.sqrt(np.linalg.det(model.space.covariances[:, :2, :2]))


def splits(people: list[Person], size: int | None) -> Iterator[tuple[list[Person], list[Person]]]:
    """Who trains and who is scored: five groups of that size in turn, or all but each person."""
    for first in range(0, 5 * size, size) if size else range(len(people)):
        few = people[first : first + (size or 1)]
        rest = people[:first] + people[first + len(few) :]
        yield (few, rest) if size else (rest, few)


def coverage(bench: Bench) -> None:
    for name in ACTIVITY_SETS:
        dataset = bench.dataset(name, TrainOptions())
        for size in (1, 2, 3, None):
            rows, outcomes = [], []
            for training, scored in splits(people_of(list(dataset.sessions)), size):
                model = fitted(dataset, training)
                for person in scored:
                    pool, test = halves(person)
                    table = FeatureTable.concatenate([pool[0], test[0]])
                    every = table, np.concatenate([pool[1], test[1]])
                    after = after_random_answers(model, pool, 20, len(rows))
                    area = np.mean(areas(after) / areas(model))
                    far = 100 * model.is_unfamiliar(table).mean()
                    rows.append((inside(model, every), inside(after, test), area, far))
                    outcomes += [score(model, windows) for windows in (pool, test)]
            print(
                "{}, {} subjects: inside {:.1f}; after 20 answers {:.1f}, with area {:.2f}; "
                "unknown {:.1f};".format(name, size or "all", *np.mean(rows, axis=0)),
                f"accuracy {Outcome.pooled(outcomes)}",
            )


def unknown(bench: Bench) -> None:
    """Leave each class out of training in turn, in four folds by subject."""
    for name in ACTIVITY_SETS:
        whole = bench.dataset(name, TrainOptions())
        names, people = [c.name for c in whole.tier.classes], people_of(list(whole.sessions))
        found = {}
        for label, left_out in enumerate(names):
            dataset = bench.dataset(name, TrainOptions(), tuple(n for n in names if n != left_out))
            far = []
            for fold in range(FOLDS):
                scored = [session for person in people[fold::FOLDS] for session in person]
                held = {session.entry.subject for session in scored}
                others = [s for s in dataset.sessions if s.entry.subject not in held]
                model = fitted(dataset, [others])
                far += [model.is_unfamiliar(s.table.take(s.labels == label)) for s in scored]
            found[left_out] = 100 * np.concatenate(far).mean()
        each = ", ".join(f"{left_out} {value:.0f}" for left_out, value in found.items())
        print(f"{name}, a class left out: unknown {np.mean(list(found.values())):.1f} ({each})")


def position(bench: Bench) -> None:
    """Train on one data set, and adapt to each subject of the other."""
    sets = {
        name: bench.dataset(name, TrainOptions("any"), SHARED_CLASSES) for name in ACTIVITY_SETS
    }
    for source, target in (ACTIVITY_SETS[::-1], ACTIVITY_SETS):
        model = fitted(sets[source], [list(sets[source].sessions)])
        names = [c.name for c in sets[source].tier.classes]
        renumber = np.array([names.index(c.name) for c in sets[target].tier.classes] + [-1])
        sessions = [replace(s, labels=renumber[s.labels]) for s in sets[target].sessions]
        results: dict[str, list[tuple[Outcome, float, float]]] = {}
        for number, person in enumerate(people_of(sessions)):
            pool, test = halves(person)
            runs, seeds = {"none": [model]}, range(number * DRAWS, (number + 1) * DRAWS)
            for method, count in (*(("em", n) for n in (1, 3, 5, 20, 60)), ("simplex", 60)):
                runs[f"{method}, {count} random"] = [
                    after_random_answers(model, pool, count, seed, method) for seed in seeds
                ]
            for title, models in runs.items():
                results.setdefault(title, []).extend(
                    (score(m, test), inside(m, test), m.is_unfamiliar(test[0]).mean())
                    for m in models
                )
        for title, parts in results.items():
            outcomes, held, far = zip(*parts, strict=True)
            print(
                f"{source} to {target}, {title}: {np.mean([o.accuracy for o in outcomes]):.1f} "
                f"(pooled {Outcome.pooled(list(outcomes))}); inside {np.mean(held):.1f}; "
                f"unknown {100 * np.mean(far):.1f}"
            )


if __name__ == "__main__":
    run(__doc__, coverage, unknown, position)
