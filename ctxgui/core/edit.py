"""One undoable step: changes to segments, to answers and to finished time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ctxgui.core.segment import Change


class Track(NamedTuple):
    """One tier of one session, by their ids."""

    session: str
    tier: str


@dataclass(frozen=True)
class Answer:
    """The reply to "was [start, end) of this track that class?"."""

    track: Track
    start: float
    end: float
    class_id: str
    yes: bool

    @property
    def stretch(self) -> tuple[Track, float, float]:
        return self.track, self.start, self.end

    @property
    def question(self) -> tuple[Track, float, float, str]:
        return self.track, self.start, self.end, self.class_id


@dataclass(frozen=True)
class Edit:
    """One annotator's step. `changes` are to segments, and `finished` to finished stretches."""

    title: str
    changes: Mapping[Track, Change] = field(default_factory=dict)
    answers_removed: tuple[Answer, ...] = ()
    answers_added: tuple[Answer, ...] = ()
    finished: Mapping[Track, Change] = field(default_factory=dict)

    def __bool__(self) -> bool:
        changes = (*self.changes.values(), *self.finished.values())
        return any(changes) or bool(self.answers_removed or self.answers_added)

    def inverse(self) -> Edit:
        changes = {track: change.inverse() for track, change in self.changes.items()}
        finished = {track: change.inverse() for track, change in self.finished.items()}
        title = f"Undo: {self.title}"
        return Edit(title, changes, self.answers_added, self.answers_removed, finished)


def answering(title: str, present: Sequence[Answer], given: Sequence[Answer]) -> Edit:
    """The edit that stores `given`, in place of other replies to the same questions."""
    stored = {answer.question: answer for answer in present}
    added = tuple(answer for answer in given if stored.get(answer.question) != answer)
    removed = tuple(stored[answer.question] for answer in added if answer.question in stored)
    return Edit(title, answers_removed=removed, answers_added=added)
