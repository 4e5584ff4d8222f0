"""Scores on parts of an evaluation: by subject, session, device, missing sensor or other tier."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.summary import longest_step
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.wording import listed
from ctxgui.learn.metrics import Scores
from ctxgui.workflows.evaluation.scoring import Evaluation, SessionResult
from ctxgui.workflows.labelling.truth import Truth

SUBJECT, SESSION, DEVICE, SENSOR = "subject", "session", "device", "sensor"
TITLES = {SUBJECT: "Subject", SESSION: "Session", DEVICE: "Device", SENSOR: "Missing sensor"}
UNLABELLED, NONE_MISSING = "(no label)", "none missing"

# Phones log one kind of acceleration or the other, and the features take either.
_SAME_SENSOR = {"linear_acceleration": "accelerometer"}

# Gives the names of a session's slices, and each window's index among them.
_Divider = Callable[[SessionResult], tuple[list[str], Array]]


@dataclass(frozen=True, eq=False)
class Slice:
    """Some of an evaluation's windows, as a mask by session id, with the evaluation of them."""

    name: str
    masks: Mapping[str, Array]
    evaluation: Evaluation
    scores: Scores

    @property
    def seconds(self) -> float:
        return self.scores.windows * self.evaluation.hop

    @property
    def is_training_data(self) -> bool:
        return bool(self.evaluation.training_subjects)

    @property
    def commonest_error(self) -> str:
        cell, classes = commonest_cell(self.evaluation.confusion()), self.evaluation.tier.classes
        return f"{classes[cell[0]].name} as {classes[cell[1]].name}" if cell else ""


def commonest_cell(confusion: Array) -> tuple[int, int] | None:
    """The (true, predicted) classes of the mistake with the most windows, if there is any."""
    wrong = confusion - np.diag(confusion.diagonal())
    return divmod(int(wrong.argmax()), len(wrong)) if wrong.any() else None


def groupings(evaluation: Evaluation, truth: Truth) -> dict[str, str]:
    """The title of each way to slice that suits the project, by the name that `slices` takes."""
    found = {key: title for key, title in TITLES.items() if key != DEVICE}
    for tier in evaluation.project.tiers():
        tracks = (Track(result.entry.id, tier.id) for result in evaluation.results)
        if tier.id != evaluation.tier.id and any(truth.segments(track).spans for track in tracks):
            found.setdefault(tier.name, TITLES.get(tier.name, tier.name))
    return found


def slices(
    evaluation: Evaluation, by: str, truth: Truth | None = None, progress: Progress = SILENT
) -> list[Slice]:
    """The slices that have scored windows, the lowest balanced accuracy first.

    `by` is one of TITLES or the name of a tier. The device is the class on the tier `device`.
    """
    divide, masks = _divider(evaluation, by, truth, progress), dict[str, dict[str, Array]]()
    for result, _ in progress.each(evaluation.results):
        names, codes = divide(result)
        for code in np.unique(codes):
            masks.setdefault(names[code], {})[result.entry.id] = codes == code
    parts = {name: evaluation.within(own) for name, own in masks.items()}
    found = [Slice(name, masks[name], part, part.scores()) for name, part in parts.items()]
    scored = [own for own in found if own.scores.windows]
    return sorted(scored, key=lambda own: (own.scores.balanced_accuracy, -own.scores.windows))


def joined_masks(chosen: Iterable[Slice]) -> dict[str, Array]:
    """The windows that are in any of the slices, as a mask by session id."""
    masks: dict[str, Array] = {}
    for own in chosen:
        for session, rows in own.masks.items():
            masks[session] = masks.get(session, False) | rows
    return masks


def _divider(evaluation: Evaluation, by: str, truth: Truth | None, progress: Progress) -> _Divider:
    project = evaluation.project
    if by == SUBJECT:
        return lambda result: _whole(result, result.entry.subject)
    if by == SESSION:
        return lambda result: _whole(result, result.entry.name)
    if by == SENSOR:
        return _by_missing_sensor(evaluation)
    if tier := find_named(project.tiers(), by, lambda tier: tier.name):
        return _by_tier(tier, truth or Truth.of(project, progress))
    if by == DEVICE:
        progress.warn(
            "No device is stated. Name each on a tier `device`, as a manifest's column does."
        )
        return lambda result: _whole(result, UNLABELLED)
    choices = listed([*TITLES, *(tier.name for tier in project.tiers())], 30)
    raise CtxguiError(project.root, f"it cannot be sliced by {by!r}", f"Choose from: {choices}.")


def _whole(result: SessionResult, name: str) -> tuple[list[str], Array]:
    return [name], np.zeros(len(result.truth), np.int64)


def _middles(result: SessionResult) -> Array:
    return (result.predictions.starts + result.predictions.ends) / 2


def _by_tier(tier: Tier, truth: Truth) -> _Divider:
    """Divide windows by the class that the tier has at their middle."""

    def divide(result: SessionResult) -> tuple[list[str], Array]:
        segments, middles = truth.segments(Track(result.entry.id, tier.id)), _middles(result)
        ids, codes = segments.class_codes
        rows = segments.starts.searchsorted(middles, "right") - 1
        inside = middles < np.append(segments.ends, -np.inf)[rows]
        names = [*(tier.shown(class_id).name for class_id in ids), UNLABELLED]
        return names, np.where(inside, np.append(codes, 0)[rows], len(ids))

    return divide


def _by_missing_sensor(evaluation: Evaluation) -> _Divider:
    """Divide windows by the stream kinds that they lack, of those that any session has."""
    present = {result.entry.id: _presence(result) for result in evaluation.results}
    kinds = sorted({kind for own in present.values() for kind in own})
    if models := evaluation.fold_models:
        used = [_SAME_SENSOR.get(kind, kind) for kind in models.model.features.sensors]
        kinds = [kind for kind in kinds if kind in used]

    def divide(result: SessionResult) -> tuple[list[str], Array]:
        own, never = present[result.entry.id], np.zeros(len(result.truth), bool)
        lacking = np.column_stack([never, *(~own.get(kind, never) for kind in kinds)])
        patterns, codes = np.unique(lacking, axis=0, return_inverse=True)
        absent = ([k for k, lacks in zip(kinds, row[1:], strict=True) if lacks] for row in patterns)
        return [f"no {' or '.join(row)}" if row else NONE_MISSING for row in absent], codes.ravel()

    return divide


def _presence(result: SessionResult) -> dict[str, Array]:
    """For each kind of stream in the session, whether it was recording during each window."""
    stored, starts, ends = result.entry.open(), result.predictions.starts, result.predictions.ends
    found: dict[str, Array] = {}
    for stream in stored.session.streams:
        if stream.kind != "other" and len(stream):
            gaps, slack = stored.summaries[stream.name].gaps, longest_step(stream)
            lows = np.concatenate([[-np.inf], gaps[:, 0], [stream.end + slack]])
            highs = np.concatenate([[stream.start], gaps[:, 1], [np.inf]])
            silent = ends <= highs[lows.searchsorted(starts, "right") - 1]
            kind = _SAME_SENSOR.get(stream.kind, stream.kind)
            found[kind] = found.get(kind, False) | ~silent
    return found
