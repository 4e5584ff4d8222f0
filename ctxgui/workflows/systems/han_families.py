"""Each family of features against the selected ones, as in Table 1 of Han et al. 2012."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.evaluation.metrics import Scores, confusion_matrix
from ctxgui.evaluation.paired import paired_difference
from ctxgui.features.table import FeatureTable
from ctxgui.learn.folds import assign_folds
from ctxgui.recognizers.base import Examples
from ctxgui.recognizers.han.classifiers import MotionSample, families_of
from ctxgui.recognizers.han.features import GROUPS, Acceleration
from ctxgui.recognizers.han.model import HanModel
from ctxgui.recognizers.han.roles import settings
from ctxgui.recognizers.settings import chosen
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.systems.exhibit import Cell, Exhibit
from ctxgui.workflows.training.fitting import plan_of

_TITLE = "Feature families"
_SETS = (*GROUPS, "selected")
_HEADINGS = ("Fold", "Frequency", "Time", "LPC", "Selected")
_FORMATS = ("", *[".1%"] * len(_SETS))
_FOLDS = 5


def compare_families(judges: FoldModels, system: HanModel, progress: Progress) -> list[Exhibit]:
    """By the motion stage alone, unsmoothed. Selection is made afresh within each fold."""
    if system.motion is None:
        return []
    ((family, columns),) = families_of(system.features, Acceleration)
    if system.motion.orientation == "any":
        columns = columns[[not feature.oriented for feature in family.columns]]
    examples, unit = _examples(judges, columns, progress.part(0.0, 0.2))
    scored = None
    if examples is not None:
        folds = assign_folds(examples.labels, examples.subjects, _FOLDS)
        options, groups = plan_of(judges.model).options, np.array(family.groups)[columns]
        given = chosen(settings(examples.classes), options.settings)
        scored = {
            fold: found
            for fold, _ in progress.part(0.2, 1.0).each(np.unique(folds).tolist())
            if (found := _confusions(examples, folds == fold, groups, given, options.seed % 2**32))
        }
    if examples is None or not scored:
        caption = "This needs labelled motion of two of the model's classes."
        return [Exhibit(_TITLE, caption, _HEADINGS, _FORMATS, ())]

    scores = np.array([[_balanced(counts) for counts in own] for own in scored.values()])
    rows: list[tuple[Cell, ...]] = [(str(n), *own) for n, own in enumerate(scores.tolist(), 1)]
    rows.append(("All", *map(_balanced, np.sum(list(scored.values()), axis=0))))
    caption = (
        "Balanced accuracy of the mixtures alone, unsmoothed, on all of one family's features or "
        f"on those selected within the fold. Each fold holds out whole {unit}s"
    )
    alone = [
        name
        for label, name in enumerate(examples.classes)
        if len(np.unique(examples.subjects[examples.labels == label])) == 1
    ]
    if alone:
        caption += f", but only stretches of time of the classes that one {unit} has, which "
        caption += f"flatters them: {listed(alone)}"
    both = [Exhibit(_TITLE, caption + ".", _HEADINGS, _FORMATS, tuple(rows)), _gains(scores)]
    return [each.on_data(any(e.header.simulated for e, _ in judges.labelled)) for each in both]


def _examples(
    judges: FoldModels, columns: Array, progress: Progress
) -> tuple[Examples | None, str]:
    """The labelled windows that have motion, in those columns, and what their groups are."""
    by_subject = len({entry.subject for entry, _ in judges.labelled}) > 1
    tables, labels, groups = [], [], []
    for (entry, segments), step in progress.each(judges.labelled):
        own = judges.windows(entry, segments, step)
        table = FeatureTable(own.table.starts, own.table.ends, own.table.values[:, columns])
        rows = np.flatnonzero((own.labels >= 0) & ~np.isnan(table.values).all(axis=1))
        tables.append(table.take(rows))
        labels.append(own.labels[rows])
        groups += [entry.subject if by_subject else entry.name] * len(rows)
    unit = "subject" if by_subject else "session"
    if not groups:
        return None, unit
    table, numbers = FeatureTable.concatenate(tables), np.unique(groups, return_inverse=True)[1]
    return Examples(table, judges.model.classes, np.concatenate(labels), numbers), unit


def _confusions(
    examples: Examples, held: Array, groups: Array, given: Mapping[str, Any], seed: int
) -> list[Array]:
    """One for each of _SETS, empty for a family that the data lacks. None if nothing fits."""
    table, classes = examples.table, len(examples.classes)
    taught = Examples(
        table.take(~held), examples.classes, examples.labels[~held], examples.subjects[~held]
    )
    if (every := MotionSample.of(taught, np.arange(len(groups)), seed)) is None:
        return []
    families = [np.flatnonzero(groups[every.scaler.columns] == group) for group in GROUPS]
    confusions = []
    for columns in (*families, every.selection(given).columns):
        confusions.append(np.zeros((classes, classes), dtype=np.int64))
        if len(columns):
            own = every.keep(columns)
            mixtures = own.mixtures(given, seed)
            # A window with none of these features counts as the first class, a guess.
            guesses = mixtures.log_likelihoods(own.scaler(table.values[held]), classes).argmax(
                axis=1
            )
            confusions[-1] = confusion_matrix(examples.labels[held], guesses, classes)
    return confusions


def _balanced(confusion: Array) -> float:
    return Scores.of(confusion).balanced_accuracy if confusion.any() else np.nan


def _gains(scores: Array) -> Exhibit:
    rows: list[tuple[Cell, ...]] = []
    for group, own in zip(GROUPS, scores.T, strict=False):
        if not np.isnan(own).any():
            gain = paired_difference(100 * own, 100 * scores[:, -1])
            rows.append((group, gain.mean, *(gain.interval or (None, None))))
    caption = (
        "Points of balanced accuracy that the selected features gain over each family, with "
        "Student's 95% interval, paired over the folds."
    )
    columns = "Over", "Gain", "From", "To"
    return Exhibit("Gain from selection", caption, columns, ("", *["+.1f"] * 3), tuple(rows))
