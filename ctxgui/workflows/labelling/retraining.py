"""The model behind the proposals, trained again in memory as labels accrue."""

from __future__ import annotations

from dataclasses import replace

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import Tier
from ctxgui.recognizers import registry
from ctxgui.store.project import Project
from ctxgui.workflows.training.fitting import (
    TrainingPlan,
    fit_record,
    labelled_entries,
    labels_digest,
    plan_of,
)
from ctxgui.workflows.training.models import TrainedModel

NAME = "the project's labels"

_WINDOWS_OF_A_KNOWN_CLASS = 30
_PLENTY_OF_WINDOWS = 1800


def retrain(
    project: Project,
    tier: Tier,
    chosen: TrainedModel | None,
    latest: TrainedModel | None,
    progress: Progress = SILENT,
) -> TrainedModel:
    """A model of all the tier's truth, by the recipe of `chosen`. No model file is written.

    It is `latest` or `chosen` itself if that was trained on these very labels.
    """
    digest = labels_digest(labelled_entries(project, tier, None))
    for model in (latest, chosen):
        if model and model.record.provenance.labels_digest == digest:
            return model
    plan = plan_of(chosen) if chosen else TrainingPlan(tier.name)
    plan = replace(plan, tier=tier.name, classes=None, subjects=None)
    record = fit_record(project, plan, progress)
    recognizer = registry.restore(record.recognizer, record.state)
    return TrainedModel(NAME, record, recognizer, record.tier)


def better_taught(chosen: TrainedModel | None, learnt: TrainedModel | None) -> TrainedModel | None:
    """The model to propose with. A few labels must not displace another project's model."""
    if chosen is None or learnt is None:
        return chosen or learnt
    counts = learnt.record.provenance.windows
    windows = dict(zip((label.id for label in learnt.tier.classes), counts, strict=True))
    knows_all = all(windows.get(c.id, 0) >= _WINDOWS_OF_A_KNOWN_CLASS for c in chosen.tier.classes)
    enough = min(sum(chosen.record.provenance.windows), _PLENTY_OF_WINDOWS)
    return learnt if knows_all or sum(counts) >= enough else chosen
