"""The personal trainer: the pool's best set for one subject, and a bit mask evolved for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.progress import SILENT, Progress
from ctxgui.learn.genetic import evolve
from ctxgui.recognizers.actiserv.modules import ModuleSet
from ctxgui.recognizers.actiserv.slices import Slices, shuffled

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
        """Every class weighs the same, and within it each reply as much as its answers do.

        It takes about `most` windows of each reply to a class, and a third of that of check data.
        """
        values, asked, yes, weights = replies
        rng = np.random.default_rng(0)
        values = np.concatenate([values, community.values])
        labels = np.concatenate([asked, community.labels])
        shares = _PRIOR / np.bincount(community.labels)[community.labels]
        weights = np.concatenate([weights, shares])
        no, said_yes, prior = range(3)
        sources = np.append(np.where(yes, said_yes, no), np.full(len(shares), prior))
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
        """The weight of the replies that the verdicts meet, per mask. With labels for replies,
        that is balanced accuracy.
        """
        said = modules.judge(self.slices.values, self.slices.fresh, masks).classes.T
        return ((said == self.slices.labels) == self.yes) @ self.weights


def select(pool: Sequence[ModuleSet], replies: Replies, community: Slices) -> int:
    """Section 5.1. To displace the first set, another must lead it by 0.25 / √answers.

    That is about the standard error of a high agreement, so a few answers cannot do it by luck.
    """
    evidence = Evidence.of(replies, community, _ROWS_TO_SELECT)
    scores = np.array([evidence.agreement(modules) for modules in pool])
    scores[0] += _DOUBT / np.sqrt(max(replies[-1].sum(), 1))
    return int(scores.argmax())


def evolve_mask(
    modules: ModuleSet, replies: Replies, community: Slices, progress: Progress = SILENT
) -> Array:
    """Section 5.2: a bit per module, rule and input. It never agrees less than no mask does."""
    # Only the check data that the set gets right: the rest would pull at the mask unasked.
    right = modules.judge(community.values, community.fresh).classes == community.labels
    evidence = Evidence.of(replies, community.take(right | ~right.any()), _ROWS_TO_MASK)
    shape = modules.rules.centres.shape
    at_once = max(_FIRINGS_AT_ONCE // (len(evidence.yes) * modules.rules.levels.size), 1)

    def fitness(bits: Array) -> Array:
        masks = bits.reshape(-1, *shape)
        parts = [evidence.agreement(modules, masks[rows]) for rows in blocks(len(masks), at_once)]
        return np.concatenate(parts) + _THRIFT * bits.mean(axis=1)

    founders = np.ones((_POPULATION, np.prod(shape)), bool)
    rng = np.random.default_rng(0)
    return evolve(fitness, founders, _mutations(modules), _GENERATIONS, rng, progress).reshape(
        shape
    )


def _mutations(modules: ModuleSet) -> Array:
    """One input of a rule, or of the rules of a class, a context or the set, in every module."""
    count, rules, inputs = modules.rules.centres.shape
    of_class = modules.owners == np.arange(len(modules.contexts))[:, None]
    of_context = modules.contexts[modules.owners] == np.arange(count)[:, None]
    groups = np.vstack([np.eye(rules, dtype=bool), of_class, of_context, np.ones(rules, bool)])
    each_input = np.eye(inputs, dtype=bool)
    moves = groups[:, None, None, :, None] & each_input[:, None, None, :]
    return np.broadcast_to(moves, (len(groups), inputs, count, rules, inputs)).reshape(
        len(groups) * inputs, -1
    )
