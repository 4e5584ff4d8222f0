"""For each subject, a model that was not trained on them."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureTable
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Model, Smoothing, State
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.models import TrainedModel
from ctxgui.workflows.training import (
    Dataset,
    LabelledSession,
    labelled_entries,
    labels_digest,
    plan_of,
)
from ctxgui.workflows.windows import session_features, true_classes


@dataclass(frozen=True, eq=False)
class Judge:
    """`model` has only the classes that it met; `columns` places each among all `classes`."""

    model: TrainedModel
    columns: Array
    classes: int
    held_out: bool

    def classify(self, table: FeatureTable, smoothing: Smoothing) -> Prediction:
        """In all the classes, with no chance for those that it never met."""
        output = self.model.recognizer.classify(table, smoothing)
        probabilities = np.zeros((len(output), self.classes))
        probabilities[:, self.columns] = output.probabilities
        return replace(output, probabilities=probabilities)

    def with_recognizer(self, recognizer: Model) -> Judge:
        return replace(self, model=replace(self.model, recognizer=recognizer))


class Judges:
    """The stored model for subjects it never saw; for each other, a refit without them.

    A refit has the model's recognizer, options, features and sessions, and the labels as they
    were when this object was made. Refits and predictions are kept in the project's cache.
    """

    def __init__(self, project: Project, model: TrainedModel, progress: Progress = SILENT) -> None:
        self.project, self.model = project, model
        self.labelled = labelled_entries(project, model.tier, None, progress)
        provenance = model.record.provenance
        self.training = [pair for pair in self.labelled if pair[0].id in provenance.sessions]
        self.seen = {e.subject for e in project.sessions() if e.id in provenance.sessions}
        self.seen |= set(provenance.subjects) - {UNKNOWN_SUBJECT}
        self._judges: dict[str, Judge] = {}
        self._identities: dict[str, tuple[str, str]] = {}
        self._tables: dict[str, FeatureTable] = {}

    def table(self, entry: SessionEntry, progress: Progress = SILENT) -> FeatureTable:
        if entry.data_key not in self._tables:
            features = self.model.recognizer.features
            self._tables[entry.data_key] = session_features(self.project, entry, features, progress)
        return self._tables[entry.data_key]

    def windows(
        self, entry: SessionEntry, segments: Segments, progress: Progress = SILENT
    ) -> LabelledSession:
        table = self.table(entry, progress)
        labels = true_classes(table.starts, table.ends, segments, self.model.tier)
        return LabelledSession(entry, segments, table, labels)

    def training_without(self, subject: str) -> list[tuple[SessionEntry, Segments]]:
        return [pair for pair in self.training if pair[0].subject != subject]

    def of(self, subject: str, progress: Progress = SILENT) -> Judge:
        """Where too little is left to refit on, the stored model, marked as not held out."""
        if subject not in self._judges:
            classes, seen = len(self.model.classes), subject in self.seen
            refit = (self._cached(subject) or self._refit(subject, progress)) if seen else None
            self._judges[subject] = refit or Judge(
                self.model, np.arange(classes), classes, not seen
            )
        return self._judges[subject]

    def predict(
        self, entry: SessionEntry, smoothing: Smoothing, progress: Progress = SILENT
    ) -> tuple[Prediction, bool]:
        """The session's prediction, and whether it is held out."""
        slot, stamp = self._identity(entry.subject)
        slot = f"judged {entry.data_key} {smoothing} {slot}"
        if (kept := self.project.cache.get(slot)) and str(kept.get("stamp")) == stamp:
            parts = kept["starts"], kept["ends"], kept["probabilities"], kept.get("memory")
            return Prediction(*parts), True
        judge = self.of(entry.subject, progress)
        output = judge.classify(self.table(entry, progress), smoothing)
        if judge.held_out:
            arrays = {name: array for name, array in vars(output).items() if array is not None}
            self.project.cache.put(slot, {"stamp": np.array(stamp), **arrays})
        return output, judge.held_out

    def _identity(self, subject: str) -> tuple[str, str]:
        """A cache slot and a stamp. Edited labels change only the stamp, so entries are reused."""
        if subject not in self._identities:
            self._identities[subject] = self._identify(subject)
        return self._identities[subject]

    def _identify(self, subject: str) -> tuple[str, str]:
        record, others = self.model.record, self.training_without(subject)
        recipe = [
            record.recognizer,
            plan_of(self.model).options,
            self.model.recognizer.features.key,
            [c.id for c in self.model.tier.classes],
        ]
        if subject not in self.seen:
            return ascii([*recipe, self.model.name]), self._parameters_digest
        sessions = [(entry.data_key, entry.subject) for entry, _ in others]
        return ascii([*recipe, sessions]), f"{self._parameters_digest} {labels_digest(others)}"

    @cached_property
    def _parameters_digest(self) -> str:
        digest = hashlib.sha256()
        for array in _flattened(self.model.record.state).values():
            digest.update(array.tobytes())
        return digest.hexdigest()

    def _cached(self, subject: str) -> Judge | None:
        slot, stamp = self._identity(subject)
        # An entry that is absent or cannot be restored is fitted again.
        with suppress(KeyError, ValueError, TypeError, CtxguiError):
            kept = _nested(self.project.cache.get(f"refit {slot}") or {})
            if kept["stamp"] == stamp:
                recognizer = registry.get(self.model.record.recognizer).restore(kept["state"])
                return self._judge(recognizer, kept["columns"])
        return None

    def _refit(self, subject: str, progress: Progress) -> Judge | None:
        model = self.model
        sessions = [
            self.windows(*pair, step)
            for pair, step in progress.part(0.0, 0.2).each(self.training_without(subject))
        ]
        sessions = [session for session in sessions if (session.labels >= 0).any()]
        if len({label for s in sessions for label in np.unique(s.labels)} - {-1}) < 2:
            return None
        progress.update(0.2, f"Holding out {subject}")
        dataset = Dataset(plan_of(model), model.tier, model.recognizer.features, tuple(sessions))
        try:
            recognizer, columns = dataset.fit(sessions, progress.part(0.2, 1.0))
        except CtxguiError as error:
            progress.warn(f"No model can be fitted without {subject}: {error.cause}.")
            return None
        if unseen := [name for index, name in enumerate(model.classes) if index not in columns]:
            progress.warn(f"Only {subject} has {listed(unseen)}, so those windows count as errors.")
        slot, stamp = self._identity(subject)
        kept = {"stamp": stamp, "state": recognizer.state(), "columns": columns}
        self.project.cache.put(f"refit {slot}", _flattened(kept))
        return self._judge(recognizer, columns)

    def _judge(self, recognizer: Model, columns: Array) -> Judge:
        model = self.model
        tier = replace(model.tier, classes=tuple(model.tier.classes[i] for i in columns))
        record = replace(model.record, tier=tier, state=recognizer.state(), adaptations={})
        refit = TrainedModel(model.name, record, recognizer, tier)
        return Judge(refit, columns, len(model.classes), True)


_SEPARATOR, _JSON = "|", "|json"


def _flattened(tree: State, prefix: str = "") -> dict[str, Array]:
    """A model's state as named arrays; what is not an array becomes JSON text."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat.update(_flattened(value, f"{prefix}{key}{_SEPARATOR}"))
        elif isinstance(value, np.ndarray):
            flat[f"{prefix}{key}{_SEPARATOR}array"] = value
        else:
            flat[f"{prefix}{key}{_JSON}"] = np.array(json.dumps(value, default=lambda n: n.item()))
    return flat


def _nested(flat: Mapping[str, Array]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, array in flat.items():
        *parents, key, _ = path.split(_SEPARATOR)
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[key] = json.loads(str(array)) if path.endswith(_JSON) else array
    return tree
