"""An evaluation's errors and suspect labels, and the edits that settle a suspect."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.edit import Track
from ctxgui.core.editing import paint, place
from ctxgui.core.segment import Change, Segment, Segments
from ctxgui.core.tier import LabelClass
from ctxgui.core.wording import clock_text, listed
from ctxgui.evaluation.episodes import Episode, find_episodes
from ctxgui.evaluation.suspects import doubt_of
from ctxgui.learn.metrics import Scores
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth


@dataclass(frozen=True, eq=False)
class Finding:
    """A stretch [start, end) labelled `true` where a model says `rival`, by class index.

    `row` is the window of the result that shows it best. `seconds` counts each window as one
    hop, as the matrix does, and `strength` is 0..1.
    """

    evaluation: Evaluation
    result: SessionResult
    start: float
    end: float
    true: int
    rival: int
    kind: str
    seconds: float
    strength: float
    row: int

    def __str__(self) -> str:
        (true, rival), when = self.classes, clock_text(self.start, 0, False)
        return f"{true.name} as {rival.name}, in {self.result.entry.name} at {when}"

    @property
    def classes(self) -> tuple[LabelClass, LabelClass]:
        """The true class and the rival class."""
        classes = self.evaluation.tier.classes
        return classes[self.true], classes[self.rival]

    @property
    def place(self) -> tuple[str, float, int]:
        """A key that finds the same finding in a later evaluation."""
        return self.result.entry.id, self.start, self.rival


@dataclass(frozen=True, eq=False)
class Review:
    evaluation: Evaluation
    errors: list[Finding]
    suspects: list[Finding]

    @classmethod
    def of(cls, evaluation: Evaluation) -> Review:
        return cls(evaluation, errors(evaluation), suspects(evaluation))

    def only(self, subjects: Collection[str]) -> Review:
        def theirs(findings: list[Finding]) -> list[Finding]:
            return [finding for finding in findings if finding.result.entry.subject in subjects]

        return Review(self.evaluation.only(subjects), theirs(self.errors), theirs(self.suspects))


@dataclass(frozen=True, eq=False)
class SubjectScores:
    name: str
    held_out: bool
    scores: Scores
    commonest_cell: tuple[int, int] | None
    commonest_error: str


def subject_scores(evaluation: Evaluation) -> list[SubjectScores]:
    found, classes, trained = [], evaluation.tier.classes, evaluation.training_subjects
    for name in evaluation.subjects:
        confusion = evaluation.confusion(name)
        wrong = confusion - np.diag(confusion.diagonal())
        true, rival = divmod(int(wrong.argmax()), len(classes))
        cell = (true, rival) if wrong.any() else None
        error = f"{classes[true].name} as {classes[rival].name}" if cell else ""
        found.append(SubjectScores(name, name not in trained, Scores.of(confusion), cell, error))
    return found


def accepted_text(evaluation: Evaluation) -> str:
    fraction = evaluation.accepted_fraction
    return (
        f"{percent_text(fraction) if fraction else 'None'} of the truth was accepted from a model."
    )


def caveats(evaluation: Evaluation) -> list[str]:
    """The classes and subjects that the figures cannot speak for, and why."""
    tier, lone, said = evaluation.tier, _lone_classes(evaluation), []
    if names := [c.name for c in tier.classes if c.id in lone]:
        said.append(
            f"Only one subject has each of: {listed(names)}. Held out, these can only be missed. "
            "Label them for a second subject."
        )
    labelled = {span.class_id for result in evaluation.results for span in result.segments.spans}
    labelled -= {c.id for c in tier.classes}
    known = (c for t in evaluation.project.tiers() if t.id == tier.id for c in t.classes)
    if foreign := [c.name for c in known if c.id in labelled]:
        said.append(f"Not scored, as the model has no such class: {listed(foreign)}.")
    scored = set(evaluation.subjects)
    subjects = dict.fromkeys(result.entry.subject for result in evaluation.results)
    if unscored := [name for name in subjects if name not in scored]:
        said.append(f"Not scored, as no labelled window has a prediction: {listed(unscored)}.")
    return said


def percent_text(fraction: float) -> str:
    """A fraction as a percentage to a tenth, never rounded to none or to all."""
    if 0 < fraction < 0.0005:
        return "<0.1%"
    return f"{min(fraction, 0.999) if fraction < 1 else fraction:.1%}"


def errors(evaluation: Evaluation) -> list[Finding]:
    """Every episode, the longest first."""
    found = [
        error_of(evaluation, result, episode)
        for result in evaluation.results
        for episode in find_episodes(result.predictions, result.truth)
    ]
    return sorted(found, key=lambda error: (-error.seconds, -error.strength))


def error_of(evaluation: Evaluation, result: SessionResult, episode: Episode) -> Finding:
    output = result.predictions
    return Finding(
        evaluation,
        result,
        float(output.starts[episode.first]),
        float(output.ends[episode.stop - 1]),
        episode.true,
        episode.predicted,
        episode.kind,
        episode.windows * evaluation.hop,
        episode.confidence,
        episode.worst,
    )


def suspects(evaluation: Evaluation) -> list[Finding]:
    """The labels that the predictions contradict, strongest first, without those dismissed."""
    index = {c.id: i for i, c in enumerate(evaluation.tier.classes)}
    found, lone = [], _lone_classes(evaluation)
    for result in evaluation.results:
        for span in result.segments.spans:
            # A fold model that never met the class contradicts every label of it.
            if span.class_id in lone and result.entry.subject in evaluation.require_models().seen:
                continue
            if span.class_id not in index or _checked(span.class_id) in span.note.split("\n"):
                continue
            label = index[span.class_id]
            if doubt := doubt_of(result.predictions, evaluation.hop, span.start, span.end, label):
                seconds = doubt.end - doubt.start
                kind = "whole label" if seconds == span.length else "part of a label"
                where = evaluation, result, doubt.start, doubt.end, label, doubt.suggested
                found.append(Finding(*where, kind, seconds, doubt.strength, doubt.row))
    return sorted(found, key=lambda suspect: -suspect.strength)


def relabelling(
    truth: Truth, annotator: str, track: Track, start: float, end: float, class_id: str
) -> tuple[str, Change]:
    """Whose labels to change, and how, for the truth of [start, end) to become that class."""
    owner, own = _owner(truth, annotator, track, start, end)
    return owner, paint(own, start, end, class_id)


def dismissal(
    truth: Truth, annotator: str, track: Track, start: float, end: float
) -> tuple[str, Change]:
    """Whose labels to change, and how, to note that the label of [start, end) was checked."""
    owner, own = _owner(truth, annotator, track, start, end)
    spans = truth.segments(track).overlapping(start, end)
    return owner, place(own, [_noted(span, start, end) for span in spans], join=False)


def _lone_classes(evaluation: Evaluation) -> set[str]:
    """The ids of the classes that one subject alone has, so that their fold model lacks them."""
    teachers: dict[str, set[str]] = {}
    for entry, segments in evaluation.require_models().training:
        for span in segments.spans:
            teachers.setdefault(span.class_id, set()).add(entry.subject)
    held_out = {result.entry.subject for result in evaluation.results if result.held_out}
    return {key for key, names in teachers.items() if len(names) == 1 and names <= held_out}


def _owner(
    truth: Truth, annotator: str, track: Track, start: float, end: float
) -> tuple[str, Segments]:
    """Whose labels to edit: the annotator's if nobody else labelled it, or else the consensus."""
    layers = {name: tracks.get(track, Segments()) for name, tracks in truth.by_annotator.items()}
    authors = [name for name, own in layers.items() if own.overlapping(start, end)]
    owner = annotator if authors == [annotator] else CONSENSUS
    return owner, layers.get(owner, Segments())


def _noted(span: Segment, start: float, end: float) -> Segment:
    note = "\n".join(filter(None, [span.note, _checked(span.class_id)]))
    return replace(span, start=max(span.start, start), end=min(span.end, end), note=note)


def _checked(class_id: str) -> str:
    """The note that marks a label as checked. It lapses if the label's class changes."""
    return f"Checked: {class_id}"
