"""Ask me: the next question about a subject's recordings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.learn.adaptation import Answers
from ctxgui.learn.folds import evenly
from ctxgui.learn.questions import Groups, embed
from ctxgui.workflows.adaptation.answers import Adapted
from ctxgui.workflows.adaptation.scene import personal
from ctxgui.workflows.adaptation.subject_windows import SubjectWindows

_MOST_CANDIDATES = 1200
_STEADY_SHARE = 0.75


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
        self._rows = evenly(_steady_rows(windows, self._places), _MOST_CANDIDATES)
        self._table = windows.table.take(self._rows)
        self._groups = Groups.of(self._places[self._rows], len(windows.model.classes))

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
        )
        entry, start, end = windows.moment(row := int(self._rows[row]))
        track = Track(entry.id, model.tier.id)
        return Question(track, start, end, model.tier.classes[label].id, row)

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


def _steady_rows(windows: SubjectWindows, places: Array) -> Array:
    """The windows around which little changes, since nobody can name a transition."""
    features = windows.model.features
    reach, rows = max(round(features.window / features.hop / 2), 1), np.arange(len(windows))
    before, after = np.maximum(rows - reach, 0), np.minimum(rows + reach, len(rows) - 1)
    before, after = (
        np.where(windows.sessions[r] == windows.sessions, r, rows) for r in (before, after)
    )
    change = ((places[after] - places[before]) ** 2).sum(axis=1)
    return np.flatnonzero(change <= np.quantile(change, _STEADY_SHARE))
