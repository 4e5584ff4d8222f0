"""The result tables of `gao`: its stages, its matrices, and what the filter gains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.learn.markov import held_still
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.gao.features import number_of
from ctxgui.recognizers.gao.model import Behaviour, Branch, Environment, GaoModel
from ctxgui.recognizers.results import (
    SIMULATED,
    Cell,
    ModelStudy,
    PredictedSession,
    ResultTable,
    StudySession,
    held_out_only,
)

_FILTERED = "Before and after the filter"


def result_tables(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    parts = study.model, study.classes
    return [stages(*parts), *matrices(*parts), *results(study, progress)]


def stages(system: GaoModel, names: Sequence[str]) -> ResultTable:
    rows: list[tuple[Cell, ...]] = []

    def features(columns: Array) -> str:
        named = [system.features.columns[column] for column in columns]
        spans = _spans(sorted({number_of(feature) for feature in named} - {0}))
        return spans or listed(feature.name.partition(": ")[2] for feature in named)

    def add(name: str, method: str, branch: Branch) -> None:
        classes = listed((names[index] for index in branch.classes), 6)
        size = f"{method}, {len(branch.machines.vectors):,} vectors"
        parts = (size, features(branch.scaler.columns)) if len(branch.classes) > 1 else (None, None)
        rows.append((name, classes, *parts))

    if isinstance(half := system.half, Behaviour):
        if tree := half.main.tree:
            splits = tree.children[:, 0] >= 0
            size = f"Tree, {np.count_nonzero(~splits)} leaves"
            rows.append(("Human or vehicle", "all", size, features(tree.columns[splits])))
        for name, branch in half.main.branches.items():
            add(name.capitalize(), "RVMs", branch)
        method = "relevance vector machine (RVM)"
    else:
        for name, variant in half.variants.items():
            add(name.capitalize(), "SVMs", variant.branch)
        method = "support vector machine (SVM) with Platt's sigmoid"
    caption = (
        f"{system.notes[0]} Each pair of a stage's classes has a {method}, and pairwise coupling "
        "joins their probabilities."
    )
    columns = "Stage", "Classes", "Made of", "Features"
    return ResultTable("Stages", caption, columns, ("",) * 4, tuple(rows))


def matrices(
    system: GaoModel, classes: Sequence[str], stationary: float = 0.0
) -> list[ResultTable]:
    """The connectivity, or each variant's transitions at that probability of being stationary."""

    def table(title: str, caption: str, matrix: Array, shown: Array, spec: str) -> ResultTable:
        names = [classes[index] for index in shown]
        rows = tuple((classes[index], *matrix[index, shown].tolist()) for index in shown)
        return ResultTable(title, caption, ("From", *names), ("", *[spec] * len(names)), rows)

    if isinstance(half := system.half, Behaviour):
        caption = (
            f"How well each row's class connects to the next. The newest window has the gain "
            f"{half.gain:g}. Train with the settings connectivity and gain to change them."
        )
        return [table("Connectivity", caption, half.links, np.arange(len(half.links)), "g")]
    caption = (
        f"The chance of each column's class a second after the row's, while the probability of "
        f"being stationary is {stationary:.0%}. Train with the setting transitions to change them."
    )
    found = []
    for name, variant in half.variants.items():
        title = f"Transitions of the {name} variant"
        held = held_still(variant.transitions, stationary)
        found.append(table(title, caption, held, variant.branch.classes, ".1%"))
    return found


def results(study: ModelStudy, progress: Progress) -> list[ResultTable]:
    """Score the subjects who can be held out, or where there are none, the training data."""
    try:
        labelled = [session for session in study.sessions() if session.labelled]
        raw = study.predict(labelled, "none", progress.part(0, 0.8))
        raw = held_out_only(raw) or raw
        method = f"Scored on {study.protocol(raw)}."
    except CtxguiError as error:
        caption = f"Nothing can be scored: {error.cause}. {error.remedy}"
        return [ResultTable(_FILTERED, caption, (), (), ())]
    runs = {"Raw": raw}
    for result, step in progress.part(0.8, 1.0).each(raw):
        for name, output in _filtered(study, result.session, step).items():
            runs.setdefault(name, []).append(replace(result, prediction=output))

    system: GaoModel = study.model
    method += SIMULATED * any(result.session.simulated for result in raw)
    found = [_recalls(study.classes, runs, method), _changes(runs, system.features.hop)]
    if isinstance(system.half, Behaviour) and system.half.main.tree:
        found.append(_by_stage(system.half, raw, method))
    return found


def _filtered(
    study: ModelStudy, session: StudySession, progress: Progress
) -> dict[str, Prediction]:
    system, columns, _ = study.fold_model(session.subject, progress)
    table, stored = study.windows(session).table, study.model.half
    outputs = {"Live": system.classify(table, "live"), "Offline": system.classify(table, "offline")}
    if isinstance(stored, Environment) and stored.knows_stillness:
        if isinstance(system.half, Environment):
            system = replace(system, half=system.half.always_moving())
        outputs["Live, as if always moving"] = system.classify(table, "live")
    places = np.eye(len(study.classes))[columns]
    return {name: replace(o, probabilities=o.probabilities @ places) for name, o in outputs.items()}


def _recalls(
    classes: Sequence[str], runs: dict[str, list[PredictedSession]], method: str
) -> ResultTable:
    scores = [Scores.of(np.sum([r.confusion() for r in run], axis=0)) for run in runs.values()]
    rows: list[tuple[Cell, ...]] = [
        (name, int(support), *(float(own.recall[index]) for own in scores))
        for index, (name, support) in enumerate(zip(classes, scores[0].support, strict=True))
        if support
    ]
    balanced = (float(own.balanced_accuracy) for own in scores)
    rows.append(("Balanced accuracy", int(scores[0].windows), *balanced))
    caption = f"The fraction of each class that is found. {method}"
    formats = "", ",", *[".1%"] * len(runs)
    return ResultTable(_FILTERED, caption, ("Class", "Windows", *runs), formats, tuple(rows))


def _changes(runs: dict[str, list[PredictedSession]], hop: float) -> ResultTable:
    def per_minute(run: list[PredictedSession]) -> float | None:
        changes = steps = 0
        for result in run:
            output, truth = result.prediction, result.labels
            steady = (truth[1:] == truth[:-1]) & (truth[1:] >= 0) & (np.diff(output.ends) < 2 * hop)
            changes += int(np.count_nonzero(np.diff(output.predicted)[steady]))
            steps += int(steady.sum())
        return 60 * changes / (steps * hop) if steps else None

    caption = "How often the prediction changes while the label does not, on the same windows."
    row = ("Changes a minute", *map(per_minute, runs.values()))
    return ResultTable("Flicker", caption, ("", *runs), ("", *[".1f"] * len(runs)), (row,))


def _by_stage(half: Behaviour, scored: Sequence[PredictedSession], method: str) -> ResultTable:
    truth = np.concatenate([result.labels for result in scored])
    chances = np.concatenate([result.prediction.probabilities for result in scored])[truth >= 0]
    truth, vehicles = truth[truth >= 0], half.main.branches["vehicle"].classes
    rides, said = np.isin(truth, vehicles), chances[:, vehicles].sum(axis=1) > 0.5
    counts = {"Human or vehicle": confusion_matrix(rides.astype(int), said.astype(int), 2)}
    for name, branch in half.main.branches.items():
        own = np.isin(truth, branch.classes)
        if own.any() and len(branch.classes) > 1:
            verdicts = branch.classes[chances[own][:, branch.classes].argmax(axis=1)]
            counts[name.capitalize()] = confusion_matrix(truth[own], verdicts, len(half.links))
    rows = tuple(
        (name, int(own.windows), float(own.accuracy), float(own.balanced_accuracy))
        for name, own in zip(counts, map(Scores.of, counts.values()), strict=True)
    )
    caption = f"Before the filter, each stage on the windows that belong to it. {method}"
    columns = "Stage", "Windows", "Accuracy", "Balanced"
    return ResultTable("Each stage by itself", caption, columns, ("", ",", ".1%", ".1%"), rows)


def _spans(numbers: list[int]) -> str:
    """Feature numbers as text, such as "F1–F3, F7"."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    return ", ".join(f"F{a}" + f"–F{b}" * (b > a) for a, b in zip(firsts, lasts, strict=True))
