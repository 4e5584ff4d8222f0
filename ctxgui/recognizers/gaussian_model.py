"""The model that `bayes` and `parviainen` train: discriminant axes and a Gaussian per class."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from ctxgui.core.columns import Array, blocks
from ctxgui.core.prediction import Prediction
from ctxgui.features.catalogue import restore_features
from ctxgui.features.table import FeatureTable
from ctxgui.features.windowed import WindowedFeatures
from ctxgui.learn.adaptation import Answers, adapt_em
from ctxgui.learn.discriminant import Discriminant
from ctxgui.learn.gaussians import Gaussians, Readings, softmax
from ctxgui.learn.scaling import Scaler
from ctxgui.recognizers.base import AdaptMethod, ClassSpace, Feedback, Smoothing, State
from ctxgui.recognizers.smoothing import smoothed

_ROWS_AT_ONCE = 8192
_POINTS_PER_CLASS = 300


@dataclass(frozen=True, eq=False)
class GaussianModel:
    """P(class | window) ∝ density^sharpness, with Student tails of `tails` degrees (or infinity).

    `trained` is the global model and `gaussians` the one in use. `points` and `labels` are a
    sample of the training windows.
    """

    features: WindowedFeatures
    notes: tuple[str, ...]
    scaler: Scaler
    discriminant: Discriminant
    trained: Gaussians
    gaussians: Gaussians
    tails: float
    sharpness: float
    points: Array
    labels: Array

    def classify(
        self, table: FeatureTable, smoothing: Smoothing, earlier: Prediction | None = None
    ) -> Prediction:
        probabilities = np.empty((len(table), len(self.gaussians.means)))
        for rows in blocks(len(table), _ROWS_AT_ONCE):
            piece = table.take(rows)
            scores = self.gaussians.scores(self._read(piece), len(piece), self.tails)
            probabilities[rows] = softmax(self.sharpness * scores)
        return smoothed(table, probabilities, self.features.hop, smoothing, earlier)

    @property
    def space(self) -> ClassSpace:
        return ClassSpace(
            self.gaussians.means, self.gaussians.covariances, self.points, self.labels
        )

    def project(self, table: FeatureTable) -> Array:
        """Where features are missing, the expected position under the global model."""
        points = np.full((len(table), self.trained.means.shape[1]), np.nan)
        for rows, view, values in self._read(table):
            shares = softmax(self.trained.seen_through(view).log_densities(values, self.tails))
            points[rows] = np.einsum("nc,cnq->nq", shares, self.trained.complete(view, values)[0])
        return points

    def adapt(self, feedback: Feedback, method: AdaptMethod) -> GaussianModel:
        answers = Answers(
            np.asarray(feedback.asked, dtype=np.int64),
            np.asarray(feedback.yes, dtype=bool),
            np.asarray(feedback.weights, dtype=float),
        )
        if method == "simplex":
            from ctxgui.learn.simplex import adapt_simplex

            moved = adapt_simplex(self.trained, self.project(feedback.table), answers)
        else:
            moved = adapt_em(self.trained, self._read(feedback.table), answers, self.tails)
        return replace(self, gaussians=moved)

    def adaptation(self) -> State:
        return asdict(self.gaussians)

    def with_adaptation(self, adaptation: State) -> GaussianModel:
        return replace(self, gaussians=Gaussians(**adaptation))

    def with_sample_of(self, table: FeatureTable, labels: Array) -> GaussianModel:
        """A copy that shows evenly spaced training windows of each class."""
        members = (np.flatnonzero(labels == label) for label in np.unique(labels))
        rows = np.concatenate([m[:: math.ceil(len(m) / _POINTS_PER_CLASS)] for m in members])
        points = self.project(table.take(rows))
        placed = ~np.isnan(points[:, 0])
        return replace(self, points=points[placed], labels=labels[rows][placed])

    def state(self) -> State:
        discriminant = self.discriminant
        return {
            "features": self.features.state(),
            "notes": list(self.notes),
            "scaler": asdict(self.scaler),
            "discriminant": {
                "centre": discriminant.centre,
                "axes": discriminant.axes,
                "precision": discriminant.precision,
            },
            "trained": asdict(self.trained),
            "adaptation": self.adaptation(),
            "tails": None if math.isinf(self.tails) else self.tails,
            "sharpness": self.sharpness,
            "points": self.points,
            "labels": self.labels,
        }

    @classmethod
    def restore(cls, state: State) -> GaussianModel:
        return cls(
            features=restore_features(state["features"]),
            notes=tuple(state["notes"]),
            scaler=Scaler(**state["scaler"]),
            discriminant=Discriminant(**state["discriminant"]),
            trained=Gaussians(**state["trained"]),
            gaussians=Gaussians(**state["adaptation"]),
            tails=state["tails"] or math.inf,
            sharpness=state["sharpness"],
            points=state["points"],
            labels=state["labels"],
        )

    def _read(self, table: FeatureTable) -> Readings:
        return list(self.discriminant.read(self.scaler(table.values)))
