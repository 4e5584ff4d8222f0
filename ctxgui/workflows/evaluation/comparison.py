"""Two evaluations on common time: what the second fixed, and what it broke."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.evaluation.episodes import find_episodes
from ctxgui.learn.metrics import Difference, paired_difference
from ctxgui.recognizers.base import AdaptMethod, Smoothing
from ctxgui.store.project import Project
from ctxgui.workflows.adaptation.answers import adapt_to, is_settled
from ctxgui.workflows.evaluation.caveats import model_caveats, training_text
from ctxgui.workflows.evaluation.errors import Finding, error_of
from ctxgui.workflows.evaluation.fold_models import FoldModel
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.prediction.sources import PredictionSource

FIXED, BROKE = "fixed", "broke"


@dataclass(frozen=True, eq=False)
class Contrast:
    """Two evaluations compared on the time that both score, as pairs of (first, second).

    `pooled` and `by_subject` are balanced accuracy, `by_class` is recall by the first's class
    index, and `difference` is the mean over subjects. A fixed finding is an error of the first that
    the second gets right, and a broken one the reverse. The last four fields are seconds.
    """

    first: Evaluation
    second: Evaluation
    pooled: tuple[float, float]
    by_subject: dict[str, tuple[float, float]]
    by_class: dict[int, tuple[float, float]]
    difference: Difference
    findings: list[Finding]
    common: float
    differing: float
    fixed: float
    broken: float

    @property
    def held_out(self) -> bool:
        return all(r.held_out for own in (self.first, self.second) for r in own.results)

    def counterpart(self, finding: Finding) -> Finding:
        """The same moment in the other evaluation, against the same rival if it has that class."""
        other = self.first if finding.evaluation is self.second else self.second
        result = next(r for r in other.results if r.entry.id == finding.result.entry.id)
        row = int(result.predictions.rows_at(_moments(finding.result)[[finding.row]])[0])
        true, chances = int(result.truth[row]), result.predictions.probabilities[row]
        rivals = [int(index) for index in np.argsort(-chances) if index != true]
        same = (index for index in rivals if other.tier.classes[index].id == finding.classes[1].id)
        rival = next(same, rivals[0])
        return replace(finding, evaluation=other, result=result, true=true, rival=rival, row=row)

    def to_json(self) -> dict[str, Any]:
        classes, interval = self.first.tier.classes, self.difference.interval
        return {
            "models": [self.first.name, self.second.name],
            "balanced_accuracy": list(self.pooled),
            "per_subject": {name: list(pair) for name, pair in self.by_subject.items()},
            "recall": {classes[index].name: list(pair) for index, pair in self.by_class.items()},
            "mean_difference": self.difference.mean,
            "interval": interval and list(interval),
            "seconds": {k: getattr(self, k) for k in ("common", "differing", "fixed", "broken")},
            "held_out": self.held_out,
        }


def contrast(first: Evaluation, second: Evaluation) -> Contrast:
    """Compare by time, so that windows may differ. A window stands for its last hop, as drawn."""
    if first.tier.id != second.tier.id:
        cause = f"it is for tier {second.tier.name}, and {first.name} is for {first.tier.name}"
        raise CtxguiError(second.name, cause, "Choose a model of the same tier.")
    tallies: dict[str, Array] = {}
    findings, size, amounts = [], len(first.tier.classes), np.zeros(4)
    others = {result.entry.id: result for result in second.results}
    for result in first.results:
        if (other := others.get(result.entry.id)) is None:
            continue
        times, seconds = _pieces(result, other)
        true, said, others_said = _common(result, other, times)
        seconds = seconds * (true >= 0)
        right, others_right = said == true, others_said == true
        if seconds.any():
            weights = seconds, seconds * right, seconds * others_right
            tally = np.array([np.bincount(true.clip(0), own, size) for own in weights])
            tallies[result.entry.subject] = tallies.get(result.entry.subject, 0) + tally
        masks = true >= 0, said != others_said, others_right & ~right, right & ~others_right
        amounts += [seconds[mask].sum() for mask in masks]
        findings += _errors_that_other_avoids(first, result, other, FIXED)
        findings += _errors_that_other_avoids(second, other, result, BROKE)
    if not tallies:
        cause = "the two score no labelled time in common"
        raise CtxguiError(second.name, cause, "Choose a model with the same classes and sensors.")
    by_subject = {name: _pair(_recalls(tally).mean(axis=1)) for name, tally in tallies.items()}
    total = np.sum(list(tallies.values()), axis=0)
    recalls = _recalls(total)
    by_class = dict(zip(np.flatnonzero(total[0]).tolist(), map(_pair, recalls.T), strict=True))
    difference = paired_difference(*np.array(list(by_subject.values())).T)
    findings.sort(key=lambda finding: -finding.seconds)
    pooled = _pair(recalls.mean(axis=1))
    return Contrast(
        first, second, pooled, by_subject, by_class, difference, findings, *amounts.tolist()
    )


def caveats_of_second(compared: Contrast) -> list[str]:
    """Why the second's figures may not be those of its model on new people."""
    if compared.second.personal:
        return ["Answered time is not scored."]
    return [*filter(None, [training_text(compared.second)]), *model_caveats(compared.second)]


def after_adaptation(
    evaluation: Evaluation,
    answers: Sequence[Answer],
    method: AdaptMethod,
    progress: Progress = SILENT,
) -> Evaluation:
    """Evaluate the subjects who have answers, each by their fold model adapted to them.

    Windows that share any time with an answer are not scored, since the model was told them.
    """
    models = evaluation.require_models()
    models.model.adaptive()
    entries = {entry.id: entry for entry in models.project.sessions()}
    answers = [a for a in answers if a.track.tier == evaluation.tier.id]
    personal: dict[str, FoldModel] = {}
    for subject, step in progress.each(evaluation.subjects):
        own = [a for a in answers if (e := entries.get(a.track.session)) and e.subject == subject]
        # A personalisation from labels has been told all that it would be scored on.
        stored = subject in models.model.record.adaptations
        if not own and (not stored or is_settled(models.model, subject)):
            continue
        fold_model = models.of(subject, step)
        moved = adapt_to(
            fold_model.trained, own, lambda a: models.table(entries[a.track.session]), method
        )
        if recognizer := moved.model if moved else fold_model.trained.stored_for(subject):
            personal[subject] = fold_model.with_model(recognizer)
    results = []
    for result in evaluation.only(personal).results:
        entry, fold_model = result.entry, personal[result.entry.subject]
        output = fold_model.predict(models.table(entry), evaluation.smoothing)
        scored = SessionResult.of(entry, result.segments, output)
        for answer in (a for a in answers if a.track.session == entry.id):
            scored.truth[(output.starts < answer.end) & (output.ends > answer.start)] = -1
        results.append(scored)
    if not any((result.truth >= 0).any() for result in results):
        cause = "no subject has both answers and labelled time outside them"
        remedy = "Answer with Y and N while a labelled session plays."
        raise CtxguiError(models.model.name, cause, remedy)
    protocol = "adapted to each subject's answers, scored outside the answered time"
    return replace(evaluation, method=protocol, results=tuple(results), personal=personal)


def _moments(result: SessionResult) -> Array:
    """The middle of the time that each window stands for."""
    return result.predictions.ends - result.predictions.hop / 2


def _pieces(*results: SessionResult) -> tuple[Array, Array]:
    """The middles and lengths of the stretches in which neither result changes its window."""
    own = [result.predictions for result in results]
    edges = np.unique(np.concatenate([p.ends - back for p in own for back in (0, p.hop)]).round(6))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def _common(
    result: SessionResult, other: SessionResult, times: Array
) -> tuple[Array, Array, Array]:
    """At each time, the true class or -1 unless both score it, and the class that each predicts.

    The classes are those of `result`, and -1 stands for one that only `other` has.
    """
    own, theirs = result.predictions, other.predictions
    index = {c.id: place for place, c in enumerate(own.tier.classes)}
    as_own = np.array([*(index.get(c.id, -1) for c in theirs.tier.classes), -1])
    rows, their_rows = own.rows_at(times), theirs.rows_at(times)
    true, said = (np.append(values, -1)[rows] for values in (result.truth, own.predicted))
    their_true, they_said = (
        as_own[np.append(values, -1)[their_rows]] for values in (other.truth, theirs.predicted)
    )
    return np.where(true == their_true, true, -1), said, they_said


def _errors_that_other_avoids(
    evaluation: Evaluation, result: SessionResult, other: SessionResult, kind: str
) -> list[Finding]:
    true, _, they_said = _common(result, other, _moments(result))
    episodes = find_episodes(result.predictions, np.where(they_said == true, true, -1))
    return [replace(error_of(evaluation, result, episode), kind=kind) for episode in episodes]


def _recalls(tally: Array) -> Array:
    """Each present class's recall in both, from its seconds and those that each gets right."""
    present = tally[:, tally[0] > 0]
    return present[1:] / present[0]


def _pair(values: Array) -> tuple[float, float]:
    return float(values[0]), float(values[1])


@dataclass(frozen=True, eq=False)
class Rival:
    """Another model, with each subject's balanced accuracy as (the chosen model's, its own)."""

    model: PredictionSource
    by_subject: dict[str, tuple[float, float]]
    difference: Difference

    @property
    def means(self) -> tuple[float, float]:
        chosen, own = np.mean(list(self.by_subject.values()), axis=0)
        return float(chosen), float(own)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Models compared on the `subjects` who are held out for all. The rest are `left_out`."""

    chosen: PredictionSource
    rivals: list[Rival]
    subjects: list[str]
    left_out: list[str]
    simulated: bool


def rank(
    project: Project,
    chosen: PredictionSource,
    others: Sequence[PredictionSource],
    smoothing: Smoothing,
    progress: Progress = SILENT,
) -> Ranking:
    """Compare each model with `chosen`. One with no time in common gets a warning."""
    first = evaluate_model(project, chosen, smoothing, progress.part(0, 1 / (len(others) + 1)))
    scored: list[tuple[PredictionSource, Evaluation]] = []
    for model, step in progress.part(1 / (len(others) + 1), 1).each(others):
        try:
            evaluation = evaluate_model(project, model, smoothing, step)
            contrast(first, evaluation)
            if not _held_out_subjects(evaluation):
                raise CtxguiError(model.name, "no subject is known to be held out for it", "")
        except CtxguiError as error:
            progress.warn(f"{model.name} is left out: {error.cause}.")
        else:
            scored.append((model, evaluation))
    shared = set.intersection(*map(_held_out_subjects, (first, *dict(scored).values())))
    if not scored or not shared:
        cause = "no labelled subject is held out for both it and the other models"
        raise CtxguiError(chosen.name, cause, "Label a second subject, in classes that they share.")
    rivals = []
    for model, evaluation in scored:
        pair = contrast(first.only(shared), evaluation.only(shared))
        rivals.append(Rival(model, pair.by_subject, pair.difference))
    subjects = [subject for subject in first.subjects if subject in shared]
    left_out = [subject for subject in first.subjects if subject not in shared]
    return Ranking(chosen, rivals, subjects, left_out, first.simulated)


def _held_out_subjects(evaluation: Evaluation) -> set[str]:
    return {r.entry.subject for r in evaluation.results if r.held_out and r.is_scored}
