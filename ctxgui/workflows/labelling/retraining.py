"""The model behind the proposals, trained again in memory as labels accrue."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.tier import NONE, Tier
from ctxgui.recognizers import registry
from ctxgui.recognizers.base import TrainOptions
from ctxgui.store.project import Project
from ctxgui.workflows.labelling.segmenter import NAME, Segmenter
from ctxgui.workflows.prediction.sources import PredictionSource
from ctxgui.workflows.training.fitting import (
    TrainingPlan,
    fit_record,
    labelled_entries,
    labels_digest,
    plan_of,
)
from ctxgui.workflows.training.models import TrainedModel

_WINDOWS_OF_A_KNOWN_CLASS = 30
_PLENTY_OF_WINDOWS = 300

# A model of the labels as they are.
Learnt = TrainedModel | Segmenter


@dataclass(frozen=True)
class Supplemented:
    """A model of a few labels, with the `chosen` model for the classes that those labels lack."""

    learnt: Learnt
    chosen: TrainedModel

    @property
    def name(self) -> str:
        return f"{self.learnt.name} and {self.chosen.name}"

    @property
    def tier(self) -> Tier:
        own = self.learnt.tier
        lacking = (c for c in self.chosen.tier.classes if not own.by_id(c.id))
        return replace(own, classes=(*own.classes, *lacking))


# Whatever can propose labels.
Proposer = PredictionSource | Segmenter | Supplemented


def retrain(
    project: Project,
    tier: Tier,
    chosen: TrainedModel | None,
    latest: Learnt | None,
    progress: Progress = SILENT,
) -> Learnt:
    """A model of all the tier's truth. No model file is written.

    Where the truth has none, it is a `Segmenter`, and otherwise it follows the recipe of `chosen`,
    if that was trained here. It is `latest` or `chosen` itself if that is such a model of these
    very labels.
    """
    labelled = labelled_entries(project, tier, None, progress)
    digest = labels_digest(labelled)
    if any(span.class_id == NONE.id for _, segments in labelled for span in segments.spans):
        if isinstance(latest, Segmenter) and latest.digest == digest:
            return latest
        return Segmenter.fit(project, tier, labelled, progress)
    for model in (latest, chosen):
        if isinstance(model, TrainedModel) and model.record.provenance.labels_digest == digest:
            return model
    # Another project's recipe may ignore the phone's orientation, which tells lying from sitting.
    plan = TrainingPlan(tier.name, options=TrainOptions("fixed"))
    if chosen and {entry.id for entry, _ in labelled} & set(chosen.record.provenance.sessions):
        plan = replace(plan_of(chosen), tier=tier.name, classes=None, subjects=None)
    record = fit_record(project, plan, progress)
    recognizer = registry.restore(record.recognizer, record.state)
    return TrainedModel(NAME, record, recognizer, record.tier)


def better_taught(chosen: TrainedModel | None, learnt: Learnt | None) -> Proposer | None:
    """The model to propose with. A few labels count at once, but do not displace `chosen`."""
    if chosen is None or learnt is None:
        return chosen or learnt
    counts = learnt.windows if isinstance(learnt, Segmenter) else learnt.record.provenance.windows
    windows = dict(zip((label.id for label in learnt.tier.classes), counts, strict=True))
    knows_all = all(windows.get(c.id, 0) >= _WINDOWS_OF_A_KNOWN_CLASS for c in chosen.tier.classes)
    enough = min(sum(chosen.record.provenance.windows), _PLENTY_OF_WINDOWS)
    if knows_all or sum(counts) >= enough:
        return learnt
    lacks_some = any(label.id not in windows for label in chosen.tier.classes)
    return Supplemented(learnt, chosen) if lacks_some else learnt


def is_simulated(model: Proposer | None) -> bool:
    """Whether the model learnt from simulated data."""
    if isinstance(model, Supplemented):
        return is_simulated(model.learnt) or is_simulated(model.chosen)
    if isinstance(model, Segmenter):
        return model.simulated
    return isinstance(model, TrainedModel) and model.record.provenance.simulated
