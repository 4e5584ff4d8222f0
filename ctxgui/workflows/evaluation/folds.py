"""Fitting without some sessions and predicting them: on the workers, and only once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Prediction
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Model, Smoothing
from ctxgui.recognizers.states import flattened, nested
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.cache_keys import CacheKey
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.windows import session_features

# The list of sessions travels with each run of folds, so runs must not multiply with subjects.
_MOST_RUNS = 64

# A prediction for each of a fold's sessions, or why nothing could be fitted.
Outcome = list[Prediction] | CtxguiError


@dataclass(frozen=True, eq=False)
class Fold:
    """Trains without the corpus's `held` sessions, to predict the `judged` ones."""

    name: str
    held: tuple[int, ...]
    judged: tuple[SessionEntry, ...]


@dataclass(frozen=True, eq=False)
class Refits:
    """Predictions are kept in the project's cache, and with `keep_models` the models too."""

    corpus: Corpus
    keep_models: bool = False

    def stored(self, fold: Fold) -> tuple[Model, Array] | None:
        corpus = self.corpus
        # An entry that is absent or cannot be restored is fitted again.
        with suppress(KeyError, ValueError, TypeError, CtxguiError):
            kept = nested(corpus.cache_key(fold.held).within("refit").get(corpus.project) or {})
            return registry.get(corpus.plan.recognizer).restore(kept["state"]), kept["columns"]
        return None

    def fitted(self, fold: Fold, progress: Progress) -> tuple[Model, Array]:
        """The model, and the index in the corpus's tier of each of its classes."""
        corpus = self.corpus
        if stored := self.stored(fold):
            return stored
        progress.update(0.0, f"Holding out {fold.name}")
        model, columns = corpus.fit(fold.held, progress)
        if self.keep_models:
            arrays = flattened({"state": model.state(), "columns": columns})
            corpus.cache_key(fold.held).within("refit").put(corpus.project, arrays)
        return model, columns

    def can_fit(self, fold: Fold, progress: Progress) -> bool:
        """Whether two classes are left. It warns of those that are not."""
        present = self.corpus.classes_without(fold.held, progress)
        classes = self.corpus.tier.classes
        unseen = [c.name for index, c in enumerate(classes) if index not in present]
        if unseen and len(present) >= 2:
            progress.warn(
                f"Only {fold.name} has {listed(unseen)}, so those windows count as errors."
            )
        return len(present) >= 2

    def finished(self, fold: Fold, smoothing: Smoothing) -> list[Prediction] | None:
        found = [place.get(self.corpus.project) for place in self._places(fold, smoothing)]
        whole = [Prediction(**arrays) for arrays in found if arrays]
        return whole if len(whole) == len(found) else None

    def outcomes(
        self, folds: Sequence[Fold], smoothing: Smoothing, progress: Progress
    ) -> Iterator[tuple[Fold, Outcome]]:
        """First those of the folds that are finished already."""
        pending = []
        for fold, _ in progress.part(0.0, 0.02).each(folds):
            if (outputs := self.finished(fold, smoothing)) is None:
                pending.append(fold)
            else:
                yield fold, outputs
        yield from self.run(pending, smoothing, progress.part(0.02, 1.0))

    def run(
        self, folds: Sequence[Fold], smoothing: Smoothing, progress: Progress
    ) -> Iterator[tuple[Fold, Outcome]]:
        """Predictions are in all the tier's classes."""
        if not folds:
            return
        self.corpus.prepare([fold.held for fold in folds], progress.part(0.0, 0.1))
        size = -(-len(folds) // _MOST_RUNS)
        runs = [folds[first : first + size] for first in range(0, len(folds), size)]
        task = partial(_run_folds, self, smoothing)
        with closing(parallel_map(task, runs, progress.part(0.1, 1.0))) as results:
            for run, outcomes in zip(runs, results, strict=True):
                yield from zip(run, outcomes, strict=True)
        self.corpus.forget()

    def predict(self, fold: Fold, smoothing: Smoothing, progress: Progress) -> Outcome:
        corpus, outputs = self.corpus, []
        try:
            model, columns = self.fitted(fold, progress.part(0.0, 0.8))
        except CtxguiError as error:
            return error
        steps = progress.part(0.8, 1.0).each(fold.judged)
        for (entry, step), place in zip(steps, self._places(fold, smoothing), strict=True):
            table = session_features(corpus.project, entry, corpus.features, step)
            output = widened(model.classify(table, smoothing), columns, len(corpus.tier.classes))
            keep_prediction(corpus.project, place, output)
            outputs.append(output)
        return outputs

    def _places(self, fold: Fold, smoothing: Smoothing) -> list[CacheKey]:
        identity = self.corpus.cache_key(fold.held)
        return [identity.within(f"judged {entry.data_key} {smoothing}") for entry in fold.judged]


def keep_prediction(project: Project, place: CacheKey, output: Prediction) -> None:
    place.put(project, {name: array for name, array in vars(output).items() if array is not None})


def widened(output: Prediction, columns: Array, classes: int) -> Prediction:
    """In all the classes, with no chance for those that the model never met."""
    probabilities = np.zeros((len(output), classes))
    probabilities[:, columns] = output.probabilities
    return Prediction(output.starts, output.ends, probabilities, output.memory)


def _run_folds(
    refits: Refits, smoothing: Smoothing, folds: Sequence[Fold], progress: Progress
) -> list[Outcome]:
    return [refits.predict(fold, smoothing, step) for fold, step in progress.each(folds)]
