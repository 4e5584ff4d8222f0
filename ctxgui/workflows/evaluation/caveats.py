"""What has to be said beside an evaluation's figures, for them to be read rightly."""

from __future__ import annotations

import numpy as np

from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed, percent_text
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult

# A model's own windows miss a little of the labelled time, at gaps and at a session's ends.
_NOTABLY_UNPREDICTED = 0.05


def accepted_text(evaluation: Evaluation) -> str:
    fraction = evaluation.accepted_fraction
    amount = percent_text(fraction) if fraction else "None"
    return f"{amount} of the truth was accepted from a model."


def training_text(evaluation: Evaluation) -> str:
    """Which subjects' figures are on training data and what to do, or nothing if none are."""
    if not (trained := evaluation.training_subjects):
        return ""
    if evaluation.results[0].predictions.origin.kind == "imported":
        advice = "Import predictions from a model that was not trained on them."
    elif evaluation.fold_models is None:
        advice = "Ask for held-out figures (--held-out), or choose other subjects."
    else:
        advice = "It cannot be fitted without them: label another subject, and train here."
    return (
        f"{evaluation.name} was trained on {listed(trained)}, so their figures are on training "
        f"data, not held out. {advice}"
    )


def model_caveats(evaluation: Evaluation) -> list[str]:
    """Why the figures may not be those of the named model on new people."""
    origins = [result.predictions.origin for result in evaluation.results]
    if any(origin.held_out is None for origin in origins):
        return [
            f"Nobody has said whether {evaluation.name} is held out. If its model was trained on "
            "these subjects, the figures flatter it."
        ]
    if (models := evaluation.fold_models) and any(o.kind == "fold model" for o in origins):
        return models.caveats
    return []


def data_caveats(evaluation: Evaluation) -> list[str]:
    """The classes, subjects and time that the figures cannot speak for, and why."""
    tier, lone, said = evaluation.tier, lone_classes(evaluation), []
    if names := [c.name for c in tier.classes if c.id in lone]:
        said.append(
            f"Only one subject has each of: {listed(names)}. Held out, these can only be missed. "
            "Label them for a second subject."
        )
    labelled = {span.class_id for result in evaluation.results for span in result.segments.spans}
    labelled -= {c.id for c in tier.classes}
    known = (
        c for t in evaluation.project.tiers() if t.id == tier.id for c in t.with_none().classes
    )
    if foreign := [c.name for c in known if c.id in labelled]:
        said.append(f"Not scored, as {evaluation.name} has no such class: {listed(foreign)}.")
    scored = set(evaluation.subjects)
    subjects = dict.fromkeys(result.entry.subject for result in evaluation.results)
    if unscored := [name for name in subjects if name not in scored]:
        said.append(f"Not scored, as no labelled window has a prediction: {listed(unscored)}.")
    whole = sum(result.segments.covered for result in evaluation.results)
    if (silent := sum(map(_unpredicted, evaluation.results))) > _NOTABLY_UNPREDICTED * whole:
        said.append(f"{silent / whole:.0%} of the labelled time has no prediction, and no score.")
    return said


def caveats(evaluation: Evaluation) -> list[str]:
    return [*model_caveats(evaluation), *data_caveats(evaluation)]


def warn_of_caveats(evaluation: Evaluation, progress: Progress) -> None:
    for text in filter(None, (training_text(evaluation), *caveats(evaluation))):
        progress.warn(text)


def lone_classes(evaluation: Evaluation) -> set[str]:
    """The ids of the classes that one subject alone has, so that their fold model lacks them."""
    teachers: dict[str, set[str]] = {}
    for entry, segments in evaluation.fold_models.training if evaluation.fold_models else ():
        for span in segments.spans:
            teachers.setdefault(span.class_id, set()).add(entry.subject)
    held_out = {result.entry.subject for result in evaluation.results if result.held_out}
    return {key for key, names in teachers.items() if len(names) == 1 and names <= held_out}


def _unpredicted(result: SessionResult) -> float:
    """The labelled seconds that lie in no window."""
    own, labels = result.predictions, result.segments
    lows, highs = np.append(-np.inf, own.ends), np.append(own.starts, np.inf)
    return sum(
        min(high, span.end) - max(low, span.start)
        for low, high in zip(lows[highs > lows].tolist(), highs[highs > lows].tolist(), strict=True)
        for span in labels.overlapping(low, high)
    )
