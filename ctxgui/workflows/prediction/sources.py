"""The sources of predictions: a model, or another program whose predictions were imported."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ctxgui.core.errors import CtxguiError
from ctxgui.core.prediction import Origin, SessionPredictions
from ctxgui.core.progress import Progress
from ctxgui.core.tier import Tier, find_named
from ctxgui.core.wording import counted, listed
from ctxgui.store.models import PredictionsRecord, read_predictions_record
from ctxgui.store.project import Project
from ctxgui.workflows.training.models import TrainedModel, bind_tier, load_model


@dataclass(frozen=True, eq=False)
class ImportedPredictions:
    """A stored set of predictions, whose `tier` has its classes in the project's terms."""

    name: str
    record: PredictionsRecord
    tier: Tier

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(c.name for c in self.tier.classes)

    @property
    def hop(self) -> float:
        return self.record.hop

    @property
    def identity(self) -> tuple[object, ...]:
        """A key that is equal for two readings of one import."""
        return self.name, self.record.created, self.tier

    @property
    def description(self) -> str:
        """What they hold, in a sentence or two."""
        record = self.record
        windows = counted(sum(len(own["ends"]) for own in record.sessions.values()), "window")
        status = {
            True: "They are stated to be held out.",
            False: "They are stated to be on training data.",
            None: "Nobody has said whether they are held out.",
        }
        return (
            f"{windows} of {record.window:g} s, one every {record.hop:g} s, in "
            f"{counted(len(record.sessions), 'session')}, "
            f"{'without' if record.classes_only else 'with'} probabilities: "
            f"{listed(self.classes, 20)}. {status[record.held_out]}"
        )

    def of(self, session_id: str) -> SessionPredictions:
        """A session's predictions, which have no windows if the file had none for it."""
        record = self.record
        origin = Origin(self.name, "imported", record.held_out)
        empty = SessionPredictions.without_windows(self.tier, record.hop, origin)
        own = empty.with_arrays(record.sessions.get(session_id, {}))
        return replace(own, classes_only=record.classes_only)


# Whatever a MODEL argument may name.
PredictionSource = TrainedModel | ImportedPredictions


def load_source(
    project: Project, name_or_path: str | Path, tier: str | None = None
) -> PredictionSource:
    """Load the imported predictions of that name, or else the model, as `load_model` does."""
    if not (name := find_named(project.imported_names(), str(name_or_path), str)):
        return load_model(project, name_or_path, tier)
    record = read_predictions_record(project.imported_path(name))
    bound = bind_tier(record.tier, project.tiers(), by_id=True)
    if tier and project.tier(tier).id != bound.id:
        cause = f"these predictions are for tier {bound.name}"
        raise CtxguiError(name, cause, f"Name that tier, or import them again for {tier}.")
    return ImportedPredictions(name, record, bound)


def one_per_tier(
    project: Project, names: Sequence[str], progress: Progress
) -> list[PredictionSource]:
    """The newest model of each tier, among those named or all. A bad file gets a warning."""
    names = names or project.model_names()
    models: dict[str, PredictionSource] = {}

    def age(name: str) -> int:
        paths = project.model_path(name), project.imported_path(name)
        return max((path.stat().st_mtime_ns for path in paths if path.exists()), default=0)

    for name in sorted(names, key=age):
        try:
            model = load_source(project, name)
        except CtxguiError as error:
            progress.warn(str(error))
        else:
            models[model.tier.id] = model
    return list(models.values())
