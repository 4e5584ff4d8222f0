"""Every annotator's labels and answers, the tiers, and the undo history."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from PySide6.QtCore import QObject, Signal

from ctxgui.core.edit import Answer, Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier, find_named
from ctxgui.store.deferred import deferred_tracks
from ctxgui.store.labels import ConflictError
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.labelling.truth import Truth, counts_as_truth

Tiers = tuple[Tier, ...]
NO_SEGMENTS = Segments()


@dataclass(frozen=True)
class Step:
    """One undo step: an edit per annotator, and the tiers before and after if they change.

    A step that changes something else has `actions` instead: one does it, and one undoes it.
    """

    title: str
    edits: Mapping[str, Edit] = field(default_factory=dict)
    tiers: tuple[Tiers, Tiers] | None = None
    actions: tuple[Callable[[], object], ...] = ()

    def inverse(self) -> Step:
        edits = {annotator: edit.inverse() for annotator, edit in self.edits.items()}
        tiers = self.tiers and (self.tiers[1], self.tiers[0])
        return Step(self.title, edits, tiers, self.actions[::-1])


class LabelBook(QObject):
    """Each edit is stored before it shows here. A failure raises, and changes nothing."""

    changed = Signal()
    tiers_changed = Signal()
    answers_changed = Signal()
    annotators_changed = Signal()
    history_changed = Signal()
    # Whether the disk took the last edit.
    stored = Signal(bool)

    def __init__(self, project: Project, parent: QObject) -> None:
        super().__init__(parent)
        self.annotator = DEFAULT_ANNOTATOR
        self.tiers: Tiers = ()
        self.truth_annotators: tuple[str, ...] = ()
        self.faults: list[CtxguiError] = []
        self.done: list[Step] = []
        self.undone: list[Step] = []
        self._project = project
        self._tracks: dict[str, dict[Track, Segments]] = {}
        self._answers: dict[str, list[Answer]] = {}
        self._revisions: dict[str, int] = {}

    @property
    def annotators(self) -> list[str]:
        return sorted({*self._tracks, self.annotator})

    @property
    def answers(self) -> list[Answer]:
        """Everyone's, each annotator's in the order given."""
        return [answer for given in self._answers.values() for answer in given]

    def answers_of(self, annotator: str) -> list[Answer]:
        return self._answers.get(annotator, [])

    def tier(self, tier_id: str) -> Tier | None:
        return next((tier for tier in self.tiers if tier.id == tier_id), None)

    def segments(self, track: Track, annotator: str | None = None) -> Segments:
        """By default the current annotator's. The object stays the same until they change."""
        return self.tracks(annotator or self.annotator).get(track, NO_SEGMENTS)

    def tracks(self, annotator: str) -> Mapping[Track, Segments]:
        return self._tracks.get(annotator, {})

    def truth(self) -> Truth:
        """A snapshot, which a job may read."""
        names = [name for name in self._tracks if counts_as_truth(name, self.truth_annotators)]
        return Truth({name: dict(self._tracks[name]) for name in names})

    def set_annotator(self, name: str) -> None:
        self._project.labels(name)
        self.annotator = find_named(self._tracks, name, str) or name
        self.annotators_changed.emit()
        self.changed.emit()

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
            del self._tracks[gone], self._answers[gone]
            self._revisions.pop(gone, None)
        for name in names:
            try:
                changed |= self._read(name, force or new_tiers)
            except CtxguiError as error:
                self.faults.append(error)
                # A file that takes its place may have the same revision.
                self._revisions.pop(name, None)
        if new_tiers:
            self.tiers_changed.emit()
        if new_names:
            self.annotators_changed.emit()
        if changed:
            self.changed.emit()
            self.answers_changed.emit()

    def apply(self, edit: Edit, annotator: str | None = None) -> None:
        if edit:
            self.perform(Step(edit.title, {annotator or self.annotator: edit}))

    def change_tiers(self, title: str, change: Callable[[Tiers], Tiers]) -> None:
        self.reload()
        if (after := change(self.tiers)) != self.tiers:
            self.perform(Step(title, tiers=(self.tiers, after)))

    def perform(self, step: Step) -> None:
        self.store(step)
        self.remember(step)

    def remember(self, step: Step, instead_of: Step | None = None) -> None:
        """Put a step that is already stored in the history."""
        if self.done and self.done[-1] is instead_of:
            self.done.pop()
        self.done.append(step)
        self.undone.clear()
        self.history_changed.emit()

    def undo(self) -> Step:
        return self._move(self.done, self.undone, self.done[-1].inverse())

    def redo(self) -> Step:
        return self._move(self.undone, self.done, self.undone[-1])

    def store(self, step: Step) -> None:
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
            self.stored.emit(False)
            # Whatever cannot be taken back is on disk, and is shown.
            for annotator, edit in written.items():
                with suppress(CtxguiError):
                    self._write(annotator, edit.inverse())
            with suppress(CtxguiError):
                self.reload(force=True)
            if not isinstance(error, ConflictError):
                self._project.require_writable()
            raise
        self.stored.emit(True)
        if step.tiers:
            self.reload()
        if any(edit.changes for edit in step.edits.values()):
            self.changed.emit()
        if any(edit.answers_added or edit.answers_removed for edit in step.edits.values()):
            self.answers_changed.emit()

    def _move(self, source: list[Step], target: list[Step], action: Step) -> Step:
        try:
            self.store(action)
        except ConflictError:
            source.pop()
            raise
        else:
            target.append(source.pop())
        finally:
            self.history_changed.emit()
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
        gone = {answer.question for answer in (*edit.answers_removed, *edit.answers_added)}
        kept = [answer for answer in self._answers[annotator] if answer.question not in gone]
        self._answers[annotator] = [*kept, *edit.answers_added]

    def _read(self, annotator: str, force: bool) -> bool:
        file = self._project.labels(annotator)
        revision = file.revision()
        if revision == self._revisions.get(annotator) and not force:
            return False
        tracks, answers = deferred_tracks(file), file.answers()
        self._tracks[annotator], self._answers[annotator] = tracks, answers
        self._revisions[annotator] = revision
        return True
