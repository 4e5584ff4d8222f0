"""A genetic search over bit vectors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import SILENT, Progress


def evolve(
    fitness: Callable[[Array], Array],
    founders: Array,
    mutations: Array,
    generations: int,
    rng: np.random.Generator,
    progress: Progress = SILENT,
) -> Array:
    """The fittest vector met. `fitness` scores vectors (n, bits), and sees none of them twice.

    Each generation has as many children as there are `founders`. A child takes each bit from one
    of two parents, who each won a tournament of two. Then the bits of one row of `mutations`
    (k, bits) are all set to the opposite of the first of them. The best half of a generation's
    worth survives, and of equals the older.
    """
    size, seen = len(founders), set[bytes]()
    living, scores, born = founders[:0], np.empty(0), founders
    for generation in range(generations + 1):
        progress.update(generation / (generations + 1))
        if new := {key: bits for bits in born if (key := bits.tobytes()) not in seen}:
            seen.update(new)
            born = np.array(list(new.values()))
            living, scores = np.concatenate([living, born]), np.append(scores, fitness(born))
            order = np.argsort(-scores, kind="stable")[: max(size // 2, 1)]
            living, scores = living[order], scores[order]
        mothers, fathers = living[rng.integers(len(living), size=(2, 2, size)).min(axis=0)]
        born = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        changed = mutations[rng.integers(len(mutations), size=size)]
        first = born[np.arange(size), changed.argmax(axis=1)]
        born = np.where(changed, ~first[:, None], born)
    return living[0]
