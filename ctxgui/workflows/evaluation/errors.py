"""An evaluation's errors and suspect labels, and the edits that settle a suspect."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ctxgui.core.columns import Array
from ctxgui.core.edit import Edit, Track
from ctxgui.core.editing import place
from ctxgui.core.finishing import labelling
from ctxgui.core.segment import ACCEPTED, CHECKED, DRAWN, Segment, Segments
from ctxgui.core.tier import NONE, LabelClass
from ctxgui.core.wording import clock_text
from ctxgui.evaluation.episodes import Episode, find_episodes
from ctxgui.evaluation.suspects import doubt_of
from ctxgui.workflows.evaluation.caveats import lone_classes
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.labelling.truth import CONSENSUS, Truth

# One mistake about this fraction of a class's labels, and about so many, is a habit of the model.
_HABITUAL, _FEWEST_OF_A_HABIT = 0.15, 4
# A model whose habits contradict this fraction of all labels casts doubt on none.
_DISCREDITED = 0.2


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


@dataclass(frozen=True)
class Habit:
    """The predictions contradict so many of a class's `labels` that the model is to be doubted."""

    label: LabelClass
    rival: LabelClass
    contradicted: int
    labels: int

    def __str__(self) -> str:
        return f"{self.label.name} as {self.rival.name} in {self.contradicted:,} of {self.labels:,}"


@dataclass(frozen=True, eq=False)
class Review:
    """An evaluation with its errors, its suspect labels, and the habits that explain no label."""

    evaluation: Evaluation
    errors: list[Finding]
    suspects: list[Finding]
    habits: list[Habit]

    @classmethod
    def of(cls, evaluation: Evaluation) -> Review:
        doubts = _doubted_labels(evaluation)
        return cls(evaluation, errors(evaluation), *_without_habits(evaluation, doubts))

    def within(self, masks: Mapping[str, Array]) -> Review:
        """The review of some windows alone, given as a mask by session id."""
        part = self.evaluation.within(masks)
        inside = [
            s for s in self.suspects if (own := masks.get(s.place[0])) is not None and own[s.row]
        ]
        return Review(part, errors(part), inside, self.habits)

    @property
    def habits_text(self) -> str:
        if not self.habits:
            return ""
        return (
            "The model contradicts too many labels for them to be suspect one by one: "
            f"{'; '.join(map(str, self.habits[:4]))}. Either it is wrong on this data, or the "
            "classes mean something else here."
        )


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
    """The labels that the predictions contradict, but not out of habit, the strongest first."""
    return _without_habits(evaluation, _doubted_labels(evaluation))[0]


def _without_habits(
    evaluation: Evaluation, doubts: list[Finding]
) -> tuple[list[Finding], list[Habit]]:
    """Divide doubts into those of single labels and the model's habits.

    People mislabel here and there, or one subject throughout. A mistake that recurs for much of a
    class, in several subjects, is the model's; so is any mistake about a class that it mostly gets
    wrong.
    """
    suspect, habits, classes = [], [], evaluation.tier.classes
    spans = [(r.entry.subject, s.class_id) for r in evaluation.results for s in r.segments.spans]
    known = {label.id for label in classes}
    for true, label in enumerate(classes):
        subjects = [subject for subject, class_id in spans if class_id == label.id]
        own = [doubt for doubt in doubts if doubt.true == true]
        is_lost = len(own) >= _FEWEST_OF_A_HABIT and len(own) > len(subjects) / 2
        for rival in {doubt.rival for doubt in own}:
            alike = [doubt for doubt in own if doubt.rival == rival]
            is_common = len(alike) >= max(_FEWEST_OF_A_HABIT, _HABITUAL * len(subjects))
            if is_lost or (is_common and len({d.result.entry.subject for d in alike}) > 1):
                habits.append(Habit(label, classes[rival], len(alike), len(subjects)))
            else:
                suspect += alike
    if sum(habit.contradicted for habit in habits) > _DISCREDITED * sum(
        c in known for _, c in spans
    ):
        suspect = []
    suspect.sort(key=lambda doubt: -doubt.strength)
    return suspect, sorted(habits, key=lambda habit: -habit.contradicted)


def _doubted_labels(evaluation: Evaluation) -> list[Finding]:
    """Every label that the predictions contradict, without those that were checked."""
    index = {c.id: i for i, c in enumerate(evaluation.tier.classes)}
    found, lone = [], lone_classes(evaluation)
    for result in evaluation.results:
        for span in result.segments.spans:
            # A fold model that never met the class contradicts every label of it.
            if span.class_id in lone and result.predictions.origin.kind == "fold model":
                continue
            if span.class_id not in index or _is_checked(span):
                continue
            label = index[span.class_id]
            if doubt := doubt_of(result.predictions, evaluation.hop, span.start, span.end, label):
                seconds = doubt.end - doubt.start
                kind = "whole label" if seconds == span.length else "part of a label"
                where = evaluation, result, doubt.start, doubt.end, label, doubt.suggested
                found.append(Finding(*where, kind, seconds, doubt.strength, doubt.row))
    return found


def relabelling(
    truth: Truth, annotator: str, track: Track, suspect: Finding, class_id: str
) -> tuple[str, Edit]:
    """Whose labels to change, and how, for the suspect's time to become that class, or none.

    The class that the model suggests is marked as accepted from a model, since it raises its score.
    """
    owner, own, finished = _owner(truth, annotator, track, suspect.start, suspect.end)
    origin = ACCEPTED if class_id == suspect.classes[1].id else DRAWN
    placed = Segment(suspect.start, suspect.end, class_id, origin)
    return owner, labelling("Relabel", track, own, finished, placed)


def dismissal(truth: Truth, annotator: str, track: Track, suspect: Finding) -> tuple[str, Edit]:
    """Whose labels to change, and how, to note that the suspect's label was checked."""
    start, end = suspect.start, suspect.end
    owner, own, finished = _owner(truth, annotator, track, start, end)
    if suspect.classes[0].id == NONE.id:
        checked = place(finished, [Segment(start, end, NONE.id, CHECKED)], join=False)
        return owner, Edit("Keep", finished={track: checked})
    noted = [_noted(span, start, end) for span in truth.segments(track).overlapping(start, end)]
    return owner, Edit("Keep", {track: place(own, noted, join=False)})


def _owner(
    truth: Truth, annotator: str, track: Track, start: float, end: float
) -> tuple[str, Segments, Segments]:
    """Whose labels to edit, with their segments and finished time.

    They are the annotator's if nobody else has an opinion there, or else the consensus's.
    """
    authors = [n for n in truth.by_annotator if truth.opinion(n, track).overlapping(start, end)]
    owner = annotator if authors == [annotator] else CONSENSUS
    own, finished = (
        held.get(owner, {}).get(track, Segments()) for held in (truth.by_annotator, truth.finished)
    )
    return owner, own, finished


def _noted(span: Segment, start: float, end: float) -> Segment:
    note = "\n".join(filter(None, [span.note, _checked(span.class_id)]))
    return replace(span, start=max(span.start, start), end=min(span.end, end), note=note)


def _is_checked(span: Segment) -> bool:
    return span.origin == CHECKED or _checked(span.class_id) in span.note.split("\n")


def _checked(class_id: str) -> str:
    """The note that marks a label as checked. It lapses if the label's class changes."""
    return f"Checked: {class_id}"
