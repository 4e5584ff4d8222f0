"""How much 20 yes/no questions mend a model in a new phone position, by who chooses them.

    python benchmarks/asking.py HAPT.zip|PROJECT MOTIONSENSE.zip|PROJECT [--questions N] [--json]

A model is trained on one data set (five shared classes, orientation any). Each subject of the
other is asked about single windows of their first experiment (MotionSense: trials 1-9), and a
script replies from the labels. After every reply the model is adapted by `em`. The score is the
mean over subjects of the unsmoothed balanced accuracy on their other recordings.

    random           a random window, and the model's class for it; the mean of three seeds
    least sure       the window with the lowest probability for the model's class
    class by class   each class in turn, and the window that is likeliest to be it
    ask me           what the Adapt workspace does
    ask me, any time the same, but free to ask about transitions and time without a label, as
                     it is in use. Such a question is skipped, and counts among the 20

The last of these also gives the fractions of its questions that fall outside every label, and that
take a still person for a moving one or the reverse. It then goes on to twice as many questions, to
see when the verdict first says that more answers will not help, and the accuracy then and last.

The target is 75% for "ask me" in each direction. Odd-numbered subjects were used to develop it,
so the even-numbered ones are also reported apart.
"""

from __future__ import annotations

import argparse
import json
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project, is_project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted, adapt_to
from ctxgui.workflows.adaptation.questions import Asker, Question
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.fitting import TrainingPlan, fit_record
from ctxgui.workflows.training.models import TrainedModel, bind_tier
from ctxgui.workflows.training.windows import true_classes

TARGET = 0.75
SEEDS = 3
STILL = ("sitting", "standing", "lying")
ANY_TIME = "ask me, any time"
PLAN = TrainingPlan(
    "activity",
    classes=("walking", "upstairs", "downstairs", "sitting", "standing"),
    options=TrainOptions("any", ("accelerometer", "gyroscope")),
)

Strategy = Callable[[Adapted | None, list[Question]], Question | None]
# From the probabilities (windows, classes) and the number of answers, a merit for each of them.
Merit = Callable[[Array, int], Array]


def by_merit(windows: SubjectWindows, merit: Merit) -> Strategy:
    model = windows.model

    def ask(adapted: Adapted | None, skipped: list[Question]) -> Question:
        given = adapted.answers if adapted else ()
        output = (adapted.model if adapted else model.model).classify(windows.table, "none")
        merits = merit(output.probabilities, len(given))
        merits[windows.touched_by(given)] = -np.inf
        row, label = divmod(int(merits.argmax()), len(model.classes))
        entry, start, end = windows.moment(row)
        track = Track(entry.id, model.tier.id)
        return Question(track, start, end, model.tier.classes[label].id, row)

    return ask


def of_verdicts(probabilities: Array, merits: Array) -> Array:
    return np.where(probabilities == probabilities.max(axis=1)[:, None], merits[:, None], -np.inf)


def strategies(labelled: SubjectWindows) -> Iterator[tuple[str, Strategy]]:
    def random(seed: int) -> Merit:
        generator = np.random.default_rng(seed)
        return lambda p, _: of_verdicts(p, generator.random(len(p)))

    merits: list[tuple[str, Merit]] = [
        *(("random", random(seed)) for seed in range(SEEDS)),
        ("least sure", lambda p, _: of_verdicts(p, -p.max(axis=1))),
        ("class by class", lambda p, n: p + 2 * (np.arange(p.shape[1]) == n % p.shape[1])),
    ]
    for name, merit in merits:
        yield name, by_merit(labelled, merit)
    yield "ask me", Asker(labelled).ask


def interview(
    windows: SubjectWindows, truth: Truth, ask: Strategy, count: int
) -> Iterator[tuple[Question, Adapted | None]]:
    """Each question, and the adaptation after it."""
    model, classes = windows.model, windows.true_classes(truth)
    tables = {
        e.id: windows.table.take(windows.sessions == i) for i, e in enumerate(windows.entries)
    }
    answers: list[Answer] = []
    skipped: list[Question] = []
    adapted = None
    while len(answers) + len(skipped) < count and (question := ask(adapted, skipped)):
        if classes[question.row] < 0:
            skipped.append(question)
        else:
            yes = classes[question.row] == model.index_of(question.class_id)
            answers.append(question.answered(yes))
            adapted = adapt_to(model, answers, lambda answer: tables[answer.track.session], "em")
        yield question, adapted


def manners(project: Project, model: TrainedModel, questions: list[Question]) -> dict[str, float]:
    """The fractions of the questions that fall outside every label, and that are implausible."""
    tier = next(tier for tier in project.tiers() if tier.id == model.tier.id)
    truth, outside, implausible = Truth.of(project), 0, 0
    still = [own.id for own in tier.classes if own.name in STILL]
    for question in questions:
        times = np.array([question.start]), np.array([question.end])
        (label,) = true_classes(*times, truth.segments(question.track), tier)
        outside += label < 0
        implausible += label >= 0 and (tier.classes[label].id in still) != (
            question.class_id in still
        )
    return {
        "outside a label": outside / len(questions),
        "implausible": implausible / len(questions),
    }


def subject_scores(
    project: Project, model: TrainedModel, entries: list[SessionEntry], count: int, quick: bool
) -> dict[str, float]:
    truth, trials = Truth.of(project), [re.match(r"[a-z]+_(\d+)_", e.name) for e in entries]
    first = [e for e, t in zip(entries, trials, strict=True) if t and int(t[1]) < 10] or entries[:1]
    whole = SubjectWindows.of(project, model, first)
    rows = whole.true_classes(truth) >= 0
    labelled = replace(
        whole,
        table=whole.table.take(rows),
        sessions=whole.sessions[rows],
        points=whole.points[rows],
    )
    later = SubjectWindows.of(project, model, [entry for entry in entries if entry not in first])
    classes = later.true_classes(truth)

    def score(adapted: Adapted | None) -> float:
        own = adapted.model if adapted else model.model
        predicted = own.classify(later.table.take(classes >= 0), "none").predicted
        confusion = confusion_matrix(classes[classes >= 0], predicted, len(model.classes))
        return Scores.of(confusion).balanced_accuracy

    scores = {"no answers": [score(None)]}
    for name, ask in strategies(labelled):
        if name == "ask me" or not quick:
            *_, (_, adapted) = interview(labelled, truth, ask, count)
            scores.setdefault(name, []).append(score(adapted))
    asker = Asker(whole)
    questions, steps = zip(*interview(whole, truth, asker.ask, 2 * count), strict=True)
    figures = {name: float(np.mean(values)) for name, values in scores.items()}
    figures[ANY_TIME] = score(steps[:count][-1])
    figures |= manners(project, model, list(questions[:count]))
    spoken = next((adapted for adapted in steps[::2] if asker.verdict(adapted)), None)
    figures["verdict given"] = float(spoken is not None)
    if spoken:
        figures |= {"accuracy then": score(spoken), "and at the end": score(steps[-1])}
    return figures


def direction(
    source: Project, target: Project, count: int, quick: bool
) -> dict[str, dict[str, float]]:
    record = fit_record(source, PLAN)
    tier = bind_tier(record.tier, target.tiers(), by_id=False)
    model = TrainedModel(
        "moved", record, registry.get(record.recognizer).restore(record.state), tier
    )
    entries: dict[str, list[SessionEntry]] = {}
    for entry in target.sessions():
        entries.setdefault(entry.subject, []).append(entry)
    scores = {
        name: subject_scores(target, model, own, count, quick) for name, own in entries.items()
    }
    results = {}
    for row in max(scores.values(), key=len):
        values = {name: float(own[row]) for name, own in scores.items() if row in own}
        even = [value for name, value in values.items() if name[-1] in "02468"]
        results[row] = {
            "mean": float(np.mean(list(values.values()))),
            "even": float(np.mean(even or np.nan)),
            "worst": (max if row in ("outside a label", "implausible") else min)(values.values()),
        }
    return results


def opened(path: Path, scratch: Path) -> Project:
    if is_project(path):
        return Project.open(path)
    outcome = import_recordings(project := Project(scratch), [path], ImportOptions())
    if outcome.failures:
        raise outcome.failures[0][1]
    return project


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("hapt", type=Path)
    parser.add_argument("motionsense", type=Path)
    parser.add_argument("--questions", type=int, default=20)
    parser.add_argument("--quick", action="store_true", help="only the rows of ask me")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        hapt = opened(options.hapt, Path(scratch, "hapt"))
        motionsense = opened(options.motionsense, Path(scratch, "motionsense"))
        results = {
            "MotionSense to HAPT": direction(motionsense, hapt, options.questions, options.quick),
            "HAPT to MotionSense": direction(hapt, motionsense, options.questions, options.quick),
        }
    if options.json:
        print(json.dumps(results, indent=2))
    else:
        for title, rows in results.items():
            print(f"{title:<22}{'mean':>8}{'even':>8}{'worst':>8}")
            for name, figures in rows.items():
                print(f"  {name:<20}" + "".join(f"{figure:>8.1%}" for figure in figures.values()))
    return int(any(rows["ask me"]["mean"] < TARGET for rows in results.values()))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except CtxguiError as error:
        sys.exit(str(error))
