"""What answers would do for each subject, with their labels answering in their place.

This is the experiment of Parviainen et al. 2014, section 7.4. It stores no answer and no model.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Answer, Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier
from ctxgui.core.wording import counted, listed
from ctxgui.features.table import TOLERANCE, FeatureTable
from ctxgui.learn.folds import evenly
from ctxgui.learn.metrics import Scores, confusion_matrix
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers.base import AdaptMethod, Model, ModelWithGaussians
from ctxgui.recognizers.coupling import caveat
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.adaptation.answers import Adapted, adapt_to, stored_method
from ctxgui.workflows.evaluation.fold_models import FoldModel, FoldModels
from ctxgui.workflows.evaluation.scoring import figures_json
from ctxgui.workflows.training.dataset import LabelledSession
from ctxgui.workflows.training.fitting import labelled_entries
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features

COUNTS = (3, 5, 10, 20, 40, 60)
DRAWS = 3

_MOST_SCORED = 4000


@dataclass(frozen=True, eq=False)
class SimulatedSubject:
    """A subject whose labels answer a fold model's questions.

    `answers` has a reply about the model's guess for each window that may be asked about, and
    `asked` has those windows. `scored` are the others, whose classes in the fold's tier are `true`.
    """

    fold: FoldModel
    answers: tuple[Answer, ...]
    asked: FeatureTable
    scored: FeatureTable
    true: Array

    @classmethod
    def of(cls, fold: FoldModel, sessions: Sequence[LabelledSession]) -> SimulatedSubject:
        """Ask about the first half of each class, and score what shares no time with that half."""
        guesses = [_guesses(fold, own.table) for own in sessions]
        table = FeatureTable.concatenate([own.table for own in sessions])
        owners = np.repeat(np.arange(len(sessions)), [len(own.table) for own in sessions])
        guessed = np.concatenate(guesses)
        true = np.where(guessed >= 0, np.concatenate([own.labels for own in sessions]), -1)
        asked, scored = np.zeros(len(true), dtype=bool), true >= 0
        for label in np.unique(true[scored]):
            rows = np.flatnonzero(true == label)
            asked[rows[: len(rows) // 2]] = True
        for index in np.unique(owners[asked]):
            own = owners == index
            starts, ends = table.starts[own & asked], table.ends[own & asked]
            following = np.append(starts, np.inf)[ends.searchsorted(table.starts[own] + TOLERANCE)]
            scored[own] &= following >= table.ends[own] - TOLERANCE
        answers = tuple(
            Answer(
                Track(sessions[owners[row]].entry.id, fold.tier.id),
                float(table.starts[row]),
                float(table.ends[row]),
                fold.tier.classes[guessed[row]].id,
                bool(guessed[row] == true[row]),
            )
            for row in np.flatnonzero(asked)
        )
        rows = evenly(np.flatnonzero(scored), _MOST_SCORED)
        return cls(fold, answers, table.take(asked), table.take(rows), true[rows])

    def adapted(self, count: int, method: AdaptMethod, seed: Sequence[int]) -> Adapted:
        """Adapt to random answers. With one seed, a larger count only adds to them."""
        rows = np.random.default_rng(seed).permutation(len(self.answers))[:count]
        windows = {self.answers[row]: self.asked.take(slice(row, row + 1)) for row in rows}
        adapted = adapt_to(self.fold.trained, list(windows), windows.__getitem__, method)
        assert adapted, "every answer is about one of the model's own windows and classes"
        return adapted

    def confusion(self, model: Model) -> Array:
        """The matrix of the fold model, or of an adapted copy, on the scored windows."""
        guessed = _guesses(self.fold.with_model(model), self.scored)
        return confusion_matrix(self.true, guessed, len(self.fold.tier.classes))


def _guesses(fold: FoldModel, table: FeatureTable) -> Array:
    """Each window's class in the fold's tier, from that window alone, or -1 if it gets none."""
    apart = table.separated()
    output, guesses = fold.model.classify(apart, "none"), np.full(len(table), -1)
    guesses[apart.starts.searchsorted(output.starts)] = fold.columns[output.predicted]
    return guesses


@dataclass(frozen=True, eq=False)
class Simulation:
    """Confusion matrices after each of `counts` simulated answers, of which the first is 0.

    `confusions` has the shape (subjects, methods, counts, classes, classes). Each matrix is the sum
    over the `draws` of random questions. `simulated` says that the recordings are simulated too.
    """

    model: str
    tier: Tier
    hop: float
    subjects: tuple[str, ...]
    methods: tuple[str, ...]
    counts: tuple[int, ...]
    draws: int
    confusions: Array
    simulated: bool
    caveats: tuple[str, ...]

    @property
    def protocol(self) -> str:
        return (
            "Simulated answers: each subject's labels say whether the guess of a model that was "
            "not trained on them is right, for random windows of the first half of each class. "
            "Scores are unsmoothed, on the later windows that share no time with those, and are "
            f"means of {counted(self.draws, 'draw')}."
        )

    def confusion(self, method: str, count: int, subject: str | None = None) -> Array:
        """The windows of a subject, or of all, as a mean over the draws."""
        each = self.confusions[:, self.methods.index(method), self.counts.index(count)]
        own = each.sum(axis=0) if subject is None else each[self.subjects.index(subject)]
        return np.asarray(own / self.draws)

    def scores(self, method: str, count: int, subject: str | None = None) -> Scores:
        """The scores of the windows of all the draws together."""
        return Scores.of(np.rint(self.confusion(method, count, subject) * self.draws))

    def curve(self, method: str, subject: str | None = None) -> Array:
        """The balanced accuracy after each count of answers."""
        return np.array([self.scores(method, n, subject).balanced_accuracy for n in self.counts])

    def to_json(self) -> dict[str, Any]:
        def method_json(method: str, subject: str | None) -> dict[str, Any]:
            figures = [figures_json(self.scores(method, n, subject)) for n in self.counts]
            curves = {key: [own[key] for own in figures] for key in figures[0] if key != "windows"}
            after = self.confusion(method, self.counts[-1], subject)
            return curves | {"confusion_after": after.tolist()}

        def subject_json(subject: str | None) -> dict[str, Any]:
            before = self.confusion(self.methods[0], 0, subject).astype(np.int64)
            methods = {method: method_json(method, subject) for method in self.methods}
            before_json = {"windows": int(before.sum()), "confusion_before": before.tolist()}
            return before_json | {"methods": methods}

        return {
            "model": self.model,
            "classes": [c.name for c in self.tier.classes],
            "answers": list(self.counts),
            "draws": self.draws,
            **subject_json(None),
            "per_subject": {subject: subject_json(subject) for subject in self.subjects},
            "protocol": self.protocol,
            "simulated_answers": True,
            "simulated": self.simulated,
            "caveats": list(self.caveats),
        }


@dataclass(frozen=True)
class SimulationOptions:
    """The numbers of answers to try, and how often to draw them. `subjects` defaults to all."""

    counts: Sequence[int] = COUNTS
    draws: int = DRAWS
    seed: int = 0
    subjects: Sequence[str] = ()


def simulate_answers(
    project: Project, model: TrainedModel, options: SimulationOptions, progress: Progress = SILENT
) -> Simulation:
    """Adapt each labelled subject's fold model to simulated answers, by every method."""
    has_gaussians = isinstance(model.adaptive(), ModelWithGaussians)
    methods: tuple[AdaptMethod, ...] = get_args(AdaptMethod) if has_gaussians else ("em",)
    counts = sorted(set(options.counts) - {0})
    if not counts or counts[0] < 0 or options.draws < 1:
        cause = "the numbers of answers and of draws must be positive"
        raise CtxguiError(model.name, cause, "Give counts such as 5,20,60, and one draw or more.")
    labelled: dict[str, list[tuple[SessionEntry, Segments]]] = {}
    for pair in labelled_entries(project, model.tier, options.subjects, progress):
        labelled.setdefault(pair[0].subject, []).append(pair)
    entries = [entry for pairs in labelled.values() for entry, _ in pairs]
    models = FoldModels(project, model)
    # Predicting fits the fold models on the workers, and leaves them in the cache.
    models.predict(entries, "none", progress.part(0.0, 0.6))
    folds = {
        name: models.of(name, step) for name, step in progress.part(0.6, 0.65).each(list(labelled))
    }
    held_out = [name for name, fold in folds.items() if fold.origin.held_out]
    task = partial(_simulate, project, methods, counts, options)
    items = [(folds[name], labelled[name]) for name in held_out]
    found = dict(zip(held_out, parallel_map(task, items, progress.part(0.65, 1.0)), strict=True))

    # Every point of a curve is of the same subjects, so it ends where half of them run out.
    reached = sorted(own.shape[1] for own in found.values() if own.shape[1] > 1)
    if not reached:
        cause = f"no held-out subject has labels enough on tier {model.tier.name}"
        remedy = "Label a minute of a subject whom it can be trained without, or try fewer answers."
        raise CtxguiError(model.name, cause, remedy)
    points = reached[len(reached) // 2]
    kept = {name: own[:, :points] for name, own in found.items() if own.shape[1] >= points}
    left_out: dict[str, Sequence[object]] = {
        "Left out, as no model can be fitted without them": [n for n in folds if n not in found],
        "Left out, with too few labelled windows": [n for n in found if n not in kept],
        "Most subjects have too few windows for these numbers of answers": counts[points - 1 :],
    }
    caveats = [f"{why}: {listed(map(str, which))}." for why, which in left_out.items() if which]
    if any(folds[name].origin.kind == "fold model" for name in kept):
        caveats += models.caveats
    if unrefitted := caveat(model.features):
        caveats.append(f"The subjects are held out{unrefitted}.")
    return Simulation(
        model.name,
        model.tier,
        model.hop,
        tuple(kept),
        tuple(stored_method(model, method) for method in methods),
        (0, *counts[: points - 1]),
        options.draws,
        np.array(list(kept.values())),
        any(entry.header.simulated for entry in entries if entry.subject in kept),
        tuple(caveats),
    )


def simulated_subject(
    project: Project, fold: FoldModel, labelled: Sequence[tuple[SessionEntry, Segments]]
) -> SimulatedSubject:
    features = fold.model.features
    sessions = [
        LabelledSession.of(entry, own, session_features(project, entry, features), fold.tier)
        for entry, own in labelled
    ]
    return SimulatedSubject.of(fold, [own.labelled() for own in sessions])


def _simulate(
    project: Project,
    methods: Sequence[AdaptMethod],
    counts: Sequence[int],
    options: SimulationOptions,
    item: tuple[FoldModel, Sequence[tuple[SessionEntry, Segments]]],
    progress: Progress,
) -> Array:
    """A subject's matrices by method, for no answers and each count that they have windows for."""
    subject = simulated_subject(project, *item)
    counts = [count for count in counts if count <= len(subject.answers) and len(subject.true)]
    before = subject.confusion(subject.fold.model)
    matrices = np.zeros((len(methods), 1 + len(counts), *before.shape), dtype=np.int64)
    matrices[:, 0] = options.draws * before
    runs = list(np.ndindex(len(methods), len(counts), options.draws))
    for (method, point, draw), _ in progress.each(runs):
        adapted = subject.adapted(counts[point], methods[method], (options.seed, draw))
        matrices[method, 1 + point] += subject.confusion(adapted.model)
    return matrices
