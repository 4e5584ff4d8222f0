"""The Python API, for notebooks. It takes names, and returns plain dicts of numpy arrays."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.tier import find_named, unused_name
from ctxgui.core.wording import listed
from ctxgui.formats.reader import ReadOptions
from ctxgui.recognizers.base import AdaptMethod, Orientation, Smoothing, TrainOptions
from ctxgui.store.project import Project, is_project
from ctxgui.workflows.adaptation import answers
from ctxgui.workflows.evaluation import scoring
from ctxgui.workflows.importing import label_files, recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.prediction.batch import predict_sessions, prediction_columns
from ctxgui.workflows.project import creating
from ctxgui.workflows.training import fitting
from ctxgui.workflows.training.models import load_model

Table = dict[str, Array]
_WARNING = Progress(on_warning=lambda text: warnings.warn(text, stacklevel=2))


class Trial:
    """A project folder. Faults raise CtxguiError, and warnings go to `warnings`."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._project = Project.open(Path(path))
        recover(self._project, _WARNING)

    def sessions(self) -> dict[str, str]:
        """Each session's name, with its subject."""
        return {entry.name: entry.subject for entry in self._project.sessions(_WARNING)}

    def tiers(self) -> dict[str, list[str]]:
        """Each tier's name, with its classes."""
        return {tier.name: [c.name for c in tier.classes] for tier in self._project.tiers()}

    def models(self) -> list[str]:
        return self._project.model_names()

    def streams(self, session: str) -> dict[str, str]:
        """Each stream's name, with its kind."""
        return {s.name: s.kind for s in self._project.session(session).open().session.streams}

    def samples(
        self, session: str, stream: str, *, start: float = -np.inf, end: float = np.inf
    ) -> Table:
        """`time` in seconds, and a column per channel, for [start, end)."""
        streams = self._project.session(session).open().session.streams
        if (found := find_named(streams, stream, lambda s: s.name)) is None:
            remedy = f"Its streams are: {listed((s.name for s in streams), 30)}."
            raise CtxguiError(session, f"there is no stream {stream!r}", remedy)
        part = found.take(found.rows(start, end))
        table = {"time": part.times[:]}
        for channel in part.channels:
            table[unused_name(channel.name, table)] = channel.read()
        return table

    def labels(self, session: str, tier: str) -> Table:
        """`start`, `end` and `label` of the segments that count as truth."""
        entry, found = self._project.session(session), self._project.tier(tier)
        segments = list(Truth.of(self._project, _WARNING).segments(Track(entry.id, found.id)))
        return {
            "start": np.array([s.start for s in segments], dtype=np.float64),
            "end": np.array([s.end for s in segments], dtype=np.float64),
            "label": np.array([found.shown(s.class_id).name for s in segments], dtype=object),
        }

    def import_recordings(
        self,
        *sources: str | PathLike[str],
        subject: str | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        format: str | None = None,
        rate: float | None = None,
        tz: str | None = None,
    ) -> list[str]:
        """Returns the sessions' names. `labels` gives, by tier, a class for each whole recording.

        If a recording fails, the others are imported and then its error is raised.
        """
        options = ImportOptions(ReadOptions(format, rate, tz), subject, name, labels or {})
        paths = [Path(source) for source in sources]
        outcome = recordings.import_recordings(self._project, paths, options, _WARNING)
        for _, error in outcome.failures:
            raise error
        return [*outcome.added, *outcome.unchanged]

    def import_labels(
        self, path: str | PathLike[str], *, session: str | None = None, annotator: str | None = None
    ) -> None:
        """From a CSV, Audacity, ELAN or Label Studio file."""
        choice = label_files.LabelChoice(session, annotator=annotator)
        label_files.import_labels(self._project, Path(path), choice, _WARNING)

    def train(
        self,
        tier: str,
        name: str,
        *,
        recognizer: str = "bayes",
        classes: Sequence[str] = (),
        subjects: Sequence[str] = (),
        orientation: Orientation | None = None,
        sensors: Sequence[str] = (),
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> None:
        """Store a model under `name`. Empty `classes`, `subjects` or `sensors` mean all."""
        plan = _plan(tier, recognizer, classes, subjects, orientation, sensors, settings, seed)
        fitting.train(self._project, plan, name, _WARNING)

    def evaluate(
        self,
        tier: str,
        *,
        recognizer: str = "bayes",
        classes: Sequence[str] = (),
        subjects: Sequence[str] = (),
        orientation: Orientation | None = None,
        sensors: Sequence[str] = (),
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        smoothing: Smoothing = "live",
        hold_out: scoring.HoldOut = "subject",
    ) -> dict[str, Any]:
        """Leave one subject out, and return what `ctxgui evaluate --json` prints."""
        plan = _plan(tier, recognizer, classes, subjects, orientation, sensors, settings, seed)
        choices = _one_of(smoothing, Smoothing), _one_of(hold_out, scoring.HoldOut)
        return scoring.cross_validate(self._project, plan, *choices, progress=_WARNING).to_json()

    def predict(
        self,
        model: str | PathLike[str],
        session: str,
        *,
        smoothing: Smoothing = "live",
        adapted: bool = False,
    ) -> Table:
        """The columns of the predictions CSV, a row per window."""
        project, entry = self._project, self._project.session(session)
        loaded = load_model(project, fspath(model))
        (output,) = predict_sessions(
            project, loaded, [entry], _one_of(smoothing, Smoothing), adapted, _WARNING
        )
        return prediction_columns(loaded, entry, output)

    def import_answers(self, path: str | PathLike[str]) -> None:
        """From an answers CSV."""
        label_files.import_answers(self._project, Path(path), progress=_WARNING)

    def adapt(self, model: str | PathLike[str], name: str, *, method: AdaptMethod = "em") -> None:
        """Store under `name` a copy of the model, adapted to every subject who has answers."""
        loaded = load_model(self._project, fspath(model))
        answers.adapt(self._project, loaded, name, _one_of(method, AdaptMethod), _WARNING)


def open_project(path: str | PathLike[str]) -> Trial:
    return Trial(path)


def create_project(path: str | PathLike[str]) -> Trial:
    """Make a project with the default tiers, or open the one that is there."""
    if not is_project(Path(path)):
        creating.create_project(Path(path))
    return Trial(path)


def _plan(
    tier: str,
    recognizer: str,
    classes: Sequence[str],
    subjects: Sequence[str],
    orientation: Orientation | None,
    sensors: Sequence[str],
    settings: Mapping[str, Any] | None,
    seed: int,
) -> fitting.TrainingPlan:
    orientation = orientation and _one_of(orientation, Orientation)
    options = TrainOptions(orientation, tuple(sensors) or None, seed, settings or {})
    return fitting.TrainingPlan(
        tier, recognizer, tuple(classes) or None, tuple(subjects) or None, options
    )


def _one_of(value: Any, choices: object) -> Any:
    if value not in get_args(choices):
        raise CtxguiError(
            repr(value), "there is no such choice", f"Choose from: {listed(get_args(choices))}."
        )
    return value
