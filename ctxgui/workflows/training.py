"""Training a recognizer on a project's labels."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from ctxgui.core.clock import length_text
from ctxgui.core.columns import Array
from ctxgui.core.edit import Track
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.segment import Segments
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.version import __version__
from ctxgui.core.wording import listed
from ctxgui.features.table import FeatureSet, FeatureTable
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import Examples, Model, TrainOptions
from ctxgui.store.models import ModelRecord, Provenance
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.configuring import configured, stored_settings
from ctxgui.workflows.models import TrainedModel, save_model
from ctxgui.workflows.truth import Truth
from ctxgui.workflows.windows import session_features, true_classes

T = TypeVar("T")


@dataclass(frozen=True)
class TrainingPlan:
    """Names, not ids. `classes` and `subjects` default to all that are labelled."""

    tier: str
    recognizer: str = registry.DEFAULT
    classes: tuple[str, ...] | None = None
    subjects: tuple[str, ...] | None = None
    options: TrainOptions = field(default_factory=TrainOptions)


@dataclass(frozen=True, eq=False)
class LabelledSession:
    """All of a session's windows; `labels` is -1 for those not wholly inside one class."""

    entry: SessionEntry
    segments: Segments
    table: FeatureTable
    labels: Array


@dataclass(frozen=True, eq=False)
class Dataset:
    """`tier` has only the classes that have windows, and labels index them."""

    plan: TrainingPlan
    tier: Tier
    features: FeatureSet
    sessions: tuple[LabelledSession, ...]

    def fit(self, sessions: Sequence[LabelledSession], progress: Progress) -> tuple[Model, Array]:
        """A model of those sessions, and the index in `tier` of each of its classes."""
        labels = np.concatenate([s.labels[s.labels >= 0] for s in sessions])
        present, labels = np.unique(labels, return_inverse=True)
        subjects = np.unique([s.entry.subject for s in sessions], return_inverse=True)[1]
        examples = Examples(
            FeatureTable.concatenate([s.table.take(s.labels >= 0) for s in sessions]),
            tuple(self.tier.classes[index].name for index in present),
            labels,
            np.repeat(subjects, [np.count_nonzero(s.labels >= 0) for s in sessions]),
        )
        recognizer = registry.get(self.plan.recognizer)
        return recognizer.fit(self.features, examples, self.plan.options, progress), present


def train(
    project: Project, plan: TrainingPlan, name: str, progress: Progress = SILENT
) -> TrainedModel:
    """Fit and store a model, in place of any other of that name."""
    project.model_path(name)
    return save_model(project, name, fit_record(project, plan, progress))


def fit_record(project: Project, plan: TrainingPlan, progress: Progress = SILENT) -> ModelRecord:
    """Fit a model without storing it."""
    dataset = collect(project, plan, progress.part(0.0, 0.8))
    progress.update(0.8, "Fitting")
    model, _ = dataset.fit(dataset.sessions, progress.part(0.8, 1.0))
    labels, plan = np.concatenate([s.labels for s in dataset.sessions]), dataset.plan
    provenance = Provenance(
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        version=__version__,
        options={
            "classes": plan.classes,
            "subjects": plan.subjects,
            **{name: value for name, value in vars(plan.options).items() if name != "companions"},
        },
        subjects=tuple(dict.fromkeys(s.entry.subject for s in dataset.sessions)),
        sessions=tuple(s.entry.id for s in dataset.sessions),
        windows=tuple(np.bincount(labels[labels >= 0]).tolist()),
        labels_digest=labels_digest(labelled_entries(project, dataset.tier, plan.subjects)),
        simulated=any(s.entry.header.simulated for s in dataset.sessions),
    )
    progress.update(1.0)
    return ModelRecord(plan.recognizer, dataset.tier, provenance, model.state())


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
    recognizer, tier = registry.get(plan.recognizer), planned_tier(project, plan)
    options = configured(project, plan.recognizer, project.tier(plan.tier), plan.options)
    plan = replace(plan, options=options)
    labelled = [
        (entry, segments)
        for entry, segments in labelled_entries(project, tier, plan.subjects, progress)
        if any(tier.by_id(span.class_id) for span in segments.spans)
    ]
    if not labelled:
        cause = f"nothing is labelled on tier {tier.name}"
        raise CtxguiError(project.root, cause, "Label some stretches, or import labels.")
    sessions = [entry.open().session for entry, _ in labelled]
    features = recognizer.choose_features(sessions, plan.options)
    tables = [
        session_features(project, e, features, step) for (e, _), step in progress.each(labelled)
    ]

    def label(tier: Tier) -> list[LabelledSession]:
        return [
            LabelledSession(
                entry, spans, table, true_classes(table.starts, table.ends, spans, tier)
            )
            for (entry, spans), table in zip(labelled, tables, strict=True)
        ]

    found = set(np.unique(np.concatenate([session.labels for session in label(tier)])))
    kept = tuple(c for index, c in enumerate(tier.classes) if index in found)
    used = {span.class_id for _, segments in labelled for span in segments.spans}
    window = length_text(features.window)
    if short := [c.name for c in tier.classes if c not in kept and (c.id in used or plan.classes)]:
        progress.warn(f"Left out, with no label that holds a {window} window: {listed(short)}.")
    if len(kept) < 2:
        names = f"only {kept[0].name}" if kept else "none"
        cause = f"training needs two classes on tier {tier.name}, and it has {names}"
        remedy = f"Label stretches of at least two classes, each well over {window} long."
        raise CtxguiError(project.root, cause, remedy)
    tier = replace(tier, classes=kept)
    return Dataset(plan, tier, features, tuple(s for s in label(tier) if (s.labels >= 0).any()))


def planned_tier(project: Project, plan: TrainingPlan) -> Tier:
    """The plan's tier with only the plan's classes."""
    tier = project.tier(plan.tier)
    if not plan.classes:
        return tier
    chosen = _pick(project, "class", plan.classes, tier.classes, lambda c: c.name)
    return replace(tier, classes=tuple(chosen))


def labelled_entries(
    project: Project, tier: Tier, subjects: Sequence[str] | None, progress: Progress = SILENT
) -> list[tuple[SessionEntry, Segments]]:
    """Those subjects' sessions that have any truth on the tier, with that truth."""
    truth, entries = Truth.of(project), project.sessions(progress)
    if subjects:
        known = list(dict.fromkeys(entry.subject for entry in entries))
        chosen = _pick(project, "subject", subjects, known, str)
        entries = [entry for entry in entries if entry.subject in chosen]
    tracks = [Track(entry.id, tier.id) for entry in entries]
    if disputed := sum(end - start for track in tracks for start, end in truth.disputes(track)):
        progress.warn(f"Annotators disagree on {length_text(disputed)}, which is left out.")
    pairs = zip(entries, map(truth.segments, tracks), strict=True)
    return [(entry, segments) for entry, segments in pairs if segments.spans]


def labels_digest(labelled: Sequence[tuple[SessionEntry, Segments]]) -> str:
    rows = sorted((e.id, s.start, s.end, s.class_id) for e, spans in labelled for s in spans.spans)
    return hashlib.sha256(ascii(rows).encode()).hexdigest()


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
