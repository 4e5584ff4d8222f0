"""The findings of `han`: its stages, the time that each sensor was needed, and its features."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.evaluation.metrics import Scores, confusion_matrix
from ctxgui.recognizers.han.cascade import MOTION, SPEED, STAGES, SWITCHES, WIFI, Trace
from ctxgui.recognizers.han.classifiers import families_of
from ctxgui.recognizers.han.features import Acceleration, StationDistance, WifiPattern
from ctxgui.recognizers.han.model import HanModel
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.systems.exhibit import Cell, Exhibit
from ctxgui.workflows.systems.han_families import compare_families
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import true_classes


def system_of(model: TrainedModel) -> HanModel:
    return cast(HanModel, model.model)


def exhibits(project: Project, model: TrainedModel, progress: Progress) -> list[Exhibit]:
    own = [stages(model), selected_features(model)]
    return [*own, *findings(project, model, progress)]


def findings(project: Project, model: TrainedModel, progress: Progress) -> list[Exhibit]:
    """The exhibits that take a run over the project's sessions."""
    judges = FoldModels(project, model, progress.part(0.0, 0.05))
    found = _cascade_in_use(judges, progress.part(0.05, 0.6))
    found += compare_families(judges, system_of(model), progress.part(0.6, 1.0))
    return found


def stages(model: TrainedModel) -> Exhibit:
    cascade = system_of(model).cascade
    rows = tuple(
        (name, "no" if reason else "yes", f"Skipped: {reason}." if reason else _task(model, stage))
        for stage, (name, reason) in enumerate(zip(STAGES, cascade.skipped, strict=True))
    )
    caption = "In the order in which they are asked."
    return Exhibit("The cascade", caption, ("Stage", "Runs", "What it does"), ("",) * 3, rows)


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


def selected_features(model: TrainedModel) -> Exhibit:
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
    return Exhibit(title, caption, columns, ("", "", "d", ".2f", ".2f"), tuple(rows))


def _cascade_in_use(judges: FoldModels, progress: Progress) -> list[Exhibit]:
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
) -> Exhibit:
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
    exhibit = Exhibit("Sensors needed", caption, columns, ("", ".1%", ",.0f", ",d"), rows)
    return exhibit.on_data(any(entry.header.simulated for entry in entries))


def _decisions(judges: FoldModels, outputs: Sequence[Prediction], method: str) -> Exhibit:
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
    exhibit = Exhibit("Which stage decided", caption, columns, formats, tuple(rows))
    return exhibit.on_data(any(entry.header.simulated for entry, _ in judges.labelled))
