"""A model before and after one subject's answers, and how much the answers helped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import get_args

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.reply import Reply
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted
from ctxgui.evaluation.answers import Distances, Reliability
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import Gaussians, fraction_inside
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.base import AdaptMethod, Feedback, ModelWithGaussians
from ctxgui.workflows.adaptation.answers import Adapted, replies
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.training.models import TrainedModel

METHODS: tuple[AdaptMethod, ...] = get_args(AdaptMethod)
_MOST_SCORED = 8000
# A class counts as done if it is predicted for this fraction of the windows, labelled ones apart.
_OFTEN = 0.05
# In standard deviations of the class.
_LEAST_MOVE = 0.1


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

    def rivals(self, marks: Marks) -> Array:
        """Per mark, the nearest class besides the one that was asked about."""
        distances = (self.after or self.before).distances(marks.points)
        distances[np.arange(len(distances)), marks.asked] = np.inf
        return distances.argmin(axis=1)

    def classes_done(self, points: Array, labelled: Array) -> list[int]:
        """The classes that the subject is seen to do, given their windows and labels (or -1).

        Those are the classes labelled or confirmed, and those nearest to many unlabelled windows.
        """
        rows = evenly(np.arange(len(points)), _MOST_SCORED)
        unlabelled = points[rows[labelled[rows] < 0]]
        nearest = (self.after or self.before).log_densities(unlabelled).argmax(axis=1)
        often = np.flatnonzero(np.bincount(nearest) > _OFTEN * len(rows))
        found = np.concatenate([labelled[labelled >= 0], self.marks.asked[self.marks.yes], often])
        return np.unique(found).tolist() or list(range(len(self.tier.classes)))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model's unsmoothed figures on labelled windows, which are None without any."""

    gaussians: Gaussians
    scores: Scores | None
    reliability: Reliability | None


@dataclass(frozen=True, eq=False)
class Study:
    """The global model and the subject's own, on the same labelled windows.

    `points` and `labels` are those windows. `count` is the number of replies behind `after`, and
    `methods` has what each method makes of them, where a comparison was asked for. `is_stored`
    says that `after` comes from the model's file, which does not tell what time was answered.
    """

    subject: str
    tier: Tier
    held_out: bool
    count: int
    points: Array
    labels: Array
    before: Outcome
    after: Outcome | None
    methods: dict[str, Outcome]
    is_stored: bool

    @property
    def outcomes(self) -> list[Outcome]:
        return [self.before, self.after] if self.after else [self.before]

    @property
    def accuracies(self) -> list[float]:
        """The balanced accuracy before and, with an adaptation, after. It needs labels."""
        return [o.scores.balanced_accuracy for o in self.outcomes if o.scores]

    def inside(self, plane: Array, mass: float, classes: Sequence[int]) -> list[float]:
        """The fraction of the windows inside their class's ellipse on a plane, before and after.

        It is of the windows of those `classes`, and is empty where they have none.
        """
        rows = np.isin(self.labels, classes)
        points, axes, found = self.points[rows] @ plane, range(plane.shape[1]), []
        for outcome in self.outcomes if rows.any() else ():
            flat = on_plane(outcome.gaussians, plane)
            fractions, counts = fraction_inside(flat, points, self.labels[rows], axes, mass)
            found.append(round(np.nansum(fractions * counts)) / int(counts.sum()))
        return found

    def sentence(self) -> str:
        """What the answers did, in one plain sentence."""
        percents = [whole_percent(accuracy) for accuracy in self.accuracies]
        if self.after is None:
            met = "has never met" if self.held_out else "was trained on"
            if not percents:
                return f"The model {met} {self.subject}, and has no answers to adapt to yet."
            return f"The model {met} {self.subject}, and its accuracy starts at {percents[0]}%."
        before, after = self.before.gaussians, self.after.gaussians
        moves = np.diag(before.distances(after.means))
        moved = f"{self.tier.classes[moves.argmax()].name} has moved the most"
        text = f"After {counted(self.count, 'answer')} from {self.subject}, "
        text += moved if moves.max() > _LEAST_MOVE**2 else "the classes have hardly moved"
        if len(percents) < 2:
            return f"{text}."
        old, new = percents
        change = (
            f"{'risen' if new > old else 'fallen'} from {old}% to" if new != old else "stayed at"
        )
        return f"{text}, and accuracy has {change} {new}%."

    def basis(self) -> str:
        """What the figures were measured on, or why there are none."""
        if self.before.scores is None:
            return f"Accuracy needs labels of {self.subject} outside the answered time."
        windows = counted(self.before.scores.windows, "labelled window")
        which = ", which may include answered ones" if self.is_stored else " that no answer touches"
        text = f"On {windows}{which}, unsmoothed. "
        if self.held_out:
            return f"{text}{self.subject} was held out of training."
        return f"{text}The model was trained on {self.subject}, so this is not held out."


def whole_percent(fraction: float) -> int:
    """A fraction as a whole percentage, which is 100 only for all."""
    return min(round(100 * fraction), 99 if fraction < 1 else 100)


def on_plane(gaussians: Gaussians, plane: Array) -> Gaussians:
    """The distributions of the points multiplied by `plane`."""
    return Gaussians(gaussians.means @ plane, plane.T @ gaussians.covariances @ plane)


def gaussians_of(model: ModelWithGaussians) -> Gaussians:
    return Gaussians(model.space.means, model.space.covariances)


def personal(
    model: TrainedModel, subject: str, adapted: Adapted | None
) -> ModelWithGaussians | None:
    """The subject's own model: from their answers, or else as stored."""
    own = adapted.model if adapted else model.stored_for(subject)
    return own if isinstance(own, ModelWithGaussians) else None


def as_replies(answers: Sequence[Answer], tier: Tier) -> list[Reply]:
    """The replies that the answers stand for, given the model's `tier`."""
    return [Reply(tuple(answers[index] for index in own)) for own in replies(answers, tier)]


def _adapt(
    model: ModelWithGaussians, feedback: Feedback, method: AdaptMethod
) -> ModelWithGaussians:
    return model.adapt(feedback, method) if len(feedback.asked) else model


def after_first(
    model: TrainedModel, adapted: Adapted, count: int, method: AdaptMethod
) -> Adapted | None:
    """The adaptation as it was after that many of its replies."""
    if count <= 0:
        return None
    kept = np.isin(np.arange(len(adapted.answers)), np.concatenate(adapted.replies[:count]))
    rows, whole = kept[adapted.owners], adapted.feedback
    part = Feedback(whole.table.take(rows), whole.asked[rows], whole.yes[rows], whole.weights[rows])
    moved = _adapt(model.with_gaussians(), part, method)
    answers = tuple(compress(adapted.answers, kept))
    return Adapted(moved, answers, part, (kept.cumsum() - 1)[adapted.owners[rows]])


def study(
    windows: SubjectWindows,
    truth: Truth,
    adapted: Adapted | None,
    left_out: Sequence[Answer],
    compared: Sequence[AdaptMethod] = (),
    progress: Progress = SILENT,
) -> Study:
    """Score on the subject's labelled windows that share no time with an answer in `left_out`.

    With no answers at all, the subject's stored adaptation is scored.
    """
    progress.update(0.0)
    model, classes, subject = windows.model, windows.true_classes(truth), windows.entries[0].subject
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

    start, own = model.with_gaussians(), personal(model, subject, adapted)
    count, methods = 0, dict[str, Outcome]()
    if adapted:
        count = len(adapted.replies)
        methods = {method: outcome(_adapt(start, adapted.feedback, method)) for method in compared}
    elif left_out:
        own = None
    elif own:
        count = model.record.adaptations[subject].answers
    return Study(
        subject,
        model.tier,
        subject not in model.seen_subjects(windows.entries),
        count,
        windows.points[rows],
        true,
        outcome(start),
        outcome(own) if own else None,
        methods,
        is_stored=bool(own and not adapted),
    )
