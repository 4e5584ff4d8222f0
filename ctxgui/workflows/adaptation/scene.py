"""A model before and after one subject's answers, and how much the answers helped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import Tier
from ctxgui.evaluation.answers import Distances, Reliability
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import Gaussians
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.base import AdaptMethod, Feedback, ModelWithGaussians
from ctxgui.workflows.adaptation.answers import Adapted
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.models import TrainedModel

METHODS: tuple[AdaptMethod, ...] = get_args(AdaptMethod)
_MOST_SCORED = 8000


@dataclass(frozen=True, eq=False)
class Marks:
    """Answered windows, each with its place (n, q), class asked about, reply and weight.

    `owners` is the index of each window's answer.
    """

    points: Array
    asked: Array
    yes: Array
    weights: Array
    owners: Array

    def take(self, rows: Array) -> Marks:
        return Marks(*(values[rows] for values in vars(self).values()))

    def about(self, label: int | None) -> Marks:
        """The marks that ask about a class, or all of them for None."""
        return self if label is None else self.take(self.asked == label)

    def distances(self, gaussians: Gaussians) -> Distances:
        """The distance of each window from the class that it was asked about."""
        values = gaussians.distances(self.points)[np.arange(len(self.asked)), self.asked]
        return Distances(values, self.yes, self.weights, self.owners, self.points.shape[1])


@dataclass(frozen=True, eq=False)
class Scene:
    """What the ellipses show. `points` and `labels` are a sample of the training windows."""

    tier: Tier
    before: Gaussians
    after: Gaussians | None
    points: Array
    labels: Array
    marks: Marks
    answers: tuple[Answer, ...] = ()

    @classmethod
    def of(cls, model: TrainedModel, subject: str, adapted: Adapted | None) -> Scene:
        """Build the scene. Without answers, `after` is the subject's stored adaptation."""
        start = model.with_gaussians()
        space, none = start.space, np.empty(0, dtype=np.int64)
        if adapted:
            feedback, points = adapted.feedback, start.project(adapted.feedback.table)
            marks = Marks(points, feedback.asked, feedback.yes, feedback.weights, adapted.owners)
            marks = marks.take(~np.isnan(points[:, 0]))
        else:
            marks = Marks(space.means[:0], none, none > 0, np.empty(0), none)
        own = personal(model, subject, adapted)
        after = gaussians_of(own) if own else None
        answers = adapted.answers if adapted else ()
        return cls(
            model.tier, gaussians_of(start), after, space.points, space.labels, marks, answers
        )

    @property
    def dimensions(self) -> int:
        return int(self.before.means.shape[1])


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model's unsmoothed figures on labelled windows, which are None without any."""

    gaussians: Gaussians
    scores: Scores | None
    reliability: Reliability | None


@dataclass(frozen=True, eq=False)
class Study:
    """The global model and each adaptation of it (by method, or "stored") on the same windows."""

    before: Outcome
    after: dict[str, Outcome]


def gaussians_of(model: ModelWithGaussians) -> Gaussians:
    return Gaussians(model.space.means, model.space.covariances)


def personal(
    model: TrainedModel, subject: str, adapted: Adapted | None
) -> ModelWithGaussians | None:
    """The subject's own model: from their answers, or else as stored."""
    own = adapted.model if adapted else model.stored_for(subject)
    return own if isinstance(own, ModelWithGaussians) else None


def after_first(
    model: TrainedModel, adapted: Adapted, count: int, method: AdaptMethod
) -> Adapted | None:
    """The adaptation as it was after that many of its answers."""
    if count <= 0:
        return None
    rows, whole = adapted.owners < count, adapted.feedback
    part = Feedback(whole.table.take(rows), whole.asked[rows], whole.yes[rows], whole.weights[rows])
    moved = model.with_gaussians().adapt(part, method)
    return Adapted(moved, adapted.answers[:count], part, adapted.owners[rows])


def study(
    windows: SubjectWindows,
    truth: Truth,
    adapted: Adapted | None,
    left_out: tuple[Answer, ...],
    progress: Progress = SILENT,
) -> Study:
    """Score on the subject's labelled windows that share no time with an answer in `left_out`."""
    progress.update(0.0)
    model, classes = windows.model, windows.true_classes(truth)
    usable = (classes >= 0) & ~windows.touched_by(left_out)
    rows = evenly(np.flatnonzero(usable), _MOST_SCORED)
    table, true, apart = windows.table.take(rows), classes[rows], windows.end_to_end()[rows]

    def outcome(own: ModelWithGaussians) -> Outcome:
        progress.update(0.0)
        if not len(rows) or len(output := own.classify(table, "none")) != len(rows):
            return Outcome(gaussians_of(own), None, None)
        scores = Scores.of(confusion_matrix(true, output.predicted, len(model.classes)))
        # Binomial limits assume independent trials, which overlapping windows are not.
        reliability = Reliability.of(output.confidence[apart], (output.predicted == true)[apart])
        return Outcome(gaussians_of(own), scores, reliability)

    start, after = model.with_gaussians(), dict[str, Outcome]()
    if adapted:
        after = {method: outcome(start.adapt(adapted.feedback, method)) for method in METHODS}
    elif not left_out and (stored := personal(model, windows.entries[0].subject, None)):
        after = {"stored": outcome(stored)}
    return Study(outcome(start), after)
