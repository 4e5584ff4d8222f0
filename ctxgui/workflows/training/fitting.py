"""Training a recognizer on a project's labels."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import TypeVar, cast

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.finishing import without_none
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segment, Segments
from ctxgui.core.session import Session
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.version import __version__
from ctxgui.core.wording import length_text, listed
from ctxgui.features.table import FeatureSet
from ctxgui.parallel.workers import parallel_map
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.recognizers.coupling import FEEDER, Features
from ctxgui.recognizers.stacking import StackedFeatures
from ctxgui.store.models import ModelRecord, Provenance, TrainingLabels
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.labelling.truth import Truth, learnable
from ctxgui.workflows.training.corpus import Corpus
from ctxgui.workflows.training.dataset import Dataset, LabelledSession, TrainingPlan
from ctxgui.workflows.training.feeders import known_to_feeder, training_state
from ctxgui.workflows.training.models import TrainedModel, check_model_name, load_model, save_model
from ctxgui.workflows.training.settings import configured, stored_settings

__all__ = [
    "Dataset",
    "LabelledSession",
    "TrainingPlan",
    "collect",
    "fit_record",
    "labelled_entries",
    "labels_digest",
    "labels_have_changed",
    "plan_of",
    "planned_tier",
    "survey",
    "train",
    "training_labels",
]

T = TypeVar("T")

# The fields of TrainOptions that ctxgui fills in, and not the user.
_NOT_GIVEN = ("companions", "choices")
_FOR_SHORT_EVENTS = (
    "Label longer stretches, or find short events without a model: select one and use Labels > "
    "Find more like this, or `ctxgui similar`."
)


def train(
    project: Project, plan: TrainingPlan, name: str, progress: Progress = SILENT
) -> TrainedModel:
    """Fit and store a model, in place of any other of that name."""
    check_model_name(project, name)
    if find_named([name], str(plan.options.settings.get(FEEDER.key, "")), str):
        cause = "a model cannot replace the one that feeds it"
        raise CtxguiError(name, cause, "Give the new model another name.")
    project.require_writable()
    return save_model(project, name, fit_record(project, plan, progress))


def fit_record(project: Project, plan: TrainingPlan, progress: Progress = SILENT) -> ModelRecord:
    """Fit a model without storing it."""
    corpus, labels = survey(project, plan, progress.part(0.0, 0.8))
    progress.update(0.8, "Fitting")
    model, _ = corpus.fit((), progress.part(0.8, 1.0))
    labelled, plan = list(corpus.labelled), corpus.plan
    if isinstance(corpus.features, StackedFeatures):
        # Whomever the feeder has met is a training subject, whose fold model needs a refit.
        own = {entry.id for entry, _ in labelled}
        met = known_to_feeder(corpus.features, project.sessions())
        labelled += [(entry, Segments(())) for entry in met if entry.id not in own]
    entries = [entry for entry, _ in labelled]
    provenance = Provenance(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        version=__version__,
        options={
            "classes": plan.classes,
            "subjects": plan.subjects,
            **{name: value for name, value in vars(plan.options).items() if name not in _NOT_GIVEN},
        },
        subjects=tuple(dict.fromkeys(entry.subject for entry in entries)),
        sessions=tuple(entry.id for entry in entries),
        windows=tuple(corpus.counts(SILENT).sum(axis=0).tolist()),
        labels_digest=labels,
        simulated=any(entry.header.simulated for entry in entries),
    )
    progress.update(1.0)
    index = {label.id: place for place, label in enumerate(corpus.tier.classes)}
    taught = {}
    for entry, segments in labelled:
        rows = [(s.start, s.end, index[s.class_id]) for s in segments.spans if s.class_id in index]
        taught[entry.id] = TrainingLabels(entry.data_key, np.array(rows, float).reshape(-1, 3))
    choices = dict(getattr(model, "choices", {}))
    return ModelRecord(plan.recognizer, corpus.tier, provenance, model.state(), {}, taught, choices)


def plan_of(model: TrainedModel) -> TrainingPlan:
    """The plan that trains this model again."""
    stored = model.record.provenance.options
    sensors, subjects = stored.get("sensors"), stored.get("subjects")
    return TrainingPlan(
        model.tier.name,
        model.record.recognizer,
        model.classes if stored.get("classes") else None,
        tuple(subjects) if subjects else None,
        TrainOptions(
            stored.get("orientation"),
            sensors and tuple(sensors),
            stored.get("seed", 0),
            stored_settings(model),
        ),
    )


def labels_have_changed(project: Project, model: TrainedModel) -> bool:
    known = {entry.subject for entry in project.sessions()}
    subjects = plan_of(model).subjects
    if subjects and not known.issuperset(subjects):
        return True
    digest = labels_digest(labelled_entries(project, model.tier, subjects))
    return digest != model.record.provenance.labels_digest


def collect(project: Project, plan: TrainingPlan, progress: Progress = SILENT) -> Dataset:
    """Every window of the plan's sessions, in memory."""
    return survey(project, plan, progress.part(0.0, 0.9))[0].dataset(progress.part(0.9, 1.0))


def survey(project: Project, plan: TrainingPlan, progress: Progress) -> tuple[Corpus, str]:
    """The plan's corpus with its features cached, and the digest of its labels."""
    recognizer, tier = registry.get(plan.recognizer), planned_tier(project, plan)
    options = configured(project, plan.recognizer, project.tier(plan.tier), plan.options)
    plan = replace(plan, options=options)
    every = labelled_entries(project, tier, plan.subjects, progress)
    labelled = [(e, own) for e, own in every if any(tier.by_id(s.class_id) for s in own.spans)]
    if not any(without_none(own).spans for _, own in labelled):
        _refuse_instants(project, tier, plan)
    if not labelled:
        cause = f"nothing is labelled on tier {tier.name}"
        raise CtxguiError(project.root, cause, "Label some stretches, or import labels.")
    opened = parallel_map(_opened, [entry for entry, _ in labelled], progress.part(0.0, 0.1))
    features = _with_feeder(project, recognizer.choose_features(list(opened), options), options)
    corpus = Corpus(project, plan, tier, features, labelled).trimmed(progress.part(0.1, 1.0))
    kept = corpus.tier.classes
    used = {span.class_id for _, segments in labelled for span in segments.spans}
    window = length_text(features.window)
    if short := [c.name for c in tier.classes if c not in kept and (c.id in used or plan.classes)]:
        progress.warn(f"Left out, with no label that holds a {window} window: {listed(short)}.")
    if len(kept) < 2 and (lost := used.intersection(c.id for c in tier.classes if c not in kept)):
        longest = max(s.length for _, own in labelled for s in own.spans if s.class_id in lost)
        if longest < features.window + features.hop:
            cause = (
                f"the labels of {listed(short)} on tier {tier.name} last at most "
                f"{length_text(longest)}, and none holds a whole {window} window of "
                f"{plan.recognizer}, so fewer than two classes can be learnt"
            )
            raise CtxguiError(project.root, cause, _FOR_SHORT_EVENTS)
    if len(kept) < 2:
        names = f"only {kept[0].name}" if kept else "none"
        cause = f"training needs two classes on tier {tier.name}, and it has {names}"
        remedy = f"Label stretches of at least two classes, each well over {window} long."
        raise CtxguiError(project.root, cause, remedy)
    return corpus, labels_digest(every)


def _with_feeder(project: Project, own: FeatureSet, options: TrainOptions) -> FeatureSet:
    """The `own` features, with those of the feeder that the options name, if any."""
    if (companion := options.companions.get(FEEDER.key)) is None:
        return own
    feeder, entries = load_model(project, options.settings[FEEDER.key]), project.sessions()
    labelled = training_labels(feeder, entries, labelled_entries(project, feeder.tier, None))
    subjects = feeder.seen_subjects(entries)
    training = training_state(feeder, plan_of(feeder).options, labelled, subjects)
    return StackedFeatures(cast(Features, own), feeder.name, companion, training)


def planned_tier(project: Project, plan: TrainingPlan) -> Tier:
    """The plan's tier with only the plan's classes."""
    tier = learnable(project, project.tier(plan.tier))
    if not plan.classes:
        return tier
    chosen = _pick(project, "class", plan.classes, tier.classes, lambda c: c.name)
    return replace(tier, classes=tuple(chosen))


def labelled_entries(
    project: Project, tier: Tier, subjects: Sequence[str] | None, progress: Progress = SILENT
) -> list[tuple[SessionEntry, Segments]]:
    """Those subjects' sessions that have any truth on the tier, with it and its none."""
    truth, entries = Truth.of(project, progress), project.sessions(progress)
    if subjects:
        known = list(dict.fromkeys(entry.subject for entry in entries))
        chosen = _pick(project, "subject", subjects, known, str)
        entries = [entry for entry in entries if entry.subject in chosen]
    tracks = [Track(entry.id, tier.id) for entry in entries]
    if disputed := sum(end - start for track in tracks for start, end in truth.disputes(track)):
        progress.warn(f"Annotators disagree on {length_text(disputed)}, which is left out.")
    pairs = zip(entries, map(truth.with_none, tracks), strict=True)
    return [(entry, segments) for entry, segments in pairs if segments.spans]


def training_labels(
    model: TrainedModel,
    entries: Sequence[SessionEntry],
    labelled: Sequence[tuple[SessionEntry, Segments]],
) -> list[tuple[SessionEntry, Segments]]:
    """The training sessions that the project has, with the labels stored or else the present."""
    if (stored := model.record.labels) is None:
        trained_on = set(model.record.provenance.sessions)
        return [pair for pair in labelled if pair[0].id in trained_on]
    ids = [label.id for label in model.tier.classes]

    def segments(spans: Array) -> Segments:
        return Segments(Segment(start, end, ids[int(c)]) for start, end, c in spans.tolist())

    return [(entry, segments(stored[entry.id].spans)) for entry in entries if entry.id in stored]


def labels_digest(labelled: Sequence[tuple[SessionEntry, Segments]]) -> str:
    rows = sorted((e.id, s.start, s.end, s.class_id) for e, spans in labelled for s in spans.spans)
    return hashlib.sha256(ascii(rows).encode()).hexdigest()


def _refuse_instants(project: Project, tier: Tier, plan: TrainingPlan) -> None:
    """Explain a tier that has no spans to learn from, if it has instants."""
    truth = Truth.of(project)
    entries = [e for e in project.sessions() if not plan.subjects or e.subject in plan.subjects]
    if any(truth.segments(Track(entry.id, tier.id)).instants for entry in entries):
        cause = f"tier {tier.name} has only instants, and a model learns from windows inside labels"
        raise CtxguiError(project.root, cause, _FOR_SHORT_EVENTS)


def _opened(entry: SessionEntry, progress: Progress) -> Session:
    """Open a session. Its samples stay on disk, but listing its streams takes a while."""
    progress.update(0.0, f"Opening {entry.name}")
    return entry.open().session


def _pick(
    project: Project,
    noun: str,
    names: Sequence[str],
    items: Sequence[T],
    name_of: Callable[[T], str],
) -> list[T]:
    picked = []
    for name in names:
        if (item := find_named(items, name, name_of)) is None:
            remedy = f"Choose from: {listed(map(name_of, items), 20)}."
            raise CtxguiError(project.root, f"there is no {noun} {name!r}", remedy)
        picked.append(item)
    return list(dict.fromkeys(picked))
