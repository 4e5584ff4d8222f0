"""Which features and sensors a model leans on, for any recognizer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctxgui.core.columns import Array
from ctxgui.core.errors import CtxguiError
from ctxgui.core.progress import SILENT, Progress
from ctxgui.core.wording import listed
from ctxgui.features.table import Feature, FeatureTable
from ctxgui.learn.calibration import class_weights
from ctxgui.learn.folds import evenly
from ctxgui.recognizers.base import Model
from ctxgui.store.project import Project
from ctxgui.workflows.training.fitting import labelled_entries
from ctxgui.workflows.training.models import TrainedModel
from ctxgui.workflows.training.windows import session_features, true_classes

_WINDOWS_PER_CLASS = 80


@dataclass(frozen=True, eq=False)
class Importance:
    """What a model leans on, measured on labelled windows with the classes weighed equally.

    `reliance` is how much the probability of the true class falls when a feature is shuffled among
    the windows; `sensors` has the same for all of a sensor's features at once. `separation` is the
    share of a feature's variance that lies between the classes.
    """

    features: tuple[Feature, ...]
    reliance: Array
    separation: Array
    sensors: dict[str, float]
    windows: int


def importance(project: Project, model: TrainedModel, progress: Progress = SILENT) -> Importance:
    table, labels = _sample(project, model, progress.part(0.0, 0.3))
    return measure(model.model, table, labels, progress.part(0.3, 1.0))


def measure(
    recognizer: Model, table: FeatureTable, labels: Array, progress: Progress = SILENT
) -> Importance:
    # Numbering the windows tells which of them the model has left out.
    numbers = np.arange(len(table), dtype=float)
    table, weights = FeatureTable(numbers, numbers + 1, table.values), class_weights(labels)
    order = np.random.default_rng(0).permutation(len(table))

    def belief(columns: Array) -> float:
        values = table.values.copy()
        values[:, columns] = values[:, columns][order]
        output = recognizer.classify(replace(table, values=values), "none")
        rows = output.starts.astype(np.int64)
        return float(weights[rows] @ output.probabilities[np.arange(len(rows)), labels[rows]])

    features = recognizer.features.columns
    whole, indices = belief(np.empty(0, dtype=np.int64)), np.arange(len(features))
    reliance = [whole - belief(column) for column, _ in progress.each(list(indices[:, None]))]
    kinds = np.array([feature.sensor for feature in features])
    sensors = {kind: whole - belief(indices[kinds == kind]) for kind in recognizer.features.sensors}
    separation = _separation(table.values.astype(float), labels, weights)
    return Importance(features, np.array(reliance), separation, sensors, len(table))


def _separation(values: Array, labels: Array, weights: Array) -> Array:
    """The η² of each column, over the values that are known."""
    mass = ~np.isnan(values) * weights[:, None]
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    values, members = np.nan_to_num(values), labels == np.unique(labels)[:, None]
    values = values - (mass * values).sum(axis=0) / np.maximum(mass.sum(axis=0), 1e-300)
    between = (members @ (mass * values)) ** 2 / np.maximum(members @ mass, 1e-300)
    total = (mass * values**2).sum(axis=0)
    return np.where(varies, between.sum(axis=0) / np.maximum(total, 1e-300), 0.0)


def _sample(
    project: Project, model: TrainedModel, progress: Progress
) -> tuple[FeatureTable, Array]:
    """Windows of each class, spread over all the labelled sessions."""
    features, labelled = model.features, labelled_entries(project, model.tier, None)
    found = [np.empty((3, 0), dtype=np.int64)]
    for index, ((entry, segments), step) in enumerate(progress.part(0.0, 0.8).each(labelled)):
        table = session_features(project, entry, features, step)
        labels = true_classes(table.starts, table.ends, segments, model.tier)
        rows = _of_each_class(labels)
        found.append(np.stack([np.full(len(rows), index), rows, labels[rows]]))
    owners, rows, labels = np.hstack(found)
    if len(np.unique(labels)) < 2:
        cause = f"this needs labels of two of its classes on tier {model.tier.name}"
        raise CtxguiError(model.name, cause, f"Label some of: {listed(model.classes)}.")
    # A second pass, so that only the chosen windows are ever held together.
    chosen = _of_each_class(labels)
    in_order = np.sort(chosen)
    tables = [
        session_features(project, labelled[index][0], features, step).take(
            rows[in_order[owners[in_order] == index]]
        )
        for index, step in progress.part(0.8, 1.0).each(np.unique(owners[chosen]).tolist())
    ]
    return FeatureTable.concatenate(tables).take(in_order.searchsorted(chosen)), labels[chosen]


def _of_each_class(labels: Array) -> Array:
    members = (np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0]))
    return np.concatenate([labels[:0], *(evenly(rows, _WINDOWS_PER_CLASS) for rows in members)])
