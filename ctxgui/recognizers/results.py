"""The result tables that a recognizer may declare, and what it may ask for to work them out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ctxgui.core.columns import Array
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.session import Session
from ctxgui.learn.metrics import confusion_matrix
from ctxgui.recognizers.base import Examples, Smoothing, TrainOptions

Cell = str | int | float | None

SIMULATED = " The data is simulated, so this proves no accuracy."


@dataclass(frozen=True)
class ResultTable:
    """A table about a model, which `ctxgui explain` prints and the Reasoning tab shows.

    Attributes:
        title: Its heading.
        caption: Sentences that say what it shows, by what method and on what data.
        columns: The heading of each column.
        formats: A format spec for each column, such as ".1%", or "" for text.
        rows: The rows, each with a text, a number or None for each column.
    """

    title: str
    caption: str
    columns: tuple[str, ...]
    formats: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]

    def __post_init__(self) -> None:
        if any(len(cells) != len(self.columns) for cells in (self.formats, *self.rows)):
            raise ValueError(f"{self.title}: the formats and each row need one item per column")

    def texts(self) -> list[tuple[str, ...]]:
        """Return the rows as they are shown, with a dash for None and NaN."""
        return [tuple(map(_text, row, self.formats)) for row in self.rows]


def _text(cell: Cell, spec: str) -> str:
    if cell is None or cell != cell:
        return "–"
    return cell if isinstance(cell, str) else format(cell, spec)


@dataclass(frozen=True)
class StudySession:
    """A session of the project, by its `name` and `subject`.

    Attributes:
        simulated: Whether its data is simulated.
        labelled: Whether it has labels on the model's tier.
        trained_on: Whether it is labelled and the model was trained on it.
    """

    name: str
    subject: str
    simulated: bool
    labelled: bool
    trained_on: bool


@dataclass(frozen=True, eq=False)
class PredictedSession:
    """The `prediction` of a `session`, in the study's classes.

    Attributes:
        labels: The true class of each predicted window, or -1 if no one label covers it.
        held_out: Whether the model that predicted was trained without the subject.
    """

    session: StudySession
    prediction: Prediction
    labels: Array
    held_out: bool

    def confusion(self) -> Array:
        """Return the counts of labelled windows, with a row per true class."""
        scored, classes = self.labels >= 0, self.prediction.probabilities.shape[1]
        return confusion_matrix(self.labels[scored], self.prediction.predicted[scored], classes)


class ModelStudy(Protocol):
    """A stored model in a project, as a recognizer's `result_tables` sees it. ctxgui implements it.

    Every method that takes a `progress` may be slow, and reports to it.

    Attributes:
        name: The model's name.
        model: The model, as the recognizer's `restore` returned it.
        classes: The names of its classes, which every class index refers to.
        options: The options that it was trained with.
        subjects: Its training subjects, in the order of their numbers in `Examples.subjects`.
        simulated: Whether any of its training data was simulated.
    """

    name: str
    model: Any
    classes: tuple[str, ...]
    options: TrainOptions
    subjects: tuple[str, ...]
    simulated: bool

    def sessions(self) -> list[StudySession]:
        """Return every session of the project."""

    def open(self, session: StudySession) -> Session:
        """Return the streams of that `session`."""

    def windows(self, session: StudySession, progress: Progress = SILENT) -> Examples:
        """Return all of that `session`'s windows, with the label -1 where no one label covers."""

    def predict(
        self,
        sessions: Sequence[StudySession],
        smoothing: Smoothing,
        progress: Progress = SILENT,
        *,
        held_out: bool = True,
    ) -> list[PredictedSession]:
        """Predict those `sessions` with that `smoothing`, as Review does.

        With `held_out`, each is predicted by its subject's fold model, and otherwise by `model`.
        """

    def protocol(self, predicted: Sequence[PredictedSession]) -> str:
        """Say who `predicted` whom, for a caption. Raise CtxguiError if no window has a label."""

    def fold_model(self, subject: str, progress: Progress = SILENT) -> tuple[Any, Array, bool]:
        """Return the model that predicts `subject`, its classes' indices, and if it is held out.

        It is a refit without a training subject, unless too little would be left to train on.
        """

    def fit(self, windows: Sequence[Examples], progress: Progress = SILENT) -> tuple[Any, Array]:
        """Train the recipe on the labelled `windows`. Return the model and its classes' indices."""


def held_out_only(predicted: Sequence[PredictedSession]) -> list[PredictedSession]:
    """The sessions of the subjects who are held out and have a labelled window."""
    fair = {own.session.subject for own in predicted if own.held_out and (own.labels >= 0).any()}
    return [own for own in predicted if own.session.subject in fair]
