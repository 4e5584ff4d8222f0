"""The figures and charts of each section of the report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.kinds import KINDS
from ctxgui.core.progress import Progress
from ctxgui.core.session import Session
from ctxgui.core.tier import LabelClass
from ctxgui.evaluation.answers import Reliability
from ctxgui.learn.metrics import Scores
from ctxgui.recognizers.base import AdaptMethod
from ctxgui.workflows.evaluation.comparison import Contrast, after_adaptation, contrast
from ctxgui.workflows.evaluation.errors import Finding
from ctxgui.workflows.evaluation.explanations import Explanation, explain
from ctxgui.workflows.evaluation.report.charts import (
    Chart,
    calibration_chart,
    ellipses_charts,
    episode_chart,
)
from ctxgui.workflows.evaluation.scatter import scatter_of
from ctxgui.workflows.evaluation.scoring import Evaluation
from ctxgui.workflows.evaluation.slices import commonest_cell
from ctxgui.workflows.labelling.truth import all_answers
from ctxgui.workflows.signals.excerpts import excerpt

_MOST_SENSORS = 3
_AROUND_AN_EPISODE = 12.0
_LONGEST_PLOT = 120.0
_MOST_ADAPTED_SUBJECTS = 3


@dataclass(frozen=True)
class ClassData:
    label: LabelClass
    seconds: float
    segments: int
    subjects: int


@dataclass(frozen=True, eq=False)
class Matrix:
    """The confusion matrix, as counts and as fractions of each true class."""

    counts: Array
    fractions: Array
    scores: Scores


@dataclass(frozen=True, eq=False)
class EpisodePage:
    """One drawn error, with `why` if there is a model, and where it was if that was asked for."""

    error: Finding
    chart: Chart
    why: Explanation | None
    position: tuple[float, ...]
    networks: list[str]


@dataclass(frozen=True, eq=False)
class Ellipses:
    """A subject's ellipses, in one chart or in two for before and after adaptation."""

    subject: str
    classes: list[LabelClass]
    charts: list[Chart]


@dataclass(frozen=True, eq=False)
class Calibration:
    reliability: Reliability
    chart: Chart


def data(evaluation: Evaluation) -> list[ClassData]:
    spans = [(r.entry.subject, span) for r in evaluation.results for span in r.segments.spans]
    found = []
    for label in evaluation.tier.classes:
        own = [(subject, span) for subject, span in spans if span.class_id == label.id]
        seconds, subjects = sum(span.length for _, span in own), {subject for subject, _ in own}
        found.append(ClassData(label, seconds, len(own), len(subjects)))
    return found


def matrix(evaluation: Evaluation) -> Matrix:
    counts = evaluation.confusion()
    return Matrix(counts, counts / np.maximum(counts.sum(axis=1)[:, None], 1), Scores.of(counts))


def worst(errors: list[Finding]) -> list[Finding]:
    """The first error of each subject and mistake, since repeats would show nothing new."""
    firsts: dict[tuple[str, int, int], Finding] = {}
    for error in errors:
        firsts.setdefault((error.result.entry.subject, error.true, error.rival), error)
    return list(firsts.values())


def episode(error: Finding, positions: bool, networks: bool, progress: Progress) -> EpisodePage:
    why, result = None, error.result
    if error.evaluation.fold_models:
        why = explain(error.evaluation, result, error.row, error.true, error.rival, progress)
    session, middle = result.entry.open().session, float(result.predictions.ends[error.row])
    kinds = why.sensors() if why else [kind for kind in KINDS if session.stream_of_kind(kind)]
    span = (
        max(error.start - _AROUND_AN_EPISODE, middle - _LONGEST_PLOT / 2, 0.0),
        min(error.end + _AROUND_AN_EPISODE, middle + _LONGEST_PLOT / 2, session.duration),
    )
    pieces = (excerpt(session, kind, *span, 700) for kind in kinds)
    return EpisodePage(
        error,
        episode_chart(error, span, [piece for piece in pieces if piece][:_MOST_SENSORS]),
        why,
        _position(session, *span) if positions else (),
        _networks(session, *span) if networks else [],
    )


def adaptation(evaluation: Evaluation, method: AdaptMethod, progress: Progress) -> Contrast | str:
    """The comparison of before and after the project's answers, or why there is none."""
    answers = all_answers(evaluation.project)
    try:
        return contrast(evaluation, after_adaptation(evaluation, answers, method, progress))
    except CtxguiError as error:
        return error.cause


def ellipses(evaluation: Evaluation, adapted: Contrast | str) -> list[Ellipses]:
    """The ellipses of the subjects who scored lowest, among those adapted if any were."""
    ranked = sorted(evaluation.subjects, key=lambda name: evaluation.scores(name).balanced_accuracy)
    if isinstance(adapted, Contrast):
        stages = {"Before adaptation": evaluation, "After adaptation": adapted.second}
        subjects = [name for name in ranked if name in adapted.by_subject][:_MOST_ADAPTED_SUBJECTS]
    else:
        stages, subjects = {"As trained": evaluation}, ranked[:2]
    found, tier = [], evaluation.tier
    for subject in subjects:
        scatters = {name: s for name, own in stages.items() if (s := scatter_of(own, subject))}
        if scatters:
            pair = commonest_cell(evaluation.confusion(subject))
            classes = [tier.classes[index] for index in pair] if pair else list(tier.classes)
            found.append(Ellipses(subject, classes, ellipses_charts(scatters, tier, pair)))
    return found


def calibration(evaluation: Evaluation) -> Calibration:
    """The calibration on windows that do not overlap, as the binomial limits assume."""
    confidence, right = [], []
    for result in evaluation.results:
        longest = (result.predictions.ends - result.predictions.starts).max(initial=evaluation.hop)
        rows = np.flatnonzero(result.truth >= 0)[:: int(np.ceil(longest / evaluation.hop - 1e-3))]
        confidence.append(result.predictions.confidence[rows])
        right.append((result.predictions.predicted == result.truth)[rows])
    reliability = Reliability.of(np.concatenate(confidence), np.concatenate(right))
    return Calibration(reliability, calibration_chart(reliability))


def _position(session: Session, start: float, end: float) -> tuple[float, ...]:
    if (stream := session.stream_of_kind("location")) is None:
        return ()
    fixes = stream.matrix(("latitude", "longitude"), stream.rows(start, end))
    fixes = fixes[np.isfinite(fixes).all(axis=1)]
    return tuple(fixes[len(fixes) // 2].tolist()) if len(fixes) else ()


def _networks(session: Session, start: float, end: float) -> list[str]:
    """The names of the Wi-Fi networks in that time, the most often seen first."""
    stream = session.stream_of_kind("wifi")
    names = stream.take(stream.rows(start, end)).channel("ssid") if stream else None
    return [name for name, _ in Counter(names.read()).most_common() if name] if names else []
