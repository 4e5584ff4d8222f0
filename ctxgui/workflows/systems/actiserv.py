"""What an `actiserv` model reports: its pool, the steps of the service, and the τ filter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.personalising import pool_of
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.systems.actiserv_steps import (
    GLOBAL,
    PERSONAL,
    Outcome,
    earlier_and_later,
    pooled_steps,
    steps_of_subject,
)
from ctxgui.workflows.systems.exhibit import Exhibit
from ctxgui.workflows.training.fitting import Dataset, plan_of
from ctxgui.workflows.training.models import TrainedModel

_TAUS = (0.0, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.99)
_SHARE = ".1%"


@dataclass(frozen=True, eq=False)
class Study:
    """Each step's outcome over the `subjects`. Those in `seen` could not be held out."""

    steps: Mapping[str, Outcome]
    subjects: tuple[str, ...]
    seen: tuple[str, ...]
    simulated: bool

    @property
    def protocol(self) -> str:
        if not self.steps:
            return "No subject has enough labelled windows to personalise on some and score others."
        text = f"{counted(len(self.subjects), 'simulated ' * self.simulated + 'subject')}, "
        if self.seen:
            text += f"NOT held out of the pool in the case of {listed(self.seen)}."
        else:
            text += "held out of the pool."
        return (
            f"{text} The first half of each class's windows personalises, and the later windows "
            "that share no sample with them are scored, unsmoothed."
        )


def study(project: Project, model: TrainedModel, progress: Progress = SILENT) -> Study:
    judges, found, seen = FoldModels(project, model, progress), {}, []
    dataset = Dataset(plan_of(model), model.tier, model.features, ())
    subjects = list(dict.fromkeys(entry.subject for entry, _ in judges.labelled))
    for subject, step in progress.each(subjects):
        own = [judges.windows(*pair) for pair in judges.labelled if pair[0].subject == subject]
        judge = judges.of(subject, step.part(0.0, 0.7))
        step.update(0.7, f"Personalising for {subject}")
        pool, rest = pool_of(judge.trained), step.part(0.7, 1.0)
        if steps := steps_of_subject(dataset, pool, judge.columns, earlier_and_later, own, rest):
            found[subject] = steps
            seen += [] if judge.origin.held_out else [subject]
    simulated = any(entry.header.simulated for entry, _ in judges.labelled)
    return Study(pooled_steps(list(found.values())), tuple(found), tuple(seen), simulated)


def exhibits(project: Project, model: TrainedModel, progress: Progress = SILENT) -> list[Exhibit]:
    return exhibits_of(model, study(project, model, progress))


def exhibits_of(model: TrainedModel, found: Study) -> list[Exhibit]:
    pool = pool_of(model)
    steps = steps_exhibit(found.steps, pool.modules.contexts, pool.tau, found.protocol)
    return [steps, *([_filter_exhibit(found)] if found.steps else []), pool_exhibit(model)]


def steps_exhibit(
    steps: Mapping[str, Outcome], contexts: Array, tau: float, protocol: str
) -> Exhibit:
    """`contexts` gives each class its conditional context."""
    rows = tuple(
        (
            step,
            outcome.accuracy(),
            outcome.in_contexts(contexts).accuracy() if contexts.any() else None,
            outcome.accuracy(tau),
            outcome.fraction_kept(tau),
            float(outcome.delays.mean()),
        )
        for step, outcome in steps.items()
    )
    return Exhibit(
        "The steps of the service (the paper's Table 7)",
        f"{protocol} Accuracies are balanced. The upper limit learns from the personalising "
        "windows alone. The phone is turned in software, upside down in the plane of its screen. "
        "The delay is processor time per subject.",
        ("Step", "All windows", "Context", f"At τ = {tau:g}", "Share kept", "Delay (s)"),
        ("", _SHARE, _SHARE, _SHARE, _SHARE, ".2f"),
        rows,
    )


def pool_exhibit(model: TrainedModel) -> Exhibit:
    pool, provenance = pool_of(model), model.record.provenance
    # Training numbers the subjects in the order of their names.
    names = sorted(provenance.subjects)
    rows = tuple(
        (
            str(number + 1),
            ", ".join(names[subject] for subject in own.subjects),
            "kept" if number < len(pool.pool) else "dropped",
            *(own.rules, own.training, own.check, own.community),
        )
        for number, own in enumerate(pool.candidates)
    )
    return Exhibit(
        "The pool (the paper's Table 4)",
        f"Balanced accuracy on the {'simulated ' * provenance.simulated}training subjects, so not "
        "held out: on a set's own training and check data, and on the check data of everyone, "
        "which ranks the sets.",
        ("Set", "Subjects", "Fate", "Rules", "Training", "Check", "Everyone"),
        ("", "", "", "d", _SHARE, _SHARE, _SHARE),
        rows,
    )


def _filter_exhibit(found: Study) -> Exhibit:
    pair = found.steps[GLOBAL], found.steps[PERSONAL]
    return Exhibit(
        "The filter",
        "Balanced accuracy of the windows with a membership of at least τ, on the same data.",
        ("τ", "First set", "Share kept", "Personalised", "Share kept"),
        (".2f", _SHARE, _SHARE, _SHARE, _SHARE),
        tuple(
            (
                tau,
                *(figure for own in pair for figure in (own.accuracy(tau), own.fraction_kept(tau))),
            )
            for tau in _TAUS
        ),
    )
