"""The demo project: the simulated samples, imported and trained on, with a guided tour."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from platformdirs import user_data_path

from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import LabelClass
from ctxgui.features.table import FeatureTable
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.recognizers.base import AdaptiveModel, Model, TrainOptions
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
from ctxgui.workflows.training.windows import session_features, true_classes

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
_MOST_NOES, _MOST_TRIED = 4, 6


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
        self._labels = truth.segments(track)
        prediction = model.model.classify(table, "live")
        found = _stretches(model, prediction, self._labels)
        stretches = sorted(found, key=lambda stretch: -stretch.windows)
        self.right = [stretch for stretch in stretches if stretch.right]
        self.wrong = [stretch for stretch in stretches if not stretch.right]

    def noes(self, progress: Progress = SILENT) -> dict[_Stretch, Answer]:
        """A few mistakes with a no for each, in the order in which to give them.

        Each is a mistake that the earlier noes leave and its own no puts right. Of those it is
        the one that raises the accuracy most, and no two confuse the same classes.
        """
        chosen: dict[_Stretch, Answer] = {}
        current = self.model.model
        for _, step in progress.each(range(_MOST_NOES)):
            told = {(s.labelled, s.predicted) for s in chosen}
            left = [
                s
                for s, said in zip(self.wrong, self._says(current, self.wrong), strict=True)
                if said == s.predicted and (s.labelled, s.predicted) not in told
            ]
            tried = {}
            for stretch, _ in step.each(left[:_MOST_TRIED]):
                answers = [*chosen.values(), self._no(stretch)]
                adapted = adapt_to(self.model, answers, lambda _: self._table, "em")
                if adapted and self._says(adapted.model, [stretch]) == [stretch.labelled]:
                    tried[stretch] = adapted.model
            if not tried:
                break
            best = max(tried, key=lambda stretch: self._accuracy(tried[stretch]))
            chosen[best], current = self._no(best), tried[best]
        return chosen

    def _no(self, stretch: _Stretch) -> Answer:
        start = stretch.time - self.model.features.window
        return Answer(self._track, start, stretch.time, stretch.predicted.id, False)

    def _says(self, model: Model, stretches: Sequence[_Stretch]) -> list[LabelClass]:
        """The model's verdict at the time of each stretch."""
        output = model.classify(self._table, "live")
        rows = output.ends.searchsorted([stretch.time for stretch in stretches])
        return [self.model.tier.classes[index] for index in output.predicted[rows]]

    def _accuracy(self, model: Model) -> float:
        output, tier = model.classify(self._table, "live"), self.model.tier
        true = true_classes(output.starts, output.ends, self._labels, tier)
        matrix = confusion_matrix(true[true >= 0], output.predicted[true >= 0], len(tier.classes))
        return Scores.of(matrix).balanced_accuracy


def _read(
    project: Project, entry: SessionEntry, model: TrainedModel, progress: Progress
) -> _Reading:
    table = session_features(project, entry, model.features, progress)
    return _Reading(model, table, Track(entry.id, model.tier.id), Truth.of(project))


def tour_answers(project: Project) -> list[Answer]:
    """The noes that the demo's tour asks for."""
    entry, model = project.session(unseen_session(project)), load_model(project, TIERS[0])
    return list(_read(project, entry, model, SILENT).noes().values())


def find_tour(
    project: Project,
    entry: SessionEntry,
    models: Sequence[TrainedModel],
    progress: Progress = SILENT,
) -> Tour:
    """Make a tour, mostly of the first model. A stop with no example in the session is left out."""
    readings = [_read(project, entry, m, step) for m, step in progress.part(0, 0.5).each(models)]
    main, tour = readings[0], []

    def stop(caption: str, time: float, about: _Reading = main, span: float = _SPAN) -> None:
        tour.append(Bookmark(caption, entry.id, time, span, about.model.tier.id, about.model.name))

    if early := min((s for s in main.right if s.time > _SPAN), key=lambda s: s.time, default=None):
        stop(
            "A simulated person whom the models have never met. Each card shows what a model "
            f"makes of the phone's sensors at the red line: here, {early.predicted.name}.",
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
    noes = main.noes(progress.part(0.5, 1)) if isinstance(main.model.model, AdaptiveModel) else {}
    for number, mistake in enumerate(noes):
        stop(
            f"A mistake{' of another kind' if number else ''}: the label is "
            f"{mistake.labelled.name}, but as trained the model says {mistake.predicted.name}. "
            "Answer No, and watch the ellipses move.",
            mistake.time,
        )
    duration = entry.open().session.duration
    stop(
        "The whole simulated journey, with errors underlined. Once there are answers, the upper "
        "bands are from before them and the lower bands from after.",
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
