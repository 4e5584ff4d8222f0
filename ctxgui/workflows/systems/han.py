"""The result tables of `han`: its stages, the time that each sensor was needed, and its features."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.features.table import FeatureTable
from ctxgui.learn.folds import assign_folds
from ctxgui.learn.metrics import Scores, confusion_matrix, paired_difference
from ctxgui.recognizers.base import Examples
from ctxgui.recognizers.han.cascade import MOTION, SPEED, STAGES, SWITCHES, WIFI, Trace
from ctxgui.recognizers.han.classifiers import MotionSample, families_of
from ctxgui.recognizers.han.features import GROUPS, Acceleration, StationDistance, WifiPattern
from ctxgui.recognizers.han.model import HanModel
from ctxgui.recognizers.han.roles import settings
from ctxgui.recognizers.settings import chosen
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.systems.exhibit import Cell, ResultTable
from ctxgui.workflows.training.fitting import plan_of
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import true_classes


def system_of(model: TrainedModel) -> HanModel:
    return cast(HanModel, model.model)


def exhibits(project: Project, model: TrainedModel, progress: Progress) -> list[ResultTable]:
    own = [stages(model), selected_features(model)]
    return [*own, *findings(project, model, progress)]


def findings(project: Project, model: TrainedModel, progress: Progress) -> list[ResultTable]:
    """The exhibits that take a run over the project's sessions."""
    judges = FoldModels(project, model, progress.part(0.0, 0.05))
    found = _cascade_in_use(judges, progress.part(0.05, 0.6))
    found += compare_families(judges, system_of(model), progress.part(0.6, 1.0))
    return found


def stages(model: TrainedModel) -> ResultTable:
    cascade = system_of(model).cascade
    rows = tuple(
        (name, "no" if reason else "yes", f"Skipped: {reason}." if reason else _task(model, stage))
        for stage, (name, reason) in enumerate(zip(STAGES, cascade.skipped, strict=True))
    )
    caption = "In the order in which they are asked."
    return ResultTable("The cascade", caption, ("Stage", "Runs", "What it does"), ("",) * 3, rows)


def _task(model: TrainedModel, stage: int) -> str:
    system = system_of(model)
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


def selected_features(model: TrainedModel) -> ResultTable:
    system = system_of(model)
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


def _cascade_in_use(judges: FoldModels, progress: Progress) -> list[ResultTable]:
    project, model = judges.project, judges.model
    entries = [entry for entry, _ in judges.labelled]
    # With one stage, no fit can change which sensors are needed.
    if not entries or sum(map(system_of(model).cascade.runs, range(len(STAGES)))) == 1:
        entries = project.sessions()
        outputs = list(predict_sessions(project, model, entries, "live", False, progress))
        return [_sensor_time(model, entries, outputs, "By the stored model, not held out.")]
    outputs = judges.predict(entries, "live", progress)
    trained = [
        e.subject for e, own in zip(entries, outputs, strict=True) if not own.origin.held_out
    ]
    method = "Each subject is judged by a model that was not trained on them."
    if trained:
        method = f"On training data, not held out, for {listed(dict.fromkeys(trained))}."
    return [_sensor_time(model, entries, outputs, method), _decisions(judges, outputs, method)]


def _sensor_time(
    model: TrainedModel, entries: Sequence[SessionEntry], outputs: Sequence[Prediction], method: str
) -> ResultTable:
    seconds, total, starts = np.zeros(len(SWITCHES)), 0.0, np.zeros(len(SWITCHES), dtype=np.int64)
    for output in outputs:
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
        f"Of {length_text(total)} in {counted(len(entries), 'session')} with live smoothing, the "
        f"time for which the cascade asked for each sensor. {method}"
    )
    columns = "Sensor", "Share of time", "Time (s)", "Switched on"
    exhibit = ResultTable("Sensors needed", caption, columns, ("", ".1%", ",.0f", ",d"), rows)
    return exhibit.on_data(any(entry.header.simulated for entry in entries))


def _decisions(judges: FoldModels, outputs: Sequence[Prediction], method: str) -> ResultTable:
    model, parts = judges.model, []
    for (entry, segments), output in zip(judges.labelled, outputs, strict=True):
        trace, truth = (
            Trace.of(output),
            true_classes(output.starts, output.ends, segments, model.tier),
        )
        first = trace.first.argmax(axis=1)
        if trace.first.shape[1] < len(model.classes):
            first = judges.of(entry.subject).columns[first]
        parts.append(np.array([trace.stages, truth, first, output.predicted])[:, truth >= 0])
    decided_by, truth, *answers = np.concatenate(parts, axis=1)
    rows: list[tuple[Cell, ...]] = [
        (name, int(own.sum()), own.mean(), *((a == truth)[own].mean() for a in answers))
        for stage, name in enumerate(STAGES)
        if (own := decided_by == stage).any()
    ]
    before, after = (
        Scores.of(confusion_matrix(truth, own, len(model.classes))).balanced_accuracy
        for own in answers
    )
    caption = (
        "The labelled windows by the stage that decided them, and how many the first stage had "
        f"right and the whole cascade has. Balanced accuracy goes from {before:.1%} to "
        f"{after:.1%}. {method}"
    )
    columns = "Stage", "Windows", "Share", "Right before", "Right after"
    formats = "", ",d", ".1%", ".1%", ".1%"
    exhibit = ResultTable("Which stage decided", caption, columns, formats, tuple(rows))
    return exhibit.on_data(any(entry.header.simulated for entry, _ in judges.labelled))


_TITLE = "Feature families"
_SETS = (*GROUPS, "selected")
_HEADINGS = ("Fold", "Frequency", "Time", "LPC", "Selected")
_FORMATS = ("", *[".1%"] * len(_SETS))
_FAMILY_FOLDS = 5


def compare_families(judges: FoldModels, system: HanModel, progress: Progress) -> list[ResultTable]:
    """By the motion stage alone, unsmoothed. Selection is made afresh within each fold."""
    if system.motion is None:
        return []
    ((family, columns),) = families_of(system.features, Acceleration)
    if system.motion.orientation == "any":
        columns = columns[[not feature.oriented for feature in family.columns]]
    examples, unit = _examples(judges, columns, progress.part(0.0, 0.2))
    scored = None
    if examples is not None:
        folds = assign_folds(examples.labels, examples.subjects, _FAMILY_FOLDS)
        options, groups = plan_of(judges.model).options, np.array(family.groups)[columns]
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
    both = [ResultTable(_TITLE, caption + ".", _HEADINGS, _FORMATS, tuple(rows)), _gains(scores)]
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


def _gains(scores: Array) -> ResultTable:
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
    return ResultTable("Gain from selection", caption, columns, ("", *["+.1f"] * 3), tuple(rows))
