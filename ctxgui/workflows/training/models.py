"""Stored models, ready to use in a project."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Origin
from ctxgui.core.session import UNKNOWN_SUBJECT
from ctxgui.core.tier import NONE, LabelClass, Tier, find_named, tier_named, unused_name
from ctxgui.core.wording import listed
from ctxgui.evaluation.answers import YesCurve
from ctxgui.features.table import FeatureSet
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import AdaptiveModel, Model, ModelWithGaussians
from ctxgui.store.files import damaged, name_of
from ctxgui.store.models import ModelRecord, read_model, write_model
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry
from ctxgui.workflows.prediction.predictor import Predictor
from ctxgui.workflows.training import starter

_SCORES_OF_ORIENTATIONS = re.compile(r" \((?:any|fixed) [\d.]+%, (?:any|fixed) [\d.]+%\)")


@dataclass(frozen=True, eq=False)
class TrainedModel:
    """A stored model, whose `tier` has its output classes in the project's names and colours."""

    name: str
    record: ModelRecord
    model: Model
    tier: Tier

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(c.name for c in self.tier.classes)

    @property
    def features(self) -> FeatureSet:
        return self.model.features

    @property
    def hop(self) -> float:
        return self.features.hop

    @property
    def notes(self) -> tuple[str, ...]:
        """What its training used, chose and left out."""
        # Files of the first release quote scores that chose the orientation and are not held out.
        return tuple(_SCORES_OF_ORIENTATIONS.sub("", note) for note in self.model.notes)

    @property
    def identity(self) -> tuple[object, ...]:
        """A key that is equal for two readings of one training, whatever was adapted since."""
        return self.name, self.record.provenance, self.tier

    def index_of(self, class_id: str) -> int | None:
        return next((i for i, c in enumerate(self.tier.classes) if c.id == class_id), None)

    def seen_subjects(self, entries: Iterable[SessionEntry]) -> set[str]:
        """The subjects that it was trained on, by the names that it stored and that they have now.

        `entries` are the project's sessions. They find a training subject who has been renamed,
        and the stored names find one who appears in another project.
        """
        provenance = self.record.provenance
        trained_on = set(provenance.sessions)
        seen = {entry.subject for entry in entries if entry.id in trained_on}
        return seen | set(provenance.subjects) - {UNKNOWN_SUBJECT}

    def predictor(
        self, held_out: bool, adapted: Model | None = None, yes_curve: YesCurve | None = None
    ) -> Predictor:
        """The predictor of the global model, or of an `adapted` copy of it."""
        origin = Origin(self.name, "model", held_out)
        return Predictor(adapted or self.model, self.tier, origin, yes_curve)

    def adaptive(self) -> AdaptiveModel:
        if not isinstance(self.model, AdaptiveModel):
            cause = f"a {self.record.recognizer} model cannot learn from answers"
            raise CtxguiError(self.name, cause, f"Train a {registry.DEFAULT} model to adapt.")
        return self.model

    def with_gaussians(self) -> ModelWithGaussians:
        if not isinstance(model := self.adaptive(), ModelWithGaussians):
            cause = f"a {self.record.recognizer} model has no Gaussians for answers to move"
            raise CtxguiError(self.name, cause, f"Train a {registry.DEFAULT} model to see them.")
        return model

    def stored_for(self, subject: str) -> Model | None:
        """The model as `adapt` left it for that subject."""
        adaptation = self.record.adaptations.get(subject)
        return self.adaptive().with_adaptation(adaptation.state) if adaptation else None

    def stored_yes_curve(self, subject: str) -> YesCurve | None:
        """The confidence measure that `adapt` stored for that subject, if it had answers enough."""
        adaptation = self.record.adaptations.get(subject)
        return YesCurve(**adaptation.yes_curve) if adaptation and adaptation.yes_curve else None


def load_model(project: Project, name_or_path: str | Path, tier: str | None = None) -> TrainedModel:
    """Load a model by name or file, for the project's `tier` if that is not its own."""
    name = find_named(project.model_names(), str(name_or_path), str)
    path = project.model_path(name) if name else Path(name_or_path)
    if not name and name_or_path == starter.NAME:
        path = starter.starter_path()
    imported = find_named(project.imported_names(), str(name_or_path), str)
    if imported and not path.is_file():
        cause = "these are imported predictions, and this needs a model that ctxgui can run"
        raise CtxguiError(name_or_path, cause, f"Choose from: {listed(project.model_names())}.")
    if not path.is_file():
        names = *project.model_names(), *project.imported_names()
        remedy = f"Name a model file, or one of the project's: {listed(names)}."
        raise CtxguiError(name_or_path, "there is no such model", remedy)
    record = read_model(path)
    try:
        model = registry.restore(record.recognizer, record.state)
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(path, f"missing or wrong: {error}") from error
    is_own = path.resolve().parent == (project.root / "models").resolve()
    own = record.tier
    if tier and (chosen := project.tier(tier)).id != own.id:
        own, is_own = replace(own, name=chosen.name), False
    bound = bind_tier(own, project.tiers(), by_id=is_own)
    return TrainedModel(name_of(path), record, model, bound)


def check_model_name(project: Project, name: str) -> None:
    """Raise unless a model can be stored under that name."""
    if project.imported_path(name).exists():
        cause = "the project has imported predictions of this name"
        raise CtxguiError(name, cause, "Choose another name, or delete them under Models.")


def save_model(project: Project, name: str, record: ModelRecord) -> TrainedModel:
    check_model_name(project, name)
    path = project.model_path(name)
    write_model(path, record)
    return load_model(project, name_of(path))


def bind_tier(own: Tier, tiers: Sequence[Tier], *, by_id: bool) -> Tier:
    """A model's tier in a project's terms. Ids survive renaming, but only mean anything at home.

    Classes that the project lacks get the ids and colours that adding them would give.
    """
    tier = next((t for t in tiers if by_id and t.id == own.id), None) or tier_named(tiers, own.name)
    bound: list[LabelClass] = []
    for wanted in own.classes:
        if wanted.id == NONE.id:
            bound.append(NONE)
            continue
        free = [c for c in tier.classes if c not in bound]
        match = next((c for c in free if by_id and c.id == wanted.id), None)
        match = match or find_named(free, wanted.name, lambda c: c.name)
        if match is None:
            tier = tier.with_classes([unused_name(wanted.name, {c.name for c in tier.classes})])
            match = tier.classes[-1]
        bound.append(match)
    return replace(tier, classes=tuple(tier.none if c is NONE else c for c in bound))
