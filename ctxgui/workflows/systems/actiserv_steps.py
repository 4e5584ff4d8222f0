"""The steps of ActiServ's Table 7, with a subject's personalising data apart from the scored."""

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
from ctxgui.evaluation.metrics import Scores, confusion_matrix
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.actiserv.features import MeanAndVariance
from ctxgui.recognizers.actiserv.model import PoolModel
from ctxgui.recognizers.base import Feedback
from ctxgui.workflows.training.fitting import Dataset, LabelledSession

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
