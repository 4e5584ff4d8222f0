"""The models that a project has, what they could be trained on, and adding or deleting one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ctxgui.core.errors import CtxguiError, from_os_error
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import find_named
from ctxgui.store.project import Project
from ctxgui.store.sessions import SessionEntry, natural_order
from ctxgui.workflows.prediction.sources import ImportedPredictions, PredictionSource, load_source
from ctxgui.workflows.training import starter
from ctxgui.workflows.training.fitting import labels_have_changed
from ctxgui.workflows.training.models import TrainedModel, load_model, save_model


@dataclass(frozen=True, eq=False)
class ListedModel:
    """A row of the list of models. A file that cannot be read has a `fault` and no model.

    A model is `native` if it was trained on this project's sessions. Only then can it be `outdated`
    by edits to their labels.
    """

    name: str
    model: PredictionSource | None
    fault: CtxguiError | None = None
    native: bool = False
    outdated: bool = False
    built_in: bool = False


def list_models(project: Project, progress: Progress = SILENT) -> list[ListedModel]:
    """The models and imported predictions by name, then the starter unless its name is taken."""
    names = sorted([*project.model_names(), *project.imported_names()], key=natural_order)
    built_in = [] if find_named(names, starter.NAME, str) else [starter.NAME]
    sessions, found = {entry.id for entry in project.sessions()}, []
    for name, _ in progress.each([*names, *built_in]):
        try:
            model = load_source(project, name)
        except CtxguiError as error:
            found.append(ListedModel(name, None, error, built_in=name in built_in))
            continue
        if isinstance(model, ImportedPredictions):
            found.append(ListedModel(name, model))
            continue
        native = name not in built_in and not sessions.isdisjoint(model.record.provenance.sessions)
        outdated = native and labels_have_changed(project, model)
        found.append(ListedModel(name, model, None, native, outdated, name in built_in))
    return found


def add_model(project: Project, path: Path, name: str) -> TrainedModel:
    """Copy a model file into the project, with its classes matched to the project's by name."""
    model = load_model(project, path)
    return save_model(project, name, replace(model.record, tier=model.tier))


def delete_model(project: Project, name: str) -> None:
    """Delete the model, or the imported predictions, of that name."""
    imported = project.imported_path(name)
    path = imported if imported.exists() else project.model_path(name)
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise from_os_error(error, path) from error


def sensor_counts(entries: Sequence[SessionEntry], progress: Progress = SILENT) -> Counter[str]:
    """How many of the sessions have each stream kind."""
    counts = Counter[str]()
    for entry, _ in progress.each(entries):
        # A damaged session is reported by the training that needs it.
        with suppress(CtxguiError):
            counts.update({stream.kind for stream in entry.open().session.streams})
    return counts


def models_of_other_tiers(project: Project, tier_id: str) -> list[str]:
    """The names of the readable models that are for another tier."""
    names = []
    for name in (*project.model_names(), *project.imported_names()):
        with suppress(CtxguiError):
            names += [name] if load_source(project, name).tier.id != tier_id else []
    return names
