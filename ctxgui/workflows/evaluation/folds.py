"""Fitting without some sessions and predicting them: on the workers, and only once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import Progress
from ctxgui.core.wording import listed
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Model, Smoothing, flattened, nested
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.prediction.predictor import Predictor
from ctxgui.workflows.training.cache_keys import CacheKey
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.windows import session_features

# The list of sessions travels with each run of folds, so runs must not multiply with subjects.
_MOST_RUNS = 64

# A prediction for each of a fold's sessions, or why nothing could be fitted.
Outcome = list[SessionPredictions] | CtxguiError


@dataclass(frozen=True, eq=False)
class Fold:
    """A fit without the corpus's `held` sessions, which is to predict the `predicted` ones."""

    name: str
    held: tuple[int, ...]
    predicted: tuple[SessionEntry, ...]


@dataclass(frozen=True, eq=False)
class Refits:
    """Fits a corpus without some sessions, and predicts them under the `name` of a model.

    Predictions are kept in the project's cache, and with `keep_models` the models too.
    """

    corpus: Corpus
    name: str
    keep_models: bool = False

    @property
    def origin(self) -> Origin:
        return Origin(self.name, "fold model", held_out=True)

    def stored(self, fold: Fold) -> tuple[Model, Array] | None:
        corpus = self.corpus
        # An entry that is absent or cannot be restored is fitted again.
        with suppress(KeyError, ValueError, TypeError, CtxguiError):
            kept = nested(corpus.cache_key(fold.held).within("refit").get(corpus.project) or {})
            return registry.restore(corpus.plan.recognizer, kept["state"]), kept["columns"]
        return None

    def fitted(self, fold: Fold, progress: Progress) -> tuple[Model, Array]:
        """The fold's model, and the index in the corpus's tier of each of its classes."""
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
        """Whether the fold leaves two classes to train on. It warns of any that it loses."""
        present = self.corpus.classes_without(fold.held, progress)
        classes = self.corpus.tier.classes
        unseen = [c.name for index, c in enumerate(classes) if index not in present]
        if unseen and len(present) >= 2:
            progress.warn(
                f"Only {fold.name} has {listed(unseen)}, so those windows count as errors."
            )
        return len(present) >= 2

    def finished(self, fold: Fold, smoothing: Smoothing) -> list[SessionPredictions] | None:
        """The fold's predictions, if the cache has them all."""
        corpus, places = self.corpus, self._places(fold, smoothing)
        empty = SessionPredictions.without_windows(corpus.tier, corpus.features.hop, self.origin)
        whole = [empty.with_arrays(kept) for p in places if (kept := p.get(corpus.project))]
        return whole if len(whole) == len(places) else None

    def outcomes(
        self, folds: Sequence[Fold], smoothing: Smoothing, progress: Progress
    ) -> Iterator[tuple[Fold, Outcome]]:
        """Yield every fold with its outcome, first those that the cache has."""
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
        """Fit and predict the folds on the workers, in all the tier's classes."""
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
        met = replace(corpus.tier, classes=tuple(corpus.tier.classes[index] for index in columns))
        predictor = Predictor(model, met, self.origin)
        steps = progress.part(0.8, 1.0).each(fold.predicted)
        for (entry, step), place in zip(steps, self._places(fold, smoothing), strict=True):
            table = session_features(corpus.project, entry, corpus.features, step)
            outputs.append(predictor.predict(table, smoothing).in_classes_of(corpus.tier))
            place.put(corpus.project, outputs[-1].arrays())
        return outputs

    def _places(self, fold: Fold, smoothing: Smoothing) -> list[CacheKey]:
        key = self.corpus.cache_key(fold.held)
        return [key.within(f"predicted {entry.data_key} {smoothing}") for entry in fold.predicted]


def _run_folds(
    refits: Refits, smoothing: Smoothing, folds: Sequence[Fold], progress: Progress
) -> list[Outcome]:
    return [refits.predict(fold, smoothing, step) for fold, step in progress.each(folds)]
