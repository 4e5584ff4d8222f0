"""The proposals for the open session, and the model behind them, which follows the labels."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from PySide6.QtCore import QObject, QTimer, Signal

from ctxgui.core.columns import Array
from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import paint
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import finish, finish_all, with_none
from ctxgui.core.progress import Progress
from ctxgui.core.segment import Change, Segments
from ctxgui.core.tier import GREY, NONE, LabelClass
from ctxgui.core.wording import counted, length_text
from ctxgui.features.changes import Changes
from ctxgui.gui.jobs import Jobs, Newest
from ctxgui.gui.prompts import Say
from ctxgui.gui.state.catalogue import Catalogue
from ctxgui.gui.state.cursor import Cursor
from ctxgui.gui.state.labels import LabelBook
from ctxgui.gui.state.playback import Playback
from ctxgui.gui.state.recognition import Recognition
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.history import NO_SEGMENTS, UndoStep
from ctxgui.workflows.labelling.proposals import (
    SURE,
    Proposal,
    Proposals,
    accept,
    as_segments,
    at_least,
    at_or_after,
    keeping,
    of_classes,
    outside,
    propose_session,
    session_changes,
)
from ctxgui.workflows.labelling.queue import Candidate, Stretch, most_useful
from ctxgui.workflows.labelling.retraining import Learnt, Proposer, better_taught, retrain
from ctxgui.workflows.training.models import TrainedModel

_SHORTEST_REST = 2.0
_LONGEST_REST = 60.0
# It rests this many times as long as it last trained, which leaves the processor to the labeller.
_REST_PER_WORK = 2.0


class Learner(QObject):
    """Retrains the active tier's model. `obstacle` says why the labels give none."""

    changed = Signal()

    def __init__(
        self,
        project: Project,
        cursor: Cursor,
        labels: LabelBook,
        recognition: Recognition,
        jobs: Jobs,
    ) -> None:
        super().__init__(jobs)
        self._project, self._cursor, self._recognition = project, cursor, recognition
        self._jobs = jobs
        self.obstacle: CtxguiError | None = None
        self._worker = Newest(jobs)
        self._on = False
        self._learnt: dict[str, tuple[TrainedModel | None, Learnt]] = {}
        self._rest = QTimer(self, singleShot=True, interval=round(_SHORTEST_REST * 1000))
        self._rest.timeout.connect(self._after_rest)
        jobs.closing.connect(self._stop)
        labels.changed.connect(self._note_labels)
        cursor.tier_changed.connect(self._restart)
        recognition.models_changed.connect(self._follow_choice)
        self._followed = self._chosen

    @property
    def model(self) -> Proposer | None:
        """What proposes labels. Imported predictions that are in use are never displaced."""
        if imported := self._recognition.imported.get(self._cursor.tier_id):
            return imported
        return better_taught(self._chosen, self._latest)

    @property
    def busy(self) -> bool:
        return self._worker.busy

    @property
    def _chosen(self) -> TrainedModel | None:
        return self._recognition.models.get(self._cursor.tier_id)

    @property
    def _latest(self) -> Learnt | None:
        recipe, learnt = self._learnt.get(self._cursor.tier_id, (None, None))
        return learnt if recipe is self._chosen else None

    def switch(self, on: bool) -> None:
        self._on = on
        self._restart()

    def learn(self) -> None:
        """Train at once, without waiting for the rest to end."""
        self._rest.stop()
        if not self._on or (tier := self._cursor.tier) is None:
            return
        project, chosen, latest = self._project, self._chosen, self._latest
        began = time.monotonic()

        def receive(model: Learnt) -> None:
            rest = _REST_PER_WORK * (time.monotonic() - began)
            if model is not latest:
                self._rest.setInterval(round(1000 * min(max(rest, _SHORTEST_REST), _LONGEST_REST)))
            self._learnt[tier.id], self.obstacle = (chosen, model), None
            self.changed.emit()

        # Only the first model is waited for, so only that shows in the status bar.
        self._worker.request(
            "" if self.model or self.obstacle else "Learning from the labels",
            lambda progress: retrain(project, tier, chosen, latest, progress),
            receive,
            self._fail,
        )

    def catch_up(self) -> None:
        """Train at once if labels have changed and training is only waiting for its rest."""
        if self._rest.isActive():
            self.learn()

    def _stop(self) -> None:
        self._on = False
        self._rest.stop()

    def _note_labels(self) -> None:
        if self._on and not self._rest.isActive():
            self._rest.start()

    def _after_rest(self) -> None:
        if self.busy:
            self._rest.start()
        else:
            self.learn()

    def _follow_choice(self) -> None:
        if self._chosen is not self._followed:
            self._restart()

    def _restart(self) -> None:
        self._followed, self.obstacle = self._chosen, None
        self._worker.cancel()
        self.learn()
        self.changed.emit()

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, CtxguiError):
            self._jobs.failed.emit(error)
            return
        # Too few labels is the ordinary start of a project, and no reason to interrupt.
        self._learnt.pop(self._cursor.tier_id, None)
        self.obstacle = error
        self.changed.emit()


# The fractions of the view between which a proposal can be seen well without zooming.
_NARROWEST, _WIDEST = 0.01, 0.8


class Assist(QObject):
    """The proposals on the active tier. `model` made them, or `fault` says why it could not."""

    changed = Signal()

    def __init__(
        self,
        catalogue: Catalogue,
        cursor: Cursor,
        labels: LabelBook,
        playback: Playback,
        recognition: Recognition,
        jobs: Jobs,
        say: Say,
    ) -> None:
        super().__init__(jobs)
        self._catalogue, self._cursor, self._labels = catalogue, cursor, labels
        self._playback, self._jobs, self._say = playback, jobs, say
        self.on = False
        self.change_points: Array = Changes.none().times
        self.model: Proposer | None = None
        self.fault: CtxguiError | None = None
        self.learner = Learner(catalogue.project, cursor, labels, recognition, jobs)
        self._detector, self._proposer, self._queue = (Newest(jobs) for _ in range(3))
        self._asked: Proposer | None = None
        self._whole: Proposals = ()
        self._shown: Proposals = ()
        self._reshaped: Proposals = ()
        self._current: Proposal | None = None
        self._skipped: dict[Track, Segments] = {}
        self._visited: dict[Track, Segments] = {}
        self._known: tuple[Proposer | None, dict[str, Proposals]] = (None, {})
        catalogue.opened.connect(self._open)
        cursor.tier_changed.connect(self._start_afresh)
        cursor.moved.connect(self._follow_playhead)
        labels.changed.connect(self._update)
        self.learner.changed.connect(self._follow_model)
        self._open()

    @property
    def busy(self) -> bool:
        return self._proposer.busy or self.learner.busy

    @property
    def has_output(self) -> bool:
        """Whether the model says anything of this session, labelled or not."""
        return bool(self._whole)

    def proposals(self, tier_id: str) -> Sequence[Proposal]:
        """A tier's proposals in order. The same object is returned until they change."""
        return self._shown if tier_id == self._cursor.tier_id else ()

    def current(self) -> Proposal | None:
        """The proposal at the playhead, or else the next one."""
        return at_or_after(self._shown, self._cursor.time)

    def doubtful(self) -> Proposals:
        return tuple(proposal for proposal in self._shown if proposal.confidence < SURE)

    def none_with(self, confidence: float) -> Proposals:
        """The stretches that accepting all above a confidence finishes as none.

        They are those that the model is as sure of, or all of them if no proposal is left over.
        """
        none = [p for p in self._remaining() if p.class_id == NONE.id]
        takes_all = len(at_least(self._shown, confidence)) == len(self._shown)
        return at_least(none, 0.0 if takes_all else confidence)

    def label_of(self, proposal: Proposal) -> LabelClass:
        """A proposal's class. The project lacks a foreign model's until one of it is accepted."""
        tiers = (self._cursor.tier, self.model and self.model.tier)
        known = (tier.by_id(proposal.class_id) for tier in tiers if tier)
        return next(filter(None, known), LabelClass(proposal.class_id, proposal.class_id, GREY))

    def toggle(self) -> None:
        self.on = not self.on
        self._skipped, self._visited = {}, {}
        self._queue.cancel()
        self._start_afresh()
        self.learner.switch(self.on)

    def accept(self) -> None:
        if proposal := self._current_in_view():
            self._accept(f"Accept {self.label_of(proposal).name}", [proposal])
            self._move_on(proposal)

    def correct(self, class_id: str) -> bool:
        """Give the current proposal's time this class, if there is one in view."""
        proposal, tier = self.current(), self._cursor.tier
        if proposal is None or tier is None or not self._in_view(proposal):
            return False
        change = paint(self._own(), proposal.start, proposal.end, class_id)
        self._labels.apply(
            Edit(f"Label {tier.shown(class_id).name}", {self._cursor.track(): change})
        )
        self._move_on(proposal)
        return True

    def reshape(self, old: Proposals, new: Proposals) -> None:
        """Put proposals whose edges the user has dragged in the place of others."""
        self._reshaped = tuple(sorted([*outside(self._reshaped, as_segments(old + new)), *new]))
        self._whole = reduce(keeping, new, outside(self._whole, as_segments(old)))
        self._update()

    def reject(self) -> None:
        """Record the current proposal's time as none, so that it is never proposed again."""
        if proposal := self._current_in_view():
            track = self._cursor.track()
            change = finish(self._labels.finished(track), proposal.start, proposal.end)
            title = f"Reject {self.label_of(proposal).name}"
            self._labels.apply(Edit(title, finished={track: change}))
            self._move_on(proposal)

    def go_to_doubtful(self, direction: int) -> None:
        """Go to the next or previous doubtful proposal, and round from the last to the first."""
        doubtful, time = self.doubtful()[::direction], self._cursor.time
        if doubtful:
            self._show(next((p for p in doubtful if (p.start - time) * direction > 0), doubtful[0]))
        else:
            self._say(f"No proposal in this session is less than {SURE:.0%} sure.")

    def skip(self) -> None:
        """Leave the current proposal for later: until proposing is switched on again."""
        if proposal := self._current_in_view():
            _add(self._skipped, self._cursor.track(), proposal)
            self._update()
            self._move_on(proposal)

    def accept_all(self, confidence: float) -> None:
        """Accept every proposal of the session that is at least this sure, as one undo step.

        Their time is finished in bulk, which marks it as not looked at.
        """
        if sure := at_least(self._shown, confidence):
            what = counted(len(sure), "proposal")
            stretches = as_segments([*sure, *self.none_with(confidence)])
            finished = finish_all(self._labels.finished(self._cursor.track()), stretches)
            self._accept(f"Accept {what}", sure, finished)
            if self._shown:
                self._show(self._shown[0])
            self._say(f"Accepted {what}: {length_text(sum(p.length for p in sure))}.")

    def go_to_most_useful(self) -> None:
        """Go to the stretch that teaches the model most, among those not yet visited."""
        if not self.on:
            self.toggle()
        model = self.learner.model
        entries, truth = list(self._catalogue.entries.values()), self._labels.truth()
        own = dict(self._labels.tracks(self._labels.annotator))
        finished = dict(self._labels.finished_tracks(self._labels.annotator))
        tier_id, known = self._cursor.tier_id, self._known_by(model)
        skipped = dict(self._skipped)
        visited = {t.session: seen for t, seen in self._visited.items() if t.tier == tier_id}

        def search(progress: Progress) -> tuple[Stretch | None, bool]:
            candidates = []
            for entry, step in progress.part(0.0, 0.95).each(entries):
                track, duration = Track(entry.id, tier_id), entry.duration
                labelled = with_none(own.get(track, NO_SEGMENTS), finished.get(track, NO_SEGMENTS))
                proposals = None
                if model and labelled.gaps(0.0, duration):
                    if (key := f"{entry.id} {entry.subject} {entry.data_key}") not in known:
                        known[key] = propose_session(self._catalogue.project, model, entry, step)
                    proposals = of_classes(outside(known[key], skipped.get(track, NO_SEGMENTS)))
                agreed = truth.with_none(track)
                candidates.append(Candidate(entry, duration, proposals, labelled, agreed))
            fresh = most_useful(candidates, visited, progress.part(0.95, 1.0))
            return fresh or most_useful(candidates, {}), fresh is None

        self._queue.request(
            "Finding what to label next", search, lambda found: self._visit(tier_id, *found)
        )

    def _visit(self, tier_id: str, stretch: Stretch | None, starts_over: bool) -> None:
        if tier_id != self._cursor.tier_id:
            return
        if stretch is None or stretch.entry.id not in self._catalogue.entries:
            self._say("Nothing is left to propose on this tier, in any session.")
            return
        if starts_over:
            self._visited = {}
        proposal = stretch.proposal
        self._playback.pause()
        self._catalogue.open(self._catalogue.entries[stretch.entry.id])
        _add(self._visited, self._cursor.track(), proposal)
        self._cursor.clear_selection()
        self._cursor.frame(proposal.start, proposal.end)
        self._cursor.seek(proposal.start)
        why = f"the model is {proposal.percent}% sure" if proposal.class_id else "unlabelled"
        self._say(f"{stretch.entry.name}: {length_text(proposal.length)}, {why}.")

    def _known_by(self, model: Proposer | None) -> dict[str, Proposals]:
        if self._known[0] != model:
            self._known = model, {}
        return self._known[1]

    def _own(self) -> Segments:
        return self._labels.segments(self._cursor.track())

    def _accept(
        self, title: str, proposals: Sequence[Proposal], finished: Change | None = None
    ) -> None:
        # A class may have been merged into another since the model was trained.
        named = [replace(p, class_id=self.label_of(p).id) for p in proposals]
        tier = self._cursor.tier
        lacking = tier and any(not tier.by_id(proposal.class_id) for proposal in named)
        track, labels = self._cursor.track(), self._labels
        changes = {track: accept(self._own(), named)}
        edit = Edit(title, changes, finished={track: finished} if finished else {})
        tiers = labels.tiers_with(self.model.tier) if lacking and self.model else None
        labels.perform(UndoStep(title, {labels.annotator: edit}, tiers))

    def _in_view(self, proposal: Proposal) -> bool:
        start, end = self._cursor.view
        return proposal.start < end and proposal.end > start

    def _current_in_view(self) -> Proposal | None:
        """The current proposal if it is in view. Otherwise bring it there, and decide nothing."""
        proposal = self.current()
        if proposal and self._in_view(proposal):
            return proposal
        if self._shown:
            self._show(proposal or self._shown[0])
        return None

    def _move_on(self, done: Proposal) -> None:
        if following := at_or_after(self._shown, done.end):
            self._show(following)
        else:
            self._cursor.clear_selection()
            self._cursor.seek(done.end)

    def _show(self, proposal: Proposal) -> None:
        """Bring a proposal into view, keeping the user's zoom if it can be seen well at it."""
        cursor = self._cursor
        fraction = proposal.length / cursor.span
        if fraction < _NARROWEST or (fraction > _WIDEST and cursor.span < cursor.duration):
            cursor.frame(proposal.start, proposal.end)
        elif proposal.start < cursor.view[0] or proposal.end > cursor.view[1] - 0.1 * cursor.span:
            cursor.pan(proposal.start - 0.1 * cursor.span - cursor.view[0])
        cursor.clear_selection()
        cursor.seek(proposal.start)

    def _open(self) -> None:
        self.change_points = Changes.none().times
        self._detector.cancel()
        self._start_afresh()
        self.learner.catch_up()
        if entry := self._catalogue.entry:
            project = self._catalogue.project
            self._detector.request(
                "", lambda progress: session_changes(project, entry, progress), self._take_changes
            )

    def _take_changes(self, changes: Changes) -> None:
        self.change_points = changes.times
        self.changed.emit()

    def _start_afresh(self) -> None:
        self._proposer.cancel()
        self._asked = self.model = self.fault = None
        self._whole = self._reshaped = ()
        self._follow_model()

    def _follow_model(self) -> None:
        model, entry = self.learner.model if self.on else None, self._catalogue.entry
        if model != self._asked and entry:
            self._asked, project = model, self._catalogue.project
            if model is None:
                self._proposer.cancel()
                self.model, self._whole = None, ()
            else:
                self._proposer.request(
                    "" if self.model else "Proposing labels",
                    lambda progress: propose_session(project, model, entry, progress),
                    lambda proposals: self._take_proposals(model, proposals),
                    self._fail,
                    interrupt=False,
                )
        self._update()

    def _take_proposals(self, model: Proposer, proposals: Proposals) -> None:
        # A retrained model must not change what the next key press is about to accept, but in a
        # session that has only just been opened, the older model's first proposal gives way.
        current = self.current() if self._cursor.time else None
        if current and self._in_view(current) and model.tier.by_id(current.class_id):
            proposals = keeping(proposals, current)
        proposals = reduce(keeping, self._reshaped, proposals)
        self.model, self.fault, self._whole = model, None, proposals
        self._update()

    def _fail(self, error: Exception) -> None:
        if isinstance(error, CtxguiError):
            self.fault = error
            self.changed.emit()
        else:
            self._jobs.failed.emit(error)

    def _remaining(self) -> Proposals:
        track = self._cursor.track()
        skipped = self._skipped.get(track, NO_SEGMENTS)
        return outside(self._whole, self._own(), self._labels.finished(track), skipped)

    def _update(self) -> None:
        shown = of_classes(self._remaining())
        if shown != self._shown:
            self._shown = shown
        self._current = self.current()
        self.changed.emit()

    def _follow_playhead(self) -> None:
        if (current := self.current()) != self._current:
            self._current = current
            self.changed.emit()


def _add(marked: dict[Track, Segments], track: Track, proposal: Proposal) -> None:
    before = marked.get(track, NO_SEGMENTS)
    marked[track] = before.changed(paint(before, proposal.start, proposal.end, ""))
