"""Two evaluations on the same moments: what the second fixed, and what it broke."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from ctxgui.workflows.evaluation.errors import Finding, error_of
from ctxgui.workflows.evaluation.fold_models import FoldModel
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.evaluation.validation import evaluate_model
from ctxgui.workflows.training.models import TrainedModel

FIXED, BROKE = "fixed", "broke"


@dataclass(frozen=True, eq=False)
class Contrast:
    """Two evaluations compared on the windows that both score, as pairs of (first, second).

    The classes are those of the first. `by_subject` is balanced accuracy, and `by_class` recall. A
    fixed finding is an error of the first that the second gets right, and a broken one the reverse.
    """

    first: Evaluation
    second: Evaluation
    by_subject: dict[str, tuple[float, float]]
    by_class: dict[int, tuple[float, float]]
    difference: Difference
    findings: list[Finding]

    def seconds(self, kind: str) -> float:
        return sum(finding.seconds for finding in self.findings if finding.kind == kind)

    def counterpart(self, finding: Finding) -> Finding:
        """The same moment in the other evaluation, against the same rival if it has that class."""
        other = self.first if finding.evaluation is self.second else self.second
        result = next(r for r in other.results if r.entry.id == finding.result.entry.id)
        row = int(
            np.abs(result.predictions.ends - finding.result.predictions.ends[finding.row]).argmin()
        )
        true, chances = int(result.truth[row]), result.predictions.probabilities[row]
        rivals = [int(index) for index in np.argsort(-chances) if index != true]
        same = (index for index in rivals if other.tier.classes[index].id == finding.classes[1].id)
        rival = next(same, rivals[0])
        return replace(finding, evaluation=other, result=result, true=true, rival=rival, row=row)


def contrast(first: Evaluation, second: Evaluation) -> Contrast:
    counts: dict[str, Array] = {}
    findings, size = [], len(first.tier.classes)
    for result in first.results:
        if (other := second.result_of(result.entry.id)) is None:
            continue
        shared, others_right = _matched(first, result, second, other)
        labels, right = result.truth[shared], result.predictions.predicted == result.truth
        weights = (None, right[shared], others_right[shared])
        tally = np.array([np.bincount(labels, w, size) for w in weights])
        if shared.any():
            counts[result.entry.subject] = counts.get(result.entry.subject, 0) + tally
        findings += _errors_where(first, result, shared & others_right, FIXED)
        spoiled = np.logical_and(*_matched(second, other, first, result))
        findings += _errors_where(second, other, spoiled, BROKE)
    if not counts:
        cause = "the two have no labelled window in common"
        remedy = "Choose a model with the same classes and sensors."
        raise CtxguiError(second.name, cause, remedy)
    by_subject = {name: _pair(_recalls(tally).mean(axis=1)) for name, tally in counts.items()}
    total = np.sum(list(counts.values()), axis=0)
    by_class = dict(
        zip(np.flatnonzero(total[0]).tolist(), map(_pair, _recalls(total).T), strict=True)
    )
    difference = paired_difference(*np.array(list(by_subject.values())).T)
    findings.sort(key=lambda finding: -finding.seconds)
    return Contrast(first, second, by_subject, by_class, difference, findings)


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


def _matched(
    own: Evaluation, result: SessionResult, others: Evaluation, other: SessionResult
) -> tuple[Array, Array]:
    """For each window of `result`, whether both score that moment, and if `other` is right.

    Models may differ in windows and classes, so a window meets the other's that ends nearest.
    """
    ends, theirs = result.predictions.ends, other.predictions.ends
    if not len(theirs):
        return np.zeros(len(ends), bool), np.zeros(len(ends), bool)
    rows = ((theirs[1:] + theirs[:-1]) / 2).searchsorted(ends)
    index = {c.id: i for i, c in enumerate(own.tier.classes)}
    as_own = np.array([*(index.get(c.id, -1) for c in others.tier.classes), -1])
    near = np.abs(theirs[rows] - ends) <= others.hop / 2 + 1e-6
    shared = near & (result.truth >= 0) & (as_own[other.truth[rows]] == result.truth)
    return shared, (other.predictions.predicted == other.truth)[rows]


def _errors_where(
    evaluation: Evaluation, result: SessionResult, mask: Array, kind: str
) -> list[Finding]:
    episodes = find_episodes(result.predictions, np.where(mask, result.truth, -1))
    return [replace(error_of(evaluation, result, episode), kind=kind) for episode in episodes]


def _recalls(tally: Array) -> Array:
    """Each present class's recall in both, from counts of windows and of right ones."""
    present = tally[:, tally[0] > 0]
    return present[1:] / present[0]


def _pair(values: Array) -> tuple[float, float]:
    return float(values[0]), float(values[1])


@dataclass(frozen=True, eq=False)
class Rival:
    """Another model, with each subject's balanced accuracy as (the chosen model's, its own)."""

    model: TrainedModel
    by_subject: dict[str, tuple[float, float]]
    difference: Difference

    @property
    def means(self) -> tuple[float, float]:
        chosen, own = np.mean(list(self.by_subject.values()), axis=0)
        return float(chosen), float(own)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Models compared on the `subjects` who are held out for all. The rest are `left_out`."""

    chosen: TrainedModel
    rivals: list[Rival]
    subjects: list[str]
    left_out: list[str]
    simulated: bool


def rank(
    project: Project,
    chosen: TrainedModel,
    others: Sequence[TrainedModel],
    smoothing: Smoothing,
    progress: Progress = SILENT,
) -> Ranking:
    """Compare each model with `chosen`. One with no window in common gets a warning."""
    first = evaluate_model(project, chosen, smoothing, progress.part(0, 1 / (len(others) + 1)))
    scored: list[tuple[TrainedModel, Evaluation]] = []
    for model, step in progress.part(1 / (len(others) + 1), 1).each(others):
        try:
            evaluation = evaluate_model(project, model, smoothing, step)
            contrast(first, evaluation)
        except CtxguiError as error:
            progress.warn(f"{model.name} is left out: {error.cause}.")
        else:
            scored.append((model, evaluation))
    held_out = (set(e.subjects) - set(e.training_subjects) for e in (first, *dict(scored).values()))
    shared = set.intersection(*held_out)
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
