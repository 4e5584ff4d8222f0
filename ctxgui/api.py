"""The Python API, for notebooks. It takes names, and returns plain dicts of numpy arrays."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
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
from ctxgui.parallel.workers import using_workers
from ctxgui.recognizers.base import AdaptMethod, Orientation, Smoothing, TrainOptions
from ctxgui.store.project import Project, is_project
from ctxgui.store.sessions import SessionEntry
from ctxgui.store.sources import require_free_target
from ctxgui.workflows.adaptation import answers, simulation
from ctxgui.workflows.evaluation import validation
from ctxgui.workflows.evaluation.audit import audit_trial
from ctxgui.workflows.evaluation.caveats import warn_of_caveats
from ctxgui.workflows.evaluation.comparison import contrast
from ctxgui.workflows.evaluation.errors import Review
from ctxgui.workflows.evaluation.report import ReportOptions, write_report
from ctxgui.workflows.evaluation.scoring import Evaluation
from ctxgui.workflows.exporting.data import export_chosen_samples, window_tables
from ctxgui.workflows.exporting.labels import export_labels
from ctxgui.workflows.exporting.predictions import findings_table, prediction_tables
from ctxgui.workflows.importing import label_files, recordings
from ctxgui.workflows.importing.predictions import PredictionsChoice, import_predictions
from ctxgui.workflows.importing.sources import ImportOptions
from ctxgui.workflows.labelling import finishing
from ctxgui.workflows.labelling.similar import similar_table
from ctxgui.workflows.labelling.teams import NEAR, settle_near_edges
from ctxgui.workflows.labelling.truth import Truth
from ctxgui.workflows.phones.recovering import recover
from ctxgui.workflows.prediction.sources import load_source
from ctxgui.workflows.project import creating
from ctxgui.workflows.training import fitting
from ctxgui.workflows.training.models import load_model
from ctxgui.workflows.training.windows import session_features

Table = dict[str, Array]
_WARNING = Progress(on_warning=lambda text: warnings.warn(text, stacklevel=2))


class Trial:
    """A project folder, opened for use from Python.

    A fault raises `CtxguiError`, and warnings go to the `warnings` module. Times are seconds from
    the start of a session. A table is a dict of numpy arrays of one length.

    Args:
        path: The folder of an existing project.
        jobs: The most worker processes for long work. The default is one per core.
        scheduler: The address of a Dask cluster to do it instead, which must see the folder.
    """

    def __init__(
        self, path: str | PathLike[str], *, jobs: int | None = None, scheduler: str | None = None
    ) -> None:
        self._project, self.jobs, self.scheduler = Project.open(Path(path)), jobs, scheduler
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

    def imported_predictions(self) -> list[str]:
        """The names of the project's imported predictions. Each serves where a model is scored."""
        return self._project.imported_names()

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

    def similar(
        self,
        session: str,
        start: float,
        end: float,
        *,
        count: int = 50,
        within: Sequence[str] = (),
        streams: Sequence[str] = (),
    ) -> Table:
        """The stretches that are most like an example, as the table that `ctxgui similar` writes.

        Args:
            session: The name of the session that holds the example.
            start: The example's start.
            end: The example's end. If it equals the start, the matches are instants too.
            count: The most matches to return.
            within: The names of the sessions to search. The default is all of them.
            streams: The names of the streams to compare. The default is the motion sensors.
        """
        return similar_table(self._project, session, (start, end), within, count, streams, _WARNING)

    def windows(
        self,
        session: str | None = None,
        *,
        model: str | PathLike[str] | None = None,
        clock: bool = False,
    ) -> Table:
        """A row per window, as the table that `ctxgui export windows` writes.

        After `session`, `subject`, `start` and `end` comes a column per tier, with the class that
        covers the window or "". The features follow, and are the only float32 columns.

        Args:
            session: The session's name. The default is all sessions, with the same features.
            model: The name or file of the model whose features to give, in place of the default's.
            clock: Whether to add `start_clock` and `end_clock`, as ISO 8601 text.
        """
        features = load_model(self._project, fspath(model)).features if model else None
        with self._working():
            entries = self._entries(session)
            return _joined(window_tables(self._project, entries, features, _WARNING, clock=clock))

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
        with self._working():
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

    def export_labels(
        self,
        path: str | PathLike[str],
        *,
        final: bool = False,
        clock: bool = False,
        session: str | None = None,
        tier: str | None = None,
        annotator: str | None = None,
        format: str | None = None,
    ) -> list[dict[str, Any]]:
        """Write labels as `ctxgui labels export` does, and return what `final` leaves unsettled.

        Each disagreement has `session`, `tier`, `start`, `end` and `opinions`.

        Args:
            path: The file to write.
            final: Whether to write the merged truth, in place of each annotator's own labels.
            clock: Whether to add dates and times of day, which only CSV holds.
            session: The only session to write. The default is all.
            tier: The only tier to write.
            annotator: The only annotator to write.
            format: "csv", "audacity", "elan" or "label-studio". By default, the suffix decides.
        """
        choice, target = label_files.LabelChoice(session, tier, annotator, format), Path(path)
        result = export_labels(self._project, target, choice, _WARNING, final=final, clock=clock)
        for caveat in result.caveats():
            _WARNING.warn(caveat)
        return [dict(vars(each)) for each in result.unsettled]

    def export_samples(
        self,
        path: str | PathLike[str],
        *,
        session: str | None = None,
        stream: str | None = None,
        clock: bool = False,
    ) -> None:
        """Write a stream with its labels, as `ctxgui export samples` does.

        Args:
            path: The file to write, whose name ends in .csv or .parquet.
            session: The session's name. The default is all sessions.
            stream: The stream's name. The default is the accelerometer.
            clock: Whether to add each sample's date and time of day.
        """
        target = self._target(path)
        export_chosen_samples(self._project, session, stream, target, _WARNING, clock=clock)

    def settle_edges(self, tier: str, *, session: str | None = None, within: float = NEAR) -> int:
        """Settle near edges halfway between the annotators', and return how many there were.

        Args:
            tier: The tier's name.
            session: The session's name. The default is all sessions.
            within: The most seconds that the edges may be apart.
        """
        return settle_near_edges(self._project, tier, session, within, _WARNING)

    def finish(
        self,
        tier: str,
        sessions: Sequence[str] = (),
        *,
        annotator: str | None = None,
        undo: bool = False,
    ) -> list[str]:
        """Finish sessions on a tier, so that their time without a label is none.

        It returns the names of the sessions that changed.

        Args:
            tier: The tier's name.
            sessions: The sessions' names. The default is all.
            annotator: Whose time it is. The default is the only annotator, or else "default".
            undo: Whether to make them unfinished instead.
        """
        names = [sessions] if isinstance(sessions, str) else sessions
        return finishing.finish_sessions(self._project, tier, names, annotator, _WARNING, undo=undo)

    def propose(
        self,
        tier: str,
        sessions: Sequence[str] = (),
        *,
        model: str | PathLike[str] | None = None,
        annotator: str | None = None,
    ) -> Table:
        """Proposed labels for the time that is neither labelled nor finished. Nothing is stored.

        The table has `session`, `tier`, `start`, `end`, `label`, `confidence` and `origin`.

        Args:
            tier: The tier's name.
            sessions: The sessions' names. The default is all.
            model: A model or imported predictions, in place of learning from the tier's labels.
            annotator: Propose for the time that this annotator has left, and not everyone.
        """
        names = [sessions] if isinstance(sessions, str) else sessions
        source = fspath(model) if model else None
        with self._working():
            return finishing.proposals_table(
                self._project, tier, names, source, annotator, _WARNING
            )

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
        with self._working():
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
        folds: int | None = None,
        by: str | None = None,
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
            model: The name or file of a stored model, or the name of imported predictions, to score
                in place of a recognizer.
            held_out: Whether each subject that `model` was trained on is predicted by a refit
                without them, as in Review and the report.
            folds: The number of a recognizer's folds, in place of one per subject or session.
            by: What to add `slices` by: "session", "device", "sensor" or the name of a tier.
        """
        project, smoothing = self._project, _one_of(smoothing, Smoothing)
        if model and (recognizer != "bayes" or orientation or sensors or settings or folds):
            remedy = "Leave out recognizer, orientation, sensors, settings and folds."
            raise CtxguiError(fspath(model), "a stored model is already trained", remedy)
        with self._working():
            if model:
                source = load_source(project, fspath(model), tier)
                found = validation.evaluate_model(
                    project,
                    source,
                    smoothing,
                    _WARNING,
                    held_out=held_out,
                    subjects=subjects,
                    classes=classes,
                )
                warn_of_caveats(found, _WARNING)
            else:
                plan = _plan(
                    tier, recognizer, classes, subjects, orientation, sensors, settings, seed
                )
                unit = _one_of(hold_out, validation.HoldOut)
                found = validation.cross_validate(project, plan, smoothing, unit, _WARNING, folds)
        return validation.evaluation_json(found, by, _WARNING)

    def predict(
        self,
        model: str | PathLike[str],
        session: str | None = None,
        *,
        smoothing: Smoothing = "live",
        adapted: bool = False,
        held_out: bool = False,
    ) -> Table:
        """A model's predictions, as the table that `ctxgui predict` writes.

        Args:
            model: As in `evaluate`.
            session: The session's name. The default is all sessions.
            smoothing: As in `evaluate`.
            adapted: Whether to use the adaptation to each session's subject. It adds the last
                column `chance_of_yes`, which is NaN for a subject with too few answers.
            held_out: As in `evaluate`.
        """
        project, entries = self._project, self._entries(session)
        source = load_source(project, fspath(model))
        options = _one_of(smoothing, Smoothing), adapted, _WARNING
        with self._working():
            return _joined(prediction_tables(project, source, entries, *options, held_out=held_out))

    def import_predictions(
        self,
        predictions: str | PathLike[str] | Mapping[str, Any],
        tier: str,
        name: str,
        *,
        held_out: bool | None = None,
        add_classes: bool = False,
        skip_unknown_sessions: bool = False,
    ) -> None:
        """Store another program's predictions, to review them as a model's.

        Args:
            predictions: A CSV or Parquet file, or a table, with `session`, `start`, `end` and
                either `p_CLASS` for each class or `predicted`.
            tier: The tier that they predict.
            name: The name to give as a `model`. Predictions of that name are replaced.
            held_out: Whether each subject was predicted by a model that was not trained on them.
                If it is left out, every figure says that this is not known.
            add_classes: Whether to add the classes that the tier lacks, and not refuse them.
            skip_unknown_sessions: Whether to leave out the sessions that the project lacks.
        """
        choice = PredictionsChoice(tier, name, held_out, add_classes, skip_unknown_sessions)
        if isinstance(predictions, str | PathLike):
            import_predictions(self._project, Path(predictions), choice, _WARNING)
        else:
            import_predictions(self._project, Path("the table"), choice, _WARNING, predictions)

    def errors(self, model: str | PathLike[str], *, smoothing: Smoothing = "live") -> Table:
        """The episodes of error on held-out subjects, as the table that `ctxgui errors` writes.

        Args:
            model: As in `evaluate`.
            smoothing: As in `evaluate`.
        """
        return findings_table(Review.of(self._reviewed(model, smoothing)), False, _WARNING)

    def suspects(self, model: str | PathLike[str], *, smoothing: Smoothing = "live") -> Table:
        """The labels that seem wrong, as the table that `ctxgui errors --suspects` writes.

        Args:
            model: As in `evaluate`.
            smoothing: As in `evaluate`.
        """
        return findings_table(Review.of(self._reviewed(model, smoothing)), True, _WARNING)

    def compare(
        self,
        model: str | PathLike[str],
        other: str | PathLike[str],
        *,
        smoothing: Smoothing = "live",
    ) -> dict[str, Any]:
        """Compare two models on held-out subjects, and return what `ctxgui compare --json` prints.

        Args:
            model: The first model, as in `evaluate`.
            other: The second model.
            smoothing: As in `evaluate`.
        """
        return contrast(*(self._reviewed(name, smoothing) for name in (model, other))).to_json()

    def audit(self, tier: str | None = None) -> dict[str, Any]:
        """Look for faults in the trial's data, and return what `ctxgui audit --json` prints.

        Args:
            tier: The tier whose classes to check. The default is every tier that has labels.
        """
        with self._working():
            return audit_trial(self._project, tier, _WARNING).to_json()

    def report(
        self,
        model: str | PathLike[str],
        path: str | PathLike[str],
        *,
        comments: str = "",
        compare: str | PathLike[str] = "",
        smoothing: Smoothing = "live",
        method: AdaptMethod | None = None,
        episodes: int = 6,
        positions: bool = False,
        networks: bool = False,
    ) -> None:
        """Write a self-contained HTML report on a model.

        Args:
            model: As in `evaluate`.
            path: The file to write, whose name ends in .html.
            comments: Your own remarks as plain text, with a blank line between paragraphs.
            compare: A second model to compare with.
            smoothing: As in `evaluate`.
            method: As in `adapt`. The default is that of the model's stored adaptations.
            episodes: How many errors to draw.
            positions: Whether to say where those errors happened.
            networks: Whether to name the Wi-Fi networks seen during them.
        """
        choices = _one_of(smoothing, Smoothing), method and _one_of(method, AdaptMethod)
        options = ReportOptions(*choices, positions, networks, episodes, comments, fspath(compare))
        source = load_source(self._project, fspath(model))
        with self._working():
            write_report(self._project, source, self._target(path), options, _WARNING)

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

    def coordinates(self, model: str | PathLike[str], session: str) -> Table:
        """A session's windows on a model's axes, as `start`, `end` and `points`.

        `points` has the shape (windows, axes). A window that has no prediction is left out.

        Args:
            model: The name or file of a model that has ellipses.
            session: The session's name.
        """
        loaded = load_model(self._project, fspath(model))
        gaussians, entry = loaded.with_gaussians(), self._project.session(session)
        table = session_features(self._project, entry, loaded.features, _WARNING)
        points = gaussians.project(table)
        placed = ~np.isnan(points[:, 0])
        return {"start": table.starts[placed], "end": table.ends[placed], "points": points[placed]}

    def ellipses(self, model: str | PathLike[str], subject: str | None = None) -> dict[str, Any]:
        """A model's `classes`, with their `means` and `covariances` on the axes of `coordinates`.

        A class's 95% ellipse on two axes is that of its mean and covariance on those two.

        Args:
            model: The name or file of a model that has ellipses.
            subject: The subject whose adaptation, as `adapt` stored it, is to be applied.
        """
        loaded = load_model(self._project, fspath(model))
        gaussians = loaded.with_gaussians()
        if subject is not None and (stored := loaded.record.adaptations.get(subject)):
            gaussians = gaussians.with_adaptation(stored.state)
        elif subject is not None:
            _WARNING.warn(f"{loaded.name} has no adaptation to {subject}, so these are its own.")
        space = gaussians.space
        return {
            "classes": list(loaded.classes),
            "means": space.means,
            "covariances": space.covariances,
        }

    def simulate_answers(
        self,
        model: str | PathLike[str],
        *,
        counts: Sequence[int] = simulation.COUNTS,
        draws: int = simulation.DRAWS,
        subjects: Sequence[str] = (),
        seed: int = 0,
    ) -> dict[str, Any]:
        """Let labels answer, and return what `ctxgui answers simulate --json` prints.

        Each subject is held out, and scored after each number of answers. Nothing is stored.

        Args:
            model: The name or file of a model that learns from answers.
            counts: The numbers of answers to try.
            draws: How many times to draw the questions. The figures are means over the draws.
            subjects: The subjects to simulate. The default is all who are labelled.
            seed: The seed of the random questions.
        """
        loaded = load_model(self._project, fspath(model))
        options = simulation.SimulationOptions(counts, draws, seed, subjects)
        with self._working():
            return simulation.simulate_answers(self._project, loaded, options, _WARNING).to_json()

    def _entries(self, session: str | None) -> list[SessionEntry]:
        project = self._project
        return project.sessions(_WARNING) if session is None else [project.session(session)]

    def _target(self, path: str | PathLike[str]) -> Path:
        require_free_target(self._project, Path(path))
        return Path(path)

    def _working(self) -> AbstractContextManager[None]:
        return using_workers(self.jobs, self.scheduler, self._project.root)

    def _reviewed(self, model: str | PathLike[str], smoothing: Smoothing) -> Evaluation:
        with self._working():
            chosen = _one_of(smoothing, Smoothing)
            return validation.reviewed(self._project, fspath(model), chosen, _WARNING)


def open_project(
    path: str | PathLike[str], *, jobs: int | None = None, scheduler: str | None = None
) -> Trial:
    """Open an existing project.

    Args:
        path: The project's folder.
        jobs: As in `Trial`.
        scheduler: As in `Trial`.
    """
    return Trial(path, jobs=jobs, scheduler=scheduler)


def create_project(
    path: str | PathLike[str], *, jobs: int | None = None, scheduler: str | None = None
) -> Trial:
    """Make a project with the default tiers, or open the one that is there.

    Args:
        path: The project's folder, which is created if need be.
        jobs: As in `Trial`.
        scheduler: As in `Trial`.
    """
    if not is_project(Path(path)):
        creating.create_project(Path(path))
    return Trial(path, jobs=jobs, scheduler=scheduler)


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


def _joined(tables: Iterable[Table]) -> Table:
    parts = list(tables)
    return (
        {name: np.concatenate([own[name] for own in parts]) for name in parts[0]} if parts else {}
    )


def _one_of(value: Any, choices: object) -> Any:
    if value not in get_args(choices):
        raise CtxguiError(
            repr(value), "there is no such choice", f"Choose from: {listed(get_args(choices))}."
        )
    return value
