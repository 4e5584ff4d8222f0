"""Fitting a stacked model, whose feeder must not know the subjects that it is asked about."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import Progress
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.tier import Tier
from ctxgui.core.wording import listed
from ctxgui.learn.folds import spread_groups
from ctxgui.recognizers.base import Model, State, TrainOptions
from ctxgui.recognizers.stacking import Feeder, StackedFeatures, stacked
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.training.dataset import Dataset, LabelledSession, TrainingPlan
from ctxgui.workflows.training.models import TrainedModel

if TYPE_CHECKING:
    from ctxgui.workflows.training.corpus import Corpus

_INNER_FOLDS = 3


def training_state(
    feeder: TrainedModel,
    options: TrainOptions,
    labelled: Sequence[tuple[SessionEntry, Segments]],
    subjects: set[str],
) -> State:
    """All that it takes to fit the feeder again, once its own file has changed or gone.

    Its choices are left out, since they were made with every subject's labels.
    """
    spans = [
        (number, span.start, span.end, index)
        for number, (_, segments) in enumerate(labelled)
        for span in segments.spans
        if (index := feeder.index_of(span.class_id)) is not None
    ]
    return {
        "orientation": options.orientation,
        "sensors": list(options.sensors or ()),
        "seed": options.seed,
        "settings": [[key, value] for key, value in options.settings.items()],
        "subjects": sorted(subjects),
        "sessions": [entry.id for entry, _ in labelled],
        "spans": np.reshape(np.array(spans, dtype=float), (-1, 4)),
    }


def known_to_feeder(
    features: StackedFeatures, entries: Sequence[SessionEntry]
) -> list[SessionEntry]:
    """The sessions of the subjects whom the feeder was trained on."""
    trained_on = set(features.training["sessions"])
    subjects = {e.subject for e in entries if e.id in trained_on} | {*features.training["subjects"]}
    return [entry for entry in entries if entry.subject in subjects]


@dataclass(frozen=True, eq=False)
class FeederRefits:
    """Fits the feeder of some `features` again, on part of the `corpus` that it was trained on."""

    features: StackedFeatures
    corpus: Corpus

    @classmethod
    def of(cls, features: StackedFeatures, upper: Corpus) -> FeederRefits:
        training, companion = features.training, features.companion
        name = f"feeder {features.name}"
        tier = Tier(name, name, ()).with_classes(companion.classes)
        entries = {entry.id: entry for entry in upper.project.sessions()}
        spans: dict[str, list[Segment]] = {session: [] for session in training["sessions"]}
        for number, start, end, index in training["spans"].tolist():
            label = Segment(start, end, tier.classes[int(index)].id)
            spans[training["sessions"][int(number)]].append(label)
        labelled = [(entries[key], Segments(own)) for key, own in spans.items() if key in entries]
        sensors, settings = tuple(training["sensors"]) or None, dict(training["settings"])
        options = TrainOptions(training["orientation"], sensors, training["seed"], settings)
        plan = TrainingPlan(name, companion.recognizer, options=options)
        corpus = type(upper)(upper.project, plan, tier, features.model.features, labelled)
        return cls(features, corpus)

    def without(
        self, held: Sequence[SessionEntry], kept: Sequence[SessionEntry], progress: Progress
    ) -> Feeder:
        """A feeder that knows neither the `held` sessions nor any subject who has none `kept`."""
        subjects = {entry.subject for entry in held} - {entry.subject for entry in kept}
        sessions, corpus = {entry.id for entry in held}, self.corpus
        out = [
            i
            for i, (e, _) in enumerate(corpus.labelled)
            if e.id in sessions or e.subject in subjects
        ]
        if not out and subjects.isdisjoint(self.features.training["subjects"]):
            return self.features.feeder
        if len(corpus.classes_without(out, progress.part(0.0, 0.1))) < 2:
            names = listed(sorted(subjects) or [entry.name for entry in held])
            cause = f"without {names}, the feeder has under two classes to train on in this project"
            remedy = "Train the feeder in this project, on more subjects."
            raise CtxguiError(self.features.name, cause, remedy)
        return Feeder(*corpus.fit(out, progress.part(0.1, 1.0)))

    def fit_stacked(
        self, upper: Dataset, held: Sequence[SessionEntry], progress: Progress
    ) -> tuple[Model, Array]:
        """Fit the upper model, on likelihoods from feeders that had not met each window's subject.

        A feeder is too right about its own training data, and the upper model would come to lean
        on it. `held` are the sessions that the whole model must not know.
        """
        features, sessions = self.features, upper.sessions
        feeder = self.without(held, [own.entry for own in sessions], progress.part(0.0, 0.2))
        fed: dict[LabelledSession, LabelledSession] = {}
        in_sample = []
        for group, step in progress.part(0.2, 0.8).each(
            _inner_folds(sessions, len(upper.tier.classes))
        ):
            entries = [own.entry for own in group]
            kept = [own.entry for own in sessions if own not in group]
            try:
                inner = self.without([*held, *entries], kept, step)
            except CtxguiError:
                inner = None
            if inner is None or len(inner.columns) < len(feeder.columns):
                inner = feeder
                in_sample += [entry.subject for entry in entries]
            fed |= {own: replace(own, table=features.fed(own.table, inner)) for own in group}
        ordered = [fed[own] for own in sessions]
        model, present = replace(upper, features=features.upper).fit(
            ordered, progress.part(0.8, 1.0)
        )
        notes = [f"Takes the likelihoods of a copy of {features.name} as features."]
        if in_sample:
            notes.append(
                f"{features.name} cannot learn all its classes without "
                f"{listed(dict.fromkeys(in_sample))}, so this model may trust it too much."
            )
        return stacked(features, feeder, model, tuple(notes)), present


def _inner_folds(sessions: Sequence[LabelledSession], classes: int) -> list[list[LabelledSession]]:
    """Groups of whole subjects, or of sessions where there is one subject."""
    names = [own.entry.subject for own in sessions]
    if len(set(names)) == 1:
        names = [own.entry.name for own in sessions]
    groups = np.unique(names, return_inverse=True)[1]
    counts = np.zeros((groups.max() + 1, classes))
    for group, own in zip(groups, sessions, strict=True):
        counts[group] += np.bincount(own.labels, minlength=classes)
    folds = spread_groups(counts, _INNER_FOLDS)[groups]
    return [
        [sessions[i] for i in np.flatnonzero(folds == fold).tolist()] for fold in np.unique(folds)
    ]
