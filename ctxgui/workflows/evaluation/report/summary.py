"""What the report opens with: the main findings, and what to do next. All come from the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ctxgui.core.wording import counted, length_text, percent_text
from ctxgui.evaluation.episodes import LATE_EDGE
from ctxgui.workflows.evaluation.audit import Audit
from ctxgui.workflows.evaluation.comparison import Contrast
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.scoring import Evaluation
from ctxgui.workflows.evaluation.slices import SENSOR, SESSION, SUBJECT, Slice, commonest_cell

_MOST_OF_THE_AUDIT = 4
# A slice is weak if it lasts this long, and is this far under the rest in the same classes.
_LEAST_SECONDS, _WEAK_BY = 30.0, 0.1
_WIDE_INTERVAL, _ENOUGH_SUBJECTS = 0.1, 15


@dataclass(frozen=True)
class Conclusion:
    """A finding in a sentence, with the step that it calls for, if any."""

    finding: str
    step: str = ""


def conclusions(
    review: Review, audit: Audit, slices: Mapping[str, Sequence[Slice]], compared: Contrast | None
) -> list[Conclusion]:
    """The faults of the data come first, since they decide what the figures are worth."""
    found = [Conclusion(own.text, own.advice) for own in audit.findings[:_MOST_OF_THE_AUDIT]]
    found += _of_habits(review)
    found += _of_errors(review)
    found += _of_slices(review.evaluation, slices)
    found += _of_certainty(review.evaluation)
    found += _of_suspects(review)
    if compared:
        found.append(_of_comparison(compared))
    return found


def next_steps(found: Sequence[Conclusion], audit: Audit) -> list[str]:
    steps = [own.step for own in found if own.step]
    return list(dict.fromkeys(steps or [own.advice for own in audit.coverage]))


def _of_certainty(evaluation: Evaluation) -> Iterator[Conclusion]:
    if (interval := evaluation.interval()) is None:
        yield Conclusion("One subject cannot show how it does on others.", "Label more subjects.")
    elif (width := interval[1] - interval[0]) > _WIDE_INTERVAL:
        each = [evaluation.scores(name).balanced_accuracy for name in evaluation.subjects]
        yield Conclusion(
            f"The {len(each):,} subjects get from {percent_text(min(each))} to "
            f"{percent_text(max(each))}, so the interval is {100 * width:.0f} points wide.",
            "Label more subjects before relying on the figure." * (len(each) < _ENOUGH_SUBJECTS),
        )


def _of_errors(review: Review) -> Iterator[Conclusion]:
    evaluation = review.evaluation
    confusion, hop = evaluation.confusion(), evaluation.hop
    if (cell := commonest_cell(confusion)) is None:
        yield Conclusion("No scored window is wrong.")
        return
    true, rival = (evaluation.tier.classes[index].name for index in cell)
    wrong, count = confusion.sum() - confusion.trace(), confusion[cell]
    fraction = percent_text(count / confusion[cell[0]].sum())
    yield Conclusion(
        f"The main mistake is {true} taken for {rival}: {fraction} of {true}, "
        f"or {length_text(count * hop)}, which is {count / wrong:.0%} of all errors.",
        f"Look at the episodes of {true} taken for {rival}, and at their labels.",
    )
    late = sum(error.seconds for error in review.errors if error.kind == LATE_EDGE) / (wrong * hop)
    if late >= 0.5:
        step = "Use offline smoothing wherever the results are not needed live."
        yield Conclusion(
            f"{late:.0%} of the errors are only a late start of the right class.",
            step if evaluation.smoothing == "live" else "",
        )


def _of_slices(
    evaluation: Evaluation, slices: Mapping[str, Sequence[Slice]]
) -> Iterator[Conclusion]:
    for by, parts in slices.items():
        if by == SESSION or not (weak := _weakest(evaluation, parts)):
            continue
        part, own, others = weak
        where, step = f"where {by} is {part.name}", f"Label more time where {by} is {part.name}."
        if by == SUBJECT:
            where = f"for {part.name}"
            step = f"Check how {part.name} carried the device, and their labels."
        elif by == SENSOR:
            where, step = f"with {part.name}", "Record with the same sensors throughout."
        yield Conclusion(
            f"It is weakest {where}: {percent_text(own)} over {length_text(part.seconds)}, against "
            f"{percent_text(others)} for the same classes elsewhere.",
            step,
        )


def _weakest(evaluation: Evaluation, parts: Sequence[Slice]) -> tuple[Slice, float, float] | None:
    """The slice furthest under the rest, with both mean recalls of the classes that both have."""
    whole, found = evaluation.confusion(), []
    for part in parts:
        own = part.evaluation.confusion()
        rest = whole - own
        both = (own.sum(axis=1) > 0) & (rest.sum(axis=1) > 0)
        if min(own[both].sum(), rest[both].sum()) * evaluation.hop >= _LEAST_SECONDS:
            low, high = ((c.diagonal()[both] / c.sum(axis=1)[both]).mean() for c in (own, rest))
            found += [(part, float(low), float(high))] if high - low >= _WEAK_BY else []
    return max(found, key=lambda weak: weak[2] - weak[1], default=None)


def _of_habits(review: Review) -> Iterator[Conclusion]:
    if review.habits:
        models = review.evaluation.fold_models
        is_foreign = models is None or not models.training
        step = "Train a model on this project's labels, and compare." * is_foreign
        yield Conclusion(review.habits_text, step)


def _of_suspects(review: Review) -> Iterator[Conclusion]:
    if review.suspects:
        subjects = {suspect.result.entry.subject for suspect in review.suspects}
        yield Conclusion(
            f"The predictions contradict {counted(len(review.suspects), 'label')} of "
            f"{counted(len(subjects), 'subject')}, which may be wrong.",
            "Check the suspect labels in Review.",
        )


def _of_comparison(compared: Contrast) -> Conclusion:
    first, second = compared.first.name, compared.second.name
    own, other = map(percent_text, compared.pooled)
    text = f"On the time that both score, {first} gets {own} and {second} gets {other}."
    if not compared.difference.is_clear:
        return Conclusion(f"{text} Over subjects, neither is shown to be better.")
    better, worse = (second, first) if compared.difference.mean > 0 else (first, second)
    if not compared.held_out:
        return Conclusion(f"{text} The two are not both known to be held out.")
    return Conclusion(f"{text} Over subjects, {better} is better.", f"Prefer {better} to {worse}.")
