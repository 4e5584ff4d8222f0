"""Finishing sessions, how far each one is, and proposals for the time that is left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Edit, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import finish, none_in, with_none
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import ACCEPTED, Change, Segments
from ctxgui.core.tier import find_named
from ctxgui.core.wording import counted, length_text, listed
from ctxgui.store.backups import backed_up
from ctxgui.store.project import DEFAULT_ANNOTATOR, Project
from ctxgui.workflows.labelling.proposals import of_classes, outside, propose_session
from ctxgui.workflows.labelling.retraining import Proposer, better_taught, retrain
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth, finished_of, read_tracks, tracks_of
from ctxgui.workflows.prediction.sources import load_source, one_per_tier
from ctxgui.workflows.training.models import TrainedModel

# Less than this many seconds, left in a whole session, is rounding.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class SessionProgress:
    """How far an annotator is with a session on one tier, in seconds.

    `left` is neither labelled nor finished. `unseen` was accepted in bulk and not looked at since.
    """

    duration: float
    left: float
    unseen: float

    @classmethod
    def of(cls, segments: Segments, finished: Segments, duration: float) -> SessionProgress:
        if not finished:
            inside = segments.ends.clip(0.0, duration) - segments.starts.clip(0.0, duration)
            return cls(duration, duration - float(inside.sum()), 0.0)
        gaps = with_none(segments, finished).gaps(0.0, duration)
        by_hand = Segments(s for s in segments.spans if s.origin != ACCEPTED)
        unseen = sum(s.length for s in none_in(by_hand, finished) if s.origin == ACCEPTED)
        return cls(duration, sum(end - start for start, end in gaps), unseen)

    @property
    def is_finished(self) -> bool:
        return self.left < _NEGLIGIBLE

    @property
    def percent(self) -> int:
        """The percentage done, which is 100 only if the session is finished."""
        return 100 if self.is_finished else min(round(100 * (1 - self.left / self.duration)), 99)


def finish_sessions(
    project: Project,
    tier_name: str,
    sessions: Sequence[str] = (),
    annotator: str | None = None,
    progress: Progress = SILENT,
    *,
    undo: bool = False,
) -> list[str]:
    """Finish those sessions, or all, in one edit, and return the names of the ones that changed.

    With `undo`, none of their time stays finished.
    """
    tier, name = project.tier(tier_name), annotator or _only_annotator(project)
    entries = [project.session(each) for each in sessions] or project.sessions(progress)
    tracks = {Track(entry.id, tier.id): entry for entry in entries}
    project.require_writable()
    file, changes = project.labels(name), {}
    present = file.finished()
    for track, entry in tracks.items():
        own = present.get(track, Segments())
        if change := Change(own.spans) if undo else finish(own, 0.0, entry.duration):
            changes[track] = change
    if changes:
        title = f"{'Reopen' if undo else 'Finish'} {counted(len(changes), 'session')}"
        with backed_up(project, [name]):
            file.apply(Edit(title, finished=changes))
    if changes and not undo:
        labelled, truth = read_tracks(project, name), Truth.of(project, progress)
        if empty := [tracks[track].name for track in changes if track not in labelled]:
            progress.warn(
                f"{name} has no label on tier {tier.name} in {listed(empty)}, so all of that time "
                "is none. --undo takes it back."
            )
        if disputed := sum(end - start for t in changes for start, end in truth.disputes(t)):
            progress.warn(f"In these sessions, annotators disagree on {length_text(disputed)}.")
    return [tracks[track].name for track in changes]


def _only_annotator(project: Project) -> str:
    names = [name for name in project.annotators() if name != CONSENSUS]
    if len(names) == 1:
        return names[0]
    if names and not find_named(names, DEFAULT_ANNOTATOR, str):
        remedy = f"Say whose time it is with --annotator: {listed(names)}."
        raise CtxguiError(project.root, "the project has several annotators", remedy)
    return DEFAULT_ANNOTATOR


def proposals_table(
    project: Project,
    tier_name: str,
    sessions: Sequence[str] = (),
    model_name: str | None = None,
    annotator: str | None = None,
    progress: Progress = SILENT,
) -> dict[str, Array]:
    """Proposals for the time that the annotator, or else everyone, has left, as a table of labels.

    They come from the named model or, as in the window, from the tier's labels and newest model.
    """
    tier, names = project.tier(tier_name), project.annotators()
    entries = [project.session(each) for each in sessions] or project.sessions(progress)
    if annotator:
        if not (found := find_named(names, annotator, str)):
            cause = f"there is no annotator {annotator!r}"
            raise CtxguiError(project.root, cause, f"Its annotators are: {listed(names)}.")
        names = [found]
    done = [
        *tracks_of(project, names, progress).values(),
        *finished_of(project, names, progress).values(),
    ]
    if model_name:
        model: Proposer = load_source(project, model_name, tier.name)
    else:
        model = _taught(project, tier.name, progress.part(0.0, 0.4))
    known, rows, silent = model.tier, [], []
    for entry, step in progress.part(0.4, 1.0).each(list({e.id: e for e in entries}.values())):
        taken = [own[track] for own in done if (track := Track(entry.id, tier.id)) in own]
        if any(not own.gaps(0.0, entry.duration) for own in taken):
            continue
        if not (whole := propose_session(project, model, entry, step)):
            silent.append(entry.name)
        rows += [(entry.name, proposal) for proposal in of_classes(outside(whole, *taken))]
    if silent:
        progress.warn(f"{model.name} can say nothing of: {listed(silent)}.")
    return {
        "session": np.array([name for name, _ in rows], dtype=object),
        "tier": np.full(len(rows), tier.name, dtype=object),
        "start": np.array([p.start for _, p in rows], dtype=np.float64),
        "end": np.array([p.end for _, p in rows], dtype=np.float64),
        "label": np.array([known.shown(p.class_id).name for _, p in rows], dtype=object),
        "confidence": np.array([p.confidence for _, p in rows], dtype=np.float64).round(4),
        "origin": np.full(len(rows), ACCEPTED, dtype=object),
    }


def _taught(project: Project, tier_name: str, progress: Progress) -> Proposer:
    """The model that the window would propose with."""
    tier = project.tier(tier_name)
    newest = (m for m in one_per_tier(project, (), progress) if isinstance(m, TrainedModel))
    chosen = next((model for model in newest if model.tier.id == tier.id), None)
    try:
        learnt = retrain(project, tier, chosen, None, progress)
    except CtxguiError as error:
        if chosen is None:
            remedy = f"{error.remedy} Or name a model with --model, such as starter."
            raise CtxguiError(error.where, error.cause, remedy) from error
        progress.warn(f"The proposals come from {chosen.name}, since {error.cause}.")
        return chosen
    return better_taught(chosen, learnt) or learnt
