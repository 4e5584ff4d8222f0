"""What does personalising `actiserv` gain? The steps of Table 7 of Berchtold et al. 2010.

    python benchmarks/personalising.py PROJECT
    python benchmarks/personalising.py PROJECT --folds 4

PROJECT is an import of MotionSense or HAPT. A subject is held out of the pool, personalised on
their first experiment (MotionSense: trials 1 to 9) and scored on their other recordings, on all
windows that lie wholly inside one label, unsmoothed.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from ctxgui.cli.console import print_table
from ctxgui.core.progress import SILENT
from ctxgui.recognizers.actiserv.tables import (
    Sessions,
    Split,
    pooled_steps,
    steps_of_subject,
    steps_table,
)
from ctxgui.recognizers.results import ResultTable
from ctxgui.store.project import Project
from ctxgui.workflows.training.fitting import TrainingPlan, collect


def long_trials(sessions: Sessions) -> tuple[Sessions, Sessions]:
    """MotionSense, whose sessions are named as dws_1_sub_1: trials 1 to 9, and 11 to 16."""
    first = [s for s in sessions if int(s.entry.name.split("_")[1]) < 10]
    return first, [s for s in sessions if s not in first]


def first_experiment(sessions: Sessions) -> tuple[Sessions, Sessions]:
    """HAPT, whose sessions are named as exp01_user01: the first, and the rest."""
    ordered = sorted(sessions, key=lambda session: session.entry.name)
    return ordered[:1], ordered[1:]


def personalising(
    project: Project, split: Split, tier: str = "activity", folds: int | None = None
) -> ResultTable:
    """A row per step: its name, the balanced accuracy of all windows and of their conditional
    contexts, that of the windows which τ keeps, their fraction, and the delay in seconds.

    A pool is trained without each subject, or without each of `folds` groups of subjects.
    """
    dataset = collect(project, TrainingPlan(tier, "actiserv"))
    subjects = sorted({session.entry.subject for session in dataset.sessions})
    count, found = min(folds or len(subjects), len(subjects)), []
    for left_out in (subjects[fold::count] for fold in range(count)):
        others = [s for s in dataset.sessions if s.entry.subject not in left_out]
        model, columns = dataset.fit(others, SILENT)
        for subject in left_out:
            own = [s for s in dataset.sessions if s.entry.subject == subject]
            found.append(steps_of_subject(dataset.fit, model, columns, split, own, SILENT))
    # A fold may lack a class, so the contexts come from a model that has them all.
    whole, _ = dataset.fit(dataset.sessions, SILENT)
    protocol = f"{len(subjects)} subjects, held out of the pool in {count} folds."
    return steps_table(pooled_steps(found), whole.modules.contexts, whole.tau, protocol)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("project", type=Path)
    parser.add_argument("--folds", type=int, help="Default: one per subject.")
    arguments = parser.parse_args()
    project = Project.open(arguments.project)
    split = first_experiment if project.sessions()[0].name.startswith("exp") else long_trials
    table = personalising(project, split, folds=arguments.folds)
    print(table.caption)
    print_table([table.columns, *table.texts()])


if __name__ == "__main__":
    main()
