"""Finding properties of recordings that go with their class, and subjects unlike the others."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set

import numpy as np

from ctxgui.core.columns import Array

_CHANCE = 0.05
_FEWEST_SUBJECTS = 5
# For normal scatter this is four standard deviations.
_TIMES_USUAL = 6.0


def classes_without(recordings: Mapping[str, Set[str]], having: Set[str]) -> list[str]:
    """The classes that lack a property which others have, or none if chance could explain it.

    `recordings` are by class, and `having` are those with the property. Classes that wholly lack
    it are preferred to those that have it in up to a tenth of their recordings.
    """
    every = set().union(*recordings.values())
    usual = len(having & every) / max(len(every), 1)
    fractions = {name: len(own & having) / len(own) for name, own in recordings.items()}
    if max(fractions.values(), default=0) < 0.5:
        return []
    is_clean_split = set(fractions.values()) == {0, 1} and len(having & every) > 1
    for most in (0, 0.1):
        lacking = [name for name, fraction in fractions.items() if fraction <= most]
        count = len(set().union(*(recordings[name] for name in lacking)) - having)
        if count > 1 and (is_clean_split or (1 - usual) ** count <= _CHANCE):
            return lacking
    return []


def classes_tied_to(recordings: Mapping[str, Set[str]], having: Set[str]) -> list[str]:
    """The classes that nearly always have a property which is rare in the other classes.

    `recordings` are by class, and `having` are those with the property.
    """
    tied = [name for name, own in recordings.items() if len(own & having) >= 0.9 * len(own)]
    inside = set().union(*(recordings[name] for name in tied))
    outside = set().union(*(own for name, own in recordings.items() if name not in tied))
    if len(inside) < 2 or len(outside) < 2 or len(outside & having) > len(outside) / 3:
        return []
    usual = len(having & (inside | outside)) / len(inside | outside)
    # Every value of the property is a try, so a partial tie needs stronger evidence.
    return tied if not outside & having or usual ** len(inside) <= _CHANCE / 5 else []


def nominal_rates(rates: Iterable[float]) -> dict[float, float]:
    """For each rate, the median of its group. A step of over 22% begins another group."""
    groups: list[list[float]] = []
    for rate in sorted(rates):
        if not groups or rate > 1.22 * groups[-1][-1]:
            groups.append([])
        groups[-1].append(rate)
    return {rate: float(np.median(group)) for group in groups for rate in group}


def far_subjects(table: Array, least: float) -> dict[int, Array]:
    """The subjects who are far from the others in most classes, each with a typical deviation.

    `table` is (subjects, classes, dimensions), with NaN where a subject lacks a class. Far means
    at least `least` from the median, many times the usual distance, and not near anyone else.
    """
    table = np.where(np.isfinite(table), table, np.nan)
    table = table[:, np.isfinite(table).all(axis=2).sum(axis=0) >= _FEWEST_SUBJECTS]
    known: Array = ~np.isnan(table.sum(axis=2))
    judged = np.flatnonzero(known.sum(axis=1) >= max(min(2, table.shape[1]), 1))
    if len(judged) < _FEWEST_SUBJECTS:
        return {}
    table, known = table[judged], known[judged]
    table, known = table[:, known.any(axis=0)], known[:, known.any(axis=0)]
    deviations = table - np.nanmedian(table, axis=0)
    distances = np.linalg.norm(deviations, axis=2)
    scores = np.nanquantile(distances, 0.5, axis=1, method="lower")
    far = {}
    for index in np.flatnonzero(scores >= max(least, _TIMES_USUAL * np.median(scores))):
        apart = np.linalg.norm(np.delete(table, index, axis=0) - table[index], axis=2)
        nearest = np.where(np.isnan(apart), np.inf, apart).min(axis=0)[known[index]]
        if np.median(nearest) >= least / 2:
            far[int(judged[index])] = deviations[index, distances[index] == scores[index]][0]
    return far
