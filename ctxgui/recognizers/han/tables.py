"""The result tables of `han`: its stages, the time for each sensor, and its features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import families_of
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.metrics import Scores, confusion_matrix, paired_difference
from ctxgui.recognizers.base import Examples
from ctxgui.recognizers.han.cascade import MOTION, SPEED, STAGES, SWITCHES, WIFI, Trace
from ctxgui.recognizers.han.features import GROUPS, Acceleration, StationDistance, WifiPattern
from ctxgui.recognizers.han.model import HanModel, MotionSample
from ctxgui.recognizers.han.roles import settings
from ctxgui.recognizers.results import (
    SIMULATED,
    Cell,
    ModelStudy,
    PredictedSession,
    ResultTable,
    StudySession,
)
from ctxgui.recognizers.settings import chosen


def result_tables(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    return [stages(study.model), selected_features(study.model), *findings(study, progress)]


def findings(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    """The tables that take a run over the project's sessions."""
    labelled = [session for session in study.sessions() if session.labelled]
    found = _cascade_in_use(study, labelled, progress.part(0.0, 0.6))
    return found + _compare_families(study, labelled, progress.part(0.6, 1.0))


def stages(system: HanModel) -> ResultTable:
    cascade = system.cascade
    rows = tuple(
        (name, "no" if reason else "yes", f"Skipped: {reason}." if reason else _task(system, stage))
        for stage, (name, reason) in enumerate(zip(STAGES, cascade.skipped, strict=True))
    )
    caption = "In the order in which they are asked."
    return ResultTable("The cascade", caption, ("Stage", "Runs", "What it does"), ("",) * 3, rows)


def _task(system: HanModel, stage: int) -> str:
    cascade, features = system.cascade, system.features
    if stage == MOTION and (motion := system.motion):
        gaussians = counted(len(motion.mixtures.owners), "Gaussian")
        return f"Classifies every window by {gaussians} on the selected features."
    if stage == SPEED:
        limits = [f"{top:g}" for top in np.unique(cascade.top_speeds) if top < np.inf]
        return f"Rules out a class on foot above its top speed ({' / '.join(limits)} m/s)."
    if stage == WIFI:
        ((wifi, _),) = families_of(features, WifiPattern)
        known = counted(len(wifi.networks), "name")
        return f"Tells the subway from a street by its networks. It knows {known}."
    if stage > WIFI:
        ((stations, _),) = families_of(features, StationDistance)
        count, radius = counted(len(stations.latitudes), "station"), cascade.station_radius
        return f"Rules out the subway over {radius:g} m from a station. It knows {count}."
    if system.motion:
        return f"Listens for {features.window:g} s as a ride begins, and names the vehicle."
    return "Classifies every window by a hidden Markov model per class."


def selected_features(system: HanModel) -> ResultTable:
    title, caption = "Selected features", "The model has no motion stage, so it selects none."
    rows: list[tuple[Cell, ...]] = []
    if motion := system.motion:
        ((family, _),) = families_of(system.features, Acceleration)
        picks = motion.scaler.columns, motion.selection.relevance, motion.selection.redundancy
        for pick, (column, relevance, redundancy) in enumerate(zip(*picks, strict=True), 1):
            name = family.columns[column].name.removeprefix("acceleration ")
            rows.append((name, family.groups[column], pick, float(relevance), float(redundancy)))
        caption = (
            f"{len(rows)} of {motion.offered} features of acceleration, each picked for its "
            "relevance to the class less its redundancy with those before. Both are normalised "
            f"mutual information on the training data, at {motion.selection.levels} levels."
        )
    columns = "Feature", "Family", "Pick", "Relevance", "Redundancy"
    return ResultTable(title, caption, columns, ("", "", "d", ".2f", ".2f"), tuple(rows))


def _cascade_in_use(
    study: ModelStudy, labelled: Sequence[StudySession], progress: Progress
) -> list[ResultTable]:
    # With one stage, no fit can change which sensors are needed.
    if not labelled or sum(map(study.model.cascade.runs, range(len(STAGES)))) == 1:
        results = study.predict(study.sessions(), "live", progress, held_out=False)
        simulated = SIMULATED * any(result.session.simulated for result in results)
        return [_sensor_time(results, f"By the stored model, not held out.{simulated}")]
    results = study.predict(labelled, "live", progress)
    method = "Each subject is predicted by a model that was not trained on them."
    if trained := [result.session.subject for result in results if not result.held_out]:
        method = f"On training data, not held out, for {listed(dict.fromkeys(trained))}."
    method += SIMULATED * any(session.simulated for session in labelled)
    return [_sensor_time(results, method), _decisions(study, results, method)]


def _sensor_time(results: Sequence[PredictedSession], method: str) -> ResultTable:
    seconds, total, starts = np.zeros(len(SWITCHES)), 0.0, np.zeros(len(SWITCHES), dtype=np.int64)
    for output in (result.prediction for result in results):
        # A window stands for the time that it adds to the one before.
        added = np.minimum(np.diff(output.ends, prepend=-np.inf), output.ends - output.starts)
        switches = Trace.of(output).switches
        seconds, total = seconds + added @ switches, total + float(added.sum())
        starts += (np.diff(switches, axis=0, prepend=0) > 0).sum(axis=0)
    rows = tuple(
        (name, own / total if total else None, own, count)
        for name, own, count in zip(SWITCHES, seconds.tolist(), starts.tolist(), strict=True)
    )
    caption = (
        f"Of {length_text(total)} in {counted(len(results), 'session')} with live smoothing, the "
        f"time for which the cascade asked for each sensor. {method}"
    )
    columns = "Sensor", "Share of time", "Time (s)", "Switched on"
    return ResultTable("Sensors needed", caption, columns, ("", ".1%", ",.0f", ",d"), rows)


def _decisions(study: ModelStudy, results: Sequence[PredictedSession], method: str) -> ResultTable:
    parts = []
    for result in results:
        trace, truth = Trace.of(result.prediction), result.labels
        first = trace.first.argmax(axis=1)
        if trace.first.shape[1] < len(study.classes):
            first = study.fold_model(result.session.subject)[1][first]
        each = trace.stages, truth, first, result.prediction.predicted
        parts.append(np.array(each)[:, truth >= 0])
    decided_by, truth, *answers = np.concatenate(parts, axis=1)
    rows: list[tuple[Cell, ...]] = [
        (name, int(own.sum()), own.mean(), *((a == truth)[own].mean() for a in answers))
        for stage, name in enumerate(STAGES)
        if (own := decided_by == stage).any()
    ]
    before, after = (
        Scores.of(confusion_matrix(truth, own, len(study.classes))).balanced_accuracy
        for own in answers
    )
    caption = (
        "The labelled windows by the stage that decided them, and how many the first stage had "
        f"right and the whole cascade has. Balanced accuracy goes from {before:.1%} to "
        f"{after:.1%}. {method}"
    )
    columns = "Stage", "Windows", "Share", "Right before", "Right after"
    formats = "", ",d", ".1%", ".1%", ".1%"
    return ResultTable("Which stage decided", caption, columns, formats, tuple(rows))


_TITLE = "Feature families"
_SETS = (*GROUPS, "selected")
_HEADINGS = ("Fold", "Frequency", "Time", "LPC", "Selected")
_FORMATS = ("", *[".1%"] * len(_SETS))
_FAMILY_FOLDS = 5


def _compare_families(
    study: ModelStudy, labelled: Sequence[StudySession], progress: Progress
) -> list[ResultTable]:
    """Each family of features against those selected within the fold, as in the paper's Table 1."""
    system: HanModel = study.model
    if system.motion is None:
        return []
    ((family, columns),) = families_of(system.features, Acceleration)
    if system.motion.orientation == "any":
        columns = columns[[not feature.oriented for feature in family.columns]]
    examples, unit = _examples(study, labelled, columns, progress.part(0.0, 0.2))
    scored = None
    if examples is not None:
        folds = assign_folds(examples.labels, examples.subjects, _FAMILY_FOLDS)
        options, groups = study.options, np.array(family.groups)[columns]
        given = chosen(settings(examples.classes), options.settings)
        scored = {
            fold: found
            for fold, _ in progress.part(0.2, 1.0).each(np.unique(folds).tolist())
            if (found := _confusions(examples, folds == fold, groups, given, options.seed % 2**32))
        }
    if examples is None or not scored:
        caption = "This needs labelled motion of two of the model's classes."
        return [ResultTable(_TITLE, caption, _HEADINGS, _FORMATS, ())]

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
    note = SIMULATED * any(session.simulated for session in labelled)
    table = ResultTable(_TITLE, f"{caption}.{note}", _HEADINGS, _FORMATS, tuple(rows))
    return [table, _gains(scores, note)]


def _examples(
    study: ModelStudy, labelled: Sequence[StudySession], columns: Array, progress: Progress
) -> tuple[Examples | None, str]:
    """The labelled windows that have motion, in those columns, and what their groups are."""
    by_subject = len({session.subject for session in labelled}) > 1
    tables, labels, groups = [], [], []
    for session, step in progress.each(labelled):
        own = study.windows(session, step)
        table = FeatureTable(own.table.starts, own.table.ends, own.table.values[:, columns])
        rows = np.flatnonzero((own.labels >= 0) & ~np.isnan(table.values).all(axis=1))
        tables.append(table.take(rows))
        labels.append(own.labels[rows])
        groups += [session.subject if by_subject else session.name] * len(rows)
    unit = "subject" if by_subject else "session"
    if not groups:
        return None, unit
    table, numbers = FeatureTable.concatenate(tables), np.unique(groups, return_inverse=True)[1]
    return Examples(table, study.classes, np.concatenate(labels), numbers), unit


def _confusions(
    examples: Examples, held: Array, groups: Array, given: Mapping[str, Any], seed: int
) -> list[Array]:
    """A confusion matrix for each of _SETS, zero for an absent family; none if nothing fits."""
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
            scores = mixtures.log_likelihoods(own.scaler(table.values[held]), classes)
            # A window with none of these features counts as the first class, a guess.
            guesses = scores.argmax(axis=1)
            confusions[-1] = confusion_matrix(examples.labels[held], guesses, classes)
    return confusions


def _balanced(confusion: Array) -> float:
    return Scores.of(confusion).balanced_accuracy if confusion.any() else np.nan


def _gains(scores: Array, note: str) -> ResultTable:
    rows: list[tuple[Cell, ...]] = []
    for group, own in zip(GROUPS, scores.T, strict=False):
        if not np.isnan(own).any():
            gain = paired_difference(100 * own, 100 * scores[:, -1])
            rows.append((group, gain.mean, *(gain.interval or (None, None))))
    caption = (
        "Points of balanced accuracy that the selected features gain over each family, with "
        f"Student's 95% interval, paired over the folds.{note}"
    )
    columns = "Over", "Gain", "From", "To"
    return ResultTable("Gain from selection", caption, columns, ("", *["+.1f"] * 3), tuple(rows))
