"""Working out the result tables that a model's recognizer declares."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.session import Session
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, Smoothing
from ctxgui.recognizers.results import ModelStudy, PredictedSession, ResultTable, StudySession
from ctxgui.recognizers.training import subset
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.fold_models import FoldModels
from ctxgui.workflows.evaluation.scoring import SessionResult, evaluate
from ctxgui.workflows.prediction.batch import predict_sessions
from ctxgui.workflows.training.fitting import plan_of
from ctxgui.workflows.training.models import TrainedModel


def has_result_tables(model: TrainedModel) -> bool:
    return hasattr(registry.get(model.record.recognizer), "result_tables")


def result_tables(project: Project, model: TrainedModel, progress: Progress) -> list[ResultTable]:
    if not has_result_tables(model):
        cause = f"a {model.record.recognizer} model has no result tables of its own"
        raise CtxguiError(model.name, cause, "Use `ctxgui report` for its errors and features.")
    recognizer: Any = registry.get(model.record.recognizer)
    return list(recognizer.result_tables(ProjectStudy(project, model, progress), progress))


class ProjectStudy(ModelStudy):
    """The study of a model in a project, with the labels as they were when it was made."""

    def __init__(self, project: Project, model: TrainedModel, progress: Progress = SILENT) -> None:
        provenance = model.record.provenance
        self.name, self.model, self.classes = model.name, model.model, model.classes
        self.options, self.simulated = plan_of(model).options, provenance.simulated
        self.subjects = tuple(sorted(provenance.subjects))
        self._project, self._stored = project, model
        self._folds = FoldModels(project, model, progress.part(0.0, 0.0))

    def sessions(self) -> list[StudySession]:
        training = {entry.name for entry, _ in self._folds.training}
        return [
            StudySession(name, e.subject, e.header.simulated, bool(own.spans), name in training)
            for name, (e, own) in self._entries.items()
        ]

    def open(self, session: StudySession) -> Session:
        return self._entries[session.name][0].open().session

    def windows(self, session: StudySession, progress: Progress = SILENT) -> Examples:
        own = self._folds.windows(*self._entries[session.name], progress)
        subjects = np.full(len(own.labels), self._numbers[session.subject])
        return Examples(own.table, self.classes, own.labels, subjects)

    def predict(
        self,
        sessions: Sequence[StudySession],
        smoothing: Smoothing,
        progress: Progress = SILENT,
        *,
        held_out: bool = True,
    ) -> list[PredictedSession]:
        pairs = [self._entries[session.name] for session in sessions]
        entries = [entry for entry, _ in pairs]
        if held_out:
            outputs = self._folds.predict(entries, smoothing, progress)
        else:
            each = predict_sessions(
                self._project, self._stored, entries, smoothing, False, progress
            )
            outputs = list(each)
        return [
            PredictedSession(
                session, own, SessionResult.of(*pair, own).truth, bool(own.origin.held_out)
            )
            for session, pair, own in zip(sessions, pairs, outputs, strict=True)
        ]

    def protocol(self, predicted: Sequence[PredictedSession]) -> str:
        pairs = [self._entries[each.session.name] for each in predicted]
        outputs = [cast(SessionPredictions, each.prediction) for each in predicted]
        project, tier = self._project, self._stored.tier
        return evaluate(project, tier, pairs, outputs, "none", fold_models=self._folds).protocol

    def fold_model(self, subject: str, progress: Progress = SILENT) -> tuple[Any, Array, bool]:
        found = self._folds.of(subject, progress)
        return found.model, found.columns, bool(found.origin.held_out)

    def fit(self, windows: Sequence[Examples], progress: Progress = SILENT) -> tuple[Any, Array]:
        table = FeatureTable.concatenate([each.table for each in windows])
        labels = np.concatenate([each.labels for each in windows])
        subjects = np.concatenate([each.subjects for each in windows])
        examples = subset(Examples(table, self.classes, labels, subjects), labels >= 0)
        recognizer = registry.get(self._stored.record.recognizer)
        model = recognizer.fit(self.model.features, examples, self.options, progress)
        return model, np.unique(labels[labels >= 0])

    @cached_property
    def _entries(self) -> dict[str, tuple[SessionEntry, Segments]]:
        unlabelled = {entry.name: (entry, Segments(())) for entry in self._project.sessions()}
        return unlabelled | {pair[0].name: pair for pair in self._folds.labelled}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        """A number for each subject: the training subjects first, as training numbered them."""
        names = dict.fromkeys([*self.subjects, *(e.subject for e, _ in self._entries.values())])
        return {name: number for number, name in enumerate(names)}
