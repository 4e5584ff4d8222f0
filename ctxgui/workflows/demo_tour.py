"""A tour of one session, found from its labels and what the models really say."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from ctxgui.core.edit import Track
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.tour import Bookmark, Tour
from ctxgui.workflows.models import TrainedModel
from ctxgui.workflows.predicting import predict_sessions
from ctxgui.workflows.truth import Truth

_SPAN = 90.0


@dataclass(frozen=True)
class _Stretch:
    """Consecutive windows inside one label that get one prediction; `times` are their ends."""

    labelled: str
    predicted: str
    label_start: float
    times: tuple[float, ...]

    @property
    def right(self) -> bool:
        return self.labelled == self.predicted

    @property
    def middle(self) -> float:
        return self.times[len(self.times) // 2]


def find_tour(
    project: Project,
    entry: SessionEntry,
    models: Sequence[TrainedModel],
    progress: Progress = SILENT,
) -> Tour:
    """Mostly about the first model. A stop for which the session has no example is left out."""
    truth, found = Truth.of(project), []
    for model, step in progress.each(models):
        (prediction,) = predict_sessions(project, model, [entry], "live", progress=step)
        labels = truth.segments(Track(entry.id, model.tier.id))
        found.append(list(_stretches(model, prediction, labels)))
    main, duration = models[0].tier.id, entry.open().session.duration

    def stop(caption: str, time: float, tier: str = main, span: float = _SPAN) -> Bookmark:
        return Bookmark(caption, entry.id, time, span, tier)

    tour = []
    if early := next((s for s in found[0] if s.right and s.middle > _SPAN), None):
        caption = (
            f"A simulated journey. Each card shows what a model makes of the phone's sensors "
            f"at the red line: here, {early.predicted}. Space plays."
        )
        tour.append(stop(caption, early.middle))
    for model, stretches in zip(models[:2], found, strict=False):
        later = [s for s in stretches if s.right and s.label_start > 0]
        taken = {bookmark.time for bookmark in tour}
        if best := _longest(
            [s for s in later if all(t < s.label_start or t > s.times[-1] for t in taken)]
        ):
            caption = (
                f"The top lane is the {model.tier.name} label, which turns to {best.labelled}. "
                f"The bands are the model's probabilities: it follows "
                f"{best.times[0] - best.label_start:.0f} s later."
            )
            tour.append(stop(caption, best.middle, model.tier.id))
    if worst := _longest([s for s in found[0] if not s.right]):
        caption = (
            f"A mistake, marked in red: the label is {worst.labelled}, but before any answer the "
            f"model says {worst.predicted}. Press N, and watch the ellipses."
        )
        tour.append(stop(caption, worst.middle))
        if again := _longest([s for s in found[0] if s.right and s.labelled == worst.labelled]):
            caption = (
                f"Here {again.labelled} is right. Press Y. Dashed ellipses are the classes as "
                "trained; solid ones appear with answers, and show them adapted."
            )
            tour.append(stop(caption, again.middle))
    caption = (
        "The whole journey, with mistakes in red. B shows the model with and without "
        "your answers, and R forgets them. Simulated data proves no accuracy."
    )
    return (*tour, stop(caption, duration, span=duration))


def _longest(stretches: Sequence[_Stretch]) -> _Stretch | None:
    return max(stretches, key=lambda stretch: len(stretch.times), default=None)


def _stretches(model: TrainedModel, prediction: Prediction, labels: Segments) -> Iterator[_Stretch]:
    windows = zip(prediction.starts, prediction.ends.tolist(), prediction.predicted, strict=True)
    inside = (
        (span, int(predicted), end)
        for start, end, predicted in windows
        if (span := labels.at(start)) and end <= span.end
    )
    for (span, predicted), rows in groupby(inside, key=lambda window: window[:2]):
        labelled = model.tier.shown(span.class_id).name
        yield _Stretch(labelled, model.classes[predicted], span.start, tuple(r[2] for r in rows))
