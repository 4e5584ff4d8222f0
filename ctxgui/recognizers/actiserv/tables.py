"""The result tables of `actiserv`: its pool, the steps of the service, and the τ filter."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, listed
from ctxgui.features.table import FeatureTable
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.actiserv.features import MeanAndVariance
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.recognizers.base import Examples, Feedback
from ctxgui.recognizers.results import (
    ModelStudy,
    ResultTable,
)

UPPER, LOWER = "Upper limit: trained on the subject", "Lower limit: the same, phone turned"
GLOBAL, SELECTED = "The pool's first set", "Selected set"
PERSONAL, TURNED = "Personalised set", "Personalised set, phone turned"
STEPS = (UPPER, LOWER, GLOBAL, SELECTED, PERSONAL, TURNED)

Sessions = Sequence[Examples]
# A subject's sessions in; those to personalise on and those to score out.
Split = Callable[[Sessions], tuple[Sessions, Sessions]]


@dataclass(frozen=True, eq=False)
class StepOutcome:
    """A step's result: each scored window's true and predicted class, and its membership.

    `delays` has, per subject, the seconds of processor time that making the model took.
    """

    true: Array
    predicted: Array
    memberships: Array
    delays: Array

    @classmethod
    def pooled(cls, outcomes: Iterable[StepOutcome]) -> StepOutcome:
        return cls(*map(np.concatenate, zip(*(vars(o).values() for o in outcomes), strict=True)))

    def accuracy(self, tau: float = 0.0) -> float:
        """The balanced accuracy of the windows with a membership of at least τ, or NaN."""
        kept = self.memberships >= tau
        if not kept.any():
            return np.nan
        classes = max(self.true.max(), self.predicted.max()) + 1
        counts = confusion_matrix(self.true[kept], self.predicted[kept], classes)
        return Scores.of(counts).balanced_accuracy

    def fraction_kept(self, tau: float) -> float:
        return float((self.memberships >= tau).mean())

    def in_contexts(self, contexts: Array) -> StepOutcome:
        """The outcome with each class replaced by its conditional context."""
        return replace(self, true=contexts[self.true], predicted=contexts[self.predicted])


def on_check_data(model: PoolModel) -> StepOutcome:
    """The outcome on the model's own windows that ranked the pool, which are not held out."""
    sample = model.sample
    said = model.modules.classify(sample.values, sample.fresh, model.mask)
    return StepOutcome(sample.labels, said.classes, said.memberships, np.zeros(1))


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
    fit: Callable[[Sessions, Progress], tuple[PoolModel, Array]],
    model: PoolModel,
    columns: Array,
    split: Split,
    own: Sessions,
    progress: Progress,
) -> dict[str, StepOutcome]:
    """Take a subject through the steps, with a `model` that has not met them.

    `columns` are its classes' indices. A step that the subject's data does not allow is left out,
    and so is turning the phone where no feature would notice.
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
        alone, present = fit(given, progress.part(0.8, 1.0))
        training = time.thread_time() - began
        runs[UPPER] = alone, present, scored, training
        runs[LOWER] = alone, present, turned, training
    notices = (signs < 0).any()
    outcomes = {s: _score(*run) for s, run in runs.items() if notices or run[2] is scored}
    return {step: outcome for step, outcome in outcomes.items() if len(outcome.true)}


def pooled_steps(subjects: Sequence[Mapping[str, StepOutcome]]) -> dict[str, StepOutcome]:
    """Pool the subjects' outcomes, in the order of STEPS."""
    found = {step: [own[step] for own in subjects if step in own] for step in STEPS}
    return {step: StepOutcome.pooled(outcomes) for step, outcomes in found.items() if outcomes}


def _as_replies(sessions: Sessions, columns: Array, weight: float) -> Feedback:
    """Each window of a class that the model has, as a yes to that class."""
    labels = np.concatenate([session.labels for session in sessions])
    known = np.isin(labels, columns)
    table = FeatureTable.concatenate([session.table for session in sessions]).take(known)
    asked = columns.searchsorted(labels[known])
    return Feedback(table, asked, np.ones(len(asked), bool), np.full(len(asked), weight))


def _score(model: PoolModel, columns: Array, sessions: Sessions, delay: float) -> StepOutcome:
    parts = []
    for session in sessions:
        output = model.classify(session.table, "none")
        true = session.labels[session.table.ends.searchsorted(output.ends)]
        arrays = true, columns[output.predicted], model.memberships(output)
        parts.append([array[true >= 0] for array in arrays])
    true, predicted, memberships = map(np.concatenate, zip(*parts, strict=True))
    return StepOutcome(true, predicted, memberships, np.array([delay]))


_TAUS = (0.0, 0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95, 0.99)
_PERCENT = ".1%"


@dataclass(frozen=True, eq=False)
class ServiceTrial:
    """Each step's outcome over the `subjects`. Those in `seen` could not be held out."""

    steps: Mapping[str, StepOutcome]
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


def try_service(study: ModelStudy, progress: Progress) -> ServiceTrial:
    labelled, found, seen = [session for session in study.sessions() if session.labelled], {}, []
    for subject, step in progress.each(list(dict.fromkeys(s.subject for s in labelled))):
        own = [study.windows(session) for session in labelled if session.subject == subject]
        pool, columns, held_out = study.fold_model(subject, step.part(0.0, 0.7))
        step.update(0.7, f"Personalising for {subject}")
        rest = step.part(0.7, 1.0)
        if steps := steps_of_subject(study.fit, pool, columns, earlier_and_later, own, rest):
            found[subject] = steps
            seen += [] if held_out else [subject]
    simulated = any(session.simulated for session in labelled)
    return ServiceTrial(pooled_steps(list(found.values())), tuple(found), tuple(seen), simulated)


def result_tables(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    found = service_tables(study.model, try_service(study, progress))
    return [*found, pool_table(study.model, study.subjects, study.simulated)]


def service_tables(pool: PoolModel, found: ServiceTrial) -> list[ResultTable]:
    steps = steps_table(found.steps, pool.modules.contexts, pool.tau, found.protocol)
    return [steps, _filter_table(found)] if found.steps else [steps]


def steps_table(
    steps: Mapping[str, StepOutcome], contexts: Array, tau: float, protocol: str
) -> ResultTable:
    """The paper's Table 7. `contexts` gives each class its conditional context."""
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
        ("", _PERCENT, _PERCENT, _PERCENT, _PERCENT, ".2f"),
        rows,
    )


def pool_table(pool: PoolModel, names: Sequence[str], simulated: bool) -> ResultTable:
    """The paper's Table 4. `names` are those of the training subjects, by their numbers."""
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
        f"Balanced accuracy on the {'simulated ' * simulated}training subjects, so not "
        "held out: on a set's own training and check data, and on the check data of everyone, "
        "which ranks the sets.",
        ("Set", "Subjects", "Fate", "Rules", "Training", "Check", "Everyone"),
        ("", "", "", "d", _PERCENT, _PERCENT, _PERCENT),
        rows,
    )


def _filter_table(found: ServiceTrial) -> ResultTable:
    first, personal = found.steps[GLOBAL], found.steps[PERSONAL]

    def figures(outcome: StepOutcome, tau: float) -> tuple[float, float]:
        return outcome.accuracy(tau), outcome.fraction_kept(tau)

    return ResultTable(
        "The filter",
        "Balanced accuracy of the windows with a membership of at least τ, on the same data.",
        ("τ", "First set", "Share kept", "Personalised", "Share kept"),
        (".2f", _PERCENT, _PERCENT, _PERCENT, _PERCENT),
        tuple((tau, *figures(first, tau), *figures(personal, tau)) for tau in _TAUS),
    )
