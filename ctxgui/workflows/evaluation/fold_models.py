"""For each subject, a model that was not trained on them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers.base import Model, Smoothing, state_digest
from ctxgui.recognizers.coupling import COMPANION, FEEDER, WithCompanion
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.evaluation.folds import Fold, Refits
from ctxgui.workflows.prediction.predictor import Predictor
from ctxgui.workflows.training.cache_keys import CacheKey, code_digest
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.dataset import LabelledSession
from ctxgui.workflows.training.fitting import (
    labelled_entries,
    labels_have_changed,
    plan_of,
    training_labels,
)
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.settings import configured
from ctxgui.workflows.training.windows import features_of_sessions, session_features

_BYTES_OF_TABLES = 64 << 20


@dataclass(frozen=True, eq=False)
class FoldModel:
    """The model that predicts one subject. It may have met only some of the classes of `tier`."""

    trained: TrainedModel
    tier: Tier
    origin: Origin

    @property
    def model(self) -> Model:
        return self.trained.model

    @property
    def columns(self) -> Array:
        """The index in `tier` of each class that it met."""
        return np.array([self.tier.classes.index(own) for own in self.trained.tier.classes])

    def predict(
        self, table: FeatureTable, smoothing: Smoothing, *, reasoning: bool = False
    ) -> SessionPredictions:
        """Predict in all the classes, with no chance for those that it never met."""
        predictor = Predictor(self.model, self.trained.tier, self.origin)
        return predictor.predict(table, smoothing, reasoning=reasoning).in_classes_of(self.tier)

    def with_model(self, model: Model) -> FoldModel:
        return replace(self, trained=replace(self.trained, model=model))


class FoldModels:
    """The stored model for subjects it never saw, and for each other subject a refit without them.

    A refit repeats the model's own training: its recognizer, options, choices, features, sessions
    and labels. `training` has those sessions and labels, and `labelled` the project's truth as it
    is. Refits and predictions are kept in the project's cache.
    """

    def __init__(self, project: Project, model: TrainedModel, progress: Progress = SILENT) -> None:
        self.project, self.model = project, model
        self.labelled = labelled_entries(project, model.tier, None, progress)
        entries = project.sessions()
        self.training = training_labels(model, entries, self.labelled)
        self.seen = model.seen_subjects(entries)
        self._by_subject: dict[str, FoldModel] = {}
        self._tables: dict[str, FeatureTable] = {}

    @cached_property
    def caveats(self) -> list[str]:
        """The ways in which the refits differ from the model that they stand for."""
        record, name, said = self.model.record, self.model.name, []
        if gone := len(record.provenance.sessions) - len(self.training):
            sessions = counted(len(record.provenance.sessions), "training session")
            said.append(f"The fold models lack {gone:,} of the {sessions} of {name}.")
        if record.labels is not None:
            if moved := [
                e.name for e, _ in self.training if e.data_key != record.labels[e.id].data_key
            ]:
                said.append(
                    f"The samples or clocks have changed since training in {listed(moved)}."
                )
        elif labels_have_changed(self.project, self.model):
            said.append(
                f"The file of {name} lacks its training labels, and they have changed since. The "
                "fold models learn the present ones, so these figures are not this model's. "
                "Train it again."
            )
        else:
            said.append(
                f"The file of {name} lacks the choices that its training made, so the fold models "
                "make their own, and may score differently. Train it again."
            )
        return said

    def table(self, entry: SessionEntry, progress: Progress = SILENT) -> FeatureTable:
        """The session's windows. The latest few tables stay in memory."""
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
        """The subject's fold model, or the stored model where too little is left to refit on."""
        if subject not in self._by_subject:
            refit = self._refit(subject, progress) if subject in self.seen else None
            self._by_subject[subject] = refit or self._stored(subject)
        return self._by_subject[subject]

    def predict(
        self, entries: Sequence[SessionEntry], smoothing: Smoothing, progress: Progress = SILENT
    ) -> list[SessionPredictions]:
        """Each entry's predictions, by the fold model of its subject."""
        by_subject: dict[str, list[SessionEntry]] = {}
        for entry in entries:
            by_subject.setdefault(entry.subject, []).append(entry)
        folds = [self._fold(name, own) for name, own in by_subject.items() if name in self.seen]
        fraction = len(folds) / max(len(by_subject), 1)
        outputs = self._by_refits(folds, smoothing, progress.part(0.0, fraction))
        rest = [entry for entry in entries if entry.path not in outputs]
        outputs |= self._by_stored_model(rest, smoothing, progress.part(fraction, 1.0))
        return [outputs[entry.path] for entry in entries]

    def _by_refits(
        self, folds: list[Fold], smoothing: Smoothing, progress: Progress
    ) -> dict[Path, SessionPredictions]:
        outputs: dict[Path, SessionPredictions] = {}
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
                    outputs.update(zip((e.path for e in fold.predicted), outcome, strict=True))
        # A subject's fold model must be the one that made their predictions.
        for fold in folds:
            if fold.predicted[0].path not in outputs:
                self._by_subject[fold.name] = self._stored(fold.name)
        return outputs

    def _by_stored_model(
        self, entries: list[SessionEntry], smoothing: Smoothing, progress: Progress
    ) -> dict[Path, SessionPredictions]:
        project, model, record = self.project, self.model, self.model.record
        stamp = f"{code_digest(record.recognizer)} {state_digest(record.state)}" if entries else ""
        outputs, pending = {}, []
        for entry in entries:
            key = CacheKey(f"predicted {entry.data_key} {smoothing} by {model.name}", stamp)
            predictor = model.predictor(entry.subject not in self.seen)
            if arrays := key.get(project):
                outputs[entry.path] = predictor.empty().with_arrays(arrays)
            else:
                pending.append((entry, key, predictor))
        tables = features_of_sessions(
            project, [own[0] for own in pending], model.features, progress
        )
        for (entry, key, predictor), table in zip(pending, tables, strict=True):
            outputs[entry.path] = predictor.predict(table, smoothing)
            key.put(project, outputs[entry.path].arrays())
        return outputs

    def _refit(self, subject: str, progress: Progress) -> FoldModel | None:
        fold, model = self._fold(subject, ()), self.model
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
        refit, columns = fitted
        tier = replace(model.tier, classes=tuple(model.tier.classes[i] for i in columns))
        record = replace(model.record, tier=tier, state=refit.state(), adaptations={})
        return FoldModel(TrainedModel(model.name, record, refit, tier), model.tier, refits.origin)

    def _stored(self, subject: str) -> FoldModel:
        origin = self.model.predictor(subject not in self.seen).origin
        return FoldModel(self.model, self.model.tier, origin)

    def _fold(self, subject: str, predicted: Sequence[SessionEntry]) -> Fold:
        held = (index for index, pair in enumerate(self.training) if pair[0].subject == subject)
        return Fold(subject, tuple(held), tuple(predicted))

    def _refits(self, progress: Progress) -> Refits | None:
        """The refits, or None if the model's settings name a class or a model that is gone."""
        try:
            return Refits(self._corpus, self.model.name, keep_models=True)
        except CtxguiError as error:
            progress.warn(f"{self.model.name} cannot be fitted again. {error}")
            return None

    @cached_property
    def _corpus(self) -> Corpus:
        project, model, plan = self.project, self.model, plan_of(self.model)
        if given := dict(plan.options.settings):
            if isinstance(model.features, WithCompanion):
                # The features hold a copy of the companion, whose own file may be gone.
                given = {k: v for k, v in given.items() if k not in (COMPANION.key, FEEDER.key)}
            options = replace(plan.options, settings=given)
            options = configured(project, plan.recognizer, project.tier(plan.tier), options)
            plan = replace(plan, options=options)
        plan = replace(plan, options=replace(plan.options, choices=model.record.choices))
        return Corpus(project, plan, model.tier, model.features, self.training)


def _unfitted(subject: str, error: CtxguiError) -> str:
    return f"No model can be fitted without {subject}: {error.cause}."
