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
from ctxgui.workflows.evaluation import validation
from ctxgui.workflows.exporting.predictions import prediction_columns
from ctxgui.workflows.importing import label_files, recordings
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.project import creating
from ctxgui.workflows.training import fitting
from ctxgui.workflows.training.models import load_model

Table = dict[str, Array]
_WARNING = Progress(on_warning=lambda text: warnings.warn(text, stacklevel=2))


class Trial:
    """A project folder, opened for use from Python.

    A fault raises `CtxguiError`, and warnings go to the `warnings` module. Times are seconds from
    the start of a session. A table is a dict of numpy arrays of one length.

    Args:
        path: The folder of an existing project.
    """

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
        """The names of the project's stored models."""
        return self._project.model_names()

    def streams(self, session: str) -> dict[str, str]:
        """The name of each stream of a session, with its kind.

        Args:
            session: The session's name.
        """
        return {s.name: s.kind for s in self._project.session(session).open().session.streams}

    def samples(
        self, session: str, stream: str, *, start: float = -np.inf, end: float = np.inf
    ) -> Table:
        """A stream's samples, as a table of `time` and a column per channel.

        Args:
            session: The session's name.
            stream: The stream's name.
            start: The time of the first sample to include.
            end: The time before which the samples stop.
        """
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
        """The segments that count as truth, as a table of `start`, `end` and `label`.

        Args:
            session: The session's name.
            tier: The tier's name.
        """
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
        """Import recordings, and return the names of their sessions.

        If a recording fails, the others are imported and then its error is raised.

        Args:
            sources: Files, folders or archives in any format that ctxgui reads.
            subject: The person recorded, in place of any that the sources name.
            name: The session's name, in place of the source's.
            labels: A class for each whole recording, by the name of its tier.
            format: The name of the format, where it should not be detected.
            rate: The samples per second of a table that has no times.
            tz: The time zone of times that state none, such as "Europe/Helsinki".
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
        """Import labels from a CSV, Audacity, ELAN or Label Studio file.

        Args:
            path: The file.
            session: The session that the labels are for, where the file does not say.
            annotator: The name to store them under.
        """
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
        """Train a model on the project's labels, and store it.

        Args:
            tier: The tier to recognise.
            name: The model's name. A model of that name is replaced.
            recognizer: The name of a built-in recognizer, or of a plugin's.
            classes: The classes to learn. The default is all that are labelled.
            subjects: The subjects to learn from. The default is all who are labelled.
            orientation: "fixed" if the phone is always carried one way, and "any" if not. By
                default, training finds out.
            sensors: The stream kinds to use. The default is all of them.
            settings: Values of the recognizer's settings by key, as `ctxgui settings` lists them.
            seed: The seed of a recognizer that draws at random.
        """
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
        hold_out: validation.HoldOut = "subject",
        model: str | PathLike[str] | None = None,
        held_out: bool = False,
    ) -> dict[str, Any]:
        """Score a recognizer or a stored model, and return what `ctxgui evaluate --json` prints.

        Args:
            tier: The tier to score.
            recognizer: The recognizer, which is fitted with each subject left out in turn.
            classes: The classes to score. The default is all that are labelled.
            subjects: The subjects to score. The default is all who are labelled.
            orientation: As in `train`.
            sensors: As in `train`.
            settings: As in `train`.
            seed: As in `train`.
            smoothing: "none", "live" to use earlier windows, or "offline" to use later ones too.
            hold_out: What each of a recognizer's folds leaves out: a "subject" or a "session".
            model: The name or file of a stored model, to score in place of a recognizer.
            held_out: Whether each subject that `model` was trained on is predicted by a refit
                without them, as in Review and the report.
        """
        if model is not None:
            if recognizer != "bayes" or orientation or sensors or settings:
                remedy = "Leave out recognizer, orientation, sensors and settings."
                raise CtxguiError(fspath(model), "a stored model is already trained", remedy)
            loaded = load_model(self._project, fspath(model), tier)
            evaluation = validation.evaluate_model(
                self._project,
                loaded,
                _one_of(smoothing, Smoothing),
                _WARNING,
                held_out=held_out,
                subjects=subjects,
                classes=classes,
            )
            validation.warn_of_limits(evaluation, _WARNING)
            return evaluation.to_json()
        plan = _plan(tier, recognizer, classes, subjects, orientation, sensors, settings, seed)
        choices = _one_of(smoothing, Smoothing), _one_of(hold_out, validation.HoldOut)
        return validation.cross_validate(self._project, plan, *choices, progress=_WARNING).to_json()

    def predict(
        self,
        model: str | PathLike[str],
        session: str,
        *,
        smoothing: Smoothing = "live",
        adapted: bool = False,
    ) -> Table:
        """A model's predictions for a session, as the table that `ctxgui predict` writes.

        Args:
            model: The model's name or file.
            session: The session's name.
            smoothing: As in `evaluate`.
            adapted: Whether to use the adaptation to the session's subject.
        """
        project, entry = self._project, self._project.session(session)
        loaded = load_model(project, fspath(model))
        (output,) = predict_sessions(
            project, loaded, [entry], _one_of(smoothing, Smoothing), adapted, _WARNING
        )
        return prediction_columns(entry, output)

    def import_answers(self, path: str | PathLike[str]) -> None:
        """Import yes/no answers.

        Args:
            path: A CSV file, as `ctxgui answers export` writes it.
        """
        label_files.import_answers(self._project, Path(path), progress=_WARNING)

    def adapt(self, model: str | PathLike[str], name: str, *, method: AdaptMethod = "em") -> None:
        """Store a copy of a model, adapted to every subject who has answers.

        Args:
            model: The model's name or file.
            name: The name of the copy.
            method: How the classes move: "em", or "simplex" as in Parviainen et al. 2014.
        """
        loaded = load_model(self._project, fspath(model))
        answers.adapt(self._project, loaded, name, _one_of(method, AdaptMethod), _WARNING)


def open_project(path: str | PathLike[str]) -> Trial:
    """Open an existing project.

    Args:
        path: The project's folder.
    """
    return Trial(path)


def create_project(path: str | PathLike[str]) -> Trial:
    """Make a project with the default tiers, or open the one that is there.

    Args:
        path: The project's folder, which is created if need be.
    """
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
