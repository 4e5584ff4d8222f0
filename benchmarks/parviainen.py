"""Parviainen's confidence measure (eq. 20) and stacking (section 5.1), on held-out subjects.

    python benchmarks/parviainen.py DATA [--only confidence|stacking]

docs/systems.md explains each part.
"""

from __future__ import annotations

import argparse
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from accuracy import Bench, Outcome
from ellipses import SHARED_CLASSES

from ctxgui.core.progress import SILENT
from ctxgui.learn.metrics import calibration_error
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.recognizers.stacking import StackedFeatures, stacked
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.simulation import DRAWS, simulated_subject
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.prediction.predictor import Predictor
from ctxgui.workflows.training.fitting import TrainingPlan, collect, survey, train
from ctxgui.workflows.training.models import TrainedModel, load_model

TRAINING_SUBJECTS = 8
# Each is a model and its feeder.
STACKS = (
    ("parviainen", "bayes"),
    ("tree/parviainen", "forest"),
    ("tree", "forest/parviainen"),
    ("bayes", "forest/parviainen"),
)


def first_subjects(project: Project) -> tuple[str, ...]:
    return tuple(dict.fromkeys(entry.subject for entry in project.sessions()))[:TRAINING_SUBJECTS]


def confidence(bench: Bench) -> None:
    print("| Model, subjects | Answers | Right | Eq. 20: mean, ECE, Brier | Own: the same |")
    for name, recognizer in product(("hapt", "motionsense"), ("bayes", "parviainen")):
        project = bench.project(name)
        plan = TrainingPlan("activity", recognizer, subjects=first_subjects(project))
        calibration(f"{recognizer}, {name}", project, train(project, plan, recognizer))
    source, target = bench.project("motionsense"), bench.project("hapt")
    train(
        source, TrainingPlan("activity", "bayes", SHARED_CLASSES, None, TrainOptions("any")), "any"
    )
    calibration("bayes, motionsense to hapt", target, load_model(target, source.model_path("any")))


def calibration(title: str, project: Project, model: TrainedModel) -> None:
    """Print how well each measure foretells a right prediction, on unanswered windows."""
    folds = FoldModels(project, model)
    names = dict.fromkeys(e.subject for e, _ in folds.labelled if e.subject not in folds.seen)
    subjects = [
        simulated_subject(
            project, folds.of(name), [p for p in folds.labelled if p[0].subject == name]
        )
        for name in names
    ]
    for count in (20, 60):
        parts = []
        for subject, draw in product(subjects, range(DRAWS)):
            adapted, fold = subject.adapted(count, "em", (0, draw)), subject.fold
            predictor = Predictor(adapted.model, fold.tier, fold.origin, adapted.yes_curve("em"))
            output = predictor.predict(subject.scored.separated(), "none")
            parts.append(
                [output.predicted == subject.true, output.chances_of_yes, output.confidence]
            )
        right, *measures = np.hstack(parts)
        cells = (
            f"{p.mean():.3f}, {calibration_error(p, right):.3f}, {np.mean((p - right) ** 2):.3f}"
            for p in measures
        )
        print(f"| {title} ({len(names)}) | {count} | {right.mean():.3f} | {' | '.join(cells)} |")


def stacking(bench: Bench) -> None:
    """Train on the first subjects of HAPT, and score the others."""
    project = bench.project("hapt")
    subjects = first_subjects(project)

    def score(model) -> Outcome:
        plan = TrainingPlan("activity")
        corpus = replace(survey(project, plan, SILENT)[0], features=model.features)
        sessions = [s for s in corpus.dataset(SILENT).sessions if s.entry.subject not in subjects]
        outputs = ((model.classify(s.table, "none"), (s.table, s.labels)) for s in sessions)
        return Outcome.pooled([Outcome.of(*pair) for pair in outputs])

    print("| Model | Feeder | Alone | Feeder alone | Stacked | Stacked on in-sample outputs |")
    for upper, feeder in STACKS:
        fed_by = train(project, plan_for(feeder, subjects), "feeder").model
        plan = plan_for(upper, subjects, feeder="feeder")
        alone, proper = (
            train(project, p, "upper").model for p in (plan_for(upper, subjects), plan)
        )
        dataset = collect(project, plan)
        features = dataset.features
        assert isinstance(features, StackedFeatures)
        fed = [replace(s, table=features.fed(s.table, features.feeder)) for s in dataset.sessions]
        naive = replace(dataset, features=features.upper).fit(fed, SILENT)[0]
        models = alone, fed_by, proper, stacked(features, features.feeder, naive, ())
        print(f"| {upper} | {feeder} | {' | '.join(str(score(m)) for m in models)} |")


def plan_for(name: str, subjects: tuple[str, ...], **settings: str) -> TrainingPlan:
    """The plan of a recognizer. One named like tree/parviainen takes the second's features."""
    recognizer, _, features = name.partition("/")
    settings |= {"features": features} if features else {}
    return TrainingPlan("activity", recognizer, None, subjects, TrainOptions(settings=settings))


def main() -> None:
    parts = {part.__name__: part for part in (confidence, stacking)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets' zips")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--work", type=Path, help="keep the imported projects here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.data, arguments.work or Path(scratch), registry.DEFAULT)
        for name in arguments.only:
            parts[name](bench)


if __name__ == "__main__":
    main()
