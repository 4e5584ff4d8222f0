"""The two trainers of ActiServ.

The global trainer makes module sets from subsets of the subjects, of which the best are kept. The
personal trainer picks the pool's best set for one subject, and evolves a bit mask for it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import SILENT, Progress
from ctxgui.learn.fuzzy import (
    Clusters,
    Rules,
    evolve,
    fittest_clusters,
    gath_geva,
    least_squares,
    subtractive,
)
from ctxgui.learn.scaling import impute
from ctxgui.recognizers.actiserv.modules import ModuleSet, Slices, identifiers, shuffled

_TRAINING_FRACTION = 2 / 3
_TRAINING_ROWS, _CHECK_ROWS = 160, 80  # per class
# In standard deviations per feature.
_RADIUS = 0.4
_MOST_CENTRES = 6
# Added to a rule's variances: a few subjects show too little of how others differ.
_RIDGE, _FEEDBACK_RIDGE = 0.04, 0.5
_SLOPE_RIDGE = 10.0
_MOST_ROUNDS = 3


@dataclass(frozen=True)
class TrainedSet:
    """The record of a set that was trained.

    It has the balanced accuracy on its own training and check data, and on everyone's check data.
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
        """Sample each class and member equally. A class that they lack is borrowed from others."""
        groups, most = [], _CHECK_ROWS if check else _TRAINING_ROWS
        for label in range(self.labels.max() + 1):
            rows = np.flatnonzero(self.labels == label)
            owners = self.subjects[rows]
            givers = np.intersect1d(owners, members)
            givers = givers if len(givers) else rng.permutation(np.unique(owners))[: len(members)]
            for giver in givers:
                own = rows[owners == giver]
                cut = math.ceil(_TRAINING_FRACTION * len(own))
                part = own[min(cut, len(own) - 1) :] if check else own[:cut]
                groups.append((part, most // len(givers) or 1))
        rows, fresh = shuffled(groups, rng)
        return Slices(self.values[rows], self.labels[rows], fresh)


def subsets(subjects: Array, size: int, count: int, rng: np.random.Generator) -> list[list[int]]:
    """Draw `count` different random subsets of the subjects, or all that there are."""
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
) -> list[tuple[TrainedSet, ModuleSet]]:
    """A set for each subset of the subjects. The best on `everyone` comes first."""
    pool = []
    for members, _ in progress.each(memberships):
        training, check = (community.slices(members, flag, rng) for flag in (False, True))
        modules = train_set(training, check, contexts, rng)
        scores = (_accuracy(modules, data) for data in (training, check, everyone))
        pool.append((TrainedSet(members, len(modules.owners), *scores), modules))
    return sorted(pool, key=lambda pair: -pair[0].community)


def train_set(
    training: Slices, check: Slices, contexts: Array, rng: np.random.Generator
) -> ModuleSet:
    """Train a module set (section 4.1).

    Cluster each class, solve for the consequences, then feed the output back and do both again for
    as long as the accuracy on `check` rises.
    """
    values, labels = impute(training.values, training.labels, rng), training.labels
    checked = impute(check.values, check.labels, rng)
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
    fractions = rules.memberships(inputs)
    consequences = least_squares(inputs, fractions, rules.centres, targets, _SLOPE_RIDGE)
    return rules.centres, rules.covariances, rules.priors, *consequences


def _accuracy(modules: ModuleSet, data: Slices) -> float:
    return data.accuracy(modules.classify(data.values, data.fresh).classes)


# Standardised windows, and for each the class asked about, the reply and its weight.
Replies = tuple[Array, Array, Array, Array]

# A mask is tried hundreds of times, and a set once.
_ROWS_TO_SELECT, _ROWS_TO_MASK = 300, 48
# The community's check data counts as this many answers per class, so that a few answers about
# one class cannot give it every window.
_PRIOR = 3.0
_DOUBT = 0.25
_POPULATION, _GENERATIONS = 16, 30
# What a mask with every bit off would cost, in agreement: a bit goes off only for a gain.
_THRIFT = 0.05
_FIRINGS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """Windows whose label is the class asked about, with the reply and weights that sum to 1."""

    slices: Slices
    yes: Array
    weights: Array

    @classmethod
    def of(cls, replies: Replies, community: Slices, most: int) -> Evidence:
        """Weigh the replies: every class the same, and within it each as much as its answers.

        It takes about `most` windows of each reply to a class, and a third of that of check data.
        """
        values, asked, yes, weights = replies
        rng = np.random.default_rng(0)
        values = np.concatenate([values, community.values])
        labels = np.concatenate([asked, community.labels])
        fractions = _PRIOR / np.bincount(community.labels)[community.labels]
        weights = np.concatenate([weights, fractions])
        no, said_yes, prior = range(3)
        sources = np.append(np.where(yes, said_yes, no), np.full(len(fractions), prior))
        kinds = 3 * labels + sources
        groups = [
            (np.flatnonzero(kinds == kind), most // 3 if kind % 3 == prior else most)
            for kind in np.unique(kinds)
        ]
        rows, fresh = shuffled(groups, rng)
        taken = kinds[rows]
        own = np.bincount(kinds, weights)[taken] / np.bincount(taken)[taken]
        own /= np.bincount(labels[rows], own)[labels[rows]]
        return cls(Slices(values[rows], labels[rows], fresh), sources[rows] != no, own / own.sum())

    def agreement(self, modules: ModuleSet, masks: Array | None = None) -> Array:
        """The weight of the replies that the set meets, per mask. For labels, balanced accuracy."""
        said = modules.classify(self.slices.values, self.slices.fresh, masks).classes.T
        return ((said == self.slices.labels) == self.yes) @ self.weights


def select(pool: Sequence[ModuleSet], replies: Replies, community: Slices) -> int:
    """Pick the pool's best set for the replies (section 5.1).

    To displace the first set, another must lead it by 0.25 / √answers. That is about the standard
    error of a high agreement, so a few answers cannot do it by luck.
    """
    evidence = Evidence.of(replies, community, _ROWS_TO_SELECT)
    scores = np.array([evidence.agreement(modules) for modules in pool])
    scores[0] += _DOUBT / np.sqrt(max(replies[-1].sum(), 1))
    return int(scores.argmax())


def evolve_mask(
    modules: ModuleSet, replies: Replies, community: Slices, progress: Progress = SILENT
) -> Array:
    """Evolve a bit per module, rule and input (section 5.2). It never does worse than no mask."""
    # Only the check data that the set gets right: the rest would pull at the mask unasked.
    right = modules.classify(community.values, community.fresh).classes == community.labels
    evidence = Evidence.of(replies, community.take(right | ~right.any()), _ROWS_TO_MASK)
    shape = modules.rules.centres.shape
    at_once = max(_FIRINGS_AT_ONCE // (len(evidence.yes) * modules.rules.levels.size), 1)

    def fitness(bits: Array) -> Array:
        masks = bits.reshape(-1, *shape)
        parts = [evidence.agreement(modules, masks[rows]) for rows in blocks(len(masks), at_once)]
        return np.concatenate(parts) + _THRIFT * bits.mean(axis=1)

    founders = np.ones((_POPULATION, np.prod(shape)), bool)
    rng = np.random.default_rng(0)
    best = evolve(fitness, founders, _mutations(modules), _GENERATIONS, rng, progress)
    return best.reshape(shape)


def _mutations(modules: ModuleSet) -> Array:
    """The bits that flip together: one input of a rule, a class, a context or the whole set."""
    count, rules, inputs = modules.rules.centres.shape
    of_class = modules.owners == np.arange(len(modules.contexts))[:, None]
    of_context = modules.contexts[modules.owners] == np.arange(count)[:, None]
    groups = np.vstack([np.eye(rules, dtype=bool), of_class, of_context, np.ones(rules, bool)])
    each_input = np.eye(inputs, dtype=bool)
    moves = groups[:, None, None, :, None] & each_input[:, None, None, :]
    in_every_module = np.broadcast_to(moves, (len(groups), inputs, count, rules, inputs))
    return in_every_module.reshape(len(groups) * inputs, -1)
