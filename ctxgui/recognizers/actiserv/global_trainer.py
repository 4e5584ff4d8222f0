"""The global trainer: module sets from subsets of the subjects, of which the best are kept."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.learn.fuzzy_clusters import Clusters, fittest_clusters, gath_geva, subtractive
from ctxgui.learn.fuzzy_rules import Rules, least_squares
from ctxgui.learn.imputation import completed
from ctxgui.recognizers.actiserv.modules import ModuleSet, identifiers
from ctxgui.recognizers.actiserv.slices import Slices, shuffled

_TRAINING_SHARE = 2 / 3
_TRAINING_ROWS, _CHECK_ROWS = 160, 80  # per class
# In standard deviations per feature.
_RADIUS = 0.4
_MOST_CENTRES = 6
# Added to a rule's variances: a few subjects show too little of how others differ.
_RIDGE, _FEEDBACK_RIDGE = 0.04, 0.5
_SLOPE_RIDGE = 10.0
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class Candidate:
    """A set that was trained, with its balanced accuracy on its own training and check data, and
    on the check data of all subjects.
    """

    subjects: Sequence[int]
    rules: int
    training: float
    check: float
    community: float


@dataclass(frozen=True, eq=False)
class Community:
    """Everyone's standardised windows. The last third of each subject's class is check data."""

    values: Array
    labels: Array
    subjects: Array

    def slices(self, members: Sequence[int], check: bool, rng: np.random.Generator) -> Slices:
        """Equally much of each class and member. A class that they lack is borrowed from others."""
        groups, most = [], _CHECK_ROWS if check else _TRAINING_ROWS
        for label in range(self.labels.max() + 1):
            rows = np.flatnonzero(self.labels == label)
            owners = self.subjects[rows]
            givers = np.intersect1d(owners, members)
            givers = givers if len(givers) else rng.permutation(np.unique(owners))[: len(members)]
            for giver in givers:
                own = rows[owners == giver]
                cut = math.ceil(_TRAINING_SHARE * len(own))
                part = own[min(cut, len(own) - 1) :] if check else own[:cut]
                groups.append((part, most // len(givers) or 1))
        rows, fresh = shuffled(groups, rng)
        return Slices(self.values[rows], self.labels[rows], fresh)


def subsets(subjects: Array, size: int, count: int, rng: np.random.Generator) -> list[list[int]]:
    """`count` different random subsets, or all that there are."""
    size, found = min(size, len(subjects)), dict[tuple[int, ...], None]()
    while len(found) < min(count, math.comb(len(subjects), size)):
        found[tuple(sorted(rng.choice(subjects, size, replace=False).tolist()))] = None
    return [list(subset) for subset in found]


def train_pool(
    community: Community,
    memberships: Sequence[Sequence[int]],
    contexts: Array,
    everyone: Slices,
    rng: np.random.Generator,
    progress: Progress,
) -> list[tuple[Candidate, ModuleSet]]:
    """A set for each subset of the subjects. The best on `everyone` comes first."""
    pool = []
    for members, _ in progress.each(memberships):
        training, check = (community.slices(members, flag, rng) for flag in (False, True))
        modules = train_set(training, check, contexts, rng)
        scores = (_accuracy(modules, data) for data in (training, check, everyone))
        pool.append((Candidate(members, len(modules.owners), *scores), modules))
    return sorted(pool, key=lambda pair: -pair[0].community)


def train_set(
    training: Slices, check: Slices, contexts: Array, rng: np.random.Generator
) -> ModuleSet:
    """Section 4.1: cluster each class, solve for the consequences, then feed the output back and
    do both again for as long as the accuracy on `check` rises.
    """
    values, labels = completed(training.values, training.labels, rng), training.labels
    checked = completed(check.values, check.labels, rng)
    radius = _RADIUS * math.sqrt(values.shape[1])
    memberships = []
    for label in range(len(contexts)):
        own = values[labels == label]
        centres = own[subtractive(own, radius, _MOST_CENTRES)]
        clusters = fittest_clusters(own, checked[check.labels == label], centres, _RIDGE, rng)
        memberships.append(clusters.memberships(own))
    owners = np.repeat(np.arange(len(contexts)), [each.shape[1] for each in memberships])
    targets = identifiers(contexts)[:, labels]

    def identify(fed: Array) -> ModuleSet:
        systems = [
            _system(np.column_stack([values, own]), labels, wanted, memberships)
            for own, wanted in zip(fed.T, targets, strict=True)
        ]
        return ModuleSet(Rules(*map(np.array, zip(*systems, strict=True))), owners, contexts)

    best, highest = identify(np.zeros(targets.T.shape)), -1.0
    for _ in range(_MOST_ROUNDS):
        outputs = best.rules.run(values, training.fresh)[0]
        modules = identify(np.where(training.fresh[:, None], 0, np.roll(outputs, 1, axis=0)))
        if (accuracy := _accuracy(modules, check)) <= highest:
            break
        best, highest = modules, accuracy
    return best


def _system(
    inputs: Array, labels: Array, targets: Array, memberships: Sequence[Array]
) -> tuple[Array, ...]:
    """The fields of one module's Rules. The classes of other modules give its complement's."""
    ridge = np.append(np.full(inputs.shape[1] - 1, _RIDGE), _FEEDBACK_RIDGE)
    parts = [gath_geva(inputs[labels == c], own, ridge, 1) for c, own in enumerate(memberships)]
    fields = zip(*((part.centres, part.covariances, part.priors) for part in parts), strict=True)
    rules = Clusters(*map(np.concatenate, fields))
    shares = rules.memberships(inputs)
    consequences = least_squares(inputs, shares, rules.centres, targets, _SLOPE_RIDGE)
    return rules.centres, rules.covariances, rules.priors, *consequences


def _accuracy(modules: ModuleSet, data: Slices) -> float:
    return data.accuracy(modules.judge(data.values, data.fresh).classes)
