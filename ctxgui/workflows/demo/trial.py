"""The demo project: the simulated samples, imported and trained on, with a guided tour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import cast

import numpy as np
from platformdirs import user_data_path

from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import LabelClass
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import ModelWithGaussians, TrainOptions
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.tour import Bookmark, Tour, replace_tour, tour_path
from ctxgui.workflows.adaptation.answers import adapt_to
from ctxgui.workflows.importing.recordings import import_recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.project.bundled import bundled
from ctxgui.workflows.training.fitting import TrainingPlan, train
from ctxgui.workflows.training.models import TrainedModel, load_model
from ctxgui.workflows.training.windows import session_features

TIERS = ("activity", "environment", "indoor_outdoor")
UNSEEN_SUBJECT = "sim04"


def default_folder() -> Path:
    return user_data_path("ctxgui", appauthor=False) / "demo"


def build_demo(folder: Path, progress: Progress = SILENT) -> Project:
    """Add whatever is missing, so that an interrupted build carries on and edits are kept."""
    project = Project(folder)
    entries = project.sessions()
    if entries and not any(e.subject == UNSEEN_SUBJECT and e.header.simulated for e in entries):
        cause = "this folder holds another project"
        raise CtxguiError(folder, cause, "Give the demo a new folder with --dir.")
    if not entries:
        samples = [bundled("sample_sessions")]
        outcome = import_recordings(project, samples, ImportOptions(), progress.part(0.0, 0.4))
        if outcome.failures:
            raise outcome.failures[0][1]
    subjects = dict.fromkeys(e.subject for e in project.sessions() if e.header.simulated)
    seen = tuple(subject for subject in subjects if subject != UNSEEN_SUBJECT)
    missing = [tier for tier in TIERS if tier not in project.model_names()]
    for tier, step in progress.part(0.4, 0.9).each(missing):
        train(project, TrainingPlan(tier, subjects=seen, options=TrainOptions("any")), tier, step)
    if not tour_path(project).exists():
        entry = project.session(unseen_session(project))
        models = [load_model(project, name) for name in TIERS]
        replace_tour(project, (), find_tour(project, entry, models, progress.part(0.9, 1.0)))
    return project


def unseen_session(project: Project) -> str:
    return next(entry.name for entry in project.sessions() if entry.subject == UNSEEN_SUBJECT)


_SPAN = 90.0
_MOST_TRIED = 8


@dataclass(frozen=True)
class _Stretch:
    """Consecutive windows inside one label that get one prediction. `time` ends the middle one."""

    labelled: LabelClass
    predicted: LabelClass
    label_start: float
    time: float
    windows: int

    @property
    def right(self) -> bool:
        return self.labelled.id == self.predicted.id


class _Reading:
    """One model's results on the session: its `right` and `wrong` stretches, the longest first."""

    def __init__(
        self, model: TrainedModel, table: FeatureTable, track: Track, truth: Truth
    ) -> None:
        self.model, self._table, self._track = model, table, track
        prediction = model.model.classify(table, "live")
        found = _stretches(model, prediction, truth.segments(track))
        stretches = sorted(found, key=lambda stretch: -stretch.windows)
        self.right = [stretch for stretch in stretches if stretch.right]
        self.wrong = [stretch for stretch in stretches if not stretch.right]

    def correctable(self) -> _Stretch | None:
        """The longest mistake that one no puts right, or else the longest."""

        def is_corrected(stretch: _Stretch) -> bool:
            said = self._answered(stretch).classify(self._table, "live").until(stretch.time)
            return self.model.tier.classes[said.predicted[-1]].id == stretch.labelled.id

        return next(filter(is_corrected, self.wrong[:_MOST_TRIED]), next(iter(self.wrong), None))

    def most_telling(self, besides: _Stretch | None) -> _Stretch | None:
        """The right stretch at which a yes moves the classes furthest."""
        before = self.model.with_gaussians().space.means
        others = [s for s in self.right if not besides or s.labelled != besides.labelled]
        return max(
            others[:_MOST_TRIED],
            key=lambda s: float(np.linalg.norm(self._answered(s).space.means - before)),
            default=None,
        )

    def _answered(self, stretch: _Stretch) -> ModelWithGaussians:
        start = stretch.time - self.model.features.window
        answer = Answer(self._track, start, stretch.time, stretch.predicted.id, stretch.right)
        adapted = adapt_to(self.model, [answer], lambda _: self._table, "em")
        return cast(ModelWithGaussians, adapted.model) if adapted else self.model.with_gaussians()


def find_tour(
    project: Project,
    entry: SessionEntry,
    models: Sequence[TrainedModel],
    progress: Progress = SILENT,
) -> Tour:
    """Make a tour, mostly of the first model. A stop with no example in the session is left out."""
    truth, readings = Truth.of(project), []
    for model, step in progress.each(models):
        table = session_features(project, entry, model.features, step)
        readings.append(_Reading(model, table, Track(entry.id, model.tier.id), truth))
    main, tour = readings[0], []

    def stop(caption: str, time: float, about: _Reading = main, span: float = _SPAN) -> None:
        tour.append(Bookmark(caption, entry.id, time, span, about.model.tier.id))

    if early := min((s for s in main.right if s.time > _SPAN), key=lambda s: s.time, default=None):
        stop(
            "A simulated journey. Each card shows what a model makes of the phone's sensors "
            f"at the red line: here, {early.predicted.name}. Space plays.",
            early.time,
        )
    for reading in readings[:2]:
        after = tour[-1].time if tour else 0.0
        turns = (s for s in reading.right if max(after, s.time - 0.75 * _SPAN) < s.label_start)
        if turn := next(turns, None):
            stop(
                f"The top lane is the {reading.model.tier.name} label, which turns to "
                f"{turn.labelled.name}. The bands are the model's probabilities, and they follow.",
                turn.time,
                reading,
            )
    if isinstance(main.model.model, ModelWithGaussians):
        if mistake := main.correctable():
            stop(
                f"A mistake: the label is {mistake.labelled.name}, but before any answer the model "
                f"says {mistake.predicted.name}. Press N, and watch the card and the ellipses.",
                mistake.time,
            )
        if telling := main.most_telling(besides=mistake):
            stop(
                f"Here {telling.labelled.name} is right. Press Y, and its ellipse reaches from "
                "where training put it (dashed) towards this person (solid).",
                telling.time,
            )
    duration = entry.open().session.duration
    stop(
        "The whole simulated journey, with errors underlined. B shows it with and without your "
        "answers, and R forgets them.",
        duration,
        span=duration,
    )
    return tuple(tour)


def _stretches(model: TrainedModel, prediction: Prediction, labels: Segments) -> Iterator[_Stretch]:
    windows = zip(prediction.starts, prediction.ends.tolist(), prediction.predicted, strict=True)
    inside = (
        (label, int(predicted), end)
        for start, end, predicted in windows
        if (label := labels.at(start)) and end <= label.end
    )
    for (span, predicted), rows in groupby(inside, key=lambda window: window[:2]):
        ends, said = [row[2] for row in rows], model.tier.classes[predicted]
        labelled = model.tier.shown(span.class_id)
        yield _Stretch(labelled, said, span.start, ends[len(ends) // 2], len(ends))
