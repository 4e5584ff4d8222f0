"""The result tables of `actiserv`: its pool, the steps of the service (Table 7), and the τ filter."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import counted, listed
from ctxgui.features.table import FeatureTable
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.actiserv.features import MeanAndVariance
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.recognizers.base import Feedback
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.personalising import pool_of
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.systems.exhibit import ResultTable
from ctxgui.workflows.training.fitting import Dataset, LabelledSession, plan_of
from ctxgui.workflows.training.models import TrainedModel

UPPER, LOWER = "Upper limit: trained on the subject", "Lower limit: the same, phone turned"
GLOBAL, SELECTED = "The pool's first set", "Selected set"
PERSONAL, TURNED = "Personalised set", "Personalised set, phone turned"
STEPS = (UPPER, LOWER, GLOBAL, SELECTED, PERSONAL, TURNED)

Sessions = Sequence[LabelledSession]
# A subject's sessions in; those to personalise on and those to score out.
Split = Callable[[Sessions], tuple[Sessions, Sessions]]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Per scored window: the true class, the verdict and its membership.

    `delays` has, per subject, the seconds of processor time that making the model took.
    """

    true: Array
    predicted: Array
    memberships: Array
    delays: Array

    @classmethod
    def pooled(cls, outcomes: Iterable[Outcome]) -> Outcome:
        return cls(*map(np.concatenate, zip(*(vars(o).values() for o in outcomes), strict=True)))

    def accuracy(self, tau: float = 0.0) -> float:
        """Balanced, over the windows with a membership of at least τ; NaN if there are none."""
        kept = self.memberships >= tau
        if not kept.any():
            return np.nan
        classes = max(self.true.max(), self.predicted.max()) + 1
        counts = confusion_matrix(self.true[kept], self.predicted[kept], classes)
        return Scores.of(counts).balanced_accuracy

    def fraction_kept(self, tau: float) -> float:
        return float((self.memberships >= tau).mean())

    def in_contexts(self, contexts: Array) -> Outcome:
        """With each class replaced by its conditional context."""
        return replace(self, true=contexts[self.true], predicted=contexts[self.predicted])


def on_check_data(model: PoolModel) -> Outcome:
    """Of the windows that ranked the pool, which the model carries. They are not held out."""
    sample = model.sample
    said = model.modules.classify(sample.values, sample.fresh, model.mask)
    return Outcome(sample.labels, said.classes, said.memberships, np.zeros(1))


def earlier_and_later(sessions: Sessions) -> tuple[Sessions, Sessions]:
    """The first half of each class's windows, and those that share no sample with any of them."""
    labels = np.concatenate([session.labels for session in sessions])
    early = np.zeros(len(labels), bool)
    for label in np.unique(labels[labels >= 0]):
        rows = np.flatnonzero(labels == label)
        early[rows[: len(rows) // 2]] = True
    first, second = [], []
    cuts = np.cumsum([len(session.labels) for session in sessions])[:-1]
    for session, own in zip(sessions, np.split(early, cuts), strict=True):
        starts, ends = session.table.starts, session.table.ends
        overlaps = starts[own].searchsorted(ends) > ends[own].searchsorted(starts, "right")
        first.append(replace(session, labels=np.where(own, session.labels, -1)))
        second.append(replace(session, labels=np.where(overlaps, -1, session.labels)))
    return first, second


def steps_of_subject(
    dataset: Dataset,
    model: PoolModel,
    columns: Array,
    split: Split,
    own: Sessions,
    progress: Progress,
) -> dict[str, Outcome]:
    """`model` has not met the subject, and `columns` places its classes in the dataset's.

    A step that the subject's data does not allow is left out, and so is turning the phone where
    no feature would notice.
    """
    given, scored = ([s for s in part if (s.labels >= 0).any()] for part in split(own))
    if not given or not scored:
        return {}
    signs = np.concatenate(
        [cast(MeanAndVariance, family).upside_down() for family in model.features.families]
    ).astype("f4")
    turned = [replace(s, table=replace(s.table, values=s.table.values * signs)) for s in scored]
    began = time.thread_time()
    replies = _as_replies(given, columns, model.features.hop / model.features.window)
    selected, selecting = model.selected(replies), time.thread_time() - began
    personal = selected.masked(replies, progress.part(0.0, 0.8))
    personalising = time.thread_time() - began
    runs = {
        GLOBAL: (model, columns, scored, 0.0),
        SELECTED: (selected, columns, scored, selecting),
        PERSONAL: (personal, columns, scored, personalising),
        TURNED: (personal, columns, turned, personalising),
    }
    # One class is too little to train on.
    with suppress(CtxguiError):
        began = time.thread_time()
        fitted, present = dataset.fit(given, progress.part(0.8, 1.0))
        alone, training = cast(PoolModel, fitted), time.thread_time() - began
        runs |= {
            UPPER: (alone, present, scored, training),
            LOWER: (alone, present, turned, training),
        }
    notices = (signs < 0).any()
    outcomes = {s: _score(*run) for s, run in runs.items() if notices or run[2] is scored}
    return {step: outcome for step, outcome in outcomes.items() if len(outcome.true)}


def pooled_steps(subjects: Sequence[Mapping[str, Outcome]]) -> dict[str, Outcome]:
    """In the order of STEPS."""
    found = {step: [own[step] for own in subjects if step in own] for step in STEPS}
    return {step: Outcome.pooled(outcomes) for step, outcomes in found.items() if outcomes}


def _as_replies(sessions: Sessions, columns: Array, weight: float) -> Feedback:
    """Each window of a class that the model has, as a yes to that class."""
    labels = np.concatenate([session.labels for session in sessions])
    known = np.isin(labels, columns)
    table = FeatureTable.concatenate([session.table for session in sessions]).take(known)
    asked = columns.searchsorted(labels[known])
    return Feedback(table, asked, np.ones(len(asked), bool), np.full(len(asked), weight))


def _score(model: PoolModel, columns: Array, sessions: Sessions, delay: float) -> Outcome:
    parts = []
    for session in sessions:
        output = model.classify(session.table, "none")
        true = session.labels[session.table.ends.searchsorted(output.ends)]
        arrays = true, columns[output.predicted], model.memberships(output)
        parts.append([array[true >= 0] for array in arrays])
    true, predicted, memberships = map(np.concatenate, zip(*parts, strict=True))
    return Outcome(true, predicted, memberships, np.array([delay]))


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


def exhibits(
    project: Project, model: TrainedModel, progress: Progress = SILENT
) -> list[ResultTable]:
    return tables_of(model, study(project, model, progress))


def tables_of(model: TrainedModel, found: Study) -> list[ResultTable]:
    pool = pool_of(model)
    steps = steps_table(found.steps, pool.modules.contexts, pool.tau, found.protocol)
    return [steps, *([_filter_table(found)] if found.steps else []), pool_table(model)]


def steps_table(
    steps: Mapping[str, Outcome], contexts: Array, tau: float, protocol: str
) -> ResultTable:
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
    return ResultTable(
        "The steps of the service (the paper's Table 7)",
        f"{protocol} Accuracies are balanced. The upper limit learns from the personalising "
        "windows alone. The phone is turned in software, upside down in the plane of its screen. "
        "The delay is processor time per subject.",
        ("Step", "All windows", "Context", f"At τ = {tau:g}", "Share kept", "Delay (s)"),
        ("", _SHARE, _SHARE, _SHARE, _SHARE, ".2f"),
        rows,
    )


def pool_table(model: TrainedModel) -> ResultTable:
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
    return ResultTable(
        "The pool (the paper's Table 4)",
        f"Balanced accuracy on the {'simulated ' * provenance.simulated}training subjects, so not "
        "held out: on a set's own training and check data, and on the check data of everyone, "
        "which ranks the sets.",
        ("Set", "Subjects", "Fate", "Rules", "Training", "Check", "Everyone"),
        ("", "", "", "d", _SHARE, _SHARE, _SHARE),
        rows,
    )


def _filter_table(found: Study) -> ResultTable:
    pair = found.steps[GLOBAL], found.steps[PERSONAL]
    return ResultTable(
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
