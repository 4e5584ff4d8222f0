"""For each subject, a model that was not trained on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import Model, Smoothing
from ctxgui.recognizers.coupling import COMPANION, CoupledFeatures
from ctxgui.recognizers.states import state_digest
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.folds import Fold, Refits, keep_prediction, widened
from ctxgui.workflows.training.cache_keys import CacheKey, code_digest
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.dataset import LabelledSession
from ctxgui.workflows.training.fitting import labelled_entries, plan_of
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import configured
from ctxgui.workflows.training.windows import features_of_sessions, session_features

_BYTES_OF_TABLES = 64 << 20


@dataclass(frozen=True, eq=False)
class FoldModel:
    """`model` has only the classes that it met; `columns` places each among all `classes`."""

    model: TrainedModel
    columns: Array
    classes: int
    held_out: bool

    def classify(self, table: FeatureTable, smoothing: Smoothing) -> Prediction:
        """In all the classes, with no chance for those that it never met."""
        return widened(self.model.model.classify(table, smoothing), self.columns, self.classes)

    def with_recognizer(self, recognizer: Model) -> FoldModel:
        return replace(self, model=replace(self.model, model=recognizer))


class FoldModels:
    """The stored model for subjects it never saw; for each other, a refit without them.

    A refit has the model's recognizer, options, features and sessions, and the labels as they
    were when this object was made. Refits and predictions are kept in the project's cache.
    """

    def __init__(self, project: Project, model: TrainedModel, progress: Progress = SILENT) -> None:
        self.project, self.model = project, model
        self.labelled = labelled_entries(project, model.tier, None, progress)
        provenance = model.record.provenance
        trained_on = set(provenance.sessions)
        self.training = [pair for pair in self.labelled if pair[0].id in trained_on]
        self.seen = {entry.subject for entry in project.sessions() if entry.id in trained_on}
        self.seen |= set(provenance.subjects) - {UNKNOWN_SUBJECT}
        self._judges: dict[str, FoldModel] = {}
        self._tables: dict[str, FeatureTable] = {}

    def table(self, entry: SessionEntry, progress: Progress = SILENT) -> FeatureTable:
        """The latest few stay in memory."""
        if (table := self._tables.get(entry.data_key)) is None:
            table = session_features(self.project, entry, self.model.features, progress)
            if sum(held.values.nbytes for held in list(self._tables.values())) > _BYTES_OF_TABLES:
                self._tables = {}
            self._tables[entry.data_key] = table
        return table

    def windows(
        self, entry: SessionEntry, segments: Segments, progress: Progress = SILENT
    ) -> LabelledSession:
        return LabelledSession.of(entry, segments, self.table(entry, progress), self.model.tier)

    def training_without(self, subject: str) -> list[tuple[SessionEntry, Segments]]:
        return [pair for pair in self.training if pair[0].subject != subject]

    def of(self, subject: str, progress: Progress = SILENT) -> FoldModel:
        """Where too little is left to refit on, the stored model, marked as not held out."""
        if subject not in self._judges:
            refit = self._refit(subject, progress) if subject in self.seen else None
            self._judges[subject] = refit or self._stored_judge(subject)
        return self._judges[subject]

    def predict(
        self, smoothing: Smoothing, progress: Progress = SILENT
    ) -> list[tuple[Prediction, bool]]:
        """For each of the labelled sessions: its prediction, and whether that is held out."""
        subjects = dict.fromkeys(entry.subject for entry, _ in self.labelled)
        share = sum(subject in self.seen for subject in subjects) / max(len(subjects), 1)
        folds = [self._fold(subject) for subject in subjects if subject in self.seen]
        refitted = self._by_refits(folds, smoothing, progress.part(0.0, share))
        rest = [entry for entry, _ in self.labelled if entry.path not in refitted]
        outputs = refitted | self._by_stored_model(rest, smoothing, progress.part(share, 1.0))
        return [
            (outputs[entry.path], entry.path in refitted or entry.subject not in self.seen)
            for entry, _ in self.labelled
        ]

    def _by_refits(
        self, folds: list[Fold], smoothing: Smoothing, progress: Progress
    ) -> dict[Path, Prediction]:
        outputs: dict[Path, Prediction] = {}
        folds = [fold for fold in folds if len(fold.held) < len(self.training)]
        if folds and (refits := self._refits(progress)):
            finished = [(fold, refits.finished(fold, smoothing)) for fold in folds]
            counting = progress.part(0.0, 0.2)
            pending = [f for f, done in finished if done is None and refits.can_fit(f, counting)]
            for fold, outcome in chain(
                finished, refits.run(pending, smoothing, progress.part(0.2, 1.0))
            ):
                if isinstance(outcome, CtxguiError):
                    progress.warn(_unfitted(fold.name, outcome))
                elif outcome:
                    outputs.update(zip((e.path for e in fold.judged), outcome, strict=True))
        # A subject's judge must be the model that made their predictions.
        for fold in folds:
            if fold.judged[0].path not in outputs:
                self._judges[fold.name] = self._stored_judge(fold.name)
        return outputs

    def _by_stored_model(
        self, entries: list[SessionEntry], smoothing: Smoothing, progress: Progress
    ) -> dict[Path, Prediction]:
        project, model, record = self.project, self.model, self.model.record
        stamp = f"{code_digest(record.recognizer)} {state_digest(record.state)}" if entries else ""
        places = {
            entry.path: CacheKey(f"judged {entry.data_key} {smoothing} by {model.name}", stamp)
            for entry in entries
        }
        kept = ((path, place.get(project)) for path, place in places.items())
        outputs = {path: Prediction(**arrays) for path, arrays in kept if arrays}
        pending = [entry for entry in entries if entry.path not in outputs]
        tables = features_of_sessions(project, pending, model.features, progress)
        for entry, table in zip(pending, tables, strict=True):
            outputs[entry.path] = model.model.classify(table, smoothing)
            keep_prediction(project, places[entry.path], outputs[entry.path])
        return outputs

    def _refit(self, subject: str, progress: Progress) -> FoldModel | None:
        fold, model = self._fold(subject), self.model
        if len(fold.held) == len(self.training) or not (refits := self._refits(progress)):
            return None
        if not (fitted := refits.stored(fold)):
            if not refits.can_fit(fold, progress.part(0.0, 0.2)):
                return None
            try:
                fitted = refits.fitted(fold, progress.part(0.2, 1.0))
            except CtxguiError as error:
                progress.warn(_unfitted(subject, error))
                return None
        recognizer, columns = fitted
        tier = replace(model.tier, classes=tuple(model.tier.classes[i] for i in columns))
        record = replace(model.record, tier=tier, state=recognizer.state(), adaptations={})
        refit = TrainedModel(model.name, record, recognizer, tier)
        return FoldModel(refit, columns, len(model.classes), True)

    def _stored_judge(self, subject: str) -> FoldModel:
        classes = len(self.model.classes)
        return FoldModel(self.model, np.arange(classes), classes, subject not in self.seen)

    def _fold(self, subject: str) -> Fold:
        held = (index for index, pair in enumerate(self.training) if pair[0].subject == subject)
        judged = (entry for entry, _ in self.labelled if entry.subject == subject)
        return Fold(subject, tuple(held), tuple(judged))

    def _refits(self, progress: Progress) -> Refits | None:
        """None if the model's settings name a class or another model that is gone."""
        try:
            return Refits(self._corpus, keep_models=True)
        except CtxguiError as error:
            progress.warn(f"{self.model.name} cannot be fitted again. {error}")
            return None

    @cached_property
    def _corpus(self) -> Corpus:
        project, model, plan = self.project, self.model, plan_of(self.model)
        if given := dict(plan.options.settings):
            if isinstance(model.features, CoupledFeatures):
                # The features hold a copy of the companion, whose own file may be gone.
                given.pop(COMPANION.key, None)
            options = replace(plan.options, settings=given)
            options = configured(project, plan.recognizer, project.tier(plan.tier), options)
            plan = replace(plan, options=options)
        return Corpus(project, plan, model.tier, model.features, self.training)


def _unfitted(subject: str, error: CtxguiError) -> str:
    return f"No model can be fitted without {subject}: {error.cause}."
