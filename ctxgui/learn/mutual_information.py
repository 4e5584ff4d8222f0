"""Choosing features by normalised mutual information (Han et al. 2012, algorithms 1 and 2)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array

MOST_LEVELS = 64


def quantise(values: Array, tolerance: float) -> tuple[Array, int]:
    """Codes for (rows, features) that vary, and their number of levels.

    That is the fewest equal steps, up to MOST_LEVELS, at which rounding down leaves every feature
    a mean squared error below `tolerance`.
    """
    spans = np.ptp(values, axis=0)
    fractions = ((values - values.min(axis=0)) / spans).T

    def codes(fraction: Array, levels: int) -> Array:
        return np.clip(np.ceil(fraction * levels) - 1, 0, levels - 1)

    def error(column: int, levels: int) -> float:
        lost = fractions[column] - codes(fractions[column], levels) / levels
        return spans[column] ** 2 * (lost * lost).mean()

    widest_first = np.argsort(-spans)
    enough = (
        n for n in range(2, MOST_LEVELS) if all(error(c, n) < tolerance for c in widest_first)
    )
    levels = next(enough, MOST_LEVELS)
    return codes(fractions, levels).astype(np.int64).T, levels


def information(codes: Array, other: Array) -> Array:
    """I(X; Y) in bits of each column of `codes` with `other`: Σ p(x,y) lb(p(x,y) / p(x)p(y))."""
    shape = codes.shape[1], codes.max() + 1, other.max() + 1
    cells = (np.arange(shape[0]) * shape[1] + codes) * shape[2] + other[:, None]
    joint = np.bincount(cells.ravel("K"), minlength=math.prod(shape)).reshape(shape) / len(other)
    apart = joint.sum(axis=2, keepdims=True) * joint.sum(axis=1, keepdims=True)
    ratios = np.divide(joint, apart, out=np.ones(shape), where=joint > 0)
    return (joint * np.log2(ratios)).sum(axis=(1, 2))


@dataclass(frozen=True, eq=False)
class Selection:
    """The `columns` in the order picked, each with its mean redundancy with those before."""

    columns: Array
    relevance: Array
    redundancy: Array
    levels: int


def select(values: Array, labels: Array, count: int, tolerance: float) -> Selection:
    """Pick greedily by relevance I(C; X) / lb |C| less the mean redundancy I(X; Y) / lb levels."""
    codes, levels = quantise((values - values.mean(axis=0)) / values.std(axis=0), tolerance)
    relevance = information(codes, labels) / math.log2(max(len(np.unique(labels)), 2))
    shared = np.zeros_like(relevance)
    columns: list[int] = []
    redundancy = []
    for _ in range(min(count, len(relevance))):
        mean = shared / max(len(columns), 1)
        scores = relevance - mean
        scores[columns] = -np.inf
        columns.append(int(scores.argmax()))
        redundancy.append(mean[columns[-1]])
        shared += information(codes, codes[:, columns[-1]]) / math.log2(levels)
    return Selection(np.array(columns), relevance[columns], np.array(redundancy), levels)
