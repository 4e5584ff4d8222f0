"""Ask me: the next question about a subject's recordings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.folds import evenly
from ctxgui.learn.gaussians import decide
from ctxgui.learn.questions import Groups, embed, plausible, unrest
from ctxgui.recognizers.base import AdaptiveModel
from ctxgui.workflows.adaptation.answers import Adapted
from ctxgui.workflows.adaptation.scene import gaussians_of, personal
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows

_MOST_CANDIDATES = 1200
# The fraction of each class's windows, the steadiest, that may be asked about.
_STEADY = 0.5
# In window lengths: how far around a window its unrest is measured, and what a brief stay is.
_REACH, _BRIEF = 0.75, 2.5
# More answers are said not to help once the model has foreseen this many in a row, each class that
# takes this much of the time has this many yeses, and the groups agree this well with their yeses.
_FORESEEN = 12
_COMMON, _YESES = 0.03, 2
_AGREEMENT = 0.95


@dataclass(frozen=True)
class Question:
    """Asks whether [start, end) was that class. `row` is its window among the subject's."""

    track: Track
    start: float
    end: float
    class_id: str
    row: int

    def answered(self, yes: bool) -> Answer:
        return Answer(self.track, self.start, self.end, self.class_id, yes)


class Asker:
    """Chooses questions about one subject. It reads no labels, and counts anyone's answers."""

    def __init__(self, windows: SubjectWindows) -> None:
        self.windows = windows
        self._places = embed(windows.table.values, windows.points)
        features, start = windows.model.features, gaussians_of(windows.model.with_gaussians())
        reach = max(round(_REACH * features.window / features.hop), 1)
        # A run ends with its session, and at a gap.
        breaks = (np.diff(windows.sessions) != 0) | (
            np.diff(windows.table.ends) > 1.5 * features.hop
        )
        runs = np.append(0, breaks.cumsum())
        change = unrest(self._places, runs, reach)
        rows = _steady_rows(change, decide(start, windows.points))
        self._rows = rows = evenly(rows, _MOST_CANDIDATES)
        self._table, self._possible = (
            windows.table.take(rows),
            plausible(start, windows.points[rows]),
        )
        groups = Groups.of(self._places[rows], len(windows.model.classes))
        is_brief = groups.stays(self._places, runs) * features.hop < _BRIEF * features.window
        self._groups = replace(groups, unrest=change[rows], is_brief=is_brief[rows])

    def ask(self, adapted: Adapted | None, skipped: Sequence[Question] = ()) -> Question | None:
        """The next question, about time not yet answered or skipped, or None if there is none."""
        windows, model = self.windows, self.windows.model
        given = adapted.answers if adapted else ()
        used = [*given, *(question.answered(False) for question in skipped)]
        if not (free := ~windows.touched_by(used)[self._rows]).any():
            return None
        own = personal(model, windows.entries[0].subject, adapted) or model.model
        row, label = self._groups.choose(
            own.classify(self._table, "none").probabilities,
            free,
            *self._replies(given),
            self._groups.nearest(self._places[[question.row for question in skipped]]),
            self._possible,
        )
        entry, start, end = windows.moment(row := int(self._rows[row]))
        track = Track(entry.id, model.tier.id)
        return Question(track, start, end, model.tier.classes[label].id, row)

    def verdict(self, adapted: Adapted | None) -> str | None:
        """A sentence that says that more answers will not help, or None without the evidence.

        The model must have foreseen the latest replies from the earlier ones alone. The replies
        must also cover the person: each class that they do, and each lasting kind of window.
        """
        if adapted is None or not _foresaw(self.windows.model.adaptive(), adapted):
            return None
        output = adapted.model.classify(self._table, "none")
        answered, answers = self._replies(adapted.answers)
        classes = output.probabilities.shape[1]
        done = np.bincount(output.predicted, minlength=classes) > _COMMON * len(output)
        if (np.bincount(answers.asked[answers.yes], minlength=classes)[done] < _YESES).any():
            return None
        if self._groups.agreement(output.predicted, answered, answers, classes) < _AGREEMENT:
            return None
        return (
            "More answers are unlikely to help with these recordings: the model foresaw the last "
            f"{_FORESEEN}, and each class that it finds here has been confirmed."
        )

    def _replies(self, given: Sequence[Answer]) -> tuple[Array, Answers]:
        """Place each answer once, at the candidate most like the window in its middle."""
        found = [
            (a, rows) for a in given if len(rows := np.flatnonzero(self.windows.touched_by([a])))
        ]
        asked = np.array(
            [self.windows.model.index_of(a.class_id) for a, _ in found], dtype=np.int64
        )
        yes = np.array([answer.yes for answer, _ in found], dtype=bool)
        middles = self._places[[rows[len(rows) // 2] for _, rows in found]]
        return self._groups.nearest(middles), Answers(asked, yes, np.ones(len(found)))


def _foresaw(model: AdaptiveModel, adapted: Adapted) -> bool:
    """Whether the model, adapted without the latest replies, agrees with every one of them."""
    whole = adapted.feedback
    replies = [own for own in adapted.replies if own[0] in adapted.owners]
    if len(replies) <= _FORESEEN:
        return False
    late = np.isin(adapted.owners, np.concatenate(replies[-_FORESEEN:]))
    table = whole.table.take(late)
    output = model.adapt(whole.take(~late), "em").classify(table, "none")
    if len(output) < len(table):
        return False
    owners = np.unique(adapted.owners[late], return_inverse=True)[1]
    right = (output.predicted == whole.asked[late]) == whole.yes[late]
    return bool((np.bincount(owners, right) > 0.9 * np.bincount(owners)).all())


def _steady_rows(change: Array, nearest: Array) -> Array:
    """The steadier windows of those nearest each class, since some classes are never still."""
    steady = np.zeros(len(change), dtype=bool)
    for label in np.unique(nearest):
        rows = nearest == label
        steady[rows] = change[rows] <= np.quantile(change[rows], _STEADY)
    return np.flatnonzero(steady)
