"""Every annotator's labels, answers and finished time, the tiers, and the undo history."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import with_none
from ctxgui.core.segment import Change, Segments
from ctxgui.core.tier import Tier, find_named, with_tier
from ctxgui.store.labels import ConflictError, deferred_tracks
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.labelling.truth import Truth, counts_as_truth

Tiers = tuple[Tier, ...]
NO_SEGMENTS = Segments()
LabelEvent = Literal[
    "changed",
    "tiers_changed",
    "answers_changed",
    "annotators_changed",
    "history_changed",
    "saved",
    "not_saved",
]


@dataclass(frozen=True)
class UndoStep:
    """One undo step: an edit per annotator, and the tiers before and after if they change.

    A step that changes something else has `actions` instead: one does it, and one undoes it.
    """

    title: str
    edits: Mapping[str, Edit] = field(default_factory=dict)
    tiers: tuple[Tiers, Tiers] | None = None
    actions: tuple[Callable[[], object], ...] = ()

    def inverse(self) -> UndoStep:
        edits = {annotator: edit.inverse() for annotator, edit in self.edits.items()}
        tiers = self.tiers and (self.tiers[1], self.tiers[0])
        return UndoStep(self.title, edits, tiers, self.actions[::-1])


@dataclass
class GrowingStep:
    """An undo step that is stored piece by piece. `before` is its track as it was without it."""

    title: str
    track: Track
    before: Segments = field(default_factory=Segments)
    step: UndoStep | None = None


class UndoableLabels:
    """A project's labels, answers and tiers in memory, with the history of their edits.

    An edit is stored before it shows here. One that fails raises and changes nothing, and one that
    conflicts with another program's raises ConflictError and reads that program's work.
    `done` and `undone` are the steps that can be undone and redone, the next one last.
    """

    def __init__(self, project: Project) -> None:
        self.annotator = DEFAULT_ANNOTATOR
        self.tiers: Tiers = ()
        self.truth_annotators: tuple[str, ...] = ()
        self.faults: list[CtxguiError] = []
        self.done: list[UndoStep] = []
        self.undone: list[UndoStep] = []
        self._project = project
        self._tracks: dict[str, dict[Track, Segments]] = {}
        self._finished: dict[str, dict[Track, Segments]] = {}
        self._answers: dict[str, list[Answer]] = {}
        self._revisions: dict[str, int] = {}
        self._other_histories: dict[str, tuple[list[UndoStep], list[UndoStep]]] = {}

    @property
    def annotators(self) -> list[str]:
        return sorted({*self._tracks, self.annotator})

    @property
    def answers(self) -> list[Answer]:
        """Everyone's answers, each annotator's in the order given."""
        return [answer for given in self._answers.values() for answer in given]

    def announce(self, event: LabelEvent) -> None:
        """Hear of a change once it is complete. A subclass passes it on to its views."""

    def answers_of(self, annotator: str) -> list[Answer]:
        return self._answers.get(annotator, [])

    def tier(self, tier_id: str) -> Tier | None:
        return next((tier for tier in self.tiers if tier.id == tier_id), None)

    def segments(self, track: Track, annotator: str | None = None) -> Segments:
        """The segments on a track, by default the current annotator's.

        The same object is returned until they change.
        """
        return self.tracks(annotator or self.annotator).get(track, NO_SEGMENTS)

    def tracks(self, annotator: str) -> Mapping[Track, Segments]:
        return self._tracks.get(annotator, {})

    def finished(self, track: Track, annotator: str | None = None) -> Segments:
        """The finished stretches of a track, by default the current annotator's.

        The same object is returned until they change.
        """
        return self.finished_tracks(annotator or self.annotator).get(track, NO_SEGMENTS)

    def opinion(self, track: Track) -> Segments:
        """The current annotator's labels, with segments of the class NONE where they found none."""
        return with_none(self.segments(track), self.finished(track))

    def finished_tracks(self, annotator: str) -> Mapping[Track, Segments]:
        return self._finished.get(annotator, {})

    def truth(self) -> Truth:
        """A snapshot of the labels that count as truth, which any thread may read."""
        names = [name for name in self._tracks if counts_as_truth(name, self.truth_annotators)]
        return Truth(
            {name: dict(self._tracks[name]) for name in names},
            {name: dict(self._finished[name]) for name in names},
        )

    def tiers_with(self, wanted: Tier) -> tuple[Tiers, Tiers] | None:
        """The tiers before and after adding the classes of `wanted`, or None if none is missing."""
        tier = self.tier(wanted.id) or replace(wanted, classes=())
        if not (missing := [c for c in wanted.classes if not tier.with_none().by_id(c.id)]):
            return None
        return self.tiers, with_tier(self.tiers, replace(tier, classes=(*tier.classes, *missing)))

    def set_annotator(self, name: str) -> None:
        """Label as another annotator. Each has a history of their own, so none undoes another."""
        self._project.labels(name)
        self._other_histories[self.annotator] = self.done, self.undone
        self.annotator = find_named(self._tracks, name, str) or name
        self.done, self.undone = self._other_histories.pop(self.annotator, ([], []))
        self.announce("annotators_changed")
        self.announce("history_changed")
        self.announce("changed")

    def follow_renaming(self, new: str) -> None:
        """Go on, with the same history, once the current annotator's file has been renamed."""
        old, self.annotator = self.annotator, new
        self._other_histories.pop(new, None)
        for steps in (self.done, self.undone, *chain(*self._other_histories.values())):
            steps[:] = [
                replace(step, edits={new if n == old else n: e for n, e in step.edits.items()})
                for step in steps
            ]
        self.reload(force=True)
        self.announce("annotators_changed")

    def set_truth_annotators(self, names: tuple[str, ...]) -> None:
        with self._project.locked():
            self._project.write_settings(replace(self._project.settings(), truth=names))
        self.reload()

    def reload(self, *, force: bool = False) -> None:
        """Pick up what other windows and commands have stored."""
        project, self.faults = self._project, []
        names, tiers, truth = project.annotators(), project.tiers(), project.settings().truth
        new_tiers, new_names = tiers != self.tiers, set(names) != set(self._tracks)
        changed = new_tiers or new_names or truth != self.truth_annotators
        self.tiers, self.truth_annotators = tiers, truth
        for gone in set(self._tracks) - set(names):
            del self._tracks[gone], self._answers[gone], self._finished[gone]
            self._revisions.pop(gone, None)
        for name in names:
            try:
                changed |= self._read(name, force or new_tiers)
            except CtxguiError as error:
                self.faults.append(error)
                # A file that takes its place may have the same revision.
                self._revisions.pop(name, None)
        if new_tiers:
            self.announce("tiers_changed")
        if new_names:
            self.announce("annotators_changed")
        if changed:
            self.announce("changed")
            self.announce("answers_changed")

    def apply(self, edit: Edit, annotator: str | None = None) -> None:
        if edit:
            self.perform(UndoStep(edit.title, {annotator or self.annotator: edit}))

    def change_tiers(self, title: str, change: Callable[[Tiers], Tiers]) -> None:
        self.reload()
        if (after := change(self.tiers)) != self.tiers:
            self.perform(UndoStep(title, tiers=(self.tiers, after)))

    def perform(self, step: UndoStep) -> None:
        self.store(step)
        self.remember(step)

    def grow(self, growing: GrowingStep, change: Change) -> None:
        """Store one more piece of a step. After any other step, it begins a step of its own."""
        title, track = growing.title, growing.track
        if not (self.done and self.done[-1] is growing.step):
            growing.before, growing.step = self.segments(track), None
        self.store(UndoStep(title, {self.annotator: Edit(title, {track: change})}))
        whole = Change.between(growing.before, self.segments(track))
        step = UndoStep(title, {self.annotator: Edit(title, {track: whole})})
        self.remember(step, instead_of=growing.step)
        growing.step = step

    def remove_answers(self, title: str, answers: Iterable[Answer]) -> bool:
        """Remove answers from whoever gave them, as one step, and say whether there were any."""
        gone = set(answers)
        edits = {
            name: Edit(title, answers_removed=tuple(own))
            for name in self.annotators
            if (own := [answer for answer in self.answers_of(name) if answer in gone])
        }
        if edits:
            self.perform(UndoStep(title, edits))
        return bool(edits)

    def remember(self, step: UndoStep, instead_of: UndoStep | None = None) -> None:
        """Put a step that is already stored in the history."""
        if self.done and self.done[-1] is instead_of:
            self.done.pop()
        self.done.append(step)
        self.undone.clear()
        self.announce("history_changed")

    def undo(self) -> UndoStep:
        """Undo the last step and return its inverse. A step that conflicts is dropped."""
        return self._move(self.done, self.undone, self.done[-1].inverse())

    def redo(self) -> UndoStep:
        return self._move(self.undone, self.done, self.undone[-1])

    def store(self, step: UndoStep) -> None:
        """Write a step without putting it in the history."""
        written: dict[str, Edit] = {}

        def write_edits() -> None:
            for annotator, edit in step.edits.items():
                self._write(annotator, edit)
                written[annotator] = edit

        def write_both(stored: Tiers, before: Tiers, after: Tiers) -> Tiers:
            # Compare first: once written, a label of a new class itself changes the stored tiers.
            tiers = self._swap(stored, before, after)
            write_edits()
            return tiers

        try:
            if step.actions:
                step.actions[0]()
            elif (tiers := step.tiers) is None:
                write_edits()
            else:
                self._project.change_tiers(lambda stored: write_both(stored, *tiers))
        except CtxguiError as error:
            self.announce("not_saved")
            # Whatever cannot be taken back is on disk, and is shown.
            for annotator, edit in written.items():
                with suppress(CtxguiError):
                    self._write(annotator, edit.inverse())
            with suppress(CtxguiError):
                self.reload(force=True)
            if not isinstance(error, ConflictError):
                self._project.require_writable()
            raise
        self.announce("saved")
        if step.tiers:
            self.reload()
        if any(edit.changes or edit.finished for edit in step.edits.values()):
            self.announce("changed")
        if any(edit.answers_added or edit.answers_removed for edit in step.edits.values()):
            self.announce("answers_changed")

    def _move(self, source: list[UndoStep], target: list[UndoStep], action: UndoStep) -> UndoStep:
        try:
            self.store(action)
        except ConflictError:
            source.pop()
            raise
        else:
            target.append(source.pop())
        finally:
            self.announce("history_changed")
        return action

    def _swap(self, stored: Tiers, before: Tiers, after: Tiers) -> Tiers:
        if stored != before:
            cause = "the tiers have changed since, so this step was not made"
            raise ConflictError(self._project.root, cause, "Make the change by hand.")
        return after

    def _write(self, annotator: str, edit: Edit) -> None:
        revision = self._project.labels(annotator).apply(edit)
        if revision != self._revisions.get(annotator, -1) + 1:
            self.reload(force=True)
            return
        self._revisions[annotator] = revision
        for track, change in edit.changes.items():
            self._tracks[annotator][track] = self.segments(track, annotator).changed(change)
        for track, change in edit.finished.items():
            self._finished[annotator][track] = self.finished(track, annotator).changed(change)
        gone = {answer.question for answer in (*edit.answers_removed, *edit.answers_added)}
        kept = [answer for answer in self._answers[annotator] if answer.question not in gone]
        self._answers[annotator] = [*kept, *edit.answers_added]

    def _read(self, annotator: str, force: bool) -> bool:
        file = self._project.labels(annotator)
        revision = file.revision()
        if revision == self._revisions.get(annotator) and not force:
            return False
        tracks, answers, finished = deferred_tracks(file), file.answers(), file.finished()
        self._finished[annotator] = finished
        self._tracks[annotator], self._answers[annotator] = tracks, answers
        self._revisions[annotator] = revision
        return True
